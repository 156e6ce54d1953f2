//! Fixed-width codes for a small alphabet: `ACGT` takes 2 bits a base.
//!
//! A few strays, such as the newlines of a FASTA file, would widen every code. They are listed
//! apart instead, wherever that comes out smaller.

use crate::codec::Codec;
use crate::entropy::bits::{BitReader, BitWriter};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::entropy::histogram::histogram;
use crate::error::{OrDamaged, Result, ensure};

/// A stray costs about this many bits: the byte itself, and its distance from the previous stray.
const STRAY_BITS: usize = 16;

pub struct Pack;

fn width_of(alphabet: &[u8]) -> u32 {
    alphabet.len().next_power_of_two().ilog2()
}

impl Codec for Pack {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let counts = histogram(block).map(|count| count as usize);
        let mut by_count: Vec<u8> =
            (0..=255).filter(|&byte| counts[usize::from(byte)] > 0).collect();
        by_count.sort_by_key(|&byte| std::cmp::Reverse(counts[usize::from(byte)]));
        let bits = |alphabet: &&[u8]| {
            let covered: usize = alphabet.iter().map(|&byte| counts[usize::from(byte)]).sum();
            covered * width_of(alphabet) as usize + (block.len() - covered) * STRAY_BITS
        };
        let alphabet = (0..=8)
            .map(|width| &by_count[..by_count.len().min(1 << width)])
            .min_by_key(bits)
            .unwrap_or_default();
        let mut codes = [None; 256];
        alphabet.iter().zip(0..).for_each(|(&byte, code)| codes[usize::from(byte)] = Some(code));
        let mut writer = BitWriter::default();
        let mut strays = Vec::new();
        let mut since_stray = 0;
        for &byte in block {
            if let Some(code) = codes[usize::from(byte)] {
                writer.write(code, width_of(alphabet));
                since_stray += 1;
            } else {
                put_varint(&mut strays, std::mem::take(&mut since_stray));
                strays.push(byte);
            }
        }
        let mut payload = Vec::new();
        put_counted(&mut payload, alphabet);
        put_counted(&mut payload, &strays);
        payload.extend(writer.finish());
        payload
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let alphabet = reader.counted()?;
        let mut strays = ByteReader::new(reader.counted()?);
        ensure(alphabet.len() <= 256, "an alphabet is too long")?;
        let mut codes = BitReader::new(reader.rest());
        let mut block = Vec::with_capacity(len);
        while block.len() < len {
            let left = len - block.len();
            let (count, stray) = if strays.is_empty() {
                (left, None)
            } else {
                (strays.size(left - 1)?, Some(strays.byte()?))
            };
            for _ in 0..count {
                let code = codes.read(width_of(alphabet)) as usize;
                block.push(*alphabet.get(code).or_damaged("a code names no byte")?);
            }
            block.extend(stray);
        }
        strays.finish().and(codes.finish()).map(|()| block)
    }

    fn memory(&self, len: usize) -> usize {
        2 * len
    }

    fn block_size(&self) -> usize {
        1 << 20
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_genome_takes_two_bits_a_base_despite_its_newline() {
        let genome = [&b"ATAGATGCATAGCGCATAGCTAGATGTGCTAGC".repeat(4)[..], b"\n"].concat();
        let alphabet = 1 + 4;
        let stray = 1 + 3;
        assert_eq!(Pack.encode(&genome).len(), alphabet + stray + 132 / 4);
    }
}
