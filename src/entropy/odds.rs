//! Coding one of sixteen symbols by their scores.
//!
//! A symbol's probability is 2 to the power of its score, over the sum for all: a softmax. A model
//! makes each score a sum of learned terms, and after coding moves every term against the error.

use super::direction::{Direction, SHARE_BITS};
use crate::machine::vector::{Floats, LANES, Lanes};

static ONE_HOT: [Lanes; LANES] = {
    let (mut rows, mut lane) = ([Lanes([0.0; LANES]); LANES], 0);
    while lane < LANES {
        rows[lane].0[lane] = 1.0;
        lane += 1;
    }
    rows
};

/// Sixteen symbols' weights, their running sums, and one over the total.
#[derive(Clone, Copy)]
pub struct Odds<F> {
    weights: F,
    sums: F,
    scale: F,
}

impl<F: Floats> Odds<F> {
    #[inline(always)]
    pub fn new(scores: F) -> Self {
        let weights = scores.exp2();
        let sums = weights.running_sums();
        Self { weights, sums, scale: F::splat(1.0 / sums.lanes().0[LANES - 1]) }
    }

    #[inline(always)]
    pub fn code(self, direction: &mut impl Direction, symbol: usize) -> usize {
        // Each symbol gets more counts for free than rounding can take from it.
        const FLOORS: Lanes = Lanes([
            8., 16., 24., 32., 40., 48., 56., 64., 72., 80., 88., 96., 104., 112., 120., 128.,
        ]);
        const COUNTS: f32 = ((1 << SHARE_BITS) - 256) as f32;
        let ends = self.sums * F::splat(COUNTS) * self.scale + F::load(&FLOORS);
        direction.symbol(&ends.whole(), symbol) % LANES
    }

    /// Each symbol's outcome less its probability.
    #[inline(always)]
    pub fn error(self, symbol: usize) -> F {
        F::load(&ONE_HOT[symbol]) - self.weights * self.scale
    }
}
