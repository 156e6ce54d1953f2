//! The fast path through long matches.
//!
//! Deep in a match the next byte is nearly certain, and one yes/no can stand for it with no context
//! touched. But matches break at the same places again and again, such as the start of a field that
//! varies. So each place keeps a record of how matches fared there, the record gives the chance
//! that this one goes on, and only a high chance takes the shortcut.

use super::contexts::combine;

/// Places, by a hash of the last three bytes and the expected one.
const PLACES: usize = 1 << 16;
/// A record is a 1 bit, then up to six outcomes; less one, so that a new record is 0.
const RECORDS: usize = 128;
const LENGTH_CLASSES: usize = 12;
/// The rate at which a chance is learned starts at the first figure and falls to the second.
const FIRST_RATE: f32 = 0.1;
const LAST_RATE: f32 = 0.002;

pub struct Shortcut {
    records: Box<[u8; PLACES]>,
    /// By the length of the match and the record: the chance that it goes on, and its rate.
    chances: Box<[[f32; 2]; LENGTH_CLASSES * RECORDS]>,
}

#[derive(Clone, Copy)]
pub struct Outlook {
    pub expected: u8,
    pub chance: f32,
    place: usize,
    situation: usize,
}

impl Shortcut {
    pub fn new() -> Self {
        let chances = Box::new([[0.8, FIRST_RATE]; LENGTH_CLASSES * RECORDS]);
        Self { records: bytemuck::zeroed_box(), chances }
    }

    /// For a match of `len` bytes that end in `recent_bytes`.
    #[inline(always)]
    pub fn outlook(&self, recent_bytes: u64, expected: u8, len: usize) -> Outlook {
        let place = (combine(0, u64::from((recent_bytes as u32) << 8 | u32::from(expected))) >> 48)
            as usize;
        let class = ((len | 1).ilog2() as usize).min(LENGTH_CLASSES - 1);
        let situation = class * RECORDS + usize::from(self.records[place]) % RECORDS;
        Outlook { expected, chance: self.chances[situation][0], place, situation }
    }

    #[inline(always)]
    pub fn learn(&mut self, outlook: Outlook, byte: u8) {
        let went_on = byte == outlook.expected;
        let [chance, rate] = &mut self.chances[outlook.situation];
        // Never quite 0, which it would approach through the slow subnormal numbers.
        *chance += (if went_on { 1.0 } else { 1e-4 } - *chance) * *rate;
        *rate -= (*rate - LAST_RATE) * *rate;
        let record = &mut self.records[outlook.place % PLACES];
        let longer = (*record + 1) << 1 | u8::from(went_on);
        *record = ((longer % 128) | ((longer / 128) << 6)) - 1;
    }
}
