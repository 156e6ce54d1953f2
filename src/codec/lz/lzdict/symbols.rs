//! The symbols that a token is written as, and the contexts that choose their codes.
//!
//! A literal is one *head*. A match is a head, a *source* and a *length*.

use std::hint::select_unpredictable;

/// The three kinds of symbol. Each has its own alphabet and its own contexts.
#[derive(Clone, Copy)]
pub enum Family {
    Heads,
    Sources,
    Lengths,
}

impl Family {
    pub const ALL: [Self; 3] = [Self::Heads, Self::Sources, Self::Lengths];

    pub const fn alphabet_len(self) -> usize {
        match self {
            Self::Heads => BY_DISTANCE_HEAD + 1,
            Self::Sources => RESUMPTIONS + NUMBER_CLASSES,
            Self::Lengths => 1 + NUMBER_CLASSES,
        }
    }

    pub const fn context_count(self) -> usize {
        match self {
            Self::Heads => 512,
            Self::Sources => DISTANCE_CONTEXT + 1,
            Self::Lengths => LENGTH_CONTEXTS,
        }
    }
}

/// Heads below this are literals. This plus a byte begins a match whose first byte is that one.
pub const MATCH_HEADS: usize = 256;
/// This head begins a match that is given by its distance back in the block.
pub const BY_DISTANCE_HEAD: usize = 512;

/// The context of a head: the byte before it, and whether that byte ended a match.
#[inline(always)]
pub fn head_context(previous: u8, is_after_match: bool) -> usize {
    usize::from(previous) + 256 * usize::from(is_after_match)
}

/// Sources below this are resumptions. The others are this plus the class of a rank or distance.
pub const RESUMPTIONS: usize = 4;
/// The context of a source is the first byte of its match. That of a distance is this.
pub const DISTANCE_CONTEXT: usize = 256;

/// This length stands for the usual one of an anchor. The others are 1 plus the class of a number.
pub const USUAL_LENGTH: usize = 0;
/// A length is written as its excess over this.
pub const SHORTEST_MATCH: usize = 2;
/// An anchor's *steadiness* is how often its matches have its usual length, in eighths. It is the
/// context of the length of a match that starts there. Any other match has one of the three below.
pub const STEADINESS_LEVELS: usize = 8;
pub const AFTER_RANK: usize = STEADINESS_LEVELS;
pub const AFTER_RESUMPTION: usize = STEADINESS_LEVELS + 1;
pub const AFTER_DISTANCE: usize = STEADINESS_LEVELS + 2;
pub const LENGTH_CONTEXTS: usize = STEADINESS_LEVELS + 3;

/// Each number below this is a class of its own. From there on, each doubling has four classes.
const EXACT_NUMBERS: usize = 16;
/// Every number is below 2 to this power, since no block is longer than 256M.
const NUMBER_BITS: usize = 28;
pub const NUMBER_CLASSES: usize = EXACT_NUMBERS + 4 * (NUMBER_BITS - 4);

/// A number as it is written: its class, which has a code, and then some plain bits.
#[derive(Clone, Copy)]
pub struct Number {
    pub class: usize,
    pub low_bits: u32,
    pub low_bit_count: u32,
}

impl Number {
    #[inline(always)]
    pub fn new(value: usize) -> Self {
        let is_exact = value < EXACT_NUMBERS;
        let low_bit_count = select_unpredictable(is_exact, 0, (value | 4).ilog2() - 2);
        let high = value >> low_bit_count;
        let class = select_unpredictable(is_exact, value, 4 + 4 * low_bit_count as usize + high);
        Self { class, low_bits: (value - (high << low_bit_count)) as u32, low_bit_count }
    }
}

/// The least number of a `class`, and how many plain bits follow the class.
pub const fn range_of_class(class: usize) -> (usize, u32) {
    let low_bit_count = if class < EXACT_NUMBERS { 0 } else { class as u32 / 4 - 2 };
    let high = if class < EXACT_NUMBERS { class } else { 4 + class % 4 };
    (high << low_bit_count, low_bit_count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_classes_cover_each_number_once() {
        let mut next = 0;
        for class in 0..NUMBER_CLASSES {
            let (least, low_bit_count) = range_of_class(class);
            assert_eq!(least, next);
            next += 1 << low_bit_count;
            let last = Number::new(next - 1);
            assert_eq!((last.class, last.low_bits as usize), (class, next - 1 - least));
            assert_eq!(Number::new(least).class, class);
        }
        assert_eq!(next, 1 << NUMBER_BITS);
    }
}
