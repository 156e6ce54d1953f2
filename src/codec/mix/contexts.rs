//! Computes the contexts. Each is a hash of a different summary of the text so far.
//!
//! The model comes in three sizes, which differ in their number of contexts, `N`. Each size
//! computes only what its own contexts need.

use crate::machine::memory;

pub const LIGHT: usize = 4;
pub const MIDDLE: usize = 6;
pub const FULL: usize = 11;

/// Records are looked for up to this length.
const LONGEST_RECORD: usize = 4096;
/// A record length is adopted once it has more than this many votes.
const ENOUGH_VOTES: u16 = 32;
/// A new record length must also lead the present one by more than this many votes.
const LEAD: u16 = 8;
/// How far along the line above a separator is looked for.
const SEPARATOR_REACH: usize = 24;

#[inline(always)]
pub fn combine(one: u64, other: u64) -> u64 {
    (one.rotate_left(29) ^ other).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// For each byte, its class: `a`, `A` or `0` if it belongs in a word, otherwise itself.
static CLASSES: [u8; 256] = {
    let mut classes = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        classes[byte] = match byte as u8 {
            b'a'..=b'z' | 0x80.. => b'a',
            b'A'..=b'Z' => b'A',
            b'0'..=b'9' => b'0',
            other => other,
        };
        byte += 1;
    }
    classes
};

#[inline(always)]
fn is_in_word(byte: u8) -> bool {
    matches!(CLASSES[usize::from(byte)], b'a' | b'A' | b'0')
}

/// Summaries of the latest text. They are cheap to copy, so a decoder can try out a guessed byte.
#[derive(Clone, Copy, Default)]
pub struct Recent {
    /// The last eight bytes, latest lowest, and the eight before those.
    pub bytes: u64,
    pub older_bytes: u64,
    /// Hashes of the current word, which is 0 between words, and of the two before.
    words: [u64; 3],
    /// The classes of the latest bytes, with each run of one class counted once.
    classes: u32,
    /// The last eight bytes, with each number as one `0`.
    without_numbers: u64,
    line_start: usize,
    /// The place in the line above that corresponds, word for word, to this one.
    above: usize,
}

impl Recent {
    /// Returns these summaries as they are once `byte` has been added after `text`.
    #[inline(always)]
    pub fn after<const N: usize>(mut self, text: &[u8], byte: u8) -> Self {
        self.older_bytes = self.older_bytes << 8 | self.bytes >> 56;
        self.bytes = self.bytes << 8 | u64::from(byte);
        let class = CLASSES[usize::from(byte)];
        let [word, previous, _] = self.words;
        if is_in_word(byte) {
            self.words[0] = combine(word, u64::from(byte.to_ascii_lowercase()));
        } else if word != 0 {
            self.words = [0, word, previous];
        }
        if N > LIGHT {
            let is_same_number = class == b'0' && self.without_numbers as u8 == b'0';
            let masked = if class == b'0' { class } else { byte };
            self.without_numbers =
                self.without_numbers << (8 * u32::from(!is_same_number)) | u64::from(masked);
        }
        if N == FULL {
            self.classes =
                self.classes << (8 * u32::from(class != self.classes as u8)) | u32::from(class);
            let line_above = text.get(self.above..self.line_start).unwrap_or_default();
            if byte == b'\n' {
                self.above = self.line_start;
                self.line_start = text.len() + 1;
            } else if is_in_word(byte) {
                self.above += usize::from(line_above.first().is_some_and(|&byte| is_in_word(byte)));
            } else if let Some(at) =
                line_above.iter().take(SEPARATOR_REACH).position(|&above| above == byte)
            {
                self.above += at + 1;
            }
        }
        self
    }
}

/// Statistics of the whole text so far. Only the full model uses them.
#[derive(Clone)]
pub struct Distant {
    /// For each pair of bytes, the last four bytes that followed it.
    followers: Vec<u32>,
    /// For each hashed pair of bytes: its last position, and its distance from the one before that.
    sightings: Vec<[u32; 2]>,
    votes: Vec<u16>,
    /// The length of the records that the data seems to consist of, or 0.
    record: usize,
}

