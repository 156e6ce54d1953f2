//! Codes a byte that was not among the candidates: its two nibbles, each scored by a sum of terms
//! from a few short contexts. On binary data this does much of the work.

use crate::entropy::direction::Direction;
use crate::entropy::odds::Odds;
use crate::machine::memory::Table;
use crate::machine::vector::{Floats, LANES, Lanes};

/// The learning rate of the terms.
const TERM_RATE: f32 = 0.06;
/// The learning rate of the weights that say how refused candidates change a high nibble's score.
const REFUSED_RATE: f32 = 0.015;
/// The terms' rate starts this much higher; the excess fades by this factor at each byte.
const BOOST: f32 = 0.25;
const BOOST_DECAY: f32 = 0.9999;
/// The score of a byte that cannot be the one.
const IMPOSSIBLE: f32 = -30.0;
/// Each value of a context has terms for the high nibble, and for the low one after each high one.
const PER_VALUE: usize = 1 + LANES;

#[derive(Clone)]
pub struct Fallback {
    /// The terms that need no context come first. The rest are indexed by context and its value.
    terms: Table<Lanes>,
    refused_weights: Lanes,
    rate: f32,
}

impl Fallback {
    pub fn new(contexts: usize) -> Self {
        Self {
            terms: Table::new((contexts * 256 + 1) * PER_VALUE),
            refused_weights: Lanes::default(),
            rate: TERM_RATE + BOOST,
        }
    }

    #[inline(always)]
    fn code_nibble<F: Floats>(
        &mut self,
        direction: &mut impl Direction,
        contexts: &[u8],
        part: usize,
        mut scores: F,
        nibble: usize,
    ) -> (usize, F) {
        let term = |(index, &value): (usize, &u8)| {
            (1 + index * 256 + usize::from(value)) * PER_VALUE + part
        };
        let terms = [part].into_iter().chain(contexts.iter().enumerate().map(term));
        for term in terms.clone() {
            scores = scores + F::load(&self.terms[term]);
        }
        let odds = Odds::new(scores);
        let nibble = odds.code(direction, nibble);
        let error: F = odds.error(nibble);
        for term in terms {
            (error * F::splat(self.rate)).add_to(&mut self.terms[term]);
        }
        (nibble, error)
    }

    /// Codes `byte`, which is none of `refused`.
    #[inline(always)]
    pub fn code<F: Floats>(
        &mut self,
        direction: &mut impl Direction,
        contexts: &[u8],
        refused: &[u8],
        byte: u8,
    ) -> u8 {
        let mut in_nibble = Lanes::default();
        refused.iter().for_each(|&byte| in_nibble.0[usize::from(byte >> 4)] += 1.0);
        let in_nibble = F::load(&in_nibble);
        let scores = F::load(&self.refused_weights) * in_nibble;
        let (high, error) =
            self.code_nibble(direction, contexts, 0, scores, usize::from(byte >> 4));
        (error * in_nibble * F::splat(REFUSED_RATE)).add_to(&mut self.refused_weights);
        let mut scores = Lanes::default();
        for &byte in refused.iter().filter(|&&byte| usize::from(byte >> 4) == high) {
            scores.0[usize::from(byte) % LANES] = IMPOSSIBLE;
        }
        let (low, _) = self.code_nibble(
            direction,
            contexts,
            1 + high,
            F::load(&scores),
            usize::from(byte) % LANES,
        );
        self.rate = TERM_RATE + (self.rate - TERM_RATE) * BOOST_DECAY;
        (high << 4 | low) as u8
    }
}
