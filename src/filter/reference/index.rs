//! Finds where some bytes occur in a reference. Fingerprints of evenly spaced places are kept in a
//! hash table. Any match that is long enough covers one of those places, wherever it has moved to.
//! None of this is part of the format.

use super::old::{Old, View};
use crate::entropy::bytes::load_u64;
use crate::machine::cpu::prefetch;
use crate::machine::memory;
use crate::progress;

/// A slot holds the number of a place, counted from 1, and this many more bits of its fingerprint.
const CHECK_BITS: u32 = 8;
const MOST_PLACES: usize = 1 << 23;
const SLOTS_FOR_A_PLACE: usize = 2;

pub const SHORT: usize = 8;
const LONG: usize = 32;
/// The least steps between the places that have a short fingerprint, and a long one.
const SHORT_STEP: u64 = 4;
const LONG_STEP: u64 = 16;

/// A hash table of fingerprints of `LEN` bytes, taken every `step` bytes of the reference.
struct Table<const LEN: usize> {
    slots: Vec<u32>,
    step: u64,
}

/// The dimensions of a [`Table`].
#[derive(Clone, Copy)]
struct Shape {
    step: u64,
    slots: usize,
}

/// The shape of a table for a reference of `len` bytes, within `memory` bytes.
fn shape(len: u64, least_step: u64, memory: usize) -> Shape {
    let most = MOST_PLACES.min(1 << (memory / size_of::<u32>() / SLOTS_FOR_A_PLACE).max(1).ilog2());
    let step = len.div_ceil(most as u64).next_power_of_two().max(least_step);
    let slots = (SLOTS_FOR_A_PLACE * (len / step).max(1) as usize).next_power_of_two();
    Shape { step, slots }
}

impl<const LEN: usize> Table<LEN> {
    fn new(old: &Old, Shape { step, slots }: Shape) -> Self {
        let mut table = Self { slots: memory::zeroed(slots), step };
        let mut view = old.view();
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

    /// The slot and the check bits for the first `LEN` of `bytes`.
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
    /// Short matches are many, and each must be read to verify it. So only a reference that is held
    /// in memory gets this table.
    short: Option<Table<SHORT>>,
}

impl Index {
    /// The shapes of the long table and of any short one. Each takes at most `limit` bytes.
    fn shapes(old: &Old, limit: usize) -> (Shape, Option<Shape>) {
        let shape = |step| shape(old.name.len, step, limit);
        (shape(LONG_STEP), old.is_held().then(|| shape(SHORT_STEP)))
    }

    pub fn memory(old: &Old, limit: usize) -> usize {
        let (long, short) = Self::shapes(old, limit);
        size_of::<u32>() * (long.slots + short.map_or(0, |short| short.slots))
    }

    pub fn new(old: &Old, limit: usize) -> Self {
        let (long, short) = Self::shapes(old, limit);
        Self { long: Table::new(old, long), short: short.map(|short| Table::new(old, short)) }
    }

    pub fn has_short(&self) -> bool {
        self.short.is_some()
    }

    /// Up to two places in the reference that may start with the same bytes as `bytes`.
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
