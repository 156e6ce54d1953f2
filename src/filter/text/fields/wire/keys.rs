//! The tokens of a key.

use crate::entropy::tokens::{RawBits, class};
use std::ops::RangeInclusive;

/// The values that a context remembers. Each has a token.
pub const RANKS: usize = 3;
/// After the ranks comes this one for a new value, and then the classes of an index.
pub const NEW: u8 = RANKS as u8;
pub const FIRST_INDEX: u8 = NEW + 1;
pub const KEY_PRECISIONS: RangeInclusive<u32> = 3..=7;

/// The index must have a class that fits a token.
#[inline(always)]
pub fn put_index(index: u32, precision: u32, bits: &mut impl RawBits) -> u8 {
    let (class, raw) = class(index.into(), precision);
    bits.put(u64::from(index) & ((1 << raw) - 1), raw);
    FIRST_INDEX + class as u8
}
