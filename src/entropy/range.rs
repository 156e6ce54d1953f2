//! The range coder: arithmetic coding in whole words.
//!
//! The message is one number. Each symbol narrows the interval that holds the number to the
//! symbol's share of it, so a likely symbol narrows it little and costs few bits.
//!
//! Invariant, between symbols: `2^31 <= range < 2^63`. The wide range lets 32 bits leave at once,
//! which makes the branch that moves them rare, and keeps the rounding loss negligible.

use super::bytes::load_u64;
use crate::error::{Result, ensure};

const MIN_RANGE: u64 = 1 << 31;
const FULL_RANGE: u64 = (1 << 63) - 1;
/// Adding this leaves the nearest whole number in a float's low bits, for less than a cast costs.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// A yes/no probability is a share of `1 << PROBABILITY_BITS`, never none and never all.
pub const PROBABILITY_BITS: u32 = 16;

/// Returns the width of one count out of `total`. It multiplies by a reciprocal, because a 64-bit
/// division costs three times as much, and the reciprocal need not wait for `range`.
#[inline(always)]
fn unit_of(range: u64, total: u32) -> u64 {
    ((u128::from(range) * u128::from(u32::MAX / total)) >> 32) as u64
}

/// Returns how many low bytes of the final number are zero and go unwritten. One more could be left
/// out, but writing it lets the decoder tell a sound ending from a damaged one.
fn unwritten_bytes(range: u64) -> u32 {
    range.ilog2() / 8 - 1
}

#[derive(Clone)]
pub struct RangeEncoder {
    low: u64,
    range: u64,
    bytes: Vec<u8>,
}

impl Default for RangeEncoder {
    fn default() -> Self {
        Self { low: 0, range: FULL_RANGE, bytes: Vec::new() }
    }
}

impl RangeEncoder {
    /// Codes the symbol that owns `count` counts from `start`, out of `total <= 2^24`.
    #[inline(always)]
    pub fn encode(&mut self, start: u32, count: u32, total: u32) {
        let unit = unit_of(self.range, total);
        self.narrow(unit * u64::from(start), unit * u64::from(count));
    }

    /// As [`RangeEncoder::encode`], out of `1 << bits`.
    #[inline(always)]
    pub fn encode_scaled(&mut self, start: u32, count: u32, bits: u32) {
        let unit = self.range >> bits;
        self.narrow(unit * u64::from(start), unit * u64::from(count));
    }

    /// Codes a yes or no, given the probability of yes.
    #[inline(always)]
    pub fn encode_bit(&mut self, yes: bool, probability: u32) {
        let split = (self.range >> PROBABILITY_BITS) * u64::from(probability);
        let (offset, range) = if yes { (0, split) } else { (split, self.range - split) };
        self.narrow(offset, range);
    }

    #[inline(always)]
    fn narrow(&mut self, offset: u64, range: u64) {
        debug_assert!(range > 0);
        self.raise(offset);
        self.range = range;
        if range < MIN_RANGE {
            self.bytes.extend_from_slice(&self.low.to_be_bytes()[..4]);
            self.low <<= 32;
            self.range <<= 32;
        }
    }

    #[inline(always)]
    fn raise(&mut self, offset: u64) {
        #[cold]
        fn carry_into(bytes: &mut [u8]) {
            for byte in bytes.iter_mut().rev() {
                *byte = byte.wrapping_add(1);
                if *byte != 0 {
                    break;
                }
            }
        }
        let (low, carry) = self.low.overflowing_add(offset);
        self.low = low;
        if carry {
            carry_into(&mut self.bytes);
        }
    }

    /// Returns the length of the message so far, to a fraction of a bit.
    pub fn bits(&self) -> f64 {
        8.0 * self.bytes.len() as f64 + (FULL_RANGE as f64 / self.range as f64).log2()
    }

    #[inline(always)]
    pub fn finish(mut self) -> Vec<u8> {
        let unwritten = unwritten_bytes(self.range);
        self.raise((1 << (8 * unwritten)) - 1);
        self.bytes.extend_from_slice(&self.low.to_be_bytes()[..8 - unwritten as usize]);
        self.bytes
    }
}

/// Damaged input decodes to wrong symbols, but never panics. [`RangeDecoder::finish`] reports it.
pub struct RangeDecoder<'a> {
    /// The number's distance from the low end of the interval.
    code: u64,
    range: u64,
    /// The width of one count in the symbol being decoded.
    unit: u64,
    bytes: &'a [u8],
    position: usize,
}

