//! The streams of one section of a block.
//!
//! | stream | for each sequence |
//! |---|---|
//! | literals | its literal bytes; at the end, those after the last match |
//! | tokens | its number of literals in 3 bits and its match length in 5; all ones means more |
//! | overflow | that more, as a varint |
//! | slots | which of the three latest distances it repeats, or its distance's top three bits |
//! | extra | the distance's other bits, which are too even to be worth a code |

use crate::entropy::bits::{BitReader, BitWriter};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::entropy::prefix::huffman_lengths;
use crate::entropy::prefix_bytes::{put_bytes, take_bytes};
use crate::error::{OrDamaged, Result, ensure};
use crate::model::match_finder::{COPY_SLACK, Match, copy_match};
use std::hint::select_unpredictable;
use std::ops::Range;

/// Original bytes under one set of codes.
pub const SECTION: usize = 128 << 10;
pub const SHORTEST: usize = 4;
const MANY_LITERALS: usize = 7;
const LONG_MATCH: usize = 31;
/// Slots below this repeat a distance.
const REPEATS: usize = 3;
/// A few literals are copied as this many bytes, which is one instruction.
const LITERAL_COPY: usize = 8;

/// The latest distances, newest first.
#[derive(Clone, Copy)]
struct Latest([usize; REPEATS]);

impl Default for Latest {
    fn default() -> Self {
        Self([1, 2, 4])
    }
}

impl Latest {
    /// Moves `distance`, which `slot` named, to the front.
    #[inline(always)]
    fn promote(&mut self, slot: usize, distance: usize) {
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
pub struct SectionEncoder {
    literals: Vec<u8>,
    tokens: Vec<u8>,
    overflow: Vec<u8>,
    slots: Vec<u8>,
    extra: BitWriter,
    latest: Latest,
}

impl SectionEncoder {
    #[inline(always)]
    pub fn latest_distance(&self) -> usize {
        self.latest.0[0]
    }

    /// Adds the `literals` of `block`, and the match after them.
    #[inline(always)]
    pub fn push(&mut self, block: &[u8], literals: Range<usize>, found: Match) {
        let (count, beyond) = (literals.len(), found.len - SHORTEST);
        match block[literals.start..].first_chunk::<LITERAL_COPY>() {
            Some(bytes) if count < MANY_LITERALS => {
                self.literals.extend_from_slice(bytes);
                self.literals.truncate(self.literals.len() - LITERAL_COPY + count);
            }
            _ => self.literals.extend_from_slice(&block[literals]),
        }
        self.tokens.push((count.min(MANY_LITERALS) << 5 | beyond.min(LONG_MATCH)) as u8);
        for more in [count.checked_sub(MANY_LITERALS), beyond.checked_sub(LONG_MATCH)] {
            more.into_iter().for_each(|more| put_varint(&mut self.overflow, more as u64));
        }
        let slot = if let Some(repeat) =
            self.latest.0.iter().position(|&latest| latest == found.distance)
        {
            repeat
        } else {
            let biased = found.distance as u32 + 3;
            let bits = biased.ilog2() - 2;
            self.extra.write(biased & ((1 << bits) - 1), bits);
            REPEATS + (4 * bits + (biased >> bits) % 4) as usize
        };
        self.slots.push(slot as u8);
        self.latest.promote(slot, found.distance);
    }

    pub fn finish_section(&mut self, last_literals: &[u8], out: &mut Vec<u8>) {
        self.literals.extend_from_slice(last_literals);
        for stream in [&self.literals, &self.tokens, &self.overflow] {
            put_varint(out, stream.len() as u64);
        }
        for stream in [&mut self.literals, &mut self.tokens, &mut self.overflow, &mut self.slots] {
            put_bytes(out, stream, huffman_lengths);
            stream.clear();
        }
        put_counted(out, &std::mem::take(&mut self.extra).finish());
    }
}

#[derive(Default)]
pub struct SectionDecoder {
    /// With [`LITERAL_COPY`] spare bytes at the end.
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
        let [literals, tokens, overflow] =
            [reader.size(len)?, reader.size(len / SHORTEST)?, reader.size(len)?];
        let streams = [&mut self.literals, &mut self.tokens, &mut self.overflow, &mut self.slots];
        for (stream, len) in streams.into_iter().zip([literals, tokens, overflow, tokens]) {
            stream.resize(len, 0);
            take_bytes(reader, stream)?;
        }
        self.literals.extend([0; LITERAL_COPY]);
        let (mut extra, mut latest) = (BitReader::new(reader.counted()?), self.latest);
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
        let (mut literals, mut overflow) =
            (self.literals.as_slice(), ByteReader::new(&self.overflow));
        for (&token, &distance) in self.tokens.iter().zip(&self.distances) {
            let (mut count, mut len) = (usize::from(token >> 5), usize::from(token) % 32);
            if count < MANY_LITERALS {
                let few = literals.first_chunk::<LITERAL_COPY>().or_damaged(OVERRUN)?;
                block[position..][..LITERAL_COPY].copy_from_slice(few);
            } else {
                count += overflow.size(SECTION)?;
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
