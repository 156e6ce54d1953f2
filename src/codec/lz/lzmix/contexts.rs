//! Chooses the probability tables for each kind of symbol. Each kind has up to three contexts, and
//! each context selects one table. A model with `N` tables blends those of the first `N` contexts.

use crate::codec::lz::search::token::History;
use crate::entropy::blend::MOST_TABLES;

/// A kind of symbol.
#[derive(Clone, Copy)]
pub enum Part {
    /// The symbol that says which kind of token is next.
    Head,
    /// The high nibble of a literal. `Low` is its low nibble.
    High,
    Low,
    Length,
    /// The symbols of a long length that follow its first.
    Tail,
    /// The three symbols of a distance: its group by size, which sixteenth of that group it is in,
    /// and its lowest four bits.
    Group,
    Sixteenth,
    Alignment,
}

pub const PARTS: usize = 8;

/// For each part: how many tables each of its contexts chooses from, and the age at which their
/// learning rate stops falling. A higher age is steadier, and a lower one follows change sooner.
const TABLES: [([usize; MOST_TABLES], [u8; MOST_TABLES]); PARTS] = [
    ([256, 4096, 1024], [80, 80, 40]),
    ([2048, 256, 512], [64, 48, 40]),
    ([768, 4096, 8192], [64, 48, 40]),
    ([32, 1024, 0], [128, 64, 0]),
    ([72, 0, 0], [128, 0, 0]),
    ([16, 0, 4096], [128, 0, 64]),
    ([16, 0, 0], [128, 0, 0]),
    ([3, 0, 144], [128, 0, 64]),
];

/// The index of the first table of each context and part. The tables of all first contexts come
/// first, and so on, so a model with fewer contexts allocates only a prefix.
const STARTS: [[usize; PARTS + 1]; MOST_TABLES] = {
    let mut starts = [[0; PARTS + 1]; MOST_TABLES];
    let mut at = 0;
    let mut sum = 0;
    while at < MOST_TABLES * PARTS {
        starts[at / PARTS][at % PARTS] = sum;
        sum += TABLES[at % PARTS].0[at / PARTS];
        starts[at / PARTS][PARTS] = sum;
        at += 1;
    }
    starts
};

pub const fn table_count(tables: usize) -> usize {
    STARTS[tables - 1][PARTS]
}

/// The tables that one symbol is coded by.
#[derive(Clone, Copy)]
pub struct Chosen {
    pub part: Part,
    places: [usize; MOST_TABLES],
    count: usize,
    pub oldest: [u8; MOST_TABLES],
}

impl Chosen {
    /// Selects the tables in a model of `N` tables, given the value of each context.
    #[inline(always)]
    fn of<const N: usize>(part: Part, values: [usize; MOST_TABLES]) -> Self {
        let (sizes, ages) = TABLES[part as usize];
        let mut chosen = Self { part, places: [0; MOST_TABLES], count: 0, oldest: ages };
        for at in 0..N {
            if sizes[at] > 0 {
                debug_assert!(values[at] < sizes[at]);
                chosen.places[chosen.count] = STARTS[at][part as usize] + values[at];
                chosen.oldest[chosen.count] = ages[at];
                chosen.count += 1;
            }
        }
        chosen
    }

    #[inline(always)]
    pub fn places(&self) -> &[usize] {
        &self.places[..self.count]
    }
}

/// The kind of token that a length belongs to. Each kind has its own tables.
#[derive(Clone, Copy)]
pub enum LengthKind {
    Latest,
    Recent,
    New,
    Raw,
}

/// What is known before a token, in a model of `N` tables.
#[derive(Clone, Copy, Default)]
pub struct Context<const N: usize> {
    position: usize,
    previous: usize,
    /// The byte at the latest distance. Just after a match, the next byte is not this one, or the
    /// match would have gone on. Later it often is.
    expected: usize,
    kinds: usize,
}

impl<const N: usize> Context<N> {
    #[inline(always)]
    pub fn at(block: &[u8], position: usize, history: &History) -> Self {
        let back = |distance: usize| {
            block.get(position.wrapping_sub(distance)).map_or(0, |&byte| byte.into())
        };
        Self {
            position,
            previous: back(1),
            expected: back(history.recent[0] as usize),
            kinds: history.kinds.into(),
        }
    }

    #[inline(always)]
    pub fn follows_match(&self) -> usize {
        usize::from(!self.kinds.is_multiple_of(4))
    }

    /// Combines whether a match came just before with the position's place in a four-byte word.
    #[inline(always)]
    fn phase(&self) -> usize {
        self.follows_match() << 2 | (self.position % 4)
    }

    #[inline(always)]
    pub fn head(&self) -> Chosen {
        let Self { position, previous, expected, kinds } = *self;
        let values = [
            (kinds % 64) << 2 | (position % 4),
            previous << 4 | (kinds % 16),
            expected << 2 | (kinds % 4),
        ];
        Chosen::of::<N>(Part::Head, values)
    }

    #[inline(always)]
    pub fn high(&self) -> Chosen {
        let Self { previous, expected, .. } = *self;
        // A model with one table has no second context, so the first also takes in the previous
        // byte.
        let first =
            (if N == 1 { previous >> 4 } else { 0 }) << 7 | expected >> 4 << 3 | self.phase();
        Chosen::of::<N>(Part::High, [first, previous, expected << 1 | self.follows_match()])
    }

    #[inline(always)]
    pub fn low(&self, high: usize) -> Chosen {
        let Self { position, previous, expected, .. } = *self;
        let expectation = expected << 1 | self.follows_match();
        let other = (if N == 1 { previous >> 4 } else { position % 4 }) << 4 | high;
        let first =
            std::hint::select_unpredictable(expected >> 4 == high, 256 + expectation, other);
        Chosen::of::<N>(Part::Low, [first, previous << 4 | high, expectation << 4 | high])
    }

    #[inline(always)]
    pub fn length(&self, kind: LengthKind) -> Chosen {
        let kind = kind as usize;
        Chosen::of::<N>(Part::Length, [kind << 3 | self.phase(), self.previous << 2 | kind, 0])
    }

    /// Each kind of length has 18 tables for its tail, and `table` chooses among them.
    #[inline(always)]
    pub fn tail(kind: LengthKind, table: usize) -> Chosen {
        Chosen::of::<N>(Part::Tail, [18 * kind as usize + table, 0, 0])
    }

    #[inline(always)]
    pub fn group(&self, head: usize) -> Chosen {
        Chosen::of::<N>(Part::Group, [head, 0, self.previous << 4 | head])
    }

    #[inline(always)]
    pub fn sixteenth(group: usize) -> Chosen {
        Chosen::of::<N>(Part::Sixteenth, [group, 0, 0])
    }

    #[inline(always)]
    pub fn alignment(&self, head: usize, group: usize, sixteenth: usize) -> Chosen {
        let third = if group == 0 { sixteenth } else { 16 + (head << 3 | (self.position % 8)) };
        Chosen::of::<N>(Part::Alignment, [group.min(2), 0, third])
    }
}
