//! Step 1: each scanner takes out what it knows.

use super::Plan;
use crate::filter::registry::Filters;
use crate::filter::{Kind, Peeled, Scan};
use crate::format::unit::Unit;
use crate::meter;
use std::ops::Range;

/// So many levels of filters are kept for the later steps.
const KEPT_DEPTH: usize = 4;

/// Where `places` lie once the `removed` parts are gone. Both are in order.
pub(super) fn closed_up(places: &[Range<usize>], removed: Vec<Range<usize>>) -> Vec<Range<usize>> {
    let (mut removed, mut gone) = (removed.into_iter().peekable(), 0);
    let mut moved = |at: usize| {
        while let Some(part) = removed.next_if(|part| part.end <= at) {
            gone += part.len();
        }
        removed.peek().map_or(at, |part| at.min(part.start)) - gone
    };
    places.iter().map(|place| moved(place.start)..moved(place.end)).collect()
}

impl Plan {
    /// `members` are where the large files of `block` lie, if an earlier scanner has found any.
    pub(super) fn scan(
        &self,
        scanners: Filters,
        block: &[u8],
        members: &[Range<usize>],
    ) -> Unit<'static> {
        let Some((scanner, later)) =
            scanners.split_first().filter(|_| self.is_whole && self.budget.depth > KEPT_DEPTH)
        else {
            return self.gather(block, members);
        };
        let Scan { members: found, is_mixed, peeled, is_doubtful } =
            scanner.build().scan(block, block.len() > self.block_size);
        let members = if found.is_empty() { members } else { &found };
        let plan = Self { is_mixed: self.is_mixed || is_mixed, ..*self };
        let unit = peeled.and_then(|Peeled { streams, removed }| {
            let (members, last) = (closed_up(members, removed), streams.len() - 1);
            plan.filtered(scanner, block, streams, |plan, index, stream| match stream.kind {
                _ if index == last => plan.scan(later, &stream.bytes, &members),
                Kind::Block => Self { is_mixed: false, ..*plan }.scan(later, &stream.bytes, &[]),
                _ => plan.pack_stream(&[], stream),
            })
        });
        let without = || plan.scan(later, block, members);
        match unit {
            Some(unit) if is_doubtful => unit.or_smaller(meter::aside(without)),
            unit => unit.unwrap_or_else(without),
        }
    }
}
