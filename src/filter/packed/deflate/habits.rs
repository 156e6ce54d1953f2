//! What sets one encoder's search apart from another's. The fields are part of the format. Which
//! values are tried is not.

use super::syntax::{LONGEST, SHORTEST, WINDOW};
use crate::entropy::beliefs::Numbers;
use crate::entropy::direction::Direction;
use crate::error::{Result, ensure};

pub const MOST_HASH_BITS: usize = 17;
pub const DEEPEST: usize = 4096;
/// The multipliers that hash four bytes. The first, 0, stands for zlib's hash of three.
pub const MULTIPLIERS: [u32; 3] = [0, 0x9E37_79B1, 0x1E35_A7BD];
/// zlib keeps this much of its window for the bytes to come.
const LOOKAHEAD: usize = 262;

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Habits {
    /// Which of the [`MULTIPLIERS`] makes the hash, and its width.
    pub hash: usize,
    pub hash_bits: usize,
    /// How many places are tried, how far back, and the length that ends the search.
    pub depth: usize,
    pub reach: usize,
    pub enough: usize,
    /// A shorter match than this waits to see whether the next byte starts a better one.
    pub lazy: usize,
    /// From this length, that second search goes only a quarter as deep.
    pub good: usize,
    /// 1 if "better" weighs the distance too, and the second search always goes half as deep.
    pub weighs: usize,
    /// The places within a longer match than this are not remembered, but for so many at its end.
    pub remembered: usize,
    pub tail: usize,
    /// A shorter match is not taken, nor one of three bytes from further back.
    pub shortest: usize,
    pub near: usize,
    /// 1 if no match starts at the stream's first byte.
    pub skipped: usize,
}

const fn zlib(good: usize, lazy: usize, enough: usize, depth: usize) -> Habits {
    Habits {
        hash: 0,
        hash_bits: 15,
        depth,
        reach: WINDOW - LOOKAHEAD,
        enough,
        lazy,
        good,
        weighs: 0,
        remembered: LONGEST,
        tail: 0,
        shortest: SHORTEST,
        near: 4096,
        skipped: 1,
    }
}

const fn fast_zlib(remembered: usize, enough: usize, depth: usize) -> Habits {
    Habits { remembered, near: WINDOW, ..zlib(0, 0, enough, depth) }
}

const fn zlib_ng(habits: Habits) -> Habits {
    Habits { hash: 1, hash_bits: 16, ..habits }
}

const fn go(habits: Habits) -> Habits {
    Habits { hash: 2, hash_bits: 17, reach: WINDOW, skipped: 0, ..habits }
}

const fn libdeflate(enough: usize, depth: usize) -> Habits {
    Habits { hash_bits: 16, weighs: 1, ..go(zlib(0, enough, enough, depth)) }
}

/// The commonest come first. zlib's levels are GNU gzip's and Java's too.
pub static KNOWN: [Habits; 23] = [
    zlib(8, 16, 128, 128),
    zlib(32, 258, 258, 4096),
    fast_zlib(4, 8, 4),
    fast_zlib(5, 16, 8),
    fast_zlib(6, 32, 32),
    zlib(4, 4, 16, 16),
    zlib(8, 16, 32, 32),
    zlib(8, 32, 128, 256),
    zlib(32, 128, 258, 1024),
    // Runs alone, and no matches at all.
    Habits { reach: 1, skipped: 0, ..fast_zlib(LONGEST, LONGEST, 1) },
    Habits { reach: 0, ..fast_zlib(0, LONGEST, 1) },
    zlib_ng(zlib(8, 16, 128, 128)),
    zlib_ng(zlib(32, 258, 258, 4096)),
    zlib_ng(fast_zlib(LONGEST, 128, 128)),
    zlib_ng(Habits { tail: 1, ..fast_zlib(4, 8, 4) }),
    zlib_ng(fast_zlib(0, LONGEST, 1)),
    go(zlib(8, 16, 128, 128)),
    go(zlib(32, 258, 258, 4096)),
    Habits { hash_bits: 14, tail: 1, ..go(fast_zlib(0, LONGEST, 1)) },
    libdeflate(65, 35),
    libdeflate(130, 100),
    libdeflate(258, 600),
    Habits { lazy: 0, ..libdeflate(14, 12) },
];

const FIELDS: usize = 13;

/// What a recipe learns of how habits change.
pub type Changes = [Numbers; FIELDS];

impl Habits {
    /// Like habits, which differ by an option that an encoder has beside its level. In zlib, one option sets both
    /// the width of the hash and the most `tokens` in a block.
    pub fn variations(self, tokens: usize) -> [Self; 3] {
        let bits = |bits: usize| match self.hash {
            0 => Self { hash_bits: bits.clamp(8, 16), ..self },
            _ => self,
        };
        [
            bits(16),
            bits((tokens + 1).ilog2() as usize + 1),
            Self { skipped: 1 - self.skipped, ..self },
        ]
    }

    /// The same, for a stream with no match shorter than `shortest`, or from beyond `furthest`.
    pub fn within(self, shortest: usize, furthest: usize) -> Self {
        let window = (furthest + LOOKAHEAD).next_power_of_two();
        let reach = if window < WINDOW { self.reach.min(window - LOOKAHEAD) } else { self.reach };
        Self { shortest, reach, ..self }
    }

    /// Each field, with the least and the most that it may be.
    fn fields(&mut self) -> [(&mut usize, usize, usize); FIELDS] {
        [
            (&mut self.hash, 0, MULTIPLIERS.len() - 1),
            (&mut self.hash_bits, 8, MOST_HASH_BITS),
            (&mut self.depth, 1, DEEPEST),
            (&mut self.reach, 0, WINDOW),
            (&mut self.enough, SHORTEST, LONGEST),
            (&mut self.lazy, 0, LONGEST),
            (&mut self.good, 0, LONGEST),
            (&mut self.weighs, 0, 1),
            (&mut self.remembered, 0, LONGEST),
            (&mut self.tail, 0, SHORTEST),
            (&mut self.shortest, SHORTEST, LONGEST),
            (&mut self.near, 0, WINDOW),
            (&mut self.skipped, 0, 1),
        ]
    }

    /// Codes the change from these habits to `new` ones.
    pub fn change(
        &mut self,
        direction: &mut impl Direction,
        changes: &mut Changes,
        mut new: Self,
    ) -> Result<()> {
        for (((own, least, most), (new, ..)), numbers) in
            self.fields().into_iter().zip(new.fields()).zip(changes)
        {
            *own = numbers.correct(direction, *own, *new);
            ensure((least..=most).contains(own), "an encoder's habits are out of range")?;
        }
        Ok(())
    }
}
