//! The parts of a DEFLATE stream (RFC 1951), with every choice that its encoder was free to make.

use std::ops::Range;
use std::sync::Arc;

pub const WINDOW: usize = 32 << 10;
pub const SHORTEST: usize = 3;
pub const LONGEST: usize = 258;
/// DEFLATE can write the longest match in a second way: as symbol 284 with all its extra bits set.
/// This length stands for that way.
pub const ODD_LONGEST: usize = 259;

/// The symbol that ends a block. It shares the *litlen* alphabet with the literals below it and the
/// lengths above it. Distances have an alphabet of their own.
pub const END: usize = 256;
pub const LITLEN_ALPHABET: usize = 288;
pub const DISTANCE_ALPHABET: usize = 32;
pub const LONGEST_CODE: u8 = 15;

/// A header writes its code lengths as *runs*, which have a Huffman code of their own. RFC 1951
/// calls this the code length alphabet.
pub const RUN_ALPHABET: usize = 19;
pub const LONGEST_RUN_CODE: u8 = 7;
/// The order in which a header lists the lengths of the runs' code.
pub const RUN_ORDER: [usize; RUN_ALPHABET] =
    [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
pub const REPEAT: u8 = 16;
pub const FEW_ZEROS: u8 = 17;
pub const MANY_ZEROS: u8 = 18;

/// A literal or a match. A literal's byte is not kept, because the contents have it.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Token {
    /// The length as the stream writes it, so it may be [`ODD_LONGEST`].
    pub written_len: u16,
    pub distance: u16,
}

impl Token {
    pub const LITERAL: Self = Self { written_len: 1, distance: 0 };

    pub fn copy(written_len: usize, distance: usize) -> Self {
        Self { written_len: written_len as u16, distance: distance as u16 }
    }

    /// How many bytes of contents the token stands for.
    pub fn len(self) -> usize {
        usize::from(self.written_len).min(LONGEST)
    }
}

/// A symbol, and the extra bits that follow it.
#[derive(Clone, Copy)]
pub struct CodedValue {
    pub symbol: usize,
    pub extra: u32,
    pub extra_bits: u32,
}

/// The symbol for a length or distance that is `excess` above the least. Both have `1 << step_bits`
/// symbols for each doubling of the excess.
#[inline(always)]
fn encode_excess(excess: usize, step_bits: u32, first_symbol: usize) -> CodedValue {
    let extra_bits = (excess | 1 << step_bits).ilog2() - step_bits;
    CodedValue {
        symbol: first_symbol + ((extra_bits as usize) << step_bits) + (excess >> extra_bits),
        extra: excess as u32 & ((1 << extra_bits) - 1),
        extra_bits,
    }
}

/// The least excess that the symbol with this `index` stands for, and its number of extra bits.
#[inline(always)]
fn least_excess(index: usize, step_bits: u32) -> (usize, u32) {
    let extra_bits = (index >> step_bits).saturating_sub(1);
    ((index - (extra_bits << step_bits)) << extra_bits, extra_bits as u32)
}

pub const LONGEST_SYMBOL: usize = 285;

#[inline(always)]
pub fn encode_length(written_len: usize) -> CodedValue {
    match written_len {
        LONGEST => CodedValue { symbol: LONGEST_SYMBOL, extra: 0, extra_bits: 0 },
        len => encode_excess(len.min(LONGEST) - SHORTEST, 2, END + 1),
    }
}

#[inline(always)]
pub fn encode_distance(distance: usize) -> CodedValue {
    encode_excess(distance - 1, 1, 0)
}

/// The least length of a `symbol` below [`LONGEST_SYMBOL`], and its number of extra bits.
#[inline(always)]
pub fn least_length(symbol: usize) -> (usize, u32) {
    let (excess, extra_bits) = least_excess(symbol - END - 1, 2);
    (SHORTEST + excess, extra_bits)
}

#[inline(always)]
pub fn least_distance(symbol: usize) -> (usize, u32) {
    let (excess, extra_bits) = least_excess(symbol, 1);
    (1 + excess, extra_bits)
}

/// One code length, or `count` equal ones.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Run {
    pub symbol: u8,
    pub count: u8,
}

impl Run {
    /// The least count that a `symbol` stands for, and its number of extra bits.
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
    /// The code lengths of the litlen and distance alphabets, as many of each as the header lists.
    pub lengths: [Vec<u8>; 2],
    pub runs: Vec<Run>,
    /// The lengths of the runs' code.
    pub run_lengths: [u8; RUN_ALPHABET],
    /// How many of those the header lists.
    pub listed: usize,
}

#[derive(Clone, Debug)]
pub enum Body {
    /// The `padding` is the bits that fill up the byte before the length.
    Stored {
        padding: u8,
        len: usize,
    },
    Fixed,
    Dynamic(Arc<Header>),
}

impl Body {
    /// The code lengths of the litlen and distance alphabets.
    pub fn lengths(&self) -> [&[u8]; 2] {
        static FIXED: [u8; LITLEN_ALPHABET] = {
            let mut lengths = [8; LITLEN_ALPHABET];
            let mut symbol = 144;
            while symbol < 280 {
                lengths[symbol] = if symbol < END { 9 } else { 7 };
                symbol += 1;
            }
            lengths
        };
        match self {
            Body::Stored { .. } => [&[], &[]],
            Body::Fixed => [&FIXED, &[5; DISTANCE_ALPHABET]],
            Body::Dynamic(header) => header.lengths.each_ref().map(Vec::as_slice),
        }
    }
}

/// All that a block says before its data.
#[derive(Clone, Debug)]
pub struct Head {
    pub is_final: bool,
    pub body: Body,
}

/// A block, or the part of one that lies in a fragment.
pub struct Block {
    pub head: Head,
    /// Where the block's bytes lie among the contents.
    pub range: Range<usize>,
    /// A stored block has no tokens.
    pub tokens: Vec<Token>,
}

/// How a fragment of a stream meets what lies on either side.
#[derive(Clone, Copy, Default)]
pub struct Edges {
    /// How many bits of the fragment's first byte come before the fragment.
    pub early_bits: u32,
    /// The value of those bits.
    pub early: u32,
    /// True if the fragment's first block began before the fragment.
    pub is_resumed: bool,
    /// True if the fragment's last block goes on after the fragment.
    pub is_cut: bool,
    /// The bits that fill up the last byte, if the stream ends there.
    pub padding: u32,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_and_distances_have_the_symbols_of_the_standard() {
        let symbols =
            [3, 10, 11, 12, 13, 130, 131, 257, 258, 259].map(|len| encode_length(len).symbol);
        assert_eq!(symbols, [257, 264, 265, 265, 266, 280, 281, 284, 285, 284]);
        let symbols = [1, 4, 5, 7, 24_576, 24_577, 32_768].map(|far| encode_distance(far).symbol);
        assert_eq!(symbols, [0, 3, 4, 5, 28, 29, 29]);
        for distance in 1..=WINDOW {
            let CodedValue { symbol, extra, extra_bits } = encode_distance(distance);
            assert_eq!(least_distance(symbol), (distance - extra as usize, extra_bits));
        }
    }
}
