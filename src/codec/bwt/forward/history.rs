//! The symbols for a run's rank and length, and what each byte remembers of its earlier runs.

use crate::entropy::tans::SYMBOLS;

/// How one of a run's two numbers is coded: as a symbol, and then some plain bits.
#[derive(bytemuck::Zeroable)]
pub struct NumberCode {
    /// The least value of each symbol. Any byte is an index, so that a lookup needs no check.
    pub bases: [u32; 256],
    pub plain_bits: [u8; 256],
    /// What each symbol adds to its running mean. The weights grow about as the logarithm of the
    /// value does, and are below 64.
    pub weights: [u8; 256],
}

const fn code(plain_bits: [u8; SYMBOLS], weights: [u8; SYMBOLS]) -> NumberCode {
    let mut code = NumberCode { bases: [1; 256], plain_bits: [0; 256], weights: [0; 256] };
    let mut symbol = 0;
    while symbol < SYMBOLS {
        code.bases[symbol + 1] = code.bases[symbol] + (1 << plain_bits[symbol]);
        code.plain_bits[symbol] = plain_bits[symbol];
        code.weights[symbol] = weights[symbol];
        symbol += 1;
    }
    code
}

/// For ranks from 1 to 256.
pub const RANKS: NumberCode = code(
    [0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6],
    [0, 7, 12, 15, 19, 23, 27, 31, 35, 39, 43, 47, 51, 55, 59, 63],
);
/// For lengths up to that of the longest block.
pub const LENGTHS: NumberCode = code(
    [0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 5, 6, 7, 9, 11, 28],
    [0, 13, 20, 25, 30, 34, 38, 42, 46, 49, 52, 55, 58, 60, 62, 63],
);

impl NumberCode {
    pub fn symbol(&self, value: u32) -> usize {
        self.bases[1..SYMBOLS].partition_point(|&base| base <= value)
    }
}

/// Each mean falls in one of this many *bands*, of equal width.
pub const BANDS: usize = 32;

/// Four times the running means of the weights of one byte's ranks, and of its lengths.
#[derive(Clone, Copy, Default, bytemuck::Zeroable, bytemuck::Pod)]
#[repr(C)]
pub struct History {
    pub ranks: u8,
    pub lengths: u8,
}

impl History {
    /// The history after a run with symbols of these weights. The run counts for a quarter of each
    /// mean.
    #[inline(always)]
    pub fn after(self, rank_weight: u8, length_weight: u8) -> Self {
        Self {
            ranks: self.ranks - self.ranks / 4 + rank_weight,
            lengths: self.lengths - self.lengths / 4 + length_weight,
        }
    }
}

#[inline(always)]
pub fn band(mean: u8) -> usize {
    usize::from(mean) / (256 / BANDS)
}
