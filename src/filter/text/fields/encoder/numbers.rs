//! This module codes a series of numbers as differences from a prediction. It searches a sample for
//! the best one: a constant, the previous number, a number of another slot, or the last number that
//! was seen in the same context.

use super::Effort;
use super::cost::{Best, Trace};
use super::lanes;
use super::series::Series;
use super::writer::Writer;
use crate::entropy::bits::BitWriter;
use crate::entropy::histogram::histogram;
use crate::entropy::tokens::{NUMBER_PRECISIONS, RawBits, put_difference};
use crate::filter::Kind;
use crate::filter::decimal::POWERS_OF_TEN;
use crate::filter::text::fields::wire::coding::{
    Channel, Memory, NumberCoding, REMAINDER_PRECISION, Register, Selector,
};
use crate::filter::text::fields::wire::rows::{NumberRow, row_of};
use crate::machine::cpu::accelerated;

/// Predictions are compared at this precision, which has a class for every size.
const ROUGH_PRECISION: u32 = 2;
/// A double that was converted from an `f32` has bits that are a multiple of this.
const SINGLE_UNIT: i64 = 1 << 29;
/// This many differences are examined to find a unit.
const UNIT_SAMPLE: usize = 32;
/// The bits that a unit and a bias add to the layout.
const UNIT_BITS: u64 = 64;
const BIAS_BITS: u64 = 32;

/// The result of coding a series.
struct Coded {
    trace: Trace,
    remainders: Vec<u8>,
    /// Each difference, in units.
    differences: Vec<i64>,
}

/// Splits `difference` into the nearest whole number of units, and a remainder.
#[inline(always)]
fn in_units(difference: i64, unit: i64) -> (i64, i64) {
    let units = difference.wrapping_add(unit / 2).div_euclid(unit);
    (units, difference.wrapping_sub(units.wrapping_mul(unit)))
}

/// Predicts each number of `series`, and passes its row and its difference to `visit`.
#[inline(always)]
fn predict(
    series: &Series<i64>,
    coding: &NumberCoding,
    mut visit: impl FnMut(&mut NumberRow, i64),
) {
    let row_bits = series.row_bits(&coding.channel);
    let len = series.values.len();
    let context = coding.channel.context.map(|register| series.read(register));
    let terms = coding.terms.map(|register| series.read(register));
    let context = context.each_ref().map(|readings| &readings[..len]);
    let terms = terms.each_ref().map(|readings| &readings[..len]);
    let mut rows = vec![NumberRow::default(); 1 << row_bits];
    accelerated(
        #[inline(always)]
        || {
            for (index, &number) in series.values[..len].iter().enumerate() {
                let row = &mut rows[row_of([context[0][index], context[1][index]], row_bits)];
                let base = coding.base([terms[0][index], terms[1][index], terms[2][index]]);
                let difference = number.wrapping_sub(base).wrapping_sub(row.memory);
                row.memory = coding.memory.of(number, base);
                visit(row, difference);
            }
        },
    );
}

fn code(series: &Series<i64>, coding: &NumberCoding, bits: &mut impl RawBits) -> Coded {
    let len = series.values.len();
    let mut tokens = vec![0; len];
    let mut histories = vec![0; len];
    let mut differences = vec![0; len];
    let mut remainders = Vec::new();
    let mut index = 0;
    predict(
        series,
        coding,
        #[inline(always)]
        |row, difference| {
            let split = coding.unit.map(|unit| in_units(difference, unit));
            let units = split.map_or(difference, |(units, _)| units);
            histories[index] = row.history();
            differences[index] = units;
            tokens[index] = put_difference(units, coding.channel.precision, bits);
            if let Some((_, remainder)) = split {
                remainders.push(put_difference(remainder, REMAINDER_PRECISION, bits));
            }
            row.note(units);
            index += 1;
        },
    );
    Coded { trace: Trace { tokens, histories }, remainders, differences }
}

