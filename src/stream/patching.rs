//! Codes a block as a patch. All of its copies may not pay: so it is tried without the loose ones, and without any,
//! wherever that could be smaller.

use super::reference::Reference;
use super::spec::Spec;
use crate::filter::probe::{SAMPLE_LEN, is_text, sample, trial_size};
use crate::filter::registry::FOR_REFERENCE;
use crate::filter::{Alignment, Context, Kind};
use crate::format::unit::Unit;
use crate::plan::{Unpackers, YARDSTICK};
use crate::progress;
use std::ops::Range;

/// Up to this length, trying is about as quick as estimating.
const SHORT: usize = 1 << 20;
/// On all of some data, a level does at best so many hundredths as well as on a sample.
const BEST_PERCENT: u64 = 33;
/// And as a quick method does on a sample of a program.
const QUICK_PERCENT: u64 = 66;

/// A block of a patch.
pub struct Patched {
    pub unit: Unit<'static>,
    /// About how many of its bytes are copies from the reference, chance matches aside.
    pub copied: usize,
}

pub fn pack(
    spec: &Spec,
    reference: &Reference,
    (block, offset): (&[u8], u64),
    unpackers: &Unpackers,
) -> Patched {
    let context =
        Context { reference: Some(reference.old()), index: Some(reference.index()), offset };
    let alignments = progress::aside(|| FOR_REFERENCE.build().align(block, Kind::Block, context));
    let with = |way: &Alignment| {
        Unit::filtered(
            *FOR_REFERENCE,
            block.len(),
            (way.split)()?,
            |stream| 3 * stream.bytes.len() + spec.memory_for(stream.bytes.len(), None),
            |_, stream| spec.pack_beside(stream, context),
        )
    };
    let is_quick = alignments.found > block.len() / 2 && !is_text(block);
    let may_beat = |new_parts: &[Range<usize>], size: usize| {
        let left = new_parts.iter().map(|gap| &block[gap.clone()]).collect::<Vec<_>>().concat();
        let sample = sample(&left, 2 * SAMPLE_LEN);
        let (estimate, percent) = match is_quick {
            true => (trial_size(*YARDSTICK, &sample), QUICK_PERCENT),
            false if left.len() <= SHORT.max(block.len() / 4) => return true,
            false => (spec.pack(&sample, &Unpackers::default()).payload.len(), BEST_PERCENT),
        };
        estimate as u64 * left.len() as u64 * percent < 100 * size as u64 * sample.len() as u64
    };
    let mut best: Option<Unit> = None;
    let mut rival = |unit: &dyn Fn() -> Option<Unit<'static>>, new_parts: &[Range<usize>]| {
        best = match best.take() {
            None => unit(),
            Some(best) => Some(progress::aside(|| {
                match may_beat(new_parts, best.payload.len()).then(unit).flatten() {
                    Some(unit) => best.or_smaller(unit),
                    None => best,
                }
            })),
        }
    };
    for way in &alignments.ways {
        rival(&|| with(way), &way.new_parts);
    }
    let whole = || spec.pack(block, unpackers);
    if alignments.may_lose {
        rival(&|| Some(whole()), std::slice::from_ref(&(0..block.len())));
    }
    let unit = best.unwrap_or_else(whole);
    let copied = if unit.stage.is_patch() { alignments.found } else { 0 };
    Patched { unit, copied }
}
