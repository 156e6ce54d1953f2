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
//! | [`primed`] | starting from a dictionary |

mod contexts;
mod fallback;
mod matches;
mod mixer;
mod model;
mod primed;
mod shortcut;
mod slots;

use super::options::{Knob, Settings, Values};
use super::{Codec, Dictionary, bytewise};
use crate::error::Result;
use crate::machine::vector::{Floats, Kernel, dispatch};
use crate::progress;
use contexts::{FULL, LIGHT, MIDDLE};
use model::{Model, StoredModel};
use primed::Primed;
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

/// With a dictionary, the tables have room for a block of at least this length. So all shorter
/// blocks can start from one primed model. It is part of the format.
const LONGEST_SHARING_BLOCK: usize = 32 << 10;

/// What to encode, or to decode.
#[derive(Clone, Copy)]
struct Task<'a> {
    /// A block, or its payload.
    input: &'a [u8],
    /// The length of the block.
    len: usize,
    /// The bytes that come before the block.
    history: &'a [u8],
    /// Where to store the bits that each byte takes.
    costs: Option<&'a [Cell<f32>]>,
}

impl<'a> Task<'a> {
    fn new(input: &'a [u8], len: usize) -> Self {
        Self { input, len, history: &[], costs: None }
    }
}

/// A task, and a model that has learned its history.
#[derive(Clone)]
struct Job<'a, const N: usize, const ENCODES: bool> {
    task: Task<'a>,
    model: StoredModel<N>,
}

struct Finished<const N: usize> {
    /// The payload, or the block.
    output: Result<Vec<u8>>,
    model: StoredModel<N>,
}

impl<const N: usize, const ENCODES: bool> Job<'_, N, ENCODES> {
    #[inline(always)]
    fn run_with<F: Floats, V: Floats>(self) -> Finished<N> {
        let Task { input, len, history, costs } = self.task;
        let mut model: Model<F, V, N> = self.model.for_vectors();
        let output = if ENCODES {
            let joined = if history.is_empty() { None } else { Some([history, input].concat()) };
            let text = joined.as_deref().unwrap_or(input);
            Ok(bytewise::encode_from(&mut model, text, history.len(), costs))
        } else {
            let text = bytewise::decode_after(&mut model, history, input, len);
            text.map(
                |mut text| if history.is_empty() { text } else { text.split_off(history.len()) },
            )
        };
        Finished { output, model: model.for_vectors() }
    }
}

impl<const N: usize, const ENCODES: bool> Kernel for Job<'_, N, ENCODES> {
    type Output = Finished<N>;
    const IS_WIDE: bool = N == FULL;

    #[inline(always)]
    fn run<F: Floats>(self) -> Self::Output {
        if const { N < FULL } { self.run_with::<F, F::Narrow>() } else { self.run_with::<F, F>() }
    }
}

/// Never inlined, so that the program holds one copy of each kernel.
#[inline(never)]
fn run_job<const N: usize, const ENCODES: bool>(task: Task, model: StoredModel<N>) -> Finished<N> {
    dispatch(Job::<N, ENCODES> { task, model })
}

impl Mix {
    fn run<const ENCODES: bool>(
        self,
        task: Task,
        dictionary: Option<&Dictionary>,
    ) -> Result<Vec<u8>> {
        match self.contexts {
            LIGHT => self.run_model::<LIGHT, ENCODES>(task, dictionary),
            MIDDLE => self.run_model::<MIDDLE, ENCODES>(task, dictionary),
            _ => self.run_model::<FULL, ENCODES>(task, dictionary),
        }
    }

    fn run_model<const N: usize, const ENCODES: bool>(
        self,
        task: Task,
        dictionary: Option<&Dictionary>,
    ) -> Result<Vec<u8>> {
        let Some(dictionary) = dictionary else {
            return run_job::<N, ENCODES>(task, Model::new(task.len, self.memory)).output;
        };
        let history = dictionary.content();
        let task = Task { history, ..task };
        let text_len = history.len() + task.len.max(LONGEST_SHARING_BLOCK);
        // The model learns the content by encoding it. That payload is thrown away.
        let prime = || {
            let model = Model::new(text_len, self.memory);
            progress::aside(|| run_job::<N, true>(Task::new(history, history.len()), model)).model
        };
        if task.len > LONGEST_SHARING_BLOCK {
            return run_job::<N, ENCODES>(task, prime()).output;
        }
        let table_size = slots::table_size(N, text_len, self.memory);
        let primed = dictionary.prepared(table_size, || Primed::new(prime()));
        let Finished { output, model } = run_job::<N, ENCODES>(task, primed.lend());
        primed.take_back(model);
        output
    }
}

impl Codec for Mix {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        self.run::<true>(Task::new(block, block.len()), None).expect("only decoding fails")
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        self.run::<false>(Task::new(payload, len), None)
    }

    fn takes_dictionary(&self) -> bool {
        true
    }

    fn encode_with(&self, block: &[u8], dictionary: &Dictionary) -> Result<Vec<u8>> {
        self.run::<true>(Task::new(block, block.len()), Some(dictionary))
    }

    fn decode_with(&self, payload: &[u8], len: usize, dictionary: &Dictionary) -> Result<Vec<u8>> {
        self.run::<false>(Task::new(payload, len), Some(dictionary))
    }

    fn memory_with(&self, len: usize, dictionary: &Dictionary) -> usize {
        let text_len = dictionary.content().len() + len.max(LONGEST_SHARING_BLOCK);
        // A short block works on a copy of the primed model.
        let models = if len > LONGEST_SHARING_BLOCK { 1 } else { 2 };
        models * self.memory(text_len) + 2 * text_len
    }

    fn memory(&self, len: usize) -> usize {
        const SMALL_TABLES: usize = 3 << 20;
        let large = slots::table_size(self.contexts, len, self.memory) + matches::table_size(len);
        // A large table is rounded up to whole huge pages.
        SMALL_TABLES + large + large.min(12 << 20)
    }

    fn costs(&self, block: &[u8]) -> Option<Vec<f32>> {
        let costs = vec![Cell::new(0.0); block.len()];
        self.run::<true>(Task { costs: Some(&costs), ..Task::new(block, block.len()) }, None)
            .ok()?;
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
        let model = Model::new(input.len(), 1 << 20);
        let job = Job::<N, true> { task: Task::new(input, input.len()), model };
        assert!(twins_agree(job, |one, other| {
            one.output.as_ref().unwrap() == other.output.as_ref().unwrap()
        }));
    }
}
