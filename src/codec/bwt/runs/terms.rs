//! What is learned: the terms whose sums are the scores of the sixteen symbols.

use super::history::{CLASSES, Habits, LengthClues, RankClues};
use crate::machine::vector::{Floats, Lanes};
use bytemuck::Zeroable;

/// Learning rates of plain terms and of weights. Halving or doubling one costs about 0.1%.
const TERM_RATE: f32 = 0.02;
const WEIGHT_RATE: f32 = 0.0035;
/// The rates start this many times higher; the excess fades by this factor at each batch.
const BOOST: f32 = 8.0;
const BOOST_DECAY: f32 = 0.9984;

const BY_BYTE: usize = 256 * 2;
const BY_HABIT: usize = 16 * 8;
const BY_HISTORY: usize = CLASSES * CLASSES * CLASSES;

#[derive(Zeroable)]
pub struct Terms {
    rank: Lanes,
    /// Weights of the two frequencies, by the rank before; of the usual length, by the run before.
    weights: Habits<[Lanes; CLASSES]>,
    length: Lanes,
    by_byte: [Lanes; BY_BYTE],
    by_habit: [Lanes; BY_HABIT],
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
    fn weights(&mut self, clues: &RankClues) -> Habits<&mut Lanes> {
        let [quick, slow, usual] = &mut self.weights;
        let (rank_class, length_class) = (clues.rank_class % CLASSES, clues.length_class % CLASSES);
        [&mut quick[rank_class], &mut slow[rank_class], &mut usual[length_class]]
    }

    #[inline(always)]
    fn of_length(&mut self, clues: &LengthClues) -> [&mut Lanes; 4] {
        [
            &mut self.length,
            &mut self.by_history[clues.by_history % BY_HISTORY],
            &mut self.by_byte[clues.by_byte % BY_BYTE],
            &mut self.by_habit[clues.by_habit % BY_HABIT],
        ]
    }

    #[inline(always)]
    pub fn rank_scores<F: Floats>(&mut self, clues: &RankClues) -> F {
        let plain = F::load(&self.rank);
        let ([quick, slow, usual], habits) = (self.weights(clues), &clues.habits);
        (F::load(quick) * F::load(&habits[0]) + F::load(slow) * F::load(&habits[1]))
            + (F::load(usual) * F::load(&habits[2]) + plain)
    }

    #[inline(always)]
    pub fn length_scores<F: Floats>(&mut self, clues: &LengthClues) -> F {
        let [plain, by_history, by_byte, by_habit] = self.of_length(clues);
        (F::load(plain) + F::load(by_history)) + (F::load(by_byte) + F::load(by_habit))
    }

    #[inline(always)]
    pub fn learn_rank<F: Floats>(&mut self, clues: &RankClues, error: F) {
        let pace = 1.0 + self.boost;
        (error * F::splat(TERM_RATE * pace)).add_to(&mut self.rank);
        let step = error * F::splat(WEIGHT_RATE * pace);
        for (weights, habit) in self.weights(clues).into_iter().zip(&clues.habits) {
            (step * F::load(habit)).add_to(weights);
        }
    }

    #[inline(always)]
    pub fn learn_length<F: Floats>(&mut self, clues: &LengthClues, error: F) {
        let step = error * F::splat(TERM_RATE * (1.0 + self.boost));
        for term in self.of_length(clues) {
            step.add_to(term);
        }
    }

    #[inline(always)]
    pub fn end_batch(&mut self) {
        // The small floor keeps it out of the slow subnormal numbers.
        self.boost = self.boost * BOOST_DECAY + 1e-9;
    }
}
