//! Filters for binary data: arrays, programs and databases.

pub mod delta;
pub mod numbers;
pub mod programs;
pub mod sqlite;
pub mod x86;
