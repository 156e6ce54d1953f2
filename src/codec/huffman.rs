//! Static prefix coding: each byte gets a whole number of bits, the commonest the fewest.
//!
//! In `abracadabra`, a is 5 of the 11 bytes and gets 1 bit; b, c, d and r get 3 each. The block is
//! cut into sections with a code each, so the code follows data that changes.

use super::steps::shown;
use super::{Codec, Steps};
use crate::entropy::bytes::ByteReader;
use crate::entropy::histogram::histogram;
use crate::entropy::prefix::canonical_codes;
use crate::entropy::prefix_bytes::{LONGEST, LengthRule, put_bytes, take_bytes};
use crate::error::Result;
use crate::machine::memory;

/// Each section of this many bytes has its own code. Shorter sections follow change better, but
/// spend more time and bytes on tables.
const SECTION: usize = 32 << 10;

pub struct PrefixCoder(pub LengthRule);

impl Codec for PrefixCoder {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let mut payload = Vec::with_capacity(block.len() + block.len() / SECTION + 2);
        block.chunks(SECTION).for_each(|section| put_bytes(&mut payload, section, self.0));
        payload
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let mut block = memory::zeroed(len);
        block.chunks_mut(SECTION).try_for_each(|section| take_bytes(&mut reader, section))?;
        reader.finish().map(|()| block)
    }

    fn memory(&self, _len: usize) -> usize {
        2 * SECTION
    }

    fn block_size(&self) -> usize {
        // A block of this size stays in the cache between reading, coding and checking.
        256 << 10
    }

    /// Shows the code of the block's first section.
    fn steps(&self, block: &[u8]) -> Option<Steps> {
        let counts = histogram(&block[..block.len().min(SECTION)]);
        let lengths = self.0(&counts, LONGEST);
        let codes = canonical_codes(&lengths);
        let mut bytes: Vec<usize> = (0..256).filter(|&byte| counts[byte] > 0).collect();
        bytes.sort_by_key(|&byte| lengths[byte]);
        let row = |byte: usize| {
            let code = (0..lengths[byte]).map(|bit| (codes[byte] >> bit & 1).to_string()).collect();
            let bits = counts[byte] * u32::from(lengths[byte]);
            vec![shown(&[byte as u8]), counts[byte].to_string(), code, bits.to_string()]
        };
        Some(Steps::of(&["byte", "count", "code", "bits"], bytes.into_iter().map(row)))
    }
}
