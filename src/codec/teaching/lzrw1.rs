//! LZRW1: LZ77 cut down for speed.
//!
//! The encoder does not search. It tries only the latest position whose next three bytes had the
//! same hash. The output is whole bytes: a word of sixteen flags, then sixteen items. An item is a
//! literal byte, or a distance in 12 bits and a length in 4 bits.

use crate::codec::Codec;
use crate::codec::history::{code_after_history, with_zeros};
use crate::entropy::bytes::{ByteReader, load_u64};
use crate::error::Result;
use crate::model::match_finder::{COPY_SLACK, Match, common_len, copy_match};

const WINDOW: usize = 1 << 12;
const SHORTEST: usize = 3;
const LONGEST: usize = SHORTEST + 15;
const GUESS_BITS: u32 = 12;

pub struct Lzrw1;

/// The hash of the three bytes at `position`.
fn hash_at(text: &[u8], position: usize) -> usize {
    let bytes = (load_u64(text, position) as u32) << 8;
    (bytes.wrapping_mul(0x9E37_79B1) >> (32 - GUESS_BITS)) as usize
}

impl Lzrw1 {
    fn encode_from(&self, block: &[u8], start: usize) -> Vec<u8> {
        let mut guesses = [0u32; 1 << GUESS_BITS];
        for position in start.saturating_sub(WINDOW)..start {
            guesses[hash_at(block, position)] = position as u32;
        }
        let mut out = Vec::new();
        let mut position = start;
        while position < block.len() {
            let flags_at = out.len();
            let mut flags = 0u16;
            out.extend([0, 0]);
            for item in 0..u16::BITS {
                let Some(&byte) = block.get(position) else { break };
                let earlier =
                    std::mem::replace(&mut guesses[hash_at(block, position)], position as u32)
                        as usize;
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

    fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let mut block = with_zeros(history, len + COPY_SLACK);
        let mut position = history.len();
        let end = history.len() + len;
        let word = |reader: &mut ByteReader| {
            reader.take(2).map(|bytes| usize::from(bytes[0]) | usize::from(bytes[1]) << 8)
        };
        // The flags left, below a 1 that marks their end.
        let mut flags = 1;
        while position < end {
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
        block.truncate(end);
        reader.finish().map(|()| block)
    }
}

impl Codec for Lzrw1 {
    code_after_history!();

    fn memory(&self, len: usize) -> usize {
        len
    }

    fn block_size(&self) -> usize {
        1 << 20
    }
}
