//! The candidates for each type of stream. The [levels](super::level) choose among these tables.

use crate::codec::registry::{BWT, MethodPreset, method};
use std::ops::RangeInclusive;

pub static TINY: MethodPreset = method("lzari");
/// A quick method that others are measured by.
pub static YARDSTICK: MethodPreset = method("lzhuf:effort=2");
static RANS: MethodPreset = method("rans");
static ARITHMETIC: MethodPreset = method("arithmetic");
pub static LZHUF: [MethodPreset; 4] = [
    method("lzhuf:effort=1"),
    method("lzhuf:effort=2"),
    method("lzhuf:effort=4"),
    method("lzhuf:effort=5"),
];
static BWT_IN_PARTS: MethodPreset = method("bwt:parts=several");
static QUICK_BWT: MethodPreset = method("bwt:coder=rans,parts=several");
static QUICKEST_LZ: MethodPreset = method("lzmix:tables=1,effort=1");
static LAZY_LZ: MethodPreset = method("lzmix:effort=2");
static PRICED_LZ: MethodPreset = method("lzmix");
static DEEP_LZ: MethodPreset = method("lzmix:effort=4");
static THOROUGH_LZ: MethodPreset = method("lzmix:tables=3,effort=5");
static SMALL_LIGHT: MethodPreset = method("luisa-mix:model=light,memory=64M");
static SMALL_FULL: MethodPreset = method("luisa-mix:model=full,memory=64M");
static MIX: [MethodPreset; 3] = [
    method("luisa-mix:model=light"),
    method("luisa-mix:model=middle"),
    method("luisa-mix:model=full"),
];

/// Up to this length, mixing takes no longer than starting the program does.
const TINY_STREAM: usize = 24 << 10;
/// Up to this length, coding a stream every way takes only a moment.
pub const SHORT_STREAM: usize = 128 << 10;
/// Up to this length, mixing the values of records takes about as long as splitting them did.
const BRIEF_STREAM: usize = 320 << 10;
/// From this length, a stream may be worth sharing among cores.
pub const LONG_STREAM: usize = 512 << 10;
/// Mixing takes a moment up to the first of these, and a second or more each way from the second.
const MEDIUM_STREAM: usize = 1 << 20;
const SLOW_STREAM: usize = 6 << 20;
const ANY: usize = usize::MAX;

