//! A key says which value of its dictionary a slot has next. It is coded as one token: a rank in
//! its context's list of recent values, the mark of a new value, or the size class of an index.

use crate::entropy::tokens::{RawBits, class};
use std::ops::RangeInclusive;

/// The number of values that a context remembers. Each rank has a token.
pub const RANKS: usize = 3;
/// The token for a new value. It follows the ranks, and the size classes of an index follow it.
pub const NEW: u8 = RANKS as u8;
pub const FIRST_INDEX: u8 = NEW + 1;
pub const KEY_PRECISIONS: RangeInclusive<u32> = 3..=7;

/// Writes the raw bits of `index`, and returns its token. The index's size class must fit a token.
#[inline(always)]
pub fn put_index(index: u32, precision: u32, bits: &mut impl RawBits) -> u8 {
    let (class, raw) = class(index.into(), precision);
    bits.put(u64::from(index) & ((1 << raw) - 1), raw);
    FIRST_INDEX + class as u8
}
