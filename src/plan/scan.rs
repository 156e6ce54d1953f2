//! Step 1: each scanner takes out what it knows.

use super::Plan;
use crate::filter::FilterChoice;
use crate::filter::registry::scanners;
use crate::filter::{Carved, Kind, Scan, Stream};
use crate::format::unit::Unit;
use crate::progress;
use std::ops::Range;

/// So many levels of filters are kept for the later steps.
const KEPT_DEPTH: usize = 4;
/// Of so many files, no one sample speaks for all.
const MANY_FILES: usize = 8;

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

impl Plan<'_> {
    /// `members` are where the large files of `block` lie, if an earlier scanner has found any.
    pub(super) fn scan(
        &self,
        scanners: &[FilterChoice],
        block: &[u8],
        members: &[Range<usize>],
    ) -> Unit<'static> {
        let Some((scanner, later)) =
            scanners.split_first().filter(|_| self.is_whole && self.budget.depth > KEPT_DEPTH)
        else {
            return self.gather(block, members);
        };
        if let Some(unpacker) = scanner.build().unpacker() {
            let unpacked = self.unpack((*scanner, later), block, members, unpacker, false);
            return unpacked.unwrap_or_else(|| self.scan(later, block, members));
        }
        let Scan { large_files: found, has_many_files: is_mixed, carved, may_lose: is_doubtful } =
            scanner.build().scan(block, block.len() > self.block_size);
        let members = if found.is_empty() { members } else { &found };
        let plan = Self { is_mixed: self.is_mixed || is_mixed, ..*self };
        let unit = carved.and_then(|Carved { streams, removed }| {
            let (members, last) = (closed_up(members, removed), streams.len() - 1);
            plan.filtered(*scanner, block, streams, |plan, index, stream| match index == last {
                true => plan.scan(later, &stream.bytes, &members),
                false => plan.pack_carved(later, stream),
            })
        });
        let without = || plan.scan(later, block, members);
        match unit {
            Some(unit) if is_doubtful => unit.or_smaller(progress::aside(without)),
            unit => unit.unwrap_or_else(without),
        }
    }

    /// Packs a `stream` of what a scanner has taken out.
    pub(super) fn pack_carved(&self, later: &[FilterChoice], stream: &Stream) -> Unit<'static> {
        let are_apart = stream.kind == Kind::Arrays;
        let plan =
            Self { is_mixed: stream.files.len() >= MANY_FILES && !are_apart, are_apart, ..*self };
        match (stream.kind, &stream.files) {
            (Kind::Block, _) => plan.scan(later, &stream.bytes, &[]),
            (Kind::Files | Kind::Arrays, files) => {
                let is_one = files.first().is_some_and(|file| file.len() == stream.bytes.len());
                plan.scan(
                    if are_apart { later } else { scanners() },
                    &stream.bytes,
                    if is_one { &[] } else { files },
                )
            }
            _ => self.pack_stream(&[], stream),
        }
    }
}
