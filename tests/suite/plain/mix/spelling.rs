//! The section "Spelling".

use super::super::floats::{Scored, Vector};
use super::Source;
use std::collections::HashMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    High,
    LowAfter(usize),
}

/// The number of a context, and its value.
type Context = (usize, u64);

pub struct Speller {
    vectors: HashMap<(Part, Option<Context>), Vector>,
    for_refused: Vector,
    rate: f32,
}

impl Speller {
    pub fn new() -> Self {
        Self { vectors: HashMap::new(), for_refused: Vector::default(), rate: 0.06 + 0.25 }
    }

    /// The symbol for a `part`, and its error.
    fn symbol(
        &mut self,
        source: &mut Source,
        part: Part,
        values: &[u64],
        start: Vector,
    ) -> (usize, Vector) {
        let contexts = [None].into_iter().chain(values.iter().copied().enumerate().map(Some));
        let mut scores = start;
        for context in contexts.clone() {
            scores += *self.vectors.entry((part, context)).or_default();
        }
        let scored = Scored::new(scores);
        let symbol = source.nibble(&scored, if part == Part::High { 4 } else { 0 });
        let error = scored.error(symbol);
        for context in contexts {
            *self.vectors.entry((part, context)).or_default() += error * self.rate;
        }
        (symbol, error)
    }

    /// Spells a byte whose contexts have these `values`.
    pub fn spell(&mut self, source: &mut Source, values: &[u64], refused: &[u8]) -> u8 {
        let mut counts = Vector::default();
        for &byte in refused {
            counts.0[usize::from(byte / 16)] += 1.0;
        }
        let (high, error) = self.symbol(source, Part::High, values, self.for_refused * counts);
        self.for_refused += error * counts * 0.015;

        let is_refused = |low: usize| refused.contains(&((16 * high + low) as u8));
        let start = Vector(std::array::from_fn(|low| if is_refused(low) { -30.0 } else { 0.0 }));
        let (low, _) = self.symbol(source, Part::LowAfter(high), values, start);
        self.rate = 0.06 + (self.rate - 0.06) * 0.9999;
        (16 * high + low) as u8
    }
}
