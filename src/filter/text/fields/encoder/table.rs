//! This module turns a lexer's cuts into a table, which has a [`Column`] for each slot.

use super::column::{Column, Exit, Role, chains};
use super::dictionary::Dictionary;
use super::fuse::fuse;
use super::numeric::Numeric;
use super::{Effort, MEMORY_PER_VISIT, TYPICAL_VALUE};
use crate::filter::text::fields::cuts::{Lexed, Span};
use crate::filter::text::fields::wire::coding::MOST_SLOTS;
use crate::machine::cpu::accelerated;
use crate::workers::{self, Cost};
use std::sync::Arc;

/// Each slot of values may need a branch, so they get half of the slots that the format allows.
pub const MOST_VALUE_SLOTS: usize = MOST_SLOTS / 2;
/// The lexer labels each value with a *name*, such as its key or its column. A name with fewer
/// values than this does not pay for a slot, so its values stay in their gaps.
const FEWEST_VALUES: u32 = 8;
/// A slot's neighbours are sought among this many of the latest visits. It is a power of two.
const RECENT: usize = 256;
/// With more slots than this, each gets fewer neighbours, or planning would take most of the time.
const MANY_SLOTS: usize = 512;

pub struct Table<'a> {
    pub block: &'a [u8],
    pub columns: Vec<Column>,
    /// All that lies between the opening and the closing text.
    pub body: Span,
    /// For each slot, the first slot of its [chain](chains).
    chains: Vec<usize>,
}

/// Collects the values of one slot while the cuts are read.
#[derive(Default)]
struct SlotBuilder {
    count: usize,
    starts: Vec<u32>,
    ends: Vec<u32>,
    first_exit: Option<Exit>,
    /// For each value, where its gap ends and which slot is next. It stays empty until two exits
    /// differ.
    exits: Vec<(u32, u32)>,
    neighbours: Vec<u32>,
}

impl SlotBuilder {
    /// Records the exit of the latest value.
    #[inline(always)]
    fn add_exit(&mut self, exit: Exit, block: &[u8]) {
        if self.exits.is_empty() {
            let first = *self.first_exit.get_or_insert(exit);
            if exit.next == first.next && exit.gap.matches(first.gap, block) {
                return;
            }
            self.exits.reserve_exact(self.count);
            let earlier = &self.ends[..self.ends.len() - 1];
            self.exits.extend(earlier.iter().map(|end| (end + first.gap.len() as u32, first.next)));
        }
        self.exits.push((exit.gap.end, exit.next));
    }

    #[cold]
    fn note_neighbours(&mut self, recent: &[u32; RECENT], visits: usize, most: usize) {
        for back in 1..=visits.min(RECENT) {
            let builder = recent[(visits - back) % RECENT];
            if self.neighbours.len() < most && !self.neighbours.contains(&builder) {
                self.neighbours.push(builder);
            }
        }
    }
}

/// How many names would get a slot if there were no limit on slots.
pub fn wanted_slots(lexed: &Lexed) -> usize {
    lexed.uses.iter().filter(|used| used.varies && used.count >= FEWEST_VALUES).count()
}

/// How many of the `wanted` neighbours each slot gets, in a table with this many `slots`.
pub fn neighbours_per_slot(wanted: usize, slots: usize) -> usize {
    (wanted * MANY_SLOTS / slots.max(MANY_SLOTS)).max(2)
}

/// Groups the cuts by name, with a builder for each name that is worth a slot. Also returns the
/// span from the first value to the last.
#[inline(always)]
fn group_by_slot(lexed: Lexed, most_slots: usize, neighbours: usize) -> (Vec<SlotBuilder>, Span) {
    let Lexed { block, segments, uses } = lexed;
    let gets_slot = |fewest: u32| uses.iter().map(move |used| used.varies && used.count >= fewest);
    let mut fewest = FEWEST_VALUES;
    while gets_slot(fewest).filter(|&is| is).count() > most_slots.min(MOST_VALUE_SLOTS) {
        fewest += fewest / 2;
    }
    let mut builders = Vec::new();
    let builder_of: Vec<u32> = (gets_slot(fewest).zip(&uses))
        .map(|(has_slot, used)| {
            if !has_slot {
                return u32::MAX;
            }
            let count = used.count as usize;
            builders.push(SlotBuilder {
                count,
                starts: Vec::with_capacity(count),
                ends: Vec::with_capacity(count),
                ..SlotBuilder::default()
            });
            builders.len() as u32 - 1
        })
        .collect();
    let neighbours = neighbours_per_slot(neighbours, builders.len());
    let mut recent = [0; RECENT];
    let mut visits = 0usize;
    let mut body = Span::default();
    let cuts = segments.into_iter().flat_map(|(cuts, uses)| {
        let builders: Vec<u32> = uses.into_iter().map(|used| builder_of[used]).collect();
        cuts.into_iter().map(move |cut| (cut, builders[cut.name as usize]))
    });
    for (cut, index) in cuts {
        if index == u32::MAX {
            continue;
        }
        match visits.checked_sub(1) {
            Some(last) => {
                let exit =
                    Exit { gap: Span { start: body.end, end: cut.value.start }, next: index };
                builders[recent[last % RECENT] as usize].add_exit(exit, block);
            }
            None => body.start = cut.value.start,
        }
        let builder = &mut builders[index as usize];
        // Neighbours are noted at two visits, in case one falls on an unusual record.
        let done = builder.starts.len();
        let count = builder.count;
        if done == count / 4 || done == count / 2 {
            builder.note_neighbours(
                &recent,
                visits,
                if done == count / 4 { neighbours * 2 / 3 } else { neighbours },
            );
        }
        builder.starts.push(cut.value.start);
        builder.ends.push(cut.value.end);
        recent[visits % RECENT] = index;
        visits += 1;
        body.end = cut.value.end;
    }
    (builders, body)
}

