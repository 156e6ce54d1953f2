//! An adaptive distribution over sixteen symbols.
//!
//! It is kept as sixteen running totals, which fill one cache line. Finding a symbol is one
//! vector compare and learning it one shift and add, with no branch to mispredict.

use super::range::{RangeDecoder, RangeEncoder};

const SHARE_BITS: u32 = 22;
/// The running totals leave out the one count that every symbol always has.
const TOP: i32 = (1 << SHARE_BITS) - 16;

/// For each symbol, the totals of a distribution that is certain of it.
static CERTAIN: [[i32; 16]; 16] = {
    let mut rows = [[0; 16]; 16];
    let mut cell = 0;
    while cell < 256 {
        if cell % 16 >= cell / 16 {
            rows[cell / 16][cell % 16] = TOP;
        }
        cell += 1;
    }
    rows
};

/// Invariant: `ends` never falls, and its last entry is `TOP`.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Nibbles {
    ends: [i32; 16],
}

impl Nibbles {
    pub const UNIFORM: Self = {
        let mut ends = [0; 16];
        let mut symbol = 0;
        while symbol < 16 {
            ends[symbol] = TOP / 16 * (symbol as i32 + 1);
            symbol += 1;
        }
        Self { ends }
    };

    #[inline(always)]
    fn share(&self, symbol: usize) -> (u32, u32) {
        let below = self.ends[symbol.wrapping_sub(1) % 16] as u32 * u32::from(symbol > 0);
        (below + symbol as u32, self.ends[symbol % 16] as u32 - below + 1)
    }

    #[inline(always)]
    pub fn encode(&self, encoder: &mut RangeEncoder, symbol: usize) {
        let (start, count) = self.share(symbol);
        encoder.encode_scaled(start, count, SHARE_BITS);
    }

    #[inline(always)]
    pub fn decode(&self, decoder: &mut RangeDecoder) -> usize {
        let target = decoder.target(SHARE_BITS) as i32;
        let passed = (0..16).map(|symbol| u32::from(self.ends[symbol] + (symbol as i32) < target));
        let symbol = passed.sum::<u32>() as usize;
        let (start, count) = self.share(symbol);
        decoder.consume(start, count);
        symbol
    }

    /// Halfway between this distribution and `other`.
    #[inline(always)]
    pub fn mean(mut self, other: &Self) -> Self {
        for (end, other) in self.ends.iter_mut().zip(other.ends) {
            *end = (*end + other) >> 1;
        }
        self
    }

    /// Moves `1 / 2^rate` of the way to being certain of `symbol`.
    #[inline(always)]
    pub fn learn(&mut self, symbol: usize, rate: u32) {
        let certain = CERTAIN[symbol % 16];
        for (end, certain) in self.ends.iter_mut().zip(certain) {
            *end += (certain - *end) >> rate;
        }
    }
}
