//! Holds each byte's share of the states, and stores it compactly.
//!
//! A count of *n* is only accurate to about its square root, so only its *root* is stored: the
//! square root of *n*/2, rounded. Both sides work the shares out from the roots. The code of a root
//! depends on the size of the one before, and absent bytes are coded in runs. That comes to about
//! five bits for each byte that occurs.

use crate::entropy::bits::{BitReader, BitWriter};
use crate::entropy::bytes::ByteReader;
use crate::entropy::histogram::Counts;
use crate::error::{Result, ensure};
use crate::machine::ans;

/// No root is larger, since a block has at most 2^28 bytes.
const LARGEST_ROOT: u64 = 1 << 14;
/// The share of the states that makes a byte dominant. With less, guessing that byte fails so often
/// that it costs more time than it saves.
const DOMINANT_PERCENT: u32 = 96;

#[derive(Clone, Copy, Default)]
pub struct Share {
    pub start: u16,
    pub size: u16,
}

pub struct Table {
    /// The sizes add up to 2 to this power.
    pub precision: u32,
    pub shares: [Share; 256],
}

/// Returns how many low bits of a root are stored raw, given the previous root.
fn raw_bits(previous: u32) -> u32 {
    previous.max(1).ilog2()
}

impl Table {
    /// Each byte that occurs gets one state. The other states are divided in proportion to the
    /// squares of the roots.
    fn new(roots: &[u32; 256], precision: u32) -> Self {
        let total: u64 = roots.iter().map(|&root| u64::from(root * root)).sum();
        let spare = (1 << precision) - roots.iter().filter(|&&root| root > 0).count() as u64;
        let mut shares = [Share::default(); 256];
        let mut weight = 0;
        let mut start = 0;
        let present = shares.iter_mut().zip(roots).filter(|(_, root)| **root > 0);
        for ((share, root), number) in present.zip(1..) {
            weight += u64::from(root * root);
            let end = (number + weight * spare / total) as u16;
            *share = Share { start, size: end - start };
            start = end;
        }
        Self { precision, shares }
    }

    /// Appends a table for `counts`, which are not all zero.
    pub fn write(counts: &Counts, precision: u32, out: &mut Vec<u8>) -> Self {
        let is_alone = counts.iter().filter(|&&count| count > 0).count() == 1;
        let roots = counts.map(|count| match count {
            0 => 0,
            _ if is_alone => 1,
            _ => (2 * count).isqrt().div_ceil(2),
        });
        let last = roots.iter().rposition(|&root| root > 0).unwrap_or(0);
        let mut bits = BitWriter::default();
        let mut previous = 0;
        bits.write(last as u32, 8);
        for run in roots[..=last].chunk_by(|&one, &next| one == 0 && next == 0) {
            let plain = raw_bits(previous);
            bits.write_gamma(run[0] >> plain);
            bits.write(run[0] % (1 << plain), plain);
            match run[0] {
                0 => bits.write_gamma(run.len() as u32 - 1),
                root => previous = root,
            }
        }
        out.extend(bits.finish());
        Self::new(&roots, precision)
    }

    pub fn read(reader: &mut ByteReader, precision: u32) -> Result<Self> {
        const INVALID: &str = "a table of frequencies is not valid";
        let mut bits = BitReader::new(reader.rest());
        let mut roots = [0; 256];
        let last = bits.read(8) as usize;
        let mut byte = 0;
        let mut previous = 0;
        while byte <= last {
            let plain = raw_bits(previous);
            let root = u64::from(bits.read_gamma()?) << plain | u64::from(bits.read(plain));
            ensure(root <= LARGEST_ROOT, INVALID)?;
            match root as u32 {
                0 => byte += bits.read_gamma()?.min(255) as usize,
                root => {
                    roots[byte] = root;
                    previous = root;
                }
            }
            byte += 1;
        }
        ensure(roots[last] > 0, INVALID)?;
        reader.take(bits.bytes_begun())?;
        Ok(Self::new(&roots, precision))
    }

    /// Returns the byte that owns every state, if there is one. Its section then needs no codes.
    pub fn only_byte(&self) -> Option<u8> {
        (0..=255).find(|&byte| self.shares[usize::from(byte)].size == 1 << self.precision)
    }

    /// The byte that owns nearly all states, if there is one.
    pub fn dominant_byte(&self) -> Option<u8> {
        let least_size = (DOMINANT_PERCENT << self.precision) / 100;
        (0..=u8::MAX).find(|&byte| u32::from(self.shares[usize::from(byte)].size) >= least_size)
    }

    /// The byte for each value of a state's low bits.
    pub fn owners(&self) -> Vec<u8> {
        let mut owners = Vec::with_capacity(1 << self.precision);
        for (share, byte) in self.shares.iter().zip(0..=255) {
            owners.resize(owners.len() + usize::from(share.size), byte);
        }
        owners
    }

    /// Builds the vector decoder's table from `owners`. The precision must be [`ans::PRECISION`].
    pub fn steps(&self, owners: &[u8]) -> ans::Steps {
        std::array::from_fn(|place| {
            let share = self.shares[usize::from(owners[place])];
            ans::step(owners[place], share.size, place as u16 - share.start)
        })
    }
}
