//! The strong coder of a sorted block: each run is its byte's move-to-front rank, then its length.
//!
//! Both are one of sixteen symbols, and all sixteen are scored at once, a vector lane each (see
//! [`Odds`]).
//!
//! A rank alone forgets how often its byte has been seen. So each of the first ranks carries its
//! byte's recent frequency and usual run length along as it moves, and those enter its score.

use crate::entropy::bytes::load_u64;
use crate::entropy::direction::Direction;
use crate::entropy::nibble::ByteTables;
use crate::entropy::odds::Odds;
use crate::entropy::range::{RangeDecoder, RangeEncoder};
use crate::error::{Result, ensure};
use crate::machine::memory;
use crate::machine::vector::{Bytes, Floats, Kernel, LANES, Lanes, dispatch, log2, nearest_whole};
use crate::meter::stretches;

/// The last symbol stands for every rank from 16 on, and for every very long run.
const FAR: usize = LANES - 1;

/// How much of a frequency is left after each run. Dropping the quick one costs 0.3%, and the
/// slow one 1.5%.
const QUICK_DECAY: f32 = 0.95;
const SLOW_DECAY: f32 = 0.995;
/// Added to a frequency before its logarithm is taken.
const QUICK_FLOOR: f32 = 0.1;
const SLOW_FLOOR: f32 = 1.0;
/// Added at each decay, to keep a frequency out of the slow subnormal numbers.
const TRACE: f32 = 1e-9;
/// How far a byte's usual run length moves toward its latest.
const LENGTH_RATE: f32 = 0.25;
/// Learning rates of plain terms and of weights. Halving or doubling one costs about 0.1%.
const TERM_RATE: f32 = 0.02;
const WEIGHT_RATE: f32 = 0.0035;
/// The rates start this many times higher; the excess fades by this factor at each run.
const BOOST: f32 = 8.0;
const BOOST_DECAY: f32 = 0.9998;

/// The shortest run of each length symbol; the rest of a length is sent as plain bits.
const LENGTH_BASES: [usize; LANES] = [1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 40, 72, 136, 264, 776, 4872];
/// A longer run is sent in parts.
const LONGEST_RUN: usize = 4872 + (1 << 24) - 1;
const LENGTH_BITS: [u32; LANES] = [0, 0, 0, 0, 0, 1, 2, 2, 3, 4, 5, 6, 7, 9, 12, 24];
/// Classes of rank and length symbols, as contexts.
const RANK_CLASS: [usize; LANES] = [0, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 5, 5, 5, 5, 6];
const LENGTH_CLASS: [usize; LANES] = [0, 1, 2, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6, 7, 7, 7];

static LENGTH_SYMBOLS: [u8; LENGTH_BASES[FAR] + 1] = {
    let (mut symbols, mut len) = ([0; LENGTH_BASES[FAR] + 1], 2);
    while len < symbols.len() {
        let before = symbols[len - 1];
        symbols[len] = before + (LENGTH_BASES[before as usize + 1] == len) as u8;
        len += 1;
    }
    symbols
};

/// A rank, and the symbol that starts its code.
#[derive(Clone, Copy)]
struct Ranked {
    rank: usize,
    symbol: usize,
}

impl Ranked {
    #[inline(always)]
    fn code<F: Floats>(
        self,
        direction: &mut impl Direction,
        odds: Odds<F>,
        far: &mut ByteTables,
    ) -> Self {
        let symbol = odds.code(direction, self.symbol);
        let rank = if symbol == FAR { far.code(direction, 0, self.rank) } else { symbol + 1 };
        Self { rank: rank % 256, symbol }
    }
}

/// What is learned.
struct Terms {
    rank: Lanes,
    /// Weights of the two frequencies, by the rank before; of the usual length, by the run before.
    quick_weights: [Lanes; 8],
    slow_weights: [Lanes; 8],
    usual_weights: [Lanes; 8],
    length: Lanes,
    length_by_byte: [Lanes; 256 * 2],
    length_by_habit: [Lanes; 16 * 8],
    length_by_history: [Lanes; 8 * 8 * 8],
    far_ranks: ByteTables,
}

/// A byte's quick and slow frequency and its usual run length, as a logarithm.
type Habits<T> = [T; 3];

struct Model<F> {
    terms: Box<Terms>,
    /// The bytes, latest first.
    order: [u8; 256],
    /// Lane `n` is for rank `n + 1`: the byte of rank 0 has just had its run.
    ranked: Habits<F>,
    latest: Habits<f32>,
    usual_lengths: [f32; 256],
    length_classes: [u8; 256],
    rank_class: usize,
    length_class: usize,
    boost: f32,
}

