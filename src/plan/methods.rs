//! The methods that race for each type of stream. Each [level](super::level) has one table of them.
//!
//! *Sorting* is `bwt`, *mixing* is `luisa-mix`, and *priced* LZ has an optimal parser. *Wide* LZ
//! also has a third table of contexts and a deeper search.

use super::tuning::{
    LONG_STREAM, LONGEST_FULLY_MIXED, LONGEST_MIXED_VALUES, LONGEST_SEARCHED_DEEPLY,
    LONGEST_WITH_WIDE_LZ, LONGEST_WITHOUT_TABLES, SHORT_STREAM, TINY_STREAM,
};
use crate::codec::registry::{BWT, MethodPreset, method};
use std::ops::RangeInclusive;

/// It has no tables to set up or to store.
pub static FOR_TINY_BLOCKS: MethodPreset = method("lzari");
/// A quick method that the others are measured against.
pub static BASELINE: MethodPreset = method("lzhuf:effort=2");
static RANS: MethodPreset = method("rans");
static ARITHMETIC: MethodPreset = method("arithmetic");
static LZHUF_1: MethodPreset = method("lzhuf:effort=1");
static LZHUF_4: MethodPreset = method("lzhuf:effort=4");
pub static LZHUF_5: MethodPreset = method("lzhuf:effort=5");
static LZHUF_7: MethodPreset = method("lzhuf:effort=7");
static BWT_IN_PARTS: MethodPreset = method("bwt:parts=several");
static STATIC_BWT: MethodPreset = method("bwt:coder=forward,parts=several");
static STATIC_LZ: [MethodPreset; 7] = [
    method("lzfast:effort=1"),
    method("lzfast:effort=2"),
    method("lzfast:effort=3"),
    method("lzfast"),
    method("lzfast:effort=5"),
    method("lzfast:effort=6"),
    method("lzfast:effort=7"),
];
static QUICKEST_LZ: MethodPreset = method("lzmix:tables=1,effort=1");
static LAZY_LZ: MethodPreset = method("lzmix:effort=2");
static PRICED_LZ: MethodPreset = method("lzmix:lookahead=on");
static WIDE_PRICED_LZ: MethodPreset = method("lzmix:tables=3,effort=4,lookahead=on");
static DEEP_LZ: MethodPreset = method("lzmix:effort=4,lookahead=on");
static THOROUGH_LZ: MethodPreset = method("lzmix:tables=3,effort=5,lookahead=on");
static SMALL_LIGHT_MIX: MethodPreset = method("luisa-mix:model=light,memory=64M");
static SMALL_FULL_MIX: MethodPreset = method("luisa-mix:model=full,memory=64M");
static MIX: [MethodPreset; 3] = [
    method("luisa-mix:model=light"),
    method("luisa-mix:model=middle"),
    method("luisa-mix:model=full"),
];

static DICTIONARY_LZ: [MethodPreset; 3] =
    [method("lzdict:effort=1"), method("lzdict"), method("lzdict:effort=3")];

/// The methods that start from a dictionary.
pub struct PrimedMethods {
    pub lz: &'static MethodPreset,
    pub mixing: Option<&'static MethodPreset>,
}

/// `lzdict` alone, at this `effort`.
pub const fn primed_lz(effort: usize) -> PrimedMethods {
    PrimedMethods { lz: &DICTIONARY_LZ[effort - 1], mixing: None }
}

/// Mixing with the light, the middle or the full `model` (0, 1 or 2), and `lzdict` at its best.
pub const fn primed_mix(model: usize) -> PrimedMethods {
    PrimedMethods { mixing: Some(&MIX[model]), ..primed_lz(DICTIONARY_LZ.len()) }
}

const ANY_LEN: usize = usize::MAX;

/// A quicker method that runs on samples in place of another.
#[derive(Clone, Copy)]
pub struct StandIn {
    pub method: &'static MethodPreset,
    /// The real method comes to about this share of the stand-in's size.
    pub percent: usize,
}

/// A method as it enters a race.
pub struct Entry {
    pub method: &'static MethodPreset,
    /// The lengths of stream that it is for.
    pub len_range: RangeInclusive<usize>,
    /// True if the words of a text are shortened first, where that pays.
    pub shortens_words: bool,
    /// True if it takes a joined block whole. Any other gets it in pieces.
    pub takes_joined: bool,
    /// True if a heat on long stretches would take too long.
    pub is_slow: bool,
    pub stand_in: StandIn,
    /// Its size in a short heat counts as this share, since some methods gain more than others from
    /// the length of the data.
    pub short_heat_percent: usize,
    /// True if it goes on learning from more data, and so pulls away from the baseline.
    pub gains_with_length: bool,
}

