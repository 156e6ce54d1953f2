//! Codes a sequence of bytes with one prefix code.
//!
//! Codes are at most [`LONGEST`] bits, so one lookup decodes any of them, and five fit in one
//! read. Where a code starts depends on the code before it, so the bytes are dealt into several
//! streams that the processor decodes side by side.

use super::bits::{BitReader, BitWriter, WINDOW_BITS};
use super::bytes::{ByteReader, load_u64, put_counted};
use super::histogram::histogram;
use super::prefix::{canonical_codes, read_lengths, write_lengths};
use crate::error::{Error, Result, ensure};
use crate::machine::cpu::accelerated;
use std::sync::atomic::{Ordering, compiler_fence};

/// The longest code, in bits. At 12, a read would hold only four codes instead of five.
pub const LONGEST: u8 = 11;
const PER_READ: usize = WINDOW_BITS as usize / LONGEST as usize;
const STREAMS: usize = 4;

const RAW: u8 = 0;
const ONE_VALUE: u8 = 1;
const CODED: u8 = 2;

/// A function that turns symbol counts and a length limit into code lengths.
pub type LengthRule = fn(&[u32], u8) -> Vec<u8>;

/// Appends `bytes` in coded form. Their number is not stored, so the reader must know it.
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8], rule: LengthRule) {
    let counts = histogram(bytes);
    if let Some(&first) = bytes.first()
        && counts[usize::from(first)] as usize == bytes.len()
    {
        return out.extend([ONE_VALUE, first]);
    }
    let lengths = rule(&counts, LONGEST);
    let mut table = BitWriter::default();
    write_lengths(&mut table, &lengths);
    let table = table.finish();
    let bits: usize = (0..256).map(|byte| counts[byte] as usize * usize::from(lengths[byte])).sum();
    if table.len() + bits / 8 + 3 * STREAMS >= bytes.len() {
        out.push(RAW);
        return out.extend_from_slice(bytes);
    }
    out.push(CODED);
    put_counted(out, &table);
    put_codes::<STREAMS>(out, bytes, &lengths);
}

/// Appends the codes of `bytes` in `N` streams. The streams take turns, with a few codes each. The
/// first also takes those that are left after the last whole round.
pub fn put_codes<const N: usize>(out: &mut Vec<u8>, bytes: &[u8], lengths: &[u8]) {
    let codes = canonical_codes(lengths);
    let codes: [(u16, u8); 256] = std::array::from_fn(|byte| (codes[byte] as u16, lengths[byte]));
    let rounds = bytes.as_chunks::<PER_READ>().0.as_chunks::<N>().0;
    let rest = &bytes[size_of_val(rounds)..];
    for stream in 0..N {
        let coded = accelerated(
            #[inline(always)]
            || {
                let mut writer = BitWriter::with_capacity(bytes.len() / N + 8);
                for round in rounds {
                    for &byte in &round[stream] {
                        let (code, length) = codes[usize::from(byte)];
                        writer.push(code.into(), length.into());
                    }
                    writer.flush();
                }
                for &byte in if stream == 0 { rest } else { &[] } {
                    let (code, length) = codes[usize::from(byte)];
                    writer.write(code.into(), length.into());
                }
                writer.finish()
            },
        );
        put_counted(out, &coded);
    }
}

/// Fills `bytes` with what [`put_bytes`] wrote.
pub fn take_bytes(reader: &mut ByteReader, bytes: &mut [u8]) -> Result<()> {
    match reader.byte()? {
        RAW => bytes.copy_from_slice(reader.take(bytes.len())?),
        ONE_VALUE => bytes.fill(reader.byte()?),
        CODED => {
            let mut stored = BitReader::new(reader.counted()?);
            let lengths = read_lengths(&mut stored, 256, LONGEST)?;
            stored.finish()?;
            take_codes::<STREAMS>(reader, bytes, &lengths)?;
        }
        _ => return Err(Error::Damaged("an unknown coding of bytes")),
    }
    Ok(())
}

