//! LZRW1: LZ77 cut down for speed.
//!
//! The encoder does not search. It tries only the latest position whose next three bytes had the
//! same hash. The output is whole bytes: a word of sixteen flags, then sixteen items. An item is a
//! literal byte, or a distance in 12 bits and a length in 4 bits.

use crate::codec::Codec;
use crate::entropy::bytes::{ByteReader, load_u64};
use crate::error::Result;
use crate::machine::memory;
use crate::model::match_finder::{COPY_SLACK, Match, common_len, copy_match};

const WINDOW: usize = 1 << 12;
const SHORTEST: usize = 3;
const LONGEST: usize = SHORTEST + 15;
const GUESS_BITS: u32 = 12;

pub struct Lzrw1;

impl Codec for Lzrw1 {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let mut guesses = [0u32; 1 << GUESS_BITS];
        let mut out = Vec::new();
        let mut position = 0;
        while position < block.len() {
            let flags_at = out.len();
            let mut flags = 0u16;
            out.extend([0, 0]);
            for item in 0..u16::BITS {
                let Some(&byte) = block.get(position) else { break };
                let hash = ((load_u64(block, position) as u32) << 8).wrapping_mul(0x9E37_79B1)
                    >> (32 - GUESS_BITS);
                let earlier =
                    std::mem::replace(&mut guesses[hash as usize], position as u32) as usize;
                let is_near = (1..WINDOW).contains(&(position - earlier));
                let len = common_len(
                    block,
                    earlier,
                    position,
                    LONGEST.min(block.len() - position) * usize::from(is_near),
                );
                if len >= SHORTEST {
                    flags |= 1 << item;
                    out.extend(
                        (((position - earlier) << 4 | (len - SHORTEST)) as u16).to_le_bytes(),
                    );
                    position += len;
                } else {
                    out.push(byte);
                    position += 1;
                }
            }
            out[flags_at..][..2].copy_from_slice(&flags.to_le_bytes());
        }
        out
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let mut block = memory::zeroed(len + COPY_SLACK);
        let mut position = 0;
        let word = |reader: &mut ByteReader| {
            reader.take(2).map(|bytes| usize::from(bytes[0]) | usize::from(bytes[1]) << 8)
        };
        // The flags left, below a 1 that marks their end.
        let mut flags = 1;
        while position < len {
            if flags == 1 {
                flags = 1 << u16::BITS | word(&mut reader)?;
            }
            if flags % 2 == 1 {
                let pair = word(&mut reader)?;
                copy_match(
                    &mut block,
                    position,
                    Match { len: pair % 16 + SHORTEST, distance: pair / 16 },
                )?;
                position += pair % 16 + SHORTEST;
            } else {
                block[position] = reader.byte()?;
                position += 1;
            }
            flags /= 2;
        }
        block.truncate(len);
        reader.finish().map(|()| block)
    }

    fn memory(&self, len: usize) -> usize {
        len
    }

    fn block_size(&self) -> usize {
        1 << 20
    }
}
