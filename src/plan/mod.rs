//! The method `auto`, which chooses the filters and methods for a block.
//!
//! A block goes through four steps. A filter's streams may go through them again.
//!
//! 1. **[Scan](scan).** Each scanner carves out the regions that it knows, and leaves the rest to
//!    the next. What a scanner [unpacks](unpack) starts again from here.
//! 2. **[Gather](gather).** Of the files that are left, those of one format are taken out together.
//! 3. **[Split](split).** The filter that suits the data best splits it into typed streams.
//! 4. **[Choose](choose).** Each stream gets one of the [level]'s [methods] for its type.
//!
//! A tiny block skips the steps, and so does one that is like the samples of a [dictionary].
//!
//! Wherever there is more than one way on, one rule decides: the ways run a [race], and the best
//! [score] wins. The thresholds stand together in [tuning], except for those that describe one
//! level or one method. Every choice rests on the data and the options alone, never on the clock or
//! the number of threads.
//!
//! No file format is named here: those are rows of `filter/registry.rs`. Nothing here is part of
//! the format, so it may improve freely.

mod choose;
mod classify;
mod dictionary;
mod gather;
pub mod level;
pub mod memory;
mod methods;
mod patch;
mod pieces;
mod race;
pub mod report;
mod samples;
mod scan;
mod score;
mod split;
#[cfg(test)]
mod tests;
mod tuning;
mod unpack;
mod unpackers;

pub use patch::{PatchCoder, Patched};
pub use unpackers::Unpackers;

use crate::filter::registry::{FOR_LISTS, Filters, scanners};
use crate::filter::{Context, FilterChoice, Kind, Stream};
use crate::format::unit::{MAX_FILTER_DEPTH, Unit};
use classify::is_wordy;
use level::{Decoding, Effort, LevelRow};
use memory::Budget;
use race::{Candidate, Race};
use report::{RaceReport, Report};
use score::TimePrice;
use tuning::{SHORT_WAITS, TINY_BLOCK, TINY_WORDY_BLOCK, USUAL_WAITS};

/// What the bytes at hand are made up of, as far as the planner knows.
#[derive(Clone, Copy, PartialEq)]
enum Makeup {
    /// One file, or a part of one.
    OneFile,
    /// Many files, so that no one sample speaks for all.
    ManyFiles,
    /// Separate arrays, such as the pixels of many images. Each is probed alone, however short.
    SeparateArrays,
}

/// A level at work on some bytes. Each step passes a changed copy to the next.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    level: &'static LevelRow,
    decoding: Decoding,
    /// The length of an ordinary block. A longer one was joined from several.
    pub block_size: usize,
    budget: Budget,
    /// False if the user named filters, so that the plan is given their streams and not blocks.
    gets_whole_blocks: bool,
    makeup: Makeup,
    context: Context<'a>,
    report: Option<&'a Report>,
}