/// Fills `bytes` with what [`put_codes`] wrote. The `lengths` must be those of a complete code.
pub fn take_codes<const N: usize>(
    reader: &mut ByteReader,
    bytes: &mut [u8],
    lengths: &[u8],
) -> Result<()> {
    let input = reader.rest();
    // Each stream is a range of `input`. A position in it is counted in bits.
    let mut positions = [0; N];
    let mut ends = [0; N];
    for (position, end) in positions.iter_mut().zip(&mut ends) {
        let len = reader.counted()?.len();
        *end = input.len() - reader.rest().len();
        *position = 8 * (*end - len);
    }
    let table = DecodeTable::new(lengths);
    accelerated(
        #[inline(always)]
        || table.decode(input, &mut positions, bytes),
    );
    let ends_exactly = |(position, end): (usize, usize)| {
        position.div_ceil(8) == end && (position % 8 == 0 || input[end - 1] >> (position % 8) == 0)
    };
    ensure(
        positions.into_iter().zip(ends).all(ends_exactly),
        "the codes do not end with their data",
    )
}

/// Indexed by the next [`LONGEST`] bits. An entry has the code's length in its low byte, and the
/// decoded byte in its high byte.
struct DecodeTable([u16; 1 << LONGEST]);

impl DecodeTable {
    fn new(lengths: &[u8]) -> Self {
        let mut bytes = [[0u8; 256]; 16];
        let mut counts = [0; 16];
        for (&length, byte) in lengths.iter().zip(0..=255).filter(|&(&length, _)| length > 0) {
            let length = usize::from(length % 16);
            bytes[length][counts[length] % 256] = byte;
            counts[length] += 1;
        }
        // The table is built one code length at a time. Each round doubles the table so far, and
        // then adds the codes of the new length.
        let mut table = [0; 1 << LONGEST];
        let mut code = 0u16;
        for length in 1..=usize::from(LONGEST) {
            table.copy_within(..1 << (length - 1), 1 << (length - 1));
            for &byte in &bytes[length][..counts[length]] {
                let place = usize::from(code.reverse_bits()) % (1 << LONGEST);
                table[place] = u16::from(byte) << 8 | length as u16;
                code = code.wrapping_add(1 << (16 - length));
            }
        }
        Self(table)
    }

    /// Decodes the code at the low end of `window`, and shifts it out.
    #[inline(always)]
    fn next(&self, window: &mut u64, byte: &mut u8) {
        let entry = u32::from(self.0[*window as usize % (1 << LONGEST)]);
        // The length need not be masked out of `entry`, since the shift ignores the high bits.
        *window = window.wrapping_shr(entry);
        *byte = (entry >> 8) as u8;
        // Without this fence the compiler gathers the bytes in a vector, which takes longer than
        // storing each.
        compiler_fence(Ordering::SeqCst);
    }

    #[inline(always)]
    fn decode<const N: usize>(&self, input: &[u8], positions: &mut [usize; N], bytes: &mut [u8]) {
        // A window has its top bit set. The zeros that are shifted in above it count the bits used.
        let window_at = |position: usize| load_u64(input, position / 8) >> (position % 8) | 1 << 63;
        let (rounds, rest) = bytes.split_at_mut(bytes.len() - bytes.len() % (N * PER_READ));
        for round in rounds.as_chunks_mut::<PER_READ>().0.as_chunks_mut::<N>().0 {
            let mut windows = [0; N];
            for stream in 0..N {
                windows[stream] = window_at(positions[stream]);
            }
            for turn in 0..PER_READ {
                for (window, bytes) in windows.iter_mut().zip(&mut *round) {
                    self.next(window, &mut bytes[turn]);
                }
            }
            for stream in 0..N {
                positions[stream] += windows[stream].leading_zeros() as usize;
            }
        }
        for bytes in rest.chunks_mut(PER_READ) {
            let mut window = window_at(positions[0]);
            bytes.iter_mut().for_each(|byte| self.next(&mut window, byte));
            positions[0] += window.leading_zeros() as usize;
        }
    }
}
