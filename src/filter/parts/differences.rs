//! Stores signed numbers as two streams. The tokens hold what a method can predict: the sign and
//! the rough magnitude. The low bits are noise, and are stored raw.

use crate::entropy::bits::{BitReader, BitWriter};
use crate::entropy::bytes::ByteReader;
use crate::error::Result;

/// A token holds a sign and a class. A magnitude below this is its own class. For a larger one the
/// class holds the top four bits, or from [`FINE`] on only the top bit.
const DIRECT: u64 = 32;
const FINE: u64 = 1024;
/// The class of [`FINE`]. Five octaves of eight classes each lie between [`DIRECT`] and it.
const COARSE_CLASSES: u64 = DIRECT + 5 * 8;
/// This token would mean minus zero, so it is free to mark a text that is not a number.
const NOT_A_NUMBER: u8 = 1;

#[derive(Default)]
pub struct DifferenceWriter {
    tokens: Vec<u8>,
    low_bits: BitWriter,
}

impl DifferenceWriter {
    /// Appends a `difference`. `None` stands for a text that is not a number.
    pub fn put(&mut self, difference: Option<i64>) {
        let Some(difference) = difference else { return self.tokens.push(NOT_A_NUMBER) };
        let magnitude = difference.unsigned_abs();
        let class = match magnitude {
            ..DIRECT => magnitude,
            DIRECT..FINE => self.put_low_bits(magnitude, DIRECT, 3) + DIRECT,
            _ => self.put_low_bits(magnitude, FINE, 0) + COARSE_CLASSES,
        };
        self.tokens.push((class as u8) << 1 | u8::from(difference < 0));
    }

    /// Writes the low bits of `magnitude`, and returns its class. Classes count from `smallest`,
    /// with `1 << kept` of them to an octave.
    fn put_low_bits(&mut self, magnitude: u64, smallest: u64, kept: u32) -> u64 {
        let bits = magnitude.ilog2() - kept;
        let low = magnitude & ((1 << bits) - 1);
        self.low_bits.write(low as u32, bits.min(32));
        self.low_bits.write((low >> 32) as u32, bits.saturating_sub(32));
        (u64::from(magnitude.ilog2() - smallest.ilog2()) << kept)
            | ((magnitude >> bits) % (1 << kept))
    }

    /// The tokens and the low bits.
    pub fn finish(self) -> [Vec<u8>; 2] {
        [self.tokens, self.low_bits.finish()]
    }
}

pub struct DifferenceReader<'a> {
    tokens: ByteReader<'a>,
    low_bits: BitReader<'a>,
}

impl<'a> DifferenceReader<'a> {
    pub fn new(tokens: &'a [u8], low_bits: &'a [u8]) -> Self {
        Self { tokens: ByteReader::new(tokens), low_bits: BitReader::new(low_bits) }
    }

    pub fn is_empty(&self) -> bool {
        self.tokens.is_empty()
    }

    pub fn next(&mut self) -> Result<Option<i64>> {
        let token = self.tokens.byte()?;
        let magnitude = match u64::from(token >> 1) {
            _ if token == NOT_A_NUMBER => return Ok(None),
            class @ ..DIRECT => class,
            class @ DIRECT..COARSE_CLASSES => self.with_low_bits(class - DIRECT, DIRECT, 3),
            class => self.with_low_bits(class - COARSE_CLASSES, FINE, 0),
        } as i64;
        Ok(Some(if token % 2 == 1 { magnitude.wrapping_neg() } else { magnitude }))
    }

    fn with_low_bits(&mut self, class: u64, smallest: u64, kept: u32) -> u64 {
        let bits = (smallest.ilog2() + (class >> kept) as u32).min(63) - kept;
        let low = u64::from(self.low_bits.read(bits.min(32)));
        let high = u64::from(self.low_bits.read(bits.saturating_sub(32)));
        ((1 << kept) | (class % (1 << kept))) << bits | high << 32 | low
    }

    pub fn finish(self) -> Result<()> {
        self.tokens.finish()?;
        self.low_bits.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn differences_of_every_size_read_back(value: i64, shift in 0..64u32) {
            let mut writer = DifferenceWriter::default();
            writer.put(Some(value >> shift));
            writer.put(None);
            let [tokens, low_bits] = writer.finish();
            let mut reader = DifferenceReader::new(&tokens, &low_bits);
            prop_assert_eq!((reader.next()?, reader.next()?), (Some(value >> shift), None));
        }
    }
}
