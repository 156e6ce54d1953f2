//! A *section* is some sequences, stored as these streams:
//!
//! | stream | for each sequence |
//! |---|---|
//! | literals | its literal bytes; at the end, those after the last match |
//! | tokens | a [`Token`] |
//! | literal excess | how many more literals it has, if its token cannot hold the count |
//! | match excess | how much longer its match is, if its token cannot hold the length |
//! | slots | for a new distance, its length in bits, and its highest bits |
//! | low bits | for a new distance, its lowest bits |
//! | plain bits | the other bits of large numbers, which are too random to be worth a code |

use std::hint::select_unpredictable;

/// A section has at most so many sequences and literals, so that its streams stay in the cache.
pub const MOST_SEQUENCES: usize = 64 << 10;
pub const MOST_LITERALS: usize = 384 << 10;

pub const SHORTEST_MATCH: u32 = 2;
/// From this count of literals, and from this length of a match, the rest is an *excess*.
pub const MANY_LITERALS: u32 = 3;
pub const LONG_MATCH: u32 = SHORTEST_MATCH + 15;
/// How many distances are remembered. A match's *source* is one of them, or else [`NEW`].
pub const RECENT: usize = 3;
pub const NEW: usize = RECENT;
/// The most low bits of a distance that have a stream of their own.
pub const MOST_LOW_BITS: u32 = 4;

/// The streams of bytes, in their order.
#[derive(Clone, Copy)]
pub enum Stream {
    Literals,
    Tokens,
    LiteralExcess,
    MatchExcess,
    Slots,
    LowBits,
}

pub const STREAMS: usize = 6;

/// How a section stores its literals.
#[derive(Clone, Copy, PartialEq)]
pub enum LiteralForm {
    Plain,
    /// Each less the byte at the latest distance.
    Difference,
}

#[derive(Clone, Copy, Default, bytemuck::Zeroable)]
pub struct Sequence {
    pub literals: u32,
    pub len: u32,
    pub distance: u32,
}

/// From the highest bits down: the source in 2 bits, the count of literals in 2, the length in 4.
#[derive(Clone, Copy)]
pub struct Token(pub u8);

impl Token {
    /// The bits of each field. When they are all set, the sequence has a number in another stream.
    pub const SOURCE_FIELD: u8 = 0b1100_0000;
    pub const LITERALS_FIELD: u8 = 0b0011_0000;
    pub const LEN_FIELD: u8 = 0b0000_1111;

    #[inline(always)]
    pub fn new(source: usize, literals: u32, len: u32) -> Self {
        let counts = literals.min(MANY_LITERALS) << 4 | (len.min(LONG_MATCH) - SHORTEST_MATCH);
        Self((source as u8) << 6 | counts as u8)
    }

    #[inline(always)]
    pub fn source(self) -> usize {
        usize::from(self.0 >> 6)
    }

    #[inline(always)]
    pub fn literals(self) -> u32 {
        u32::from(self.0) >> 4 & 3
    }

    #[inline(always)]
    pub fn len(self) -> u32 {
        u32::from(self.0) % 16 + SHORTEST_MATCH
    }
}

/// The latest distances, the newest first.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Recent(pub [u32; RECENT]);

impl Recent {
    pub const START: Self = Self([1, 4, 8]);

    /// The source that names `distance`.
    #[inline(always)]
    pub fn source_of(self, distance: u32) -> usize {
        let mut source = NEW;
        for rank in (0..RECENT).rev() {
            source = select_unpredictable(self.0[rank] == distance, rank, source);
        }
        source
    }

    /// The same with `distance`, which `source` named, at the front.
    #[inline(always)]
    pub fn after(self, source: usize, distance: u32) -> Self {
        let [first, second, third] = self.0;
        Self([
            distance,
            select_unpredictable(source == 0, second, first),
            select_unpredictable(source <= 1, third, second),
        ])
    }
}

/// A number, as a byte for a stream and some plain bits.
#[derive(Clone, Copy)]
pub struct Split {
    pub byte: u8,
    pub bits: u32,
    pub bit_count: u32,
}

/// A slot holds how long a number is, and the three bits after its leading 1. The number has 8
/// added first, so that it has those bits.
#[inline(always)]
pub fn split_into_slot(number: u32) -> Split {
    let biased = number + 8;
    let bit_count = biased.ilog2() - 3;
    let byte = (8 * bit_count + (biased >> bit_count) % 8) as u8;
    Split { byte, bits: biased & ((1 << bit_count) - 1), bit_count }
}

/// The least number of a `slot`, and its count of plain bits. A damaged slot may give any number.
#[inline(always)]
pub fn range_of_slot(slot: u8) -> (u32, u32) {
    let bit_count = u32::from(slot / 8);
    (((8 + u32::from(slot % 8)) << bit_count).wrapping_sub(8), bit_count)
}

/// An excess below this is a byte by itself.
pub const LARGE_EXCESS: u8 = 224;

/// The byte of a large excess tells only how many plain bits it has.
#[inline(always)]
pub fn split_excess(excess: u32) -> Split {
    let Some(beyond) = excess.checked_sub(LARGE_EXCESS.into()) else {
        return Split { byte: excess as u8, bits: 0, bit_count: 0 };
    };
    let bit_count = (beyond + 1).ilog2();
    Split { byte: LARGE_EXCESS + bit_count as u8, bits: beyond + 1 - (1 << bit_count), bit_count }
}

/// The least excess that a `byte` from [`LARGE_EXCESS`] up stands for, and its count of plain bits.
#[inline(always)]
pub fn range_of_excess(byte: u8) -> (u32, u32) {
    let bit_count = u32::from(byte - LARGE_EXCESS);
    (u32::from(LARGE_EXCESS) - 1 + (1 << bit_count), bit_count)
}
