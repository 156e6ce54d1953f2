//! The adaptive probabilities of a recipe. Most of its questions are whether a guess is wrong, and the
//! answer is nearly always no. So they start out sure, learn quickly, and can come to cost next to nothing.

use crate::entropy::direction::Direction;

/// The probability of yes, out of 2³², and how many answers it has seen.
#[derive(Clone, Copy)]
pub struct Belief {
    chance: u32,
    seen: u32,
}

impl Belief {
    pub const EVEN: Self = Self { chance: 1 << 31, seen: 0 };
    pub const UNLIKELY: Self = Self { chance: 1 << 27, seen: 0 };
    /// In the end, an answer moves it one part in so many of the way.
    const SLOWEST: u32 = 128;

    #[inline(always)]
    pub fn code(&mut self, direction: &mut impl Direction, yes: bool) -> bool {
        let yes = direction.bit((self.chance >> 16).max(1), yes);
        let rate = (self.seen + 3).ilog2();
        self.chance = if yes {
            self.chance + (!self.chance >> rate)
        } else {
            self.chance - (self.chance >> rate)
        };
        self.seen = Self::SLOWEST.min(self.seen + 1);
        yes
    }
}

/// For numbers below 2²⁴: how many bits one has, counted out one by one, and then those bits.
#[derive(Clone, Copy)]
pub struct Numbers {
    is_wider: [Belief; Self::WIDEST],
    /// By the width, for the bit below the top one.
    second_bits: [Belief; Self::WIDEST + 1],
}

impl Numbers {
    const WIDEST: usize = 24;
    pub const ANY: Self = Self {
        is_wider: [Belief::EVEN; Self::WIDEST],
        second_bits: [Belief::EVEN; Self::WIDEST + 1],
    };
    pub const MOSTLY_ZERO: Self = {
        let mut numbers = Self::ANY;
        numbers.is_wider[0] = Belief::UNLIKELY;
        numbers
    };

    pub fn code(&mut self, direction: &mut impl Direction, value: usize) -> usize {
        let own = (usize::BITS - value.leading_zeros()) as usize;
        let width = (0..Self::WIDEST)
            .take_while(|&width| self.is_wider[width].code(direction, own > width))
            .count();
        let Some(low_bits) = width.checked_sub(2) else { return width };
        let second = self.second_bits[width].code(direction, value >> low_bits & 1 == 1);
        let low = match low_bits {
            0 => 0,
            _ => direction.raw(low_bits as u32, (value % (1 << low_bits)) as u32),
        };
        (2 + usize::from(second)) << low_bits | low as usize
    }

    /// Codes a `value` that is likely to be the `guess`.
    pub fn correct(&mut self, direction: &mut impl Direction, guess: usize, value: usize) -> usize {
        match self.code(direction, if value == guess { 0 } else { value + 1 }) {
            0 => guess,
            stored => stored - 1,
        }
    }
}
