//! This filter turns UTF-16 into bytes that read like UTF-8, so that the filters and methods for
//! text can work on it.
//!
//! Each 16-bit unit becomes one to three bytes. Surrogates are converted one by one and never
//! paired, so even invalid UTF-16 is restored exactly.

use crate::error::{Error, Result, ensure};
use crate::filter::probe::{Fit, Probe};
use crate::filter::{Carved, Filter, Inverse, Kind, Scan, Stream};

/// A shorter block is left to the probe, and is not converted during the scan.
const SHORTEST_SCANNED: usize = 128 << 10;

pub struct Utf16;

/// Counts the zero bytes at even and at odd offsets, near the start of `bytes`.
fn zeros(bytes: &[u8]) -> [usize; 2] {
    [0, 1].map(|place| {
        bytes.iter().skip(place).step_by(2).take(1 << 15).filter(|&&byte| byte == 0).count()
    })
}

fn is_big_endian(block: &[u8]) -> bool {
    let [even, odd] = zeros(block);
    even > odd
}

/// True if `block` starts with lines of UTF-16 text, in any script.
fn looks_like_utf16(block: &[u8]) -> bool {
    let read = if is_big_endian(block) { u16::from_be_bytes } else { u16::from_le_bytes };
    let units = block.as_chunks().0.iter().take(1 << 13).map(|&pair| read(pair));
    // UTF-16 has most of its zero bytes on one side. A list of NUL-terminated strings has them at
    // even and odd offsets alike.
    let [even, odd] = zeros(block);
    let is_lopsided = even.min(odd) * 4 < even.max(odd) || units.clone().next() == Some(0xFEFF);
    if !is_lopsided {
        return false;
    }
    let newlines = units.clone().filter(|&unit| unit == 0x0A).count();
    let controls = units.clone().filter(|unit| matches!(unit, ..0x09 | 0x0E..0x1B)).count();
    let ascii = units.clone().filter(|unit| (0x20..0x7F).contains(unit)).count();
    newlines + ascii > units.len() / 16 && controls * 16 < newlines + ascii / 64
}

impl Filter for Utf16 {
    /// Converts a block that is UTF-16 throughout, so that later scanners can see its lines.
    fn scan(&self, block: &[u8], _is_joined: bool) -> Scan {
        const PARTS: usize = 8;
        let mut parts =
            block.chunks(block.len().div_ceil(PARTS).next_multiple_of(2).max(SHORTEST_SCANNED));
        let is_text = block.len() >= SHORTEST_SCANNED && parts.all(looks_like_utf16);
        let carved = is_text.then(|| Carved {
            streams: self.split(block),
            removed: std::iter::once(0..block.len()).collect(),
        });
        Scan { carved, ..Scan::default() }
    }

    fn probe(&self, probe: &Probe) -> Option<Fit> {
        looks_like_utf16(probe.block).then_some(Fit::Sure)
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        let is_big = is_big_endian(block);
        let (pairs, odd_byte) = block.as_chunks();
        let mut text = Vec::with_capacity(pairs.len());
        for &pair in pairs {
            let unit = if is_big { u16::from_be_bytes(pair) } else { u16::from_le_bytes(pair) };
            let six_bits = |shift: u32| 0x80 | (unit >> shift) as u8 & 0x3F;
            match unit {
                ..0x80 => text.push(unit as u8),
                0x80..0x800 => text.extend([0xC0 | (unit >> 6) as u8, six_bits(0)]),
                _ => text.extend([0xE0 | (unit >> 12) as u8, six_bits(6), six_bits(0)]),
            }
        }
        Kind::Block.of_each([[&[u8::from(is_big)], odd_byte].concat(), text])
    }
}

impl Inverse for Utf16 {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        const INVALID: &str = "the text of a UTF-16 block is not valid";
        let [header, text] = streams else { return Err(Error::Damaged(INVALID)) };
        let [is_big @ (0 | 1), odd_byte @ ..] = &header[..] else {
            return Err(Error::Damaged(INVALID));
        };
        let mut block = Vec::with_capacity(len);
        let mut rest = &text[..];
        while let Some(&lead) = rest.first() {
            let (unit_len, lead_bits) = match lead {
                ..0x80 => (1, 0x7F),
                0x80..0xE0 => (2, 0x1F),
                _ => (3, 0x0F),
            };
            ensure(unit_len <= rest.len() && block.len() < len, INVALID)?;
            let more = rest[1..unit_len].iter();
            let unit = more
                .fold(u16::from(lead & lead_bits), |unit, byte| unit << 6 | u16::from(byte & 0x3F));
            block.extend(if *is_big == 1 { unit.to_be_bytes() } else { unit.to_le_bytes() });
            rest = &rest[unit_len..];
        }
        block.extend(odd_byte.first());
        Ok(block)
    }
}
