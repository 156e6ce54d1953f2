//! The output is the block that the decoder is writing.
//!
//! Most pieces are short, so each is copied as a fixed number of bytes, and the next piece
//! overwrites the excess. Every method returns `None` once the block and its slack are full.

use crate::filter::decimal::POWERS_OF_TEN;
use crate::filter::text::fields::wire::shape::Group;
use std::cmp::min;

/// The bytes that are copied at once.
const STRIDE: usize = 32;
/// Up to this length, copying in strides is quicker than calling `memcpy`, which is costly in
/// WebAssembly.
const LONGEST_IN_STRIDES: usize = 8 * STRIDE;
/// The spare bytes that an output must have after its text.
pub const SLACK: usize = 2 * STRIDE;
const EIGHT_DIGITS: u64 = POWERS_OF_TEN[8];

/// For each number below 1,000: its three digits with leading zeros, and its length without them.
static THREE_DIGITS: [[u8; 4]; 1_000] = {
    let mut table = [[0; 4]; 1_000];
    let mut value = 0;
    while value < 1_000 {
        let len = (value > 0) as u8 + (value > 9) as u8 + (value > 99) as u8;
        table[value] = [
            b'0' + (value / 100) as u8,
            b'0' + (value / 10 % 10) as u8,
            b'0' + (value % 10) as u8,
            len,
        ];
        value += 1;
    }
    table
};

/// A range of bytes in the output.
#[derive(Clone, Copy, Default)]
pub struct Span {
    pub start: u32,
    pub len: u32,
}

/// Fixed text from the layout, such as a tail. A short one is stored inline, padded for one copy.
pub struct Constant {
    start: [u8; 16],
    pub len: u32,
    /// All of a text that is too long for `start`, padded to whole strides.
    long: Option<Box<[[u8; STRIDE]]>>,
}

fn padded<const N: usize>(text: &[u8]) -> [u8; N] {
    std::array::from_fn(|place| text.get(place).copied().unwrap_or(0))
}

impl Constant {
    pub fn new(text: &[u8]) -> Self {
        let start: [u8; 16] = padded(text);
        Self {
            start,
            len: text.len() as u32,
            long: (text.len() > start.len()).then(|| text.chunks(STRIDE).map(padded).collect()),
        }
    }
}

pub struct Output<'a> {
    bytes: &'a mut [u8],
    pub at: usize,
}

/// Splits `value` into eight digits, one in each byte, with the first digit lowest. It splits into
/// fours, then twos, then ones, and one multiplication divides all the groups at once.
#[inline(always)]
fn eight_digits(value: u64) -> u64 {
    let fours = (value / 10_000) | (value % 10_000) << 32;
    let high = ((fours * 10_486) >> 20) & 0x7F_0000_007F;
    let twos = high | (fours - high * 100) << 16;
    let tens = ((twos * 103) >> 10) & 0x000F_000F_000F_000F;
    tens | (twos - tens * 10) << 8
}

impl<'a> Output<'a> {
    pub fn new(bytes: &'a mut [u8]) -> Self {
        Self { bytes, at: 0 }
    }

    #[inline(always)]
    pub fn since(&self, start: usize) -> Span {
        Span { start: start as u32, len: (self.at - start) as u32 }
    }

    /// Adds the first `len` of `bytes`.
    #[inline(always)]
    fn put_some<const N: usize>(&mut self, bytes: [u8; N], len: usize) -> Option<()> {
        self.bytes
            .get_mut(self.at as u32 as usize..self.at as u32 as usize + N)?
            .copy_from_slice(&bytes);
        self.at += len;
        Some(())
    }

    /// Adds the first `len` bytes of some `strides`.
    #[inline(always)]
    fn put_strides(&mut self, strides: &[[u8; STRIDE]], len: usize) -> Option<()> {
        let end = self.at + len;
        for &stride in strides {
            self.put_some(stride, STRIDE)?;
        }
        self.at = end;
        Some(())
    }

