//! Learns the statistics of a dictionary from samples. It is not part of the format.
//!
//! The best tokens depend on the statistics, and the statistics on the tokens. So it starts from a
//! guess, and then parses and counts in turn.

use super::guess;
use super::index::Index;
use super::priced::{self, Skipping};
use super::statistics::{
    Anchor, CodeLengths, LONGEST_OWN_CODE, LONGEST_SHARED_CODE, LONGEST_USUAL, Statistics,
};
use super::symbols::{Family, STEADINESS_LEVELS};
use super::token::{Cursor, Kind, Speller, Token};
use crate::entropy::prefix::huffman_lengths;
use std::cmp::Reverse;

/// The shared codes alone take 469 bytes, which must fit in the codes' part of the room.
pub const LEAST_ROOM: usize = 768;
/// The most that the number of anchors takes.
const ANCHOR_COUNT_LEN: usize = 8;
/// With two rounds, messages are about 1% larger. More gain next to nothing.
const ROUNDS: usize = 4;
const SKIPPING: Skipping = Skipping { long_match: 12, tail: 4 };
/// An anchor that is used less often does not pay for its place in the file.
const FEWEST_USES: usize = 3;
/// A resumption gains from an anchor's usual length, but not from its rank. So a use by rank counts
/// this many times as much.
const WEIGHT_OF_RANKED_USE: usize = 4;
/// To get a code of its own, a context needs this many times the uses that a symbol needs to be in
/// that code.
const USES_FOR_OWN_CODE: u32 = 8;

/// The stored statistics for this `content`. They fit in `room` bytes, at least [`LEAST_ROOM`].
pub fn statistics(content: &[u8], samples: &[&[u8]], room: usize) -> Vec<u8> {
    let room_bits = 8 * (room - ANCHOR_COUNT_LEN);
    let mut statistics = guess::statistics(content);
    for _ in 0..ROUNDS {
        let parses = parse_each(content, &statistics, samples);
        let anchors = anchors_of(content.len(), &parses);
        // The codes depend on the anchors, but their size hardly does. So a first set of codes
        // shows how much room is left for anchors.
        statistics.anchors = first_that_fit(&anchors, content.len(), room_bits / 2);
        let counts = count_symbols(content, &statistics, samples, &parses);
        let codes_bits = stored_bits(&codes_within(&counts, room_bits * 2 / 3));
        statistics.anchors = first_that_fit(&anchors, content.len(), room_bits - codes_bits);

        let counts = count_symbols(content, &statistics, samples, &parses);
        let anchors = statistics.anchors.iter();
        let anchors_bits: usize = anchors.map(|anchor| anchor.stored_bits(content.len())).sum();
        statistics.codes = codes_within(&counts, room_bits - anchors_bits);
    }
    statistics.to_bytes(content.len())
}

fn parse_each(content: &[u8], statistics: &Statistics, samples: &[&[u8]]) -> Vec<Vec<Token>> {
    let speller = Speller::new(content, statistics);
    let index = Index::new(content, &speller);
    let mut parses = Vec::new();
    for sample in samples {
        let mut tokens = Vec::new();
        priced::parse(content, &index, &speller, SKIPPING, sample, &mut tokens);
        tokens.shrink_to_fit();
        parses.push(tokens);
    }
    parses
}

/// The positions at which enough of the matches start, the most used first.
fn anchors_of(content_len: usize, parses: &[Vec<Token>]) -> Vec<Anchor> {
    let copies_content = |token: &Token| token.is_match() && (token.address as usize) < content_len;
    let mut matches: Vec<Token> = parses.iter().flatten().copied().filter(copies_content).collect();
    matches.sort_unstable_by_key(|token| (token.address, token.len));
    let mut counted = Vec::new();
    for uses in matches.chunk_by(|one, other| one.address == other.address) {
        let by_len = uses.chunk_by(|one, other| one.len == other.len);
        let Some(usual) = by_len.max_by_key(|same_len| same_len.len()) else { continue };
        if uses.len() < FEWEST_USES || usual[0].len as usize > LONGEST_USUAL {
            continue;
        }
        let anchor = Anchor {
            position: usual[0].address as usize,
            usual_len: usual[0].len as usize,
            // The added 1 makes a share that few matches have shown count for less.
            steadiness: STEADINESS_LEVELS * usual.len() / (uses.len() + 1),
        };
        let ranked_uses = uses.iter().filter(|token| token.kind == Kind::RANKED).count();
        counted.push((WEIGHT_OF_RANKED_USE * ranked_uses + (uses.len() - ranked_uses), anchor));
    }
    counted.sort_by_key(|&(weight, _)| Reverse(weight));
    counted.into_iter().map(|(_, anchor)| anchor).collect()
}

/// As many of the first `anchors` as fit in `room_bits`.
fn first_that_fit(anchors: &[Anchor], content_len: usize, room_bits: usize) -> Vec<Anchor> {
    let mut bits = 0;
    let fits = |anchor: &Anchor| {
        bits += anchor.stored_bits(content_len);
        bits <= room_bits
    };
    anchors.iter().copied().take_while(fits).collect()
}

/// For each context of one family, how often each symbol occurs.
type Counts = Vec<Vec<u32>>;

fn count_symbols(
    content: &[u8],
    statistics: &Statistics,
    samples: &[&[u8]],
    parses: &[Vec<Token>],
) -> [Counts; 3] {
    let speller = Speller::new(content, statistics);
    let mut counts =
        Family::ALL.map(|family| vec![vec![0; family.alphabet_len()]; family.context_count()]);
    for (sample, tokens) in samples.iter().zip(parses) {
        let mut cursor = Cursor::START;
        for &token in tokens {
            speller.spell(sample, cursor, token, |spelled| {
                counts[spelled.family as usize][spelled.context][spelled.symbol] += 1;
            });
            cursor = cursor.after(token);
        }
    }
    counts
}

fn stored_bits(codes: &[CodeLengths; 3]) -> usize {
    codes.iter().map(CodeLengths::stored_bits).sum()
}

/// The codes for these `counts`, within `room_bits`. The rarest symbols give way first.
fn codes_within(counts: &[Counts; 3], room_bits: usize) -> [CodeLengths; 3] {
    let mut fewest = 2;
    loop {
        let codes = counts.each_ref().map(|counts| codes_of(counts, fewest));
        if stored_bits(&codes) <= room_bits {
            return codes;
        }
        fewest += fewest.div_ceil(2);
    }
}

/// The codes for one family. A context's own code has the symbols that occur at least `fewest`
/// times there.
fn codes_of(counts: &Counts, fewest: u32) -> CodeLengths {
    let alphabet_len = counts[0].len();
    let escape = alphabet_len;
    // The shared code is weighted mostly by the symbols that it will really write.
    let mut shared_weights = vec![1; alphabet_len];
    let mut own = Vec::new();
    for counts in counts {
        let total: u32 = counts.iter().sum();
        let has_own_code =
            total / USES_FOR_OWN_CODE >= fewest && counts.iter().any(|&count| count >= fewest);
        let mut weights = vec![0; alphabet_len + 1];
        weights[escape] = 1;
        for (symbol, &count) in counts.iter().enumerate() {
            if has_own_code && count >= fewest {
                weights[symbol] = count;
                shared_weights[symbol] += 1;
            } else {
                weights[escape] += count;
                shared_weights[symbol] += 2 * count;
            }
        }
        own.push(has_own_code.then(|| huffman_lengths(&weights, LONGEST_OWN_CODE)));
    }
    CodeLengths { shared: huffman_lengths(&shared_weights, LONGEST_SHARED_CODE), own }
}
