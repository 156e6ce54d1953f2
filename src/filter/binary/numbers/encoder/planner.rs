//! Chooses the steps that the bit patterns of a field take, by the estimated cost of each choice.

use super::cost::{PlainCosts, median, plain_costs, scattered};
use crate::entropy::bits::BitWriter;
use crate::filter::binary::numbers::mixed::MOST_BITS;
use crate::filter::binary::numbers::steps::{Fixed, Scaled, Step, View};
use crate::machine::memory;
use foldhash::fast::FixedState;
use std::collections::HashMap;

/// How many patterns are sampled to choose a step's parameters.
const SAMPLE_LEN: usize = 256;
/// How many patterns in a row are examined to see whether wide ones recur.
const RECURRENCE_LEN: usize = 4096;
const LARGEST_PALETTE: usize = 1 << 16;
/// The bits that the description of a series takes.
const SERIES_BITS: u64 = 96;

/// A step with the lists and raw bits that it makes, or else a series with its numbers.
pub struct Plan {
    pub step: Step,
    pub lists: Vec<Plan>,
    pub raw: BitWriter,
    pub numbers: Vec<i64>,
    cost: u64,
}

fn mapped(numbers: &[i64], change: impl FnMut(i64) -> i64) -> Vec<i64> {
    let mut changed = memory::reserved(numbers.len());
    changed.extend(numbers.iter().copied().map(change));
    changed
}

fn sample(patterns: &[i64]) -> impl Iterator<Item = i64> + Clone {
    scattered(0..patterns.len(), SAMPLE_LEN).map(|at| patterns[at])
}

/// Whether `test` holds for all but a few of some `patterns`.
fn mostly(patterns: impl Iterator<Item = i64> + Clone, test: impl Fn(i64) -> bool) -> bool {
    patterns.clone().filter(|&pattern| !test(pattern)).count() <= patterns.count() / 24
}

impl Plan {
    /// Plans to code `numbers` as they are. A series is kept if it has a number for each record.
    fn series(numbers: Vec<i64>, is_kept: bool) -> Self {
        let cost = SERIES_BITS + plain_costs(numbers.len(), |at| numbers[at]).least();
        Self { numbers, cost, ..Self::of(Step::Series { is_kept }, []) }
    }

    fn of<const LISTS: usize>(step: Step, lists: [Plan; LISTS]) -> Self {
        let cost = lists.iter().map(|list| list.cost).sum();
        Self { step, lists: lists.into(), raw: BitWriter::default(), numbers: Vec::new(), cost }
    }

    /// Keeps this plan unless `other` is cheaper by more than `percent`, a margin for errors in the
    /// estimates.
    fn or(self, other: Option<Self>, percent: u64) -> Self {
        other.filter(|other| other.cost * 100 < self.cost * (100 - percent)).unwrap_or(self)
    }
}

/// The view in which `patterns` cost least, and their costs in it.
fn best_view(patterns: &[i64], bits: u32) -> (View, PlainCosts) {
    let costs =
        |view: View| (view, plain_costs(patterns.len(), |at| view.number(patterns[at], bits)));
    let is_signed = sample(patterns).any(|pattern| pattern >> (bits - 1) != 0);
    let others = View::ALL.into_iter().skip(1).filter(|_| is_signed).map(costs);
    others.fold(costs(View::Unsigned), |best, other| {
        if other.1.least() + other.1.least() / 128 < best.1.least() { other } else { best }
    })
}

fn viewed(mut patterns: Vec<i64>, view: View, bits: u32, is_kept: bool) -> Plan {
    if view == View::Unsigned {
        return Plan::series(patterns, is_kept);
    }
    patterns.iter_mut().for_each(|pattern| *pattern = view.number(*pattern, bits));
    Plan::of(Step::View(view, bits), [Plan::series(patterns, is_kept)])
}

/// The width of the exponent, if `patterns` look like floats of the magnitudes that measurements
/// have.
fn exponent_bits(patterns: &[i64], bits: u32) -> Option<u32> {
    let exponent_bits = match bits {
        32 => 8,
        64 => 11,
        _ => return None,
    };
    let power = |pattern: i64| {
        (pattern >> (bits - 1 - exponent_bits) & ((1 << exponent_bits) - 1))
            - (1 << (exponent_bits - 1))
    };
    let powers = sample(patterns).filter(|&pattern| pattern != 0).map(power);
    (powers.clone().filter(|power| power.abs() < 64).count() > powers.count() / 2)
        .then_some(exponent_bits)
}

