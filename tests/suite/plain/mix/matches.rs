//! The sections "The match" and "The shortcut".

use super::{combine, latest};
use std::collections::HashMap;

#[derive(Clone, Copy, Default)]
struct Entry {
    position: usize,
    tag: u64,
}

pub struct Match {
    /// The page's *M*.
    long: usize,
    table: Vec<Entry>,
    tag_divisor: u64,
    pointer: usize,
    len: usize,
    misses: u16,
}

impl Match {
    pub fn new(long: usize, sized_for: usize) -> Self {
        Self {
            long,
            table: vec![Entry::default(); (sized_for / 2).clamp(16, 1 << 22)],
            tag_divisor: (sized_for as u64 + 1).next_power_of_two(),
            pointer: 0,
            len: 0,
            misses: 0,
        }
    }

    pub fn expected(&self, text: &[u8]) -> Option<u8> {
        if self.pointer == 0 { None } else { Some(text[self.pointer]) }
    }

    pub fn is_long(&self) -> bool {
        self.len >= self.long
    }

    pub fn class(&self) -> usize {
        (self.len.min(4) + (self.len / 4).max(1).ilog2() as usize).min(11)
    }

    pub fn state(&self) -> usize {
        4 * self.class() + self.misses.count_ones().min(3) as usize
    }

    /// Learns the `byte` that follows `text`.
    pub fn learn(&mut self, text: &[u8], byte: u8) {
        let Some(expected) = self.expected(text) else { return };
        self.misses = self.misses << 1 | u16::from(byte != expected);
        self.len = if byte == expected { self.len + 1 } else { 0 };
        self.pointer = if self.misses.count_ones() > 8 { 0 } else { self.pointer + 1 };
    }

    pub fn search(&mut self, text: &[u8]) {
        let mut hash = combine(0, latest(text, 8));
        if self.long > 8 {
            hash = combine(hash, latest(&text[..text.len().saturating_sub(8)], self.long - 8));
        }
        let index = (((hash >> 32) * self.table.len() as u64) >> 32) as usize;
        let tag = (hash >> 8) % (1 << 32) / self.tag_divisor;
        let entry = self.table[index];
        if !self.is_long() && entry.tag == tag && entry.position != self.pointer {
            let pairs = text[..entry.position].iter().rev().zip(text.iter().rev());
            let most = (8 * (entry.position / 8)).min(40);
            let len = pairs.take(most).take_while(|(one, other)| one == other).count();
            if len >= self.long {
                self.len = len;
                self.pointer = entry.position;
                self.misses = 0;
            }
        }
        self.table[index] = Entry { position: text.len(), tag };
    }
}

/// What chooses a chance and a rate.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Situation {
    record: u32,
    length_digits: u32,
}

#[derive(Clone, Copy)]
pub struct Outlook {
    pub expected: u8,
    pub chance: f32,
    rate: f32,
    place: u64,
    situation: Situation,
}

#[derive(Default)]
pub struct Shortcut {
    records: HashMap<u64, u32>,
    chances_and_rates: HashMap<Situation, (f32, f32)>,
}

impl Shortcut {
    pub fn outlook(&self, matched: &Match, text: &[u8]) -> Option<Outlook> {
        if !matched.is_long() {
            return None;
        }
        let expected = matched.expected(text)?;
        let place = combine(0, 256 * latest(text, 3) + u64::from(expected)) >> 48;
        let record = self.records.get(&place).copied().unwrap_or(1);
        let situation = Situation { record, length_digits: (matched.len.ilog2() + 1).min(12) };
        let (chance, rate) = self.chances_and_rates.get(&situation).copied().unwrap_or((0.8, 0.1));
        Some(Outlook { expected, chance, rate, place, situation })
    }

    pub fn learn(&mut self, outlook: Outlook, byte: u8) {
        let Outlook { expected, chance, rate, place, situation } = outlook;
        let target = if byte == expected { 1.0 } else { 1e-4 };
        let learned = (chance + (target - chance) * rate, rate - (rate - 0.002) * rate);
        self.chances_and_rates.insert(situation, learned);
        let record = 2 * situation.record + u32::from(byte == expected);
        self.records.insert(place, if record >= 128 { 64 + record % 64 } else { record });
    }
}
