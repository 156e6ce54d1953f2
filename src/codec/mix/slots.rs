//! The followers of each context, in a hash table.
//!
//! A slot is half a cache line: up to fourteen bytes, latest first, and their counts. Finding a
//! byte is one vector compare, and moving it to the front one shuffle.

use crate::machine::vector::{Bytes, LANES};
use crate::machine::{cpu::prefetch, memory::Table};
use bytemuck::{Pod, Zeroable};

const FOLLOWERS: usize = 14;
/// When a different byte follows, the latest follower loses a quarter of its count above this. That
/// lets a context adapt, and gains 1%.
const STEADY_COUNT: u8 = 2;

/// The table gets one slot for each visit to a context, up to this many, and one more for every
/// `VISITS_PER_SLOT` visits. More slots gain a few tenths of a percent, but their pages cost time.
const GENEROUS_SLOTS: usize = 1 << 17;
const VISITS_PER_SLOT: usize = 12;

static FADED: [u8; 256] = {
    let mut faded = [0; 256];
    let mut count = 0;
    while count < 256 {
        faded[count] = count as u8 - (count as u8).saturating_sub(STEADY_COUNT).div_ceil(4);
        count += 1;
    }
    faded
};

/// Invariant: lanes in use come first and have a count; all others have count 0.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct Slot {
    /// The last two lanes hold a check of the context's hash.
    pub symbols: [u8; LANES],
    pub counts: [u8; LANES],
}

impl Slot {
    #[inline(always)]
    fn has_check(&self, check: [u8; 2]) -> bool {
        self.symbols[FOLLOWERS..] == check
    }

    /// Returns this slot with `byte` counted and moved to the front. If `byte` is new, the least
    /// recent follower may drop out.
    #[inline(always)]
    pub fn with<B: Bytes>(&self, byte: u8) -> Slot {
        let lane = B::find(&self.symbols, byte) % LANES;
        let count = self.counts[lane];
        let latest = self.counts[0];
        let dropped = if count > 0 { lane } else { FOLLOWERS - 1 };
        let mut slot = *self;
        // If `byte` is the latest, its faded count is the one that drops out.
        slot.counts = B::with_first(slot.counts, FADED[usize::from(latest)]);
        B::push_front_byte(&mut slot.symbols, byte, dropped);
        B::push_front_byte(&mut slot.counts, count.saturating_add(1), dropped);
        slot
    }
}

/// Returns the size of the table in bytes, for a block of `len` bytes.
pub fn table_size(contexts: usize, len: usize, memory: usize) -> usize {
    let generous = (len * contexts).min(GENEROUS_SLOTS);
    (size_of::<Slot>() * (generous + len * contexts / VISITS_PER_SLOT + 16)).min(memory)
}

/// A context may use either slot of one pair, which is a cache line.
#[derive(Clone)]
pub struct Slots {
    pairs: Table<[Slot; 2]>,
    /// The index of each slot that has been changed, if the changes are to be undone.
    journal: Option<Vec<u32>>,
}

impl Slots {
    pub fn new(size: usize) -> Self {
        Self { pairs: Table::new(size / size_of::<[Slot; 2]>()), journal: None }
    }

    pub fn start_journal(&mut self) {
        self.journal = Some(Vec::new());
    }

    /// Notes in the journal, if there is one, that the slots with these `indices` have changed.
    #[inline(always)]
    pub fn note_changed<const N: usize>(&mut self, indices: [usize; N]) {
        if let Some(journal) = &mut self.journal {
            journal.extend_from_slice(&indices.map(|index| index as u32));
        }
    }

    /// Makes each slot in the journal what it is in the `original`, and ends the journal.
    pub fn undo(&mut self, original: &Self) {
        for index in self.journal.take().unwrap_or_default() {
            *self.get(index as usize) = original.pairs.as_flattened()[index as usize];
        }
    }

    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        (((hash >> 32) * self.pairs.len() as u64) >> 32) as usize
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        prefetch(&self.pairs, self.home(hash));
    }

    /// Returns the index and contents of the slot for `hash`. A new context gets an empty slot in
    /// place of the less used of its pair.
    #[inline(always)]
    pub fn find<B: Bytes>(&self, hash: u64) -> (usize, Slot) {
        let home = self.home(hash);
        let check = ((hash >> 16) as u16).to_le_bytes();
        let pair = &self.pairs[home];
        let way = usize::from(pair[1].has_check(check));
        if pair[way].has_check(check) {
            return (2 * home + way, pair[way]);
        }
        let symbols = (u128::from(u16::from_le_bytes(check)) << (8 * FOLLOWERS)).to_le_bytes();
        let way = usize::from(B::total(&pair[1].counts) < B::total(&pair[0].counts));
        (2 * home + way, Slot { symbols, counts: [0; LANES] })
    }

    #[inline(always)]
    pub fn get(&mut self, index: usize) -> &mut Slot {
        &mut self.pairs.as_flattened_mut()[index]
    }
}
