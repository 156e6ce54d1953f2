//! Estimates how much of some data repeats what came before, by reading about a hundredth of it.
//!
//! A fingerprint is stored for one position in [`STRIDE`]. At intervals, a *look* searches for the
//! fingerprints of that many positions in a row. If those positions lie in a repeat, one of them
//! lines up with a stored position of the original.

use crate::entropy::bytes::load_u64;
use crate::machine::{cpu::prefetch, memory::Table};
use std::ops::Range;

/// A repeat of this length is worth removing even from records, whose lines must stay whole.
pub const LONG_REPEAT: usize = 4096;

const STRIDE: usize = 256;
/// The offsets of the words that make a fingerprint. They lie far apart, so that only a long repeat
/// matches them all. They share cache lines with the next fingerprints, which saves loads.
const WORDS: [usize; 4] = [0, 8, STRIDE + 8, 2 * STRIDE];
/// How far ahead the input is prefetched. The processor does not predict strides this long.
const AHEAD: usize = 16 * STRIDE;
/// The most bytes from one look to the next. It is an odd multiple of the stride, because data
/// often has a period that is a power of two.
const WIDEST_SPACING: usize = 251 * STRIDE;
/// A short block gets about this many looks.
const FEWEST_LOOKS: usize = 96;

/// A look that found a repeat. It stands for all the bytes up to the next look.
pub struct SeenRepeat {
    pub place: Range<u64>,
    /// The position at which the look found repeated bytes.
    pub copy: u64,
    /// The latest earlier position of the same bytes.
    pub original: u64,
}

pub struct Scout {
    /// A hash table of fingerprints. A slot has more bits of the fingerprint, as a check, and the
    /// position at which it was stored, in strides modulo 2^32.
    kept: Table<[u32; 2]>,
    /// Where the next data starts. Each piece is padded to whole strides.
    position: u64,
}

impl Scout {
    /// Makes a scout that remembers about the last `reach` bytes.
    pub fn new(reach: usize) -> Self {
        Self { kept: Table::new(Self::slots(reach)), position: 0 }
    }

    fn slots(reach: usize) -> usize {
        2 * reach / STRIDE + 1
    }

    pub fn memory(reach: usize) -> usize {
        Table::<[u32; 2]>::size_for(Self::slots(reach))
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// Finds the repeats in `bytes`, which follow the data of earlier calls.
    pub fn survey(&mut self, bytes: &[u8]) -> Vec<SeenRepeat> {
        let slots = self.kept.len() as u64;
        let fingerprint = |at: usize| {
            let mix = |hash: u64, offset: &usize| {
                (hash.rotate_left(29) ^ load_u64(bytes, at + offset))
                    .wrapping_mul(0x9E37_79B9_7F4A_7C15)
            };
            let hash = WORDS.iter().fold(1, mix);
            ((((hash >> 32) * slots) >> 32) as usize, (hash >> 8) as u32 | 1)
        };
        let spacing = (((bytes.len() / FEWEST_LOOKS / STRIDE) | 1) * STRIDE)
            .clamp(9 * STRIDE, WIDEST_SPACING);
        let mut sightings = Vec::new();
        for start in (0..bytes.len()).step_by(spacing) {
            let end = bytes.len().min(start + spacing);
            let strides = |at: usize| (self.position + at as u64) / STRIDE as u64;
            // The look starts a few strides in, so that it can find a run that begins at `start`.
            let look = end.min(start + 4 * STRIDE);
            let keep = |kept: &mut [[u32; 2]], places: Range<usize>| {
                for at in places.step_by(STRIDE) {
                    prefetch(bytes, at + AHEAD);
                    let (slot, check) = fingerprint(at);
                    kept[slot] = [check, strides(at) as u32];
                }
            };
            keep(&mut self.kept, start..look);
            let looked = look..end.min(look + STRIDE);
            looked.clone().for_each(|at| prefetch(&self.kept, fingerprint(at).0));
            let ages = looked.filter_map(|at| {
                let (slot, check) = fingerprint(at);
                let [found, when] = self.kept[slot];
                let age = (strides(look) as u32).wrapping_sub(when);
                (found == check).then_some((age, at))
            });
            sightings.extend(ages.min().map(|(age, at)| SeenRepeat {
                copy: self.position + at as u64,
                place: self.position + start as u64..self.position + end as u64,
                original: (strides(look) - u64::from(age)) * STRIDE as u64,
            }));
            keep(&mut self.kept, look..end);
        }
        self.position += bytes.len().next_multiple_of(STRIDE) as u64;
        sightings
    }
}
