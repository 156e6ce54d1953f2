//! The classic filters for any bytes.

pub mod mtf;
pub mod rle;