/// Estimates the cost of `coding` with all tokens in one lane.
fn rough_cost(sample: &Series<i64>, coding: &NumberCoding) -> u64 {
    let mut counts = [0; 256];
    let mut raw = 0;
    let precision = coding.channel.precision;
    let Some(unit) = coding.unit else {
        predict(
            sample,
            coding,
            #[inline(always)]
            |_, difference| {
                counts[usize::from(put_difference(difference, precision, &mut raw))] += 1
            },
        );
        return sample.estimator().one_lane(&counts, raw);
    };
    let mut remainders = [0; 256];
    predict(
        sample,
        coding,
        #[inline(always)]
        |_, difference| {
            let (units, remainder) = in_units(difference, unit);
            counts[usize::from(put_difference(units, precision, &mut raw))] += 1;
            remainders[usize::from(put_difference(remainder, REMAINDER_PRECISION, &mut raw))] += 1;
        },
    );
    sample.estimator().one_lane(&counts, raw)
        + sample.estimator().one_lane(&remainders, 0)
        + UNIT_BITS
}

/// Finds units that most differences are exact or near multiples of: their common divisors, and
/// round numbers.
fn likely_units(sample: &Series<i64>, coding: &NumberCoding) -> Vec<i64> {
    let mut differences = Vec::new();
    predict(sample, coding, |_, difference| differences.push(difference));
    differences.retain(|&difference| difference != 0);
    let spread = differences.iter().skip(1).step_by(differences.len() / UNIT_SAMPLE + 1);
    let differences: Vec<i64> = spread.copied().collect();
    let gcd = |mut one: u64, mut other: u64| {
        while other > 0 {
            let remainder = one % other;
            one = other;
            other = remainder;
        }
        one
    };
    let common = differences
        .chunks(UNIT_SAMPLE / 4)
        .map(|some| some.iter().fold(0, |common, each| gcd(common, each.unsigned_abs())));
    let is_near = |&unit: &i64| {
        let near = differences
            .iter()
            .map(|&each| in_units(each, unit))
            .filter(|(units, left)| *units != 0 && left.unsigned_abs() <= unit as u64 / 32);
        near.count() > differences.len() / 2
    };
    let round =
        POWERS_OF_TEN[1..13].iter().map(|&power| power as i64).chain([SINGLE_UNIT]).filter(is_near);
    let mut units: Vec<i64> =
        common.map(|common| common as i64).filter(|&unit| unit > 1).chain(round).collect();
    units.sort_unstable();
    units.dedup();
    units
}

/// Returns the best prediction from other slots, or `best` if none beats it.
fn search(
    sample: &Series<i64>,
    mut best: Best<NumberCoding>,
    predictors: &[Register],
    effort: &Effort,
) -> Best<NumberCoding> {
    const NONE: Register = Register::ZERO;
    let cost = |coding: &NumberCoding| {
        sample.with_decode_cost(rough_cost(sample, coding), &coding.channel)
    };
    let plain = NumberCoding { channel: best.plan.channel, ..NumberCoding::default() };
    let coding_with = |memory, term, context| NumberCoding {
        memory,
        terms: [term, NONE, NONE],
        channel: sample.with_context(plain.channel, context),
        ..plain
    };
    let own = Register::latest(sample.slot);
    let predictors = predictors.iter().copied();
    let terms = predictors.clone().filter(|&predictor| sample.holds_numbers(predictor));

    let grouped = Best::among(
        predictors.clone().map(|predictor| coding_with(Memory::Number, NONE, [predictor, NONE])),
        cost,
    );
    let based = terms.clone().flat_map(|term| {
        [Memory::Nothing, Memory::Offset].map(|memory| coding_with(memory, term, [NONE; 2]))
    });
    let based = Best::among(based, cost);
    best.consider(based);
    best.consider(grouped);
    // Try the best base in each context, and then each base in the best context.
    let base = based
        .filter(|based| based.cost <= best.cost + best.cost / 8)
        .map_or(own, |based| based.plan.terms[0]);
    best.consider(Best::among(
        predictors.clone().map(|predictor| coding_with(Memory::Offset, base, [predictor, NONE])),
        cost,
    ));
    let context = best.plan.channel.context;
    if context[0] != NONE {
        let both = terms.clone().flat_map(|term| {
            [Memory::Number, Memory::Offset].map(|memory| coding_with(memory, term, context))
        });
        best.consider(Best::among(both, cost));
    }

    let found = best.plan;
    if context[0] != NONE {
        let seconds = predictors.take(effort.partners).chain([context[0].prior()]);
        best.consider(Best::among(
            seconds.map(|second| coding_with(found.memory, found.terms[0], [context[0], second])),
            cost,
        ));
    }
    if let [first, ..] = found.terms
        && first != NONE
    {
        let sums =
            terms.take(effort.partners).flat_map(|term| [[first, term, NONE], [first, NONE, term]]);
        best.consider(Best::among(sums.map(|terms| NumberCoding { terms, ..found }), cost));
    }
    best
}

