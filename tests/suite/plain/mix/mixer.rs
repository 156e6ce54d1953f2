//! The sections "Inputs", "The probability" and "Learning".

use super::super::floats::{Vector, exp, log, round};
use super::matches::Match;
use super::slots::Slot;
use super::{Size, Source, latest};
use std::collections::HashMap;

/// A candidate, and all that is known when it is offered.
pub struct Offer<'a> {
    pub candidate: u8,
    pub refused: &'a [u8],
    pub slots: &'a [Slot],
    pub matched: &'a Match,
    pub text: &'a [u8],
    pub keys: usize,
}

/// The values that choose a logit, a vector of weights or a correction. Unused ones are 0.
type Choice = [usize; 4];

fn grade(count: usize) -> usize {
    ((log(count as f32 + 1.0) * 1.5) as usize).min(11)
}

fn point(logit: f32) -> usize {
    round((logit * 32.0 + 512.0).clamp(0.0, 1023.0))
}

fn squash(logit: f32) -> f32 {
    1.0 / (1.0 + exp(16.0 - point(logit) as f32 / 32.0))
}

impl Offer<'_> {
    /// The page's *J*.
    fn rank(&self) -> usize {
        self.refused.len().min(2)
    }

    fn verdict(&self) -> usize {
        match self.matched.expected(self.text) {
            Some(expected) if expected == self.candidate => 2,
            Some(expected) if !self.refused.contains(&expected) => 1,
            _ => 0,
        }
    }

    /// A bit for each context whose slot `is_counted`, with context 0 lowest.
    fn contexts_where(&self, is_counted: impl Fn(&Slot) -> bool) -> usize {
        self.slots.iter().rev().fold(0, |bits, slot| 2 * bits + usize::from(is_counted(slot)))
    }

    fn holders(&self) -> usize {
        self.contexts_where(|slot| slot.count_of(self.candidate) > 0)
    }

    fn logit_choices(&self) -> Vec<Choice> {
        let offered = [self.refused, &[self.candidate]].concat();
        let mut choices = Vec::new();
        for slot in self.slots {
            let own = grade(slot.count_of(self.candidate));
            let others = grade(slot.total_without(&offered));
            choices.push([self.rank(), slot.place_of(self.candidate), own, others]);
        }
        choices.push([self.matched.state(), self.verdict(), self.rank(), self.holders() % 2]);
        choices.push([self.keys, self.refused.len().min(7), 0, 0]);
        choices
    }

    fn weight_choices(&self, size: Size) -> Vec<Choice> {
        let by_latest_byte = [latest(self.text, 1) as usize, usize::from(self.rank() == 0), 0, 0];
        if size.is_light() {
            let seen = self.contexts_where(|slot| !slot.is_empty());
            return vec![[self.holders(), seen, self.rank(), 0], by_latest_byte];
        }
        vec![
            [self.holders() % 256, self.rank(), 0, 0],
            [self.verdict(), self.matched.class(), self.rank(), 0],
            by_latest_byte,
            [self.candidate.into(), 0, 0, 0],
        ]
    }
}

pub struct Mixer {
    size: Size,
    /// A table for each lane.
    logits: [HashMap<Choice, f32>; 16],
    shared: Vector,
    groups: [HashMap<Choice, Vector>; 4],
    corrections: HashMap<Choice, f32>,
    youth: f32,
}

impl Mixer {
    pub fn new(size: Size) -> Self {
        Self {
            size,
            logits: Default::default(),
            shared: Vector([2.0 / (size.contexts + 1) as f32; 16]),
            groups: Default::default(),
            corrections: HashMap::new(),
            youth: 1.0,
        }
    }

    fn logit(&mut self, lane: usize, choice: Choice) -> &mut f32 {
        let typical = |grade: usize| exp((grade as f32 + 0.25) / 1.5) - 0.8;
        let [_, _, own, others] = choice;
        let is_of_context = lane < self.size.contexts;
        let first = || if is_of_context { 0.6 * log(typical(own) / typical(others)) } else { 0.0 };
        self.logits[lane].entry(choice).or_insert_with(first)
    }

    /// Takes the answer to an `offer`, and learns from it.
    pub fn is_accepted(&mut self, offer: &Offer, source: &mut Source) -> bool {
        let logit_choices = offer.logit_choices();
        let weight_choices = offer.weight_choices(self.size);
        let mut inputs = Vector::default();
        for (lane, &choice) in logit_choices.iter().enumerate() {
            inputs.0[lane] = *self.logit(lane, choice);
        }
        let mut weights = self.shared;
        for (group, &choice) in self.groups.iter_mut().zip(&weight_choices) {
            weights += *group.entry(choice).or_default();
        }
        let sum = (inputs * weights).sum();
        let choice = [offer.candidate.into(), offer.rank(), point(sum) / 32, 0];
        let correction = self.corrections.entry(choice).or_default();
        let probability = squash(if self.size.is_light() { sum } else { sum + *correction });
        let is_accepted = source.accepts(offer.candidate, probability);

        let error = f32::from(is_accepted) - squash(sum);
        if error.abs() < 0.008 {
            return is_accepted;
        }
        *correction += (f32::from(is_accepted) - probability) * 0.02;
        let weight_step = inputs * (error * (0.0012 + 0.0012 * 4.0 * self.youth));
        self.shared += weight_step;
        for (group, &choice) in self.groups.iter_mut().zip(&weight_choices) {
            *group.entry(choice).or_default() += weight_step;
        }
        let logit_step = weights * (error * (0.25 + 0.25 * 2.0 * self.youth));
        for (lane, &choice) in logit_choices.iter().enumerate() {
            *self.logit(lane, choice) += logit_step.0[lane];
        }
        self.youth -= self.youth * self.youth * (1.0 / 20_000.0);
        is_accepted
    }
}
