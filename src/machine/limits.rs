//! Works out how much memory this process may use.

use crate::system::memory;

/// The memory that may be used where the system does not say how much it has.
const FALLBACK: u64 = 4 << 30;
/// This much of a hard limit is kept back for code, stacks, buffers and the allocator's slack.
const RESERVE: u64 = 24 << 20;

/// Returns half of the machine's memory, or less under a resource limit or in a control group.
pub fn available_memory() -> u64 {
    let half = memory::physical().map_or(FALLBACK, |total| total / 2);
    memory_allowed_by_system().map_or(half, |allowed| allowed.min(half))
}

/// The memory for blocks that `ulimit` and control groups leave, if they set a limit.
pub fn memory_allowed_by_system() -> Option<u64> {
    let limit = memory::hard_limits().min()?;
    Some(limit.saturating_sub(RESERVE).max(limit / 8) / 8 * 7)
}
