//! The encoder parameters: what sets one DEFLATE encoder's search for matches apart from another's.
//!
//! The fields and their meanings are part of the format. The list of values that are tried is not.

use super::syntax::{LONGEST, SHORTEST, WINDOW};
use crate::entropy::beliefs::Numbers;
use crate::entropy::direction::Direction;
use crate::error::{Result, ensure};

pub const MOST_HASH_BITS: usize = 17;
pub const DEEPEST: usize = 4096;
/// The multipliers of the hashes of four bytes. The first, 0, stands for zlib's hash of three.
pub const MULTIPLIERS: [u32; 3] = [0, 0x9E37_79B1, 0x1E35_A7BD];
/// zlib keeps this much of its window for the bytes to come.
const LOOKAHEAD: usize = 262;

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Parameters {
    /// The hash function, as an index into [`MULTIPLIERS`].
    pub hash: usize,
    pub hash_bits: usize,
    /// How many positions of a hash chain a search tries.
    pub depth: usize,
    /// How far back a search looks.
    pub max_distance: usize,
    /// A match of this length ends the search.
    pub nice_len: usize,
    /// After a shorter match than this, a second, *lazy* search looks for a better one at the next
    /// byte.
    pub lazy_len: usize,
    /// After a match of at least this length, the lazy search goes only a quarter as deep.
    pub good_len: usize,
    /// 1 if the lazy search weighs distances as well as lengths. It then always goes half as deep.
    pub weighs_distance: usize,
    /// The positions within a longer match than this are not inserted into the hash chains.
    pub max_insert_len: usize,
    /// This many positions at the end of such a match are inserted all the same.
    pub inserted_tail: usize,
    /// A shorter match than this is not taken.
    pub min_len: usize,
    /// A match of three bytes is not taken if its distance is greater than this.
    pub too_far: usize,
    /// 1 if no match may copy from the stream's first byte.
    pub skipped_start: usize,
}

const fn zlib(good_len: usize, lazy_len: usize, nice_len: usize, depth: usize) -> Parameters {
    Parameters {
        hash: 0,
        hash_bits: 15,
        depth,
        max_distance: WINDOW - LOOKAHEAD,
        nice_len,
        lazy_len,
        good_len,
        weighs_distance: 0,
        max_insert_len: LONGEST,
        inserted_tail: 0,
        min_len: SHORTEST,
        too_far: 4096,
        skipped_start: 1,
    }
}

const fn fast_zlib(max_insert_len: usize, nice_len: usize, depth: usize) -> Parameters {
    Parameters { max_insert_len, too_far: WINDOW, ..zlib(0, 0, nice_len, depth) }
}

const fn zlib_ng(parameters: Parameters) -> Parameters {
    Parameters { hash: 1, hash_bits: 16, ..parameters }
}

const fn go(parameters: Parameters) -> Parameters {
    Parameters { hash: 2, hash_bits: 17, max_distance: WINDOW, skipped_start: 0, ..parameters }
}

const fn libdeflate(nice_len: usize, depth: usize) -> Parameters {
    Parameters { hash_bits: 16, weighs_distance: 1, ..go(zlib(0, nice_len, nice_len, depth)) }
}

/// The parameters of known encoders, the commonest first. GNU gzip and Java have zlib's levels.
pub static KNOWN: [Parameters; 23] = [
    zlib(8, 16, 128, 128),
    zlib(32, 258, 258, 4096),
    fast_zlib(4, 8, 4),
    fast_zlib(5, 16, 8),
    fast_zlib(6, 32, 32),
    zlib(4, 4, 16, 16),
    zlib(8, 16, 32, 32),
    zlib(8, 32, 128, 256),
    zlib(32, 128, 258, 1024),
    // zlib's two special strategies: only runs of one byte, and no matches at all.
    Parameters { max_distance: 1, skipped_start: 0, ..fast_zlib(LONGEST, LONGEST, 1) },
    Parameters { max_distance: 0, ..fast_zlib(0, LONGEST, 1) },
    zlib_ng(zlib(8, 16, 128, 128)),
    zlib_ng(zlib(32, 258, 258, 4096)),
    zlib_ng(fast_zlib(LONGEST, 128, 128)),
    zlib_ng(Parameters { inserted_tail: 1, ..fast_zlib(4, 8, 4) }),
    zlib_ng(fast_zlib(0, LONGEST, 1)),
    go(zlib(8, 16, 128, 128)),
    go(zlib(32, 258, 258, 4096)),
    Parameters { hash_bits: 14, inserted_tail: 1, ..go(fast_zlib(0, LONGEST, 1)) },
    libdeflate(65, 35),
    libdeflate(130, 100),
    libdeflate(258, 600),
    Parameters { lazy_len: 0, ..libdeflate(14, 12) },
];

const FIELDS: usize = 13;

/// The adaptive model of how each parameter changes from one fragment to the next.
pub type Changes = [Numbers; FIELDS];

impl Parameters {
    /// Variants of these parameters, for options that an encoder has beside its level. In zlib, one
    /// option (`memLevel`) sets both the width of the hash and the most `tokens` in a block, so the
    /// one can be told from the other.
    pub fn variations(self, tokens: usize) -> [Self; 3] {
        let bits = |bits: usize| match self.hash {
            0 => Self { hash_bits: bits.clamp(8, 16), ..self },
            _ => self,
        };
        [
            bits(16),
            bits((tokens + 1).ilog2() as usize + 1),
            Self { skipped_start: 1 - self.skipped_start, ..self },
        ]
    }

    /// These parameters, narrowed for a stream that has no match shorter than `min_len`, and none
    /// from further back than `furthest`.
    pub fn within(self, min_len: usize, furthest: usize) -> Self {
        let window = (furthest + LOOKAHEAD).next_power_of_two();
        let max_distance = if window < WINDOW {
            self.max_distance.min(window - LOOKAHEAD)
        } else {
            self.max_distance
        };
        Self { min_len, max_distance, ..self }
    }

    /// Each field, with the least and the most that it may be.
    fn fields(&mut self) -> [(&mut usize, usize, usize); FIELDS] {
        [
            (&mut self.hash, 0, MULTIPLIERS.len() - 1),
            (&mut self.hash_bits, 8, MOST_HASH_BITS),
            (&mut self.depth, 1, DEEPEST),
            (&mut self.max_distance, 0, WINDOW),
            (&mut self.nice_len, SHORTEST, LONGEST),
            (&mut self.lazy_len, 0, LONGEST),
            (&mut self.good_len, 0, LONGEST),
            (&mut self.weighs_distance, 0, 1),
            (&mut self.max_insert_len, 0, LONGEST),
            (&mut self.inserted_tail, 0, SHORTEST),
            (&mut self.min_len, SHORTEST, LONGEST),
            (&mut self.too_far, 0, WINDOW),
            (&mut self.skipped_start, 0, 1),
        ]
    }

    /// Codes the change from these parameters to `new` ones, and applies it.
    pub fn change(
        &mut self,
        direction: &mut impl Direction,
        changes: &mut Changes,
        mut new: Self,
    ) -> Result<()> {
        let fields = self.fields().into_iter().zip(new.fields());
        for (((field, least, most), (new_field, ..)), numbers) in fields.zip(changes) {
            *field = numbers.correct(direction, *field, *new_field);
            ensure((least..=most).contains(field), "an encoder's parameters are out of range")?;
        }
        Ok(())
    }
}
