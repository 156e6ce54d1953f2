//! The method `auto`: which filters and methods a block gets. It is one step, which calls itself.
//!
//! 1. **[Scan](scan).** Each scanner takes out the regions that it knows, and leaves the rest to the next. What one
//!    [unpacks](unpack) starts again from here.
//! 2. **[Gather](gather).** Of the files that are left, those of one shape are taken out together.
//! 3. **[Split](split).** The filter that suits them best makes typed streams. One that may hold more
//!    structure comes back here.
//! 4. **[Choose](choose).** For each type of stream, a [level] has candidates. The smallest wins, once each
//!    has paid a toll for the time that it takes to decode.
//!
//! A [budget] of depth, growth and memory goes down with it. Every choice rests on the data and the options alone.
//! No file format is named here: those are rows of `filter/registry.rs`. None of this is part of the
//! format, so it may improve freely.

pub mod budget;
mod choose;
mod gather;
pub mod level;
mod noise;
mod recipes;
mod scan;
mod split;
#[cfg(test)]
mod tests;
mod unpack;

mod unpackers;

use crate::filter::registry::{FOR_LISTS, FOR_REFERENCE, Filters, scanners};
use crate::filter::{Context, FilterChoice, Kind, Stream};
use crate::format::unit::Unit;
use crate::progress;
use budget::Budget;
use level::Policy;
use recipes::TINY;
pub use recipes::YARDSTICK;
pub use unpackers::Unpackers;

/// Up to this length, a method that starts at once comes within a few percent of any other.
const TINY_BLOCK: usize = 1024;
/// Shorter additions are scraps from here and there.
const SHORTEST_SHAPED: usize = 4096;

/// A level at work on some bytes.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    policy: &'static Policy,
    pub block_size: usize,
    budget: Budget,
    /// Whether it is given whole blocks, and not what a filter that the user named has made of them.
    is_whole: bool,
    /// Whether the bytes at hand are many files.
    is_mixed: bool,
    /// Whether even short ones are each likely to have a shape of their own.
    are_apart: bool,
    /// An older version of the data, which the values of records may be copied from.
    context: Context<'a>,
}

impl Plan<'_> {
    pub fn would_unpack(&self, block: &[u8], unpackers: &Unpackers) -> bool {
        self.unpacks() && unpackers.have_work_in(block)
    }

    pub fn pack(&self, block: &[u8], unpackers: &Unpackers) -> Unit<'static> {
        let scanners = scanners();
        let scanned = || {
            if !self.would_unpack(block, unpackers) {
                return self.without_unpacking().scan(scanners, block, &[]);
            }
            let leading = unpackers.for_start_of(block).and_then(|(filter, unpacker)| {
                self.unpack((filter, scanners), block, &[], unpacker, true)
            });
            leading.unwrap_or_else(|| self.scan(scanners, block, &[]))
        };
        let tiny = || Unit::coded(*TINY, block);
        match block.len() {
            _ if self.policy.filters.is_empty() => self.choose(Kind::Plain, block),
            ..=TINY_BLOCK if self.policy.is_thorough => scanned().or_smaller(progress::aside(tiny)),
            ..=TINY_BLOCK => tiny(),
            _ => scanned(),
        }
    }

    /// For a `stream` of a patch from `old`. What has no shape is spared the probes.
    pub fn pack_beside(&self, stream: &Stream, context: Context) -> Unit<'static> {
        let plan = Plan { context, ..*self };
        match stream.bytes.len() {
            ..=TINY_BLOCK => plan.pack(&stream.bytes, &Unpackers::default()),
            len if stream.kind == Kind::Block && len > SHORTEST_SHAPED => {
                plan.pack(&stream.bytes, &Unpackers::default())
            }
            _ => plan.choose_in_pieces(Kind::Plain, &stream.bytes),
        }
    }

    fn without_unpacking(&self) -> Self {
        Self { budget: Budget { unpackings: 0, ..self.budget }, ..*self }
    }

    /// One of the `filters` may suit a `stream` in its turn.
    fn pack_stream(&self, filters: Filters, stream: &Stream) -> Unit<'static> {
        match stream.kind {
            Kind::Block => self.split(self.probe(filters, &stream.bytes), &stream.bytes),
            Kind::List => self.split(FOR_LISTS, &stream.bytes),
            kind @ (Kind::Text | Kind::Keys)
                if let Some(copied) = self.copy_values(kind, &stream.bytes) =>
            {
                copied.or_smaller(progress::aside(|| self.choose_in_pieces(kind, &stream.bytes)))
            }
            kind => self.choose_in_pieces(kind, &stream.bytes),
        }
    }

    /// New records often have `values` that old ones had. Keys may be letters too, as of hashes.
    fn copy_values(&self, kind: Kind, values: &[u8]) -> Option<Unit<'static>> {
        let alignments =
            progress::aside(|| FOR_REFERENCE.build().align(values, kind, self.context));
        let streams = (alignments.ways.first()?.split)()?;
        self.filtered(*FOR_REFERENCE, values, streams, |plan, _, stream| match stream.kind {
            Kind::Bits => Unit::stored(&stream.bytes),
            _ => plan.choose_in_pieces(kind, &stream.bytes),
        })
    }

    /// The unit of the `streams` that a `filter` made of `block`. Each is packed by a plan one level down.
    fn filtered(
        &self,
        filter: FilterChoice,
        block: &[u8],
        streams: Vec<Stream>,
        pack: impl Fn(&Self, usize, &Stream) -> Unit<'static> + Sync,
    ) -> Option<Unit<'static>> {
        let inner = Self { budget: self.budget.deeper()?, ..*self };
        Unit::filtered(
            filter,
            block.len(),
            streams,
            |stream| self.stream_memory(stream),
            |index, stream| pack(&inner, index, stream),
        )
    }
}
