//! Adaptive probabilities for short messages. They learn quickly, and one whose answer is nearly always the same, as
//! to whether a guess is wrong, can come to cost next to nothing.

use super::direction::Direction;

/// The probability of yes, out of 2³², with how many answers it has seen in place of its low byte.
#[derive(Clone, Copy)]
pub struct Belief(u32);

impl Belief {
    pub const EVEN: Self = Self(1 << 31);
    pub const UNLIKELY: Self = Self(1 << 27);
    /// In the end, an answer moves it one part in so many of the way.
    const SLOWEST: u32 = 128;

    /// Out of 2¹⁶.
    #[inline(always)]
    pub fn chance(&self) -> u32 {
        (self.0 >> 16).max(1)
    }

    #[inline(always)]
    pub fn learn(&mut self, yes: bool) {
        let (chance, seen) = (self.0 & !0xFF, self.0 & 0xFF);
        let rate = (seen + 3).ilog2();
        let chance = if yes { chance + (!chance >> rate) } else { chance - (chance >> rate) };
        self.0 = chance & !0xFF | Self::SLOWEST.min(seen + 1);
    }

    #[inline(always)]
    pub fn code(&mut self, direction: &mut impl Direction, yes: bool) -> bool {
        let yes = direction.bit(self.chance(), yes);
        self.learn(yes);
        yes
    }
}

/// For numbers of up to `WIDEST` bits: how many one has, counted out one by one, and then those bits.
#[derive(Clone, Copy)]
pub struct Numbers<const WIDEST: usize = 24> {
    is_wider: [Belief; WIDEST],
    /// By the width, for the bit below the top one.
    second_bits: [Belief; WIDEST],
}

impl<const WIDEST: usize> Numbers<WIDEST> {
    pub const ANY: Self =
        Self { is_wider: [Belief::EVEN; WIDEST], second_bits: [Belief::EVEN; WIDEST] };
    pub const MOSTLY_ZERO: Self = {
        let mut numbers = Self::ANY;
        numbers.is_wider[0] = Belief::UNLIKELY;
        numbers
    };

    pub fn code_wide(&mut self, direction: &mut impl Direction, value: u64) -> u64 {
        /// The most raw bits that are coded at once.
        const STEP: usize = 24;
        let own = (u64::BITS - value.leading_zeros()) as usize;
        let width = (0..WIDEST)
            .take_while(|&width| self.is_wider[width].code(direction, own > width))
            .count();
        let Some(low_bits) = width.checked_sub(2) else { return width as u64 };
        let second = self.second_bits[low_bits].code(direction, value >> low_bits & 1 == 1);
        (0..low_bits).step_by(STEP).fold((2 + u64::from(second)) << low_bits, |number, done| {
            let bits = STEP.min(low_bits - done) as u32;
            number | u64::from(direction.raw(bits, (value >> done) as u32 % (1 << bits))) << done
        })
    }

    pub fn code(&mut self, direction: &mut impl Direction, value: usize) -> usize {
        self.code_wide(direction, value as u64) as usize
    }

    /// Codes a `value` that is likely to be the `guess`.
    pub fn correct(&mut self, direction: &mut impl Direction, guess: usize, value: usize) -> usize {
        match self.code(direction, if value == guess { 0 } else { value + 1 }) {
            0 => guess,
            stored => stored - 1,
        }
    }
}
