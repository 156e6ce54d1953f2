//! Whole streams: cutting them into blocks, and sharing out the cores.

pub mod catalog;
mod container;
mod cuts;
pub mod decoder;
pub mod encoder;
pub mod listing;
pub mod options;
pub mod pool;
pub mod spec;
mod window;