/// Plans to convert float `patterns` to fixed point.
fn fixed(patterns: &[i64], bits: u32, mantissa_bits: u32, is_kept: bool) -> Option<Plan> {
    let exponent = |pattern: i64| (pattern & (i64::MAX >> (64 - bits))) >> mantissa_bits;
    let exponents =
        || scattered(0..patterns.len(), 16 * SAMPLE_LEN).map(|at| exponent(patterns[at]));
    // A marker for missing data is far above the rest.
    let usual = median(exponents().filter(|&exponent| exponent > 0).collect());
    let top =
        exponents().filter(|&exponent| exponent <= usual + i64::from(mantissa_bits / 2)).max()?;
    let fixed = Fixed { bits, mantissa_bits, top: top as u32 };
    let mut raw = BitWriter::with_capacity(patterns.len());
    let multiples = mapped(patterns, |pattern| fixed.multiple(pattern, &mut raw));
    let others = patterns
        .iter()
        .zip(&multiples)
        .filter(|(_, multiple)| **multiple == 0)
        .map(|(&pattern, _)| pattern);
    let others = viewed(others.collect(), View::SignLast, bits, false);
    let plan = Plan::of(Step::Fixed(fixed), [Plan::series(multiples, is_kept), others]);
    Some(Plan { cost: plan.cost + raw.bits() as u64, raw, ..plan })
}

/// Plans to convert float `patterns` to digits, if some power of ten or two makes most of them
/// whole.
fn scaled(patterns: &[i64], bits: u32, is_kept: bool) -> Option<Plan> {
    let sample: Vec<i64> = sample(patterns).filter(|&pattern| pattern != 0).collect();
    let fits = |scaled: &Scaled, slack: u64| {
        let is_off =
            |&&pattern: &&i64| pattern.abs_diff(scaled.pattern(scaled.digits(pattern))) > slack;
        sample.iter().filter(is_off).nth(sample.len() / 5).is_none()
    };
    let with = |decimal_places, binary_places| Scaled {
        is_double: bits == 64,
        decimal_places,
        binary_places,
    };
    // Sums and products of decimals are often off in the last place.
    let decimal = (0..=Scaled::MOST_DECIMAL_PLACES)
        .map(|places| with(places, 0))
        .find(|scaled| fits(scaled, u64::from(bits == 64)));
    let binary = (0..=Scaled::MOST_BINARY_PLACES)
        .map(|places| with(0, places))
        .find(|scaled| fits(scaled, 0));
    let size = |scaled: &Scaled| {
        median(sample.iter().map(|&pattern| scaled.digits(pattern).abs()).collect())
    };
    // With as many digits as the float has, any scale fits.
    let limit = 1 << if bits == 64 { 51 } else { 22 };
    let scaled = [binary, decimal]
        .into_iter()
        .flatten()
        .min_by_key(size)
        .filter(|scaled| size(scaled) < limit)?;
    let digits = mapped(patterns, |pattern| scaled.digits(pattern));
    let mut exact = digits.iter().map(|&digits| scaled.pattern(digits));
    let errors = mapped(patterns, |pattern| pattern.wrapping_sub(exact.next().unwrap_or_default()));
    Some(Plan::of(
        Step::Scaled(scaled),
        [Plan::series(digits, is_kept), Plan::series(errors, false)],
    ))
}

/// Plans `patterns` as integers in their best view, or as fixed point if they are floats with
/// `exponent_bits`.
fn binary(patterns: Vec<i64>, bits: u32, exponent_bits: Option<u32>, is_kept: bool) -> Plan {
    let (view, costs) = best_view(&patterns, bits);
    let mantissa_bits = exponent_bits.and_then(|exponent_bits| bits.checked_sub(1 + exponent_bits));
    let fixed = mantissa_bits
        .filter(|_| costs.from_previous < costs.from_median)
        .and_then(|mantissa_bits| fixed(&patterns, bits, mantissa_bits, is_kept));
    let viewed = viewed(patterns, view, bits, is_kept);
    // Costs reflect only the simplest predictors. Better ones gain more on fixed point, so it is
    // favoured.
    match fixed {
        Some(fixed) => fixed.or(Some(viewed), 2),
        None => viewed,
    }
}

/// Plans `patterns` by their magnitudes, without regard to whether values recur.
fn by_magnitude(mut patterns: Vec<i64>, bits: u32, is_kept: bool) -> Plan {
    let exponent_bits = exponent_bits(&patterns, bits);
    let scaled = exponent_bits.and_then(|_| scaled(&patterns, bits, is_kept));
    let sample = sample(&patterns).filter(|&pattern| pattern != 0);
    let zeros = (1..bits).take_while(|&zeros| {
        sample.clone().count() >= 8
            && mostly(sample.clone(), |pattern| pattern.trailing_zeros() >= zeros)
    });
    let Some(zeros) = zeros.last() else {
        drop(sample);
        return binary(patterns, bits, exponent_bits, is_kept).or(scaled, 0);
    };
    drop(sample);
    let low =
        Plan::series(mapped(&patterns, |pattern| pattern & (i64::MAX >> (63 - zeros))), false);
    patterns.iter_mut().for_each(|pattern| *pattern = (*pattern as u64 >> zeros) as i64);
    Plan::of(Step::LowBits(zeros), [binary(patterns, bits - zeros, exponent_bits, is_kept), low])
        .or(scaled, 0)
}