const fn entry(method: &'static MethodPreset) -> Entry {
    Entry {
        method,
        len_range: 0..=ANY_LEN,
        shortens_words: false,
        takes_joined: false,
        is_slow: false,
        stand_in: StandIn { method, percent: 100 },
        short_heat_percent: 100,
        gains_with_length: false,
    }
}

impl Entry {
    const fn for_lengths(self, len_range: RangeInclusive<usize>) -> Self {
        Self { len_range, ..self }
    }

    const fn if_short(self) -> Self {
        self.for_lengths(0..=LONG_STREAM - 1)
    }

    const fn if_long(self) -> Self {
        self.for_lengths(LONG_STREAM..=ANY_LEN)
    }

    const fn after_words(self) -> Self {
        Self { shortens_words: true, ..self }
    }

    const fn sampled_by(self, method: &'static MethodPreset, percent: usize) -> Self {
        Self { stand_in: StandIn { method, percent }, ..self }
    }
}

const fn mixing(method: &'static MethodPreset) -> Entry {
    Entry { is_slow: true, gains_with_length: true, ..entry(method) }
}

/// Every form of `bwt` is sampled with its adaptive coder, in one part.
const fn sorting(method: &'static MethodPreset) -> Entry {
    Entry { gains_with_length: true, ..entry(method).sampled_by(&BWT, 100) }
}

/// For a stream whose own methods cannot have their memory.
pub static LAST_RESORT: Entry = entry(&BASELINE);

const SHORT_ADAPTIVE_SORTING: Entry = sorting(&BWT).if_short();
const LONG_ADAPTIVE_SORTING: Entry = sorting(&BWT_IN_PARTS).if_long();
/// So short a stream cannot pay for stored tables.
const TINY_SORTING: Entry = sorting(&BWT).for_lengths(0..=TINY_STREAM);
const SORTING: Entry = sorting(&STATIC_BWT).for_lengths(TINY_STREAM + 1..=ANY_LEN);
const SHORT_SORTING: Entry = SORTING.for_lengths(TINY_STREAM + 1..=LONG_STREAM - 1);
const WORD_SORTING: Entry = SORTING.if_long().after_words();
/// Sorting is slow to learn binary records, so a short sample underrates it. Long stretches flatter
/// it, since LZ makes more of the matches that lie between them.
const BINARY_SORTING: Entry =
    Entry { short_heat_percent: 87, ..SORTING.if_long().sampled_by(&BWT, 108) };
const LAZY: Entry = entry(&LAZY_LZ);
/// Only a priced search remembers enough places to reach across joined blocks.
const PRICED: Entry = Entry { takes_joined: true, ..entry(&PRICED_LZ).sampled_by(&LAZY_LZ, 93) };
/// On short data a third table and a deeper search cost only a moment, and keep LZ from
/// losing to xz.
const SHORT_PRICED: Entry = entry(&WIDE_PRICED_LZ).if_short().sampled_by(&LAZY_LZ, 91);
const WIDE_PRICED_FOR_BINARY: Entry = SHORT_PRICED.for_lengths(0..=LONGEST_WITH_WIDE_LZ);
const LONG_PRICED_FOR_BINARY: Entry = PRICED.for_lengths(LONGEST_WITH_WIDE_LZ + 1..=ANY_LEN);
/// LZ wins on a text only if its matches are long, and a deep search of those is quick. A short
/// sample of prose flatters it.
const LONG_PRICED_FOR_TEXT: Entry =
    Entry { short_heat_percent: 103, ..entry(&DEEP_LZ).if_long().sampled_by(&LAZY_LZ, 93) };
