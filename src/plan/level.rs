//! The levels, -1 to -9. Each is one row of a table.

use super::methods::{self, LZHUF_5, MethodTable, Mixing};
use crate::codec::registry::{BWT, MethodPreset};
use crate::filter::registry::{Filters, QUICK, THOROUGH, USUAL};

/// How much time to spend for a smaller result, from 1 to 9. The default is 6.
///
/// It guides the method `auto`, and DEFLATE in a `.gz` file.
///
/// ```
/// let mut options = luisa::Options::default();
/// options.level = luisa::Level::new(9).unwrap();
/// assert!(luisa::Level::new(10).is_none());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

/// How hard a level races.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// Heats on samples pick a method.
    Sampling,
    /// Every candidate that may win codes all the data. Such a level also unpacks by default.
    Exhaustive,
}

/// All that sets one level apart from another.
pub(super) struct LevelRow {
    pub block_size: usize,
    /// The filters that are probed. A level that has any also runs all the scanners.
    pub filters: Filters,
    /// The method that the probes code their samples with.
    pub trial_method: &'static MethodPreset,
    pub methods: MethodTable,
    /// With no filter, its methods come to at least this share of the baseline's size, on all but
    /// rare data. A filter that gets below that is not challenged. A lower share costs time on
    /// every filtered block, and a higher one lets a poor filter pass.
    pub best_case_percent: usize,
    pub effort: Effort,
    /// The exponent on decoding time in a [score](super::score), in 32nds.
    pub time_price: u32,
}

const MIB: usize = 1 << 20;

const fn row(
    block_size: usize,
    filters: Filters,
    trial_method: &'static MethodPreset,
    methods: MethodTable,
    best_case_percent: usize,
    effort: Effort,
    time_price: u32,
) -> LevelRow {
    LevelRow { block_size, filters, trial_method, methods, best_case_percent, effort, time_price }
}

/// Block size, filters, trial method, methods, best case, effort, and the price of time.
#[rustfmt::skip]
static LEVELS: [LevelRow; 9] = [
    row(     MIB, &[],      &LZHUF_5, methods::FASTEST,   100, Effort::Sampling,   6),
    row( 2 * MIB, &[],      &LZHUF_5, methods::FAST,      100, Effort::Sampling,   6),
    row( 8 * MIB, QUICK,    &LZHUF_5, methods::MATCHING,   85, Effort::Sampling,   6),
    row( 8 * MIB, USUAL,    &BWT,     methods::QUICK,      60, Effort::Sampling,   6),
    row(16 * MIB, USUAL,    &BWT,     methods::UNMIXED,    55, Effort::Sampling,   6),
    row(16 * MIB, USUAL,    &BWT,     methods::USUAL,      55, Effort::Sampling,   6),
    row(16 * MIB, THOROUGH, &BWT,     Mixing::<0>::TABLE,  45, Effort::Exhaustive, 0),
    row(16 * MIB, THOROUGH, &BWT,     Mixing::<1>::TABLE,  45, Effort::Exhaustive, 0),
    row(16 * MIB, THOROUGH, &BWT,     Mixing::<2>::TABLE,  45, Effort::Exhaustive, 0),
];

impl Level {
    /// The level with this number, if it is from 1 to 9.
    pub fn new(number: u8) -> Option<Level> {
        (1..=9).contains(&number).then_some(Level(number))
    }

    /// Its number.
    pub fn get(self) -> u8 {
        self.0
    }

    pub(super) fn row(self) -> &'static LevelRow {
        &LEVELS[usize::from(self.0) - 1]
    }
}

impl Default for Level {
    fn default() -> Self {
        Level(6)
    }
}
