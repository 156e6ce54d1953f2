//! LUÍSA with mixing: the key in unary, and every context's opinion on each step.
//!
//! Plain LUÍSA codes a key without knowing how sure the contexts were. Here the ranked candidates
//! are offered one at a time: is it `e`? no; is it `a`? yes. Each answer gets a probability mixed
//! from what every context knows of that candidate. Text takes two or three such steps a byte,
//! where a bitwise mixer takes eight, and one cache line for each context.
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

use super::Codec;
use super::options::{Knob, Settings, Values};
use crate::entropy::range::{RangeDecoder, RangeEncoder};
use crate::error::{Result, ensure};
use crate::machine::memory;
use crate::machine::vector::{Floats, Kernel, dispatch};
use contexts::{FULL, LIGHT, MIDDLE};
use model::Model;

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

pub fn build(settings: &Settings) -> Box<dyn Codec> {
    Box::new(Mix {
        contexts: [LIGHT, MIDDLE, FULL][settings.get("model")],
        memory: settings.get("memory"),
    })
}

struct Encode<'a, const N: usize>(Mix, &'a [u8]);

impl<const N: usize> Kernel for Encode<'_, N> {
    type Output = Vec<u8>;

    #[inline(always)]
    fn run<F: Floats>(self) -> Vec<u8> {
        if N < FULL { self.run_with::<F, F::Narrow>() } else { self.run_with::<F, F>() }
    }
}

impl<const N: usize> Encode<'_, N> {
    #[inline(always)]
    fn run_with<F: Floats, V: Floats>(self) -> Vec<u8> {
        let Encode(mix, block) = self;
        let (mut model, mut encoder) =
            (Model::<F, V, N>::new(block.len(), mix.memory), RangeEncoder::default());
        for (position, &byte) in block.iter().enumerate() {
            model.code(&mut encoder, &block[..position], byte);
        }
        encoder.finish()
    }
}

struct Decode<'a, const N: usize>(Mix, &'a [u8], usize);

impl<const N: usize> Kernel for Decode<'_, N> {
    type Output = Result<Vec<u8>>;

    #[inline(always)]
    fn run<F: Floats>(self) -> Result<Vec<u8>> {
        if N < FULL { self.run_with::<F, F::Narrow>() } else { self.run_with::<F, F>() }
    }
}

impl<const N: usize> Decode<'_, N> {
    #[inline(always)]
    fn run_with<F: Floats, V: Floats>(self) -> Result<Vec<u8>> {
        let Decode(mix, payload, len) = self;
        let (mut model, mut decoder) =
            (Model::<F, V, N>::new(len, mix.memory), RangeDecoder::new(payload));
        let mut block = memory::zeroed(len);
        for position in 0..len {
            block[position] = model.code(&mut decoder, &block[..position], 0);
            ensure(!decoder.has_overrun(), "a payload is cut short")?;
        }
        decoder.finish().map(|()| block)
    }
}

impl Codec for Mix {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        match self.contexts {
            LIGHT => dispatch(Encode::<LIGHT>(*self, block)),
            MIDDLE => dispatch(Encode::<MIDDLE>(*self, block)),
            _ => dispatch(Encode::<FULL>(*self, block)),
        }
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        match self.contexts {
            LIGHT => dispatch(Decode::<LIGHT>(*self, payload, len)),
            MIDDLE => dispatch(Decode::<MIDDLE>(*self, payload, len)),
            _ => dispatch(Decode::<FULL>(*self, payload, len)),
        }
    }

    fn memory(&self, len: usize) -> usize {
        const SMALL_TABLES: usize = 3 << 20;
        let large =
            slots::table_size(self.contexts, len, self.memory) + 2 * matches::table_size(len);
        // A large table is rounded up to whole huge pages.
        SMALL_TABLES + large + large.min(12 << 20)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::vector::run_plain;
    use crate::testing::skewed_bytes;

    #[test]
    fn vector_and_plain_code_write_the_same_bytes() {
        let mut text = [skewed_bytes(1, 40_000, 128), skewed_bytes(2, 9_000, 256)].concat();
        text.extend_from_within(1_000..5_000);
        let mix = |contexts| Mix { contexts, memory: 1 << 20 };
        assert!(mix(LIGHT).encode(&text) == run_plain(Encode::<LIGHT>(mix(LIGHT), &text)));
        assert!(mix(MIDDLE).encode(&text) == run_plain(Encode::<MIDDLE>(mix(MIDDLE), &text)));
        assert!(mix(FULL).encode(&text) == run_plain(Encode::<FULL>(mix(FULL), &text)));
    }
}
