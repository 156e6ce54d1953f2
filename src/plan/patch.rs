//! The races of a patch. Not all of its copies may pay, so each way to align a block with the
//! reference is a candidate, and so may be the block with no reference at all.

use super::Plan;
use super::race::{Candidate, Trial};
use super::samples::{Extent, Samples, scale};
use super::score::Outcome;
use super::tuning::{
    FEW_NEW_BYTES, FEWEST_PROBED_NEW_BYTES, NEW_BYTES_BEST_CASE_PERCENT, TINY_BLOCK,
    UNFILTERED_BEST_CASE_PERCENT,
};
use super::unpackers::Unpackers;
use crate::filter::probe::{SAMPLE_LEN, is_text, sample};
use crate::filter::registry::FOR_REFERENCE;
use crate::filter::{Alignment, Kind, Stream};
use crate::format::unit::Unit;
use crate::progress;
use std::ops::Range;

/// Codes the new bytes of a patch, by `auto` or by a method that the user has named.
pub trait PatchCoder: Sync {
    /// Codes a block without aligning it with the reference. The values of its records may still be
    /// copied. `unpackers` hold the state at the start of the block.
    fn code_alone(&self, block: &[u8], unpackers: &Unpackers) -> Unit<'static>;

    /// Codes one stream of a patch.
    fn code_patch_stream(&self, stream: &Stream) -> Unit<'static>;

    /// The most that coding `len` bytes allocates.
    fn memory_for(&self, len: usize) -> usize;
}

/// A block of a patch.
pub struct Patched {
    pub unit: Unit<'static>,
    /// About how many of its bytes are copied from the reference, chance matches aside.
    pub copied: usize,
}

impl Plan<'_> {
    /// Codes a `block` with the help of the reference, if there is one and it pays.
    pub fn code_beside_reference(
        &self,
        block: &[u8],
        unpackers: &Unpackers,
        coder: &impl PatchCoder,
    ) -> Patched {
        let alignments =
            progress::aside(|| FOR_REFERENCE.build().align(block, Kind::Block, self.context));
        let alone = || coder.code_alone(block, unpackers);
        let code = |way: &Alignment| {
            let memory =
                |stream: &Stream| 3 * stream.bytes.len() + coder.memory_for(stream.bytes.len());
            Unit::filtered(*FOR_REFERENCE, block.len(), (way.split)()?, memory, |_, stream| {
                coder.code_patch_stream(stream)
            })
        };
        let is_mostly_copied = alignments.found > block.len() / 2;
        let predict = |new_parts: &[Range<usize>], trial| {
            if trial != Trial::BestCase {
                return None;
            }
            let new_bytes: Vec<&[u8]> = new_parts.iter().map(|part| &block[part.clone()]).collect();
            let new_bytes = new_bytes.concat();
            // What is new in mostly copied binary data has no shape, so no filter would gain.
            if is_mostly_copied && !is_text(block) {
                let baseline = Samples::of(&new_bytes).baseline_on_whole(Extent::Long);
                return Some(
                    Outcome { size: baseline, decode_nanos: 0 }
                        .scaled(UNFILTERED_BEST_CASE_PERCENT),
                );
            }
            let is_many = new_bytes.len() > FEW_NEW_BYTES.max(block.len() / 4);
            is_many.then(|| best_case(&new_bytes, coder))
        };

        let mut candidates = Vec::new();
        for way in &alignments.ways {
            let candidate = Candidate::new("copies", move || code(way));
            candidates.push(candidate.predicted_by(move |trial| predict(&way.new_parts, trial)));
        }
        if alignments.may_lose {
            let whole = 0..block.len();
            let candidate = Candidate::new("no copies", || Some(alone()));
            candidates.push(
                candidate.predicted_by(move |trial| predict(std::slice::from_ref(&whole), trial)),
            );
        }
        let unit = self.race(block).by_size().run(candidates).unwrap_or_else(alone);
        let copied = if unit.stage.is_patch() { alignments.found } else { 0 };
        Patched { unit, copied }
    }

    /// Codes one stream of a patch by `auto`. Edits and scraps are spared the probes.
    pub fn code_new_bytes(&self, stream: &Stream) -> Unit<'static> {
        let len = stream.bytes.len();
        let may_have_shape = stream.kind == Kind::Block && len > FEWEST_PROBED_NEW_BYTES;
        if len <= TINY_BLOCK || may_have_shape {
            self.code_block(&stream.bytes, &Unpackers::default())
        } else {
            self.choose_in_pieces(Kind::Plain, &stream.bytes)
        }
    }

    /// Codes the `values` or keys of records. In a patch, they may be copied from the reference.
    pub(super) fn code_record_stream(&self, kind: Kind, values: &[u8]) -> Unit<'static> {
        let alone = || self.choose_in_pieces(kind, values);
        let alignments =
            progress::aside(|| FOR_REFERENCE.build().align(values, kind, self.context));
        let Some(way) = alignments.ways.first() else { return alone() };
        let copied = || {
            self.filtered(*FOR_REFERENCE, values, (way.split)()?, |plan, _, stream| {
                let kind = if stream.kind == Kind::Noise { Kind::Noise } else { kind };
                plan.choose_in_pieces(kind, &stream.bytes)
            })
        };
        let candidates =
            vec![Candidate::new("copies", copied), Candidate::new("no copies", || Some(alone()))];
        self.race(values).by_size().run(candidates).unwrap_or_else(alone)
    }
}

/// The least that `new_bytes` could come to, judged by what the `coder` makes of a sample.
fn best_case(new_bytes: &[u8], coder: &impl PatchCoder) -> Outcome {
    let sample = sample(new_bytes, 2 * SAMPLE_LEN);
    let on_sample = coder.code_alone(&sample, &Unpackers::default()).payload.len();
    let scaled_up = scale(on_sample, new_bytes.len(), sample.len());
    Outcome { size: scaled_up / 100 * NEW_BYTES_BEST_CASE_PERCENT, decode_nanos: 0 }
}
