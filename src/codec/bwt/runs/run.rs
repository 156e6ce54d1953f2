//! Maps a run's rank and its length to the symbols that start their codes.

use crate::machine::vector::LANES;

/// The last symbol stands for every rank from 16 on, and for every very long run.
pub const FAR: usize = LANES - 1;

/// The shortest run of each length symbol; the rest of a length is sent as plain bits.
pub const LENGTH_BASES: [usize; LANES] =
    [1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 40, 72, 136, 264, 776, 4872];
pub const LENGTH_BITS: [u32; LANES] = [0, 0, 0, 0, 0, 1, 2, 2, 3, 4, 5, 6, 7, 9, 12, 24];
/// A longer run is sent in parts.
pub const LONGEST_RUN: usize = LENGTH_BASES[FAR] + (1 << LENGTH_BITS[FAR]) - 1;

static LENGTH_SYMBOLS: [u8; LENGTH_BASES[FAR] + 1] = {
    let mut symbols = [0; LENGTH_BASES[FAR] + 1];
    let mut len = 2;
    while len < symbols.len() {
        let before = symbols[len - 1];
        symbols[len] = before + (LENGTH_BASES[before as usize + 1] == len) as u8;
        len += 1;
    }
    symbols
};

/// A number, and the symbol below [`LANES`] that starts its code.
#[derive(Clone, Copy, Default)]
pub struct Coded {
    pub value: usize,
    pub symbol: usize,
}

impl Coded {
    /// Rank 0 is coded with the far symbol, because it is rare. Only the first run can have it, and
    /// the later parts of a very long run.
    #[inline(always)]
    pub fn rank(value: usize) -> Self {
        Self { value, symbol: value.wrapping_sub(1).min(FAR) }
    }

    #[inline(always)]
    pub fn length(value: usize) -> Self {
        Self { value, symbol: usize::from(LENGTH_SYMBOLS[value.min(LENGTH_BASES[FAR])]) % LANES }
    }
}
