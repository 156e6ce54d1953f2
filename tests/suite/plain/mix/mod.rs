//! luisa-mix.md. This file has its sections "A byte" and "Candidates".

mod contexts;
mod matches;
mod mixer;
mod slots;
mod spelling;

use super::Bytes;
use super::floats::{Scored, round};
use super::range::RangeDecoder;
use contexts::{Statistics, Summaries};
use matches::{Match, Shortcut};
use mixer::{Mixer, Offer};
use slots::{Slot, Slots};
use spelling::Speller;

/// A row of the page's first table.
#[derive(Clone, Copy)]
struct Size {
    contexts: usize,
    long_match: usize,
    sure: f32,
    candidates: usize,
}

const SIZES: [Size; 3] = [
    Size { contexts: 4, long_match: 8, sure: 0.9, candidates: 5 },
    Size { contexts: 6, long_match: 10, sure: 0.96, candidates: 9 },
    Size { contexts: 11, long_match: 12, sure: 0.985, candidates: 13 },
];

impl Size {
    fn is_light(self) -> bool {
        self.contexts == SIZES[0].contexts
    }

    fn is_full(self) -> bool {
        self.contexts == SIZES[2].contexts
    }
}

/// The page's ⊕.
fn combine(one: u64, other: u64) -> u64 {
    (one.rotate_left(29) ^ other).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// The page's *o*: the latest `count` bytes of `text`, with the latest lowest.
fn latest(text: &[u8], count: usize) -> u64 {
    let bytes = &text[text.len().saturating_sub(count)..];
    bytes.iter().fold(0, |number, &byte| 256 * number + u64::from(byte))
}

/// Where the answers about a byte come from.
enum Source<'a> {
    Message(&'a mut RangeDecoder),
    /// The byte is one of a dictionary's content, which the model learns as if it had decoded it.
    Known(u8),
}

impl Source<'_> {
    fn accepts(&mut self, candidate: u8, probability: f32) -> bool {
        match self {
            Self::Message(decoder) => {
                decoder.answer(round(probability * 65_536.0).clamp(1, 65_535) as u64)
            }
            Self::Known(byte) => *byte == candidate,
        }
    }

    /// The four bits of the byte from this `lowest_bit` up.
    fn nibble(&mut self, scored: &Scored, lowest_bit: u32) -> usize {
        match self {
            Self::Message(decoder) => decoder.symbol(Scored::BITS, &scored.ends),
            Self::Known(byte) => usize::from(*byte >> lowest_bit) % 16,
        }
    }
}

struct Model {
    size: Size,
    text: Vec<u8>,
    summaries: Summaries,
    statistics: Statistics,
    hashes: Vec<u64>,
    slots: Slots,
    matched: Match,
    shortcut: Shortcut,
    mixer: Mixer,
    speller: Speller,
    /// The page's *U* and *K*.
    unexpected: f32,
    keys: usize,
}

impl Model {
    fn next_candidate(&self, slots: &[Slot], refused: &[u8]) -> Option<u8> {
        if refused.is_empty() && self.matched.is_long() {
            return self.matched.expected(&self.text);
        }
        slots.iter().find_map(|slot| slot.most_frequent(refused))
    }

    /// Steps 3 and 4, after step 1 has `refused` a byte or none. Returns the byte and its key.
    fn choose(&mut self, source: &mut Source, slots: &[Slot], mut refused: Vec<u8>) -> (u8, usize) {
        let limit = if self.unexpected > 0.75 { 2 } else { self.size.candidates };
        while refused.len() < limit
            && let Some(candidate) = self.next_candidate(slots, &refused)
        {
            let offer = Offer {
                candidate,
                refused: &refused,
                slots,
                matched: &self.matched,
                text: &self.text,
                keys: self.keys,
            };
            if self.mixer.is_accepted(&offer, source) {
                return (candidate, refused.len().min(2));
            }
            refused.push(candidate);
        }
        let mut contexts = vec![latest(&self.text, 1), latest(&self.text, 2) >> 8];
        if self.size.is_full() {
            contexts.extend(match self.statistics.in_record(&self.text) {
                Some([byte, place]) => [byte, place % 256],
                None => [latest(&self.text, 4) >> 24, self.text.len() as u64 % 4],
            });
        }
        (self.speller.spell(source, &contexts, &refused), 3)
    }

    /// Steps 2 to 5.
    fn by_contexts(&mut self, source: &mut Source, refused: Vec<u8>) -> (u8, usize) {
        self.matched.search(&self.text);
        let slots: Vec<Slot> = self.hashes.iter().map(|&hash| self.slots.find(hash)).collect();
        let (byte, key) = self.choose(source, &slots, refused);
        for slot in slots {
            self.slots.put_back(slot.after(byte));
        }
        self.unexpected += (if key == 3 { 1.0 } else { 1e-6 } - self.unexpected) * 0.03;
        (byte, key)
    }

    fn put_byte(&mut self, source: &mut Source) {
        let outlook = self.shortcut.outlook(&self.matched, &self.text);
        let mut accepted = None;
        let mut refused = Vec::new();
        if let Some(outlook) = outlook.filter(|outlook| outlook.chance > self.size.sure) {
            if source.accepts(outlook.expected, outlook.chance) {
                accepted = Some(outlook.expected);
            } else {
                refused.push(outlook.expected);
            }
        }
        let (byte, key) = match accepted {
            Some(byte) => (byte, 0),
            None => self.by_contexts(source, refused),
        };

        if let Some(outlook) = outlook {
            self.shortcut.learn(outlook, byte);
        }
        self.matched.learn(&self.text, byte);
        self.summaries.learn(&self.text, byte);
        self.keys = (4 * self.keys + key) % 256;
        self.text.push(byte);
        if accepted.is_some() {
            self.statistics.learn(&self.text);
        }
        self.hashes = contexts::hashes(self.size, &self.summaries, &self.statistics, &self.text);
        if accepted.is_none() {
            self.statistics.learn(&self.text);
        }
    }
}

/// Decodes `len` bytes, after the `content` of a dictionary if there is one. `model` is the index
/// of that option's word, and `memory` is in bytes.
pub fn decode(
    payload: Bytes,
    model: u64,
    memory: usize,
    content: Option<&[u8]>,
    len: usize,
) -> Vec<u8> {
    let size = SIZES[model as usize];
    let sized_for = content.map_or(len, |content| content.len() + len.max(32_768));
    let content = content.unwrap_or_default();
    let mut model = Model {
        size,
        text: Vec::new(),
        summaries: Summaries::default(),
        statistics: Statistics::new(),
        hashes: vec![0; size.contexts],
        slots: Slots::new(sized_for * size.contexts, memory),
        matched: Match::new(size.long_match, sized_for),
        shortcut: Shortcut::default(),
        mixer: Mixer::new(size),
        speller: Speller::new(),
        unexpected: 0.0,
        keys: 0,
    };
    for &byte in content {
        model.put_byte(&mut Source::Known(byte));
    }
    let mut decoder = RangeDecoder::new(payload);
    for _ in 0..len {
        model.put_byte(&mut Source::Message(&mut decoder));
    }
    decoder.finish();
    model.text.split_off(content.len())
}
