//! LUÍSA with context mixing. A byte's key, which is its rank among the candidates, is coded in
//! unary, and every context helps to predict each step.
//!
//! Plain LUÍSA codes a key without knowing how sure the contexts were. Here the ranked candidates
//! are offered one at a time: is it `e`? no; is it `a`? yes. Each answer gets a probability mixed
//! from what every context knows of that candidate. Text takes two or three such steps a byte,
//! where a bitwise mixer takes eight. Each byte reads only one cache line for each context.
//!
//! | module | its part |
//! |---|---|
//! | [`contexts`] | what the contexts are |
//! | [`slots`] | each context's ranked followers |
//! | [`matches`] | the byte that followed the last long repeat |
//! | [`shortcut`] | when that byte is evidence enough |
//! | [`mixer`] | from all that evidence to one probability |
//! | [`fallback`] | a byte that no context offered |
//! | [`model`] | the order of the steps |

mod contexts;
mod fallback;
mod matches;
mod mixer;
mod model;
mod shortcut;
mod slots;

use super::options::{Knob, Settings, Values};
use super::{Codec, bytewise};
use crate::error::Result;
use crate::machine::vector::{Floats, Kernel, dispatch};
use contexts::{FULL, LIGHT, MIDDLE};
use model::Model;
use std::cell::Cell;

pub const KNOBS: &[Knob] = &[
    Knob {
        key: "model",
        values: Values::Word(&["light", "middle", "full"]),
        default: "full",
        help: "how many contexts to mix",
    },
    Knob {
        key: "memory",
        values: Values::PowerOfTwo(16, 31),
        default: "256M",
        help: "the most that the table of contexts may take",
    },
];

#[derive(Clone, Copy)]
struct Mix {
    contexts: usize,
    memory: usize,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    Mix { contexts: [LIGHT, MIDDLE, FULL][settings.get("model")], memory: settings.get("memory") }
}

/// A block to encode, or a payload to decode into a block of some length.
#[derive(Clone, Copy)]
struct Job<'a, const N: usize, const ENCODES: bool> {
    input: &'a [u8],
    len: usize,
    memory: usize,
    costs: Option<&'a [Cell<f32>]>,
}

impl<const N: usize, const ENCODES: bool> Job<'_, N, ENCODES> {
    #[inline(always)]
    fn run_with<F: Floats, V: Floats>(self) -> Result<Vec<u8>> {
        let model = Model::<F, V, N>::new(self.len, self.memory);
        if ENCODES {
            Ok(bytewise::encode_and_cost(model, self.input, self.costs))
        } else {
            bytewise::decode(model, self.input, self.len)
        }
    }
}

impl<const N: usize, const ENCODES: bool> Kernel for Job<'_, N, ENCODES> {
    type Output = Result<Vec<u8>>;
    const IS_WIDE: bool = N == FULL;

    #[inline(always)]
    fn run<F: Floats>(self) -> Self::Output {
        if const { N < FULL } { self.run_with::<F, F::Narrow>() } else { self.run_with::<F, F>() }
    }
}

impl Mix {
    fn run<const ENCODES: bool>(
        self,
        input: &[u8],
        len: usize,
        costs: Option<&[Cell<f32>]>,
    ) -> Result<Vec<u8>> {
        let memory = self.memory;
        match self.contexts {
            LIGHT => dispatch(Job::<LIGHT, ENCODES> { input, len, memory, costs }),
            MIDDLE => dispatch(Job::<MIDDLE, ENCODES> { input, len, memory, costs }),
            _ => dispatch(Job::<FULL, ENCODES> { input, len, memory, costs }),
        }
    }
}

impl Codec for Mix {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        self.run::<true>(block, block.len(), None).expect("only decoding fails")
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        self.run::<false>(payload, len, None)
    }

    fn memory(&self, len: usize) -> usize {
        const SMALL_TABLES: usize = 3 << 20;
        let large = slots::table_size(self.contexts, len, self.memory) + matches::table_size(len);
        // A large table is rounded up to whole huge pages.
        SMALL_TABLES + large + large.min(12 << 20)
    }

    fn costs(&self, block: &[u8]) -> Option<Vec<f32>> {
        let costs = vec![Cell::new(0.0); block.len()];
        self.run::<true>(block, block.len(), Some(&costs)).ok()?;
        Some(costs.into_iter().map(Cell::into_inner).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::vector::twins_agree;
    use crate::testing::skewed_bytes;

    #[test]
    fn vector_and_plain_code_write_the_same_bytes() {
        let mut text = [skewed_bytes(1, 40_000, 128), skewed_bytes(2, 9_000, 256)].concat();
        text.extend_from_within(1_000..5_000);
        assert_twins::<LIGHT>(&text);
        assert_twins::<MIDDLE>(&text);
        assert_twins::<FULL>(&text);
    }

    fn assert_twins<const N: usize>(input: &[u8]) {
        let job = Job::<N, true> { input, len: input.len(), memory: 1 << 20, costs: None };
        assert!(twins_agree(job, |one, other| one.as_ref().unwrap() == other.as_ref().unwrap()));
    }
}
