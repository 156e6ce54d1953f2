//! Picks the content of a dictionary: the stretches of the samples that cover the most of what
//! the samples have in common. The idea is that of Liao, Petri, Moffat and Wirth (2016).
//!
//! A *gram* is a string of a few bytes. It is worth the number of other samples that have it too,
//! until a stretch with it has been picked. After that it is worth nothing.

use crate::entropy::bytes::load_u64;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

/// With grams of 8 bytes, messages are about 1% larger.
const GRAM_LEN: usize = 6;
/// Shorter stretches cut long records apart, which can make those 50% larger. They gain at most 1%
/// on prose.
const LONGEST_STRETCH: usize = 2048;
/// A small dictionary gets shorter stretches, so that it has at least this many.
const FEWEST_STRETCHES: usize = 16;
/// Grams are counted by their hashes, in a table with at most this many entries.
const MOST_ENTRIES: usize = 1 << 23;

/// A part of one sample.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Stretch {
    sample: usize,
    start: usize,
    end: usize,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    worth: u32,
    /// The latest pass that met the gram. It keeps a pass from counting a gram twice.
    pass: u32,
}

pub struct Grams {
    entries: Vec<Entry>,
    pass: u32,
}

impl Grams {
    pub fn count(samples: &[&[u8]]) -> Self {
        let total: usize = samples.iter().map(|sample| sample.len()).sum();
        let entries = vec![Entry::default(); (4 * total + 1).min(MOST_ENTRIES)];
        let mut grams = Self { entries, pass: 0 };
        for sample in samples {
            grams.visit_once(sample, |worth| *worth += 1);
        }
        for entry in &mut grams.entries {
            entry.worth = entry.worth.saturating_sub(1);
        }
        grams
    }

    /// The entry of the gram that starts at `position`.
    fn entry(&mut self, bytes: &[u8], position: usize) -> &mut Entry {
        let gram = load_u64(bytes, position) << (64 - 8 * GRAM_LEN);
        let hash = (gram ^ gram >> 32).wrapping_mul(0x9E37_79B1_85EB_CA87) >> 32;
        let index = (hash * self.entries.len() as u64) >> 32;
        &mut self.entries[index as usize]
    }

    fn starts(bytes: &[u8]) -> Range<usize> {
        0..(bytes.len() + 1).saturating_sub(GRAM_LEN)
    }

    /// Gives `visit` the worth of each different gram in `bytes`.
    fn visit_once(&mut self, bytes: &[u8], mut visit: impl FnMut(&mut u32)) {
        self.pass += 1;
        let pass = self.pass;
        for position in Self::starts(bytes) {
            let entry = self.entry(bytes, position);
            if entry.pass != pass {
                entry.pass = pass;
                visit(&mut entry.worth);
            }
        }
    }

    fn worth_of(&mut self, bytes: &[u8]) -> u64 {
        let mut sum = 0;
        self.visit_once(bytes, |worth| sum += u64::from(*worth));
        sum
    }

    /// `bytes` without the worthless grams at either end.
    fn trimmed<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        let starts = Self::starts(bytes);
        let first = starts.clone().find(|&position| self.entry(bytes, position).worth > 0);
        let last = starts.rev().find(|&position| self.entry(bytes, position).worth > 0);
        match (first, last) {
            (Some(first), Some(last)) => &bytes[first..last + GRAM_LEN],
            _ => &[],
        }
    }
}

pub struct Picked {
    /// The most useful stretch comes last.
    pub content: Vec<u8>,
    /// For each sample, whether the content has a stretch of it.
    pub is_quoted: Vec<bool>,
}

/// Picks up to `room` bytes from the `samples`.
pub fn pick(mut grams: Grams, samples: &[&[u8]], room: usize) -> Picked {
    let stretch_len = LONGEST_STRETCH.min(room / FEWEST_STRETCHES);
    let bytes_of = |stretch: &Stretch| &samples[stretch.sample][stretch.start..stretch.end];
    // A score is the worth for each byte. The addition to the length favours longer stretches.
    let score = |grams: &mut Grams, stretch: &Stretch| {
        let bytes = grams.trimmed(bytes_of(stretch));
        256 * grams.worth_of(bytes) / (bytes.len() + stretch_len / 4) as u64
    };
    let mut queue = BinaryHeap::new();
    for (sample, bytes) in samples.iter().enumerate() {
        let step = stretch_len / 2;
        for start in (0..bytes.len().saturating_sub(step).max(1)).step_by(step) {
            let stretch = Stretch { sample, start, end: bytes.len().min(start + stretch_len) };
            queue.push((score(&mut grams, &stretch), Reverse(stretch)));
        }
    }
    let mut picked = Vec::new();
    let mut is_quoted = vec![false; samples.len()];
    let mut room_left = room;
    // A score seldom rises. So the stretch with the best old score is scored again, and is taken
    // if it still beats the next one.
    while room_left > 0
        && let Some((_, Reverse(stretch))) = queue.pop()
    {
        let new_score = score(&mut grams, &stretch);
        if new_score == 0 {
            continue;
        }
        if queue.peek().is_some_and(|&(next_score, _)| new_score < next_score) {
            queue.push((new_score, Reverse(stretch)));
            continue;
        }
        let bytes = grams.trimmed(bytes_of(&stretch));
        let bytes = &bytes[..bytes.len().min(room_left)];
        grams.visit_once(bytes, |worth| *worth = 0);
        room_left -= bytes.len();
        is_quoted[stretch.sample] = true;
        picked.push(bytes);
    }
    picked.reverse();
    Picked { content: picked.concat(), is_quoted }
}
