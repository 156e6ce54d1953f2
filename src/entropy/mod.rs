//! From numbers and probabilities to bits, and back.

pub mod bits;
pub mod bytes;
pub mod frequency;
pub mod nibble;
pub mod range;
