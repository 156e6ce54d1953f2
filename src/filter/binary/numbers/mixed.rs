//! The slow way to code a series of few different numbers, such as the pixels of one colour.
//!
//! Tokens know only how far a prediction missed. But a camera may never give some values, and one colour
//! may all but fix the next. So here a number is found by halving its range, and the chance of each half is
//! mixed from several opinions: some by the distance to a prediction, and some by what came with the very
//! same neighbours before.

use super::series::{Coding, Expected, History};
use crate::entropy::direction::Direction;
use crate::entropy::tokens::width;
use crate::machine::cpu::prefetch;
use crate::machine::memory::Table;
use crate::machine::vector::{Floats, Kernel, Lanes, dispatch, exp2};
use std::cell::Cell;

/// The most bits that the numbers may have, once the least is taken from them.
pub const MOST_BITS: u32 = 10;
/// Opinions by the very neighbours, and by the distance to a prediction. Each is two inputs of the mixer.
const BY_VALUE: usize = 8;
const BY_DISTANCE: usize = 8;
const OPINIONS: usize = BY_VALUE + BY_DISTANCE;
/// The table of the first kind is as large as the series needs; that of the second stays in the cache.
const MOST_TABLE_BITS: u32 = 22;
const DISTANCE_BITS: u32 = 18;
const FARTHEST: i64 = 255;
/// An opinion is the mean of what it has seen, until that is this much; then it forgets.
const LONGEST_MEMORY: i16 = 2047;
/// The mixers learn at the first of these rates, plus an excess that starts at the second and fades.
const RATES: [f32; 2] = [0.0001, 0.0015];
const FADING: f32 = 0.99998;
const LEVELS: usize = 16;

/// The range of a mixed series.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Span {
    pub least: i64,
    pub bits: u32,
}

/// A chance less a half, in 65,536ths; and how often it has been asked.
type Opinion = [i16; 2];

fn table_bits(len: usize) -> u32 {
    (len.max(1).ilog2() + 5).min(MOST_TABLE_BITS)
}

fn table_len(len: usize) -> usize {
    (1 << table_bits(len)) + (1 << DISTANCE_BITS) + 2 * FARTHEST as usize
}

pub fn memory(len: usize) -> usize {
    Table::<Opinion>::size_for(table_len(len)) + (256 << 10)
}

