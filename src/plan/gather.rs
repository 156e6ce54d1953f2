//! Step 2: the files that have a shape are taken out, like with like, and all is cut to an ordinary size.

use super::Plan;
use super::noise::{is_hopeless, is_mostly_packed};
use super::recipes::YARDSTICK;
use crate::filter::Kind;
use crate::filter::probe::{Fit, SAMPLE_LEN, like_pieces, sample};
use crate::filter::registry::{FOR_FAR_REPEATS, FOR_PIECES, Filters};
use crate::format::unit::Unit;
use crate::progress;
use crate::workers::{self, Cost};
use std::ops::Range;

/// Files up to this length are filtered with like ones that lie within that distance.
const SHORT_MEMBER: usize = 1 << 20;
const LONGEST_GAP: usize = 64 << 10;
/// A shorter run of files is probed only if it is a good part of its block; and no shorter file counts.
const SHORTEST_RUN: usize = 192 << 10;
const SHORTEST_MEMBER: usize = 16 << 10;
const CLEAR_FIT: Fit = Fit::Weighed(850_000);
const SLIGHT_FIT: Fit = Fit::Weighed(950_000);

impl Plan<'_> {
    /// Takes out those of the `members` of `block` that a filter suits.
    pub(super) fn gather(&self, block: &[u8], members: &[Range<usize>]) -> Unit<'static> {
        let probe = |(place, count): (Range<usize>, usize)| {
            let run = &block[place.clone()];
            let (fit, filters) = self.best_fit(self.policy.filters, run)?;
            // A short file that gains little by a filter gains more from its neighbours.
            let pays =
                fit <= CLEAR_FIT || !self.is_mixed || count == 1 && run.len() >= SHORT_MEMBER;
            let is_alike = count == 1 || self.parts_agree(filters, run);
            (pays && is_alike && has_shape(filters)).then_some((place, filters))
        };
        let cost = |(place, _): &(Range<usize>, usize)| Cost {
            len: place.len(),
            memory: self.memory(SHORT_MEMBER, None),
        };
        let probed = progress::aside(|| workers::map(self.runs(block, members), cost, probe));
        let (places, chosen): (Vec<_>, Vec<Filters>) = probed.into_iter().flatten().unzip();
        let unit = (!places.is_empty()).then(|| {
            let streams = FOR_PIECES.build().split_at(block, &places);
            let first = streams.len() - chosen.len();
            self.filtered(*FOR_PIECES, block, streams, |plan, index, stream| {
                match index.checked_sub(first) {
                    Some(run) => Self { is_mixed: false, ..*plan }
                        .in_ordinary_pieces(&stream.bytes, |plan, piece| {
                            plan.split(chosen[run], piece)
                        }),
                    None => plan.pack_rest(&stream.bytes),
                }
            })
        });
        unit.flatten().unwrap_or_else(|| self.pack_rest(block))
    }

    /// The `members` that are worth a probe, each with how many it stands for. Short files of one
    /// family are mostly alike, and would each pay to learn the same, so a run of them counts as one.
    pub(super) fn runs(
        &self,
        block: &[u8],
        members: &[Range<usize>],
    ) -> Vec<(Range<usize>, usize)> {
        let shortest = if self.are_apart { 0 } else { SHORTEST_RUN.min(block.len() / 16) };
        let (mut runs, mut latest) = (Vec::<(Range<usize>, usize)>::new(), None);
        for place in members.iter().filter(|place| place.len() >= SHORTEST_MEMBER).cloned() {
            let known = || {
                self.policy
                    .filters
                    .iter()
                    .find_map(|filter| filter.build().family(&block[place.clone()]))
            };
            // What is of no known family may be anything, so it stands alone if it can.
            let family = (place.len() < SHORT_MEMBER && !self.are_apart)
                .then(|| known().or((place.len() < shortest).then(Default::default)))
                .flatten();
            match runs.last_mut() {
                Some((run, count))
                    if family.is_some()
                        && family == latest
                        && place.start - run.end <= LONGEST_GAP =>
                {
                    (run.end, *count) = (place.end, *count + 1)
                }
                _ => runs.push((place, 1)),
            }
            latest = family;
        }
        runs.retain(|(run, _)| run.len() >= shortest);
        runs
    }

    /// Whether the first of `filters` suits every part of `files`, of which one sample says little.
    fn parts_agree(&self, filters: Filters, files: &[u8]) -> bool {
        const PARTS: usize = 3;
        let agrees = |part: &[u8]| self.best_fit(&filters[..1], part).is_some();
        files.len() <= SAMPLE_LEN || files.chunks(files.len().div_ceil(PARTS)).all(agrees)
    }

    /// As [`Plan::probe`], for what may be many files.
    fn probe_all(&self, block: &[u8]) -> Filters {
        match self.probe(self.policy.filters, block) {
            filters
                if !self.is_mixed || !has_shape(filters) || self.parts_agree(filters, block) =>
            {
                filters
            }
            _ => &[],
        }
    }

    /// A loud sound looks as if it were packed, so a probe must tell. But a short sample will do for that.
    fn is_beyond_filters(&self, block: &[u8]) -> bool {
        let fit = || self.best_fit(self.policy.filters, &sample(block, SAMPLE_LEN / 6));
        !self.policy.is_thorough
            && is_mostly_packed(block)
            && fit().is_none_or(|(fit, _)| fit > SLIGHT_FIT)
    }

    /// Packs what no scanner and no earlier probe has claimed.
    fn pack_rest(&self, block: &[u8]) -> Unit<'static> {
        let pack = |plan: &Self, piece: &[u8]| match is_hopeless(piece) {
            // What is packed already may have a little plain text between its parts.
            true => Unit::coded(*YARDSTICK, piece).or_stored(piece),
            false if plan.is_beyond_filters(piece) => plan.choose(Kind::Block, piece),
            false => plan.split(plan.probe_all(piece), piece),
        };
        if self.is_one_piece(block) {
            return pack(self, block);
        }
        match self.probe_all(block) {
            [] if self.takes_whole(Kind::Block, block) => self.choose(Kind::Block, block),
            filters if has_shape(filters) => self.in_ordinary_pieces(block, pack),
            _ => self.without_repeats(block, pack),
        }
    }

    /// As [`Plan::choose`], for a stream that may be too long for any of its candidates.
    pub(super) fn choose_in_pieces(&self, kind: Kind, bytes: &[u8]) -> Unit<'static> {
        if self.is_one_piece(bytes) || self.takes_whole(kind, bytes) || kind == Kind::Bits {
            return self.choose(kind, bytes);
        }
        self.without_repeats(bytes, |plan, piece| plan.choose(kind, piece))
    }

    /// A method sees only its own piece. So where there is no shape to keep, even short repeats are
    /// taken out before the cuts are made.
    fn without_repeats(
        &self,
        block: &[u8],
        pack: impl Fn(&Self, &[u8]) -> Unit<'static> + Sync,
    ) -> Unit<'static> {
        let unit = self.filtered(
            *FOR_FAR_REPEATS,
            block,
            FOR_FAR_REPEATS.build().split(block),
            |plan, _, stream| match stream.kind {
                Kind::Block => plan.in_ordinary_pieces(&stream.bytes, &pack),
                kind => plan.choose(kind, &stream.bytes),
            },
        );
        unit.unwrap_or_else(|| self.in_ordinary_pieces(block, &pack))
    }

    fn is_one_piece(&self, block: &[u8]) -> bool {
        self.piece_len(block.len()) == block.len()
    }

    fn in_ordinary_pieces(
        &self,
        block: &[u8],
        pack: impl Fn(&Self, &[u8]) -> Unit<'static> + Sync,
    ) -> Unit<'static> {
        let count =
            if self.is_one_piece(block) { 1 } else { block.len().div_ceil(self.block_size) };
        self.in_pieces(block, count, pack)
    }

    /// Cuts `block` into so many pieces of like lengths, each for `pack`.
    pub(super) fn in_pieces(
        &self,
        block: &[u8],
        count: usize,
        pack: impl Fn(&Self, &[u8]) -> Unit<'static> + Sync,
    ) -> Unit<'static> {
        if count == 1 {
            return pack(self, block);
        }
        let places = like_pieces(block, count);
        self.filtered(
            *FOR_PIECES,
            block,
            FOR_PIECES.build().split_at(block, &places),
            |plan, _, piece| pack(plan, &piece.bytes),
        )
        .unwrap_or_else(|| Unit::coded(*YARDSTICK, block))
    }
}

fn has_shape(filters: Filters) -> bool {
    filters.first().is_some_and(|filter| filter.build().needs_one_shape())
}
