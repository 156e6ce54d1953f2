//! Signed numbers as two streams: tokens, which a method can predict, and low bits, which none can.

use crate::entropy::bits::{BitReader, BitWriter};
use crate::entropy::bytes::ByteReader;
use crate::error::Result;

/// A difference's token holds its sign, and its size if that is below this. Otherwise it holds
/// the size's top four bits, or from [`FINE`] on only its top one. The other bits, which are
/// noise, go apart.
const DIRECT: u64 = 32;
const FINE: u64 = 1024;
/// The first class from [`FINE`] on: five octaves of eight classes lie between.
const COARSE_CLASSES: u64 = DIRECT + 5 * 8;
/// The token of a size of zero with a minus sign.
const NOT_A_NUMBER: u8 = 1;

#[derive(Default)]
pub struct DifferenceWriter {
    tokens: Vec<u8>,
    low_bits: BitWriter,
}

impl DifferenceWriter {
    /// None stands for a text that is not a number.
    pub fn put(&mut self, difference: Option<i64>) {
        let Some(difference) = difference else { return self.tokens.push(NOT_A_NUMBER) };
        let size = difference.unsigned_abs();
        let class = match size {
            ..DIRECT => size,
            DIRECT..FINE => self.put_low_bits(size, DIRECT, 3) + DIRECT,
            _ => self.put_low_bits(size, FINE, 0) + COARSE_CLASSES,
        };
        self.tokens.push((class as u8) << 1 | u8::from(difference < 0));
    }

    /// Gives the class of `size` among those from `smallest`, at `1 << kept` to an octave.
    fn put_low_bits(&mut self, size: u64, smallest: u64, kept: u32) -> u64 {
        let bits = size.ilog2() - kept;
        let low = size & ((1 << bits) - 1);
        self.low_bits.write(low as u32, bits.min(32));
        self.low_bits.write((low >> 32) as u32, bits.saturating_sub(32));
        (u64::from(size.ilog2() - smallest.ilog2()) << kept) | ((size >> bits) % (1 << kept))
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
        let size = match u64::from(token >> 1) {
            _ if token == NOT_A_NUMBER => return Ok(None),
            class @ ..DIRECT => class,
            class @ DIRECT..COARSE_CLASSES => self.with_low_bits(class - DIRECT, DIRECT, 3),
            class => self.with_low_bits(class - COARSE_CLASSES, FINE, 0),
        } as i64;
        Ok(Some(if token % 2 == 1 { size.wrapping_neg() } else { size }))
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
