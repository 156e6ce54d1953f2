//! The fast path through long matches.
//!
//! Deep in a match the next byte is nearly certain, so one yes/no decision can code it without
//! looking up any context. But matches break at the same places again and again, such as the start
//! of a field that varies. So a record is kept of whether recent matches went on at each *place*,
//! which is a hash of the last three bytes and the expected one. The record gives the chance that
//! the present match goes on, and the model takes the shortcut only if that chance is high.

use super::contexts::combine;

/// The number of places. A *place* is a hash of the last three bytes and the expected one.
const PLACES: usize = 1 << 16;
/// A record holds up to six outcomes, below a 1 bit that marks their start. It is stored minus one,
/// so that a new record is 0.
const RECORDS: usize = 128;
const LENGTH_CLASSES: usize = 12;
/// A probability's learning rate starts at `FIRST_RATE`, and falls toward `LAST_RATE`.
const FIRST_RATE: f32 = 0.1;
const LAST_RATE: f32 = 0.002;

#[derive(Clone)]
pub struct Shortcut {
    records: Box<[u8; PLACES]>,
    /// The probability that a match goes on, and its learning rate. They are indexed by the class
    /// of the match's length and by the record.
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

    /// Predicts whether a match of `len` bytes, which end in `recent_bytes`, goes on with
    /// `expected`.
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
        // The target is never quite 0, because the chance would then pass through the subnormal
        // numbers, which are slow.
        *chance += (if went_on { 1.0 } else { 1e-4 } - *chance) * *rate;
        *rate -= (*rate - LAST_RATE) * *rate;
        let record = &mut self.records[outlook.place % PLACES];
        let longer = (*record + 1) << 1 | u8::from(went_on);
        *record = ((longer % 128) | ((longer / 128) << 6)) - 1;
    }
}
