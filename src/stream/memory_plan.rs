//! How an encoder shares out its memory limit, and whether that limit has cost size.
//!
//! The limit is shared out once, when the encoder is made, in this order:
//!
//! 1. The reference of a patch takes what it needs. A third of the rest is kept for its copies.
//! 2. The level takes enough for its full blocks and filters, or shrinks them to fit.
//! 3. The [window](Window) that looks for far repeats is as long as the remainder allows.
//!
//! Each block then reserves what it needs, and fewer threads run if little is left.

use super::container::Container;
use super::lsa::Lack;
use super::options::Options;
use super::reference::Reference;
use super::resources::Resources;
use super::window::{LONGEST_TO_SHARE, Window};
use crate::error::{Error, Result};
use crate::format::MAX_BLOCK_SIZE;
use crate::plan::memory::{BLOCK_COPIES, FILTERED_COPIES, SCANNED_COPIES};

/// How far back repeats are sought, unless the option `long` is set.
const USUAL_REACH: usize = 128 << 20;
/// A joined block is held this many times over. The window itself, its fingerprints and any parity
/// come to less than the last two.
const JOINED_COPIES: u64 = (BLOCK_COPIES + SCANNED_COPIES + 2) as u64;
/// The blocks of a patch get this many thirds of the memory that the reference leaves.
const PATCH_THIRDS: u64 = 2;

pub struct MemoryPlan {
    /// The limit that the user has set.
    whole_limit: u64,
    /// The part of it for blocks and the window.
    pub limit: u64,
    /// True if nothing may give way to the limit, so that too little memory is an error.
    is_reproducible: bool,
    has_dictionary: bool,
    reference: Option<Reference>,
    /// What the options would have given with no limit.
    unlimited: Container,
    /// How far back repeats would be sought with no limit. 0 if they would not be.
    reach: usize,
    /// The most bytes that are joined for an ordinary gain.
    usual_longest: usize,
}

impl MemoryPlan {
    pub fn new(options: &Options) -> Result<Self> {
        let mut limit = options.resources.memory;
        if let Some(reference) = &options.reference {
            limit = limit.saturating_sub(reference.memory()) / 3 * PATCH_THIRDS;
        }
        let unlimited = Container::new(options, u64::MAX)?;
        let joins_blocks = options.block_size.is_none()
            && !options.rsyncable
            && options.small_block_limit().is_none()
            && unlimited.finds_far_repeats();
        let reach = match (joins_blocks, options.long) {
            (false, _) => 0,
            (true, false) => USUAL_REACH,
            (true, true) => MAX_BLOCK_SIZE,
        };
        let reference = options.reference.clone();
        Ok(Self {
            whole_limit: options.resources.memory,
            limit,
            is_reproducible: options.reproducible,
            has_dictionary: options.dictionary.is_some(),
            reference,
            unlimited,
            reach,
            usual_longest: if options.fast_decode && !options.long {
                LONGEST_TO_SHARE
            } else {
                MAX_BLOCK_SIZE
            },
        })
    }

    /// The memory that the level and the window must fit themselves into.
    pub fn limit_for_choices(&self) -> u64 {
        if self.is_reproducible { u64::MAX } else { self.limit }
    }

    /// As long a window as the memory allows, beside one block that is joined from all of it.
    ///
    /// Only what full blocks leave counts, so that a higher limit never gives a shorter window.
    pub fn window(&self) -> Window {
        let spare = self.limit_for_choices().saturating_sub(self.longest_piece());
        let longest = (spare / JOINED_COPIES).min(MAX_BLOCK_SIZE as u64) as usize;
        if self.reach == 0 || longest < 2 * self.unlimited.block_size() {
            return Window::default();
        }
        Window::new(self.reach, longest).seldom_longer_than(self.usual_longest)
    }

    /// The `resources` with only as much memory as the `window` leaves for the workers.
    pub fn for_workers(&self, resources: Resources, window: &Window) -> Resources {
        Resources { memory: self.limit.saturating_sub(window.memory() as u64), ..resources }
    }

