//! The method `auto`: which filters and methods a block gets. It goes one way.
//!
//! 1. **Probe.** Each filter that the [level](level) allows says from a sample whether it suits.
//! 2. **Split.** The best one cuts the block into streams, each of a [`Kind`].
//! 3. **Code.** The level has a [`Recipe`] for each kind.
//!
//! Only where the [`yardstick`] shows that a probe was misled is a block coded again. Every choice rests on the data alone. None of this is part of the format, so it may improve freely.

mod layers;
pub mod level;
mod noise;
mod recipe;
mod yardstick;

use crate::codec::registry::method;
use crate::filter::probe::{Fit, Probe, SAMPLE_LEN};
use crate::filter::{FilterChoice, Kind, Stream, filter};
use crate::format::unit::Unit;
use crate::meter;
use level::{Doubt, Plan};
use noise::looks_random;
use recipe::Recipe;

/// Nothing shorter pays for a method's header, or for a filter's.
const SHORTEST_CODED: usize = 12;
const SHORTEST_FILTERED: usize = 256;
/// Up to this length, `lzari` comes within a few percent of mixing, in less time than that takes to start.
const TINY_BLOCK: usize = 1024;

/// How many times over a block is held: itself, its payload, which may outgrow it, and the next
/// block as it fills.
pub const BLOCK_COPIES: usize = 4;
/// How many times over the layers of a joined block hold it.
pub const LAYER_COPIES: usize = 3;

/// The names of some filters, in the order in which they are probed.
type Filters = &'static [&'static str];

impl Plan {
    pub fn pack(&self, block: &[u8]) -> Unit<'static> {
        let tiny = || Unit::coded(method("lzari"), block);
        match (block.len() <= TINY_BLOCK, matches!(self.doubt, Doubt::Much(_))) {
            _ if self.filters.is_empty() => self.code(Kind::Plain, block),
            (true, false) => tiny(),
            (true, true) => self.pack_layers(block).or_smaller(meter::aside(tiny)),
            (false, _) => self.pack_layers(block),
        }
    }

    /// An upper bound on what [`Plan::pack`] allocates for `len` bytes; a closer one if they are known.
    pub fn memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        let piece = self.piece_len(len);
        let layers = if len > self.block_size && self.has_layers { LAYER_COPIES * len } else { 0 };
        layers + self.piece_memory(piece, block.filter(|_| piece == len))
    }

    /// The longest piece that `len` bytes may give. They are cut only if clearly longer than a block.
    fn piece_len(&self, len: usize) -> usize {
        if self.has_layers { len.min(self.block_size + self.block_size / 2) } else { len }
    }

    fn piece_memory(&self, len: usize, block: Option<&[u8]>) -> usize {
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
        3 * len
            + match stream.kind {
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
            let fit = filter
                .probe(&probe)
                .filter(|_| self.affords(filter.split_memory(piece), piece.len()));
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

    fn filtered(
        &self,
        filter: FilterChoice,
        block: &[u8],
        streams: Vec<Stream>,
        pack: impl Fn(usize, &Stream) -> Unit<'static> + Sync,
    ) -> Option<Unit<'static>> {
        Unit::filtered(filter, block.len(), streams, |stream| self.stream_memory(stream), pack)
    }

    /// Splits `block` by the first of `filters`. The others may be used on its streams.
    fn pack_with(&self, filters: Filters, block: &[u8]) -> Unit<'static> {
        let unit = self.split_by(filters, block);
        let is_doubted = |name: &'static str| match self.doubt {
            Doubt::Never => false,
            Doubt::Much(listed)
                if listed
                    .iter()
                    .any(|&(doubted, longest)| doubted == name && block.len() <= longest) =>
            {
                true
            }
            _ => {
                block.len() > SAMPLE_LEN
                    && yardstick::falls_short(filter(name), block, unit.payload.len())
            }
        };
        match filters.split_first() {
            Some((name, rivals)) if is_doubted(name) => {
                unit.or_smaller(meter::aside(|| self.split_by(self.probe(rivals, block), block)))
            }
            _ => unit,
        }
    }

    fn split_by(&self, filters: Filters, block: &[u8]) -> Unit<'static> {
        let filtered = filters.split_first().and_then(|(&name, later)| {
            let filter = filter(name);
            let streams = filter.build().split(block);
            self.filtered(filter, block, streams, |_, stream| self.pack_stream(later, stream))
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
