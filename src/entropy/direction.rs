//! One interface for both directions of the range coder, so that a model is written once and the
//! encoder and decoder cannot drift apart.

use super::range::{RangeDecoder, RangeEncoder};
use wide::i32x16;

/// Sixteen symbols share `1 << SHARE_BITS` counts.
pub const SHARE_BITS: u32 = 22;

/// Each method takes the value to encode, which a decoder ignores, and returns the value coded.
pub trait Direction {
    const ENCODES: bool;

    /// Codes one of sixteen symbols. `ends` holds their cumulative frequencies, so a symbol owns
    /// the counts from the previous symbol's end up to its own.
    fn symbol(&mut self, ends: &[i32; 16], symbol: usize) -> usize;

    /// Codes a yes or no, given the probability of yes.
    fn bit(&mut self, probability: u32, yes: bool) -> bool;

    /// Codes a number of up to 24 `bits`, all values equally likely.
    fn raw(&mut self, bits: u32, value: u32) -> u32;
}

#[inline(always)]
fn share(ends: &[i32; 16], symbol: usize) -> (u32, u32) {
    let start = ends[symbol.wrapping_sub(1) % 16] as u32 * u32::from(symbol > 0);
    (start, ends[symbol % 16] as u32 - start)
}

impl Direction for RangeEncoder {
    const ENCODES: bool = true;

    #[inline(always)]
    fn symbol(&mut self, ends: &[i32; 16], symbol: usize) -> usize {
        let (start, count) = share(ends, symbol);
        self.encode_scaled(start, count, SHARE_BITS);
        symbol
    }

    #[inline(always)]
    fn bit(&mut self, probability: u32, yes: bool) -> bool {
        self.encode_bit(yes, probability);
        yes
    }

    #[inline(always)]
    fn raw(&mut self, bits: u32, value: u32) -> u32 {
        self.encode_scaled(value, 1, bits);
        value
    }
}

impl Direction for RangeDecoder<'_> {
    const ENCODES: bool = false;

    #[inline(always)]
    fn symbol(&mut self, ends: &[i32; 16], _: usize) -> usize {
        let target = self.target(SHARE_BITS) as i32;
        let ahead = i32x16::from_array(*ends).simd_gt(i32x16::splat(target)).to_bitmask();
        // The ends may stop short of the whole, and damaged input may point past them.
        let symbol = (ahead | 1 << 15).trailing_zeros() as usize;
        let (start, count) = share(ends, symbol);
        self.consume(start, count);
        symbol
    }

    #[inline(always)]
    fn bit(&mut self, probability: u32, _: bool) -> bool {
        self.decode_bit(probability)
    }

    #[inline(always)]
    fn raw(&mut self, bits: u32, _: u32) -> u32 {
        let value = self.target(bits);
        self.consume(value, 1);
        value
    }
}
