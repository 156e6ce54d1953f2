//! One section of a block is stored as five streams. This module describes and decodes them.
//!
//! | stream | for each sequence |
//! |---|---|
//! | literals | its literal bytes; at the end, those after the last match |
//! | tokens | its literal count in 3 bits and its match length in 5; all ones means it overflows |
//! | overflow | the excess of each count or length that overflows, as a varint |
//! | slots | which of the three latest distances it repeats, or its distance's top three bits |
//! | extra | the distance's other bits, which are too random to be worth a code |

use crate::entropy::bits::BitReader;
use crate::entropy::bytes::ByteReader;
use crate::entropy::prefix_bytes::take_bytes;
use crate::error::{OrDamaged, Result, ensure};
use crate::model::match_finder::{COPY_SLACK, Match, copy_match};
use std::hint::select_unpredictable;

/// Each section of this many input bytes has its own Huffman codes.
pub const SECTION: usize = 128 << 10;
pub const SHORTEST: usize = 4;
/// A token's literal count overflows at this value, and its match length at `LONG_MATCH`.
pub const MANY_LITERALS: usize = 7;
pub const LONG_MATCH: usize = 31;
/// Slots below this repeat a distance.
pub const REPEATS: usize = 3;
/// A few literals are copied as this many bytes, which is one instruction.
pub const LITERAL_COPY: usize = 32;

/// The latest distances, newest first.
#[derive(Clone, Copy)]
pub struct Latest(pub [usize; REPEATS]);

impl Default for Latest {
    fn default() -> Self {
        Self([1, 2, 4])
    }
}

impl Latest {
    /// Moves `distance`, which `slot` named, to the front.
    #[inline(always)]
    pub fn promote(&mut self, slot: usize, distance: usize) {
        let [first, second, third] = self.0;
        self.0 = [
            distance,
            select_unpredictable(slot == 0, second, first),
            select_unpredictable(slot <= 1, third, second),
        ];
    }
}

/// For each slot, its smallest distance and its number of extra bits.
static SLOTS: [(u32, u8); 256] = {
    let mut slots = [(0, 0); 256];
    let mut code = 0;
    while code < 4 * 24 {
        slots[REPEATS + code] = (((4 + code as u32 % 4) << (code / 4)) - 3, (code / 4) as u8);
        code += 1;
    }
    slots
};

#[derive(Default)]
pub struct SectionDecoder {
    /// The literals, followed by [`LITERAL_COPY`] spare bytes.
    literals: Vec<u8>,
    tokens: Vec<u8>,
    overflow: Vec<u8>,
    slots: Vec<u8>,
    distances: Vec<u32>,
    latest: Latest,
}

impl SectionDecoder {
    /// Reads the streams of a section of `len` bytes.
    #[inline(always)]
    pub fn unpack(&mut self, reader: &mut ByteReader, len: usize) -> Result<()> {
        let literals = reader.size(len)?;
        let tokens = reader.size(len / SHORTEST)?;
        let overflow = reader.size(len)?;
        let streams = [&mut self.literals, &mut self.tokens, &mut self.overflow, &mut self.slots];
        for (stream, len) in streams.into_iter().zip([literals, tokens, overflow, tokens]) {
            stream.resize(len, 0);
            take_bytes(reader, stream)?;
        }
        self.literals.extend([0; LITERAL_COPY]);
        let mut extra = BitReader::new(reader.counted()?);
        let mut latest = self.latest;
        self.distances.resize(tokens, 0);
        for (&slot, distance) in self.slots.iter().zip(&mut self.distances) {
            let slot = usize::from(slot);
            let (base, bits) = SLOTS[slot];
            let mut found = (base + extra.read(bits.into())) as usize;
            for (repeat, &distance) in latest.0.iter().enumerate() {
                found = select_unpredictable(slot == repeat, distance, found);
            }
            latest.promote(slot, found);
            *distance = found as u32;
        }
        self.latest = latest;
        extra.finish()
    }

    /// Fills `block` from `position` up to its [`COPY_SLACK`].
    #[inline(always)]
    pub fn execute(&self, block: &mut [u8], mut position: usize) -> Result<()> {
        const OVERRUN: &str = "literals lie outside their block";
        let mut literals = self.literals.as_slice();
        let mut overflow = ByteReader::new(&self.overflow);
        for (&token, &distance) in self.tokens.iter().zip(&self.distances) {
            let mut count = usize::from(token >> 5);
            let mut len = usize::from(token) % 32;
            if count == MANY_LITERALS {
                count += overflow.size(SECTION)?;
            }
            let few = literals.first_chunk::<LITERAL_COPY>().or_damaged(OVERRUN)?;
            block[position..][..LITERAL_COPY].copy_from_slice(few);
            if count > LITERAL_COPY {
                let target = block.get_mut(position..position + count).or_damaged(OVERRUN)?;
                target.copy_from_slice(literals.get(..count).or_damaged(OVERRUN)?);
            }
            literals = &literals[count..];
            position += count;
            if len == LONG_MATCH {
                len += overflow.size(SECTION)?;
            }
            copy_match(
                block,
                position,
                Match { len: len + SHORTEST, distance: distance as usize },
            )?;
            position += len + SHORTEST;
        }
        let count = block.len() - COPY_SLACK - position;
        ensure(literals.len() == count + LITERAL_COPY, OVERRUN)?;
        block[position..][..count].copy_from_slice(&literals[..count]);
        overflow.finish()
    }
}
