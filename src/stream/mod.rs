//! Whole streams: cutting them into blocks, choosing how to code each, and sharing out the cores.

mod auto;
pub mod catalog;
mod container;
pub mod decoder;
pub mod encoder;
pub mod level;
pub mod listing;
pub mod options;
mod pool;
pub mod recover;
mod shape;
pub mod spec;
mod survey;
