//! The learned parameters of the run coder. The score of each of the sixteen symbols is a sum of
//! terms, which the features select or are multiplied by.

use super::history::{CLASSES, LengthFeatures, RankFeatures, Stats};
use crate::machine::vector::{Floats, Lanes};
use bytemuck::Zeroable;

/// Learning rates of plain terms and of weights. Halving or doubling one costs about 0.1%.
const TERM_RATE: f32 = 0.02;
const WEIGHT_RATE: f32 = 0.0035;
/// The rates start this many times higher; the excess fades by this factor at each batch.
const BOOST: f32 = 8.0;
const BOOST_DECAY: f32 = 0.9984;

const BY_BYTE: usize = 256 * 2;
const BY_STATS: usize = 16 * 8;
const BY_HISTORY: usize = CLASSES * CLASSES * CLASSES;

#[derive(Zeroable)]
pub struct Terms {
    rank: Lanes,
    /// The weights of the statistics. The previous rank's class selects those of the two
    /// frequencies, and the previous length's class selects those of the usual length.
    weights: Stats<[Lanes; CLASSES]>,
    length: Lanes,
    by_byte: [Lanes; BY_BYTE],
    by_stats: [Lanes; BY_STATS],
    by_history: [Lanes; BY_HISTORY],
    boost: f32,
}

impl Terms {
    pub fn new() -> Box<Self> {
        let mut terms: Box<Self> = bytemuck::zeroed_box();
        terms.boost = BOOST;
        terms
    }

    #[inline(always)]
    fn weights(&mut self, features: &RankFeatures) -> Stats<&mut Lanes> {
        let [quick, slow, usual] = &mut self.weights;
        let rank_class = features.rank_class % CLASSES;
        let length_class = features.length_class % CLASSES;
        [&mut quick[rank_class], &mut slow[rank_class], &mut usual[length_class]]
    }

    #[inline(always)]
    fn of_length(&mut self, features: &LengthFeatures) -> [&mut Lanes; 4] {
        [
            &mut self.length,
            &mut self.by_history[features.by_history % BY_HISTORY],
            &mut self.by_byte[features.by_byte % BY_BYTE],
            &mut self.by_stats[features.by_stats % BY_STATS],
        ]
    }

    #[inline(always)]
    pub fn rank_scores<F: Floats>(&mut self, features: &RankFeatures) -> F {
        let plain = F::load(&self.rank);
        let [quick, slow, usual] = self.weights(features);
        let stats = &features.stats;
        (F::load(quick) * F::load(&stats[0]) + F::load(slow) * F::load(&stats[1]))
            + (F::load(usual) * F::load(&stats[2]) + plain)
    }

    #[inline(always)]
    pub fn length_scores<F: Floats>(&mut self, features: &LengthFeatures) -> F {
        let [plain, by_history, by_byte, by_stats] = self.of_length(features);
        (F::load(plain) + F::load(by_history)) + (F::load(by_byte) + F::load(by_stats))
    }

    #[inline(always)]
    pub fn learn_rank<F: Floats>(&mut self, features: &RankFeatures, error: F) {
        let pace = 1.0 + self.boost;
        (error * F::splat(TERM_RATE * pace)).add_to(&mut self.rank);
        let step = error * F::splat(WEIGHT_RATE * pace);
        for (weights, stat) in self.weights(features).into_iter().zip(&features.stats) {
            (step * F::load(stat)).add_to(weights);
        }
    }

    #[inline(always)]
    pub fn learn_length<F: Floats>(&mut self, features: &LengthFeatures, error: F) {
        let step = error * F::splat(TERM_RATE * (1.0 + self.boost));
        for term in self.of_length(features) {
            step.add_to(term);
        }
    }

    #[inline(always)]
    pub fn end_batch(&mut self) {
        // The small addend keeps the boost out of the subnormal numbers, which are slow.
        self.boost = self.boost * BOOST_DECAY + 1e-9;
    }
}
