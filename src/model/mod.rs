//! The structures that several methods use to predict or find repeated data.

pub mod context_tree;
pub mod exclusions;
pub mod front;
pub mod lookahead;
pub mod match_finder;
pub mod move_to_front;
