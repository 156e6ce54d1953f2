//! LZ77 that decodes as fast as zstd: matches chosen by price, and codes that never adapt.
//!
//! The block becomes *sequences*: some literal bytes, then a match. All the thinking is the
//! encoder's. It [prices](parser) each way to cut the block, by the statistics of what it has just
//! written. The decoder works on a [`section`] at a time, in passes that each have one tight loop:
//!
//! 1. It unpacks each of the section's [`streams`], with a prefix code or with `rans`.
//! 2. It works out each sequence, with no branch, and starts to fetch its match from memory.
//! 3. It [copies](decoder), mostly in strides of a fixed length.
//!
//! Three things serve tables and machine code. A match of two bytes can repeat one of the latest
//! three distances. The low bits of distances can have a code of their own, since in aligned data
//! they are mostly zero. And a literal can be stored as its difference from the byte at the latest
//! distance, which in a table is the same field of an earlier record.

mod decoder;
mod encoder;
mod lengths;
mod parser;
mod prices;
mod section;
mod streams;

use super::search;
use crate::codec::Codec;
use crate::codec::history::code_after_history;
use crate::codec::options::{Knob, Settings, Values};
use crate::error::Result;

pub const KNOBS: &[Knob] = &[Knob {
    key: "effort",
    values: Values::Number(1, 7),
    default: "4",
    help: "how hard to look for matches; from 3 they are chosen by price",
}];

/// For each effort: that of the search, and how many times each stretch is parsed.
const EFFORTS: [(usize, usize); 7] = [(1, 0), (2, 0), (3, 1), (4, 1), (6, 1), (6, 2), (6, 4)];

struct LzFast {
    search_effort: usize,
    passes: usize,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    let (search_effort, passes) = EFFORTS[settings.get("effort") - 1];
    LzFast { search_effort, passes }
}

impl LzFast {
    fn encode_from(&self, text: &[u8], start: usize) -> Vec<u8> {
        encoder::encode(text, start, self.search_effort, self.passes)
    }

    fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        decoder::decode(history, payload, len)
    }
}

impl Codec for LzFast {
    code_after_history!();

    fn memory(&self, len: usize) -> usize {
        let searching = search::memory(len, self.search_effort, encoder::MOST_CANDIDATES);
        decoder::memory(len).max(searching + encoder::memory(len))
    }
}
