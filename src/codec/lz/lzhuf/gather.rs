//! Gathers the sequences of a section, and writes its [streams](super::section).
//!
//! A parser's branches are often mispredicted, so as little as possible is done between them. No
//! buffer grows, and the distances are coded afterwards, in a loop without branches.

use super::section::{LITERAL_COPY, LONG_MATCH, Latest, MANY_LITERALS, REPEATS, SECTION, SHORTEST};
use crate::entropy::bits::BitWriter;
use crate::entropy::bytes::{put_counted, put_varint};
use crate::entropy::prefix::huffman_lengths;
use crate::entropy::prefix_bytes::put_bytes;
use crate::model::match_finder::Match;
use bytemuck::Zeroable;
use std::hint::select_unpredictable;
use std::ops::Range;

const MOST_SEQUENCES: usize = SECTION / SHORTEST;
/// Costs are in eighths of a bit.
const BIT: u32 = 8;
/// The estimated cost of a match, apart from the bits of its distance. One bit more makes text
/// larger, and one bit less makes decimal numbers larger.
const MATCH_COST: u32 = 12 * BIT;
const FIRST_LITERAL_COST: u32 = 5 * BIT;
/// A literal is never estimated to cost less than this. A parser may see only 25 bytes of a long
/// match, and at this cost 25 bytes pay for a match at any distance.
const LEAST_LITERAL_COST: u32 = 3 * BIT / 2;

#[derive(Zeroable)]
struct Buffers {
    literals: [u8; SECTION + LITERAL_COPY],
    tokens: [u8; MOST_SEQUENCES],
    /// This is large enough, because each overflow byte stands for at least seven bytes of input.
    overflow: [u8; MOST_SEQUENCES],
    distances: [u32; MOST_SEQUENCES],
    slots: [u8; MOST_SEQUENCES],
}

pub struct Gatherer {
    buffers: Box<Buffers>,
    literals: usize,
    sequences: usize,
    overflow: usize,
    /// The latest distances, as they were at the start of this section.
    latest: Latest,
    /// The mean cost of a literal in the previous section.
    literal_cost: u32,
}

impl Gatherer {
    pub fn new() -> Self {
        let buffers = bytemuck::zeroed_box();
        Self {
            buffers,
            literals: 0,
            sequences: 0,
            overflow: 0,
            latest: Latest::default(),
            literal_cost: FIRST_LITERAL_COST,
        }
    }

    /// Returns the distance that was the latest at the start of this section.
    pub fn latest_distance(&self) -> usize {
        self.latest.0[0]
    }

    /// Whether a match at a new distance is likely to cost no more than its bytes would as
    /// literals.
    #[inline(always)]
    pub fn would_pay(&self, len: u32, distance: u32) -> bool {
        len * self.literal_cost >= MATCH_COST + BIT * (distance | 1).ilog2()
    }

    /// If `value` is at least `limit`, appends the excess to the overflow stream as a varint.
    #[inline(always)]
    fn push_overflow(&mut self, value: usize, limit: usize) {
        let mut more = value.saturating_sub(limit);
        while more >= 0x80 {
            self.buffers.overflow[self.overflow % MOST_SEQUENCES] = more as u8 | 0x80;
            self.overflow += 1;
            more >>= 7;
        }
        self.buffers.overflow[self.overflow % MOST_SEQUENCES] = more as u8;
        self.overflow += usize::from(value >= limit);
    }

    /// Adds the `literals` of `block`, and the match after them.
    #[inline(always)]
    pub fn push(&mut self, block: &[u8], literals: Range<usize>, found: Match) {
        let count = literals.end - literals.start;
        let beyond = found.len - SHORTEST;
        let room = &mut self.buffers.literals[self.literals % SECTION..];
        match block[literals.start..].first_chunk::<LITERAL_COPY>() {
            Some(&bytes) if count <= LITERAL_COPY => *room.first_chunk_mut().unwrap() = bytes,
            _ => room[..count].copy_from_slice(&block[literals]),
        }
        let index = self.sequences % MOST_SEQUENCES;
        self.buffers.tokens[index] = (count.min(MANY_LITERALS) << 5 | beyond.min(LONG_MATCH)) as u8;
        self.buffers.distances[index] = found.distance as u32;
        self.literals += count;
        self.sequences += 1;
        self.push_overflow(count, MANY_LITERALS);
        self.push_overflow(beyond, LONG_MATCH);
    }

    /// Fills in the slot of each distance, and returns the stream of extra bits.
    #[inline(always)]
    fn code_distances(&mut self) -> Vec<u8> {
        let Buffers { distances, slots, .. } = &mut *self.buffers;
        let mut extra = BitWriter::with_capacity(3 * self.sequences);
        let mut latest = self.latest;
        for (&distance, stored) in distances[..self.sequences].iter().zip(slots) {
            let biased = distance + 3;
            let bits = (biased | 4).ilog2() - 2;
            let mut slot = REPEATS + (4 * bits + (biased >> bits) % 4) as usize;
            for repeat in (0..REPEATS).rev() {
                slot = select_unpredictable(latest.0[repeat] == distance as usize, repeat, slot);
            }
            let bits = select_unpredictable(slot < REPEATS, 0, bits);
            extra.write(biased & ((1 << bits) - 1), bits);
            latest.promote(slot, distance as usize);
            *stored = slot as u8;
        }
        self.latest = latest;
        extra.finish()
    }

    #[inline(always)]
    pub fn finish_section(&mut self, last_literals: &[u8], out: &mut Vec<u8>) {
        let extra = self.code_distances();
        let Buffers { literals, tokens, overflow, slots, .. } = &mut *self.buffers;
        let literals = &mut literals[..self.literals + last_literals.len()];
        literals[self.literals..].copy_from_slice(last_literals);
        let streams = [
            literals,
            &tokens[..self.sequences],
            &overflow[..self.overflow],
            &slots[..self.sequences],
        ];
        streams[..3].iter().for_each(|stream| put_varint(out, stream.len() as u64));
        let [literal_bytes, ..] = streams.map(|stream| {
            let start = out.len();
            put_bytes(out, stream, huffman_lengths);
            (out.len() - start) as u32
        });
        let cost = (8 * BIT * literal_bytes).checked_div(streams[0].len() as u32);
        self.literal_cost = cost.unwrap_or(FIRST_LITERAL_COST).clamp(LEAST_LITERAL_COST, 8 * BIT);
        put_counted(out, &extra);
        self.literals = 0;
        self.sequences = 0;
        self.overflow = 0;
    }
}