/// A place among 2^`bits`.
#[inline(always)]
fn place([first, second, third]: [i64; 3], bits: u32) -> usize {
    let mix = |hash: u64, part: i64| {
        (hash.rotate_left(29) ^ part as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    };
    (mix(mix(mix(0, first), second), third) >> (64 - bits)) as usize
}

#[inline(always)]
fn size(number: i64) -> i64 {
    i64::from(width(number.unsigned_abs()))
}

struct Model {
    opinions: Table<Opinion>,
    table_bits: u32,
    /// For each bit of a number, weights by the level, and others by how the earlier fields changed.
    weights: Vec<[Lanes; 2]>,
    excess_rate: f32,
}

impl Model {
    /// Codes whether a number is in the upper half, given the places of its opinions and of its weights.
    #[inline(always)]
    fn half<F: Floats>(
        &mut self,
        direction: &mut impl Direction,
        places: &[usize; OPINIONS],
        mixers: [usize; 2],
        is_upper: bool,
    ) -> bool {
        let (table, mut read) = (&mut self.opinions[..], [Lanes::default(); 2]);
        for (lane, &place) in places.iter().enumerate() {
            let [lean, count] = table[place];
            (read[0].0[lane], read[1].0[lane]) = (f32::from(lean), f32::from(count));
        }
        let mut trust = read[1];
        trust.0.iter_mut().for_each(|count| *count /= *count + 1.5);
        let (lean, trust, half) = (F::load(&read[0]), F::load(&trust), F::splat(32_800.0));
        let inputs = [
            ((half + lean).log2() - (half - lean).log2()) * trust,
            lean * F::splat(1.0 / 16_384.0) * trust,
        ];
        let weight = |input: usize| {
            F::load(&self.weights[mixers[0]][input]) + F::load(&self.weights[mixers[1]][input])
        };
        let score = (weight(0) * inputs[0] + weight(1) * inputs[1]).sum();
        let chance = 1.0 / (1.0 + exp2(-score));
        let is_upper = direction.bit(((chance * 65_536.0) as u32).clamp(1, 65_535), is_upper);
        let step = F::splat((f32::from(is_upper) - chance) * (RATES[0] + self.excess_rate));
        for mixer in mixers {
            (step * inputs[0]).add_to(&mut self.weights[mixer][0]);
            (step * inputs[1]).add_to(&mut self.weights[mixer][1]);
        }
        let target = if is_upper { 32_767.0 } else { -32_767.0 };
        let moved = (lean
            + (F::splat(target) - lean) * (F::splat(1.0) - trust) * F::splat(1.0 / 1.5))
        .whole();
        for (lane, &place) in places.iter().enumerate() {
            table[place] = [moved[lane] as i16, (read[1].0[lane] as i16 + 1).min(LONGEST_MEMORY)];
        }
        is_upper
    }

    /// Codes a number of so many `bits`. A decoder ignores what is `wanted`.
    #[inline(always)]
    fn number<F: Floats>(
        &mut self,
        direction: &mut impl Direction,
        clues: &Clues,
        bits: u32,
        wanted: i64,
    ) -> i64 {
        let (mut found, mut lines, mut places) = (0, [0; BY_VALUE], [0; OPINIONS]);
        for bit in (0..bits).rev() {
            let middle = found + (1 << bit);
            // The opinions for four bits share a cache line.
            if bit % 4 == 3 || bit + 1 == bits {
                for (index, (line, &[one, other])) in
                    lines.iter_mut().zip(&clues.neighbours).enumerate()
                {
                    *line =
                        place([middle << 4 | index as i64, one, other], self.table_bits - 4) * 16;
                    prefetch(&self.opinions, *line);
                }
            }
            for (index, line) in lines.iter().enumerate() {
                places[index] = line + (middle >> (bit / 4 * 4)) as usize % 16;
            }
            for (index, &[prediction, context]) in clues.predictions.iter().enumerate() {
                let distance =
                    middle.wrapping_sub(prediction).clamp(-FARTHEST, FARTHEST) + FARTHEST;
                let row = place([index as i64, bit.into(), context], DISTANCE_BITS);
                places[BY_VALUE + index] = (1 << self.table_bits) + row + distance as usize;
            }
            let mixers = [0, 1].map(|kind| (2 * bit as usize + kind) * LEVELS + clues.mixers[kind]);
            found += i64::from(self.half::<F>(direction, &places, mixers, wanted >= middle)) << bit;
        }
        // The small floor keeps it out of the slow subnormal numbers.
        self.excess_rate = self.excess_rate * FADING + 1e-12;
        found
    }
}

/// What is known of a number.
struct Clues {
    neighbours: [[i64; 2]; BY_VALUE],
    /// Each with a context that tells how good it is.
    predictions: [[i64; 2]; BY_DISTANCE],
    mixers: [usize; 2],
}

impl Clues {
    /// `near` gives the number that lies so far back, within the span. A `row` back is the one above, and a
    /// `field` back is that of the same record.
    #[inline(always)]
    fn new(
        near: impl Fn(usize) -> i64,
        [row, field]: [usize; 2],
        prediction: i64,
        expected: Expected,
    ) -> Self {
        let around = [1, row, row + 1, row.max(2) - 1];
        let ([left, up, up_left, up_right], [one, other]) =
            (around.map(&near), [field, 2 * field].map(&near));
        let changes = around.map(|back| [one - near(field + back), other - near(2 * field + back)]);
        let unlikeness = |side: usize| 2 * changes[side][0].abs() + changes[side][1].abs();
        // The neighbour that is most like this one in the earlier fields.
        let likest = (1..4)
            .fold(0, |best, side| if unlikeness(side) < unlikeness(best) { side } else { best });
        let (like, doubt) = (near(around[likest]), size(unlikeness(likest)).min(LEVELS as i64 - 1));
        let level = size(expected.level.into()).min(LEVELS as i64 - 1);
        let mean = (2 * (left + up) + up_left + up_right + 3) / 6;
        let mean_change = (2 * (changes[0][0] + changes[1][0]) + changes[2][0] + changes[3][0]) / 6;
        let middle = left.min(up).max(left.max(up).min(up_right));
        Self {
            neighbours: [
                [0, 0],
                [one, 0],
                [one, other],
                [left, one],
                [left, up],
                [prediction, level / 2],
                [like, one],
                [one << 16 | other, mean / 4],
            ],
            predictions: [
                [prediction, expected.class.into()],
                [prediction, level << 4 | doubt],
                [left + changes[0][0], size(unlikeness(0)) << 4 | size(left - up_left)],
                [up + changes[1][0], size(unlikeness(1)) << 4 | size(up - up_left)],
                [like + changes[likest][0], doubt << 4 | (level / 2)],
                [mean + mean_change, size(mean_change) << 4 | level],
                [middle, size(left - up) << 4 | size(up - up_right)],
                [mean, mean >> 3],
            ],
            mixers: [level as usize, doubt as usize],
        }
    }
}

/// Codes the numbers of `history` from `start`. The series that are kept before them have as many.
pub fn code(
    direction: &mut impl Direction,
    span: Span,
    coding: &Coding,
    history: &mut History,
    start: usize,
) {
    struct Step<'a, D>(&'a mut Model, &'a mut D, Clues, u32, i64);
    impl<D: Direction> Kernel for Step<'_, D> {
        type Output = i64;

        #[inline(always)]
        fn run<F: Floats>(self) -> i64 {
            let Step(model, direction, clues, bits, wanted) = self;
            model.number::<F>(direction, &clues, bits, wanted)
        }
    }
    let len = history.numbers.len() - start;
    let first_weights = [Lanes([0.5 / OPINIONS as f32; OPINIONS]), Lanes::default()];
    let mut model = Model {
        opinions: Table::new(table_len(len)),
        table_bits: table_bits(len),
        weights: vec![first_weights; 2 * MOST_BITS as usize * LEVELS],
        excess_rate: RATES[1],
    };
    let row = coding.watch.map_or(2, |watch| watch.distances[1]);
    coding.walk(history, start, |numbers: &[Cell<i64>], at: usize, expected: Expected| {
        let within =
            |number: i64| number.wrapping_sub(span.least).clamp(-(1 << MOST_BITS), 2 << MOST_BITS);
        let near = |distance: usize| {
            numbers.get(at.wrapping_sub(distance)).map_or(0, |number| within(number.get()))
        };
        let clues = Clues::new(near, [row, len], within(expected.number), expected);
        dispatch(Step(&mut model, direction, clues, span.bits, within(numbers[at].get())))
            .wrapping_add(span.least)
    });
}
