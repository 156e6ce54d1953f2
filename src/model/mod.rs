//! What several methods predict with.

pub mod context_tree;
pub mod lookahead;