pub struct Candidate {
    pub method: &'static MethodPreset,
    /// Its form for a long stream, and whether the words of a text are then shortened first.
    pub long: Option<&'static MethodPreset>,
    pub has_words: bool,
    /// The streams that it is for; and whether it takes one that is longer than a block, uncut.
    pub lens: RangeInclusive<usize>,
    pub takes_joined: bool,
    /// The hundredths that are added to its size, as the price of the time that it takes to decode.
    pub toll: u64,
    /// Whether even a long sample would take too long. A short one flatters it, which its toll allows for.
    pub is_slow: bool,
    /// A quicker method for samples, and about what hundredths of that one's size it comes to.
    pub stand_in: Option<(&'static MethodPreset, usize)>,
}

const fn plain(method: &'static MethodPreset) -> Candidate {
    Candidate {
        method,
        long: None,
        has_words: false,
        lens: 0..=ANY,
        takes_joined: false,
        toll: 0,
        is_slow: false,
        stand_in: None,
    }
}

const fn with_words(method: &'static MethodPreset, long: &'static MethodPreset) -> Candidate {
    Candidate { long: Some(long), has_words: true, ..plain(method) }
}

const fn mixing(
    method: &'static MethodPreset,
    lens: RangeInclusive<usize>,
    toll: u64,
) -> Candidate {
    Candidate { lens, toll, is_slow: true, ..plain(method) }
}

/// For a stream whose own candidates cannot have their memory.
pub static LAST_RESORT: Candidate = plain(&YARDSTICK);
const SORTING: Candidate = with_words(&BWT, &BWT_IN_PARTS);
const QUICK_SORTING: Candidate = with_words(&BWT, &QUICK_BWT);
/// The thorough levels leave words as they are, which is now and then smaller.
const SORTING_AS_IS: Candidate = Candidate { has_words: false, ..SORTING };
/// Only a priced search remembers enough places to reach across joined blocks.
const PRICED: Candidate =
    Candidate { takes_joined: true, stand_in: Some((&LAZY_LZ, 93)), ..plain(&PRICED_LZ) };
/// LZ wins on a text only if its matches are long, and a deep search of those is quick.
const PRICED_TEXT: Candidate = Candidate { method: &DEEP_LZ, takes_joined: false, ..PRICED };
const THOROUGH: Candidate = Candidate { stand_in: Some((&LAZY_LZ, 85)), ..plain(&THOROUGH_LZ) };
/// On data that compresses poorly, sorting decodes at a third of the speed of LZ. Its quick coder takes
/// half of that time off, for about the toll in size, which a sample with the full coder does not show.
const SORTING_BINARY: Candidate = Candidate { toll: 8, has_words: false, ..QUICK_SORTING };

/// A method with no context, for noise with a skew, and the length up to which it is tried.
type Order0 = Option<(&'static MethodPreset, usize)>;

/// The methods for one type of stream. Where all of them code it, the slowest comes first.
#[derive(Clone, Copy)]
pub struct Recipe {
    pub candidates: &'static [Candidate],
    pub order_0: Order0,
}

const FOR_KEYS: Order0 = Some((&RANS, ANY));
const ALWAYS: Order0 = Some((&ARITHMETIC, ANY));
const IF_SHORT: Order0 = Some((&ARITHMETIC, SHORT_STREAM));

pub struct Recipes {
    /// Of records: their keys, their values, and those values that are of four letters.
    pub keys: Recipe,
    pub values: Recipe,
    pub sequences: Recipe,
    /// In place of `values`, for long ones that compress poorly. The full coder of `bwt` would decode those more slowly than xz does.
    pub dense: Option<Recipe>,
    /// What another filter has made.
    pub reshaped: Recipe,
    pub programs: Recipe,
    /// What no filter suits: text, what is mostly packed already, and the rest.
    pub text: Recipe,
    pub binary: Recipe,
    pub packed: Recipe,
}

impl Recipes {
    const fn all(candidates: &'static [Candidate]) -> Self {
        let all = Recipe { candidates, order_0: None };
        Self {
            keys: all,
            values: all,
            sequences: all,
            dense: None,
            reshaped: all,
            programs: all,
            text: all,
            binary: all,
            packed: all,
        }
    }

    pub fn each(&self) -> impl Iterator<Item = &Recipe> {
        [
            &self.keys,
            &self.values,
            &self.sequences,
            &self.reshaped,
            &self.programs,
            &self.text,
            &self.binary,
            &self.packed,
        ]
        .into_iter()
        .chain(&self.dense)
    }
}

const LAZY: Recipe = Recipe { candidates: &[plain(&LAZY_LZ)], order_0: None };
/// Next to all of packed data is literals, which a model decodes at a tenth of the speed.
const PASSING: Recipe = Recipe {
    candidates: &[Candidate { toll: 2, ..plain(&LAZY_LZ) }, plain(&LZHUF[3])],
    order_0: None,
};

pub const FASTEST: Recipes = Recipes::all(const { &[plain(&LZHUF[0])] });
pub const FAST: Recipes = Recipes::all(const { &[plain(&LZHUF[1])] });

pub const MATCHING: Recipes = Recipes {
    packed: PASSING,
    sequences: Recipe { candidates: &[plain(&QUICKEST_LZ)], order_0: None },
    keys: Recipe { candidates: &[plain(&LZHUF[2])], order_0: FOR_KEYS },
    values: Recipe { candidates: &[with_words(&LZHUF[2], &LZHUF[2])], order_0: None },
    programs: Recipe { candidates: &[plain(&LZHUF[3])], order_0: None },
    binary: Recipe { candidates: &[plain(&QUICKEST_LZ)], order_0: None },
    ..Recipes::all(const { &[with_words(&LZHUF[3], &LZHUF[3])] })
};

pub const QUICK: Recipes = Recipes {
    dense: None,
    packed: PASSING,
    sequences: LAZY,
    keys: Recipe { candidates: &[SORTING_AS_IS], order_0: FOR_KEYS },
    values: Recipe { candidates: &[QUICK_SORTING], order_0: None },
    reshaped: Recipe { candidates: &[QUICK_SORTING], order_0: ALWAYS },
    programs: Recipe { candidates: &[plain(&LAZY_LZ)], order_0: None },
    text: Recipe { candidates: &[QUICK_SORTING, plain(&LAZY_LZ)], order_0: IF_SHORT },
    binary: Recipe { candidates: &[SORTING_BINARY, plain(&LAZY_LZ)], order_0: IF_SHORT },
};

pub const UNMIXED: Recipes = Recipes {
    packed: PASSING,
    sequences: LAZY,
    keys: Recipe { candidates: &[SORTING_AS_IS], order_0: FOR_KEYS },
    values: Recipe { candidates: &[SORTING], order_0: None },
    dense: Some(Recipe { candidates: &[QUICK_SORTING], order_0: None }),
    reshaped: Recipe { candidates: &[SORTING], order_0: ALWAYS },
    programs: Recipe { candidates: &[PRICED], order_0: None },
    text: Recipe { candidates: &[SORTING, PRICED_TEXT], order_0: IF_SHORT },
    binary: Recipe { candidates: &[SORTING_BINARY, PRICED], order_0: IF_SHORT },
};

const SHORT_MIXING: Candidate = mixing(&SMALL_LIGHT, 0..=SHORT_STREAM, 0);
const MEDIUM_MIXING: Candidate = mixing(&SMALL_LIGHT, SHORT_STREAM + 1..=MEDIUM_STREAM, 11);

/// Mixing decodes at a tenth of the speed of the others, so it must gain much, or take only a moment.
pub const USUAL: Recipes = Recipes {
    values: Recipe {
        candidates: &[
            mixing(&SMALL_LIGHT, 0..=TINY_STREAM, 0),
            mixing(&SMALL_LIGHT, TINY_STREAM + 1..=BRIEF_STREAM, 11),
            Candidate { lens: TINY_STREAM + 1..=ANY, ..SORTING },
        ],
        order_0: None,
    },
    reshaped: Recipe {
        candidates: &[
            SHORT_MIXING,
            MEDIUM_MIXING,
            mixing(&SMALL_LIGHT, MEDIUM_STREAM + 1..=ANY, 16),
            SORTING,
        ],
        order_0: ALWAYS,
    },
    text: Recipe {
        candidates: &[
            SHORT_MIXING,
            mixing(&SMALL_LIGHT, SHORT_STREAM + 1..=MEDIUM_STREAM, 16),
            mixing(&SMALL_LIGHT, MEDIUM_STREAM + 1..=SLOW_STREAM, 24),
            mixing(&SMALL_LIGHT, SLOW_STREAM + 1..=ANY, 43),
            SORTING,
            PRICED_TEXT,
        ],
        order_0: IF_SHORT,
    },
    binary: Recipe {
        candidates: &[mixing(&SMALL_LIGHT, 0..=SHORT_STREAM, 8), SORTING_BINARY, PRICED],
        order_0: IF_SHORT,
    },
    ..UNMIXED
};

/// The smallest wins, whatever its time.
pub struct Smallest<const MODEL: usize>;

impl<const MODEL: usize> Smallest<MODEL> {
    const MAIN: Candidate = mixing(&MIX[MODEL], 0..=ANY, 0);
    /// On data that is nearly noise, fewer contexts can do better than many.
    const FEWER: Candidate = mixing(&SMALL_LIGHT, 0..=if MODEL > 0 { SHORT_STREAM } else { 0 }, 0);
    const SHAPED: &'static [Candidate] = &[Self::MAIN, Self::FEWER, SORTING_AS_IS];
    /// Fonts, bitmaps and object files need the contexts that only the full model has.
    const BINARY: &'static [Candidate] = &[
        mixing(&MIX[MODEL], MEDIUM_STREAM + 1..=ANY, 0),
        mixing(&SMALL_FULL, 0..=MEDIUM_STREAM, 0),
        SHORT_MIXING,
        SORTING_AS_IS,
        THOROUGH,
    ];

    pub const RECIPES: Recipes = Recipes {
        dense: None,
        packed: Recipe { candidates: Self::BINARY, order_0: IF_SHORT },
        keys: Recipe { candidates: Self::SHAPED, order_0: FOR_KEYS },
        values: Recipe { candidates: Self::SHAPED, order_0: None },
        sequences: Recipe { candidates: &[Self::MAIN, plain(&LAZY_LZ)], order_0: None },
        reshaped: Recipe { candidates: Self::SHAPED, order_0: ALWAYS },
        programs: Recipe { candidates: &[Self::MAIN, THOROUGH], order_0: None },
        text: Recipe {
            candidates: &[Self::MAIN, Self::FEWER, SORTING_AS_IS, THOROUGH],
            order_0: IF_SHORT,
        },
        binary: Recipe { candidates: Self::BINARY, order_0: IF_SHORT },
    };
}
