//! The building blocks that several filters share.

pub mod differences;
pub mod lines;
pub mod pattern;
pub mod places;
pub mod pools;
pub mod scan;
