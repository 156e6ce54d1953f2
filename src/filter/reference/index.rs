//! Finds where a reference has some bytes, by fingerprints of every so many of its places. A match that is long
//! enough holds one of those, wherever it has moved to. None of this is part of the format.

use super::old::{Old, View};
use crate::entropy::bytes::load_u64;
use crate::machine::cpu::prefetch;
use crate::machine::memory;
use crate::progress;

/// A slot has the number of a place, from 1, and so many bits more of its fingerprint.
const CHECK_BITS: u32 = 8;
const MOST_PLACES: usize = 1 << 23;
const SLOTS_FOR_A_PLACE: usize = 2;

pub const SHORT: usize = 8;
const LONG: usize = 32;
/// The least steps between the places that have a short fingerprint, and a long one.
const SHORT_STEP: u64 = 4;
const LONG_STEP: u64 = 16;

/// Of fingerprints of `LEN` bytes.
struct Table<const LEN: usize> {
    slots: Vec<u32>,
    step: u64,
}

/// The step between places and the number of slots, for `len` bytes.
fn shape(len: u64, least_step: u64, memory: usize) -> (u64, usize) {
    let most = MOST_PLACES.min(1 << (memory / size_of::<u32>() / SLOTS_FOR_A_PLACE).max(1).ilog2());
    let step = len.div_ceil(most as u64).next_power_of_two().max(least_step);
    (step, (SLOTS_FOR_A_PLACE * (len / step).max(1) as usize).next_power_of_two())
}

impl<const LEN: usize> Table<LEN> {
    fn new(old: &Old, (step, slots): (u64, usize)) -> Self {
        let (mut table, mut view) = (Self { slots: memory::zeroed(slots), step }, old.view());
        let piece_len = View::STEP.max(step as usize);
        for start in (0..old.name.len).step_by(piece_len) {
            progress::heed_interruptions();
            let piece = view.get(start, View::STEP + LEN - 1);
            for (number, bytes) in
                (start / step + 1..).zip(piece.windows(LEN).step_by(step as usize))
            {
                let (slot, check) = table.slot(bytes);
                table.slots[slot] = (number as u32) << CHECK_BITS | check;
            }
        }
        table
    }

    #[inline(always)]
    fn slot(&self, bytes: &[u8]) -> (usize, u32) {
        let mix = |hash: u64, at| {
            (hash.rotate_left(23) ^ load_u64(bytes, at)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        };
        let hash = (0..LEN).step_by(8).fold(0, mix);
        let bits = self.slots.len().ilog2();
        (
            (hash >> (64 - bits)) as usize,
            (hash >> (64 - bits - CHECK_BITS)) as u32 % (1 << CHECK_BITS),
        )
    }

    #[inline(always)]
    fn find(&self, bytes: &[u8]) -> Option<u64> {
        let (slot, check) = self.slot(bytes.get(..LEN)?);
        let number = (self.slots[slot] >> CHECK_BITS).checked_sub(1)?;
        (self.slots[slot] % (1 << CHECK_BITS) == check).then(|| u64::from(number) * self.step)
    }
}

pub struct Index {
    long: Table<LONG>,
    /// Short matches are many, and each must be looked at. So only a reference that is held has them.
    short: Option<Table<SHORT>>,
}

impl Index {
    /// Each table takes at most `limit` bytes.
    fn shapes(old: &Old, limit: usize) -> ((u64, usize), Option<(u64, usize)>) {
        let shape = |step| shape(old.name.len, step, limit);
        (shape(LONG_STEP), old.is_held().then(|| shape(SHORT_STEP)))
    }

    pub fn memory(old: &Old, limit: usize) -> usize {
        let (long, short) = Self::shapes(old, limit);
        size_of::<u32>() * (long.1 + short.map_or(0, |short| short.1))
    }

    pub fn new(old: &Old, limit: usize) -> Self {
        let (long, short) = Self::shapes(old, limit);
        Self { long: Table::new(old, long), short: short.map(|short| Table::new(old, short)) }
    }

    pub fn has_short(&self) -> bool {
        self.short.is_some()
    }

    /// Places that may start as `bytes` do.
    #[inline(always)]
    pub fn find(&self, bytes: &[u8]) -> [Option<u64>; 2] {
        match self.short.as_ref().map(|short| short.find(bytes)) {
            // A place that has a long fingerprint has a short one too.
            Some(None) => [None; 2],
            short => [self.long.find(bytes), short.flatten()],
        }
    }

    /// Starts to load what [`Index::find`] will need first.
    #[inline(always)]
    pub fn prefetch(&self, bytes: &[u8]) {
        match &self.short {
            Some(short) => prefetch(&short.slots, short.slot(bytes).0),
            None => prefetch(&self.long.slots, self.long.slot(bytes).0),
        }
    }
}
