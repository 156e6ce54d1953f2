//! Scanning by a filter that looks inside another program's format.
//!
//! The contents may be far longer than the block. So the filter takes one piece of the block at a
//! time, and the contents of each piece are planned as a block of their own. The block as it is
//! always challenges the result, by size alone, so that unpacking does not make a file larger.

use super::choose::Challengers;
use super::level::Effort;
use super::memory::{Budget, CONTENTS_COPIES};
use super::pieces::concatenated;
use super::race::{Candidate, Trial};
use super::samples::Samples;
use super::scan::{Input, after_removal};
use super::tuning::{INNER_CONTENTS_DIVISOR, SHORT_STREAM};
use super::unpackers::Unpackers;
use super::{Makeup, Plan};
use crate::filter::registry::scanners;
use crate::filter::unpacker::{Room, Unpacked, Unpacker};
use crate::filter::{FilterChoice, Kind, Stream};
use crate::format::unit::{MAX_FILTER_DEPTH, Unit};
use crate::progress;
use crate::workers::{self, Cost};

/// One filter's way through one block.
#[derive(Clone, Copy)]
struct Pass<'a> {
    filter: FilterChoice,
    /// The scanners for the bytes that it does not unpack.
    later: &'a [FilterChoice],
    room: Room,
    /// What the contents of a piece and their coding may take together.
    memory: usize,
}

/// The length of the contents among the streams of a piece.
fn contents_len(unpacked: &Unpacked) -> usize {
    let streams = unpacked.carved.iter().flat_map(|carved| &carved.streams);
    let contents = streams.filter(|stream| matches!(stream.kind, Kind::Files | Kind::Arrays));
    contents.map(|stream| stream.bytes.len()).sum()
}

/// How many bytes of the block were unpacked for a piece.
fn packed_len(unpacked: &Unpacked) -> usize {
    unpacked.carved.iter().flat_map(|carved| &carved.removed).map(|part| part.len()).sum()
}

