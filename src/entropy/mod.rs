//! Entropy coding turns numbers and probabilities into bits, and back.

pub mod ans;
pub mod beliefs;
pub mod bits;
pub mod blend;
pub mod bytes;
pub mod chance;
pub mod direction;
pub mod frequency;
pub mod histogram;
pub mod logistic;
pub mod nibble;
pub mod odds;
pub mod prefix;
pub mod prefix_bytes;
pub mod range;
pub mod tans;
pub mod tokens;