impl<F: Floats> Model<F> {
    #[inline(always)]
    fn new() -> Self {
        let zero = Lanes::default();
        let terms = Box::new(Terms {
            rank: zero,
            quick_weights: [zero; 8],
            slow_weights: [zero; 8],
            usual_weights: [zero; 8],
            length: zero,
            length_by_byte: [zero; 256 * 2],
            length_by_habit: [zero; 16 * 8],
            length_by_history: [zero; 8 * 8 * 8],
            far_ranks: ByteTables::default(),
        });
        Self {
            terms,
            order: std::array::from_fn(|byte| byte as u8),
            ranked: [F::splat(0.0); 3],
            latest: [0.0; 3],
            usual_lengths: [0.0; 256],
            length_classes: [0; 256],
            rank_class: 0,
            length_class: 0,
            boost: BOOST,
        }
    }

    /// Codes a run of the byte at `rank`, and gives its byte and length. Rank 0 is only for the
    /// first run, and for the later parts of a very long one.
    #[inline(always)]
    fn code_run<D: Direction>(
        &mut self,
        direction: &mut D,
        rank: usize,
        len: usize,
    ) -> (u8, usize) {
        const NOT_FAR: Lanes =
            Lanes([1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 0.]);
        let (terms, not_far) = (&mut *self.terms, F::load(&NOT_FAR));
        let quick = (self.ranked[0] + F::splat(QUICK_FLOOR)).log2() * not_far;
        let slow = (self.ranked[1] + F::splat(SLOW_FLOOR)).log2() * not_far;
        let usual = self.ranked[2] * not_far;
        let quick_weights = &mut terms.quick_weights[self.rank_class % 8];
        let slow_weights = &mut terms.slow_weights[self.rank_class % 8];
        let usual_weights = &mut terms.usual_weights[self.length_class % 8];
        let rank_scores = (F::load(quick_weights) * quick + F::load(slow_weights) * slow)
            + (F::load(usual_weights) * usual + F::load(&terms.rank));

        // Each softmax is a long chain of dependent steps. An encoder knows the rank already, so
        // it puts this one off, and runs it beside the length's.
        let mut ranked = Ranked { rank, symbol: rank.wrapping_sub(1).min(FAR) };
        let mut rank_odds = None;
        if !D::ENCODES {
            ranked = ranked.code(
                direction,
                *rank_odds.insert(Odds::new(rank_scores)),
                &mut terms.far_ranks,
            );
        }
        let byte = self.order[ranked.rank];
        let habits: Habits<f32> = [
            (self.ranked[0] * not_far).lanes().0[ranked.symbol],
            (self.ranked[1] * not_far).lanes().0[ranked.symbol],
            self.usual_lengths[usize::from(byte)],
        ];
        let by_byte =
            &mut terms.length_by_byte[usize::from(byte) * 2 + usize::from(ranked.rank > 2)];
        let habit =
            nearest_whole(habits[2] * 3.0).min(15) * 8 + nearest_whole(habits[0] * 0.8).min(7);
        let by_habit = &mut terms.length_by_habit[habit as usize];
        let history = (RANK_CLASS[ranked.symbol] * 8 + self.length_class) * 8
            + usize::from(self.length_classes[usize::from(byte)]);
        let by_history = &mut terms.length_by_history[history % (8 * 8 * 8)];
        let length_scores =
            (F::load(&terms.length) + F::load(by_history)) + (F::load(by_byte) + F::load(by_habit));
        let rank_odds = match rank_odds {
            Some(odds) => odds,
            None => Odds::new(rank_scores),
        };
        let length_odds = Odds::new(length_scores);
        let length_symbol = usize::from(LENGTH_SYMBOLS[len.min(LENGTH_BASES[FAR])]);
        if D::ENCODES {
            ranked.code(direction, rank_odds, &mut terms.far_ranks);
        }
        let length_symbol = length_odds.code(direction, length_symbol);

        let (error, pace) = (rank_odds.error(ranked.symbol), 1.0 + self.boost);
        (error * F::splat(TERM_RATE * pace)).add_to(&mut terms.rank);
        let step = error * F::splat(WEIGHT_RATE * pace);
        (step * quick).add_to(quick_weights);
        (step * slow).add_to(slow_weights);
        (step * usual).add_to(usual_weights);
        let step = length_odds.error(length_symbol) * F::splat(TERM_RATE * pace);
        step.add_to(&mut terms.length);
        step.add_to(by_byte);
        step.add_to(by_habit);
        step.add_to(by_history);

        let (mut coded_len, bits) = (LENGTH_BASES[length_symbol], LENGTH_BITS[length_symbol]);
        // No bits change nothing, and cost an encoder less than a mispredicted branch.
        if D::ENCODES || bits > 0 {
            coded_len += direction.raw(bits, len.wrapping_sub(coded_len) as u32) as usize;
        }
        self.length_class = LENGTH_CLASS[length_symbol];
        self.length_classes[usize::from(byte)] = self.length_class as u8;
        self.remember(ranked, habits, coded_len);
        (byte, coded_len)
    }

