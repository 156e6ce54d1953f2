//! Codes a sequence of bytes with one prefix code.
//!
//! Codes are at most [`LONGEST`] bits, so one lookup decodes any of them, and five fit in one
//! read. Where a code starts depends on the code before it, so the bytes are dealt into four
//! streams that the processor decodes side by side.

use super::bits::{BitReader, BitWriter, WINDOW_BITS};
use super::bytes::{ByteReader, put_counted};
use super::histogram::histogram;
use super::prefix::{canonical_codes, read_lengths, write_lengths};
use crate::error::{Error, Result};
use crate::machine::cpu::accelerated;
use std::sync::atomic::{Ordering, compiler_fence};

/// The longest code, in bits. At 12, a read would hold only four codes instead of five.
pub const LONGEST: u8 = 11;
const PER_READ: usize = WINDOW_BITS as usize / LONGEST as usize;
const STREAMS: usize = 4;
const ROUND: usize = STREAMS * PER_READ;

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
    let codes = canonical_codes(&lengths);
    let codes: [(u16, u8); 256] = std::array::from_fn(|byte| (codes[byte] as u16, lengths[byte]));
    let (rounds, rest) = bytes.as_chunks::<ROUND>();
    for stream in 0..STREAMS {
        let coded = accelerated(
            #[inline(always)]
            || {
                let mut writer = BitWriter::with_capacity(bits / 8 / (STREAMS - 1));
                for round in rounds {
                    for &byte in &round.as_chunks::<PER_READ>().0[stream] {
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
            let table = DecodeTable::read(reader.counted()?)?;
            let streams =
                [reader.counted()?, reader.counted()?, reader.counted()?, reader.counted()?];
            accelerated(
                #[inline(always)]
                || table.decode(streams, bytes),
            )?;
        }
        _ => return Err(Error::Damaged("an unknown kind of byte run")),
    }
    Ok(())
}

/// Indexed by the next [`LONGEST`] bits. An entry has the code's length in its low byte, and the
/// decoded byte in its high byte.
struct DecodeTable([u16; 1 << LONGEST]);

impl DecodeTable {
    fn read(stored: &[u8]) -> Result<Self> {
        let mut reader = BitReader::new(stored);
        let lengths = read_lengths(&mut reader, 256, LONGEST)?;
        reader.finish()?;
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
        Ok(Self(table))
    }

    #[inline(always)]
    fn decode_read(&self, reader: &mut BitReader, bytes: &mut [u8]) {
        let mut window = reader.peek();
        let mut used = 0u32;
        for byte in bytes {
            let entry = u32::from(self.0[window as usize % (1 << LONGEST)]);
            *byte = (entry >> 8) as u8;
            // The length need not be masked out of `entry`. The shift ignores the high bits, and
            // `used` is masked once at the end.
            window = window.wrapping_shr(entry);
            used += entry;
            // Without this fence the compiler gathers the bytes in a vector, which takes longer
            // than storing each.
            compiler_fence(Ordering::SeqCst);
        }
        reader.skip(used & 0xFF);
    }

    #[inline(always)]
    fn decode(&self, streams: [&[u8]; STREAMS], bytes: &mut [u8]) -> Result<()> {
        let mut readers = streams.map(BitReader::new);
        let (rounds, rest) = bytes.as_chunks_mut::<ROUND>();
        for round in rounds {
            for (stream, reader) in readers.iter_mut().enumerate() {
                self.decode_read(reader, &mut round[stream * PER_READ..][..PER_READ]);
            }
        }
        rest.chunks_mut(PER_READ).for_each(|bytes| self.decode_read(&mut readers[0], bytes));
        readers.into_iter().try_for_each(BitReader::finish)
    }
}
