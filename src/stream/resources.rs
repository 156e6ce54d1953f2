//! The threads and the memory that a job may use.

use crate::machine::limits::available_memory;
use std::num::NonZeroUsize;
use std::sync::LazyLock;

/// What a job may use of the machine.
///
/// The number of threads never changes the output. The memory changes it only if there is too
/// little for a level's full blocks, far repeats, unpacking or a reference; see
/// [`Encoder::memory_wanted`](crate::Encoder::memory_wanted).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Resources {
    /// The most threads that work at once. The default is the number of cores.
    pub threads: NonZeroUsize,
    /// Bytes for all blocks in progress. Fewer threads run if need be, and a block that needs more
    /// on its own is refused. The default is half of the machine's memory, or what a resource
    /// limit or control group leaves.
    pub memory: u64,
}

impl Default for Resources {
    fn default() -> Self {
        static DETECTED: LazyLock<Resources> = LazyLock::new(|| Resources {
            threads: std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN),
            memory: available_memory(),
        });
        *DETECTED
    }
}
