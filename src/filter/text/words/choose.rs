//! This module chooses which bytes become codes, and which words get them. None of it is part of
//! the format.

use super::dictionary::{Dictionary, Word, is_letter};
use super::scan::each_word;
use crate::entropy::histogram::histogram;
use crate::filter::probe::{SAMPLE_LEN, is_text, sample};
use foldhash::HashMap;
use std::cmp::Reverse;

/// Words are counted in this many bytes, which are taken in chunks from all over the block.
const COUNTED_LEN: usize = 1 << 20;
const CHUNK_LEN: usize = 8 << 10;
/// The most different words that are counted. A word that first appears later is not frequent.
const MOST_COUNTED: usize = 50_000;
/// At most one byte in this many of the block may be a code, because each such byte needs an
/// escape.
const ESCAPED_FRACTION: usize = 2048;
/// One code in this many is a single. More singles make the text shorter, but the compressed result
/// larger.
const SINGLES_FRACTION: usize = 5;
/// A rarer word costs more in the dictionary than it saves.
const FEWEST_USES: usize = 32;
/// A word that the counted chunks hold fewer times than this may be common in only one place.
const FEWEST_SAMPLED_USES: usize = 8;
/// The least percentages of letters in a block, and of bytes saved. Below them, the filter costs
/// about as much time as it saves.
const LETTERS_PERCENT: usize = 40;
const SAVED_PERCENT: usize = 25;

/// The peak memory of the table of word counts, which is reached while it doubles.
pub fn memory(len: usize) -> usize {
    96 * MOST_COUNTED.min(len / 2)
}

/// Returns the rarest bytes of `block`, to serve as codes. There is always one, for the escape.
fn spare_bytes(block: &[u8]) -> Vec<u8> {
    let counts = histogram(block);
    let mut escaped = 0;
    let mut bytes: Vec<u8> = (0..=255).collect();
    bytes.sort_by_key(|&byte| counts[usize::from(byte)]);
    let is_rare = |&&byte: &&u8| {
        escaped += counts[usize::from(byte)] as usize;
        escaped <= block.len() / ESCAPED_FRACTION
    };
    bytes.truncate(bytes.iter().take_while(is_rare).count().max(1));
    bytes
}

/// The words that are worth a code, with about how often each occurs. The commonest come first.
fn frequent_words(block: &[u8]) -> Vec<(Word, usize)> {
    let mut counts = HashMap::<Word, u32>::default();
    let spacing = block.len().div_ceil(COUNTED_LEN).max(1);
    for chunk in block.chunks(CHUNK_LEN).step_by(spacing) {
        each_word(
            chunk,
            #[inline(always)]
            |_, word| match counts.get_mut(&word) {
                Some(count) => *count += 1,
                None => {
                    if counts.len() < MOST_COUNTED {
                        counts.insert(word, 1);
                    }
                }
            },
        );
    }
    let uses = counts.into_iter().map(|(word, count)| (word, count as usize * spacing));
    let mut words: Vec<_> =
        uses.filter(|&(_, uses)| uses >= FEWEST_USES.max(FEWEST_SAMPLED_USES * spacing)).collect();
    words.sort_unstable_by_key(|&(word, uses)| (Reverse(uses), word));
    words
}

/// A dictionary for `block`, and about how many bytes it saves.
pub fn dictionary(block: &[u8]) -> (Dictionary, usize) {
    let mut codes = spare_bytes(block);
    let mut singles = frequent_words(block);
    let mut pairs = singles.split_off(singles.len().min(codes.len() / SINGLES_FRACTION));
    let spare = codes.len() - 1 - singles.len();
    pairs.retain(|(word, _)| word.len() > 2);
    pairs.truncate(spare / 2 * spare.div_ceil(2));
    let leads = pairs.len().min(spare / 2);
    codes.truncate(1 + singles.len() + leads + pairs.len().div_ceil(leads.max(1)));
    codes.sort_unstable();
    let mut words = Vec::new();
    let mut saved = 0;
    for (list, code_len) in [(&mut singles, 1), (&mut pairs, 2)] {
        // Words that start alike tend to be used alike, so they get neighbouring codes.
        list.sort_unstable();
        words.extend(list.iter().map(|&(word, _)| word));
        saved += list.iter().map(|(word, uses)| (word.len() - code_len) * uses).sum::<usize>();
    }
    (Dictionary { codes, singles: singles.len(), leads, words }, saved)
}

/// Returns a dictionary if `block` is prose that it would shorten enough.
pub fn if_worthwhile(block: &[u8]) -> Option<Dictionary> {
    let sample = sample(block, SAMPLE_LEN / 2);
    let letters = sample.iter().filter(|&&byte| is_letter(byte)).count();
    if 100 * letters < LETTERS_PERCENT * sample.len() || !is_text(block) {
        return None;
    }
    let (dictionary, saved) = dictionary(block);
    (saved >= block.len() / 100 * SAVED_PERCENT).then_some(dictionary)
}
