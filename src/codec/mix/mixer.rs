//! Turns the evidence about a candidate into the probability that it is the next byte.
//!
//! Each input is a learned logit (the logarithm of the odds), picked from a table by one source's
//! evidence. The prediction is their weighted sum, and the weights are themselves the sum of a few
//! sets, each picked by a small context. A final map then corrects what the sum gets wrong on
//! average. Once the true byte is known, each logit, weight and map entry that was used is adjusted
//! to reduce the error.

use super::matches;
use crate::machine::memory;
use crate::machine::vector::{Floats, LANES, Lanes, exp2, log2, nearest_whole};
use std::sync::LazyLock;

/// Ranks are told apart as first, second and later.
pub const RANKS: usize = 3;
/// Counts are grouped into `CLASSES` classes, with this many for each doubling.
const CLASSES_PER_OCTAVE: f32 = 1.5;
const CLASSES: usize = 12;

/// A context's logits are indexed by four things, outermost first: the candidate's rank; its place
/// in the context's list (first, second, later, or the context is new); the class of its count; and
/// the class of the other bytes' remaining counts.
const PER_PLACE: usize = CLASSES * CLASSES;
const PER_RANK: usize = 4 * PER_PLACE;
const PER_SOURCE: usize = 2048;
const _: () = assert!(RANKS * PER_RANK <= PER_SOURCE && matches::STATES * 6 * RANKS <= PER_SOURCE);
/// Logits beyond this magnitude count as certain. The range between is cut into `SQUASH_POINTS`
/// steps, each with its probability in a table.
const SQUASH_REACH: f32 = 16.0;
const SQUASH_POINTS: usize = 1024;

/// A logit starts as this fraction of what the counts imply. More would be overconfident.
const FIRST_TRUST: f32 = 0.6;
/// The weights start equal, adding up to about this.
const FIRST_WEIGHTS: f32 = 2.0;
/// Learning rates. Halving or doubling one costs up to 0.4%.
const LOGIT_RATE: f32 = 0.25;
const WEIGHT_RATE: f32 = 0.0012;
const MAP_RATE: f32 = 0.02;
/// The rates start higher by these multiples of themselves. Half of that boost is gone after
/// `BOOST_STEPS` steps.
const WEIGHT_BOOST: f32 = 4.0;
const LOGIT_BOOST: f32 = 2.0;
const BOOST_STEPS: f32 = 20000.0;
/// Learning is skipped for an error below this, because it would gain too little for its time.
const NEGLIGIBLE: f32 = 0.008;
/// Each group has this many sets of weights.
const SETS: usize = 768;
const MAX_GROUPS: usize = 4;
/// The final map has this many points along the logit, in each of its contexts.
const MAP_POINTS: usize = 32;
pub const MAP_CONTEXTS: usize = 1024;

/// Which logit each source picks, and which weight set each of `GROUPS` groups does.
pub struct Evidence<const GROUPS: usize> {
    pub logits: [i32; LANES],
    pub sets: [usize; GROUPS],
    pub map: usize,
}

#[inline(always)]
fn classes<F: Floats>(counts: F) -> F {
    let octaves = (counts + F::splat(1.0)).log2();
    (octaves * F::splat(CLASSES_PER_OCTAVE)).floor().min(F::splat(CLASSES as f32 - 1.0))
}

/// Returns the index of the logit that each context picks, one in each lane. `counts` and `places`
/// are the candidate's count and place in each context's list. `others` sums the counts of the
/// bytes that have not been offered yet.
#[inline(always)]
pub fn by_counts<F: Floats>(rank: usize, places: F, counts: F, others: F) -> F {
    let by_place = places * F::splat(PER_PLACE as f32) + F::splat((rank * PER_RANK) as i32 as f32);
    by_place + classes(counts) * F::splat(CLASSES as f32) + classes(others)
}

pub struct Prediction<F> {
    inputs: F,
    weights: F,
    mixed: f32,
    /// The nearest point of the final map.
    map_point: usize,
    pub probability: f32,
}

/// The probability at each step of the logit.
static SQUASHED: LazyLock<[f32; SQUASH_POINTS]> = LazyLock::new(|| {
    let logit =
        |point: usize| (2 * point) as f32 * SQUASH_REACH / SQUASH_POINTS as f32 - SQUASH_REACH;
    std::array::from_fn(|point| 1.0 / (1.0 + exp2(-logit(point))))
});

