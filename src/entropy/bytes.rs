//! Byte-aligned fields: numbers in as few bytes as they need, and a reader that cannot overrun.

use crate::error::{Error, OrDamaged, Result, ensure};

/// Appends `value` seven bits a byte, low bits first; the top bit says that more follow.
#[inline]
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends 0, -1, 1, -2... as the varints 0, 1, 2, 3...
pub fn put_signed(out: &mut Vec<u8>, value: i64) {
    put_varint(out, ((value << 1) ^ (value >> 63)) as u64);
}

/// Appends the length of `bytes`, then `bytes`.
pub fn put_counted(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Reads fields from the front of untrusted bytes.
#[derive(Clone, Copy)]
pub struct ByteReader<'a> {
    rest: &'a [u8],
}

impl<'a> ByteReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline]
    pub fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..len).or_damaged("a field is cut short")
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    #[inline]
    pub fn u32(&mut self) -> Result<u32> {
        Ok(bytemuck::pod_read_unaligned::<u32>(self.take(4)?).to_le())
    }

    #[inline(always)]
    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Error::Damaged("a number is too long"))
    }

    /// Reads what [`put_signed`] wrote.
    #[inline(always)]
    pub fn signed(&mut self) -> Result<i64> {
        self.varint().map(|stored| (stored >> 1) as i64 ^ -((stored & 1) as i64))
    }

    /// Reads a varint, and fails if it is above `max`.
    #[inline(always)]
    pub fn size(&mut self, max: usize) -> Result<usize> {
        let value = self.varint()?;
        ensure(value <= max as u64, "a size is past its limit")?;
        Ok(value as usize)
    }

    /// Reads what [`put_counted`] wrote.
    pub fn counted(&mut self) -> Result<&'a [u8]> {
        let len = self.size(self.rest.len())?;
        self.take(len)
    }

    /// Checks that nothing is left.
    pub fn finish(self) -> Result<()> {
        ensure(self.is_empty(), "bytes are left over")
    }
}

/// Returns the eight bytes at `position` as a little-endian number, with zeros past the end.
#[inline(always)]
pub fn load_u64(bytes: &[u8], position: usize) -> u64 {
    #[cold]
    fn near_end(bytes: &[u8], position: usize) -> u64 {
        let rest = bytes.get(position..).unwrap_or_default();
        rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    match bytes.get(position..position + 8) {
        Some(word) => bytemuck::pod_read_unaligned::<u64>(word).to_le(),
        None => near_end(bytes, position),
    }
}
