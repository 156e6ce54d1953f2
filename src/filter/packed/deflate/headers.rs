//! Codes the header of a dynamic block, as corrections to the one that [zlib would
//! write](super::trees) for the block's tokens.
//!
//! A header has three Huffman codes. Here they are numbered: 0 for literals and lengths, 1 for
//! distances, and 2 for the runs in which the code lengths of those two are written.

use super::syntax::*;
use super::trees;
use crate::entropy::beliefs::{Belief, Numbers};
use crate::entropy::direction::Direction;
use crate::error::{Result, ensure};

const UNFIT: &str = "a block's header is out of range";

#[derive(Clone)]
pub struct HeaderModel {
    /// For each of the three codes, whether any of its lengths is not as guessed.
    has_other_lengths: [Belief; 3],
    /// Whether one length is not as guessed. The contexts are the code, and whether the guess is 0.
    is_other_length: [[Belief; 2]; 3],
    lengths: [Numbers; 2],
    /// For each code, how many more lengths the header lists than it needs to.
    listed: [Numbers; 3],
    has_other_runs: Belief,
    /// The context is the kind of run that was guessed.
    run_symbols: [Numbers; 4],
    run_counts: Numbers,
}

/// How many of `lengths` a header must list: all up to the last that is not 0, and at least
/// `least`.
fn needed(lengths: impl DoubleEndedIterator<Item = u8> + ExactSizeIterator, least: usize) -> usize {
    lengths
        .enumerate()
        .rfind(|&(_, length)| length > 0)
        .map_or(least, |(last, _)| least.max(last + 1))
}

/// The run that is expected at `index` among the `lengths` of both alphabets.
fn guess_run(lengths: &[Vec<u8>; 2], index: usize) -> Run {
    let [litlens, distances] = lengths;
    match index.checked_sub(litlens.len()) {
        None => trees::run_at(litlens, index),
        Some(index) => trees::run_at(distances, index),
    }
}

impl HeaderModel {
    pub const NEW: Self = Self {
        has_other_lengths: [Belief::UNLIKELY; 3],
        is_other_length: [[Belief::UNLIKELY; 2]; 3],
        lengths: [Numbers::ANY; 2],
        listed: [Numbers::MOSTLY_ZERO; 3],
        has_other_runs: Belief::UNLIKELY,
        run_symbols: [Numbers::MOSTLY_ZERO; 4],
        run_counts: Numbers::MOSTLY_ZERO,
    };

    /// Codes the lengths of the code with the number `code`, whose symbols have these `counts`.
    /// Returns a length for every symbol of its alphabet, though `actual` may list fewer.
    fn code_lengths(
        &mut self,
        direction: &mut impl Direction,
        code: usize,
        counts: &[u32],
        limit: u8,
        actual: &[u8],
    ) -> Result<Vec<u8>> {
        let mut lengths = trees::lengths(counts, limit);
        let actual = actual.iter().copied().chain(std::iter::repeat(0));
        let differ = lengths.iter().zip(actual.clone()).any(|(&guess, actual)| guess != actual);
        if !self.has_other_lengths[code].code(direction, differ) {
            return Ok(lengths);
        }
        for (length, actual) in lengths.iter_mut().zip(actual) {
            let is_used = usize::from(*length > 0);
            if self.is_other_length[code][is_used].code(direction, actual != *length) {
                // The other lengths are ranked by how near they are to the guess. For a symbol that
                // was guessed to be unused, the longest come first.
                let mut others: Vec<u8> = (0..=limit).filter(|other| other != length).collect();
                others
                    .sort_by_key(|other| other.abs_diff(if *length > 0 { *length } else { limit }));
                let index = others.iter().position(|&other| other == actual).unwrap_or(0);
                let index = self.lengths[is_used].code(direction, index);
                ensure(index < others.len(), UNFIT)?;
                *length = others[index];
            }
        }
        Ok(lengths)
    }

    /// Codes the runs in which the header writes the `lengths` of both alphabets.
    fn code_runs(
        &mut self,
        direction: &mut impl Direction,
        lengths: &[Vec<u8>; 2],
        actual: &[Run],
    ) -> Result<Vec<Run>> {
        let mut index = 0;
        let differ = actual.iter().any(|&run| {
            index += usize::from(run.count);
            run != guess_run(lengths, index - usize::from(run.count))
        });
        let differ = self.has_other_runs.code(direction, differ);
        let mut runs = Vec::new();
        let mut index = 0;
        while index < lengths[0].len() + lengths[1].len() {
            let mut run = guess_run(lengths, index);
            if differ {
                let actual = actual.get(runs.len()).copied().unwrap_or(run);
                let kind = usize::from(run.symbol.saturating_sub(REPEAT - 1));
                let symbol = self.run_symbols[kind].correct(
                    direction,
                    run.symbol.into(),
                    actual.symbol.into(),
                );
                ensure(symbol < RUN_ALPHABET, UNFIT)?;
                let (least, extra_bits) = Run::least(symbol as u8);
                let extra = match extra_bits {
                    0 => 0,
                    _ => {
                        let [guess, actual] =
                            [run, actual].map(|run| run.count.saturating_sub(least).into());
                        self.run_counts.correct(direction, guess, actual)
                    }
                };
                ensure(extra < 1 << extra_bits, UNFIT)?;
                run = Run { symbol: symbol as u8, count: least + extra as u8 };
            }
            index += usize::from(run.count);
            runs.push(run);
        }
        Ok(runs)
    }

    /// Codes the header of a block of `tokens`, which stand for `contents`.
    pub fn code(
        &mut self,
        direction: &mut impl Direction,
        actual: &Header,
        tokens: &[Token],
        contents: &[u8],
    ) -> Result<Header> {
        let (litlen_counts, distance_counts) = trees::counts(tokens, contents);
        let mut header = Header::default();
        let alphabets = [(&litlen_counts[..], END + 1), (&distance_counts[..], 1)];
        for (code, (counts, least)) in alphabets.into_iter().enumerate() {
            let mut lengths =
                self.code_lengths(direction, code, counts, LONGEST_CODE, &actual.lengths[code])?;
            let guess = needed(lengths.iter().copied(), least);
            let listed = guess
                + self.listed[code]
                    .code(direction, actual.lengths[code].len().saturating_sub(guess));
            ensure(listed <= lengths.len(), UNFIT)?;
            lengths.truncate(listed);
            header.lengths[code] = lengths;
        }
        header.runs = self.code_runs(direction, &header.lengths, &actual.runs)?;
        let mut counts = [0; RUN_ALPHABET];
        header.runs.iter().for_each(|run| counts[usize::from(run.symbol)] += 1);
        let lengths =
            self.code_lengths(direction, 2, &counts, LONGEST_RUN_CODE, &actual.run_lengths)?;
        header.run_lengths.copy_from_slice(&lengths);
        let guess = needed(RUN_ORDER.into_iter().map(|symbol| lengths[symbol]), 4);
        header.listed = guess + self.listed[2].code(direction, actual.listed.saturating_sub(guess));
        ensure(header.listed <= RUN_ALPHABET, UNFIT)?;
        Ok(header)
    }
}
