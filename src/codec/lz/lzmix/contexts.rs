//! Which tables each kind of symbol is coded by. A model of *n* tables blends the first *n* of each list.

use super::token::History;
use crate::entropy::blend::MOST_TABLES;

/// A kind of symbol.
#[derive(Clone, Copy)]
pub enum Part {
    /// Which token is next.
    Head,
    /// The halves of a literal.
    High,
    Low,
    Length,
    /// What a length has beyond its first symbol.
    Tail,
    /// A distance: about how long it is, more closely, and its lowest four bits.
    Group,
    Sixteenth,
    Alignment,
}

pub const PARTS: usize = 8;

/// For each part, how many tables each of its contexts chooses from, and the age at which they stop
/// slowing down. Older is steadier, and younger follows change sooner.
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

/// Where the tables of each context start. All first contexts come first, so a model ends where it may.
const STARTS: [[usize; PARTS + 1]; MOST_TABLES] = {
    let (mut starts, mut at, mut sum) = ([[0; PARTS + 1]; MOST_TABLES], 0, 0);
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
    /// Of a model of `N` tables, from the value of each context.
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

/// Whose length is coded.
#[derive(Clone, Copy)]
pub enum Lengths {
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
    /// The byte at the latest distance. Just after a match it is what did *not* come; later it often does.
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

    /// That, and the position's place in a word of four bytes.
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
        // Alone, the first context must stand in for the second too.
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
    pub fn length(&self, whose: Lengths) -> Chosen {
        let whose = whose as usize;
        Chosen::of::<N>(Part::Length, [whose << 3 | self.phase(), self.previous << 2 | whose, 0])
    }

    /// A tail has 18 tables.
    #[inline(always)]
    pub fn tail(whose: Lengths, table: usize) -> Chosen {
        Chosen::of::<N>(Part::Tail, [18 * whose as usize + table, 0, 0])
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
