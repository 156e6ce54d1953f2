//! The loops around a model that codes one byte at a time with the range coder.

use crate::entropy::direction::Direction;
use crate::entropy::range::{RangeDecoder, RangeEncoder};
use crate::error::{Result, ensure};
use crate::machine::memory;
use crate::progress::stretches;
use std::cell::Cell;

pub trait ByteModel {
    /// Codes the byte after `text`, learns it and returns it. A decoder ignores `byte`.
    fn code<D: Direction>(&mut self, direction: &mut D, text: &[u8], byte: u8) -> u8;
}

#[inline(always)]
pub fn encode(model: impl ByteModel, block: &[u8]) -> Vec<u8> {
    encode_and_cost(model, block, None)
}

/// Like [`encode`]. If `costs` is given, it also stores there the bits that each byte takes.
#[inline(always)]
pub fn encode_and_cost(
    mut model: impl ByteModel,
    block: &[u8],
    costs: Option<&[Cell<f32>]>,
) -> Vec<u8> {
    let mut encoder = RangeEncoder::default();
    let mut before = 0.0;
    for stretch in stretches(block.len()) {
        for position in stretch {
            model.code(&mut encoder, &block[..position], block[position]);
            if let Some(costs) = costs {
                let bits = encoder.bits();
                costs[position].set((bits - before) as f32);
                before = bits;
            }
        }
    }
    encoder.finish()
}

#[inline(always)]
pub fn decode(mut model: impl ByteModel, payload: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut decoder = RangeDecoder::new(payload);
    let mut block = memory::zeroed(len);
    for stretch in stretches(len) {
        for position in stretch {
            block[position] = model.code(&mut decoder, &block[..position], 0);
            ensure(!decoder.has_overrun(), "a payload is cut short")?;
        }
    }
    decoder.finish().map(|()| block)
}
