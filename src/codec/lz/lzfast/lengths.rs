//! Stores the lengths of a prefix code in about three bits each.
//!
//! First come the runs of bytes that occur and of bytes that do not. Then each length is stored as
//! its difference from a guess. The guess is the byte's length in the stream's previous code. If it
//! had none, the guess is a running mean of the lengths before it.

use crate::entropy::bits::{BitReader, BitWriter};
use crate::entropy::bytes::ByteReader;
use crate::entropy::prefix_bytes::LONGEST;
use crate::error::{Result, ensure};

/// The length of each byte's code, or 0 if it has none.
pub type Lengths = [u8; 256];

struct Guesser<'a> {
    previous: &'a Lengths,
    /// Four times the running mean.
    mean: i32,
}

impl<'a> Guesser<'a> {
    fn new(previous: &'a Lengths) -> Self {
        Self { previous, mean: 4 * 7 }
    }

    fn guess(&self, byte: usize) -> i32 {
        if self.previous[byte] > 0 { self.previous[byte].into() } else { (self.mean + 2) / 4 }
    }

    fn learn(&mut self, length: i32) {
        self.mean = self.mean / 2 + 2 * length;
    }
}

/// Each difference from a guess is a Rice code: its high bits in unary, and then `low_bits` plain
/// bits.
fn coded(lengths: &Lengths, previous: Option<&Lengths>, low_bits: u32) -> Vec<u8> {
    let mut bits = BitWriter::default();
    bits.write(previous.is_some().into(), 1);
    bits.write(low_bits, 1);
    bits.write((lengths[0] > 0).into(), 1);
    for run in lengths.chunk_by(|&one, &next| (one > 0) == (next > 0)) {
        bits.write_gamma(run.len() as u32 - 1);
    }
    let mut guesser = Guesser::new(previous.unwrap_or(&[0; 256]));
    for (byte, &length) in lengths.iter().enumerate().filter(|&(_, &length)| length > 0) {
        let miss = i32::from(length) - guesser.guess(byte);
        let zigzag = (miss << 1 ^ miss >> 31) as u32;
        bits.write(1 << (zigzag >> low_bits), (zigzag >> low_bits) + 1);
        bits.write(zigzag % (1 << low_bits), low_bits);
        guesser.learn(length.into());
    }
    bits.finish()
}

/// Returns `lengths` in their shortest stored form.
pub fn stored(lengths: &Lengths, previous: &Lengths) -> Vec<u8> {
    let ways = [(Some(previous), 0), (Some(previous), 1), (None, 0), (None, 1)];
    let forms = ways.map(|(previous, low_bits)| coded(lengths, previous, low_bits));
    forms.into_iter().min_by_key(Vec::len).unwrap_or_default()
}

/// Reads the lengths of a complete code.
pub fn read(reader: &mut ByteReader, previous: &Lengths) -> Result<Lengths> {
    const INVALID: &str = "a prefix code is not valid";
    let mut bits = BitReader::new(reader.rest());
    let mut guesser = Guesser::new(if bits.read(1) == 1 { previous } else { &[0; 256] });
    let low_bits = bits.read(1);
    let mut occurs = bits.read(1) as u8;
    let mut lengths = [0; 256];
    let mut rest = &mut lengths[..];
    while !rest.is_empty() {
        let beyond_first = bits.read_gamma()? as usize;
        ensure(beyond_first < rest.len(), INVALID)?;
        let (run, after) = rest.split_at_mut(beyond_first + 1);
        run.fill(occurs);
        rest = after;
        occurs ^= 1;
    }
    let mut used = 0;
    for (byte, stored) in lengths.iter_mut().enumerate().filter(|(_, occurs)| **occurs > 0) {
        let window = bits.peek() as u32;
        let high = (window | 1 << 30).trailing_zeros();
        // `low_bits` is 0 or 1, so it is also its own mask.
        let zigzag = (high << low_bits | window >> (high + 1) & low_bits) as i32;
        bits.skip(high + 1 + low_bits);
        let length = guesser.guess(byte) + (zigzag >> 1 ^ -(zigzag & 1));
        ensure((1..=LONGEST.into()).contains(&length), INVALID)?;
        *stored = length as u8;
        used += 1 << (LONGEST - *stored);
        guesser.learn(length);
    }
    ensure(used == 1 << LONGEST, INVALID)?;
    reader.take(bits.bytes_begun())?;
    Ok(lengths)
}
