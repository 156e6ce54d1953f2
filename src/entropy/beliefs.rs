//! Adaptive probabilities for short messages.
//!
//! They learn quickly from their first answers. They can also get very close to certainty, so a
//! question whose answer is nearly always the same, such as whether a guess is wrong, comes to cost
//! almost nothing.

use super::direction::Direction;

/// An adaptive probability of yes, out of 2³². Its low byte instead counts the answers seen.
#[derive(Clone, Copy)]
pub struct Belief(u32);

impl Belief {
    pub const EVEN: Self = Self(1 << 31);
    pub const UNLIKELY: Self = Self(1 << 27);
    /// The count of answers stops here. From then on each answer moves the probability 1/128 of the
    /// way toward itself.
    const SLOWEST: u32 = 128;

    /// Returns the probability of yes, out of 2¹⁶.
    #[inline(always)]
    pub fn chance(&self) -> u32 {
        (self.0 >> 16).max(1)
    }

    #[inline(always)]
    pub fn learn(&mut self, yes: bool) {
        let chance = self.0 & !0xFF;
        let seen = self.0 & 0xFF;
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

/// A model for numbers of up to `WIDEST` bits. It codes a number's width in unary, and then its
/// bits below the top one.
#[derive(Clone, Copy)]
pub struct Numbers<const WIDEST: usize = 24> {
    is_wider: [Belief; WIDEST],
    /// The bit below the top one has a probability for each width. Lower bits are coded raw.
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

    /// Codes a `value` that is likely to equal `guess`. A right guess is coded as 0.
    pub fn correct(&mut self, direction: &mut impl Direction, guess: usize, value: usize) -> usize {
        match self.code(direction, if value == guess { 0 } else { value + 1 }) {
            0 => guess,
            stored => stored - 1,
        }
    }
}
