//! Huffword: Huffman codes for whole words.
//!
//! Text is words and the gaps between them, strictly in turn, so each kind has its own vocabulary
//! and code, and no bit says which comes next. A token that is too long is cut, with an empty token
//! of the other kind between its parts. The vocabularies are stored sorted and front-coded.

use crate::codec::Codec;
use crate::codec::huffman::PrefixCoder;
use crate::entropy::bits::{BitReader, BitWriter};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::entropy::prefix::{canonical_codes, huffman_lengths};
use crate::error::{Error, Result, ensure};
use crate::model::front;
use foldhash::HashMap;

/// The longest word and gap. Binary data is mostly gap, and long gaps there rarely repeat.
const LONGEST: [usize; 2] = [16, 3];
/// A run of one byte is a common gap at any length.
const LONGEST_RUN: usize = 16;
const LONGEST_CODE: u8 = 31;
const BYTES: PrefixCoder = PrefixCoder(huffman_lengths);

pub struct Huffword;

/// Splits the text into tokens, which are words and gaps in turn, starting with a word.
fn tokens(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    [0, 1].into_iter().cycle().map_while(move |kind| {
        let first = *rest.first()?;
        let is_of_kind = |byte: &&u8| byte.is_ascii_alphanumeric() == (kind == 0);
        let run = rest
            .iter()
            .take(LONGEST_RUN)
            .take_while(is_of_kind)
            .take_while(|&&byte| byte == first)
            .count();
        rest.split_off(..rest.iter().take(LONGEST[kind]).take_while(is_of_kind).count().max(run))
    })
}

fn put_coded(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    put_counted(out, &BYTES.encode(bytes));
}

fn take_coded(reader: &mut ByteReader, max: usize) -> Result<Vec<u8>> {
    let len = reader.size(max)?;
    BYTES.decode(reader.counted()?, len)
}

/// Stores the vocabulary of `tokens`, and returns each token's code and code length.
fn put_vocabulary<'a>(
    out: &mut Vec<u8>,
    tokens: impl Iterator<Item = &'a [u8]>,
) -> HashMap<&'a [u8], (u32, u8)> {
    let mut counts = HashMap::default();
    tokens.for_each(|token| *counts.entry(token).or_insert(0u32) += 1);
    let mut entries: Vec<_> = counts.into_iter().collect();
    entries.sort_unstable();
    let (tokens, counts): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
    let lengths = huffman_lengths(&counts, LONGEST_CODE);
    put_coded(out, &front::encode(tokens.iter().copied()));
    put_coded(out, &lengths);
    tokens.into_iter().zip(canonical_codes(&lengths).into_iter().zip(lengths)).collect()
}

struct Vocabulary {
    /// In the order of their codes: each token's length, then its bytes.
    tokens: Vec<[u8; LONGEST_RUN + 1]>,
    /// How many codes there are of each length.
    at_length: [usize; LONGEST_CODE as usize + 1],
}

impl Vocabulary {
    fn read(reader: &mut ByteReader, len: usize) -> Result<Self> {
        const INVALID: &str = "a vocabulary is not valid";
        let listed = take_coded(reader, 4 * len + 1)?;
        let lengths = take_coded(reader, len + 1)?;
        let mut lengths = lengths.iter();
        let mut tokens = Vec::new();
        let mut at_length = [0; _];
        front::decode(&listed, |token| {
            let length = *lengths.next().unwrap_or(&0);
            ensure(token.len() <= LONGEST_RUN && (1..=LONGEST_CODE).contains(&length), INVALID)?;
            let mut stored = [token.len() as u8; _];
            stored[1..=token.len()].copy_from_slice(token);
            tokens.push((length, stored));
            at_length[usize::from(length)] += 1;
            Ok(())
        })?;
        tokens.sort_by_key(|&(length, _)| length);
        Ok(Self { tokens: tokens.into_iter().map(|(_, token)| token).collect(), at_length })
    }

    /// The codes of one length are consecutive numbers, so each bit needs only one comparison.
    fn decode(&self, reader: &mut BitReader) -> Result<&[u8]> {
        let bits = reader.peek();
        let mut beyond = 0;
        let mut shorter = 0;
        for (place, &count) in self.at_length[1..].iter().enumerate() {
            beyond = 2 * beyond + (bits >> place) as usize % 2;
            if beyond < count {
                reader.skip(place as u32 + 1);
                let token = &self.tokens[shorter + beyond];
                return Ok(&token[1..=token[0].into()]);
            }
            beyond -= count;
            shorter += count;
        }
        Err(Error::Damaged("a code names no word"))
    }
}

impl Codec for Huffword {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let mut payload = Vec::new();
        let mut writer = BitWriter::default();
        let codes =
            [0, 1].map(|kind| put_vocabulary(&mut payload, tokens(block).skip(kind).step_by(2)));
        for (token, codes) in tokens(block).zip(codes.iter().cycle()) {
            let (code, length) = codes[token];
            writer.write(code, length.into());
        }
        payload.extend(writer.finish());
        payload
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let vocabularies =
            [Vocabulary::read(&mut reader, len)?, Vocabulary::read(&mut reader, len)?];
        let mut bits = BitReader::new(reader.rest());
        let mut block = Vec::with_capacity(len + LONGEST_RUN);
        // No two tokens in a row are empty.
        for vocabulary in vocabularies.iter().cycle().take(2 * len) {
            if block.len() >= len {
                break;
            }
            block.extend_from_slice(vocabulary.decode(&mut bits)?);
        }
        ensure(block.len() == len, "the words do not fill their block")?;
        bits.finish().map(|()| block)
    }

    /// The worst case is a vocabulary that is all different short tokens.
    fn memory(&self, len: usize) -> usize {
        80 * len + (1 << 20)
    }

    fn block_size(&self) -> usize {
        4 << 20
    }
}
