//! The fast general method: LZ77 matches, Huffman-coded.
//!
//! The block becomes *sequences*: some literal bytes, then a match. Their parts go to separate
//! streams with a code each (see [`section`]). The decoder unpacks each stream in one tight loop
//! and then only copies, so the unpredictable branches of copying never hold up the Huffman
//! decoding.

mod gather;
mod greedy;
mod lazy;
mod section;

use super::lz77::window;
use crate::codec::Codec;
use crate::codec::history::{code_after_history, with_room};
use crate::codec::options::{Knob, Settings, Values};
use crate::entropy::bytes::ByteReader;
use crate::error::Result;
use crate::machine::cpu::accelerated;
use crate::model::match_finder::{COPY_SLACK, MatchFinder};
use gather::Gatherer;
use greedy::{OneTable, Tables, TwoTables};
use section::{SECTION, SectionDecoder};
use std::ops::Range;

pub const KNOBS: &[Knob] = &[
    Knob {
        key: "effort",
        values: Values::Number(1, 7),
        default: "3",
        help: "how hard to look for matches",
    },
    window("16M"),
];

/// The settings of the lazy parser at one effort.
struct LazyEffort {
    /// How many positions the match finder remembers.
    capacity: usize,
    /// How many bytes the match finder hashes.
    hashed_len: usize,
    /// A match of this length is taken without a look at the next position.
    good_enough: usize,
}

/// The settings for efforts 3 to 7. At effort 3 the table fits a core's own cache.
const LAZY_EFFORTS: [LazyEffort; 5] = [
    LazyEffort { capacity: 1 << 17, hashed_len: 6, good_enough: 10 },
    LazyEffort { capacity: 1 << 18, hashed_len: 5, good_enough: 24 },
    LazyEffort { capacity: 1 << 20, hashed_len: 5, good_enough: 48 },
    LazyEffort { capacity: 1 << 21, hashed_len: 5, good_enough: 96 },
    LazyEffort { capacity: 1 << 22, hashed_len: 5, good_enough: 256 },
];
/// The bytes that a section's buffers and the greedy parser's tables take.
const FIXED_MEMORY: usize = 3 << 19;

struct LzHuf {
    effort: usize,
    window: usize,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    LzHuf { effort: settings.get("effort"), window: settings.get("window") }
}

/// Encodes `text` from `start` on, a section at a time. `parse` gathers the sequences of a section,
/// and returns where the literals after them start.
#[inline(always)]
fn encode(
    text: &[u8],
    start: usize,
    mut parse: impl FnMut(Range<usize>, &mut Gatherer) -> usize,
) -> Vec<u8> {
    let mut payload = Vec::with_capacity(text.len() / 2);
    // The history is coded too, which fills the parser's tables. Its payload is thrown away.
    for part in [0..start, start..text.len()] {
        payload.clear();
        if part.is_empty() {
            continue;
        }
        let mut gatherer = Gatherer::new();
        for section_start in part.clone().step_by(SECTION) {
            let end = part.end.min(section_start + SECTION);
            let rest = parse(section_start..end, &mut gatherer);
            accelerated(
                #[inline(always)]
                || gatherer.finish_section(&text[rest..end], &mut payload),
            );
        }
    }
    payload
}

/// Returns true if a sample of `block` has enough pairs of zero bytes to suggest binary data.
fn has_zero_pairs(block: &[u8]) -> bool {
    const LOOKS: usize = 2048;
    let pairs = block.array_windows().step_by((block.len() / LOOKS) | 1);
    pairs.filter(|&&pair| pair == [0, 0]).count() > LOOKS / 256
}

impl LzHuf {
    fn greedily<T: Tables>(&self, block: &[u8], start: usize) -> Vec<u8> {
        let mut tables = T::default();
        encode(block, start, |section, out| {
            accelerated(
                #[inline(always)]
                || greedy::parse(&mut tables, block, section, self.window, out),
            )
        })
    }

    fn lazily<const WAYS: usize>(&self, block: &[u8], start: usize) -> Vec<u8> {
        let LazyEffort { capacity, hashed_len, good_enough } = LAZY_EFFORTS[self.effort - 3];
        // Binary data is made of four-byte words, and its literals are costly, so short matches
        // pay.
        let hashed_len = if WAYS >= 16 && has_zero_pairs(block) { 4 } else { hashed_len };
        let mut finder = MatchFinder::<WAYS>::new(block, hashed_len, self.window, capacity);
        encode(block, start, |section, out| {
            accelerated(
                #[inline(always)]
                || lazy::parse(&mut finder, block, section, good_enough, out),
            )
        })
    }

    fn encode_from(&self, text: &[u8], start: usize) -> Vec<u8> {
        match self.effort {
            1 => self.greedily::<OneTable>(text, start),
            2 => self.greedily::<TwoTables>(text, start),
            3 => self.lazily::<4>(text, start),
            4 => self.lazily::<8>(text, start),
            5 => self.lazily::<16>(text, start),
            6 => self.lazily::<32>(text, start),
            _ => self.lazily::<64>(text, start),
        }
    }

    fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let mut block = with_room(history, len + COPY_SLACK);
        let text_len = history.len() + len;
        let mut decoder = SectionDecoder::default();
        for start in (history.len()..text_len).step_by(SECTION) {
            let end = text_len.min(start + SECTION);
            // The block grows a section at a time, so the zeroed bytes are still in the cache when
            // they are overwritten.
            block.resize(end + COPY_SLACK, 0);
            accelerated(
                #[inline(always)]
                || decoder.unpack(&mut reader, end - start),
            )?;
            accelerated(
                #[inline(always)]
                || decoder.execute(&mut block, start),
            )?;
        }
        block.truncate(text_len);
        reader.finish().map(|()| block)
    }
}

impl Codec for LzHuf {
    code_after_history!();

    fn memory(&self, len: usize) -> usize {
        let capacity = self.effort.checked_sub(3).map_or(0, |lazy| LAZY_EFFORTS[lazy].capacity);
        FIXED_MEMORY + 4 * capacity.min(2 * len) + 8 * len.min(SECTION)
    }

    fn block_size(&self) -> usize {
        // Far matches miss the cache in both directions, so only the higher efforts get them.
        if self.effort <= 3 { 1 << 20 } else { 8 << 20 }
    }
}
