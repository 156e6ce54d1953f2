//! The default key coder: many adaptive tables, chosen by the recent keys and the latest byte.
//!
//! Keys come in streaks: zeros through a familiar phrase, and large keys in a new word. So the last
//! few keys say much about the next. A key below 15 is one symbol, coded with the mean of two
//! tables. A slow table is chosen by a long pattern of keys. A quick one is chosen by the last key
//! and the byte that it named, which gains 10% on text. A larger key is the symbol 15, then its two
//! nibbles.
//!
//! Neither choice needs the ranker's next context, so a key is decoded while that is being fetched.

use super::ranker::{KeySink, KeySource};
use crate::entropy::chance::Chance;
use crate::entropy::direction::Direction;
use crate::entropy::nibble::{ByteTables, NibbleTables};
use crate::entropy::range::{RangeDecoder, RangeEncoder};
use crate::error::{Result, ensure};

const LARGE: usize = 15;
/// The class of each key up to [`LARGE`], as context for the keys after it.
const CLASS: [u8; 16] = [0, 1, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3];
/// Pattern tables: by the classes of the last four keys, and four levels of misses further back.
const PATTERNS: usize = 256 * 4;
/// Neighbour tables: by the latest byte, and the class of its key.
const NEIGHBOURS: usize = 256 * 4;
/// A mature table learns `1 / 2^rate` of each key.
const PATTERN_RATE: u32 = 8;
const NEIGHBOUR_RATE: u32 = 6;
/// The most that the tables allocate.
pub const MEMORY: usize = 256 << 10;

#[derive(Default)]
struct KeyTables {
    by_pattern: NibbleTables<PATTERNS, PATTERN_RATE>,
    by_neighbours: NibbleTables<NEIGHBOURS, NEIGHBOUR_RATE>,
    large: ByteTables,
    /// The probability of another zero key, after 16 zeros in a row and after 32.
    still_zero: [Chance; 2],
    /// Two bits for the class of each recent key, the latest lowest.
    history: u64,
    /// The latest key, up to [`LARGE`], and the latest byte.
    latest: usize,
    byte: u8,
}

impl KeyTables {
    #[inline(always)]
    fn code(&mut self, direction: &mut impl Direction, key: usize) -> u8 {
        // After a long run of zeros, one yes/no is quicker. A no is followed by the key as usual.
        if self.history as u32 == 0
            && self.still_zero[usize::from(self.history == 0)].code(direction, key == 0)
        {
            self.history <<= 2;
            return 0;
        }
        let older = self.history >> 8;
        let misses = ((older | older >> 1) & 0x55_5555).count_ones();
        let level = usize::from(self.history as u32 > 0)
            + usize::from(misses > 1)
            + usize::from(misses > 5);
        let pattern = (level * 256 + self.history as usize % 256) % PATTERNS;
        let neighbours = usize::from(self.byte) * 4 + self.history as usize % 4;
        let quick = &self.by_neighbours.nibbles[neighbours];
        if self.by_pattern.is_new(pattern) {
            self.by_pattern.nibbles[pattern] = *quick;
        }
        let small = self.by_pattern.nibbles[pattern].mean(quick).code(direction, key.min(LARGE));
        self.by_pattern.learn(pattern, small);
        self.by_neighbours.learn(neighbours, small);
        self.history = self.history << 2 | u64::from(CLASS[small % 16]);
        let before = std::mem::replace(&mut self.latest, small) % 16;
        if small < LARGE {
            return small as u8;
        }
        self.large.code(direction, before, key) as u8
    }
}

#[derive(Default)]
pub struct KeyEncoder {
    tables: KeyTables,
    encoder: RangeEncoder,
}

impl KeyEncoder {
    pub fn finish(self) -> Vec<u8> {
        self.encoder.finish()
    }
}

impl KeySink for KeyEncoder {
    #[inline(always)]
    fn put(&mut self, key: u8) {
        self.tables.code(&mut self.encoder, key.into());
    }

    #[inline(always)]
    fn after(&mut self, byte: u8) {
        self.tables.byte = byte;
    }
}

pub struct KeyDecoder<'a> {
    tables: KeyTables,
    decoder: RangeDecoder<'a>,
}

impl<'a> KeyDecoder<'a> {
    pub fn new(payload: &'a [u8]) -> Self {
        Self { tables: KeyTables::default(), decoder: RangeDecoder::new(payload) }
    }

    pub fn finish(self) -> Result<()> {
        self.decoder.finish()
    }
}

impl KeySource for KeyDecoder<'_> {
    #[inline(always)]
    fn next(&mut self) -> Result<u8> {
        ensure(!self.decoder.has_overrun(), "a payload is cut short")?;
        Ok(self.tables.code(&mut self.decoder, 0))
    }

    #[inline(always)]
    fn after(&mut self, byte: u8) {
        self.tables.byte = byte;
    }
}
