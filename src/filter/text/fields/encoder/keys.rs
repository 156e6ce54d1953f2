//! Choosing how to code a series of ids, and coding it.

use super::Effort;
use super::cost::{Best, Trace};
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
    /// How many ids came before it.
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
    /// How many ranks are used. Where the first is right or else none, the others only split the odds.
    ranks: usize,
}

impl Plan {
    fn with(self, channel: Channel) -> Self {
        Self { coding: KeyCoding { channel, ..self.coding }, ..self }
    }

    /// It with indices `counted` so, as finely as a dictionary of `len` entries allows.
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
        let (row_bits, [first, second]) =
            (series.row_bits(&channel), channel.context.map(|register| series.read(register)));
        let len = series.values.len();
        let (mut rows, mut tokens, mut histories) =
            (vec![KeyRow::default(); 1 << row_bits], vec![0; len], vec![0; len]);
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

    /// With a lane for unused rows, one for misses, and two for hits.
    fn rough_cost(&self, sample: &Series<Key>) -> u64 {
        let mut raw = 0;
        let Trace { tokens, mut histories } = self.trace(sample, &mut raw);
        let rough = |history: u8| {
            u8::from(history > 0)
                + u8::from(history >= FIRST_HIT)
                + u8::from(history > FIRST_HIT + 1)
        };
        histories.iter_mut().for_each(|history| *history = rough(*history));
        sample.with_toll(sample.scales().lanes(&tokens, &histories, raw), &self.coding.channel)
    }

    fn with_selector(self, sample: &Series<Key>, clues: &[Register]) -> Best<Self> {
        let mut raw = 0;
        let trace = self.trace(sample, &mut raw);
        let Best { plan: selector, cost } = lanes::choose(sample, &trace, raw, clues);
        Best {
            plan: self.with(Channel { selector, ..self.coding.channel }),
            cost: sample.with_toll(cost, &self.coding.channel),
        }
    }
}

/// The `contexts`, with those first after which an id most often comes again.
fn ranked(
    sample: &Series<Key>,
    contexts: impl Iterator<Item = [Register; 2]>,
) -> Vec<[Register; 2]> {
    let mut contexts: Vec<_> = contexts.collect();
    contexts.sort_by_cached_key(|&context| {
        let row_bits = sample.row_bits(&sample.with_context(Channel::default(), context));
        let (mut latest, [first, second]) =
            (vec![u32::MAX; 1 << row_bits], context.map(|register| sample.read(register)));
        let steps = sample.values.iter().zip(first.iter().zip(second.iter()));
        // An id that is not the one foretold counts for more than one of which nothing was known.
        let misses = steps.map(|(key, (&first, &second))| {
            let foretold =
                std::mem::replace(&mut latest[row_of([first, second], row_bits)], key.id);
            u32::from(foretold != key.id) * (1 + u32::from(foretold != u32::MAX))
        });
        misses.sum::<u32>()
    });
    contexts
}

fn choose(series: &Series<Key>, effort: &Effort) -> Best<Plan> {
    let sample = &series.sample(effort);
    let len = series.values.last().map_or(0, |key| key.known + 1);
    let cost = |plan: &Plan| plan.rough_cost(sample);
    let direct =
        Plan { coding: KeyCoding::default(), ranks: RANKS }.counted(Counted::Unranked, len);
    let listed = direct.counted(Counted::FromFirst, len);
    let mut best = Best::new(listed, cost);
    let clues = if best.cost < effort.worth_a_search { Vec::new() } else { sample.clues() };

    let within = |context| listed.with(sample.with_context(listed.coding.channel, context));
    let singles = ranked(sample, clues.iter().map(|&clue| [clue, Register::ZERO]));
    let single = Best::among(singles.iter().take(effort.finalists).copied().map(within), cost);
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
            pairs.chain((first != own && clues.contains(&own)).then_some([own, own.prior()])),
        );
        best.consider(Best::among(pairs.into_iter().take(effort.finalists).map(within), cost));
    }
    if len > RANKS as u32 {
        let plan = best.plan;
        best.consider(Best::among(
            [Counted::FromNewest, Counted::FromPrevious].map(|counted| plan.counted(counted, len)),
            cost,
        ));
        best.consider(Best::new(Plan { ranks: 1, ..best.plan }, cost));
    }

    let telling: Vec<Register> =
        singles.iter().take(effort.partners).map(|context| context[0]).collect();
    let mut chosen =
        direct.with_selector(sample, if len <= SMALL_DICTIONARY { &telling } else { &[] });
    chosen.consider(best.plan.with_selector(sample, &clues[..clues.len().min(effort.partners)]));
    chosen
}

impl<'t> Keys<'t> {
    /// For the `ids` at some `visits` to a `slot`. They are numbered in the order of their first use.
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
        Self { series, plan, cost }
    }

    pub fn write(self, writer: &mut Writer) {
        let (plan, mut bits) =
            (self.plan.with(writer.allow_rows(self.plan.coding.channel)), BitWriter::default());
        let trace = plan.trace(&self.series, &mut bits);
        let channel = lanes::write(&self.series, plan.coding.channel, trace, bits, writer);
        plan.with(channel).coding.write(writer.place, &mut writer.layout);
    }
}
