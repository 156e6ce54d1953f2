//! The match model: find where the latest bytes occurred before, and expect what came next there.
//!
//! A match is kept through a few wrong guesses, because in logs and tables a line often goes on
//! like an earlier one after a field that differs. A second, shorter match would gain 0.25% and
//! take 8% more time.

use super::contexts::{Recent, combine};
use crate::entropy::bytes::load_u64;
use crate::machine::{cpu::prefetch, memory::Table};

/// A match is dropped after this many wrong guesses among the last sixteen.
const MAX_MISSES: u32 = 8;
/// A new match's length is measured back this far.
const LONGEST_MEASURED: usize = 40;
/// The number of states that [`Matcher::state`] can return.
pub const STATES: usize = 12 * 4;

fn entries(len: usize) -> usize {
    (len / 2).clamp(16, 1 << 22)
}

pub fn table_size(len: usize) -> usize {
    entries(len) * size_of::<u32>()
}

/// Returns how many bytes before `earlier` equal those before the end of `text`.
#[inline(always)]
fn common_len_before(text: &[u8], earlier: usize) -> usize {
    let mut len = 0;
    while len < LONGEST_MEASURED && len + 8 <= earlier {
        let difference = load_u64(text, earlier - len - 8) ^ load_u64(text, text.len() - len - 8);
        len += difference.leading_zeros() as usize / 8;
        if difference != 0 {
            break;
        }
    }
    len
}

#[derive(Clone)]
pub struct Matcher {
    /// Positions, with a tag from the hash in the bits that positions do not need. The tag spares
    /// most trips into the far text.
    table: Table<u32>,
    position_mask: u32,
    /// How many bytes must be equal for a match to be found. It is at most 16.
    shortest: usize,
    /// The position of the expected byte, or 0 if there is no match.
    pointer: usize,
    /// How many guesses in a row have been right.
    pub len: usize,
    /// A bit for each recent guess, set if it was wrong.
    misses: u16,
}

impl Matcher {
    pub fn new(shortest: usize, len: usize) -> Self {
        let position_mask = ((len + 1).next_power_of_two() - 1) as u32;
        Self {
            table: Table::new(entries(len)),
            position_mask,
            shortest,
            pointer: 0,
            len: 0,
            misses: 0,
        }
    }

    #[inline(always)]
    fn locate(&self, recent: &Recent) -> (usize, u32) {
        let hash = match self.shortest {
            len @ ..=8 => combine(0, recent.bytes << (64 - 8 * len) >> (64 - 8 * len)),
            len => combine(
                combine(0, recent.bytes),
                recent.older_bytes << (128 - 8 * len) >> (128 - 8 * len),
            ),
        };
        (
            (((hash >> 32) * self.table.len() as u64) >> 32) as usize,
            (hash >> 8) as u32 & !self.position_mask,
        )
    }

    #[inline(always)]
    pub fn prefetch(&self, recent: &Recent) {
        prefetch(&self.table, self.locate(recent).0);
    }

    /// Records that `text` ends in `recent`. Unless the present match is long, it switches to the
    /// previous occurrence of those bytes.
    #[inline(always)]
    pub fn search(&mut self, recent: &Recent, text: &[u8]) {
        let (index, tag) = self.locate(recent);
        let entry = std::mem::replace(&mut self.table[index], tag | text.len() as u32) ^ tag;
        let earlier = entry as usize;
        if !self.is_long() && entry <= self.position_mask && earlier != self.pointer {
            let len = common_len_before(text, earlier);
            if len >= self.shortest {
                self.pointer = earlier;
                self.len = len;
                self.misses = 0;
            }
        }
    }

    /// Whether the match has held for as many bytes as it takes to find one.
    #[inline(always)]
    pub fn is_long(&self) -> bool {
        self.len >= self.shortest
    }

    #[inline(always)]
    pub fn expected(&self, text: &[u8]) -> Option<u8> {
        text.get(self.pointer).copied().filter(|_| self.pointer > 0)
    }

    /// How far the match can be trusted: its length and its recent misses, in classes.
    #[inline(always)]
    pub fn state(&self) -> usize {
        let class = self.len.min(4) + (self.len / 4).max(1).ilog2() as usize;
        class.min(11) * 4 + self.misses.count_ones().min(3) as usize
    }

    #[inline(always)]
    pub fn learn(&mut self, text: &[u8], byte: u8) {
        let Some(expected) = self.expected(text) else { return };
        self.misses = self.misses << 1 | u16::from(expected != byte);
        self.len = (self.len + 1) * usize::from(expected == byte);
        self.pointer = (self.pointer + 1) * usize::from(self.misses.count_ones() <= MAX_MISSES);
    }
}