impl<'a> Table<'a> {
    /// Builds a table with at most `most_slots` slots of values.
    pub fn new(lexed: Lexed<'a>, most_slots: usize, effort: &Effort) -> Self {
        let block = lexed.block;
        let (builders, body) = accelerated(
            #[inline(always)]
            || group_by_slot(lexed, most_slots, effort.neighbours),
        );
        // A builder becomes one slot, or two if it needs a branch.
        let mut first_slots = vec![0];
        let mut slot_count = 0;
        for builder in &builders {
            slot_count += 1 + usize::from(!builder.exits.is_empty());
            first_slots.push(slot_count);
        }
        let slots_of =
            |builder: u32| first_slots[builder as usize]..first_slots[builder as usize + 1];
        let cost = |(builder, _): &(SlotBuilder, usize)| Cost {
            len: TYPICAL_VALUE * builder.count,
            memory: MEMORY_PER_VISIT * builder.count,
        };
        let columns_of = |builder: SlotBuilder, slot: usize| {
            let SlotBuilder { starts, ends, first_exit, exits, neighbours, .. } = builder;
            let mut columns = Vec::new();
            let positions = Arc::new(starts);
            let before = neighbours.iter().flat_map(|&builder| slots_of(builder).rev());
            let starts = &positions[..ends.len()];
            // Values need no tag to tell them apart. Gaps are tagged with the slot that they lead to.
            let value = |visit: usize| (Span { start: starts[visit], end: ends[visit] }, 0);
            let dictionary = accelerated(
                #[inline(always)]
                || Dictionary::new(block, ends.len(), value),
            );
            let exit = match first_exit {
                Some(exit) if exits.is_empty() => {
                    Exit { next: slots_of(exit.next).start as u32, ..exit }
                }
                _ => Exit { gap: Span::default(), next: slot as u32 + 1 },
            };
            columns.push(Column {
                role: Role::Values(exit),
                positions: positions.clone(),
                numeric: Numeric::new(block, &dictionary.spans),
                dictionary,
                neighbours: before.clone().filter(|&other| other != slot).collect(),
            });
            if !exits.is_empty() {
                let dictionary = Dictionary::new(block, exits.len(), |visit| {
                    (Span { start: ends[visit], end: exits[visit].0 }, exits[visit].1)
                });
                let next = dictionary
                    .firsts
                    .iter()
                    .map(|&visit| slots_of(exits[visit as usize].1).start as u32);
                let neighbours = [slot]
                    .into_iter()
                    .chain(before.filter(|other| !(slot..slot + 2).contains(other)));
                let role = Role::Branch(next.collect());
                columns.push(Column {
                    role,
                    positions,
                    dictionary,
                    numeric: None,
                    neighbours: neighbours.collect(),
                });
            }
            columns
        };
        let jobs = builders.into_iter().zip(first_slots.iter().copied());
        let columns = workers::map(jobs, cost, |(builder, slot)| columns_of(builder, slot));
        let columns: Vec<Column> = columns.into_iter().flatten().collect();
        let columns = fuse(columns, effort.decoding);
        Self { block, chains: chains(&columns), columns, body }
    }

    /// For each of these `visits` to `slot`, which must ascend, finds an earlier id of slot
    /// `other`: its latest if `back` is 1, the one before if it is 2. Returns what `read` makes of
    /// each.
    #[inline(always)]
    pub fn look_back<T>(
        &self,
        slot: usize,
        visits: &[u32],
        other: usize,
        back: usize,
        read: impl Fn(Option<u32>) -> T,
    ) -> Vec<T> {
        let column = &self.columns[slot];
        let ids = &self.columns[other].dictionary.ids[..];
        let read = |seen: usize| read(ids.get(seen.wrapping_sub(back)).copied());
        if self.chains[slot] == self.chains[other] {
            return visits
                .iter()
                .map(|&visit| read(visit as usize + usize::from(other < slot)))
                .collect();
        }
        let own_positions = &column.positions[..];
        let positions = &self.columns[other].positions[..ids.len()];
        let mut seen = 0;
        // A galloping search counts the visits to `other` that come before each visit.
        let count_visits = |&visit: &u32| {
            let now = own_positions[visit as usize];
            let is_past =
                |index: usize| positions.get(index).is_some_and(|&position| position < now);
            seen += usize::from(is_past(seen));
            if is_past(seen) {
                let mut leap = 2;
                while is_past(seen + leap) {
                    seen += leap;
                    leap *= 2;
                }
                seen += positions[seen..positions.len().min(seen + leap)]
                    .partition_point(|&position| position < now);
            }
            seen
        };
        visits.iter().map(count_visits).map(read).collect()
    }
}
