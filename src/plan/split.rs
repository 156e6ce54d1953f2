//! Step 3: each filter probes a sample of the block, and the one that fits best splits it.
//!
//! A block may merely look as if it suited a filter. So the filter is only the favourite in a race,
//! in which the next best filter and "no filter" challenge it.

use super::Plan;
use super::choose::Challengers;
use super::level::Effort;
use super::methods::StreamType;
use super::race::{Candidate, Trial};
use super::samples::{Extent, Samples};
use super::score::Outcome;
use super::tuning::{
    FIT_THAT_SKIPS_LZ, LONG_STREAM, LONGEST_FILTERED_TWICE, LZ_AHEAD_PERCENT, SHORTEST_FILTERED,
};
use crate::filter::Kind;
use crate::filter::probe::{Fit, Probe, SAMPLE_LEN, is_text};
use crate::filter::registry::{Filters, sectioned_if_long};
use crate::format::unit::Unit;
use std::cell::LazyCell;

/// The filter that suits a block best.
#[derive(Clone, Copy)]
pub struct BestFit {
    pub fit: Fit,
    /// That filter, and then those that came after it in the list. They may suit its streams.
    pub filters: Filters,
}

impl Plan<'_> {
    /// The end of the list `filters`, from the one that suits `block` best. Empty if none suits it.
    pub(super) fn probe(&self, filters: Filters, block: &[u8]) -> Filters {
        self.best_fit(filters, block).map_or(&[], |best| best.filters)
    }

    pub(super) fn best_fit(&self, filters: Filters, block: &[u8]) -> Option<BestFit> {
        if block.len() < SHORTEST_FILTERED || filters.is_empty() || self.budget.depth == 0 {
            return None;
        }
        let report = self.race_report(block);
        let timer = report.start_timer();
        let probe = Probe::new(block, **self.level.trial_method);
        let first_piece = &block[..self.piece_len(block.len())];
        let mut fits = Vec::new();
        for (index, filter) in filters.iter().enumerate() {
            let Some(fit) = filter.build().probe(&probe) else { continue };
            if self.pieces_for(filter, first_piece).is_none() {
                continue;
            }
            fits.push(BestFit { fit, filters: &filters[index..] });
            if fit == Fit::Sure {
                break;
            }
        }
        let best = fits.iter().copied().min_by_key(|best| best.fit);
        let loses_to_lz = best.is_some_and(|best| self.loses_to_lz(best.fit, &probe));
        report.finish_probes(|| describe(&fits, loses_to_lz), timer);
        if loses_to_lz { None } else { best }
    }

    /// True if plain LZ does clearly better on the sample than a filter with this `fit`.
    ///
    /// A probe holds its filter against the trial method alone, which is poor on binary data that
    /// mixes tables with strings or code. Dropping the filter here saves coding all the data twice.
    fn loses_to_lz(&self, fit: Fit, probe: &Probe) -> bool {
        let Fit::Measured { size, .. } = fit else { return false };
        if self.level.effort == Effort::Exhaustive
            || fit.is_within(FIT_THAT_SKIPS_LZ)
            || is_text(probe.block)
        {
            return false;
        }
        let Some(lz) = self.level.methods.get(StreamType::Binary).entries.last() else {
            return false;
        };
        lz.size_of(&probe.sample) * LZ_AHEAD_PERCENT / 100 < size
    }

    /// Codes `block` with the first of `filters`, unless a challenger does better.
    pub(super) fn split(&self, filters: Filters, block: &[u8]) -> Unit<'static> {
        let unfiltered = || self.choose(Kind::Block, block);
        let Some((favourite, later)) = filters.split_first() else { return unfiltered() };
        let is_exhaustive = self.level.effort == Effort::Exhaustive;
        let always_tries_next_filter = is_exhaustive && block.len() <= LONGEST_FILTERED_TWICE;
        // On binary data the probes have held the filter against sorting and its rivals already.
        let is_lz_enough = !is_exhaustive && !is_text(block);
        let challengers = if is_lz_enough { Challengers::PlainLz } else { Challengers::AllMethods };
        let samples = Samples::of(block);

        let next_filters = LazyCell::new(|| self.probe(later, block));
        let predict_next_filter = |trial| match trial {
            _ if always_tries_next_filter => None,
            // If the favourite has done well, the other filters are not even probed.
            Trial::BestCase => self.predict_unfiltered(&samples, Challengers::PlainLz, trial),
            // On a short block, the long stretches would be all of it.
            Trial::LongCheck if block.len() >= LONG_STREAM => {
                self.predict_split(*next_filters, &samples)
            }
            _ => None,
        };
        let predict_no_filter = |trial| {
            // In a short block the filter's headers count, and the other way is quick to try.
            if block.len() <= SAMPLE_LEN {
                return None;
            }
            self.predict_unfiltered(&samples, challengers, trial)
        };

        let mut candidates =
            vec![Candidate::new(favourite.spec(), || self.split_by_first(filters, block))];
        if challengers == Challengers::AllMethods {
            let code = || self.split_by_first(*next_filters, block);
            candidates
                .push(Candidate::new("another filter", code).predicted_by(predict_next_filter));
        }
        let code = || Some(unfiltered());
        let no_filter = Candidate::new("no filter", code).predicted_by(predict_no_filter);
        candidates.push(if is_lz_enough { no_filter.hard_to_predict() } else { no_filter });
        self.race(block).run(candidates).unwrap_or_else(unfiltered)
    }

    /// What the first of `filters` would make of all the data, judged by long stretches.
    fn predict_split(&self, filters: Filters, samples: &Samples) -> Option<Outcome> {
        let on_sample = Outcome::of(&self.split_by_first(filters, samples.get(Extent::Long))?);
        let sample_len = samples.get(Extent::Long).len() as u64;
        Some(Outcome {
            size: samples.corrected(on_sample.size, Extent::Long, Extent::Whole),
            decode_nanos: on_sample.decode_nanos / sample_len * samples.whole_len() as u64,
        })
    }

    /// Codes `block` with the first of `filters`, in as many pieces as its memory needs. Returns
    /// none if there is no filter, or too little memory for it.
    pub(super) fn split_by_first(&self, filters: Filters, block: &[u8]) -> Option<Unit<'static>> {
        let (filter, later) = filters.split_first()?;
        let count = self.pieces_for(filter, block)?;
        Some(self.in_pieces(block, count, |plan, piece| {
            let filter = sectioned_if_long(filter, piece.len());
            let streams = filter.build().split(piece);
            plan.filtered(**filter, piece, streams, |plan, _, stream| {
                plan.code_stream(later, stream)
            })
            .unwrap_or_else(|| plan.choose(Kind::Block, piece))
        }))
    }
}

fn describe(fits: &[BestFit], loses_to_lz: bool) -> String {
    if fits.is_empty() {
        return "no filter fits".into();
    }
    let each = fits.iter().map(|best| format!("{} {}", best.filters[0].spec(), best.fit));
    let verdict = if loses_to_lz { ", but plain LZ does better" } else { "" };
    each.collect::<Vec<_>>().join(", ") + verdict
}
