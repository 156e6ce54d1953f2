//! Step 2: the files of an archive that a filter suits are taken out, like with like. What is left
//! is probed as a whole.

use super::classify::{is_incompressible, is_mostly_packed};
use super::level::Effort;
use super::methods::BASELINE;
use super::tuning::{
    CLEAR_FIT, LONGEST_GAP, SHORT_FILE, SHORTEST_GATHERED_FILE, SHORTEST_RUN, SLIGHT_FIT,
};
use super::{Makeup, Plan};
use crate::filter::probe::{SAMPLE_LEN, sample};
use crate::filter::registry::{FOR_PIECES, Filters};
use crate::filter::{Family, Kind};
use crate::format::unit::Unit;
use crate::progress;
use crate::workers::{self, Cost};
use std::ops::Range;

/// One file, or several short ones of one family with whatever lies between them.
pub struct Run {
    pub place: Range<usize>,
    pub file_count: usize,
}

impl Plan<'_> {
    /// Codes `block`, with those of its `large_files` that a filter suits taken out.
    pub(super) fn gather(&self, block: &[u8], large_files: &[Range<usize>]) -> Unit<'static> {
        let cost = |run: &Run| Cost { len: run.place.len(), memory: self.memory(SHORT_FILE, None) };
        let probe = |run: Run| Some((run.place.clone(), self.filters_for_run(block, &run)?));
        let probed = progress::aside(|| workers::map(self.runs(block, large_files), cost, probe));
        let (places, filters_of_runs): (Vec<_>, Vec<Filters>) =
            probed.into_iter().flatten().unzip();
        if places.is_empty() {
            return self.code_rest(block);
        }

        let streams = FOR_PIECES.build().split_at(block, &places);
        let first_run = streams.len() - places.len();
        let unit = self.filtered(*FOR_PIECES, block, streams, |plan, index, stream| {
            let Some(run) = index.checked_sub(first_run) else {
                return plan.code_rest(&stream.bytes);
            };
            let plan = Self { makeup: Makeup::OneFile, ..*plan };
            plan.in_ordinary_pieces(&stream.bytes, |plan, piece| {
                plan.split(filters_of_runs[run], piece)
            })
        });
        unit.unwrap_or_else(|| self.code_rest(block))
    }

    /// The runs of `files` that are worth a probe. Short files of one family are mostly alike, and
    /// would each pay to learn the same, so they form one run.
    pub(super) fn runs(&self, block: &[u8], files: &[Range<usize>]) -> Vec<Run> {
        let shortest_run = match self.makeup {
            Makeup::SeparateArrays => 0,
            _ => SHORTEST_RUN.min(block.len() / 16),
        };
        let mut runs: Vec<Run> = Vec::new();
        let mut previous_family = None;
        for file in files.iter().filter(|file| file.len() >= SHORTEST_GATHERED_FILE) {
            let family = self.family_of(&block[file.clone()], shortest_run);
            let is_alike = family.is_some() && family == previous_family;
            match runs.last_mut() {
                Some(run) if is_alike && file.start - run.place.end <= LONGEST_GAP => {
                    run.place.end = file.end;
                    run.file_count += 1;
                }
                _ => runs.push(Run { place: file.clone(), file_count: 1 }),
            }
            previous_family = family;
        }
        runs.retain(|run| run.place.len() >= shortest_run);
        runs
    }

    /// The family of the files that `file` may form a run with. None if it should stand alone.
    fn family_of(&self, file: &[u8], shortest_run: usize) -> Option<Family> {
        if file.len() >= SHORT_FILE || self.makeup == Makeup::SeparateArrays {
            return None;
        }
        let known = self.level.filters.iter().find_map(|filter| filter.build().family(file));
        // A file of no known family may be anything, so it stands alone if it is long enough to.
        if known.is_none() && file.len() < shortest_run { Some(Family::default()) } else { known }
    }

    /// The filters for a `run` of files, if it gains by being taken out of its `block`.
    fn filters_for_run(&self, block: &[u8], run: &Run) -> Option<Filters> {
        let bytes = &block[run.place.clone()];
        let best = self.best_fit(self.level.filters, bytes)?;
        let is_one_file = run.file_count == 1;
        // A short file that gains little by a filter gains more from its neighbours.
        let pays = best.fit.is_within(CLEAR_FIT)
            || self.makeup != Makeup::ManyFiles
            || is_one_file && bytes.len() >= SHORT_FILE;
        let is_taken = pays
            && needs_one_shape(best.filters)
            && (is_one_file || self.suits_every_part(best.filters, bytes));
        is_taken.then_some(best.filters)
    }

    /// True if the first of `filters` suits every part of `files`, of which one sample says little.
    fn suits_every_part(&self, filters: Filters, files: &[u8]) -> bool {
        const PARTS: usize = 3;
        let suits = |part: &[u8]| self.best_fit(&filters[..1], part).is_some();
        files.len() <= SAMPLE_LEN || files.chunks(files.len().div_ceil(PARTS)).all(suits)
    }

    /// As [`Plan::probe`], for a block that may be many files.
    fn probe_files(&self, block: &[u8]) -> Filters {
        let filters = self.probe(self.level.filters, block);
        let needs_more_samples = self.makeup == Makeup::ManyFiles && needs_one_shape(filters);
        if needs_more_samples && !self.suits_every_part(filters, block) { &[] } else { filters }
    }

    /// True if `block` is mostly compressed already, so that full probes would waste their time.
    ///
    /// Loud audio has the byte statistics of compressed data, but a filter can still shrink it. So
    /// a short sample is probed before giving up.
    fn is_beyond_filters(&self, block: &[u8]) -> bool {
        if self.level.effort == Effort::Exhaustive || !is_mostly_packed(block) {
            return false;
        }
        let best = self.best_fit(self.level.filters, &sample(block, SAMPLE_LEN / 6));
        best.is_none_or(|best| !best.fit.is_within(SLIGHT_FIT))
    }

    /// Codes what no scanner has carved out, and no probe of a file has claimed.
    fn code_rest(&self, block: &[u8]) -> Unit<'static> {
        if self.is_one_piece(block) {
            return self.code_piece(block);
        }
        let filters = self.probe_files(block);
        if filters.is_empty() && self.takes_whole(Kind::Block, block) {
            self.choose(Kind::Block, block)
        } else if needs_one_shape(filters) {
            self.in_ordinary_pieces(block, Self::code_piece)
        } else {
            self.in_pieces_without_repeats(block, Self::code_piece)
        }
    }

    fn code_piece(&self, piece: &[u8]) -> Unit<'static> {
        if is_incompressible(piece) {
            // Packed files may still have a little plain text between them.
            Unit::coded(*BASELINE, piece).or_stored(piece)
        } else if self.is_beyond_filters(piece) {
            self.choose(Kind::Block, piece)
        } else {
            self.split(self.probe_files(piece), piece)
        }
    }
}

/// True if there is a first of `filters`, and its gain rests on one shape throughout.
fn needs_one_shape(filters: Filters) -> bool {
    filters.first().is_some_and(|filter| filter.build().needs_one_shape())
}