/// For each pattern, how far back it last occurred, or 0 if it is new.
fn distances(patterns: &[i64]) -> Vec<i64> {
    let mut latest = HashMap::with_hasher(FixedState::default());
    let mut at = 0u32;
    mapped(patterns, |pattern| {
        at += 1;
        latest.insert(pattern, at).map_or(0, |earlier| (at - earlier).into())
    })
}

/// Whether a palette of these sorted `entries` would close gaps where most of the `patterns` lie.
fn has_gaps(patterns: &[i64], entries: &[i64]) -> bool {
    sample(patterns)
        .filter(|pattern| entries.binary_search(&pattern.wrapping_add(1)).is_err())
        .count()
        > patterns.len().min(SAMPLE_LEN) / 16
}

/// Plans a palette, whose `entries` are the distinct `patterns`. They are sorted, so that near
/// numbers get near indices.
fn palette(patterns: &[i64], mut entries: Vec<i64>, bits: u32) -> Plan {
    let view = match best_view(patterns, bits).0 {
        View::SignLast => View::Ordered,
        view => view,
    };
    entries.sort_unstable_by_key(|&entry| view.number(entry, bits));
    let indices = if bits <= 16 {
        let mut index_of = vec![0u16; 1 << bits];
        entries
            .iter()
            .enumerate()
            .for_each(|(index, &entry)| index_of[entry as usize] = index as u16);
        mapped(patterns, |pattern| index_of[pattern as usize].into())
    } else {
        let index_of: HashMap<i64, i64, FixedState> = entries.iter().copied().zip(0..).collect();
        mapped(patterns, |pattern| index_of[&pattern])
    };
    Plan::of(
        Step::Palette(entries.len()),
        [by_magnitude(entries, bits, false), Plan::series(indices, true)],
    )
}

/// The distinct values among `patterns` of up to 16 `bits`, in order.
fn narrow_entries(patterns: &[i64], bits: u32) -> Vec<i64> {
    let mut is_used = vec![false; 1 << bits];
    patterns.iter().for_each(|&pattern| is_used[pattern as usize] = true);
    (0..).zip(is_used).filter_map(|(pattern, is_used)| is_used.then_some(pattern)).collect()
}

/// Whether wide `patterns` often come again, other than because they are all near one another.
fn seem_to_recur(patterns: &[i64], bits: u32) -> bool {
    let window = &patterns[patterns.len().saturating_sub(RECURRENCE_LEN) / 2..]
        [..patterns.len().min(RECURRENCE_LEN)];
    let mut different: Vec<i64> =
        window.iter().map(|&pattern| View::Signed.number(pattern, bits)).collect();
    different.sort_unstable();
    different.dedup();
    let adjacent = different.windows(2).filter(|pair| pair[0].abs_diff(pair[1]) == 1).count();
    different.len() < window.len() - window.len() / 32 && adjacent < different.len().div_ceil(2)
}

/// Plans a field of `bits` bits. If it `may_be_mixed`, a palette is favoured when it makes the
/// series narrow enough for mixing.
pub fn plan(patterns: Vec<i64>, bits: u32, may_be_mixed: bool) -> Plan {
    let mut entries = None;
    let mut recurring = None;
    if bits <= 16 {
        entries = (patterns.len() >= 1 << (bits / 2)).then(|| narrow_entries(&patterns, bits));
    } else if seem_to_recur(&patterns, bits) {
        let distances = distances(&patterns);
        let new = patterns.iter().zip(&distances).filter(|(_, distance)| **distance == 0);
        let new: Vec<i64> = new.map(|(&pattern, _)| pattern).collect();
        entries = (new.len() <= LARGEST_PALETTE).then(|| new.clone());
        if let Some(entries) = &mut entries {
            entries.sort_unstable();
        }
        recurring = Some(Plan::of(
            Step::Recurring,
            [Plan::series(distances, false), by_magnitude(new, bits, false)],
        ));
    }
    let is_wanted = may_be_mixed
        && bits > MOST_BITS
        && entries.as_ref().is_some_and(|entries| entries.len() <= 1 << MOST_BITS);
    let palette = entries
        .filter(|entries| is_wanted || has_gaps(&patterns, entries))
        .map(|entries| palette(&patterns, entries, bits));
    let direct = by_magnitude(patterns, bits, true);
    let best = match palette {
        Some(palette) if is_wanted => palette.or(Some(direct), 2),
        palette => direct.or(palette, 1),
    };
    // Distances are seldom predicted better than their estimate, and other series often are. So
    // they must win by a wider margin.
    best.or(recurring, 4)
}