const SHORT_PRICED_FOR_TEXT: Entry = Entry { short_heat_percent: 103, ..SHORT_PRICED };
const THOROUGH: Entry = entry(&THOROUGH_LZ).sampled_by(&LAZY_LZ, 85);
const LIGHT_MIXING: Entry = mixing(&SMALL_LIGHT_MIX);
/// Mixing learns a text quickly, so a short sample flatters it. In a long text the sample also
/// hides the far repeats, which the other methods make more of.
const TEXT_MIXING: Entry = Entry { short_heat_percent: 104, ..LIGHT_MIXING };
const LONG_TEXT_MIXING: Entry = Entry { short_heat_percent: 107, ..LIGHT_MIXING.if_long() };
const SHORT_MIXING: Entry = LIGHT_MIXING.for_lengths(0..=SHORT_STREAM);

/// The methods for one type of stream.
#[derive(Clone, Copy)]
pub struct Methods {
    /// The slowest comes first, since the first moves the progress bar. Where there is a plain LZ
    /// method, it comes last.
    pub entries: &'static [Entry],
    /// A method with no context, for random bytes with uneven frequencies. It is so quick that it
    /// codes all the data.
    pub order_0: Option<&'static Entry>,
}

static STATIC_ORDER_0: Entry = entry(&RANS);
static ORDER_0: Entry = entry(&ARITHMETIC);
static ORDER_0_IF_SHORT: Entry = entry(&ARITHMETIC).for_lengths(0..=SHORT_STREAM);

const fn only(entries: &'static [Entry]) -> Methods {
    Methods { entries, order_0: None }
}

const fn with_order_0(order_0: &'static Entry, entries: &'static [Entry]) -> Methods {
    Methods { entries, order_0: Some(order_0) }
}

/// What a stream is, as far as the choice of its methods goes.
#[derive(Clone, Copy, PartialEq)]
pub enum StreamType {
    /// The keys of records and arrays: small numbers, each in a byte.
    Keys,
    /// The values of records.
    Values,
    /// Long text of four letters, such as DNA.
    Sequence,
    /// Any other stream in a filter's own layout.
    Reshaped,
    /// A part of a program.
    Code,
    /// Text that no filter suits.
    Text,
    /// The same, if it is short and has few digits.
    ShortWordyText,
    /// Data that no filter suits, and that is mostly compressed already.
    Packed,
    /// All other data that no filter suits.
    Binary,
}

/// A level's methods for each [`StreamType`].
pub struct MethodTable {
    keys: Methods,
    values: Methods,
    sequences: Methods,
    reshaped: Methods,
    code: Methods,
    text: Methods,
    /// If there are none, those for text serve.
    short_wordy_text: Option<Methods>,
    packed: Methods,
    binary: Methods,
}

impl MethodTable {
    const fn all(entries: &'static [Entry]) -> Self {
        let all = only(entries);
        Self {
            keys: all,
            values: all,
            sequences: all,
            reshaped: all,
            code: all,
            text: all,
            short_wordy_text: None,
            packed: all,
            binary: all,
        }
    }

    pub fn get(&self, stream_type: StreamType) -> &Methods {
        match stream_type {
            StreamType::Keys => &self.keys,
            StreamType::Values => &self.values,
            StreamType::Sequence => &self.sequences,
            StreamType::Reshaped => &self.reshaped,
            StreamType::Code => &self.code,
            StreamType::Text => &self.text,
            StreamType::ShortWordyText => self.short_wordy_text.as_ref().unwrap_or(&self.text),
            StreamType::Packed => &self.packed,
            StreamType::Binary => &self.binary,
        }
    }

    pub fn each(&self) -> impl Iterator<Item = &Methods> {
        let of_filters = [&self.keys, &self.values, &self.sequences, &self.reshaped, &self.code];
        let unfiltered = [&self.text, &self.packed, &self.binary];
        of_filters.into_iter().chain(unfiltered).chain(&self.short_wordy_text)
    }
}

/// Nearly all of packed data is literals, which a model decodes at a tenth of the speed.
const FOR_PACKED: Methods = only(const { &[entry(&LZHUF_5), LAZY] });

/// The lazy search is tuned for four letters, and a model gains only a few percent on them.
const FOR_SEQUENCES: Methods = only(const { &[entry(&STATIC_LZ[1])] });

pub const FASTEST: MethodTable = MethodTable::all(const { &[entry(&LZHUF_1)] });
pub const FAST: MethodTable = MethodTable::all(const { &[entry(&BASELINE)] });

