//! The levels, -1 to -9. Each is one row of a table.

use super::methods::{
    FAST, FASTEST, FastDecoding, LZHUF_5, MATCHING, MethodTable, Mixing, PrimedMethods, QUICK,
    UNMIXED, USUAL, primed_lz, primed_mix,
};
use crate::codec::registry::{BWT, MethodPreset};
use crate::filter::registry::{
    FAST_DECODING_FILTERS, Filters, QUICK_FAST_DECODING_FILTERS, QUICK_FILTERS, THOROUGH_FILTERS,
    USUAL_FILTERS,
};
use Effort::{Exhaustive, Sampling};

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

/// What the user has asked of the reader's speed. Each has its own table of levels.
#[derive(Clone, Copy, PartialEq)]
pub enum Decoding {
    Usual,
    /// As fast as zstd, at some cost in size.
    Fast,
}

/// How a level chooses among methods and filters. See [`super::race`].
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// Trials on samples pick a method.
    Sampling,
    /// Every candidate that may win codes all the data. Such a level also looks inside gzip, zip,
    /// PNG and the like by default.
    Exhaustive,
}

/// With no filter, a level's output is rarely below this percentage of that of
/// [a quick method](super::methods::BASELINE). A filter that gets below that is accepted without a
/// trial of the unfiltered block. A lower share costs that trial on more blocks, and a higher one
/// lets a poor filter pass.
#[derive(Clone, Copy)]
pub(super) struct BestCase {
    pub text_percent: usize,
    /// It is far lower from level 4, where the methods for binary data learn tables of numbers that
    /// the quick method is blind to.
    pub binary_percent: usize,
}

const fn best(text_percent: usize, binary_percent: usize) -> BestCase {
    BestCase { text_percent, binary_percent }
}

/// All that sets one level apart from another.
pub(super) struct LevelRow {
    pub block_size: usize,
    /// The filters that are probed. A level that has any also runs all the scanners.
    pub filters: Filters,
    /// The method that the probes code their samples with.
    pub trial_method: &'static MethodPreset,
    pub methods: MethodTable,
    pub with_dictionary: PrimedMethods,
    pub best_case: BestCase,
    pub effort: Effort,
    /// The exponent on decoding time in a [score](super::score), in 32nds.
    pub time_price: u32,
}

const MIB: usize = 1 << 20;

#[expect(clippy::too_many_arguments, reason = "they are the columns of the tables below")]
const fn row(
    block_size: usize,
    filters: Filters,
    trial_method: &'static MethodPreset,
    methods: MethodTable,
    with_dictionary: PrimedMethods,
    best_case: BestCase,
    effort: Effort,
    time_price: u32,
) -> LevelRow {
    LevelRow {
        block_size,
        filters,
        trial_method,
        methods,
        with_dictionary,
        best_case,
        effort,
        time_price,
    }
}

/// Block size, filters, trial method, methods without and with a dictionary, best case, effort, and
/// the price of time.
#[rustfmt::skip]
static LEVELS: [LevelRow; 9] = [
    row(     MIB, &[],              &LZHUF_5, FASTEST,            primed_lz(1),  best(99, 99), Sampling,   6),
    row( 2 * MIB, &[],              &LZHUF_5, FAST,               primed_lz(1),  best(99, 99), Sampling,   6),
    row( 8 * MIB, QUICK_FILTERS,    &LZHUF_5, MATCHING,           primed_lz(2),  best(85, 85), Sampling,   6),
    row( 8 * MIB, USUAL_FILTERS,    &BWT,     QUICK,              primed_lz(2),  best(60, 15), Sampling,   6),
    row(16 * MIB, USUAL_FILTERS,    &BWT,     UNMIXED,            primed_lz(2),  best(55, 15), Sampling,   6),
    row(16 * MIB, USUAL_FILTERS,    &BWT,     USUAL,              primed_lz(2),  best(55, 15), Sampling,   6),
    row(16 * MIB, THOROUGH_FILTERS, &BWT,     Mixing::<0>::TABLE, primed_mix(0), best(45, 10), Exhaustive, 0),
    row(16 * MIB, THOROUGH_FILTERS, &BWT,     Mixing::<1>::TABLE, primed_mix(1), best(45, 10), Exhaustive, 0),
    row(16 * MIB, THOROUGH_FILTERS, &BWT,     Mixing::<2>::TABLE, primed_mix(2), best(45, 10), Exhaustive, 0),
];

/// The same under `--fast-decode`. Higher levels search harder, and still decode quickly. The
/// parameters of `FastDecoding` are the efforts of `lzfast` for short, middle and long streams.
#[rustfmt::skip]
static FAST_DECODING_LEVELS: [LevelRow; 9] = [
    row(     MIB, &[],                         &LZHUF_5, FASTEST,                        primed_lz(1), best(99, 99), Sampling, 6),
    row( 2 * MIB, &[],                         &LZHUF_5, FAST,                           primed_lz(1), best(99, 99), Sampling, 6),
    row( 8 * MIB, QUICK_FAST_DECODING_FILTERS, &LZHUF_5, FastDecoding::<2, 1, 1>::TABLE, primed_lz(2), best(85, 60), Sampling, 6),
    row( 8 * MIB, FAST_DECODING_FILTERS,       &LZHUF_5, FastDecoding::<3, 2, 2>::TABLE, primed_lz(2), best(80, 60), Sampling, 6),
    row(16 * MIB, FAST_DECODING_FILTERS,       &LZHUF_5, FastDecoding::<4, 3, 3>::TABLE, primed_lz(2), best(65, 50), Sampling, 6),
    row(16 * MIB, FAST_DECODING_FILTERS,       &LZHUF_5, FastDecoding::<6, 5, 4>::TABLE, primed_lz(2), best(65, 50), Sampling, 6),
    row(16 * MIB, FAST_DECODING_FILTERS,       &LZHUF_5, FastDecoding::<6, 5, 5>::TABLE, primed_lz(3), best(65, 50), Sampling, 6),
    row(16 * MIB, FAST_DECODING_FILTERS,       &LZHUF_5, FastDecoding::<7, 6, 6>::TABLE, primed_lz(3), best(65, 50), Sampling, 6),
    row(16 * MIB, FAST_DECODING_FILTERS,       &LZHUF_5, FastDecoding::<7, 7, 7>::TABLE, primed_lz(3), best(65, 50), Sampling, 6),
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

    pub(super) fn row(self, decoding: Decoding) -> &'static LevelRow {
        let rows = match decoding {
            Decoding::Usual => &LEVELS,
            Decoding::Fast => &FAST_DECODING_LEVELS,
        };
        &rows[usize::from(self.0) - 1]
    }
}

impl Default for Level {
    fn default() -> Self {
        Level(6)
    }
}
