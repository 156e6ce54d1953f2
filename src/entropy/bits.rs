//! Bit reader and writer. The first bit is the lowest of the first byte.
//!
//! Both move eight bytes at a time and then advance by the whole bytes used, so neither has a
//! loop, or a branch that depends on the data.

use super::bytes::load_u64;
use crate::error::{Result, ensure};

/// Bits that may be pushed between two flushes, or taken after one peek.
pub const WINDOW_BITS: u32 = 56;

/// Invariant: after a flush fewer than 8 bits are pending, and the bits above them are zero.
#[derive(Default)]
pub struct BitWriter {
    /// The output is the first `len` bytes. The rest is room for eight-byte stores.
    bytes: Vec<u8>,
    len: usize,
    pending: u64,
    pending_bits: u32,
}

impl BitWriter {
    /// Returns a writer that need not grow before it holds `capacity` bytes.
    pub fn with_capacity(capacity: usize) -> Self {
        Self { bytes: vec![0; capacity + 8], ..Self::default() }
    }

    /// Adds `value` as `bits` bits, without flushing. Its higher bits must be zero.
    #[inline(always)]
    pub fn push(&mut self, value: u64, bits: u32) {
        debug_assert!(self.pending_bits + bits < 64 && value >> bits == 0);
        self.pending |= value << self.pending_bits;
        self.pending_bits += bits;
    }

    #[inline(always)]
    pub fn flush(&mut self) {
        #[cold]
        fn grown(mut bytes: Vec<u8>) -> Vec<u8> {
            bytes.resize(2 * bytes.len() + 64, 0);
            bytes
        }
        if self.len + 8 > self.bytes.len() {
            self.bytes = grown(std::mem::take(&mut self.bytes));
        }
        self.bytes[self.len..self.len + 8].copy_from_slice(&self.pending.to_le_bytes());
        self.len += self.pending_bits as usize / 8;
        self.pending >>= self.pending_bits & !7;
        self.pending_bits &= 7;
    }

    #[inline(always)]
    pub fn write(&mut self, value: u32, bits: u32) {
        self.push(value.into(), bits);
        self.flush();
    }

    /// As [`BitWriter::write`], for up to 63 bits.
    #[inline(always)]
    pub fn write_wide(&mut self, mut value: u64, mut bits: u32) {
        if bits > WINDOW_BITS {
            self.write(value as u32, 32);
            value >>= 32;
            bits -= 32;
        }
        self.push(value, bits);
        self.flush();
    }

    /// Writes the Elias gamma code of `value + 1`: its width in unary, then its bits below the top
    /// one.
    pub fn write_gamma(&mut self, value: u32) {
        let width = (value + 1).ilog2();
        self.write(1 << width, width + 1);
        self.write(value + 1 - (1 << width), width);
    }

    /// Returns how many bits have been written.
    pub fn bits(&self) -> usize {
        8 * self.len + self.pending_bits as usize
    }

    /// Adds all the bits of `other`.
    pub fn append(&mut self, other: Self) {
        for piece in other.bytes[..other.len].chunks(WINDOW_BITS as usize / 8) {
            self.write_wide(load_u64(piece, 0), 8 * piece.len() as u32);
        }
        self.write_wide(other.pending, other.pending_bits);
    }

    /// Removes and returns the complete bytes. The bits of a partial byte stay in the writer.
    pub fn take_whole_bytes(&mut self) -> Vec<u8> {
        self.bytes[..std::mem::take(&mut self.len)].to_vec()
    }

    /// Returns the bytes written, with the last one padded with zeros.
    #[inline(always)]
    pub fn finish(mut self) -> Vec<u8> {
        self.flush();
        self.bytes.truncate(self.len + usize::from(self.pending_bits > 0));
        self.bytes
    }
}

/// Reads zeros past the end of its input, so a hot loop needs no test for the end.
/// [`BitReader::finish`] reports an overrun afterwards.
#[derive(Clone, Copy)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// Returns at least the next [`WINDOW_BITS`] bits, without consuming them.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        load_u64(self.bytes, self.position / 8) >> (self.position % 8)
    }

    #[inline(always)]
    pub fn skip(&mut self, bits: u32) {
        self.position += bits as usize;
    }

    #[inline(always)]
    pub fn read(&mut self, bits: u32) -> u32 {
        let value = self.peek() & ((1 << bits) - 1);
        self.skip(bits);
        value as u32
    }

    /// As [`BitReader::read`], for up to 63 bits.
    #[inline(always)]
    pub fn read_wide(&mut self, bits: u32) -> u64 {
        if bits > WINDOW_BITS {
            return u64::from(self.read(32)) | u64::from(self.read(bits - 32)) << 32;
        }
        let value = self.peek() & ((1 << bits) - 1);
        self.skip(bits);
        value
    }

    pub fn read_gamma(&mut self) -> Result<u32> {
        let width = self.peek().trailing_zeros();
        ensure(width < 32, "a number is too long")?;
        self.skip(width + 1);
        Ok((1 << width) - 1 + self.read(width))
    }

    /// Returns how many bytes have been read, counting a partly read one.
    pub fn bytes_begun(&self) -> usize {
        self.position.div_ceil(8)
    }

    /// Checks that the bits taken end in the last byte, and that its padding is zero.
    #[inline(always)]
    pub fn finish(self) -> Result<()> {
        let exact = self.bytes_begun() == self.bytes.len() && self.peek() == 0;
        ensure(exact, "the codes do not end with their data")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_bit_is_the_lowest() {
        let mut writer = BitWriter::default();
        writer.write(1, 1);
        writer.write(0x155, 9);
        assert_eq!(writer.finish(), [0xAB, 0x02]);
    }

    #[test]
    fn every_width_reads_back_and_overrun_is_noticed() {
        let value = |bits: u32| (0xDEAD_BEEF_u64 >> (32 - bits)) as u32;
        let mut writer = BitWriter::default();
        for bits in 0..=32 {
            writer.write(value(bits), bits);
            writer.write_gamma(value(bits));
        }
        let bytes = writer.finish();
        let mut reader = BitReader::new(&bytes);
        for bits in 0..=32 {
            assert_eq!(reader.read(bits), value(bits));
            assert_eq!(reader.read_gamma().unwrap(), value(bits));
        }
        assert!(reader.finish().is_ok());
        reader.skip(8);
        assert!(reader.finish().is_err());
    }
}
