//! Where a match may start, once its first byte is known.
//!
//! The *content* is the bytes of a dictionary that matches copy from. Its positions that hold one
//! byte are *ranked*. First come the *anchors*, at which matches often start, in their order. The
//! others follow from the end of the content back. The [parent module](super) has an example.

use super::statistics::Anchor;
use super::symbols::STEADINESS_LEVELS;
use crate::entropy::histogram::histogram;
use std::hint::select_unpredictable;
use wide::u8x32;

/// What is known of the length of a match that starts at some position. It is zero unless that is
/// an anchor.
#[derive(Clone, Copy, Default)]
pub struct LengthHint(u16);

impl LengthHint {
    fn of(anchor: &Anchor) -> Self {
        Self((anchor.usual_len * STEADINESS_LEVELS + anchor.steadiness) as u16)
    }

    /// The anchor's usual length, or 0.
    #[inline(always)]
    pub fn usual_len(self) -> usize {
        usize::from(self.0) / STEADINESS_LEVELS
    }

    /// The context of the length. If there is no anchor, it is `otherwise`.
    #[inline(always)]
    pub fn context_or(self, otherwise: usize) -> usize {
        select_unpredictable(self.0 == 0, otherwise, usize::from(self.0) % STEADINESS_LEVELS)
    }
}

/// A position of the content. It has a copy of its hint, so that a decoder need not wait for one
/// load from memory before it can start the next.
#[derive(Clone, Copy, Default)]
pub struct Ranked {
    pub position: u32,
    pub hint: LengthHint,
}

pub struct Ranking {
    /// Every position of the content, by its byte and then by its rank.
    positions: Vec<Ranked>,
    /// Where each byte's part of `positions` starts, and where the last one ends.
    starts: [u32; 257],
    /// One for each position of the content, and then one that is zero.
    hints: Vec<LengthHint>,
}

impl Ranking {
    /// No two `anchors` share a position, and none has a usual length of 0. That is checked when
    /// a dictionary is read.
    pub fn new(content: &[u8], anchors: &[Anchor]) -> Self {
        let mut starts = [0; 257];
        for (byte, count) in histogram(content).into_iter().enumerate() {
            starts[byte + 1] = starts[byte] + count;
        }
        let mut hints = vec![LengthHint::default(); content.len() + 1];
        for anchor in anchors {
            hints[anchor.position] = LengthHint::of(anchor);
        }
        let others = (0..content.len()).rev().filter(|&position| hints[position].usual_len() == 0);
        let mut positions = vec![Ranked::default(); content.len()];
        let mut ends = starts;
        for position in anchors.iter().map(|anchor| anchor.position).chain(others) {
            let end = &mut ends[usize::from(content[position])];
            positions[*end as usize] = Ranked { position: position as u32, hint: hints[position] };
            *end += 1;
        }
        Self { positions, starts, hints }
    }

    /// The positions that hold `byte`, by rank.
    #[inline(always)]
    pub fn positions_of(&self, byte: u8) -> &[Ranked] {
        let byte = usize::from(byte);
        &self.positions[self.starts[byte] as usize..self.starts[byte + 1] as usize]
    }

    /// The hint for a match that starts at `address`. An address in the block has none.
    #[inline(always)]
    pub fn hint(&self, address: usize) -> LengthHint {
        self.hints[address.min(self.hints.len() - 1)]
    }
}

/// A resumption starts within this many bytes after those that the latest match copied.
const RESUMPTION_REACH: usize = 32;

/// Finds the resumptions that begin with `byte`. `ahead` follows what the latest match copied.
/// Its first `valid_len` bytes are there to be copied. Returns a bit for each, the nearest lowest.
#[inline(always)]
pub fn resumptions(ahead: &[u8], valid_len: usize, byte: u8) -> u32 {
    #[cold]
    fn padded(ahead: &[u8]) -> [u8; RESUMPTION_REACH] {
        let mut bytes = [0; RESUMPTION_REACH];
        bytes[..ahead.len()].copy_from_slice(ahead);
        bytes
    }
    let bytes = ahead.first_chunk().copied().unwrap_or_else(|| padded(ahead));
    let equal = u8x32::from_array(bytes).simd_eq(u8x32::splat(byte)).to_bitmask();
    equal & ((1u64 << valid_len.min(RESUMPTION_REACH)) - 1) as u32
}
