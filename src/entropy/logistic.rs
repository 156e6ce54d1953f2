//! A yes or no from several contexts at once. Each context's belief becomes the logarithm of its odds, and those are
//! summed with weights that are learned. It is all whole numbers, so every machine agrees.

use super::beliefs::Belief;
use super::direction::Direction;

/// Log-odds are in 128ths of a bit, and lie within this of 0.
const LIMIT: usize = 2048;
/// A weight of 1, and how far an error moves one.
const ONE_BITS: u32 = 16;
const RATE_BITS: u32 = 15;

/// The probability out of 2¹⁶ for each log-odds, from the least.
static CHANCES: [u16; 2 * LIMIT] = {
    /// The 128th root of a half, out of 2³².
    const STEP: u64 = 4_271_771_996;
    let (mut chances, mut odds, mut step) = ([1; 2 * LIMIT], 1u64 << 31, 0);
    while step < LIMIT {
        let low = (odds << 16) / (odds + (1 << 31));
        (chances[LIMIT - step], chances[LIMIT + step]) = (low as u16, ((1 << 16) - low) as u16);
        (odds, step) = ((odds * STEP) >> 32, step + 1);
    }
    chances
};

/// The reverse, for the top 12 bits of a probability.
static LOG_ODDS: [i16; 4096] = {
    let (mut all, mut chance, mut index) = ([0; 4096], 0, 0);
    while chance < all.len() {
        while (CHANCES[index] as usize) < 16 * chance + 8 {
            index += 1;
        }
        (all[chance], chance) = (index as i16 - LIMIT as i16, chance + 1);
    }
    all
};

/// For questions with `N` contexts each.
pub struct Mixer<const N: usize> {
    beliefs: Vec<Belief>,
    weights: Vec<[i32; N]>,
}

impl<const N: usize> Mixer<N> {
    /// All contexts share `1 << bits` beliefs, and a question chooses among so many `sets` of weights.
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
        let (weights, bits) = (&mut self.weights[set], self.beliefs.len().ilog2());
        let (mut slots, mut inputs, mut sum) = ([0; N], [0; N], 0);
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
