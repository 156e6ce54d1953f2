//! The fast general method: LZ77 matches, Huffman-coded.
//!
//! The block becomes *sequences*: some literal bytes, then a match. Their parts go to separate
//! streams with a code each (see [`section`]). The decoder unpacks each stream in one tight loop
//! and then only copies, so it never decodes and branches on the same step.

mod parser;
mod section;

use super::Codec;
use super::lz77::window;
use super::options::{Knob, Settings, Values};
use crate::entropy::bytes::ByteReader;
use crate::error::Result;
use crate::machine::{cpu::accelerated, memory};
use crate::model::match_finder::COPY_SLACK;
use parser::{Search, parse};
use section::{SECTION, SectionDecoder};

pub const KNOBS: &[Knob] = &[
    Knob {
        key: "effort",
        values: Values::Number(1, 7),
        default: "3",
        help: "how hard to look for matches",
    },
    window("16M"),
];

/// For each effort: positions remembered, bytes hashed, and the length from which a match is
/// taken without a look at the next position. Up to effort 3 the table fits a core's
/// own cache.
const EFFORTS: [(usize, usize, usize); 7] = [
    (1 << 15, 6, 0),
    (1 << 16, 6, 0),
    (1 << 17, 6, 10),
    (1 << 18, 5, 24),
    (1 << 20, 5, 48),
    (1 << 21, 5, 96),
    (1 << 22, 5, 256),
];

struct LzHuf {
    effort: usize,
    search: Search,
}

pub fn build(settings: &Settings) -> Box<dyn Codec> {
    let (effort, window) = (settings.get("effort"), settings.get("window"));
    let (capacity, hashed_len, good_enough) = EFFORTS[effort - 1];
    Box::new(LzHuf { effort, search: Search { window, capacity, hashed_len, good_enough } })
}

impl Codec for LzHuf {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let parse = match self.effort {
            1 => parse::<1>,
            2 => parse::<2>,
            3 => parse::<4>,
            4 => parse::<8>,
            5 => parse::<16>,
            6 => parse::<32>,
            _ => parse::<64>,
        };
        parse(block, self.search)
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let (mut reader, mut block) = (ByteReader::new(payload), memory::zeroed(len + COPY_SLACK));
        let mut decoder = SectionDecoder::default();
        for start in (0..len).step_by(SECTION) {
            let end = len.min(start + SECTION);
            accelerated(
                #[inline(always)]
                || decoder.unpack(&mut reader, end - start),
            )?;
            accelerated(
                #[inline(always)]
                || decoder.execute(&mut block[..end + COPY_SLACK], start),
            )?;
        }
        block.truncate(len);
        reader.finish().map(|()| block)
    }

    fn memory(&self, len: usize) -> usize {
        4 * self.search.capacity.min(2 * len) + 8 * len.min(SECTION)
    }

    fn block_size(&self) -> usize {
        // Far matches miss the cache in both directions, so only the higher efforts get them.
        if self.effort <= 3 { 1 << 20 } else { 8 << 20 }
    }
}
