//! The planner chooses each column's layout from a sample of the rows. None of it is part of the
//! format.
//!
//! Cheap counts narrow the choices. The few layouts that are left are compressed, and the smallest
//! wins.

use super::grid::Grid;
use super::layout::{Base, Coding, Layout, Orders, Table, dictionary};
use crate::codec::registry::BWT;
use crate::filter::parts::pattern::Pattern;
use crate::filter::probe::trial_size;
use crate::model::front::shared_prefix;
use std::collections::VecDeque;

/// The sample is one row in this many, but at least `SAMPLE_BYTES` long.
const SAMPLE_FRACTION: usize = 8;
const SAMPLE_BYTES: usize = 256 << 10;
/// The sample is this many runs of neighbouring rows, since order matters to most layouts.
const SAMPLE_RUNS: usize = 2;
/// Only this many earlier columns are considered, so that the time stays linear in a table's width.
const REACH: usize = 24;
/// This many of the likeliest groupings get a trial.
const GROUPINGS: usize = 3;
/// A layout must save one byte in this many to displace a simpler one. A smaller gain may be noise
/// in the sample.
const MARGIN_FRACTION: usize = 64;
/// What a stream costs before its first byte.
const STREAM_COST: usize = 6;

struct Sample<'a> {
    grid: &'a Grid<'a>,
    rows: Vec<usize>,
}

impl Table for Sample<'_> {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn cell(&self, row: usize, column: usize) -> &[u8] {
        self.grid.cell(self.rows[row], column)
    }
}

/// A sampled column, with each different cell as a number below `distinct`.
struct Numbered {
    column: usize,
    ids: Vec<u32>,
    distinct: usize,
}

impl Numbered {
    /// Counts the rows in which this column has the same cell as it had in the last row with the
    /// same `key`.
    fn repeats_within(&self, key: &Numbered) -> usize {
        let mut last = vec![u32::MAX; key.distinct];
        let pairs = key.ids.iter().zip(&self.ids);
        pairs
            .filter(|&(&group, &id)| std::mem::replace(&mut last[group as usize], id) == id)
            .count()
    }
}

pub struct Planner<'a> {
    sample: Sample<'a>,
    orders: Orders,
    recent: VecDeque<Numbered>,
    /// A column with fewer sampled bytes is not worth a trial.
    smallest: usize,
}

impl<'a> Planner<'a> {
    pub fn new(grid: &'a Grid<'a>, block_len: usize, smallest: usize) -> Self {
        let share = (block_len / SAMPLE_BYTES).clamp(1, SAMPLE_FRACTION);
        let stride = grid.rows().div_ceil(SAMPLE_RUNS).max(1);
        let sampled = (stride - stride / share) / 2..stride - (stride - stride / share) / 2;
        let rows = (0..grid.rows()).filter(|row| sampled.contains(&(row % stride))).collect();
        Self {
            sample: Sample { grid, rows },
            orders: Orders::default(),
            recent: VecDeque::new(),
            smallest: smallest / share,
        }
    }

    /// Chooses the layout of `column`. The columns must be planned in order, from the first.
    pub fn plan(&mut self, column: usize) -> Layout {
        let Self { sample, orders, recent, smallest } = self;
        let cells = || (0..sample.rows()).map(|row| sample.cell(row, column));
        if cells().map(|cell| cell.len() + 1).sum::<usize>() < *smallest {
            return Layout::PLAIN;
        }
        let (entries, ids) = dictionary(cells());
        let numbered = Numbered { column, ids, distinct: entries.len() };
        let filled: Vec<&[u8]> = cells().filter(|cell| !cell.is_empty()).collect();
        let is_sparse = filled.len() < sample.rows() / 2;
        let codings = likely_codings(sample, &filled, &numbered, recent);

        let mut best = (Layout::PLAIN, usize::MAX);
        let mut try_layout = |best: &mut (Layout, usize), coding: &Coding, group_by| {
            let layout = Layout { coding: coding.clone(), group_by, is_sparse };
            let Some(streams) = layout.split(sample, column, orders) else { return };
            let size: usize =
                streams.iter().map(|stream| trial_size(*BWT, stream) + STREAM_COST).sum();
            if size + size / MARGIN_FRACTION < best.1 {
                *best = (layout, size);
            }
        };
        codings.iter().for_each(|coding| try_layout(&mut best, coding, None));
        let ungrouped_best = best.0.coding.clone();
        for key in likely_keys(&numbered, recent) {
            try_layout(&mut best, &codings[0], Some(key));
            if ungrouped_best != codings[0] {
                try_layout(&mut best, &ungrouped_best, Some(key));
            }
        }
        if let key @ Some(_) = best.0.group_by {
            let untried = codings[1..].iter().filter(|&coding| *coding != ungrouped_best);
            untried.for_each(|coding| try_layout(&mut best, coding, key));
        }
        recent.push_front(numbered);
        recent.truncate(REACH);
        best.0
    }
}

