//! A *row* is the state that is kept for one context. The encoder and the decoder both update their
//! rows by the rules here, so they always agree.

use super::keys::{FIRST_INDEX, NEW, RANKS};
use crate::entropy::tokens::width;
use std::hint::select_unpredictable;

/// The number of classes. A token's class, such as its row's history, picks its lane.
pub const CLASSES: usize = 32;

/// The row for a context whose registers hold these `values`, in a table of 2^`bits` rows.
#[inline(always)]
pub fn row_of([first, second]: [i64; 2], bits: u32) -> usize {
    // The golden ratio spreads consecutive ids evenly.
    let mixed = first.wrapping_add(second.wrapping_mul(0x2545_F491_4F6C_DD1D)) as u64;
    ((mixed.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) >> (32 - bits)) as usize
}

#[inline(always)]
pub fn size_class(difference: i64) -> u8 {
    width(difference.unsigned_abs()).min(CLASSES as u32 - 1) as u8
}

/// A context's latest different values, newest first. This is LUÍSA's move-to-front list.
#[derive(Clone, Copy, Default)]
pub struct KeyRow {
    pub recent: [u32; RANKS],
    /// How the row has fared lately. It is 0 in an unused row. After a miss, it gives the kind of
    /// miss and whether another came just before. After a hit, it counts the run of hits.
    history: u32,
}

/// The history of a row after its first hit in a run.
pub const FIRST_HIT: u8 = 7;

/// A row's next history, indexed by the token and the present history. All tokens of an index count
/// as `FIRST_INDEX`.
static NEXT_HISTORY: [[u8; CLASSES]; FIRST_INDEX as usize + 1] = {
    let mut table = [[0; CLASSES]; FIRST_INDEX as usize + 1];
    let mut index = 0;
    while index < CLASSES * table.len() {
        let token = (index / CLASSES) as u8;
        let history = (index % CLASSES) as u8;
        let again = (history > 0 && history < FIRST_HIT) as u8;
        table[token as usize][history as usize] = match token {
            0 if history < FIRST_HIT => FIRST_HIT,
            0 => history + (history < CLASSES as u8 - 1) as u8,
            NEW => 1 + again,
            FIRST_INDEX => 3 + again,
            _ => 5 + again,
        };
        index += 1;
    }
    table
};

impl KeyRow {
    #[inline(always)]
    pub fn history(&self) -> u8 {
        self.history as u8
    }

    /// Does what [`KeyRow::note`] does for rank 0, but faster.
    #[inline(always)]
    pub fn hit(&mut self) {
        self.history = NEXT_HISTORY[0][self.history as usize % CLASSES].into();
    }

    /// Moves `id`, which came as this `token`, to the front.
    #[inline(always)]
    pub fn note(&mut self, token: u8, id: u32) {
        let [first, second, third] = self.recent;
        self.recent = [
            id,
            select_unpredictable(token > 0, first, second),
            select_unpredictable(token > 1, second, third),
        ];
        self.history = NEXT_HISTORY[usize::from(token.min(FIRST_INDEX))]
            [self.history as usize % CLASSES]
            .into();
    }
}

#[derive(Clone, Copy, Default)]
pub struct NumberRow {
    pub memory: i64,
    /// A running mean of the size classes of the row's differences, in quarters.
    sizes: u64,
}

impl NumberRow {
    #[inline(always)]
    pub fn history(&self) -> u8 {
        (self.sizes as u8).wrapping_add(3) / 4
    }

    #[inline(always)]
    pub fn note(&mut self, difference: i64) {
        self.sizes = self.sizes / 2 + 2 * u64::from(size_class(difference));
    }
}
