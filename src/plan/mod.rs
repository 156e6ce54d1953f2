//! The method `auto`: which filters and methods a block gets. It goes one way.
//!
//! 1. **Probe.** Each filter that the [level](level) allows says from a sample whether it suits.
//! 2. **Split.** The best one cuts the block into streams, each of a [`Kind`].
//! 3. **Code.** The level has a [`Recipe`] for each kind.
//!
//! Every choice rests on the data alone. None of this is part of the format, so it may improve freely.

pub mod level;
mod noise;
mod recipe;

use crate::codec::registry::method;
use crate::filter::probe::{Fit, Probe, SAMPLE_LEN};
use crate::filter::{Kind, Stream, fields, filter, members};
use crate::format::unit::Unit;
use crate::meter;
use level::Plan;
use noise::looks_random;
use recipe::Recipe;
use std::ops::Range;

/// Nothing shorter pays for a method's header, or for a filter's.
const SHORTEST_CODED: usize = 12;
const SHORTEST_FILTERED: usize = 256;
/// Up to this length, a second try takes about a second.
const TRIED_TWICE: usize = 1 << 20;

/// In a tar, records up to this length are coded with like ones that lie within that distance.
const SHORT_RECORDS: usize = 1 << 20;
const LONGEST_GAP: usize = 64 << 10;

/// The names of some filters, in the order in which they are probed.
type Filters = &'static [&'static str];

impl Plan {
    pub fn pack(&self, block: &[u8]) -> Unit<'static> {
        if is_hopeless(block) {
            return Unit::stored(block);
        }
        self.pack_tar(block)
            .unwrap_or_else(|| self.pack_with(self.probe(self.filters, block), block))
    }

    /// An upper bound on what [`Plan::pack`] allocates for `len` bytes; a closer one if they are known.
    pub fn memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        let coding = [self.text, self.keys, self.plain]
            .iter()
            .fold(0, |most, recipe| recipe.memory(len).max(most));
        let splitting = self.filters.iter().map(|&name| {
            let filter = filter(name).build();
            block.map_or_else(|| filter.memory(len), |block| filter.split_memory(block))
        });
        let splitting = splitting.filter(|&memory| self.affords(memory, len)).max();
        splitting.map_or(coding, |splitting| 2 * len + coding.max(splitting))
    }

    fn stream_memory(&self, stream: &Stream) -> usize {
        let len = stream.bytes.len();
        // Two ways of coding it may be held, and each may outgrow it.
        3 * len + match stream.kind {
            Kind::Block | Kind::List => self.memory(len, Some(&stream.bytes)),
            kind => self.recipe(kind).memory(len),
        }
    }

    /// Whether a filter may take so much `memory` for `len` bytes, which the encoder and the filter's
    /// streams hold six times over.
    fn affords(&self, memory: usize, len: usize) -> bool {
        6 * len + memory.max(self.plain.memory(len)) <= self.memory_limit
    }

    /// The rest of `filters` from the one that suits `block` best; none of them if none suits it.
    fn probe(&self, filters: Filters, block: &[u8]) -> Filters {
        if block.len() < SHORTEST_FILTERED || filters.is_empty() {
            return &[];
        }
        let (probe, mut best) = (Probe::new(block, method(self.plain.general)), None);
        for (index, &name) in filters.iter().enumerate() {
            let filter = filter(name).build();
            let fit = filter
                .probe(&probe)
                .filter(|_| self.affords(filter.split_memory(block), block.len()));
            let Some(fit) = fit else { continue };
            if best.is_none_or(|(best, _)| fit < best) {
                best = Some((fit, index));
            }
            if fit == Fit::Sure {
                break;
            }
        }
        best.map_or(&[], |(_, index)| &filters[index..])
    }

    /// Takes out the members of a tar that are text of some shape, if there are any.
    fn pack_tar(&self, block: &[u8]) -> Option<Unit<'static>> {
        let large =
            if self.filters.is_empty() { return None } else { members::large_members(block) };
        let (mut places, mut chosen) = (Vec::<Range<usize>>::new(), Vec::new());
        let mut latest_dialect = None;
        for place in large {
            let member = &block[place.clone()];
            let filters = self.probe(self.filters, member);
            let are_short_records =
                filters.first().is_some_and(|first| first.starts_with("fields"))
                    && member.len() < SHORT_RECORDS;
            let dialect = are_short_records.then(|| fields::dialect(member));
            match places.last_mut() {
                // Short files of one dialect are mostly alike, and would each pay to learn the same.
                Some(run)
                    if dialect.is_some()
                        && dialect == latest_dialect
                        && place.start - run.end <= LONGEST_GAP =>
                {
                    run.end = place.end
                }
                _ if matches!(filters, [] | ["x86", ..]) => {}
                _ => {
                    places.push(place);
                    chosen.push(filters);
                }
            }
            latest_dialect = dialect;
        }
        let streams = (!places.is_empty()).then(|| members::split_at(block, &places))?;
        let first_member = streams.len() - chosen.len();
        Unit::filtered(filter("members"), block.len(), streams, |stream| self.stream_memory(stream), |index, stream| {
            match index.checked_sub(first_member) {
                Some(member) => self.pack_with(chosen[member], &stream.bytes),
                None => self.pack_stream(self.filters, stream),
            }
        })
    }

    /// Splits `block` by the first of `filters`. The others may be used on its streams.
    fn pack_with(&self, filters: Filters, block: &[u8]) -> Unit<'static> {
        let unit = self.split_by(filters, block);
        match filters {
            // Now and then a short table does better whole, or in columns. A level that has that
            // filter too has the time to find out.
            [_, rivals @ ..]
                if rivals.first() == Some(&"columns") && block.len() <= TRIED_TWICE =>
            {
                unit.or_smaller(meter::aside(|| self.split_by(self.probe(rivals, block), block)))
            }
            _ => unit,
        }
    }

    fn split_by(&self, filters: Filters, block: &[u8]) -> Unit<'static> {
        let filtered = filters.split_first().and_then(|(&name, later)| {
            let filter = filter(name);
            let streams = filter.build().split(block);
            Unit::filtered(filter, block.len(), streams, |stream| self.stream_memory(stream), |_, stream| {
                self.pack_stream(later, stream)
            })
        });
        match filtered {
            // In a short block the filter's headers count, and the other way is cheap to try.
            Some(filtered) if block.len() <= SAMPLE_LEN => {
                filtered.or_smaller(self.code(Kind::Plain, block))
            }
            Some(filtered) => filtered,
            None => self.code(Kind::Plain, block),
        }
    }

    fn pack_stream(&self, filters: Filters, stream: &Stream) -> Unit<'static> {
        match stream.kind {
            Kind::Block => self.pack_with(self.probe(filters, &stream.bytes), &stream.bytes),
            Kind::List => self.pack_with(&["sorted"], &stream.bytes),
            kind => self.code(kind, &stream.bytes),
        }
    }

    fn recipe(&self, kind: Kind) -> &Recipe {
        match kind {
            Kind::Text => &self.text,
            Kind::Keys => &self.keys,
            _ => &self.plain,
        }
    }

    fn code(&self, kind: Kind, bytes: &[u8]) -> Unit<'static> {
        if kind == Kind::Bits || is_hopeless(bytes) {
            return Unit::stored(bytes);
        }
        self.recipe(kind).code(kind, bytes)
    }
}

fn is_hopeless(bytes: &[u8]) -> bool {
    bytes.len() < SHORTEST_CODED || looks_random(bytes)
}
