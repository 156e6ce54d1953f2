//! A quick way to compress and decompress one short message that is all in memory.
//!
//! Setting up an [`Encoder`](crate::Encoder) or a [`Decoder`](crate::Decoder) takes longer than
//! coding such a message. These functions give the same results without one. They return `None` for
//! anything unusual, every error included, and the caller then takes the long way.

use super::container::check;
use super::lsa::spec_within;
use super::options::Options;
use super::resources::Resources;
use crate::codec::Dictionary;
use crate::filter::Context;
use crate::format::Format;
use crate::format::record::{Body, Masking};
use crate::format::short::{self, ShortHead};
use crate::format::unit::{Stage, Unit};
use crate::machine::rounding::with_default_rounding;
use crate::plan::report::Report;
use crate::plan::{PatchCoder, Unpackers};

/// A memory limit of this much, and so much more for each byte of a dictionary, makes no difference
/// to a short message.
const AMPLE_MEMORY: u64 = 128 << 20;
const AMPLE_MEMORY_PER_BYTE: u64 = 256;

fn has_ample_memory(resources: Resources, dictionary: Option<&Dictionary>) -> bool {
    let dictionary_len = dictionary.map_or(0, |dictionary| dictionary.as_bytes().len());
    resources.memory >= AMPLE_MEMORY + AMPLE_MEMORY_PER_BYTE * dictionary_len as u64
}

pub fn compress(message: &[u8], options: &Options) -> Option<Vec<u8>> {
    let dictionary = options.dictionary.as_ref();
    let is_usual = (1..=short::LONGEST_BLOCK).contains(&message.len())
        && options.format == Format::Lsa
        && options.block_size.is_none()
        && options.reference.is_none()
        && options.parity == 0
        && !options.armor
        && has_ample_memory(options.resources, dictionary);
    if !is_usual || check(options).is_err() {
        return None;
    }
    let spec = spec_within(options, u64::MAX);
    let report = Report::default();
    let coder = spec.for_block(Context { dictionary, ..Context::default() }, &report);
    let unit = with_default_rounding(|| coder.code_alone(message, &Unpackers::default()));
    let unit = unit.or_stored(message);
    let body = Body::new(unit.payload.into_owned());
    if body.masking == Masking::Masked {
        return None;
    }
    Some(short::stream_of(message, unit.stage, dictionary.map(Dictionary::id), &body.bytes))
}

/// Decodes a `stream` in the short form. It is public only for the C interface, and is no
/// part of the API.
pub fn decompress(
    stream: &[u8],
    dictionary: Option<&Dictionary>,
    resources: Resources,
) -> Option<Vec<u8>> {
    if !has_ample_memory(resources, dictionary) {
        return None;
    }
    let head = ShortHead::parse(stream).ok()?;
    // A filter's directory could ask for any amount of memory, so it needs a decoder's checks.
    if head.stream_len() != stream.len() || matches!(head.stage, Stage::Filter(_)) {
        return None;
    }
    let dictionary = Dictionary::matching(dictionary, head.dictionary).ok()?;
    let unit = Unit::new(head.stage, head.block_len, &stream[head.len..]);
    let context = Context { dictionary, ..Context::default() };
    let message = with_default_rounding(|| unit.decode(context)).ok()?;
    head.passes_check(stream, &message).then_some(message)
}
