//! Fetches the contexts that an encoder is about to need.
//!
//! The tree names each context only once the byte before it is coded, so its cache misses come
//! one at a time. An encoder knows the coming text. It notes which context each few bytes led to
//! last time, and starts those loads early. The notes are only hints, and change no output.

use super::context_tree::{ContextId, ContextTree};
use crate::entropy::bytes::load_u64;
use crate::machine::{cpu::prefetch, memory::Table};

/// Bytes between the stages: fetch the hint, then its context, then that context's list.
const STAGE: usize = 3;
const RING: usize = (3 * STAGE + 1).next_power_of_two();
/// There is one hint for this many bytes of text, up to [`MAX_HINTS`].
const BYTES_PER_HINT: usize = 8;
const MAX_HINTS: usize = 1 << 20;

pub struct Lookahead {
    hints: Table<ContextId>,
    /// How many bytes of context choose a hint.
    order: usize,
    /// A ring of the hint indices of the coming positions, so that each is hashed only once.
    slots: [u32; RING],
}

impl Lookahead {
    fn hint_count(text_len: usize) -> usize {
        (text_len / BYTES_PER_HINT).next_power_of_two().min(MAX_HINTS)
    }

    pub fn memory(text_len: usize) -> usize {
        Table::<ContextId>::size_for(Self::hint_count(text_len))
    }

    pub fn new(order: usize, text_len: usize) -> Self {
        Self {
            hints: Table::new(Self::hint_count(text_len)),
            order: order.min(8),
            slots: [0; RING],
        }
    }

    /// Returns the index of the hint for the byte at `position`.
    #[inline(always)]
    fn slot(&self, text: &[u8], position: usize) -> usize {
        let context = load_u64(text, position.saturating_sub(self.order)) << (64 - 8 * self.order);
        ((context ^ context >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40) as usize
            & (self.hints.len() - 1)
    }

    /// Advances the prefetching. Call it before coding the byte at `position`.
    #[inline(always)]
    pub fn step(&mut self, tree: &ContextTree, text: &[u8], position: usize) {
        let newest = self.slot(text, position + 3 * STAGE);
        self.slots[(position + 3 * STAGE) % RING] = newest as u32;
        let slot = |stage: usize| self.slots[(position + stage * STAGE) % RING] as usize;
        prefetch(&self.hints, newest);
        tree.fetch_context(self.hints[slot(2)]);
        tree.fetch_neighbours(self.hints[slot(1)]);
        let current = slot(0);
        self.hints[current] = tree.longest().context;
    }
}
