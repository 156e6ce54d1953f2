//! LUÍSA: PPM that emits a byte's rank in its context instead of its probability.
//!
//! Each context keeps its followers in a list, likeliest first. The *ranker* turns each byte into
//! a key, its place in those lists, and a separate *key coder* compresses the keys, which are
//! mostly 0. At order 2, `abracadabra` becomes `97 98 114 2 100 0 101 0 2 0 0`: new bytes are far
//! down the list of order 0, and the second `abra` is nearly all first guesses.
//!
//! The default key coder runs in step with the ranker. It does much of its work while the
//! ranker's next context is on the way from memory.

mod key_tables;
mod ranker;
mod rule;
#[cfg(test)]
mod tests;

use super::ppm::{memory, order};
use crate::codec::history::code_after_history;
use crate::codec::options::{Knob, Settings, Values};
use crate::codec::registry::{DECOMPRESSORS, METHODS};
use crate::codec::row::{Choice, Row};
use crate::codec::{Codec, Steps};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::Result;
use crate::machine::cpu::accelerated;
use crate::model::context_tree::ContextTree;
use crate::model::lookahead::Lookahead;
use key_tables::{KeyDecoder, KeyEncoder};
use ranker::{KeySink, KeySource, Keys, Ranking};
pub use rule::Rule;

const fn knobs(default_order: &'static str) -> [Knob; 5] {
    [
        order(default_order),
        memory("128M"),
        Knob {
            key: "update",
            values: Values::Word(&["found", "all"]),
            default: "found",
            help: "promote a byte where it was found, or in every shorter context too",
        },
        Knob {
            key: "keys",
            values: Values::Word(&["sum-exclude", "sum", "escape-exclude", "escape"]),
            default: "sum-exclude",
            help: "how a key names a byte of a shorter context",
        },
        Knob {
            key: "coder",
            values: Values::MethodOr("tables", || {
                DECOMPRESSORS.iter().map(|row| (row.name, row.id)).collect()
            }),
            default: "tables",
            help: "what compresses the keys",
        },
    ]
}

pub const KNOBS: &[Knob] = &knobs("6");
pub const MTF_KNOBS: &[Knob] = &knobs("4");

struct Luisa {
    ranking: Ranking,
    /// The id of another method to compress the keys with, in place of the key tables.
    coder: Option<u8>,
}

pub fn build(rule: Rule, settings: &Settings) -> impl Codec + use<> {
    let keys = [Keys::SumExclude, Keys::Sum, Keys::EscapeExclude, Keys::Escape];
    Luisa {
        ranking: Ranking {
            rule,
            keys: keys[settings.get("keys")],
            update_all: settings.get("update") == 1,
            order: settings.get("order"),
            memory: settings.get("memory"),
        },
        coder: settings.get("coder").checked_sub(1).map(|id| id as u8),
    }
}

/// Builds the method of `rows` that has this `id`, with its default options.
fn build_coder<T: ?Sized>(rows: &'static [Row<T>], id: Option<u8>) -> Option<Box<T>> {
    let row = rows.iter().find(|row| Some(row.id) == id)?;
    Some(Choice::with_defaults(row).build())
}

impl KeySink for Vec<u8> {
    #[inline(always)]
    fn put(&mut self, key: u8) {
        self.push(key);
    }
}

impl KeySource for ByteReader<'_> {
    #[inline(always)]
    fn next(&mut self) -> Result<u8> {
        self.byte()
    }
}

impl Luisa {
    fn encode_from(&self, text: &[u8], start: usize) -> Vec<u8> {
        let Some(coder) = build_coder(METHODS, self.coder) else {
            return accelerated(
                #[inline(always)]
                || {
                    let mut encoder = KeyEncoder::default();
                    match self.ranking.usual() {
                        Some(usual) => usual.rank(text, start, &mut encoder),
                        None => self.ranking.rank(text, start, &mut encoder),
                    }
                    encoder.finish()
                },
            );
        };
        let len = text.len() - start;
        let mut keys = Vec::with_capacity(len);
        self.ranking.rank(text, start, &mut keys);
        let mut payload = Vec::new();
        put_varint(&mut payload, (keys.len() - len) as u64);
        payload.extend(coder.encode(&keys));
        payload
    }

    fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let Some(coder) = build_coder(DECOMPRESSORS, self.coder) else {
            return accelerated(
                #[inline(always)]
                || {
                    let mut decoder = KeyDecoder::new(payload);
                    let block = match self.ranking.usual() {
                        Some(usual) => usual.unrank(history, &mut decoder, len)?,
                        None => self.ranking.unrank(history, &mut decoder, len)?,
                    };
                    decoder.finish().map(|()| block)
                },
            );
        };
        let mut reader = ByteReader::new(payload);
        let key_count = len + reader.size(self.ranking.most_keys(len) - len)?;
        let keys = coder.decompress(reader.rest(), key_count)?;
        let mut keys = ByteReader::new(&keys);
        let block = self.ranking.unrank(history, &mut keys, len)?;
        keys.finish().map(|()| block)
    }
}

impl Codec for Luisa {
    code_after_history!();

    fn memory(&self, len: usize) -> usize {
        let tree = ContextTree::memory(self.ranking.order, self.ranking.memory, len)
            + Lookahead::memory(len);
        let keys = self.ranking.most_keys(len);
        build_coder(DECOMPRESSORS, self.coder)
            .map_or(tree + key_tables::MEMORY, |coder| keys + tree.max(coder.most_memory(keys)))
    }

    fn steps(&self, block: &[u8]) -> Option<Steps> {
        Some(self.ranking.steps(block))
    }
}
