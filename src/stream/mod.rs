//! Compresses and decompresses whole streams, by cutting them into blocks that threads share.

pub mod catalog;
mod container;
mod cuts;
pub mod decoder;
mod dictionary;
pub mod encoder;
pub mod listing;
mod lsa;
mod map;
mod memory_plan;
pub mod message;
pub mod options;
pub mod pieces;
pub mod pool;
pub mod reference;
mod reference_file;
pub mod resources;
pub mod seeker;
pub mod spec;
pub mod training;
mod window;