impl Distant {
    pub fn new<const N: usize>() -> Self {
        let if_full = |len: usize| if N == FULL { len } else { 0 };
        Self {
            followers: memory::zeroed(if_full(1 << 16)),
            sightings: memory::zeroed(if_full(1 << 12)),
            votes: memory::zeroed(if_full(LONGEST_RECORD)),
            record: 0,
        }
    }

    /// Learns from the byte at `position`, which is the latest in `recent`.
    #[inline(always)]
    pub fn learn<const N: usize>(&mut self, recent: &Recent, position: usize) {
        if N < FULL {
            return;
        }
        let followers = &mut self.followers[usize::from((recent.bytes >> 8) as u16)];
        *followers = *followers << 8 | u32::from(recent.bytes as u8);
        // A pair of bytes seen three times at equal distances votes for that distance.
        let sighting = &mut self.sightings[(combine(0, recent.bytes << 48 >> 48) >> 52) as usize];
        let distance = position - sighting[0] as usize;
        if distance == sighting[1] as usize && (3..LONGEST_RECORD).contains(&distance) {
            self.votes[distance] += 1;
            if self.votes[distance] > ENOUGH_VOTES.max(self.votes[self.record] + LEAD) {
                self.record = distance;
            }
        }
        *sighting = [position as u32, distance as u32];
        if position.is_multiple_of(LONGEST_RECORD) {
            self.votes.iter_mut().for_each(|votes| *votes -= votes.div_ceil(4));
            self.record *= usize::from(self.votes[self.record] >= ENOUGH_VOTES);
        }
    }

    /// For the byte at `position`, returns the byte one record earlier, and its offset in its
    /// record.
    #[inline(always)]
    pub fn in_record(&self, text: &[u8], position: usize) -> Option<[u64; 2]> {
        let start = position.checked_sub(self.record).filter(|_| self.record > 0)?;
        let place = position as u32 % self.record as u32;
        Some([text[start].into(), place.into()])
    }

    /// Returns a context from the bytes above: those in the previous record if the data has
    /// records, or else in the previous line.
    #[inline(always)]
    fn by_layout(&self, recent: &Recent, text: &[u8]) -> u64 {
        if let Some([up, place]) = self.in_record(text, text.len() + 1) {
            return up << 16 | place;
        }
        let above = |offset| {
            text.get(recent.above.wrapping_add_signed(offset)).map_or(0, |&byte| u64::from(byte))
        };
        1 << 32 | above(0) << 16 | above(1) << 8 | u64::from(above(-1) == recent.bytes & 0xFF)
    }

    /// The contexts of the byte after `recent`, whose latest byte comes just after `text`.
    /// Candidates are drawn from them in this order.
    #[inline(always)]
    pub fn hashes<const N: usize>(&self, recent: &Recent, text: &[u8]) -> [u64; N] {
        let order = |bytes: u32| recent.bytes << (64 - 8 * bytes) >> (64 - 8 * bytes);
        let [word, previous, before_previous] = recent.words;
        let in_word = combine(word, order(1));
        let word_or = |bytes| combine(word, if word == 0 { order(bytes) } else { 0 });
        let after_word = combine(in_word, previous);
        let all: &[u64] = match N {
            LIGHT => &[order(6), order(4), word_or(3), order(2)],
            MIDDLE => {
                &[order(6), order(4), word_or(3), order(2), after_word, recent.without_numbers]
            }
            _ => &[
                order(6),
                order(4),
                order(3),
                order(2),
                word_or(1),
                after_word,
                combine(in_word, before_previous),
                recent.without_numbers,
                recent.classes.into(),
                u64::from(self.followers[order(2) as usize]) << 8 | order(1),
                self.by_layout(recent, text),
            ],
        };
        let mut hashes = [0; N];
        for (index, hash) in hashes.iter_mut().enumerate() {
            *hash = combine(index as u64 + 1, 0)
                .wrapping_add(all[index])
                .wrapping_mul(0xD6E8_FEB8_6659_FD93);
        }
        hashes
    }
}
