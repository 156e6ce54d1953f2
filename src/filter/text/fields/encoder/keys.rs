//! This module codes a series of ids as keys. It searches a sample for the context that best
//! predicts the next id, and then for the best way to code the ids that the context misses.

use super::Effort;
use super::cost::{Best, Trace};
use super::decode_time::Step;
use super::lanes;
use super::series::Series;
use super::table::Table;
use super::writer::Writer;
use crate::entropy::bits::BitWriter;
use crate::entropy::tokens::{RawBits, class};
use crate::filter::text::fields::wire::coding::{Channel, Counted, KeyCoding, Register};
use crate::filter::text::fields::wire::keys::{FIRST_INDEX, KEY_PRECISIONS, NEW, RANKS, put_index};
use crate::filter::text::fields::wire::rows::{FIRST_HIT, KeyRow, row_of};
use crate::machine::cpu::accelerated;

/// With more values than this, a lane for each value of another slot has too much to learn.
const SMALL_DICTIONARY: u32 = 256;

#[derive(Clone, Copy)]
struct Key {
    id: u32,
    /// How many different ids came before this key.
    known: u32,
}

/// A series of ids with its coding.
pub struct Keys<'t> {
    series: Series<'t, Key>,
    plan: Plan,
    pub cost: u64,
}

#[derive(Clone, Copy)]
struct Plan {
    coding: KeyCoding,
    /// How many ranks are used. If a context's first guess is either right or useless, more ranks
    /// only spread the probability over more tokens.
    ranks: usize,
}

impl Plan {
    fn with(self, channel: Channel) -> Self {
        Self { coding: KeyCoding { channel, ..self.coding }, ..self }
    }

    /// Returns this plan with indices `counted` in that way, at the finest precision that a
    /// dictionary of `len` entries allows.
    fn counted(self, counted: Counted, len: u32) -> Self {
        let largest = u64::from(len) * if counted == Counted::FromPrevious { 2 } else { 1 };
        let fits =
            |&precision: &u32| class(largest, precision).0 <= u32::from(u8::MAX - FIRST_INDEX);
        let precision = KEY_PRECISIONS.rev().find(fits).expect("a block has under 2^28 values");
        Self {
            coding: KeyCoding { counted, channel: Channel { precision, ..self.coding.channel } },
            ..self
        }
    }

    /// Codes `series` by this plan. Returns the tokens, and writes the raw bits to `bits`.
    fn trace(&self, series: &Series<Key>, bits: &mut impl RawBits) -> Trace {
        let KeyCoding { channel, counted } = self.coding;
        if counted == Counted::Unranked {
            let token = |&Key { id, known }| {
                if id == known { NEW } else { put_index(id, channel.precision, bits) }
            };
            return Trace {
                tokens: series.values.iter().map(token).collect(),
                histories: vec![0; series.values.len()],
            };
        }
        let row_bits = series.row_bits(&channel);
        let [first, second] = channel.context.map(|register| series.read(register));
        let len = series.values.len();
        let mut rows = vec![KeyRow::default(); 1 << row_bits];
        let mut tokens = vec![0; len];
        let mut histories = vec![0; len];
        let steps = series
            .values
            .iter()
            .zip(first.iter().zip(second.iter()))
            .zip(tokens.iter_mut().zip(&mut histories));
        accelerated(
            #[inline(always)]
            || {
                let mut previous = 0;
                for ((&Key { id, known }, (&first, &second)), (token, history)) in steps {
                    let row = &mut rows[row_of([first, second], row_bits)];
                    *history = row.history();
                    if row.recent[0] == id && id < known {
                        row.hit();
                    } else {
                        *token = match row.recent[..self.ranks]
                            .iter()
                            .position(|&recent| recent == id)
                        {
                            _ if id == known => NEW,
                            Some(rank) => rank as u8,
                            None => put_index(
                                counted.index(id, known, previous),
                                channel.precision,
                                bits,
                            ),
                        };
                        row.note(*token, id);
                    }
                    previous = id;
                }
            },
        );
        Trace { tokens, histories }
    }

    /// Estimates the plan's cost with four fixed lanes: one for unused rows, one for misses, and
    /// two for hits.
    fn rough_cost(&self, sample: &Series<Key>) -> u64 {
        let mut raw = 0;
        let Trace { tokens, mut histories } = self.trace(sample, &mut raw);
        let rough = |history: u8| {
            u8::from(history > 0)
                + u8::from(history >= FIRST_HIT)
                + u8::from(history > FIRST_HIT + 1)
        };
        histories.iter_mut().for_each(|history| *history = rough(*history));
        sample.with_decode_cost(
            sample.estimator().lanes(&tokens, &histories, raw),
            &self.coding.channel,
        )
    }

