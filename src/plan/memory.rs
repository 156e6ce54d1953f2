//! What a plan allocates, and so what it can afford under a memory limit.
//!
//! [`Plan::new`] shares the limit out once, into a [`Budget`] that goes down with the data. The
//! other functions are upper bounds, which the steps hold against that budget.

use super::level::{Decoding, Effort, Level};
use super::methods::{Entry, LAST_RESORT, Methods};
use super::tuning::{LEAST_ROOM, LONGEST_CONTENTS, REGION_MEMORY, SHORTEST_PIECE};
use super::{Makeup, Plan};
use crate::filter::registry::{FOR_PROSE, FilterPreset};
use crate::filter::unpacker::Room;
use crate::filter::{Context, Kind, Stream};
use crate::format::unit::{MAX_FILTER_DEPTH, MAX_UNPACKINGS};

/// The encoder holds a block this many times over: once itself, twice for its payload, which may
/// outgrow it, and once for the next block as it fills.
pub const BLOCK_COPIES: usize = 4;
/// The same, with the streams of a filter.
pub const FILTERED_COPIES: usize = BLOCK_COPIES + 2;
/// The scanners hold a joined block this many more times over, with the tables of a method that
/// takes it whole.
pub const SCANNED_COPIES: usize = 5;
/// Unpacked contents are held this many times over, while they are split, proven and coded.
pub(super) const CONTENTS_COPIES: usize = SCANNED_COPIES + 3;
/// No limit makes a level's blocks shorter than this.
const SHORTEST_BLOCK: usize = 1 << 20;

/// What the steps below a plan may still spend.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    /// How many more filters may lie between these bytes and a method.
    pub depth: usize,
    /// The memory for a block and all the work on it.
    pub memory: usize,
    /// The part of that for a filter's own work. A filter that needs more gets shorter pieces.
    pub filter_memory: usize,
    /// How many more times these bytes may be unpacked.
    pub unpackings: usize,
    /// The most contents that one unpacked piece may have.
    pub longest_contents: usize,
    /// By how many times unpacking may still make these bytes grow.
    pub growth: usize,
}

impl Entry {
    /// The most that it allocates for a stream of `len` bytes.
    pub(super) fn memory(&self, len: usize) -> usize {
        let len = len.min(*self.len_range.end());
        let method = self.method.build();
        if !self.shortens_words {
            return method.memory(len);
        }
        let words = FOR_PROSE.build();
        let on_shortened = method.memory(words.most_worthwhile_len(len));
        method.memory(len).max(len + on_shortened.max(words.memory(len)))
    }
}

impl Default for Plan<'static> {
    fn default() -> Self {
        Plan::unlimited(Level::default(), Decoding::Usual)
    }
}

impl Plan<'static> {
    /// The plan of a `level` within `memory`. A `block_size` and whether to `unpack` are the user's
    /// choices, if there are any.
    pub fn new(
        level: Level,
        decoding: Decoding,
        memory: usize,
        block_size: Option<usize>,
        unpack: Option<bool>,
    ) -> Self {
        let mut plan = Self::unlimited(level, decoding);
        // With no limit there is nothing to share out, and that would take longer than coding a
        // short message.
        if memory < usize::MAX || block_size.is_some() {
            plan = plan.within(memory, block_size);
        }
        if unpack.unwrap_or(plan.level.effort == Effort::Exhaustive) {
            plan.budget.unpackings = MAX_UNPACKINGS;
        }
        plan
    }

    /// The plan of a `level` with no memory limit. It does not unpack.
    pub(super) fn unlimited(level: Level, decoding: Decoding) -> Self {
        let level = level.row(decoding);
        Plan {
            level,
            decoding,
            block_size: level.block_size,
            budget: Budget {
                depth: MAX_FILTER_DEPTH,
                memory: usize::MAX,
                filter_memory: usize::MAX,
                unpackings: 0,
                longest_contents: LONGEST_CONTENTS,
                growth: Room::GROWTH,
            },
            gets_whole_blocks: true,
            makeup: Makeup::OneFile,
            context: Context::default(),
            report: None,
        }
    }
}

