//! The method `auto`: which filters and methods a block gets. It goes one way.
//!
//! 1. **Peel.** The [`layers`] come off: tar headers, long repeats, and the cuts into pieces.
//! 2. **Probe.** Each filter that the [level](level) allows says from a sample whether it suits.
//! 3. **Split.** The best one cuts a piece into streams, each of a [`Kind`].
//! 4. **Code.** The level has a [`Recipe`] for each kind.
//!
//! Only where there is [`doubt`] of a probe is a piece coded again. Every choice rests on the data
//! alone. None of this is part of the format, so it may improve freely.

mod doubt;
mod layers;
pub mod level;
mod memory;
mod noise;
mod recipe;

use crate::codec::registry::method;
use crate::filter::probe::{Fit, Probe, SAMPLE_LEN};
use crate::filter::{FilterChoice, Kind, Stream, filter};
use crate::format::unit::Unit;
use crate::meter;
use doubt::Doubt;
use level::Plan;
pub use memory::{BLOCK_COPIES, FILTERED_COPIES, LAYER_COPIES};
use noise::looks_random;
use recipe::Recipe;

/// Nothing shorter pays for a method's header, or for a filter's.
const SHORTEST_CODED: usize = 12;
const SHORTEST_FILTERED: usize = 256;
/// Up to this length, `lzari` comes within a few percent of mixing, in less time than that takes to start.
const TINY_BLOCK: usize = 1024;

/// The names of some filters, in the order in which they are probed.
type Filters = &'static [&'static str];

impl Plan {
    pub fn pack(&self, block: &[u8]) -> Unit<'static> {
        let tiny = || Unit::coded(method("lzari"), block);
        match (block.len() <= TINY_BLOCK, self.doubt == Doubt::Readily) {
            _ if self.filters.is_empty() => self.code(Kind::Plain, block),
            (true, false) => tiny(),
            (true, true) => self.pack_layers(block).or_smaller(meter::aside(tiny)),
            (false, _) => self.pack_layers(block),
        }
    }

    /// The rest of `filters` from the one that suits `block` best; none of them if none suits it.
    fn probe(&self, filters: Filters, block: &[u8]) -> Filters {
        self.best_fit(filters, block).map_or(&[], |(_, filters)| filters)
    }

    fn best_fit(&self, filters: Filters, block: &[u8]) -> Option<(Fit, Filters)> {
        if block.len() < SHORTEST_FILTERED || filters.is_empty() {
            return None;
        }
        let (probe, mut best) = (Probe::new(block, method(self.plain.general)), None);
        let piece = &block[..self.piece_len(block.len())];
        for (index, &name) in filters.iter().enumerate() {
            let filter = filter(name).build();
            let fit = filter.probe(&probe).filter(|_| self.pieces_for(name, piece).is_some());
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

    /// Splits `block` by the first of `filters`. The others may be used on its streams.
    fn pack_with(&self, filters: Filters, block: &[u8]) -> Unit<'static> {
        let unit = self.split_by(filters, block);
        match filters.split_first() {
            Some((name, rivals)) if self.doubt.arises(name, block, unit.payload.len()) => {
                unit.or_smaller(meter::aside(|| self.split_by(self.probe(rivals, block), block)))
            }
            _ => unit,
        }
    }

    fn split_by(&self, filters: Filters, block: &[u8]) -> Unit<'static> {
        let filtered = filters.split_first().and_then(|(&name, later)| {
            let split = |piece: &[u8]| {
                let (filter, streams) = (filter(name), filter(name).build().split(piece));
                self.filtered(filter, piece, streams, |_, stream| self.pack_stream(later, stream))
            };
            match self.pieces_for(name, block)? {
                1 => split(block),
                count => Some(self.in_pieces(block, count, |piece| {
                    split(piece).unwrap_or_else(|| self.code(Kind::Block, piece))
                })),
            }
        });
        match filtered {
            // In a short block the filter's headers count, and the other way is cheap to try.
            Some(filtered) if block.len() <= SAMPLE_LEN => {
                filtered.or_smaller(self.code(Kind::Block, block))
            }
            Some(filtered) => filtered,
            None => self.code(Kind::Block, block),
        }
    }

    fn filtered(
        &self,
        filter: FilterChoice,
        block: &[u8],
        streams: Vec<Stream>,
        pack: impl Fn(usize, &Stream) -> Unit<'static> + Sync,
    ) -> Option<Unit<'static>> {
        Unit::filtered(filter, block.len(), streams, |stream| self.stream_memory(stream), pack)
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
