//! Filters that take a block apart without reading what it holds.

pub mod members;
pub mod repeats;
pub mod tar;
