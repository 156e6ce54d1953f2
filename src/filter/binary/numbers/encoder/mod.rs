//! Codes one table. None of the choices here is part of the format.
//!
//! The [`planner`] takes each field through its steps. Each resulting series then gets its [`taps`]
//! and their [`weights`]. Choices are compared by a [`cost`] that is estimated from a few scattered
//! numbers.

mod cost;
mod planner;
mod taps;
mod weights;

use super::mixed::{self, Span};
use super::record::{Field, Form, record_len, with_offsets};
use super::series::{CLASSES, Coding, Expected, History};
use super::steps::Step;
use super::{MOST_NUMBERS, MOST_RECORDS};
use crate::entropy::bits::BitWriter;
use crate::entropy::bytes::{put_counted, put_varint};
use crate::entropy::histogram::Counts;
use crate::entropy::range::RangeEncoder;
use crate::entropy::tokens::{put_difference, width};
use crate::filter::parts::pools::Pools;
use crate::filter::{Kind, Stream};
use crate::machine::memory;
use planner::Plan;
use std::cell::Cell;

/// A shorter series is not mixed, because it ends before the model has learned much.
const SHORTEST_MIXED: usize = 16 << 10;

pub struct Effort {
    /// The most taps for a series in one dimension, such as sound.
    pub line_taps: usize,
    /// The most taps for a series with rows, such as a picture.
    pub picture_taps: usize,
    /// One number in this many is looked at, to fit the weights of a frame.
    pub fitted_share: usize,
    /// How many times the weights are fitted. Each round discounts the numbers that the last one
    /// missed.
    pub rounds: usize,
    /// Whether a series with a narrow range is coded by context mixing.
    pub mixes: bool,
}

pub static EFFORTS: [Effort; 3] = [
    Effort { line_taps: 6, picture_taps: 4, fitted_share: 256, rounds: 1, mixes: false },
    Effort { line_taps: 18, picture_taps: 6, fitted_share: 64, rounds: 1, mixes: false },
    Effort { line_taps: 32, picture_taps: 32, fitted_share: 3, rounds: 3, mixes: true },
];

/// An upper bound on what [`encode`] allocates for `len` bytes, besides its streams.
pub fn memory(len: usize) -> usize {
    len + 14 * len.min(MOST_NUMBERS) + 128 * len.min(MOST_RECORDS) + mixed::memory(len) + (4 << 20)
}

/// The range of `numbers`, if they can be mixed.
fn narrow_span(numbers: &[i64]) -> Option<Span> {
    let least = *numbers.iter().min()?;
    let most = *numbers.iter().max()?;
    Some(Span { least, bits: width(most.abs_diff(least)) })
        .filter(|span| (1..=mixed::MOST_BITS).contains(&span.bits))
}

struct Writer<'a> {
    effort: &'a Effort,
    plans: Vec<u8>,
    raw: BitWriter,
    mixed: Vec<u8>,
    /// The tokens of each pool.
    pools: Vec<Vec<u8>>,
    pool_counts: Pools,
    history: History,
}

