//! The parts of a DEFLATE stream (RFC 1951), with every choice that its encoder was free to make.

use std::ops::Range;
use std::sync::Arc;

pub const WINDOW: usize = 32 << 10;
pub const SHORTEST: usize = 3;
pub const LONGEST: usize = 258;
/// The longest match has a second spelling, which this length stands for.
pub const ODD_LONGEST: usize = 259;

/// Literals, the end of a block and lengths share the first alphabet. Distances have the second.
pub const END: usize = 256;
pub const FIRST_ALPHABET: usize = 288;
pub const SECOND_ALPHABET: usize = 32;
pub const LONGEST_CODE: u8 = 15;

/// A header spells its lengths in *runs*, which have a code of their own.
pub const RUN_ALPHABET: usize = 19;
pub const LONGEST_RUN_CODE: u8 = 7;
pub const RUN_ORDER: [usize; RUN_ALPHABET] =
    [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
pub const REPEAT: u8 = 16;
pub const FEW_ZEROS: u8 = 17;
pub const MANY_ZEROS: u8 = 18;

/// A literal, whose byte the contents give, or a match.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Token {
    pub spelled_len: u16,
    pub distance: u16,
}

impl Token {
    pub const LITERAL: Self = Self { spelled_len: 1, distance: 0 };

    pub fn copy(spelled_len: usize, distance: usize) -> Self {
        Self { spelled_len: spelled_len as u16, distance: distance as u16 }
    }

    /// The bytes that it stands for.
    pub fn len(self) -> usize {
        usize::from(self.spelled_len).min(LONGEST)
    }
}

/// A symbol, and the extra bits that follow it.
#[derive(Clone, Copy)]
pub struct Spelling {
    pub symbol: usize,
    pub extra: u32,
    pub extra_bits: u32,
}

/// Both lengths and distances have `1 << step_bits` symbols for each doubling of their `excess`.
#[inline(always)]
fn spell(excess: usize, step_bits: u32, first_symbol: usize) -> Spelling {
    let extra_bits = (excess | 1 << step_bits).ilog2() - step_bits;
    Spelling {
        symbol: first_symbol + ((extra_bits as usize) << step_bits) + (excess >> extra_bits),
        extra: excess as u32 & ((1 << extra_bits) - 1),
        extra_bits,
    }
}

/// The least excess that the symbol with this `index` stands for, and its extra bits.
#[inline(always)]
fn unspell(index: usize, step_bits: u32) -> (usize, u32) {
    let extra_bits = (index >> step_bits).saturating_sub(1);
    ((index - (extra_bits << step_bits)) << extra_bits, extra_bits as u32)
}

pub const LONGEST_SYMBOL: usize = 285;

#[inline(always)]
pub fn spell_length(spelled_len: usize) -> Spelling {
    match spelled_len {
        LONGEST => Spelling { symbol: LONGEST_SYMBOL, extra: 0, extra_bits: 0 },
        len => spell(len.min(LONGEST) - SHORTEST, 2, END + 1),
    }
}

#[inline(always)]
pub fn spell_distance(distance: usize) -> Spelling {
    spell(distance - 1, 1, 0)
}

/// The least length of a `symbol` below [`LONGEST_SYMBOL`], and its extra bits.
#[inline(always)]
pub fn least_length(symbol: usize) -> (usize, u32) {
    let (excess, extra_bits) = unspell(symbol - END - 1, 2);
    (SHORTEST + excess, extra_bits)
}

#[inline(always)]
pub fn least_distance(symbol: usize) -> (usize, u32) {
    let (excess, extra_bits) = unspell(symbol, 1);
    (1 + excess, extra_bits)
}

/// One length, or `count` like ones.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Run {
    pub symbol: u8,
    pub count: u8,
}

impl Run {
    /// The least count of a `symbol`, and its extra bits.
    pub fn least(symbol: u8) -> (u8, u32) {
        match symbol {
            REPEAT => (3, 2),
            FEW_ZEROS => (3, 3),
            MANY_ZEROS => (11, 7),
            _ => (1, 0),
        }
    }
}

/// The header of a block with codes of its own.
#[derive(Clone, PartialEq, Default, Debug)]
pub struct Header {
    /// As many lengths of each alphabet as it lists.
    pub lengths: [Vec<u8>; 2],
    pub runs: Vec<Run>,
    /// The lengths of the runs' code, and how many it lists.
    pub run_lengths: [u8; RUN_ALPHABET],
    pub listed: usize,
}

#[derive(Clone, Debug)]
pub enum Body {
    /// The `padding` comes before the length.
    Stored {
        padding: u8,
        len: usize,
    },
    Fixed,
    Dynamic(Arc<Header>),
}

impl Body {
    /// The lengths of its two codes.
    pub fn lengths(&self) -> [&[u8]; 2] {
        static FIXED: [u8; FIRST_ALPHABET] = {
            let (mut lengths, mut symbol) = ([8; FIRST_ALPHABET], 144);
            while symbol < 280 {
                lengths[symbol] = if symbol < END { 9 } else { 7 };
                symbol += 1;
            }
            lengths
        };
        match self {
            Body::Stored { .. } => [&[], &[]],
            Body::Fixed => [&FIXED, &[5; SECOND_ALPHABET]],
            Body::Dynamic(header) => header.lengths.each_ref().map(Vec::as_slice),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Head {
    pub is_final: bool,
    pub body: Body,
}

/// A block, or the part of one that lies in a stretch.
pub struct Block {
    pub head: Head,
    /// Its bytes among the contents, and its tokens, of which a stored one has none.
    pub place: Range<usize>,
    pub tokens: Vec<Token>,
}

/// How a stretch of a stream meets what lies on either side.
#[derive(Clone, Copy, Default)]
pub struct Edges {
    /// The bits of its first byte that come before it.
    pub early_bits: u32,
    pub early: u32,
    /// Whether its first block began before it, and whether its last goes on after it.
    pub is_resumed: bool,
    pub is_cut: bool,
    /// What fills its last byte, if the stream ends there.
    pub padding: u32,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_and_distances_have_the_symbols_of_the_standard() {
        let symbols =
            [3, 10, 11, 12, 13, 130, 131, 257, 258, 259].map(|len| spell_length(len).symbol);
        assert_eq!(symbols, [257, 264, 265, 265, 266, 280, 281, 284, 285, 284]);
        let symbols = [1, 4, 5, 7, 24_576, 24_577, 32_768].map(|far| spell_distance(far).symbol);
        assert_eq!(symbols, [0, 3, 4, 5, 28, 29, 29]);
        for distance in 1..=WINDOW {
            let Spelling { symbol, extra, extra_bits } = spell_distance(distance);
            assert_eq!(least_distance(symbol), (distance - extra as usize, extra_bits));
        }
    }
}
