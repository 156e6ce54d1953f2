//! Codes a block's header, given the one that [zlib would write](super::trees) for its tokens.

use super::syntax::*;
use super::trees;
use crate::entropy::beliefs::{Belief, Numbers};
use crate::entropy::direction::Direction;
use crate::error::{Result, ensure};

const UNFIT: &str = "a block's header is out of range";

#[derive(Clone)]
pub struct HeaderModel {
    /// For the two alphabets, and the runs' code.
    has_other_lengths: [Belief; 3],
    /// By whether the guess is 0, and then by the guess.
    is_other_length: [[Belief; 2]; 3],
    lengths: [Numbers; 2],
    listed: [Numbers; 3],
    has_other_runs: Belief,
    /// By the kind of the guess.
    run_symbols: [Numbers; 4],
    run_counts: Numbers,
}

/// How many of `lengths` must be listed, if it is at least `least`.
fn needed(lengths: impl DoubleEndedIterator<Item = u8> + ExactSizeIterator, least: usize) -> usize {
    lengths
        .enumerate()
        .rfind(|&(_, length)| length > 0)
        .map_or(least, |(last, _)| least.max(last + 1))
}

/// The run that is expected at `index` among the `lengths` of both alphabets.
fn guess_run([first, second]: &[Vec<u8>; 2], index: usize) -> Run {
    match index.checked_sub(first.len()) {
        None => trees::run_at(first, index),
        Some(index) => trees::run_at(second, index),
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

    /// Gives the lengths of a whole alphabet, which is the `code`th. The true ones, `own`, may be fewer.
    fn code_lengths(
        &mut self,
        direction: &mut impl Direction,
        code: usize,
        (counts, limit): (&[u32], u8),
        own: &[u8],
    ) -> Result<Vec<u8>> {
        let mut lengths = trees::lengths(counts, limit);
        let own = own.iter().copied().chain(std::iter::repeat(0));
        let differ = lengths.iter().zip(own.clone()).any(|(&guess, own)| guess != own);
        if !self.has_other_lengths[code].code(direction, differ) {
            return Ok(lengths);
        }
        for (length, own) in lengths.iter_mut().zip(own) {
            let is_used = usize::from(*length > 0);
            if self.is_other_length[code][is_used].code(direction, own != *length) {
                // The lengths nearest to the guess come first, and for an unused symbol the longest.
                let mut others: Vec<u8> = (0..=limit).filter(|other| other != length).collect();
                others
                    .sort_by_key(|other| other.abs_diff(if *length > 0 { *length } else { limit }));
                let index = others.iter().position(|&other| other == own).unwrap_or(0);
                let index = self.lengths[is_used].code(direction, index);
                ensure(index < others.len(), UNFIT)?;
                *length = others[index];
            }
        }
        Ok(lengths)
    }

    fn code_runs(
        &mut self,
        direction: &mut impl Direction,
        lengths: &[Vec<u8>; 2],
        own: &[Run],
    ) -> Result<Vec<Run>> {
        let mut index = 0;
        let differ = own.iter().any(|&run| {
            index += usize::from(run.count);
            run != guess_run(lengths, index - usize::from(run.count))
        });
        let differ = self.has_other_runs.code(direction, differ);
        let (mut runs, mut index) = (Vec::new(), 0);
        while index < lengths[0].len() + lengths[1].len() {
            let mut run = guess_run(lengths, index);
            if differ {
                let own = own.get(runs.len()).copied().unwrap_or(run);
                let kind = usize::from(run.symbol.saturating_sub(REPEAT - 1));
                let symbol =
                    self.run_symbols[kind].correct(direction, run.symbol.into(), own.symbol.into());
                ensure(symbol < RUN_ALPHABET, UNFIT)?;
                let (least, extra_bits) = Run::least(symbol as u8);
                let extra = match extra_bits {
                    0 => 0,
                    _ => {
                        let [guess, own] =
                            [run, own].map(|run| run.count.saturating_sub(least).into());
                        self.run_counts.correct(direction, guess, own)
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

    /// Codes the header `own` of a block of `tokens`, which stand for `contents`.
    pub fn code(
        &mut self,
        direction: &mut impl Direction,
        own: &Header,
        tokens: &[Token],
        contents: &[u8],
    ) -> Result<Header> {
        let ((first, second), mut header) = (trees::counts(tokens, contents), Header::default());
        for (code, (counts, least)) in
            [(&first[..], END + 1), (&second[..], 1)].into_iter().enumerate()
        {
            let mut lengths =
                self.code_lengths(direction, code, (counts, LONGEST_CODE), &own.lengths[code])?;
            let guess = needed(lengths.iter().copied(), least);
            let listed = guess
                + self.listed[code].code(direction, own.lengths[code].len().saturating_sub(guess));
            ensure(listed <= lengths.len(), UNFIT)?;
            lengths.truncate(listed);
            header.lengths[code] = lengths;
        }
        header.runs = self.code_runs(direction, &header.lengths, &own.runs)?;
        let mut counts = [0; RUN_ALPHABET];
        header.runs.iter().for_each(|run| counts[usize::from(run.symbol)] += 1);
        let lengths =
            self.code_lengths(direction, 2, (&counts, LONGEST_RUN_CODE), &own.run_lengths)?;
        header.run_lengths.copy_from_slice(&lengths);
        let guess = needed(RUN_ORDER.into_iter().map(|symbol| lengths[symbol]), 4);
        header.listed = guess + self.listed[2].code(direction, own.listed.saturating_sub(guess));
        ensure(header.listed <= RUN_ALPHABET, UNFIT).map(|()| header)
    }
}