impl<'a> RangeDecoder<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8]) -> Self {
        let code = load_u64(bytes, 0).swap_bytes();
        Self { code, range: FULL_RANGE, unit: 0, bytes, position: 8 }
    }

    /// Starts a symbol coded out of `total`. Find it with `is_below`, then `consume` it.
    #[inline(always)]
    pub fn begin(&mut self, total: u32) {
        self.unit = unit_of(self.range, total);
    }

    /// Whether the symbol lies within the first `counts` counts.
    #[inline(always)]
    pub fn is_below(&self, counts: u32) -> bool {
        self.code < self.unit * u64::from(counts)
    }

    /// Starts a symbol coded out of `1 << bits`, and returns a count that lies within its share.
    #[inline(always)]
    pub fn target(&mut self, bits: u32) -> u32 {
        self.unit = self.range >> bits;
        // Floating-point division is faster. Its result is only a guess, which integers then check.
        let quotient = self.code as i64 as f64 / self.unit as i64 as f64;
        let mut target = u64::from((quotient - 0.5 + ROUNDER).to_bits() as u32);
        if self.code.wrapping_sub(target.wrapping_mul(self.unit)) >= self.unit || target >> bits > 0
        {
            target = exact_target(self.code, self.unit, bits);
        }
        target as u32
    }

    /// Ends the symbol, which owns `count` counts from `start`.
    #[inline(always)]
    pub fn consume(&mut self, start: u32, count: u32) {
        self.narrow(self.unit * u64::from(start), self.unit * u64::from(count));
    }

    #[inline(always)]
    pub fn decode_bit(&mut self, probability: u32) -> bool {
        let split = (self.range >> PROBABILITY_BITS) * u64::from(probability);
        let yes = self.code < split;
        let (offset, range) = if yes { (0, split) } else { (split, self.range - split) };
        self.narrow(offset, range);
        yes
    }

    #[inline(always)]
    fn narrow(&mut self, offset: u64, range: u64) {
        self.code = self.code.wrapping_sub(offset);
        self.range = range;
        if range < MIN_RANGE {
            self.code = self.code << 32 | load_u64(self.bytes, self.position).swap_bytes() >> 32;
            self.range <<= 32;
            self.position += 4;
        }
    }

    /// Whether more was read than any sound stream of this length holds.
    #[inline(always)]
    pub fn has_overrun(&self) -> bool {
        self.position > self.bytes.len() + 8
    }

    /// Checks that the stream ends here, as the encoder would have ended it.
    #[inline(always)]
    pub fn finish(self) -> Result<()> {
        let unwritten = unwritten_bytes(self.range);
        let exact = self.position == self.bytes.len() + unwritten as usize;
        ensure(exact && self.code >> (8 * unwritten) == 0, "the range coder ends out of step")
    }
}

#[cold]
fn exact_target(code: u64, unit: u64, bits: u32) -> u64 {
    (code / unit).min((1 << bits) - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn any_shares_decode_and_cost_their_entropy(
            shares in prop::collection::vec((0..60_000u32, 1..5_000u32, 0..3u8), 0..2_000),
        ) {
            let mut encoder = RangeEncoder::default();
            let mut bits = 0.0;
            for &(start, count, kind) in &shares {
                match kind {
                    0 => encoder.encode(start, count, 1 << 16),
                    1 => encoder.encode_scaled(start, count, 16),
                    _ => encoder.encode_bit(true, count),
                }
                bits += 16.0 - f64::from(count).log2();
            }
            let bytes = encoder.finish();
            prop_assert!(bytes.len() as f64 <= bits / 8.0 + 4.0);
            let mut decoder = RangeDecoder::new(&bytes);
            for &(start, count, kind) in &shares {
                match kind {
                    0 => {
                        decoder.begin(1 << 16);
                        prop_assert!(!decoder.is_below(start) && decoder.is_below(start + count));
                    }
                    1 => prop_assert!((start..start + count).contains(&decoder.target(16))),
                    _ => {
                        prop_assert!(decoder.decode_bit(count));
                        continue;
                    }
                }
                decoder.consume(start, count);
            }
            prop_assert!(decoder.finish().is_ok());
        }
    }
}