    /// What to reserve for a block. Fails if the limit cannot hold it.
    pub fn reserve(&self, needs: BlockNeeds) -> Result<u64> {
        let coding = (BLOCK_COPIES * needs.len + needs.coding) as u64;
        let with_unpacking = coding + needs.unpacking as u64;
        if self.is_reproducible {
            // Nothing has given way to the limit, so all that is unpacked or held back must fit.
            let all = with_unpacking + needs.held_back as u64;
            return if all <= self.limit { Ok(with_unpacking) } else { Err(self.too_little(all)) };
        }
        if coding <= self.limit {
            // Unpacking makes do with whatever is left.
            return Ok(with_unpacking.min(self.limit));
        }
        // Filters take whatever a limit has. So if parity or a dictionary needs memory too, a limit
        // is sure to be enough only if it holds that beside a block with every filter.
        let parity = self.unlimited.memory_for_parity() as u64;
        let next_len = needs.len.max(needs.block_size.min(2 * needs.len));
        if parity == 0 && !self.has_dictionary {
            return Err(self.too_little(coding));
        }
        Err(self.too_little(coding.max(self.full_block(next_len) + parity)))
    }

    /// Fails if `held` bytes are too many. That can be so only if the window has not given way.
    pub fn ensure_holds(&self, held: usize) -> Result<()> {
        if self.is_reproducible && held as u64 > self.limit {
            return Err(self.too_little(held as u64));
        }
        Ok(())
    }

    /// If the limit may have made the output larger, a limit that would not have.
    ///
    /// The input has `len` bytes, in blocks of `block_size`, and the planner has had this `lack`.
    pub fn wanted(&self, len: u64, block_size: usize, lack: Lack) -> Option<u64> {
        // Shorter blocks and a shorter window cost nothing on an input of one block.
        let may_have_lost = lack.is_cramped || len > block_size as u64;
        if self.is_reproducible || !self.unlimited.chooses() || !may_have_lost {
            return None;
        }
        let for_unpacking = if lack.is_cramped { lack.for_unpacking } else { 0 };
        let wanted = self.wanted_for_blocks(len).max(self.limit.saturating_add(for_unpacking));
        (wanted > self.limit).then(|| self.whole_limit_for(wanted))
    }

    /// The memory under which an input of `len` bytes has its full blocks, filters and window.
    fn wanted_for_blocks(&self, len: u64) -> u64 {
        let block_size = self.unlimited.block_size();
        if self.reach > 0 && len > block_size as u64 {
            let window_len = len.clamp(2 * block_size as u64, self.reach as u64);
            return self.longest_piece() + JOINED_COPIES * window_len;
        }
        if len > block_size as u64 / 2 {
            return self.full_block(block_size);
        }
        let mut enough = block_size;
        while enough as u64 / 2 >= len.max(1) {
            enough /= 2;
        }
        // Up to half of a limit is kept for blocks, however short they turn out.
        let needed = self.full_block(enough);
        needed + needed.min((FILTERED_COPIES * block_size) as u64)
    }

    /// What a block of `len` bytes takes with every filter.
    fn full_block(&self, len: usize) -> u64 {
        (BLOCK_COPIES * len + self.unlimited.memory(len, None)) as u64
    }

    /// What one piece of a joined block takes.
    fn longest_piece(&self) -> u64 {
        self.unlimited.longest_piece_memory() as u64
    }

    fn too_little(&self, needed: u64) -> Error {
        Error::MemoryLimit { needed: self.whole_limit_for(needed), limit: self.whole_limit }
    }

    /// The limit that a user must set, so that `memory` is left for blocks.
    fn whole_limit_for(&self, memory: u64) -> u64 {
        let Some(reference) = &self.reference else { return memory };
        let beside_reference = 3 * memory.div_ceil(PATCH_THIRDS);
        beside_reference + reference.most_memory(beside_reference)
    }
}

/// What one block asks of a [`MemoryPlan`], in bytes.
pub struct BlockNeeds {
    pub len: usize,
    /// The length of a full block.
    pub block_size: usize,
    /// What coding it allocates.
    pub coding: usize,
    /// The most that unpacking it would add.
    pub unpacking: usize,
    /// The blocks that the window holds meanwhile.
    pub held_back: usize,
}
