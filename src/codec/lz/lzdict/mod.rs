//! LZ77 for short messages, under prefix codes that a [`Dictionary`] holds.
//!
//! A short message has no time to learn anything, and no room for a table. So all that can be known
//! in advance is in the dictionary, and nothing is set up for a message.
//!
//! The code for each token is chosen by the byte before it. A match into the dictionary first gives
//! its first byte, which that code predicts well. It then says which of the positions that hold
//! this byte it starts at, in one of two ways:
//!
//! - By its *rank* among them. Those at which the samples' matches often started are *anchors*.
//!   They have the lowest ranks, and each has a usual length, which takes a bit or two.
//! - As a *resumption*: one of the first few after the source of the latest match. That is how a
//!   record goes on after a field that differs.
//!
//! ```text
//! dictionary   {"user":1840,"role":"admin"}
//! message      {"user":97,"role":"admin"}
//! tokens       `{` at rank 0, usual length;  9;  7;  the next `,` for 16 bytes
//! ```
//!
//! A match within the message can also be given by its distance.

mod codes;
mod decoder;
mod finder;
mod greedy;
mod guess;
mod index;
pub mod learn;
mod priced;
mod ranking;
mod statistics;
mod symbols;
mod token;

use crate::codec::options::{Knob, Settings, Values};
use crate::codec::{Codec, Dictionary};
use crate::entropy::bits::BitWriter;
use crate::error::Result;
use crate::machine::cpu::accelerated;
use decoder::Decoder;
use index::{Index, Steps};
use priced::Skipping;
use statistics::Statistics;
use std::sync::LazyLock;
use token::{Cursor, Speller, Token, TokenSink};

pub const KNOBS: &[Knob] = &[Knob {
    key: "effort",
    values: Values::Number(1, 3),
    default: "2",
    help: "how hard to look for matches; from 2 they are chosen by price",
}];

/// What the priced parser passes over, at the efforts 2 and 3.
const SKIPPINGS: [Skipping; 2] =
    [Skipping { long_match: 5, tail: 1 }, Skipping { long_match: 64, tail: 32 }];

/// What the method uses if it is given no dictionary.
static EMPTY: LazyLock<Dictionary> =
    LazyLock::new(|| Dictionary::parse(Vec::new()).expect("an empty file has nothing to check"));

fn read_statistics(dictionary: &Dictionary) -> Result<Statistics> {
    match dictionary.statistics() {
        Some(bytes) => Statistics::from_bytes(bytes, dictionary.content().len()),
        None => Ok(guess::statistics(dictionary.content())),
    }
}

/// Fails if the `dictionary` has statistics, and they are invalid.
pub fn check(dictionary: &Dictionary) -> Result<()> {
    if dictionary.is_trained() {
        read_statistics(dictionary)?;
    }
    Ok(())
}

fn statistics_of(dictionary: &Dictionary) -> Statistics {
    read_statistics(dictionary).expect("a dictionary is checked when it is loaded")
}

fn index_of<'a, S: Steps + Send + Sync + 'static>(
    dictionary: &'a Dictionary,
    speller: &Speller,
) -> &'a Index<S> {
    dictionary.prepared(0, || Index::new(dictionary.content(), speller))
}

pub struct LzDict {
    effort: usize,
}

/// A coded block.
pub struct Coded {
    pub payload: Vec<u8>,
    /// How many of its bytes are in long matches into the dictionary. Short ones occur by chance.
    pub found_in_dictionary: usize,
}

/// The least length of a match that counts towards [`Coded::found_in_dictionary`].
const LONG_MATCH: u32 = 6;

impl LzDict {
    pub fn new(settings: &Settings) -> Self {
        Self { effort: settings.get("effort") }
    }

    pub fn code(&self, block: &[u8], dictionary: &Dictionary) -> Coded {
        let content = dictionary.content();
        let speller = dictionary.prepared(0, || Speller::new(content, &statistics_of(dictionary)));
        let bits = BitWriter::with_capacity(block.len() / 2 + 16);
        let mut writer = TokenWriter {
            speller,
            block,
            content_len: content.len(),
            bits,
            found_in_dictionary: 0,
        };
        match self.effort.checked_sub(2) {
            None => {
                let index = index_of(dictionary, speller);
                accelerated(
                    #[inline(always)]
                    || greedy::parse(content, index, speller, block, &mut writer),
                )
            }
            Some(priced_effort) => {
                let index = index_of(dictionary, speller);
                let skipping = SKIPPINGS[priced_effort];
                accelerated(
                    #[inline(always)]
                    || priced::parse(content, index, speller, skipping, block, &mut writer),
                )
            }
        }
        Coded { payload: writer.bits.finish(), found_in_dictionary: writer.found_in_dictionary }
    }
}

struct TokenWriter<'a> {
    speller: &'a Speller,
    block: &'a [u8],
    content_len: usize,
    bits: BitWriter,
    found_in_dictionary: usize,
}

impl TokenSink for TokenWriter<'_> {
    #[inline(always)]
    fn put(&mut self, cursor: Cursor, token: Token) {
        let is_found = token.len >= LONG_MATCH && (token.address as usize) < self.content_len;
        self.found_in_dictionary += if is_found { token.len as usize } else { 0 };
        self.speller.spell(
            self.block,
            cursor,
            token,
            #[inline(always)]
            |spelled| {
                let (bits, bit_count) = self.speller.bits(spelled);
                self.bits.push(bits, bit_count);
                self.bits.flush();
            },
        );
    }
}

impl Codec for LzDict {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        self.code(block, &EMPTY).payload
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        self.decode_with(payload, len, &EMPTY)
    }

    fn memory(&self, len: usize) -> usize {
        /// For the tables of the codes, if every context has its own.
        const TABLES: usize = 3 << 20;
        // A byte that the codes did not foresee takes up to three, and the payload grows in steps.
        TABLES + 6 * len + 8 * len.min(finder::CAPACITY) + priced::memory(len)
    }

    fn block_size(&self) -> usize {
        1 << 20
    }

    fn takes_dictionary(&self) -> bool {
        true
    }

    fn encode_with(&self, block: &[u8], dictionary: &Dictionary) -> Result<Vec<u8>> {
        Ok(self.code(block, dictionary).payload)
    }

    fn decode_with(&self, payload: &[u8], len: usize, dictionary: &Dictionary) -> Result<Vec<u8>> {
        let content = dictionary.content();
        let decoder = dictionary.prepared(0, || Decoder::new(content, &statistics_of(dictionary)));
        accelerated(
            #[inline(always)]
            || decoder.decode(content, payload, len),
        )
    }

    fn memory_with(&self, len: usize, dictionary: &Dictionary) -> usize {
        /// For the anchors, the ranking and the index.
        const PER_BYTE_OF_FILE: usize = 40;
        self.memory(len) + PER_BYTE_OF_FILE * dictionary.as_bytes().len()
    }
}
