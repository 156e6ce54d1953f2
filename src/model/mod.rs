//! What several methods predict with.

pub mod context_tree;
pub mod lookahead;
pub mod match_finder;