impl Writer<'_> {
    fn write(&mut self, plan: Plan) {
        if let Step::Series { is_kept } = plan.step {
            return self.series(plan.numbers, is_kept);
        }
        plan.step.write(&mut self.plans);
        plan.lists.into_iter().for_each(|list| self.write(list));
        self.raw.append(plan.raw);
    }

    fn series(&mut self, numbers: Vec<i64>, is_kept: bool) {
        let start = self.history.numbers.len();
        let len = numbers.len();
        if start == 0 {
            self.history.numbers = numbers;
        } else {
            self.history.numbers.reserve_exact(self.history.sizes.capacity() - start);
            self.history.numbers.extend(numbers);
        }
        self.history.sizes.resize(start + len, 0);
        let (coding, cost) = taps::choose(&mut self.history, start, is_kept, self.effort);
        let pays = self.effort.mixes && is_kept && len >= SHORTEST_MIXED && cost > len as u64 / 8;
        let span = if pays { narrow_span(&self.history.numbers[start..]) } else { None };
        span.map_or(Step::Series { is_kept }, Step::Mixed).write(&mut self.plans);
        coding.write(&mut self.plans);
        if let Some(span) = span {
            let mut encoder = RangeEncoder::default();
            mixed::code(&mut encoder, span, &coding, &mut self.history, start);
            return put_counted(&mut self.mixed, &encoder.finish());
        }

        let &Coding { precision, noise_bits, .. } = &coding;
        let mut raw = std::mem::take(&mut self.raw);
        let mut tokens = memory::zeroed(len);
        let slots = &mut tokens[..];
        let writer = &mut raw;
        coding.walk(
            &mut self.history,
            start,
            #[inline(always)]
            move |numbers: &[Cell<i64>], at: usize, Expected { number: prediction, class, .. }| {
                let number = numbers[at].get();
                let difference = number.wrapping_sub(prediction);
                slots[at - start] =
                    [class, put_difference(difference >> noise_bits, precision, writer)];
                if noise_bits > 0 {
                    writer.write_wide(difference as u64 % (1 << noise_bits), noise_bits);
                }
                number
            },
        );
        self.raw = raw;
        self.history.truncate(if is_kept { start + len } else { start });
        self.distribute(&tokens);
    }

    /// Assigns each class to a pool, and appends each token to its pool. `tokens` holds pairs of a
    /// class and a token.
    fn distribute(&mut self, tokens: &[[u8; 2]]) {
        let mut counts: Box<[Counts; CLASSES]> = bytemuck::zeroed_box();
        tokens
            .iter()
            .for_each(|&[class, token]| counts[usize::from(class)][usize::from(token)] += 1);
        let totals: Vec<u32> = counts.iter().map(|counts| counts.iter().sum()).collect();
        let mut used: Vec<usize> = (0..CLASSES).filter(|&class| totals[class] > 0).collect();
        let listed = used.first().zip(used.last()).map_or(0..0, |(&first, &last)| first..last + 1);
        // The large classes go first and open the pools, so that the small ones can join them.
        used.sort_by_key(|&class| std::cmp::Reverse(totals[class]));
        let mut pool_of = [0; CLASSES];
        let mut lens = [0; CLASSES];
        for class in used {
            let pool = self.pool_counts.add(&counts[class], CLASSES);
            pool_of[class] = pool as u8;
            lens[pool] += totals[class] as usize;
        }
        self.plans.push(listed.start as u8);
        put_counted(&mut self.plans, &pool_of[listed]);
        self.pools.resize(self.pool_counts.len(), Vec::new());
        let mut room: [std::slice::IterMut<u8>; CLASSES] =
            std::array::from_fn(|_| Default::default());
        for ((pool, room), len) in self.pools.iter_mut().zip(&mut room).zip(lens) {
            let start = pool.len();
            pool.resize(start + len, 0);
            *room = pool[start..].iter_mut();
        }
        for &[class, token] in tokens {
            if let Some(slot) = room[usize::from(pool_of[usize::from(class)])].next() {
                *slot = token;
            }
        }
    }
}

/// The streams of a table of `records` with these `fields`.
pub fn encode(records: &[u8], fields: &[Field], effort: &Effort) -> Vec<Stream> {
    let len = record_len(fields);
    let mut text = Vec::new();
    let room = records.len() / len * (fields.len() + 1);
    let mut writer = Writer {
        effort,
        plans: Vec::new(),
        raw: BitWriter::with_capacity(records.len()),
        mixed: Vec::new(),
        pools: Vec::new(),
        pool_counts: Pools::default(),
        history: History { numbers: Vec::new(), sizes: memory::reserved(room) },
    };
    put_varint(&mut writer.plans, (records.len() / len) as u64);
    put_varint(&mut writer.plans, fields.len() as u64);
    fields.iter().for_each(|field| field.write(&mut writer.plans));
    for (field, offset) in with_offsets(fields) {
        if field.form == Form::Text {
            records
                .chunks(len)
                .for_each(|record| text.extend_from_slice(&record[offset..][..field.width]));
        } else {
            writer.write(planner::plan(
                field.gather(records, len, offset),
                field.bits(),
                effort.mixes,
            ));
        }
    }
    let own = [
        Kind::Keys.of(writer.plans),
        Kind::Values.of(text),
        Kind::Noise.of(writer.raw.finish()),
        Kind::Noise.of(writer.mixed),
    ];
    own.into_iter().chain(Kind::Keys.of_each(writer.pools)).collect()
}