/// The codings that are worth a trial, the simplest first.
fn likely_codings(
    sample: &Sample,
    filled: &[&[u8]],
    numbered: &Numbered,
    recent: &VecDeque<Numbered>,
) -> Vec<Coding> {
    let is_few = numbered.distinct <= 200.min(filled.len() / 8).max(2);
    let mut codings = if is_few { vec![Coding::Dictionary] } else { vec![Coding::Text] };
    if !is_few && numbered.distinct < filled.len() / 3 {
        codings.push(Coding::Dictionary);
    }
    let shared: usize = filled.windows(2).map(|pair| shared_prefix(pair[0], pair[1]).0).sum();
    if !is_few && shared > filled.iter().map(|cell| cell.len()).sum::<usize>() / 4 {
        codings.push(Coding::Front);
    }
    if let Some(pattern) = Pattern::find(filled).filter(|_| numbered.distinct > 2) {
        let nearest = nearest_column(sample, &pattern, numbered.column, recent);
        let bases =
            (!is_few).then_some(Base::Zero).into_iter().chain([Base::Previous]).chain(nearest);
        codings.extend(bases.map(|base| Coding::Numbers(pattern.clone(), base)));
    }
    codings
}

/// The earlier column whose numbers lie closest to this one's, if any is closer than zero is.
fn nearest_column(
    sample: &Sample,
    pattern: &Pattern,
    column: usize,
    recent: &VecDeque<Numbered>,
) -> Option<Base> {
    let number = |row, column| pattern.parse(sample.cell(row, column));
    let mut numbers: Vec<(usize, i64)> =
        (0..sample.rows()).filter_map(|row| Some((row, number(row, column)?))).collect();
    numbers = numbers.iter().copied().step_by(numbers.len() / 256 + 1).collect();
    let bits = |other: Option<usize>| -> u32 {
        let base = |row| other.and_then(|other| number(row, other)).unwrap_or(0);
        numbers.iter().map(|&(row, value)| (value.abs_diff(base(row)) + 1).ilog2()).sum()
    };
    let others = recent.iter().map(|other| Some(other.column));
    [None].into_iter().chain(others).min_by_key(|&other| bits(other))?.map(Base::Column)
}

/// Finds the earlier columns to group by: those in whose order this column repeats itself most, and
/// more than it does in row order.
fn likely_keys(numbered: &Numbered, recent: &VecDeque<Numbered>) -> Vec<usize> {
    let ungrouped_repeats = numbered.ids.windows(2).filter(|pair| pair[0] == pair[1]).count();
    let changes = numbered.ids.len() - ungrouped_repeats;
    // A group's first row cannot be a repeat. A sample has a larger share of such rows than the
    // whole table, so the score makes up for some of them.
    let score = |key: &Numbered| {
        let repeats = numbered.repeats_within(key);
        let rows = numbered.ids.len();
        (repeats as u64 * rows as u64 / (rows - key.distinct / 2) as u64) as usize
    };
    let mut keys: Vec<(usize, usize)> = recent.iter().map(|key| (score(key), key.column)).collect();
    keys.retain(|&(repeats, _)| repeats > ungrouped_repeats + changes / 256);
    keys.sort_unstable_by_key(|&key| std::cmp::Reverse(key));
    keys.into_iter().take(GROUPINGS).map(|(_, column)| column).collect()
}
