//! Filters: reversible reshaping of a block into streams that compress better.

use crate::codec::row::{Choice, Row};
use crate::error::Result;

/// A filter with its options set. It is exact on every input, however unlike its shape.
pub trait Filter: Send + Sync {
    fn split(&self, block: &[u8]) -> Vec<Vec<u8>>;

    /// Restores a block of `len` bytes. Any streams give at most about that, or an error.
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>>;

    /// An upper bound on what either direction allocates beyond the block and the streams.
    fn memory(&self, _len: usize) -> usize {
        0
    }
}

/// A filter of the registry with its options.
pub type FilterChoice = Choice<dyn Filter>;

/// Ids from here up are filters; those below are methods.
pub const FIRST_FILTER_ID: u8 = 128;

/// Every filter. A released id keeps its meaning for ever.
pub static FILTERS: &[Row<dyn Filter>] = &[];