/// LZ, and `rans` for keys. A short file gets a deeper search, which takes only a moment.
pub const MATCHING: MethodTable = MethodTable {
    keys: with_order_0(&STATIC_ORDER_0, const { &[entry(&LZHUF_4)] }),
    values: only(const { &[entry(&LZHUF_4).if_short(), entry(&LZHUF_4).if_long().after_words()] }),
    sequences: FOR_SEQUENCES,
    reshaped: only(
        const { &[entry(&LZHUF_5).if_short(), entry(&LZHUF_5).if_long().after_words()] },
    ),
    code: only(const { &[entry(&STATIC_LZ[1]).if_short(), entry(&STATIC_LZ[0]).if_long()] }),
    text: only(const { &[entry(&LZHUF_7).if_short(), entry(&LZHUF_5).if_long().after_words()] }),
    short_wordy_text: None,
    packed: FOR_PACKED,
    binary: only(const { &[LAZY.if_short(), entry(&QUICKEST_LZ).if_long()] }),
};

/// Sorting, and LZ with no prices.
pub const QUICK: MethodTable = MethodTable {
    keys: with_order_0(&STATIC_ORDER_0, const { &[TINY_SORTING, SORTING] }),
    values: only(const { &[TINY_SORTING, SHORT_SORTING, WORD_SORTING] }),
    sequences: FOR_SEQUENCES,
    reshaped: with_order_0(&ORDER_0, const { &[TINY_SORTING, SHORT_SORTING, WORD_SORTING] }),
    code: only(const { &[LAZY] }),
    text: with_order_0(
        &ORDER_0_IF_SHORT,
        const { &[TINY_SORTING, SHORT_SORTING, WORD_SORTING, LAZY] },
    ),
    short_wordy_text: None,
    packed: FOR_PACKED,
    binary: with_order_0(
        &ORDER_0_IF_SHORT,
        const { &[TINY_SORTING, SHORT_SORTING, BINARY_SORTING, LAZY] },
    ),
};

/// Sorting, and priced LZ.
pub const UNMIXED: MethodTable = MethodTable {
    code: only(
        const {
            &[
                SHORT_PRICED.for_lengths(0..=SHORT_STREAM),
                PRICED.for_lengths(SHORT_STREAM + 1..=ANY_LEN),
            ]
        },
    ),
    text: with_order_0(
        &ORDER_0_IF_SHORT,
        const {
            &[
                TINY_SORTING,
                SHORT_SORTING,
                WORD_SORTING,
                SHORT_PRICED_FOR_TEXT,
                LONG_PRICED_FOR_TEXT,
            ]
        },
    ),
    binary: with_order_0(
        &ORDER_0_IF_SHORT,
        const {
            &[
                TINY_SORTING,
                SHORT_SORTING,
                BINARY_SORTING,
                WIDE_PRICED_FOR_BINARY,
                LONG_PRICED_FOR_BINARY,
            ]
        },
    ),
    ..QUICK
};

/// The same, and light mixing where the score allows it.
pub const USUAL: MethodTable = MethodTable {
    values: only(
        const { &[LIGHT_MIXING.for_lengths(0..=LONGEST_MIXED_VALUES), SHORT_SORTING, WORD_SORTING] },
    ),
    reshaped: with_order_0(
        &ORDER_0,
        const { &[TEXT_MIXING, TINY_SORTING, SHORT_SORTING, WORD_SORTING] },
    ),
    text: with_order_0(
        &ORDER_0_IF_SHORT,
        const {
            &[
                TEXT_MIXING.if_short(),
                LONG_TEXT_MIXING,
                TINY_SORTING,
                SHORT_SORTING,
                WORD_SORTING,
                SHORT_PRICED_FOR_TEXT,
                LONG_PRICED_FOR_TEXT,
            ]
        },
    ),
    // Sorting or LZ would win on one such text in a thousand, and would double the time of all.
    short_wordy_text: Some(with_order_0(&ORDER_0, const { &[LIGHT_MIXING] })),
    binary: with_order_0(
        &ORDER_0_IF_SHORT,
        const {
            &[
                SHORT_MIXING,
                TINY_SORTING,
                SHORT_SORTING,
                BINARY_SORTING,
                WIDE_PRICED_FOR_BINARY,
                LONG_PRICED_FOR_BINARY,
            ]
        },
    ),
    ..UNMIXED
};

/// Mixing with the light, the middle or the full model (0, 1 or 2), and whatever may beat it. Words
/// are left as they are, which is now and then smaller.
pub struct Mixing<const MODEL: usize>;

