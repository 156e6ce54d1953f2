//! What several filters are made of.

pub mod differences;
pub mod lines;
pub mod pattern;
pub mod places;
pub mod pools;
pub mod scan;
