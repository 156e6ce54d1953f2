//! What a recovery could not save.

use std::ops::Range;

/// What [`recover`](crate::recover) found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recovery {
    /// The ranges of the output that were lost, and hold zeros.
    pub lost: Vec<Range<u64>>,
    /// The places in the output where an unknown amount may be missing, as after a stream whose end
    /// is gone.
    pub doubtful: Vec<u64>,
    /// The ranges of the output that come from a truncated or damaged member in another format. No
    /// checksum covers them: after truncation they are right, but after damage they may not be.
    pub unchecked: Vec<Range<u64>>,
    /// Whether parity was used to rebuild damaged bytes.
    pub used_parity: bool,
}

impl Recovery {
    /// Whether the output is the whole original.
    pub fn is_complete(&self) -> bool {
        self.lost.is_empty() && self.doubtful.is_empty()
    }
}