/// Searches greedily for a coding: the prediction, then the unit, the precision and the selector.
pub fn plan(series: &Series<i64>, effort: &Effort) -> Best<NumberCoding> {
    let sample = &series.sample(effort);
    let cost = |coding: &NumberCoding| {
        sample.with_decode_cost(rough_cost(sample, coding), &coding.channel)
    };
    let plain = NumberCoding {
        channel: Channel { precision: ROUGH_PRECISION, ..Channel::default() },
        ..NumberCoding::default()
    };
    let mut best = Best::new(plain, cost);
    best.consider(Best::new(NumberCoding { memory: Memory::Number, ..plain }, cost));
    let mut some: Vec<i64> =
        sample.values.iter().step_by(sample.values.len() / 64 + 1).copied().collect();
    some.sort_unstable();
    best.consider(Best::among(
        some.get(some.len() / 2).map(|&bias| NumberCoding { bias, ..plain }),
        |coding| cost(coding) + BIAS_BITS,
    ));

    let predictors =
        if best.cost < effort.worth_a_search { Vec::new() } else { sample.predictors() };
    let mut best = search(sample, best, &predictors, effort);
    let found = best.plan;
    best.consider(Best::among(
        likely_units(sample, &found)
            .into_iter()
            .map(|unit| NumberCoding { unit: Some(unit), ..found }),
        cost,
    ));
    let found = best.plan;
    let finer = NUMBER_PRECISIONS.filter(|&precision| precision != ROUGH_PRECISION);
    let finer = Best::among(
        finer.map(|precision| NumberCoding {
            channel: Channel { precision, ..found.channel },
            ..found
        }),
        cost,
    );
    let mut found = finer.filter(|finer| finer.cost < best.cost).map_or(found, |finer| finer.plan);

    let mut raw = 0;
    let Coded { trace, remainders, .. } = code(sample, &found, &mut raw);
    let selector =
        lanes::choose(sample, &trace, raw, &predictors[..predictors.len().min(effort.partners)]);
    found.channel.selector = selector.plan;
    Best {
        plan: found,
        cost: sample.with_decode_cost(
            selector.cost,
            &Channel { selector: Selector::None, ..found.channel },
        ) + sample.estimator().one_lane(&histogram(&remainders), 0),
    }
}

/// The difference that each number of the `series` comes to, in units.
pub fn differences(series: &Series<i64>, coding: &NumberCoding) -> Vec<i64> {
    code(series, coding, &mut 0).differences
}

/// Writes `series` with `coding`. Returns the same as [`differences`].
pub fn write(series: &Series<i64>, mut coding: NumberCoding, writer: &mut Writer) -> Vec<i64> {
    coding.channel = writer.allow_rows(coding.channel);
    let mut bits = BitWriter::default();
    let Coded { trace, remainders, differences } = code(series, &coding, &mut bits);
    coding.channel = lanes::write(series, coding.channel, trace, bits, writer);
    if coding.unit.is_some() {
        writer.part(Kind::Keys, remainders);
    }
    coding.write(writer.place, &mut writer.layout);
    differences
}