/// What a context's logits start as, by the classes of the candidate's count and of the others'.
static FIRST_LOGITS: LazyLock<[f32; PER_PLACE]> = LazyLock::new(|| {
    let typical = |class: usize| exp2((class as f32 + 0.25) / CLASSES_PER_OCTAVE) - 0.8;
    let odds = |index: usize| typical(index / CLASSES) / typical(index % CLASSES);
    std::array::from_fn(|index| FIRST_TRUST * log2(odds(index)))
});

#[inline(always)]
fn squash_point(logit: f32) -> usize {
    const LAST: f32 = SQUASH_POINTS as f32 - 1.0;
    let point = logit * (SQUASH_POINTS as f32 / 2.0 / SQUASH_REACH) + SQUASH_POINTS as f32 / 2.0;
    // Written so that a NaN becomes 0 on every machine.
    let point = if point > 0.0 { point } else { 0.0 };
    nearest_whole(if point < LAST { point } else { LAST }) as usize % SQUASH_POINTS
}

#[derive(Clone)]
pub struct Mixer {
    logits: Box<[[f32; PER_SOURCE]; LANES]>,
    shared: Lanes,
    sets: Box<[[Lanes; SETS]; MAX_GROUPS]>,
    /// Corrections to the mixed logit.
    map: Vec<f32>,
    squashed: [f32; SQUASH_POINTS],
    /// Falls from 1 toward 0 as the mixer learns.
    youth: f32,
}

impl Mixer {
    pub fn new(contexts: usize) -> Self {
        let mut logits: Box<[[f32; PER_SOURCE]; LANES]> = bytemuck::zeroed_box();
        logits[0][..RANKS * PER_RANK].as_chunks_mut().0.fill(*FIRST_LOGITS);
        (1..contexts).for_each(|context| logits[context] = logits[0]);
        let weight = FIRST_WEIGHTS / (contexts + 1) as f32;
        let sets = bytemuck::zeroed_box();
        let map = memory::zeroed(MAP_CONTEXTS * MAP_POINTS);
        Self { logits, shared: Lanes([weight; LANES]), sets, map, squashed: *SQUASHED, youth: 1.0 }
    }

    #[inline(always)]
    fn logit(&mut self, source: usize, picked: i32) -> &mut f32 {
        &mut self.logits[source][picked as usize % PER_SOURCE]
    }

    #[inline(always)]
    pub fn predict<F: Floats, const GROUPS: usize>(
        &mut self,
        evidence: &Evidence<GROUPS>,
        sources: usize,
        uses_map: bool,
    ) -> Prediction<F> {
        let mut inputs = Lanes::default();
        for source in 0..sources {
            inputs.0[source] = *self.logit(source, evidence.logits[source]);
        }
        let inputs = F::load(&inputs);
        let mut weights = F::load(&self.shared);
        for group in 0..GROUPS {
            weights = weights + F::load(&self.sets[group][evidence.sets[group]]);
        }
        let logit = (inputs * weights).sum();
        let point = squash_point(logit);
        let mixed = self.squashed[point];
        if !uses_map {
            return Prediction { inputs, weights, mixed, map_point: 0, probability: mixed };
        }
        let map_point =
            evidence.map % MAP_CONTEXTS * MAP_POINTS + point / (SQUASH_POINTS / MAP_POINTS);
        Prediction {
            inputs,
            weights,
            mixed,
            map_point,
            probability: self.squashed[squash_point(logit + self.map[map_point])],
        }
    }

    #[inline(always)]
    pub fn learn<F: Floats, const GROUPS: usize>(
        &mut self,
        evidence: &Evidence<GROUPS>,
        sources: usize,
        uses_map: bool,
        prediction: &Prediction<F>,
        is_right: bool,
    ) {
        let outcome = f32::from(u8::from(is_right));
        let error = outcome - prediction.mixed;
        if error.abs() < NEGLIGIBLE {
            return;
        }
        if uses_map {
            self.map[prediction.map_point] += (outcome - prediction.probability) * MAP_RATE;
        }
        let youth = self.youth;
        self.youth -= youth * youth * (1.0 / BOOST_STEPS);
        let step = prediction.inputs
            * F::splat(error * (WEIGHT_RATE + WEIGHT_RATE * WEIGHT_BOOST * youth));
        step.add_to(&mut self.shared);
        for group in 0..GROUPS {
            step.add_to(&mut self.sets[group][evidence.sets[group]]);
        }
        // A logit moves as far as its weight lets it matter. Without that factor the model
        // diverges.
        let step =
            prediction.weights * F::splat(error * (LOGIT_RATE + LOGIT_RATE * LOGIT_BOOST * youth));
        let moved = (prediction.inputs + step).lanes();
        for source in 0..sources {
            *self.logit(source, evidence.logits[source]) = moved.0[source];
        }
    }
}
