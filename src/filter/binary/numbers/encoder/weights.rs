//! Fits the weights of a predictor by least squares.
//!
//! A code's length grows with the logarithm of a miss, not with its square. So the fit is weighted:
//! a number counts for less the more its neighbours differ, or the more an earlier fit missed it.
//! Only the operations that IEEE 754 defines exactly are used, in a fixed order, so every machine
//! finds the same weights.

use super::cost::median;
use crate::filter::binary::numbers::series::{MOST_TAPS, Predictor, WEIGHT_BITS};
use crate::machine::cpu::accelerated;

/// A row holds the terms, a constant, and the number to predict. It is padded to whole vectors.
const ROW_LEN: usize = (MOST_TAPS + 2).next_multiple_of(4);
type Row = [f64; ROW_LEN];

const ONE: f64 = (1 << WEIGHT_BITS) as f64;
/// The diagonal is raised by this share of itself and by this constant, as in ridge regression.
/// That keeps the weights small where terms are nearly equal.
const RELATIVE_DAMPING: f64 = 1e-8;
const ABSOLUTE_DAMPING: f64 = 1e-6;
/// A number this many median steps away is an outlier, more likely from a header than from the
/// series.
const OUTLIER_STEPS: f64 = 32.0;

/// Solves the equations whose lower triangle is in `sums`, and whose right side is its row `len`.
fn solve(sums: &mut [Row; ROW_LEN], len: usize) -> Row {
    for (pivot, row) in sums[..len].iter_mut().enumerate() {
        row[pivot] += row[pivot] * RELATIVE_DAMPING + ABSOLUTE_DAMPING;
    }
    for pivot in 0..len {
        let column: Row = std::array::from_fn(|row| sums[row][pivot]);
        for row in pivot + 1..=len {
            let factor = if column[pivot] > 0.0 { column[row] / column[pivot] } else { 0.0 };
            (pivot + 1..=row).for_each(|other| sums[row][other] -= factor * column[other]);
            sums[row][pivot] = factor;
        }
    }
    let mut solution = [0.0; ROW_LEN];
    for term in (0..len).rev() {
        solution[term] = (term + 1..len)
            .fold(sums[len][term], |rest, later| rest - sums[later][term] * solution[later]);
    }
    solution
}

/// Fits one frame's weights and constant to the `numbers` at some `places`, in `rounds` rounds.
pub fn fit(
    predictor: &Predictor,
    numbers: &[i64],
    places: impl Iterator<Item = usize> + Clone,
    rounds: usize,
) -> Vec<i64> {
    let len = predictor.taps.len() + 1;
    let mut solution = None::<Row>;
    // The median step is part of every number's scale, so that numbers which are about equally
    // noisy count about equally.
    let steps = places
        .clone()
        .step_by(places.clone().count() / 64 + 1)
        .map(|at| numbers[at].wrapping_sub(predictor.base(numbers, at)).saturating_abs());
    let median_step = median(steps.collect()) as f64;
    // The centre and the constant would spoil flat runs, which the taps alone predict exactly. So
    // they are left out if there are many such runs.
    let is_flat = |&at: &usize| {
        predictor.terms(numbers, at).skip(1).all(|term| term == 0)
            && numbers[at] == predictor.base(numbers, at)
    };
    let has_flats = len > 3
        && places.clone().step_by(4).filter(is_flat).nth(places.clone().count() / 256).is_some();
    for _ in 0..rounds {
        let mut sums = [[0.0; ROW_LEN]; ROW_LEN];
        accelerated(
            #[inline(always)]
            || {
                for at in places.clone() {
                    let mut row = [0.0; ROW_LEN];
                    row.iter_mut()
                        .zip(predictor.terms(numbers, at))
                        .for_each(|(slot, term)| *slot = term as f64);
                    row[len - 1] = 1.0;
                    row[len] = numbers[at].wrapping_sub(predictor.base(numbers, at)) as f64;
                    if has_flats {
                        row[0] = 0.0;
                        row[len - 1] = 0.0;
                    }
                    let near = &row[1..(len - 1).clamp(2, 5)];
                    let local_step =
                        near.iter().map(|term| term.abs()).sum::<f64>() / near.len() as f64;
                    let miss = solution.map_or(row[len], |weights| {
                        (0..len).fold(row[len], |miss, term| miss - weights[term] * row[term])
                    });
                    let scale = 0.5
                        + if solution.is_some() {
                            0.25 * (median_step + local_step) + miss.abs()
                        } else {
                            median_step + local_step
                        };
                    let outlier_ratio =
                        row[1..=len].iter().fold(0.0, |most, term| term.abs().max(most))
                            / (OUTLIER_STEPS * (median_step + 1.0));
                    let square = outlier_ratio * outlier_ratio;
                    let importance = 1.0 / (scale * (1.0 + square * square));
                    for (term, sums) in sums[..=len].iter_mut().enumerate() {
                        let factor = importance * row[term];
                        for (sums, others) in sums
                            .as_chunks_mut::<4>()
                            .0
                            .iter_mut()
                            .zip(row.as_chunks::<4>().0)
                            .take(term / 4 + 1)
                        {
                            *sums = std::array::from_fn(|lane| sums[lane] + factor * others[lane]);
                        }
                    }
                }
            },
        );
        solution = Some(solve(&mut sums, len));
    }
    let mut weights: Vec<i64> = solution
        .iter()
        .flat_map(|solution| &solution[..len])
        .map(|weight| (weight * ONE).round() as i64)
        .collect();
    // A prediction is rounded down, so a half is added.
    weights[len - 1] = weights[len - 1].wrapping_add(1 << (WEIGHT_BITS - 1));
    weights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_under_a_ripple_goes_on_by_its_last_step() {
        let numbers: Vec<i64> = (0..400).map(|at| 7 * at * at + at % 2 * 900).collect();
        let predictor = Predictor { taps: vec![2, 4], ..Predictor::default() };
        // Two steps back plus the step before that, plus the constant second difference.
        assert_eq!(fit(&predictor, &numbers, 4..400, 1)[..2], [0, -1 << WEIGHT_BITS]);
    }
}
