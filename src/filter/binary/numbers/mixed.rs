//! Context mixing, the slow way to code a series with a narrow range, such as one colour's pixels.
//!
//! The usual coding, by tokens, models only how far a prediction missed. But a camera may never
//! produce some values, and one colour of a pixel may nearly determine the next. So here a number
//! is coded as a series of choices between the lower and the upper half of its remaining range. The
//! probability of each half is mixed from several adaptive *counters*. Some are chosen by the
//! distance to a prediction, and some by the exact values of the neighbours.

use super::series::{Coding, Expected, History};
use crate::entropy::direction::Direction;
use crate::entropy::tokens::width;
use crate::machine::cpu::prefetch;
use crate::machine::memory::Table;
use crate::machine::vector::{Floats, Kernel, Lanes, dispatch, exp2};
use std::cell::Cell;

/// The most bits that the numbers may have, once their minimum is subtracted.
pub const MOST_BITS: u32 = 10;
/// How many counters are chosen by the values of neighbours. Each counter gives the mixer two
/// inputs.
const BY_VALUE: usize = 8;
/// How many counters are chosen by the distance to a prediction.
const BY_DISTANCE: usize = 8;
const COUNTERS: usize = BY_VALUE + BY_DISTANCE;
/// The table of counters by value grows with the series, up to 2 to this power.
const MOST_TABLE_BITS: u32 = 22;
/// The table of counters by distance is small enough to stay in the cache.
const DISTANCE_BITS: u32 = 18;
const FARTHEST: i64 = 255;
/// A counter is the mean of the bits that it has seen, until they are this many. After that it
/// forgets old ones.
const LONGEST_MEMORY: i16 = 2047;
/// The mixers learn at this rate, plus an excess that fades.
const BASE_RATE: f32 = 0.0001;
const FIRST_EXCESS_RATE: f32 = 0.0015;
const FADING: f32 = 0.99998;
const LEVELS: usize = 16;

/// The range of a mixed series.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Span {
    pub least: i64,
    pub bits: u32,
}

/// A probability less one half, in 65,536ths, and how many bits the counter has seen.
type Counter = [i16; 2];

fn table_bits(len: usize) -> u32 {
    (len.max(1).ilog2() + 5).min(MOST_TABLE_BITS)
}

fn table_len(len: usize) -> usize {
    (1 << table_bits(len)) + (1 << DISTANCE_BITS) + 2 * FARTHEST as usize
}

pub fn memory(len: usize) -> usize {
    Table::<Counter>::size_for(table_len(len)) + (256 << 10)
}

/// Hashes three numbers to an index of `bits` bits.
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
    counters: Table<Counter>,
    table_bits: u32,
    /// Each bit of a number has two sets of weights. One is chosen by the level, and the other by
    /// how the earlier fields changed.
    weights: Vec<[Lanes; 2]>,
    excess_rate: f32,
}

impl Model {
    /// Codes whether a number is in the upper half of its range. `places` index its counters, and
    /// `mixers` its weights.
    #[inline(always)]
    fn half<F: Floats>(
        &mut self,
        direction: &mut impl Direction,
        places: &[usize; COUNTERS],
        mixers: [usize; 2],
        is_upper: bool,
    ) -> bool {
        let table = &mut self.counters[..];
        let mut read = [Lanes::default(); 2];
        for (lane, &place) in places.iter().enumerate() {
            let [bias, count] = table[place];
            read[0].0[lane] = f32::from(bias);
            read[1].0[lane] = f32::from(count);
        }
        let mut trust = read[1];
        trust.0.iter_mut().for_each(|count| *count /= *count + 1.5);
        let bias = F::load(&read[0]);
        let trust = F::load(&trust);
        let half = F::splat(32_800.0);
        let inputs = [
            ((half + bias).log2() - (half - bias).log2()) * trust,
            bias * F::splat(1.0 / 16_384.0) * trust,
        ];
        let weight = |input: usize| {
            F::load(&self.weights[mixers[0]][input]) + F::load(&self.weights[mixers[1]][input])
        };
        let score = (weight(0) * inputs[0] + weight(1) * inputs[1]).sum();
        let chance = 1.0 / (1.0 + exp2(-score));
        let is_upper = direction.bit(((chance * 65_536.0) as u32).clamp(1, 65_535), is_upper);
        let step = F::splat((f32::from(is_upper) - chance) * (BASE_RATE + self.excess_rate));
        for mixer in mixers {
            (step * inputs[0]).add_to(&mut self.weights[mixer][0]);
            (step * inputs[1]).add_to(&mut self.weights[mixer][1]);
        }
        let target = if is_upper { 32_767.0 } else { -32_767.0 };
        let moved = (bias
            + (F::splat(target) - bias) * (F::splat(1.0) - trust) * F::splat(1.0 / 1.5))
        .whole();
        for (lane, &place) in places.iter().enumerate() {
            table[place] = [moved[lane] as i16, (read[1].0[lane] as i16 + 1).min(LONGEST_MEMORY)];
        }
        is_upper
    }

