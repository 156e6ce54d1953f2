//! Whole streams: cutting them into blocks, choosing how to code each, and sharing out the cores.

pub mod decoder;
pub mod encoder;
pub mod listing;
pub mod options;
mod pool;
pub mod spec;
