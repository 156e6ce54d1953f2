//! A table of byte frequencies for the range coder.
//!
//! Keeping running totals exact after every byte costs more than coding the byte. This table only
//! counts, and turns its counts into shares now and then: often while it is young, then once in
//! [`LONGEST_PERIOD`] bytes. Coding a byte is then two reads, and decoding one a lookup.

use super::range::{RangeDecoder, RangeEncoder};

/// Shares are out of `1 << SHARE_BITS`. With 16 bits, bytes that never occur would take 0.4% of the
/// total.
const SHARE_BITS: u32 = 20;
/// Each occurrence adds this to a count, which starts at 1. A larger step trusts the first bytes
/// sooner.
const INCREMENT: u32 = 8;
/// Counts are halved past this total. A lower limit follows change faster, but codes steady data
/// worse.
const TOTAL_LIMIT: u32 = INCREMENT << 14;
/// A mature table is refreshed after this many bytes. A shorter period follows change better, but
/// takes more time.
pub const LONGEST_PERIOD: u32 = 1024;

/// `SLOTS` is the size of the decoder's lookup table, a power of two. More slots mean less
/// searching.
#[derive(Clone)]
pub struct FrequencyTable<const SLOTS: usize> {
    counts: [u32; 256],
    starts: [u32; 257],
    /// The range of shares is cut into equal slots. This holds the byte that owns the start of
    /// each.
    lookup: [u8; SLOTS],
}

impl<const SLOTS: usize> FrequencyTable<SLOTS> {
    const SLOT_SHIFT: u32 = SHARE_BITS - SLOTS.ilog2();

    /// Builds a table from `counts`, which must not all be zero. A byte whose count is zero must
    /// not be coded.
    pub fn new(counts: [u32; 256]) -> Self {
        let mut table = Self { counts, starts: [0; 257], lookup: [0; SLOTS] };
        table.share_out();
        table.index();
        table
    }

    #[inline(always)]
    pub fn count(&mut self, byte: u8) {
        self.counts[usize::from(byte)] += INCREMENT;
    }

    /// Recomputes the shares from the counts, and halves the counts if they have grown too large.
    pub fn refresh(&mut self) {
        if self.share_out() > TOTAL_LIMIT {
            self.counts.iter_mut().for_each(|count| *count = count.div_ceil(2));
        }
    }

    /// Scales the counts into `starts`, and returns their total.
    fn share_out(&mut self) -> u32 {
        let total: u32 = self.counts.iter().sum();
        let scale = (((1 << SHARE_BITS) - 256) << 32) / u64::from(total);
        let mut start = 0;
        for (&count, next) in self.counts.iter().zip(&mut self.starts[1..]) {
            start += ((u64::from(count) * scale) >> 32) as u32 + 1;
            *next = start;
        }
        self.starts[256] = 1 << SHARE_BITS;
        total
    }

    /// Rebuilds the lookup, which a decoder must do after a refresh.
    pub fn index(&mut self) {
        // Mark each byte at the first slot that starts in or after it, then spread the marks.
        self.lookup.fill(0);
        for byte in 1..=255u8 {
            let slot = self.starts[usize::from(byte)].div_ceil(1 << Self::SLOT_SHIFT);
            if let Some(mark) = self.lookup.get_mut(slot as usize) {
                *mark = byte;
            }
        }
        let mut owner = 0;
        for mark in &mut self.lookup {
            owner = owner.max(*mark);
            *mark = owner;
        }
    }

    #[inline(always)]
    fn share(&self, byte: u8) -> (u32, u32) {
        let start = self.starts[usize::from(byte)];
        (start, self.starts[usize::from(byte) + 1] - start)
    }

    #[inline(always)]
    pub fn encode(&self, encoder: &mut RangeEncoder, byte: u8) {
        let (start, count) = self.share(byte);
        encoder.encode_scaled(start, count, SHARE_BITS);
    }

    #[inline(always)]
    pub fn decode(&self, decoder: &mut RangeDecoder) -> u8 {
        let target = decoder.target(SHARE_BITS);
        let mut byte = self.lookup[(target >> Self::SLOT_SHIFT) as usize % SLOTS];
        while self.starts[usize::from(byte) + 1] <= target {
            byte += 1;
        }
        let (start, count) = self.share(byte);
        decoder.consume(start, count);
        byte
    }
}