impl<const MODEL: usize> Mixing<MODEL> {
    const MAIN: Entry = mixing(&MIX[MODEL]);
    /// On data that is nearly noise, the light model can do better than a larger one. If
    /// the main model is the light one, this entry is only for empty streams.
    const LIGHTER: Entry = LIGHT_MIXING.for_lengths(0..=if MODEL > 0 { SHORT_STREAM } else { 0 });
    const FOR_FILTER_OUTPUT: &'static [Entry] =
        &[Self::MAIN, Self::LIGHTER, SHORT_ADAPTIVE_SORTING, LONG_ADAPTIVE_SORTING];
    const TEXT: &'static [Entry] =
        &[Self::MAIN, Self::LIGHTER, SHORT_ADAPTIVE_SORTING, LONG_ADAPTIVE_SORTING, THOROUGH];
    const BINARY: &'static [Entry] = &[
        Self::MAIN.for_lengths(LONGEST_FULLY_MIXED + 1..=ANY_LEN),
        mixing(&SMALL_FULL_MIX).for_lengths(0..=LONGEST_FULLY_MIXED),
        SHORT_MIXING,
        SHORT_ADAPTIVE_SORTING,
        LONG_ADAPTIVE_SORTING,
        THOROUGH,
    ];

    pub const TABLE: MethodTable = MethodTable {
        keys: with_order_0(&STATIC_ORDER_0, Self::FOR_FILTER_OUTPUT),
        values: only(Self::FOR_FILTER_OUTPUT),
        sequences: only(const { &[Self::MAIN, LAZY] }),
        reshaped: with_order_0(&ORDER_0, Self::FOR_FILTER_OUTPUT),
        code: only(const { &[Self::MAIN, THOROUGH] }),
        text: with_order_0(&ORDER_0_IF_SHORT, Self::TEXT),
        short_wordy_text: None,
        packed: with_order_0(&ORDER_0_IF_SHORT, Self::BINARY),
        binary: with_order_0(&ORDER_0_IF_SHORT, Self::BINARY),
    };
}

/// `lzfast`, and `rans` for data with no repeats. The parameters are its efforts for short streams,
/// for those of middle length, and for long ones.
pub struct FastDecoding<const SHORT: usize, const MIDDLE: usize, const LONG: usize>;

impl<const SHORT: usize, const MIDDLE: usize, const LONG: usize> FastDecoding<SHORT, MIDDLE, LONG> {
    const fn at(effort: usize, len_range: RangeInclusive<usize>) -> Entry {
        let percent = if effort > 2 { 86 } else { 97 };
        entry(&STATIC_LZ[effort - 1]).sampled_by(&LZHUF_5, percent).for_lengths(len_range)
    }

    const SHORT: Entry = Self::at(SHORT, 0..=LONG_STREAM - 1);
    const MIDDLE: Entry = Self::at(MIDDLE, LONG_STREAM..=LONGEST_SEARCHED_DEEPLY);
    /// Only a priced search remembers enough places to reach across joined blocks.
    const LONG: Entry =
        Entry { takes_joined: LONG > 2, ..Self::at(LONG, LONGEST_SEARCHED_DEEPLY + 1..=ANY_LEN) };
    const PLAIN: &'static [Entry] = &[Self::SHORT, Self::MIDDLE, Self::LONG];
    /// Long text keeps the middle effort, since a lower one would lose to zstd.
    const LONG_TEXT: Entry =
        Entry { takes_joined: MIDDLE > 2, ..Self::MIDDLE.if_long().after_words() };
    /// A method with no tables to store is a few percent smaller on a short text.
    const WITHOUT_TABLES: Entry = entry(&FOR_TINY_BLOCKS).for_lengths(0..=LONGEST_WITHOUT_TABLES);

    pub const TABLE: MethodTable = MethodTable {
        keys: with_order_0(&STATIC_ORDER_0, Self::PLAIN),
        values: only(&[Self::SHORT, Self::LONG_TEXT]),
        sequences: FOR_SEQUENCES,
        reshaped: only(&[Self::SHORT, Self::LONG_TEXT]),
        text: with_order_0(&STATIC_ORDER_0, &[Self::WITHOUT_TABLES, Self::SHORT, Self::LONG_TEXT]),
        binary: with_order_0(&STATIC_ORDER_0, Self::PLAIN),
        ..MethodTable::all(Self::PLAIN)
    };
}