    /// Adds the first `len` bytes of `source`.
    #[inline(always)]
    pub fn put(&mut self, source: &[u8], len: usize) -> Option<()> {
        match source.first_chunk::<STRIDE>() {
            Some(&bytes) if len <= STRIDE => return self.put_some(bytes, len),
            _ if len <= LONGEST_IN_STRIDES
                && let Some(strides) = source.as_chunks().0.get(..len.div_ceil(STRIDE)) =>
            {
                return self.put_strides(strides, len);
            }
            _ => self.bytes.get_mut(self.at..self.at + len)?.copy_from_slice(source.get(..len)?),
        }
        self.at += len;
        Some(())
    }

    #[inline(always)]
    pub fn put_constant(&mut self, constant: &Constant) -> Option<()> {
        match &constant.long {
            None => self.put_some(constant.start, constant.len as usize),
            Some(strides) => self.put_strides(strides, constant.len as usize),
        }
    }

    /// Appends a copy of earlier output.
    #[inline(always)]
    pub fn repeat(&mut self, span: Span) -> Option<()> {
        let mut to = self.at as u32 as usize;
        let mut from = span.start as usize;
        let end = to + span.len as usize;
        loop {
            let stride: [u8; STRIDE] = self.bytes.get(from..from + STRIDE)?.try_into().ok()?;
            self.bytes.get_mut(to..to + STRIDE)?.copy_from_slice(&stride);
            from += STRIDE;
            to += STRIDE;
            if to >= end {
                self.at = end;
                return Some(());
            }
        }
    }

    #[inline(always)]
    pub fn put_sign(&mut self, is_negative: bool) -> Option<()> {
        if is_negative { self.put_some([b'-'], 1) } else { Some(()) }
    }

    /// Adds a value of up to eight digits, with at least `width` of them.
    #[inline(always)]
    fn put_short(&mut self, value: u64, width: u32) -> Option<()> {
        let digits = eight_digits(value);
        let skipped = min(digits.trailing_zeros() / 8, 8 - width);
        let text = (digits | 0x3030_3030_3030_3030).wrapping_shr(8 * skipped);
        self.put_some(text.to_le_bytes(), 8 - skipped as usize)
    }

    /// Adds `value` with at least `width` digits, which is at most 24.
    #[inline(always)]
    pub fn put_decimal(&mut self, value: u64, width: u32) -> Option<()> {
        if value < 1_000 && width <= 3 {
            let digits = u32::from_le_bytes(THREE_DIGITS[value as usize]);
            let len = (digits >> 24).max(width);
            return self.put_some((digits >> (24 - 8 * len)).to_le_bytes(), len as usize);
        }
        if value < EIGHT_DIGITS && width <= 8 {
            return self.put_short(value, width);
        }
        let high = value / EIGHT_DIGITS;
        if high < EIGHT_DIGITS && width <= 16 {
            self.put_short(high, width.saturating_sub(8))?;
        } else {
            self.put_short(high / EIGHT_DIGITS, width.saturating_sub(16))?;
            self.put_short(high % EIGHT_DIGITS, 8)?;
        }
        self.put_short(value % EIGHT_DIGITS, 8)
    }

    /// Adds a point and `places` decimals. Trailing zeros beyond the `group`'s width are dropped,
    /// and so is the point if no decimal is left.
    #[inline(always)]
    pub fn put_fraction(&mut self, value: u64, places: u32, group: Group) -> Option<()> {
        let point = self.at;
        self.put_some([group.point()], 1)?;
        self.put_decimal(value, places)?;
        while self.at > point + 1 + usize::from(group.width) && self.bytes[self.at - 1] == b'0' {
            self.at -= 1;
        }
        self.at -= usize::from(self.at == point + 1);
        Some(())
    }

    #[inline(always)]
    pub fn put_hex(&mut self, value: u64, width: u32, digits: &[u8; 16]) -> Option<()> {
        let len = (16 - value.leading_zeros() / 4).max(width.min(16));
        let top = value.wrapping_shl(64 - 4 * len);
        let text: [u8; 16] =
            std::array::from_fn(|place| digits[(top >> (60 - 4 * place)) as usize % 16]);
        self.put_some(text, len as usize)
    }
}