/// Sharing out a limit.
impl Plan<'_> {
    /// The same plan, for the streams of `count` filters that the user has named.
    pub fn after_filters(self, count: usize) -> Self {
        let budget = Budget { depth: MAX_FILTER_DEPTH - count, ..self.budget };
        Self { budget, gets_whole_blocks: count == 0, ..self }
    }

    /// The same plan within `memory`. Unless a `block_size` is given, blocks shrink to fit.
    ///
    /// Blocks get at most half of the memory, and filters get the rest. So a higher limit never
    /// takes anything from either.
    pub(super) fn within(self, memory: usize, block_size: Option<usize>) -> Self {
        let full = self.without_limit();
        let for_blocks = (memory / 2).min(FILTERED_COPIES * full.block_size);
        let fits = |len: usize| {
            let held = FILTERED_COPIES * len;
            held <= for_blocks && held + full.coding_memory(len) <= memory
        };
        let block_size = block_size.unwrap_or_else(|| {
            let mut len = full.block_size;
            while len > SHORTEST_BLOCK && !fits(len) {
                len /= 2;
            }
            len
        });
        let budget = Budget { memory, filter_memory: memory - for_blocks, ..self.budget };
        Self { block_size, budget, ..self }
    }

    fn without_limit(&self) -> Self {
        let budget = Budget { memory: usize::MAX, filter_memory: usize::MAX, ..self.budget };
        Self { block_size: self.level.block_size, budget, ..*self }
    }

    /// True if it looks inside packed data.
    pub fn unpacks(&self) -> bool {
        self.joins_blocks() && self.budget.unpackings > 0
    }

    /// True if it makes use of a block that was joined from several.
    pub fn joins_blocks(&self) -> bool {
        self.gets_whole_blocks && !self.level.filters.is_empty()
    }

    /// What a method may take for `len` bytes. One that needs more is left out of the race.
    pub(super) fn method_memory_limit(&self, len: usize) -> usize {
        let spare = self.budget.memory.saturating_sub(FILTERED_COPIES * self.piece_len(len));
        spare.max(LAST_RESORT.memory(len))
    }

    /// What a filter may take for `len` bytes. None if its streams could not be coded at all.
    fn filter_memory_limit(&self, len: usize) -> Option<usize> {
        let spare = self.budget.memory.checked_sub(FILTERED_COPIES * len)?;
        (spare >= self.coding_memory(len)).then_some(spare.min(self.budget.filter_memory))
    }

    /// Into how many pieces `block` must be cut for `filter` to have its memory. None if no number
    /// of pieces will do.
    pub(super) fn pieces_for(&self, filter: &FilterPreset, block: &[u8]) -> Option<usize> {
        let filter = filter.build();
        // The pieces take up one level of nesting themselves.
        let most = if self.budget.depth > 1 { block.len() / SHORTEST_PIECE } else { 1 };
        let count = self.filter_memory_limit(block.len()).and_then(|limit| {
            let fits = |count: &usize| filter.split_memory(&block[..block.len() / count]) <= limit;
            (1..=most.max(1)).find(fits)
        });
        if count != Some(1) {
            self.note_cramped();
        }
        count
    }

    /// What is left for unpacked contents and their coding, beside a block of `len` bytes.
    pub(super) fn memory_left_for_contents(&self, len: usize) -> usize {
        let is_joined = len > self.piece_len(len);
        let copies = if is_joined { BLOCK_COPIES + SCANNED_COPIES } else { FILTERED_COPIES };
        // A tenth is kept for the blocks that wait their turn.
        self.budget.memory.saturating_sub(copies * len) / 10 * 9
    }

    /// The room for the contents of a piece, if `memory` gives enough to be worth it. The copies of
    /// the contents get half of it, and their coding gets the rest.
    pub(super) fn room_within(&self, memory: usize) -> Option<Room> {
        let len = self.budget.longest_contents.min(memory / 2 / CONTENTS_COPIES);
        (len >= LEAST_ROOM).then_some(Room {
            len,
            growth: self.budget.growth,
            memory: REGION_MEMORY.min(memory),
            stops_at_plain_data: false,
        })
    }

    /// Reports that something has had to give way to the memory limit.
    pub(super) fn note_cramped(&self) {
        if let Some(report) = self.report {
            report.note_cramped();
        }
    }

    /// Reports that unpacking `had` less memory than it `wanted`, if so.
    pub(super) fn note_memory_wanted(&self, wanted: usize, had: usize) {
        if let Some(report) = self.report {
            // Not all of a higher limit reaches the contents, as each level of unpacking keeps some
            // back. Twice the difference is always enough.
            report.note_memory_shortfall(wanted.saturating_sub(had).saturating_mul(2));
        }
    }
}

