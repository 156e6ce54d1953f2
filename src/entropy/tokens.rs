//! Splits a number into a one-byte *token*, which holds its size and leading bits, and raw bits for
//! the rest. Numbers that share a token form a *class*.
//!
//! With a precision of 2, the numbers up to 7 have a class each. From there every doubling has
//! four classes: 8 and 9 share one, and a raw bit tells them apart.

use crate::entropy::bits::BitReader;
use std::ops::RangeInclusive;

pub const NUMBER_PRECISIONS: RangeInclusive<u32> = 1..=6;
/// The class of a difference that is too large for any other. Its width then goes in the raw bits.
const ESCAPE: u32 = 127;
const WIDTH_BITS: u32 = 6;

/// A destination for the raw bits, which are too random for any method to shorten.
pub trait RawBits {
    fn put(&mut self, value: u64, bits: u32);
}

/// A `u64` only counts the bits, for estimating sizes.
impl RawBits for u64 {
    #[inline(always)]
    fn put(&mut self, _value: u64, bits: u32) {
        *self += u64::from(bits);
    }
}

impl RawBits for crate::entropy::bits::BitWriter {
    #[inline(always)]
    fn put(&mut self, value: u64, bits: u32) {
        self.write_wide(value, bits);
    }
}

#[inline(always)]
pub fn width(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}

/// Returns the class of `value`, and how many raw bits must follow it.
#[inline(always)]
pub const fn class(value: u64, precision: u32) -> (u32, u32) {
    let raw = (value | 1 << precision).ilog2() - precision;
    ((raw << precision) + (value >> raw) as u32, raw)
}

#[inline(always)]
pub fn read_class(class: u32, precision: u32, bits: &mut BitReader) -> u64 {
    let raw = (class >> precision).saturating_sub(1);
    u64::from(class - (raw << precision)) << raw | bits.read_wide(raw)
}

/// Writes the raw bits of `difference`, and returns its token. The token's lowest bit is the sign.
/// A negative difference is coded by its complement.
#[inline(always)]
pub fn put_difference(difference: i64, precision: u32, bits: &mut impl RawBits) -> u8 {
    let size = (difference ^ (difference >> 63)) as u64;
    let (mut class, mut raw) = class(size, precision);
    if class >= ESCAPE {
        class = ESCAPE;
        raw = width(size);
        bits.put(raw.into(), WIDTH_BITS);
    }
    bits.put(size & ((1 << raw) - 1), raw);
    (class as u8) << 1 | u8::from(difference < 0)
}

#[inline(always)]
pub fn read_difference(token: u8, precision: u32, bits: &mut BitReader) -> i64 {
    let size = match u32::from(token >> 1) {
        class @ ..4 => class.into(),
        ESCAPE => {
            let raw = bits.read(WIDTH_BITS);
            bits.read_wide(raw)
        }
        class => read_class(class, precision, bits),
    };
    size as i64 ^ -i64::from(token & 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entropy::bits::BitWriter;

    #[test]
    fn every_doubling_has_as_many_classes() {
        let found = [7, 8, 9, 10, 15, 16, 31].map(|value| class(value, 2));
        assert_eq!(found, [(7, 0), (8, 1), (8, 1), (9, 1), (11, 1), (12, 2), (15, 2)]);
    }

    #[test]
    fn differences_of_every_size_read_back() {
        let differences = (0..64)
            .flat_map(|shift| [i64::MAX >> shift, i64::MIN >> shift, 0x5A5A5A5A5A5A5A5A >> shift]);
        for precision in NUMBER_PRECISIONS {
            let mut bits = BitWriter::default();
            let tokens: Vec<u8> = differences
                .clone()
                .map(|each| put_difference(each, precision, &mut bits))
                .collect();
            let bits = bits.finish();
            let mut bits = BitReader::new(&bits);
            assert!(
                tokens
                    .iter()
                    .map(|&token| read_difference(token, precision, &mut bits))
                    .eq(differences.clone())
            );
            assert!(bits.finish().is_ok());
        }
    }
}