impl Plan<'_> {
    /// Codes a block that starts with a packed file, or with the rest of one, before any other
    /// scanner has seen it. Returns none for any other block.
    pub(super) fn unpack_start(
        &self,
        unpackers: &Unpackers,
        input: Input,
    ) -> Option<Unit<'static>> {
        let (filter, unpacker) = unpackers.for_start_of(input.block)?;
        let mut pass = self.pass(filter, scanners(), input.block)?;
        pass.room.stops_at_plain_data = true;
        self.race_unpacking(pass, unpacker, input)
    }

    /// Codes a block with whatever `filter` finds in it unpacked. Returns none if it finds nothing.
    pub(super) fn unpack(
        &self,
        filter: FilterChoice,
        later: &[FilterChoice],
        input: Input,
    ) -> Option<Unit<'static>> {
        let pass = self.pass(filter, later, input.block)?;
        self.race_unpacking(pass, filter.build().unpacker()?, input)
    }

    /// A pass of `filter` through `block`, if the budget has room for one.
    fn pass<'a>(
        &self,
        filter: FilterChoice,
        later: &'a [FilterChoice],
        block: &[u8],
    ) -> Option<Pass<'a>> {
        if self.budget.unpackings == 0 || self.budget.growth == 0 {
            return None;
        }
        let memory = self.memory_left_for_contents(block.len());
        let Some(room) = self.room_within(memory) else {
            if filter.build().finds_packed_data(block) {
                self.note_cramped();
                self.note_memory_wanted(self.unpacking_memory(block.len()), memory);
            }
            return None;
        };
        Some(Pass { filter, later, room, memory })
    }

    fn race_unpacking(
        &self,
        pass: Pass,
        mut unpacker: Box<dyn Unpacker>,
        input: Input,
    ) -> Option<Unit<'static>> {
        let block = input.block;
        let at_start = unpacker.duplicate();
        let Some(first) = progress::aside(|| unpacker.unpack(block, pass.room)) else {
            self.note_regions_left_packed(pass, at_start, block, 0);
            return None;
        };
        let is_one_piece = first.len == block.len();
        let samples = Samples::of(block);
        // Only an exhaustive level codes packed data slowly enough for checks to save time. And
        // samples cannot show what the pieces of a block repeat of each other.
        let is_predicted = self.level.effort == Effort::Exhaustive
            && (is_one_piece || block.len() <= self.block_size);
        let predict_as_it_is = |trial| {
            if !is_predicted || block.len() <= SHORT_STREAM && trial != Trial::BestCase {
                return None;
            }
            self.predict_unfiltered(&samples, Challengers::AllMethods, trial)
        };
        let unpacked = || self.code_pieces(pass, [at_start, unpacker], first, input);
        let as_it_is = || Some(self.without_unpacking().scan(pass.later, input));
        self.race(block).by_size().run(vec![
            Candidate::new(pass.filter.row.name, unpacked),
            Candidate::new("not unpacked", as_it_is).predicted_by(predict_as_it_is),
        ])
    }

    /// Codes a block piece by piece. The `first` piece is unpacked already, and the unpackers stand
    /// before it and after it.
    fn code_pieces(
        &self,
        pass: Pass,
        [at_start, mut unpacker]: [Box<dyn Unpacker>; 2],
        first: Unpacked,
        input: Input,
    ) -> Option<Unit<'static>> {
        let block = input.block;
        let among_pieces = self.deeper()?;
        let mut units = Vec::new();
        let mut all_contents_len = 0;
        let mut all_packed_len = 0;
        let mut start = 0;
        let mut next = Some(first);
        while start < block.len() {
            let end = next.as_ref().map_or(block.len(), |unpacked| start + unpacked.len);
            let is_last = next.as_ref().is_none_or(|unpacked| unpacked.is_last);
            let large_files = &after_removal(input.large_files, &[0..start, end..block.len()]);
            let piece = Input { block: &block[start..end], large_files };
            let unit = progress::part(start..end, block.len(), || match next.take() {
                None => among_pieces.scan(pass.later, piece),
                Some(unpacked) => {
                    all_contents_len += contents_len(&unpacked);
                    all_packed_len += packed_len(&unpacked);
                    self.code_unpacked(pass, piece, unpacked)
                        .unwrap_or_else(|| among_pieces.without_unpacking().scan(pass.later, piece))
                }
            });
            units.push(unit.or_stored(piece.block));
            start = end;
            if !is_last && start < block.len() {
                next = progress::aside(|| unpacker.unpack(&block[start..], pass.room));
            }
        }
        if all_contents_len > pass.room.len && pass.room.len < self.budget.longest_contents {
            self.note_cramped();
        }
        self.note_memory_wanted(self.memory_for_contents(all_contents_len), pass.memory);
        self.note_regions_left_packed(pass, at_start, block, all_packed_len);
        if units.len() == 1 { units.pop() } else { concatenated(block.len(), units) }
    }

    /// Codes the streams of one `piece`. Returns none if they do not give the piece back.
    fn code_unpacked(&self, pass: Pass, piece: Input, unpacked: Unpacked) -> Option<Unit<'static>> {
        let contents_len = contents_len(&unpacked);
        let carved = unpacked.carved?;
        let mut filter = pass.filter;
        for (key, value) in &unpacked.options {
            filter.settings.set(key, value).ok()?;
        }
        let inner = self.for_contents(pass, contents_len, unpacked.len);
        let large_files = &after_removal(piece.large_files, &carved.removed);
        let rest_index = carved.streams.len() - 1;
        let code_stream = |index, stream: &Stream| {
            if index != rest_index {
                return inner.code_carved_stream(pass.later, stream);
            }
            let for_rest = Self { makeup: self.makeup, ..inner };
            for_rest.scan(pass.later, Input { block: &stream.bytes, large_files })
        };
        let len = piece.block.len();
        let code = |streams| {
            Unit::filtered(filter, len, streams, |stream| inner.stream_memory(stream), code_stream)
        };
        if unpacked.is_proven {
            return code(carved.streams);
        }

        // A core that the coding leaves idle joins a copy of the streams, and compares the result.
        let copies: Vec<_> = carved.streams.iter().map(|stream| stream.bytes.clone()).collect();
        let lens: Vec<usize> = copies.iter().map(Vec::len).collect();
        let cost = Cost { len: contents_len, memory: filter.build().join_memory(&lens, len) };
        let prove = || filter.build().join(&copies, len).is_ok_and(|joined| joined == piece.block);
        let (unit, is_proven) = workers::beside(|| code(carved.streams), prove, cost);
        if is_proven { unit } else { None }
    }

    /// The plan for `contents_len` bytes that were unpacked from a piece of `piece_len`.
    fn for_contents(&self, pass: Pass, contents_len: usize, piece_len: usize) -> Self {
        let budget = Budget {
            depth: MAX_FILTER_DEPTH,
            unpackings: self.budget.unpackings - 1,
            longest_contents: self.budget.longest_contents / INNER_CONTENTS_DIVISOR,
            growth: self.budget.growth / (contents_len / piece_len).max(1),
            ..self.budget
        };
        let memory = pass.memory.saturating_sub(CONTENTS_COPIES * contents_len);
        let inner = Self { budget, makeup: Makeup::OneFile, ..*self }.within(memory, None);
        if inner.block_size < self.level.block_size.min(contents_len) {
            self.note_cramped();
        }
        inner
    }

    /// Reports a lack of memory if the limit was tight for one region, and the pass has indeed
    /// left much of `block` packed. `unpacked_len` is how much of it was unpacked.
    fn note_regions_left_packed(
        &self,
        pass: Pass,
        mut at_start: Box<dyn Unpacker>,
        block: &[u8],
        unpacked_len: usize,
    ) {
        let wanted = Self::region_memory(block.len());
        if pass.room.memory < wanted
            && unpacked_len < progress::aside(|| at_start.skip(block)) / 10 * 9
        {
            self.note_cramped();
            self.note_memory_wanted(wanted, pass.memory);
        }
    }
}
