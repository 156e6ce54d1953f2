//! Step 3: the filter that suits a block best, by a sample, splits it.

use super::Plan;
use super::recipes::YARDSTICK;
use crate::filter::Kind;
use crate::filter::probe::{Fit, Probe, SAMPLE_LEN, is_text, trial_size};
use crate::filter::registry::{Filters, form_for};
use crate::format::unit::Unit;
use crate::progress;

/// Nothing shorter pays for a filter's header.
const SHORTEST_FILTERED: usize = 256;
/// Of a longer block, the yardstick first takes this fraction, in one piece so that it finds the repeats.
const SHORTEST_MEASURED: usize = 256 << 10;
const MEASURED_FRACTION: usize = 8;
/// Where a filter comes to so many hundredths of what sorting does, mixing alone seldom beats it.
const MIXED_PERCENT: usize = 89;

struct Doubt {
    percent: u64,
    usual_percent: u64,
    readily_up_to: usize,
}

fn doubt(filter: &str) -> Option<Doubt> {
    match filter {
        "fields" => Some(Doubt { percent: 62, usual_percent: 54, readily_up_to: 3 << 19 }),
        "numbers" | "delta" => {
            Some(Doubt { percent: 95, usual_percent: 95, readily_up_to: usize::MAX })
        }
        _ => None,
    }
}

/// Whether `size` is too much for a `block` that truly suits its filter. A piece of the block hides its far
/// matches, and may be unlike the rest, so it can only dispel a doubt.
fn exceeds(size: usize, doubt: &Doubt, block: &[u8]) -> bool {
    let len = SHORTEST_MEASURED.max(block.len() / MEASURED_FRACTION).min(block.len());
    let is_above = |percent: u64, piece: &[u8]| {
        100 * size as u64 * piece.len() as u64
            > percent * trial_size(*YARDSTICK, piece) as u64 * block.len() as u64
    };
    is_above(doubt.usual_percent, &block[(block.len() - len) / 2..][..len])
        && is_above(doubt.percent, block)
}

impl Plan<'_> {
    /// The rest of `filters` from the one that suits `block` best; none of them if none suits it.
    pub(super) fn probe(&self, filters: Filters, block: &[u8]) -> Filters {
        self.best_fit(filters, block).map_or(&[], |(_, filters)| filters)
    }

    pub(super) fn best_fit(&self, filters: Filters, block: &[u8]) -> Option<(Fit, Filters)> {
        if block.len() < SHORTEST_FILTERED || filters.is_empty() || self.budget.depth == 0 {
            return None;
        }
        let (probe, mut best) = (Probe::new(block, **self.policy.scales), None);
        let piece = &block[..self.piece_len(block.len())];
        for (index, &filter) in filters.iter().enumerate() {
            let fit =
                filter.build().probe(&probe).filter(|_| self.pieces_for(filter, piece).is_some());
            let Some(fit) = fit else { continue };
            if best.is_none_or(|(best, _)| fit < best) {
                best = Some((fit, index));
            }
            if fit == Fit::Sure {
                break;
            }
        }
        best.map(|(fit, index)| (fit, &filters[index..]))
    }

    /// Splits `block` by the first of `filters`. The others may be used on its streams, or be its rivals.
    pub(super) fn split(&self, filters: Filters, block: &[u8]) -> Unit<'static> {
        let unit = self.split_by_first(filters, block);
        match self.rivals(filters, block, unit.payload.len()) {
            Some(rivals) => unit.or_smaller(progress::aside(|| self.split_by_first(rivals, block))),
            None => unit,
        }
    }

    /// The next best way, if it is worth trying after the first of `filters` took `block` to `size`.
    pub(super) fn rivals(&self, filters: Filters, block: &[u8], size: usize) -> Option<Filters> {
        let (filter, rivals) = filters.split_first()?;
        let (doubt, is_thorough) = (doubt(filter.row.name)?, self.policy.is_thorough);
        // A shorter block has been tried without a filter already.
        let is_open = |size| {
            self.policy.has_doubts && block.len() > SAMPLE_LEN && exceeds(size, &doubt, block)
        };
        let rivals = if is_thorough && block.len() <= doubt.readily_up_to || is_open(size) {
            self.probe(rivals, block)
        } else {
            // The doubt's figures are for the default level, whose results are about a fifth larger than mixed ones.
            (is_thorough && is_open(size + size / 5)).then_some(&[])?
        };
        (!rivals.is_empty() || !self.is_beyond_mixing(block, size)).then_some(rivals)
    }

    /// Mixing all of a text is slow, and sorting it shows whether that could come to less than `size`.
    fn is_beyond_mixing(&self, block: &[u8], size: usize) -> bool {
        self.policy.is_thorough
            && block.len() > SAMPLE_LEN
            && is_text(block)
            && size <= trial_size(**self.policy.scales, block) * MIXED_PERCENT / 100
    }

    pub(super) fn split_by_first(&self, filters: Filters, block: &[u8]) -> Unit<'static> {
        let filtered = filters.split_first().and_then(|(filter, later)| {
            Some(self.in_pieces(block, self.pieces_for(filter, block)?, |plan, piece| {
                let filter = form_for(filter, piece.len());
                let streams = filter.build().split(piece);
                plan.filtered(**filter, piece, streams, |plan, _, stream| {
                    plan.pack_stream(later, stream)
                })
                .unwrap_or_else(|| plan.choose(Kind::Block, piece))
            }))
        });
        match filtered {
            // In a short block the filter's headers count, and the other way is cheap to try.
            Some(filtered) if block.len() <= SAMPLE_LEN => {
                filtered.or_smaller(self.choose(Kind::Block, block))
            }
            Some(filtered) => filtered,
            None => self.choose(Kind::Block, block),
        }
    }
}
