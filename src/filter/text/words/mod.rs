//! Frequent words as codes of one or two bytes.
//!
//! Prose comes to half its length and compresses to the same size, so a slow method has half the work.
//!
//! - The codes are bytes that the text hardly uses. Each has one role, so that no context is
//!   ambiguous: a *single* is a word, and a *lead* with a *tail* after it is one.
//! - A word ends where the letters do. So if a letter follows its code, a space lay between them, and is left out.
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

/// The largest dictionary, with its codes or its tokens.
const DICTIONARY_MEMORY: usize = 3 << 20;

pub struct Words;

fn split_by(dictionary: &Dictionary, block: &[u8]) -> Vec<Stream> {
    let (mut is_code, mut out) = ([false; 256], memory::reserved(block.len() + (64 << 10)));
    dictionary.write(&mut out);
    dictionary.codes.iter().for_each(|&code| is_code[usize::from(code)] = true);
    let codes: HashMap<Word, _> = dictionary.entries().collect();
    let mut rest = block;
    loop {
        let len = rest.iter().position(|&byte| is_code[usize::from(byte)]).unwrap_or(rest.len());
        let (text, mut done) = (&rest[..len], 0);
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

/// What a byte of the coded text stands for.
#[derive(Clone, Copy, Default)]
struct Token {
    bytes: [u8; LONGEST_WORD],
    len: u8,
    /// A space goes between a token that is a word and one that starts with a letter.
    is_word: bool,
    starts_with_letter: bool,
}

/// The tokens in rows. A byte is looked up in the row of the byte before it: 0, unless that is a lead.
struct Tokens {
    tokens: Vec<Token>,
    rows: [u8; 256],
}

impl Tokens {
    fn new(dictionary: &Dictionary) -> Self {
        let (mut tokens, mut rows) = (vec![Token::default(); 256], [0; 256]);
        for byte in (0..=255).filter(|byte| !dictionary.codes.contains(byte)) {
            let token = &mut tokens[usize::from(byte)];
            (token.bytes[0], token.len, token.starts_with_letter) = (byte, 1, is_letter(byte));
        }
        for (word, (lead, last)) in dictionary.entries() {
            let lead = lead.map(usize::from);
            if let Some(lead) = lead.filter(|&lead| rows[lead] == 0) {
                (rows[lead], tokens[lead].starts_with_letter) = ((tokens.len() / 256) as u8, true);
                tokens.resize(tokens.len() + 256, Token::default());
            }
            let row = lead.map_or(0, |lead| usize::from(rows[lead]));
            tokens[256 * row + usize::from(last)] = Token {
                bytes: word.0,
                len: word.len() as u8,
                is_word: true,
                starts_with_letter: true,
            };
        }
        Self { tokens, rows }
    }

    /// Writes what `coded`, which has no escapes, stands for from `position`. Gives where that ends.
    #[inline(always)]
    fn spell(&self, coded: &[u8], block: &mut [u8], mut position: usize) -> Option<usize> {
        let (mut row, mut after_word) = (0, false);
        for &byte in coded {
            let token = self.tokens.get(256 * row + usize::from(byte))?;
            let room = block.get_mut(position..)?.first_chunk_mut::<SLACK>()?;
            let space = usize::from(after_word & token.starts_with_letter);
            room[0] = b' ';
            room[space..][..LONGEST_WORD].copy_from_slice(&token.bytes);
            position += space + usize::from(token.len);
            (row, after_word) = (usize::from(self.rows[usize::from(byte)]), token.is_word);
        }
        Some(position)
    }
}

/// Every token is written as a space and a word of the greatest length, and then partly overwritten.
const SLACK: usize = 1 + LONGEST_WORD;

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
        let (tokens, mut block, mut position) =
            (Tokens::new(&dictionary), memory::zeroed(len + SLACK), 0);
        loop {
            let until_escape = memchr::memchr(dictionary.escape(), reader.rest());
            let coded = reader.take(until_escape.unwrap_or(reader.rest().len()))?;
            position = accelerated(
                #[inline(always)]
                || tokens.spell(coded, &mut block, position),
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
