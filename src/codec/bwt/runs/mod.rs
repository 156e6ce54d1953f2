//! The strong coder of a sorted block: each run is its byte's move-to-front rank, then its length.
//!
//! The code of a rank or of a length starts with one of sixteen symbols. All sixteen are scored at
//! once, one in each vector lane (see [`Odds`]). The [`history`] provides features, and the learned
//! [`terms`] turn those into scores.
//!
//! Computing features, coding a symbol and learning from it form one long chain of dependent steps.
//! So the terms learn only after each [`BATCH`] of runs. The runs within a batch are then
//! independent, and the encoder takes all of them through one stage before the next.

mod decode;
mod history;
mod run;
mod terms;

use super::column::{Part, run_len};
use crate::entropy::direction::Direction;
use crate::entropy::nibble::ByteTables;
use crate::entropy::odds::{Odds, Weights};
use crate::entropy::range::RangeEncoder;
use crate::error::Result;
use crate::machine::vector::{Floats, Kernel, dispatch};
use crate::progress::stretches;
use history::{History, LengthFeatures, RankFeatures};
use run::{Coded, FAR, LENGTH_BASES, LENGTH_BITS, LONGEST_RUN};
use terms::Terms;

/// The terms learn after this many runs. At 16 the encoder is no faster, and text comes out 0.04%
/// larger.
const BATCH: usize = 8;

/// A run's rank and length, each with the features and the odds that it was coded with.
#[derive(Clone, Copy, Default)]
struct Run {
    rank_features: RankFeatures,
    rank_odds: Odds,
    rank: Coded,
    length_features: LengthFeatures,
    length_odds: Odds,
    length: Coded,
}

impl Run {
    #[inline(always)]
    fn code_rank(&self, direction: &mut impl Direction, far: &mut ByteTables) -> Coded {
        let symbol = self.rank_odds.code(direction, self.rank.symbol);
        let value =
            if symbol == FAR { far.code(direction, 0, self.rank.value) } else { symbol + 1 };
        Coded { value: value % 256, symbol }
    }

    #[inline(always)]
    fn code_length<D: Direction>(&self, direction: &mut D) -> Coded {
        let symbol = self.length_odds.code(direction, self.length.symbol);
        let mut value = LENGTH_BASES[symbol];
        let bits = LENGTH_BITS[symbol];
        // Coding zero bits has no effect, and costs the encoder less than a mispredicted branch.
        if D::ENCODES || bits > 0 {
            value += direction.raw(bits, self.length.value.wrapping_sub(value) as u32) as usize;
        }
        Coded { value, symbol }
    }
}

#[inline(always)]
fn learn<F: Floats>(terms: &mut Terms, batch: &[Run; BATCH]) {
    for run in batch {
        terms.learn_rank(&run.rank_features, run.rank_odds.error::<F>(run.rank.symbol));
        terms.learn_length(&run.length_features, run.length_odds.error::<F>(run.length.symbol));
    }
    terms.end_batch();
}

/// Fills `batch` with the first runs of `bytes` and their features. Returns how many runs there
/// are, and their total length.
#[inline(always)]
fn find_runs<F: Floats>(
    bytes: &[u8],
    history: &mut History,
    batch: &mut [Run; BATCH],
) -> (usize, usize) {
    let mut position = 0;
    for (count, run) in batch.iter_mut().enumerate() {
        let Some(&byte) = bytes.get(position) else { return (count, position) };
        let rank = Coded::rank(history.order.rank_of::<F>(byte));
        let length = Coded::length(run_len(&bytes[position..]).min(LONGEST_RUN));
        run.rank_features = history.rank_features::<F>();
        run.rank = rank;
        run.length_features = history.length_features(rank);
        run.length = length;
        history.remember::<F>(rank, &run.length_features, length);
        position += length.value;
    }
    (BATCH, position)
}

#[derive(Clone, Copy)]
struct Encode<'a>(&'a [u8]);

impl Kernel for Encode<'_> {
    type Output = Vec<u8>;

    #[inline(always)]
    fn run<F: Floats>(self) -> Vec<u8> {
        let Encode(bytes) = self;
        let mut history = History::new();
        let mut terms = Terms::new();
        let mut encoder = RangeEncoder::default();
        let mut far = ByteTables::default();
        let mut batch = [Run::default(); BATCH];
        let mut position = 0;
        let mut weights = [[Weights::default(); 2]; BATCH];
        for stretch in stretches(bytes.len()) {
            while position < stretch.end {
                let (count, len) = find_runs::<F>(&bytes[position..], &mut history, &mut batch);
                position += len;
                for (run, weights) in batch.iter().zip(&mut weights) {
                    *weights = [
                        Weights::new::<F>(terms.rank_scores(&run.rank_features)),
                        Weights::new::<F>(terms.length_scores(&run.length_features)),
                    ];
                }
                for (run, [rank, length]) in batch.iter_mut().zip(&weights) {
                    run.rank_odds = rank.odds::<F>();
                    run.length_odds = length.odds::<F>();
                }
                for run in &batch[..count] {
                    run.code_rank(&mut encoder, &mut far);
                    run.code_length(&mut encoder);
                }
                learn::<F>(&mut terms, &batch);
            }
        }
        encoder.finish()
    }
}

pub fn encode(sorted: &[u8]) -> Vec<u8> {
    dispatch(Encode(sorted))
}

pub fn decode(parts: &mut [Part]) -> Result<()> {
    dispatch(decode::Decode(parts))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::vector::twins_agree;
    use crate::testing::skewed_bytes;

    #[test]
    fn vector_and_plain_code_write_the_same_bytes() {
        let bytes = skewed_bytes(1, 100_000, 40);
        assert!(twins_agree(Encode(&bytes), PartialEq::eq));
    }

    #[test]
    fn a_run_longer_than_any_symbol_goes_in_parts() {
        let bytes = vec![7; LONGEST_RUN + 5];
        let mut sorted = vec![0; bytes.len()];
        decode(&mut [Part { payload: &encode(&bytes), sorted: &mut sorted }]).unwrap();
        assert!(sorted == bytes);
    }

    #[test]
    fn parts_of_unlike_lengths_decode_side_by_side() {
        let originals = [5_000, 0, 1, 70_001].map(|len| skewed_bytes(len as u64, len, 40));
        let payloads = originals.each_ref().map(|original| encode(original));
        let mut decoded = originals.each_ref().map(|original| vec![0; original.len()]);
        let parts = payloads.iter().zip(&mut decoded);
        decode(&mut parts.map(|(payload, sorted)| Part { payload, sorted }).collect::<Vec<_>>())
            .unwrap();
        assert!(decoded == originals);
    }
}
