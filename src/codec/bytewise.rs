//! The loops around a model that codes one byte at a time with the range coder.

use super::history::with_zeros;
use crate::entropy::direction::Direction;
use crate::entropy::range::{RangeDecoder, RangeEncoder};
use crate::error::{Result, ensure};
use crate::progress::stretches_of;
use std::cell::Cell;

pub trait ByteModel {
    /// Codes the byte after `text`, learns it and returns it. A decoder ignores `byte`.
    fn code<D: Direction>(&mut self, direction: &mut D, text: &[u8], byte: u8) -> u8;
}

#[inline(always)]
pub fn encode(mut model: impl ByteModel, block: &[u8]) -> Vec<u8> {
    encode_from(&mut model, block, 0, None)
}

/// Encodes `text` from `start` on, with a `model` that has learned the bytes before that. If `costs`
/// is given, it also stores there the bits that each byte takes.
#[inline(always)]
pub fn encode_from(
    model: &mut impl ByteModel,
    text: &[u8],
    start: usize,
    costs: Option<&[Cell<f32>]>,
) -> Vec<u8> {
    let mut encoder = RangeEncoder::default();
    let mut before = 0.0;
    for stretch in stretches_of(start..text.len()) {
        for position in stretch {
            model.code(&mut encoder, &text[..position], text[position]);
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
    decode_after(&mut model, &[], payload, len)
}

/// Returns the `history`, which the `model` has learned, and after it `len` decoded bytes.
#[inline(always)]
pub fn decode_after(
    model: &mut impl ByteModel,
    history: &[u8],
    payload: &[u8],
    len: usize,
) -> Result<Vec<u8>> {
    let mut decoder = RangeDecoder::new(payload);
    let mut text = with_zeros(history, len);
    for stretch in stretches_of(history.len()..text.len()) {
        for position in stretch {
            text[position] = model.code(&mut decoder, &text[..position], 0);
            ensure(!decoder.has_overrun(), "a payload is cut short")?;
        }
    }
    decoder.finish().map(|()| text)
}
