//! The method `auto`: a look at each block chooses its filters and method.
//!
//! The block's [`Shape`] gives the filters, and trials on samples give each stream its method. Every
//! choice rests on the data alone. None of this is part of the format, so it may improve freely.

use super::level::{Level, Plan, Usage};
use super::shape::{self, Shape, is_text, looks_random};
use crate::codec::registry::method;
use crate::filter::{columns, filter, members, sample, size_under};
use crate::format::unit::Unit;
use crate::meter;

/// Bytes on which methods are tried.
const METHOD_SAMPLE_LEN: usize = 48 << 10;
/// Up to this length, a stream is simply coded every way.
const SHORT_STREAM: usize = 128 << 10;
/// Up to this length, mixing takes only a moment.
const MEDIUM_STREAM: usize = 1 << 20;
/// Mixing's size on a sample, in hundredths of the general method's, from which it wins a lot, wins
/// enough for a moment, or wins at all. A sample flatters mixing, which learns sooner.
const WINS_A_LOT_PERCENT: usize = 86;
const WINS_ENOUGH_PERCENT: usize = 90;
const WINS_PERCENT: usize = 96;
/// Nothing shorter pays for a method's header.
const SHORTEST_CODED: usize = 12;

pub fn pack(plan: &Plan, block: &[u8]) -> Unit<'static> {
    if block.len() < SHORTEST_CODED || looks_random(block) {
        return Unit::stored(block);
    }
    if !plan.uses_filters {
        return Unit::coded(plan.general, block);
    }
    pack_tar(plan, block).unwrap_or_else(|| pack_shaped(plan, block, Shape::of(block)))
}

/// An upper bound on what [`pack`] allocates for `len` bytes; a closer one if they are known.
pub fn memory(plan: &Plan, len: usize, block: Option<&[u8]>) -> usize {
    let methods = [Some(plan.general), plan.mixing.map(|(method, _)| method)].into_iter().flatten();
    let coding = methods.map(|method| method.build().memory(len)).max().unwrap_or(0);
    if !plan.uses_filters {
        return coding;
    }
    let table = block.map_or_else(|| filter("columns").build().memory(len), columns::memory_for);
    2 * len + coding.max(table).max(filter("collate").build().memory(len))
}

/// Takes out the members of a tar that are text of some shape, if there are any.
fn pack_tar(plan: &Plan, block: &[u8]) -> Option<Unit<'static>> {
    let (places, shapes): (Vec<_>, Vec<_>) = (members::large_members(block).into_iter())
        .map(|place| (place.clone(), Shape::of(&block[place])))
        .filter(|(_, shape)| !matches!(shape, Shape::Plain | Shape::Code))
        .unzip();
    let streams = (!places.is_empty()).then(|| members::split_at(block, &places))?;
    let first_member = streams.len() - shapes.len();
    Unit::filtered(filter("members"), block.len(), streams, |index, stream| {
        let known = index.checked_sub(first_member).map(|member| shapes[member]);
        pack_shaped(plan, stream, known.unwrap_or_else(|| Shape::of(stream)))
    })
}

fn pack_shaped(plan: &Plan, bytes: &[u8], shape: Shape) -> Unit<'static> {
    let pack_part = |index: usize, stream: &[u8]| match (shape, index) {
        (Shape::Utf16, _) => pack_shaped(plan, stream, Shape::of_text(stream)),
        (Shape::CollatedList, 0) => pack_shaped(plan, stream, Shape::List),
        _ => pack_stream(plan, stream, shape),
    };
    let filtered = shape.filter().map(filter).and_then(|filter| {
        Unit::filtered(filter, bytes.len(), filter.build().split(bytes), pack_part)
    });
    let plain = || pack_stream(plan, bytes, Shape::Plain);
    match filtered {
        // In a short block the filter's headers count, and the other way is cheap to try.
        Some(filtered) if bytes.len() <= shape::SAMPLE_LEN => smaller(filtered, plain()),
        Some(filtered) => filtered,
        None => plain(),
    }
}

fn smaller<'a>(one: Unit<'a>, other: Unit<'a>) -> Unit<'a> {
    if one.payload.len() <= other.payload.len() { one } else { other }
}

/// Chooses a method for bytes that get no further filter. They come from data of this `shape`.
fn pack_stream(plan: &Plan, bytes: &[u8], shape: Shape) -> Unit<'static> {
    if bytes.len() < SHORTEST_CODED || looks_random(bytes) {
        return Unit::stored(bytes);
    }
    let is_filtered = !matches!(shape, Shape::Plain | Shape::Code);
    let coded = |method| Unit::coded(method, bytes);
    // Of several ways to code the bytes, only the slowest counts as progress.
    let tried = |method| meter::aside(|| coded(method));
    // What a filter leaves is often noise with a skew, which order 0 codes best, and at once.
    let order_0 = (is_filtered || bytes.len() <= SHORT_STREAM).then(|| tried(method("arithmetic")));
    let Some((mix, usage)) = plan.mixing else {
        return order_0.into_iter().fold(coded(plan.general), smaller);
    };
    let by_sample = |sample_len: usize, percent: usize| {
        let sample = sample(bytes, sample_len);
        let [mixed, general] = [mix, plan.general].map(|method| size_under(method, &sample));
        coded(if mixed * 100 <= general * percent { mix } else { plan.general })
    };
    let both = || smaller(tried(plan.general), coded(mix));
    let modelled = match usage {
        // On data that is nearly noise, fewer contexts can do better than many.
        Usage::Thorough if bytes.len() <= SHORT_STREAM => {
            smaller(both(), pack_stream(Level::default().plan(), bytes, shape))
        }
        _ if bytes.len() <= SHORT_STREAM => both(),
        // Mixing gains about a sixth on machine code, but a sample may land on its data instead.
        Usage::Sparing if shape == Shape::Code => by_sample(METHOD_SAMPLE_LEN, WINS_PERCENT),
        Usage::Sparing => {
            let is_medium = bytes.len() <= MEDIUM_STREAM;
            by_sample(
                METHOD_SAMPLE_LEN,
                if is_medium { WINS_ENOUGH_PERCENT } else { WINS_A_LOT_PERCENT },
            )
        }
        Usage::Usual if !is_filtered && is_text(bytes) => {
            by_sample(bytes.len() / 32 + SHORT_STREAM, WINS_PERCENT)
        }
        Usage::Thorough if !is_filtered && is_text(bytes) => match coded(mix) {
            mixed if is_out_of_reach(plan, bytes, mixed.payload.len()) => mixed,
            mixed => smaller(coded(plan.general), mixed),
        },
        Usage::Usual | Usage::Thorough => both(),
    };
    order_0.into_iter().fold(modelled, smaller)
}

/// Whether the general method is sure to need more than `size` bytes for `text`. On all of a text
/// it does at most about an eighth better, byte for byte, than on an eighth of it.
fn is_out_of_reach(plan: &Plan, text: &[u8], size: usize) -> bool {
    let sample = sample(text, text.len() / 8);
    let on_sample = size_under(plan.general, &sample) as u64;
    size as u64 * sample.len() as u64 * 8 < on_sample * text.len() as u64 * 7
}