    /// Codes a number of `bits` bits, and returns it. The decoder ignores `wanted`.
    #[inline(always)]
    fn number<F: Floats>(
        &mut self,
        direction: &mut impl Direction,
        contexts: &Contexts,
        bits: u32,
        wanted: i64,
    ) -> i64 {
        let mut found = 0;
        let mut lines = [0; BY_VALUE];
        let mut places = [0; COUNTERS];
        for bit in (0..bits).rev() {
            let middle = found + (1 << bit);
            // The counters for four bits share a cache line.
            if bit % 4 == 3 || bit + 1 == bits {
                for (index, (line, &[one, other])) in
                    lines.iter_mut().zip(&contexts.neighbours).enumerate()
                {
                    *line =
                        place([middle << 4 | index as i64, one, other], self.table_bits - 4) * 16;
                    prefetch(&self.counters, *line);
                }
            }
            for (index, line) in lines.iter().enumerate() {
                places[index] = line + (middle >> (bit / 4 * 4)) as usize % 16;
            }
            for (index, &[prediction, context]) in contexts.predictions.iter().enumerate() {
                let distance =
                    middle.wrapping_sub(prediction).clamp(-FARTHEST, FARTHEST) + FARTHEST;
                let row = place([index as i64, bit.into(), context], DISTANCE_BITS);
                places[BY_VALUE + index] = (1 << self.table_bits) + row + distance as usize;
            }
            let mixers =
                [0, 1].map(|kind| (2 * bit as usize + kind) * LEVELS + contexts.mixers[kind]);
            found += i64::from(self.half::<F>(direction, &places, mixers, wanted >= middle)) << bit;
        }
        // The small floor keeps the rate from becoming subnormal, which is slow.
        self.excess_rate = self.excess_rate * FADING + 1e-12;
        found
    }
}

/// What is known of a number before it is coded, to choose its counters and weights.
struct Contexts {
    neighbours: [[i64; 2]; BY_VALUE],
    /// Each prediction comes with a context that tells how reliable it is.
    predictions: [[i64; 2]; BY_DISTANCE],
    mixers: [usize; 2],
}

impl Contexts {
    /// `near` gives the number at a distance back, relative to the span. The distance `row` leads
    /// to the number above, and `field` to the previous field of the same record.
    #[inline(always)]
    fn new(
        near: impl Fn(usize) -> i64,
        row: usize,
        field: usize,
        prediction: i64,
        expected: Expected,
    ) -> Self {
        let around = [1, row, row + 1, row.max(2) - 1];
        let [left, up, up_left, up_right] = around.map(&near);
        let [one, other] = [field, 2 * field].map(&near);
        let changes = around.map(|back| [one - near(field + back), other - near(2 * field + back)]);
        let difference = |side: usize| 2 * changes[side][0].abs() + changes[side][1].abs();
        // The neighbour that is most like this one in the earlier fields.
        let closest = (1..4)
            .fold(0, |best, side| if difference(side) < difference(best) { side } else { best });
        let similar = near(around[closest]);
        let mismatch = size(difference(closest)).min(LEVELS as i64 - 1);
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
                [similar, one],
                [one << 16 | other, mean / 4],
            ],
            predictions: [
                [prediction, expected.class.into()],
                [prediction, level << 4 | mismatch],
                [left + changes[0][0], size(difference(0)) << 4 | size(left - up_left)],
                [up + changes[1][0], size(difference(1)) << 4 | size(up - up_left)],
                [similar + changes[closest][0], mismatch << 4 | (level / 2)],
                [mean + mean_change, size(mean_change) << 4 | level],
                [middle, size(left - up) << 4 | size(up - up_right)],
                [mean, mean >> 3],
            ],
            mixers: [level as usize, mismatch as usize],
        }
    }
}

/// Codes the numbers of `history` from `start` on. Each kept series before them has the same
/// length.
pub fn code(
    direction: &mut impl Direction,
    span: Span,
    coding: &Coding,
    history: &mut History,
    start: usize,
) {
    struct NumberKernel<'a, D>(&'a mut Model, &'a mut D, Contexts, u32, i64);
    impl<D: Direction> Kernel for NumberKernel<'_, D> {
        type Output = i64;

        #[inline(always)]
        fn run<F: Floats>(self) -> i64 {
            let NumberKernel(model, direction, contexts, bits, wanted) = self;
            model.number::<F>(direction, &contexts, bits, wanted)
        }
    }
    let len = history.numbers.len() - start;
    let first_weights = [Lanes([0.5 / COUNTERS as f32; COUNTERS]), Lanes::default()];
    let mut model = Model {
        counters: Table::new(table_len(len)),
        table_bits: table_bits(len),
        weights: vec![first_weights; 2 * MOST_BITS as usize * LEVELS],
        excess_rate: FIRST_EXCESS_RATE,
    };
    let row = coding.context.map_or(2, |context| context.distances[1]);
    coding.walk(history, start, |numbers: &[Cell<i64>], at: usize, expected: Expected| {
        let within =
            |number: i64| number.wrapping_sub(span.least).clamp(-(1 << MOST_BITS), 2 << MOST_BITS);
        let near = |distance: usize| {
            numbers.get(at.wrapping_sub(distance)).map_or(0, |number| within(number.get()))
        };
        let contexts = Contexts::new(near, row, len, within(expected.number), expected);
        let wanted = within(numbers[at].get());
        let kernel = NumberKernel(&mut model, direction, contexts, span.bits, wanted);
        dispatch(kernel).wrapping_add(span.least)
    });
}
