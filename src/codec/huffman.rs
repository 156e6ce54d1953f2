//! Static prefix coding: each byte gets a whole number of bits, the commonest the fewest.
//!
//! In `abracadabra`, a is 5 of the 11 bytes and gets 1 bit; b, c, d and r get 3 each. The block is
//! cut into sections with a code each, so the code follows data that changes.

use super::Codec;
use crate::entropy::bytes::ByteReader;
use crate::entropy::prefix_bytes::{LengthRule, put_bytes, take_bytes};
use crate::error::Result;
use crate::machine::memory;

/// Shorter follows change better, and spends more time and bytes on tables.
const SECTION: usize = 32 << 10;

pub struct PrefixCoder(pub LengthRule);

impl Codec for PrefixCoder {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let mut payload = Vec::with_capacity(block.len() + block.len() / SECTION + 2);
        block.chunks(SECTION).for_each(|section| put_bytes(&mut payload, section, self.0));
        payload
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let (mut reader, mut block) = (ByteReader::new(payload), memory::zeroed(len));
        block.chunks_mut(SECTION).try_for_each(|section| take_bytes(&mut reader, section))?;
        reader.finish().map(|()| block)
    }

    fn memory(&self, _len: usize) -> usize {
        2 * SECTION
    }

    fn block_size(&self) -> usize {
        // Small enough to stay in the cache between reading, coding and checking.
        256 << 10
    }
}