/// Upper bounds on what is allocated, beyond the block and its payload.
impl Plan<'_> {
    /// For coding a block of `len` bytes, unpacking aside. It is closer if the `block` is known.
    pub fn memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        let is_joined = len > self.block_size && self.joins_blocks();
        let scanning = if is_joined { SCANNED_COPIES * len } else { 0 };
        let piece_len = self.piece_len(len);
        scanning + self.piece_memory(piece_len, block.filter(|_| piece_len == len))
    }

    /// As [`Plan::memory`], but enough for decoding too.
    pub fn memory_to_code_or_decode(&self, len: usize) -> usize {
        let inverse = self.level.filters.iter().map(|filter| filter.build().memory(len)).max();
        self.memory(len, None).max(inverse.map_or(0, |inverse| 2 * len + inverse))
    }

    /// For filtering and coding the longest piece that a joined block is cut into.
    pub fn longest_piece_memory(&self) -> usize {
        self.piece_memory(self.piece_len(2 * self.block_size), None)
    }

    /// What unpacking any block of `len` bytes may add to [`Plan::memory`], if there is no limit.
    pub fn unpacking_memory(&self, len: usize) -> usize {
        let grown = len.saturating_mul(self.budget.growth).saturating_add(4 << 20);
        let contents_len = self.budget.longest_contents.min(grown);
        // The contents of all the inner levels come to a third more.
        let held = CONTENTS_COPIES * contents_len * 4 / 3;
        (held + self.without_limit().memory(contents_len, None)).max(Self::region_memory(len))
    }

    /// For the work on one packed region of a block of `len` bytes.
    pub(super) fn region_memory(len: usize) -> usize {
        REGION_MEMORY.min(len.saturating_mul(Room::GROWTH).saturating_add(16 << 20))
    }

    /// For unpacking contents of `len` bytes, and coding them as well as with no limit.
    pub(super) fn memory_for_contents(&self, len: usize) -> usize {
        let len = len.min(self.budget.longest_contents);
        let coding = BLOCK_COPIES * len + self.without_limit().memory(len, None);
        // The copies get at most half of the memory, and blocks at most half of what they leave.
        let for_blocks = FILTERED_COPIES * self.level.block_size;
        let held = CONTENTS_COPIES * len;
        held + held.max(coding + coding.min(for_blocks))
    }

    /// For coding one `stream` of a filter.
    pub(super) fn stream_memory(&self, stream: &Stream) -> usize {
        let len = stream.bytes.len();
        let work = match stream.kind {
            Kind::Files if self.unpacks() => self.memory(len, None) + self.unpacking_memory(len),
            Kind::Block | Kind::Files | Kind::Arrays | Kind::List => {
                self.memory(len, Some(&stream.bytes))
            }
            _ if len > self.piece_len(len) => self.memory(len, None),
            kind => self.methods_memory(self.methods_for(kind, &stream.bytes), len),
        };
        // Two candidates' payloads may be held at once, and each may outgrow the stream.
        3 * len + work
    }

    /// For filtering and coding a piece of `len` bytes. It is closer if the `piece` is known.
    fn piece_memory(&self, len: usize, piece: Option<&[u8]>) -> usize {
        let coding = self.coding_memory(len);
        let each_filter = self.level.filters.iter().map(|filter| match piece {
            Some(piece) => filter.build().split_memory(piece),
            None => filter.build().most_split_memory(len),
        });
        match (each_filter.max(), self.filter_memory_limit(len)) {
            (Some(splitting), Some(limit)) => 2 * len + coding.max(splitting.min(limit)),
            _ => coding,
        }
    }

    /// For coding a stream of any type, of up to `len` bytes.
    fn coding_memory(&self, len: usize) -> usize {
        let each = self.level.methods.each().map(|methods| self.methods_memory(methods, len));
        each.max().unwrap_or(0)
    }

    /// For a race of these `methods` on up to `len` bytes.
    fn methods_memory(&self, methods: &Methods, len: usize) -> usize {
        let entries = methods.entries.iter().filter(|entry| *entry.len_range.start() <= len);
        let wanted = entries.map(|entry| entry.memory(len)).max().unwrap_or(0);
        let order_0 = methods.order_0.map_or(0, |entry| entry.memory(len));
        wanted.min(self.method_memory_limit(len)).max(order_0)
    }
}