    fn with_selector(self, sample: &Series<Key>, predictors: &[Register]) -> Best<Self> {
        let mut raw = 0;
        let trace = self.trace(sample, &mut raw);
        let Best { plan: selector, cost } = lanes::choose(sample, &trace, raw, predictors);
        Best {
            plan: self.with(Channel { selector, ..self.coding.channel }),
            cost: sample.with_decode_cost(cost, &self.coding.channel),
        }
    }
}

/// Sorts `contexts` by how often each is followed by the same id as last time, the best first.
fn ranked(
    sample: &Series<Key>,
    contexts: impl Iterator<Item = [Register; 2]>,
) -> Vec<[Register; 2]> {
    let mut contexts: Vec<_> = contexts.collect();
    contexts.sort_by_cached_key(|&context| {
        let row_bits = sample.row_bits(&sample.with_context(Channel::default(), context));
        let mut latest = vec![u32::MAX; 1 << row_bits];
        let [first, second] = context.map(|register| sample.read(register));
        let steps = sample.values.iter().zip(first.iter().zip(second.iter()));
        // A wrong prediction counts double, and a context that is new counts once.
        let misses = steps.map(|(key, (&first, &second))| {
            let predicted =
                std::mem::replace(&mut latest[row_of([first, second], row_bits)], key.id);
            u32::from(predicted != key.id) * (1 + u32::from(predicted != u32::MAX))
        });
        misses.sum::<u32>()
    });
    contexts
}

/// Searches greedily for a plan: a context of one register, then of two, then the way to count
/// indices, and last the selector.
fn choose(series: &Series<Key>, effort: &Effort) -> Best<Plan> {
    let sample = &series.sample(effort);
    let len = series.values.last().map_or(0, |key| key.known + 1);
    let cost = |plan: &Plan| plan.rough_cost(sample);
    let unranked =
        Plan { coding: KeyCoding::default(), ranks: RANKS }.counted(Counted::Unranked, len);
    let with_ranks = unranked.counted(Counted::FromFirst, len);
    let mut best = Best::new(with_ranks, cost);
    let predictors =
        if best.cost < effort.worth_a_search { Vec::new() } else { sample.predictors() };

    let in_context =
        |context| with_ranks.with(sample.with_context(with_ranks.coding.channel, context));
    let singles = ranked(sample, predictors.iter().map(|&predictor| [predictor, Register::ZERO]));
    let single = Best::among(singles.iter().take(effort.finalists).copied().map(in_context), cost);
    best.consider(single);
    if let Some(single) = single.filter(|_| best.cost >= effort.worth_a_search) {
        let first = single.plan.coding.channel.context[0];
        let others = singles
            .iter()
            .map(|context| context[0])
            .filter(|&other| other != first)
            .take(effort.partners);
        let pairs = others.chain([first.prior()]).map(|second| [first, second]);
        let own = Register::latest(sample.slot);
        let pairs = ranked(
            sample,
            pairs.chain((first != own && predictors.contains(&own)).then_some([own, own.prior()])),
        );
        best.consider(Best::among(pairs.into_iter().take(effort.finalists).map(in_context), cost));
    }
    if len > RANKS as u32 {
        let plan = best.plan;
        best.consider(Best::among(
            [Counted::FromNewest, Counted::FromPrevious].map(|counted| plan.counted(counted, len)),
            cost,
        ));
        best.consider(Best::new(Plan { ranks: 1, ..best.plan }, cost));
    }

    let best_predictors: Vec<Register> =
        singles.iter().take(effort.partners).map(|context| context[0]).collect();
    let mut chosen = unranked
        .with_selector(sample, if len <= SMALL_DICTIONARY { &best_predictors } else { &[] });
    chosen.consider(
        best.plan.with_selector(sample, &predictors[..predictors.len().min(effort.partners)]),
    );
    chosen
}

impl<'t> Keys<'t> {
    /// Plans the coding of the `ids` at some `visits` to a `slot`. The ids must be numbered in
    /// order of first use.
    pub fn plan(
        table: &'t Table,
        slot: usize,
        visits: Vec<u32>,
        ids: impl Iterator<Item = u32>,
        effort: &Effort,
    ) -> Self {
        let mut count = 0;
        let keys = ids.map(|id| {
            let known = count;
            count = known.max(id + 1);
            Key { id, known }
        });
        let series = Series::new(table, slot, visits, keys.collect());
        let Best { plan, cost } = choose(&series, effort);
        let cost = cost + effort.decoding.surcharge(Step::Key, series.values.len(), cost);
        Self { series, plan, cost }
    }

    pub fn write(self, writer: &mut Writer) {
        let plan = self.plan.with(writer.allow_rows(self.plan.coding.channel));
        let mut bits = BitWriter::default();
        let trace = plan.trace(&self.series, &mut bits);
        let channel = lanes::write(&self.series, plan.coding.channel, trace, bits, writer);
        plan.with(channel).coding.write(writer.place, &mut writer.layout);
    }
}
