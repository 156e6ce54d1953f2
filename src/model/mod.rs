//! What several methods predict with.

pub mod context_tree;
pub mod exclusions;
pub mod front;
pub mod lookahead;
pub mod match_finder;
pub mod move_to_front;