impl Plan<'_> {
    /// The same plan for one block, with the `context` of that block and a `report` to fill in.
    pub fn for_block<'a>(self, context: Context<'a>, report: &'a Report) -> Plan<'a> {
        Plan { context, report: Some(report), ..self }
    }

    /// True if it may unpack anything of `block`. `unpackers` hold the state at its start.
    pub fn would_unpack(&self, block: &[u8], unpackers: &Unpackers) -> bool {
        self.unpacks() && unpackers.have_work_in(block)
    }

    /// Codes a `block`. `unpackers` hold the state at its start.
    pub fn code_block(&self, block: &[u8], unpackers: &Unpackers) -> Unit<'static> {
        if self.level.filters.is_empty() {
            return self.choose(Kind::Plain, block);
        }
        if !self.is_tiny(block, unpackers) {
            return self.scan_block(block, unpackers);
        }
        let code_tiny = || Unit::coded(*methods::FOR_TINY_BLOCKS, block);
        if self.level.effort == Effort::Sampling {
            return code_tiny();
        }
        let usual = Candidate::new("the usual steps", || Some(self.scan_block(block, unpackers)));
        let tiny = Candidate::new(methods::FOR_TINY_BLOCKS.spec(), || Some(code_tiny()));
        self.race(block).run(vec![usual, tiny]).unwrap_or_else(code_tiny)
    }

    /// True if `block` is so short that the four steps would take far longer than coding it, and
    /// gain little.
    fn is_tiny(&self, block: &[u8], unpackers: &Unpackers) -> bool {
        if block.len() <= TINY_BLOCK {
            return true;
        }
        // Under `--fast-decode` the steps are quick, and `lzfast` may already be the smaller.
        block.len() <= TINY_WORDY_BLOCK
            && self.decoding == Decoding::Usual
            && is_wordy(block)
            && !self.would_unpack(block, unpackers)
    }

    fn scan_block(&self, block: &[u8], unpackers: &Unpackers) -> Unit<'static> {
        let input = scan::Input { block, large_files: &[] };
        if !self.would_unpack(block, unpackers) {
            return self.without_unpacking().scan(scanners(), input);
        }
        self.unpack_start(unpackers, input).unwrap_or_else(|| self.scan(scanners(), input))
    }

    /// Codes a `stream` that a filter made. One of the `filters` may suit it in its turn.
    fn code_stream(&self, filters: Filters, stream: &Stream) -> Unit<'static> {
        let bytes = &stream.bytes;
        match stream.kind {
            Kind::Block => self.split(self.probe(filters, bytes), bytes),
            Kind::List => self.split(FOR_LISTS, bytes),
            Kind::Values | Kind::Keys => self.code_record_stream(stream.kind, bytes),
            kind => self.choose_in_pieces(kind, bytes),
        }
    }

    /// The unit of the `streams` that a `filter` made of `block`.
    ///
    /// `code` is given each stream, with its index and a plan that is one filter deeper. Returns
    /// none if the unit would break a limit of the format.
    fn filtered(
        &self,
        filter: FilterChoice,
        block: &[u8],
        streams: Vec<Stream>,
        code: impl Fn(&Self, usize, &Stream) -> Unit<'static> + Sync,
    ) -> Option<Unit<'static>> {
        let deeper = self.deeper()?;
        let memory = |stream: &Stream| self.stream_memory(stream);
        Unit::filtered(filter, block.len(), streams, memory, |index, stream| {
            code(&deeper, index, stream)
        })
    }

    /// The plan for the streams of one more filter, if the format allows another.
    fn deeper(&self) -> Option<Self> {
        let depth = self.budget.depth.checked_sub(1)?;
        Some(Self { budget: Budget { depth, ..self.budget }, ..*self })
    }

    /// True if the bytes at hand are one of the streams of a filter, and not a block.
    fn is_in_filter(&self) -> bool {
        self.budget.depth < MAX_FILTER_DEPTH
    }

    fn without_unpacking(&self) -> Self {
        Self { budget: Budget { unpackings: 0, ..self.budget }, ..*self }
    }

    /// A race to code `bytes`, at this level's price of time.
    fn race(&self, bytes: &[u8]) -> Race<'_> {
        Race::new(bytes.len(), self.time_price(), self.race_report(bytes))
    }

    fn race_report(&self, bytes: &[u8]) -> RaceReport<'_> {
        RaceReport::new(bytes.len(), MAX_FILTER_DEPTH - self.budget.depth, self.report)
    }

    fn time_price(&self) -> TimePrice {
        let waits = match self.decoding {
            Decoding::Usual => USUAL_WAITS,
            Decoding::Fast => SHORT_WAITS,
        };
        TimePrice {
            exponent: self.level.time_price,
            nanos_to_start: if self.is_in_filter() {
                waits.nanos_for_stream
            } else {
                waits.nanos_for_block
            },
            nanos_per_byte: waits.nanos_per_byte,
        }
    }
}
