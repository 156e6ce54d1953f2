//! Filters for binary data: arrays and programs.

pub mod delta;
pub mod numbers;
pub mod programs;
pub mod x86;
