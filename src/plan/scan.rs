//! Step 1: each scanner takes out what it knows.

use super::Plan;
use crate::filter::registry::Filters;
use crate::filter::{Peeled, Scan};
use crate::format::unit::Unit;
use std::ops::Range;

/// So many levels of filters are kept for the later steps.
const KEPT_DEPTH: usize = 5;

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
        let Scan { members: found, is_mixed, peeled } =
            scanner.build().scan(block, block.len() > self.block_size);
        let members = if found.is_empty() { members } else { &found };
        let plan = Self { is_mixed: self.is_mixed || is_mixed, ..*self };
        let unit = peeled.and_then(|Peeled { streams, removed }| {
            let (members, last) = (closed_up(members, removed), streams.len() - 1);
            plan.filtered(scanner, block, streams, |plan, index, stream| match index == last {
                true => plan.scan(later, &stream.bytes, &members),
                false => plan.pack_stream(&[], stream),
            })
        });
        unit.unwrap_or_else(|| plan.scan(later, block, members))
    }
}
