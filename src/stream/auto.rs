//! The method `auto`: a look at each block chooses its filters and method.
//!
//! The block's [`Shape`] gives the filters, and trials on samples give each stream its method. Every
//! choice rests on the data alone. None of this is part of the format, so it may improve freely.

use super::level::{Level, Plan, Usage};
use super::shape::{self, Shape};
use crate::codec::Method;
use crate::codec::registry::method;
use crate::entropy::bytes::load_u64;
use crate::entropy::prefix_bytes::histogram;
use crate::filter::{columns, filter, members, sample};
use crate::format::unit::Unit;
use crate::meter;

/// Bytes on which methods are tried.
const METHOD_SAMPLE_LEN: usize = 48 << 10;
/// Up to this length, a stream is simply coded every way.
const SHORT_STREAM: usize = 128 << 10;
/// Mixing's size on a sample, in hundredths of the general method's, from which it wins a lot, or
/// at all. A sample flatters mixing, which learns sooner.
const WINS_A_LOT_PERCENT: usize = 86;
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
        _ => pack_stream(plan, stream, shape != Shape::Code),
    };
    let filtered = shape.filter().map(filter).and_then(|filter| {
        Unit::filtered(filter, bytes.len(), filter.build().split(bytes), pack_part)
    });
    let plain = || pack_stream(plan, bytes, false);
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

/// Chooses a method for bytes that get no further filter.
fn pack_stream(plan: &Plan, bytes: &[u8], is_filtered: bool) -> Unit<'static> {
    if bytes.len() < SHORTEST_CODED || looks_random(bytes) {
        return Unit::stored(bytes);
    }
    let coded = |method| Unit::coded(method, bytes);
    // Of several ways to code the bytes, only the slowest counts as progress.
    let tried = |method| meter::aside(|| coded(method));
    // What a filter leaves is often noise with a skew, which order 0 codes best, and at once.
    let order_0 = (is_filtered || bytes.len() <= SHORT_STREAM).then(|| tried(method("arithmetic")));
    let Some((mix, usage)) = plan.mixing else {
        return order_0.into_iter().fold(coded(plan.general), smaller);
    };
    let wins_on_sample = |sample_len: usize, percent: usize| {
        let sample = sample(bytes, sample_len);
        let [mixed, general] = [mix, plan.general].map(|method| size_under(method, &sample));
        mixed * 100 <= general * percent
    };
    let both = || smaller(tried(plan.general), coded(mix));
    let modelled = match usage {
        // On data that is nearly noise, fewer contexts can do better than many.
        Usage::Thorough if bytes.len() <= SHORT_STREAM => {
            smaller(both(), pack_stream(Level::default().plan(), bytes, is_filtered))
        }
        _ if bytes.len() <= SHORT_STREAM => both(),
        Usage::Sparing if wins_on_sample(METHOD_SAMPLE_LEN, WINS_A_LOT_PERCENT) => coded(mix),
        Usage::Sparing => coded(plan.general),
        Usage::Usual if !is_filtered && is_text(bytes) => {
            coded(if wins_on_sample(bytes.len() / 32 + SHORT_STREAM, WINS_PERCENT) {
                mix
            } else {
                plan.general
            })
        }
        Usage::Thorough if !is_filtered && is_text(bytes) => match coded(mix) {
            mixed if is_out_of_reach(plan, bytes, mixed.payload.len()) => mixed,
            mixed => smaller(coded(plan.general), mixed),
        },
        Usage::Usual | Usage::Thorough => both(),
    };
    order_0.into_iter().fold(modelled, smaller)
}

fn size_under(method: Method, sample: &[u8]) -> usize {
    meter::aside(|| method.build().encode(sample)).len()
}

/// Whether the general method is sure to need more than `size` bytes for `text`. On all of a text
/// it does at most about an eighth better, byte for byte, than on an eighth of it.
fn is_out_of_reach(plan: &Plan, text: &[u8], size: usize) -> bool {
    let sample = sample(text, text.len() / 8);
    let on_sample = size_under(plan.general, &sample) as u64;
    size as u64 * sample.len() as u64 * 8 < on_sample * text.len() as u64 * 7
}

fn is_text(bytes: &[u8]) -> bool {
    let sample = sample(bytes, METHOD_SAMPLE_LEN);
    sample.iter().filter(|&&byte| byte < b'\t').count() <= sample.len() / 256
}

/// Whether every stretch of `bytes` has all byte values about equally often, and none repeats.
fn looks_random(bytes: &[u8]) -> bool {
    const STRETCH: usize = 64 << 10;
    // Two bytes drawn at random are equal once in 256 times. Allow a sixty-fourth more.
    let is_flat = |stretch: &[u8]| {
        let pairs = |count: usize| count as u64 * (count as u64).saturating_sub(1);
        let equal: u64 = histogram(stretch).into_iter().map(|count| pairs(count as usize)).sum();
        equal * 256 <= pairs(stretch.len()) / 64 * 65
    };
    let last = &bytes[bytes.len().saturating_sub(STRETCH)..];
    bytes.len() >= 1024
        && bytes.chunks_exact(STRETCH).chain([last]).all(is_flat)
        && !has_repeats(bytes)
}

/// Compares what follows each occurrence of one byte, so a copy shows at any distance.
fn has_repeats(bytes: &[u8]) -> bool {
    let mut marks: Vec<u32> =
        memchr::memchr_iter(0x5A, bytes).map(|at| load_u64(bytes, at + 1) as u32).collect();
    marks.sort_unstable();
    marks.windows(2).filter(|pair| pair[0] == pair[1]).count() > marks.len() / 256
}