    /// Moves the byte of a run to the front, with its `habits` brought up to date.
    #[inline(always)]
    fn remember(&mut self, ranked: Ranked, habits: Habits<f32>, len: usize) {
        let [quick, slow, usual] = habits;
        let usual = usual + (log2(len as i32 as f32) - usual) * LENGTH_RATE + TRACE;
        self.usual_lengths[usize::from(self.order[ranked.rank])] = usual;
        self.move_to_front(ranked.rank);
        let ([quicks, slows, usuals], trace) = (self.ranked, F::splat(TRACE));
        self.ranked = [
            quicks.push_front(self.latest[0], ranked.symbol) * F::splat(QUICK_DECAY) + trace,
            slows.push_front(self.latest[1], ranked.symbol) * F::splat(SLOW_DECAY) + trace,
            usuals.push_front(self.latest[2], ranked.symbol),
        ];
        self.latest = [quick * QUICK_DECAY + 1.0, slow * SLOW_DECAY + 1.0, usual];
        self.rank_class = RANK_CLASS[ranked.symbol];
        self.boost = self.boost * BOOST_DECAY + TRACE;
    }

    #[inline(always)]
    fn rank_of(&self, byte: u8) -> usize {
        match F::Bytes::find(&self.order.as_chunks().0[0], byte) {
            FAR => memchr::memchr(byte, &self.order).expect("every byte has a rank"),
            near => near,
        }
    }

    #[inline(always)]
    fn move_to_front(&mut self, rank: usize) {
        let byte = self.order[rank];
        if rank < LANES {
            F::Bytes::push_front_byte(&mut self.order.as_chunks_mut().0[0], byte, rank);
        } else {
            self.order.copy_within(..rank, 1);
            self.order[0] = byte;
        }
    }
}

#[inline(always)]
fn run_len(bytes: &[u8]) -> usize {
    let (repeated, mut len) = (u64::from_ne_bytes([bytes[0]; 8]), 0);
    loop {
        let difference = load_u64(bytes, len) ^ repeated;
        len += difference.trailing_zeros() as usize / 8;
        if difference != 0 || len >= bytes.len() {
            return len.min(bytes.len());
        }
    }
}

#[derive(Clone, Copy)]
struct Encode<'a>(&'a [u8]);

impl Kernel for Encode<'_> {
    type Output = Vec<u8>;

    #[inline(always)]
    fn run<F: Floats>(self) -> Vec<u8> {
        let Encode(bytes) = self;
        let (mut model, mut encoder, mut position) =
            (Model::<F>::new(), RangeEncoder::default(), 0);
        for stretch in stretches(bytes.len()) {
            while position < stretch.end {
                let len = run_len(&bytes[position..]).min(LONGEST_RUN);
                model.code_run(&mut encoder, model.rank_of(bytes[position]), len);
                position += len;
            }
        }
        encoder.finish()
    }
}

struct Decode<'a>(&'a [u8], usize);

impl Kernel for Decode<'_> {
    type Output = Result<Vec<u8>>;

    #[inline(always)]
    fn run<F: Floats>(self) -> Result<Vec<u8>> {
        const SHORT_RUN: usize = 32;
        let Decode(payload, len) = self;
        let (mut model, mut decoder) = (Model::<F>::new(), RangeDecoder::new(payload));
        let (mut bytes, mut position) = (memory::zeroed(len + SHORT_RUN), 0);
        for stretch in stretches(len) {
            while position < stretch.end {
                let (byte, run) = model.code_run(&mut decoder, 0, 0);
                ensure(
                    position + run <= len && !decoder.has_overrun(),
                    "a run lies outside its block",
                )?;
                bytes[position..][..SHORT_RUN].fill(byte);
                if run > SHORT_RUN {
                    bytes[position..][..run].fill(byte);
                }
                position += run;
            }
        }
        bytes.truncate(len);
        decoder.finish().map(|()| bytes)
    }
}

pub fn encode(sorted: &[u8]) -> Vec<u8> {
    dispatch(Encode(sorted))
}

pub fn decode(payload: &[u8], len: usize) -> Result<Vec<u8>> {
    dispatch(Decode(payload, len))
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
        assert!(decode(&encode(&bytes), bytes.len()).unwrap() == bytes);
    }
}
