//! This filter replaces frequent words with codes of one or two bytes.
//!
//! Prose shrinks to half its length and still compresses to the same size, so a slow method has
//! half the work.
//!
//! - The codes are bytes that the text hardly uses. Each has one role, so that no context is
//!   ambiguous. A *single* stands for a word by itself. A *lead* and the *tail* after it stand for
//!   a word together.
//! - A word ends where its letters end. So a letter after a code implies a space between them, and
//!   that space is not stored.
//!
//! With `1` for "the" and `2` for "cat", `the cat sat, the end` becomes `12sat, 1end`.

mod choose;
mod dictionary;
mod scan;

use crate::entropy::bytes::ByteReader;
use crate::error::{OrDamaged, Result, ensure};
use crate::filter::{Filter, Inverse, Kind, Stream, only_stream};
use crate::machine::{cpu::accelerated, memory};
use dictionary::is_letter;
use dictionary::{Dictionary, LONGEST_WORD, Word};
use foldhash::HashMap;
use scan::each_word;

/// The memory for the largest dictionary, with its table for encoding or for decoding.
const DICTIONARY_MEMORY: usize = 3 << 20;

pub struct Words;

/// Writes the dictionary, and then `block` with its words replaced. A byte of the block that is
/// also a code gets an escape before it.
fn split_by(dictionary: &Dictionary, block: &[u8]) -> Vec<Stream> {
    let mut is_code = [false; 256];
    let mut out = memory::reserved(block.len() + (64 << 10));
    dictionary.write(&mut out);
    dictionary.codes.iter().for_each(|&code| is_code[usize::from(code)] = true);
    let codes: HashMap<Word, _> = dictionary.entries().collect();
    let mut rest = block;
    loop {
        let len = rest.iter().position(|&byte| is_code[usize::from(byte)]).unwrap_or(rest.len());
        let text = &rest[..len];
        let mut done = 0;
        each_word(
            text,
            #[inline(always)]
            |place, word| {
                let Some(&(lead, last)) = codes.get(&word) else { return };
                if done < place.start {
                    out.extend_from_slice(&text[done..place.start]);
                }
                let len = out.len() + 1 + usize::from(lead.is_some());
                out.extend([lead.unwrap_or(last), last]);
                out.truncate(len);
                let is_implied = matches!(text[place.end..], [b' ', next, ..] if is_letter(next));
                done = place.end + usize::from(is_implied);
            },
        );
        out.extend_from_slice(&text[done..]);
        let Some(&byte) = rest.get(len) else { return vec![Kind::Reshaped.of(out)] };
        out.extend([dictionary.escape(), byte]);
        rest = &rest[len + 1..];
    }
}

/// What one byte of the coded text does, whatever comes before it.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Role {
    /// For a lead, where the row of its tails starts. For any other byte it is 0.
    next_row: u16,
    /// A space goes between a byte that ends a word and one that starts with a letter. Each of
    /// these is 1 if true.
    ends_word: u8,
    starts_with_letter: u8,
}

/// The decoding table, in rows of 256 tokens. Each lead has a row for the byte after it. All other
/// bytes are looked up in row 0. The rows that are not used are never touched.
#[derive(bytemuck::Zeroable)]
struct Tokens {
    texts: [[u8; LONGEST_WORD]; 1 << 16],
    lens: [u8; 1 << 16],
    roles: [Role; 256],
}

/// The coded text is expanded this many bytes at a time, into a window of the output that is sure
/// to hold them. No token then needs a check of its own.
const BATCH: usize = 240;
const WINDOW: usize = 4096;
const _: () = assert!(BATCH * (1 + LONGEST_WORD) < WINDOW);
/// The spare bytes that the output needs. For speed, every token is written as a space and a word
/// of the greatest length, and the next token overwrites the excess.
const SLACK: usize = WINDOW + 1 + LONGEST_WORD;

impl Tokens {
    fn new(dictionary: &Dictionary) -> Box<Self> {
        let mut tokens: Box<Self> = bytemuck::zeroed_box();
        let Self { texts, lens, roles } = &mut *tokens;
        for byte in (0..=255).filter(|byte| !dictionary.codes.contains(byte)) {
            texts[usize::from(byte)][0] = byte;
            lens[usize::from(byte)] = 1;
            roles[usize::from(byte)].starts_with_letter = is_letter(byte).into();
        }
        let mut last_row = 0;
        for (word, (lead, last)) in dictionary.entries() {
            let first = &mut roles[usize::from(lead.unwrap_or(last))];
            first.starts_with_letter = 1;
            if lead.is_some() && first.next_row == 0 {
                last_row += 256;
                first.next_row = last_row;
            }
            let token = usize::from(first.next_row) + usize::from(last);
            texts[token] = word.0;
            lens[token] = word.len() as u8;
            roles[usize::from(last)].ends_word = 1;
        }
        tokens
    }

    /// Decodes `coded`, which must have no escapes, into `block` at `position`. Returns the
    /// position after the decoded text.
    #[inline(always)]
    fn expand(&self, coded: &[u8], block: &mut [u8], mut position: usize) -> Option<usize> {
        let mut row = 0;
        let mut after_word = 0;
        for batch in coded.chunks(BATCH) {
            let window = block.get_mut(position..)?.first_chunk_mut::<SLACK>()?;
            let mut at = 0;
            for &byte in batch {
                let role = &self.roles[usize::from(byte)];
                let token = usize::from(row | u16::from(byte));
                window[at % WINDOW] = b' ';
                at += usize::from(after_word & role.starts_with_letter);
                window[at % WINDOW..][..LONGEST_WORD].copy_from_slice(&self.texts[token]);
                at += usize::from(self.lens[token]);
                row = role.next_row;
                after_word = role.ends_word;
            }
            position += at;
        }
        Some(position)
    }
}

impl Filter for Words {
    fn split_if_worthwhile(&self, block: &[u8]) -> Option<Vec<Stream>> {
        let streams = split_by(&choose::if_worthwhile(block)?, block);
        (streams[0].bytes.len() <= self.most_worthwhile_len(block.len())).then_some(streams)
    }

    /// The text must get a fifth shorter to pay for the time.
    fn most_worthwhile_len(&self, len: usize) -> usize {
        len - len / 5
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        split_by(&choose::dictionary(block).0, block)
    }
}

impl Inverse for Words {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        const MISFIT: &str = "words do not fit their block";
        let mut reader = ByteReader::new(only_stream(streams)?);
        let dictionary = Dictionary::read(&mut reader)?;
        let tokens = Tokens::new(&dictionary);
        let mut block = memory::zeroed_to_fill(len + SLACK);
        let mut position = 0;
        loop {
            let until_escape = memchr::memchr(dictionary.escape(), reader.rest());
            let coded = reader.take(until_escape.unwrap_or(reader.rest().len()))?;
            position = accelerated(
                #[inline(always)]
                || tokens.expand(coded, &mut block, position),
            )
            .or_damaged(MISFIT)?;
            if reader.is_empty() {
                block.truncate(len);
                return ensure(position == len, MISFIT).map(|()| block);
            }
            *block.get_mut(position).or_damaged(MISFIT)? = reader.take(2)?[1];
            position += 1;
        }
    }

    fn memory(&self, len: usize) -> usize {
        choose::memory(len).max(DICTIONARY_MEMORY)
    }
}
