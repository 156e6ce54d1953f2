//! Logistic mixing: predicts a yes or no from several contexts at once.
//!
//! Each context's probability becomes the logarithm of its odds, and those are summed with weights
//! that are learned. Only integers are used, so every machine agrees.

use super::beliefs::Belief;
use super::direction::Direction;

/// Log-odds are in 128ths of a bit, and lie within this of 0.
const LIMIT: usize = 2048;
/// Weights are in fixed point, with this many fraction bits.
const ONE_BITS: u32 = 16;
/// A weight's step is its input times the error, shifted right by this many bits.
const RATE_BITS: u32 = 15;

/// The probability, out of 2¹⁶, for each log-odds from `-LIMIT` up.
static CHANCES: [u16; 2 * LIMIT] = {
    /// The 128th root of a half, out of 2³².
    const STEP: u64 = 4_271_771_996;
    let mut chances = [1; 2 * LIMIT];
    let mut odds = 1u64 << 31;
    let mut step = 0;
    while step < LIMIT {
        let low = (odds << 16) / (odds + (1 << 31));
        chances[LIMIT - step] = low as u16;
        chances[LIMIT + step] = ((1 << 16) - low) as u16;
        odds = (odds * STEP) >> 32;
        step += 1;
    }
    chances
};

/// The inverse of [`CHANCES`], indexed by the top 12 bits of a probability.
static LOG_ODDS: [i16; 4096] = {
    let mut all = [0; 4096];
    let mut chance = 0;
    let mut index = 0;
    while chance < all.len() {
        while (CHANCES[index] as usize) < 16 * chance + 8 {
            index += 1;
        }
        all[chance] = index as i16 - LIMIT as i16;
        chance += 1;
    }
    all
};

/// Mixes the predictions of `N` contexts for each yes or no.
pub struct Mixer<const N: usize> {
    beliefs: Vec<Belief>,
    weights: Vec<[i32; N]>,
}

impl<const N: usize> Mixer<N> {
    /// All contexts hash into one table of `1 << bits` probabilities. Each call of `code` chooses
    /// one of `sets` sets of weights.
    pub fn new(bits: u32, sets: usize) -> Self {
        Self {
            beliefs: vec![Belief::EVEN; 1 << bits],
            weights: vec![[(3 << ONE_BITS) / (2 * N as i32); N]; sets],
        }
    }

    #[inline(always)]
    pub fn code(
        &mut self,
        direction: &mut impl Direction,
        set: usize,
        contexts: [u32; N],
        yes: bool,
    ) -> bool {
        let weights = &mut self.weights[set];
        let bits = self.beliefs.len().ilog2();
        let mut slots = [0; N];
        let mut inputs = [0; N];
        let mut sum = 0;
        for index in 0..N {
            let salted = contexts[index].wrapping_add((index as u32).wrapping_mul(0x3C6E_F372));
            slots[index] = (salted.wrapping_mul(0x9E37_79B1) >> (32 - bits)) as usize;
            inputs[index] = i32::from(LOG_ODDS[self.beliefs[slots[index]].chance() as usize >> 4]);
            sum += i64::from(inputs[index]) * i64::from(weights[index]);
        }
        let chance =
            CHANCES[((sum >> ONE_BITS) + LIMIT as i64).clamp(0, 2 * LIMIT as i64 - 1) as usize];
        let yes = direction.bit(chance.into(), yes);
        let error = (i32::from(yes) << 16) - i32::from(chance);
        for index in 0..N {
            let step = (inputs[index] * error + (1 << (RATE_BITS - 1))) >> RATE_BITS;
            weights[index] = weights[index].saturating_add(step);
            self.beliefs[slots[index]].learn(yes);
        }
        yes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bit_of_log_odds_doubles_the_odds() {
        assert_eq!([0, 128, 256].map(|steps| CHANCES[LIMIT + steps]), [32_768, 43_691, 52_429]);
        assert!(CHANCES.is_sorted() && CHANCES[0] > 0);
        assert!((i32::from(LOG_ODDS[3_072]) - 203).abs() <= 1);
    }
}
