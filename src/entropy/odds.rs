//! Coding one of sixteen symbols by their scores.
//!
//! A symbol's probability is 2 to the power of its score, over the sum for all: a softmax. A model
//! makes each score a sum of learned terms, and after coding moves every term against the error.

use super::direction::{Direction, SHARE_BITS};
use crate::machine::vector::{Floats, LANES, Lanes};

static ONE_HOT: [Lanes; LANES] = {
    let mut rows = [Lanes([0.0; LANES]); LANES];
    let mut lane = 0;
    while lane < LANES {
        rows[lane].0[lane] = 1.0;
        lane += 1;
    }
    rows
};

/// The weights of sixteen symbols, and their running sums. This is the first step in making
/// [`Odds`]. It is a separate type so that a caller can interleave several such steps.
#[derive(Clone, Copy, Default)]
pub struct Weights {
    each: Lanes,
    sums: Lanes,
}

/// Sixteen symbols' probabilities, and where each one's share of the range coder's counts ends.
#[derive(Clone, Copy, Default)]
pub struct Odds {
    chances: Lanes,
    ends: [i32; LANES],
}

impl Weights {
    #[inline(always)]
    pub fn new<F: Floats>(scores: F) -> Self {
        let each = scores.exp2();
        Self { each: each.lanes(), sums: each.running_sums().lanes() }
    }

    #[inline(always)]
    pub fn odds<F: Floats>(&self) -> Odds {
        // Each symbol gets 8 extra counts, more than rounding can take, so no share is empty.
        const FLOORS: Lanes = Lanes([
            8., 16., 24., 32., 40., 48., 56., 64., 72., 80., 88., 96., 104., 112., 120., 128.,
        ]);
        const COUNTS: f32 = ((1 << SHARE_BITS) - 256) as f32;
        let scale = F::splat(1.0 / self.sums.0[LANES - 1]);
        let ends = F::load(&self.sums) * F::splat(COUNTS) * scale + F::load(&FLOORS);
        Odds { chances: (F::load(&self.each) * scale).lanes(), ends: ends.whole() }
    }
}

impl Odds {
    #[inline(always)]
    pub fn new<F: Floats>(scores: F) -> Self {
        Weights::new(scores).odds::<F>()
    }

    #[inline(always)]
    pub fn code(&self, direction: &mut impl Direction, symbol: usize) -> usize {
        direction.symbol(&self.ends, symbol) % LANES
    }

    /// Returns each symbol's error: 1 for the coded `symbol` and 0 for the others, minus its
    /// probability.
    #[inline(always)]
    pub fn error<F: Floats>(&self, symbol: usize) -> F {
        F::load(&ONE_HOT[symbol % LANES]) - F::load(&self.chances)
    }
}
