//! What an encoder's memory limit allows, and whether that has cost size.

use super::container::Container;
use super::options::Options;
use super::window::Window;
use crate::format::MAX_BLOCK_SIZE;
use crate::plan::budget::{BLOCK_COPIES, FILTERED_COPIES, LAYER_COPIES};

/// How far back repeats are sought, unless they are to be long.
const USUAL_REACH: usize = 128 << 20;
/// The window itself, its fingerprints and any parity come to less than two copies more.
const JOINED_COPIES: u64 = (BLOCK_COPIES + LAYER_COPIES + 2) as u64;

pub struct Allowance {
    /// What the options would have given without a limit.
    unlimited: Container,
    limit: u64,
    /// How far back repeats would be sought; 0 if they are not.
    reach: usize,
}

impl Allowance {
    pub fn of(options: &Options) -> crate::Result<Self> {
        let mut free = options.clone();
        free.resources.memory = u64::MAX;
        let unlimited = Container::new(&free)?;
        let joins =
            options.block_size.is_none() && !options.rsyncable && unlimited.finds_far_repeats();
        let reach = match (joins, options.long) {
            (false, _) => 0,
            (true, false) => USUAL_REACH,
            (true, true) => MAX_BLOCK_SIZE,
        };
        Ok(Self { unlimited, limit: options.resources.memory, reach })
    }

    /// With parity, what a block takes with every filter and all the bytes that may be waiting for theirs.
    /// Filters take whatever a limit has, so no less is sure to be enough.
    pub fn with_parity(&self, block_size: usize) -> Option<u64> {
        let waiting = self.unlimited.memory_for_parity() as u64;
        (waiting > 0).then(|| self.for_block(block_size) + waiting)
    }

    /// A joined block is coded in pieces, which may be somewhat longer than a full block.
    fn for_piece(&self) -> u64 {
        let block_size = self.unlimited.block_size();
        (self.unlimited.memory(2 * block_size, None) - LAYER_COPIES * 2 * block_size) as u64
    }

    fn for_block(&self, len: usize) -> u64 {
        (BLOCK_COPIES * len + self.unlimited.memory(len, None)) as u64
    }

    /// As large a window as the memory allows, beside a block that is joined from all of it. Only what
    /// full blocks leave counts, so that a higher limit never gives a smaller one.
    pub fn window(&self) -> Window {
        let block_size = self.unlimited.block_size();
        let spare = if self.reach > 0 { self.limit.saturating_sub(self.for_piece()) } else { 0 };
        let longest = (spare / JOINED_COPIES).min(MAX_BLOCK_SIZE as u64) as usize;
        if longest < 2 * block_size {
            return Window::default();
        }
        Window::new(self.reach, longest)
    }

    /// The limit under which an input of `len` bytes loses nothing, if that is more than it had.
    pub fn wanted(&self, len: u64) -> Option<u64> {
        let block_size = self.unlimited.block_size();
        let blocks =
            (0..).map(|times| block_size >> times).take_while(|&size| size as u64 >= len.max(1));
        // Up to half of a limit is kept for blocks, however short they turn out.
        let needed = self.for_block(blocks.last().unwrap_or(block_size));
        let mut wanted = needed + needed.min((FILTERED_COPIES * block_size) as u64);
        if len > block_size as u64 / 2 {
            wanted = needed;
        }
        if self.reach > 0 && len > block_size as u64 {
            let longest = len.clamp(2 * block_size as u64, self.reach as u64);
            wanted = self.for_piece() + JOINED_COPIES * longest;
        }
        (self.unlimited.chooses() && wanted > self.limit).then_some(wanted)
    }
}
