//! The sections "Contexts", "Summaries" and "Statistics".

use super::{Size, combine, latest};

fn class_of(byte: u8) -> u8 {
    match byte {
        b'a'..=b'z' | 128.. => b'a',
        b'A'..=b'Z' => b'A',
        b'0'..=b'9' => b'0',
        other => other,
    }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte >= 128
}

#[derive(Default)]
pub struct Summaries {
    words: [u64; 3],
    digitless: u64,
    classes: u32,
    line_start: usize,
    above: usize,
}

impl Summaries {
    /// Learns the `byte` that follows `text`.
    pub fn learn(&mut self, text: &[u8], byte: u8) {
        let [word, previous, _] = self.words;
        if is_in_word(byte) {
            self.words[0] = combine(word, byte.to_ascii_lowercase().into());
        } else if word != 0 {
            self.words = [0, word, previous];
        }
        if !byte.is_ascii_digit() {
            self.digitless = self.digitless << 8 | u64::from(byte);
        } else if self.digitless as u8 != b'0' {
            self.digitless = self.digitless << 8 | u64::from(b'0');
        }
        if self.classes as u8 != class_of(byte) {
            self.classes = self.classes << 8 | u32::from(class_of(byte));
        }
        let line_above = &text[self.above..self.line_start];
        if byte == b'\n' {
            self.above = self.line_start;
            self.line_start = text.len() + 1;
        } else if is_in_word(byte) {
            self.above += usize::from(line_above.first().is_some_and(|&first| is_in_word(first)));
        } else if let Some(at) = line_above.iter().take(24).position(|&above| above == byte) {
            self.above += at + 1;
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Sighting {
    position: usize,
    distance: usize,
}

pub struct Statistics {
    followers: Vec<u32>,
    sightings: Vec<Sighting>,
    votes: Vec<u32>,
    record_len: usize,
}

impl Statistics {
    pub fn new() -> Self {
        Self {
            followers: vec![0; 1 << 16],
            sightings: vec![Sighting::default(); 1 << 12],
            votes: vec![0; 4096],
            record_len: 0,
        }
    }

    /// Learns the last byte of `text`.
    pub fn learn(&mut self, text: &[u8]) {
        let position = text.len() - 1;
        let followers = &mut self.followers[latest(&text[..position], 2) as usize];
        *followers = *followers << 8 | u32::from(text[position]);

        let sighting = &mut self.sightings[(combine(0, latest(text, 2)) >> 52) as usize];
        let distance = position - sighting.position;
        if distance == sighting.distance && (3..4096).contains(&distance) {
            self.votes[distance] += 1;
            if self.votes[distance] > 32 && self.votes[distance] > self.votes[self.record_len] + 8 {
                self.record_len = distance;
            }
        }
        *sighting = Sighting { position, distance };

        if position.is_multiple_of(4096) {
            self.votes.iter_mut().for_each(|votes| *votes -= votes.div_ceil(4));
            if self.votes[self.record_len] < 32 {
                self.record_len = 0;
            }
        }
    }

    /// If there is a record length: the byte that far back, and the length of `text` modulo it.
    pub fn in_record(&self, text: &[u8]) -> Option<[u64; 2]> {
        let place = text.len().checked_rem(self.record_len)?;
        Some([text[text.len() - self.record_len].into(), place as u64])
    }
}

fn layout(summaries: &Summaries, statistics: &Statistics, text: &[u8]) -> u64 {
    if let Some([byte, place]) = statistics.in_record(text) {
        return (byte << 16) + place;
    }
    let before_latest = &text[..text.len() - 1];
    let [before, at, after] = [-1, 0, 1].map(|offset| {
        let position = summaries.above.checked_add_signed(offset);
        position.and_then(|position| before_latest.get(position)).map_or(0, |&byte| byte.into())
    });
    (1 << 32) + (at << 16) + (after << 8) + u64::from(before == latest(text, 1))
}

/// The hashes of the contexts of the byte after `text`.
pub fn hashes(size: Size, summaries: &Summaries, statistics: &Statistics, text: &[u8]) -> Vec<u64> {
    let order = |count| latest(text, count);
    let [current, previous, before_previous] = summaries.words;
    let word = |count| combine(current, if current == 0 { order(count) } else { 0 });
    let in_word = combine(current, order(1));
    let after_word = combine(in_word, previous);
    let values = if size.is_full() {
        vec![
            order(6),
            order(4),
            order(3),
            order(2),
            word(1),
            after_word,
            combine(in_word, before_previous),
            summaries.digitless,
            summaries.classes.into(),
            256 * u64::from(statistics.followers[order(2) as usize]) + order(1),
            layout(summaries, statistics, text),
        ]
    } else {
        [order(6), order(4), word(3), order(2), after_word, summaries.digitless][..size.contexts]
            .into()
    };
    let hash = |(value, number): (u64, u64)| {
        combine(number, 0).wrapping_add(value).wrapping_mul(0xD6E8_FEB8_6659_FD93)
    };
    values.into_iter().zip(1..).map(hash).collect()
}
