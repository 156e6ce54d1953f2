//! The *reference* of a patch is an older version of the data, which both writer and reader have.
//!
//! [`Old`] reads its bytes, in memory or in place. An [`Index`] finds where a string lies in them.

pub(super) mod index;
mod old;

pub use index::Index;
pub use old::{Old, View};
