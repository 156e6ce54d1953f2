//! Works out how much memory this process may use.

use crate::system::memory;

/// The memory that may be used where the system does not say how much it has.
const FALLBACK: u64 = 4 << 30;
/// This much of a hard limit is kept back for code, stacks, buffers and the allocator's slack.
const RESERVE: u64 = 24 << 20;

/// Returns half of the machine's memory, or less under a resource limit or in a control group.
pub fn available_memory() -> u64 {
    let half = memory::physical().map_or(FALLBACK, |total| total / 2);
    budget_under_system_limit().map_or(half, |budget| budget.min(half))
}

/// The memory for blocks that `ulimit` and control groups leave, if they set a limit. An eighth is
/// kept back for fragmentation, and a very low limit is not wholly spent on the [`RESERVE`].
pub fn budget_under_system_limit() -> Option<u64> {
    let limit = memory::hard_limits().min()?;
    Some(limit.saturating_sub(RESERVE).max(limit / 8) / 8 * 7)
}
