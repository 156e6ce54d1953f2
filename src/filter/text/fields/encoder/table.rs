//! From cuts to columns: each slot's values as dense ids, and what follows them.

use super::dictionary::Dictionary;
use super::spelled::Spelled;
use super::{MEMORY_PER_VISIT, TYPICAL_VALUE};
use crate::filter::text::fields::cuts::{Lexed, Span};
use crate::filter::text::fields::wire::coding::MOST_SLOTS;
use crate::machine::cpu::accelerated;
use crate::workers::{self, Cost};
use std::sync::Arc;

/// A name with fewer values does not pay for a slot. They stay in their gaps.
const FEWEST_VALUES: u32 = 8;
/// The latest visits, among which a slot's neighbours are sought. A power of two.
const TRAIL: usize = 256;
/// With more slots than this, each gets fewer neighbours, or planning would take most of the time.
const MANY_SLOTS: usize = 512;
/// Text needs keys if more than one value in this many has come before.
const KEYED_SHARE: usize = 32;

/// What comes after a value: a gap, and a value of another slot.
#[derive(Clone, Copy, Default)]
pub struct Exit {
    pub gap: Span,
    pub next: u32,
}

pub enum Role {
    /// Values, all with this exit. Where exits differ, it leads to a branch.
    Values(Exit),
    /// The gaps after the values of the slot before, and for each id the slot that it leads to.
    Branch(Vec<u32>),
}

pub struct Column {
    pub role: Role,
    /// Where the value of each visit starts. A branch has the times of the values before it.
    times: Arc<Vec<u32>>,
    pub dictionary: Dictionary,
    /// There is none for text.
    pub spelled: Option<Spelled>,
    /// The slots that come before its visits, nearest first.
    pub neighbours: Vec<usize>,
}

pub struct Table<'a> {
    pub block: &'a [u8],
    pub columns: Vec<Column>,
    /// All that lies between the opening and the closing text.
    pub body: Span,
    /// For each slot, the first of its *run*: slots that are always visited one after another.
    runs: Vec<usize>,
}

/// A slot while the cuts are dealt out.
#[derive(Default)]
struct Pile {
    count: usize,
    starts: Vec<u32>,
    ends: Vec<u32>,
    first_exit: Option<Exit>,
    /// Where each one's gap ends, and what comes next, once two have differed.
    exits: Vec<(u32, u32)>,
    neighbours: Vec<u32>,
}

impl Pile {
    #[inline(always)]
    fn leave(&mut self, exit: Exit, block: &[u8]) {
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
    fn note_neighbours(&mut self, trail: &[u32; TRAIL], visits: usize, most: usize) {
        for back in 1..=visits.min(TRAIL) {
            let pile = trail[(visits - back) % TRAIL];
            if self.neighbours.len() < most && !self.neighbours.contains(&pile) {
                self.neighbours.push(pile);
            }
        }
    }
}

/// A pile for each name that is worth one, with the values and exits of its cuts.
#[inline(always)]
fn deal(
    Lexed { block, stretches, uses }: Lexed,
    most_slots: usize,
    neighbours: usize,
) -> (Vec<Pile>, Span) {
    let worthy = |fewest: u32| uses.iter().map(move |used| used.varies && used.count >= fewest);
    let mut fewest = FEWEST_VALUES;
    while worthy(fewest).filter(|&is| is).count() > most_slots.min(MOST_SLOTS / 2) {
        fewest += fewest / 2;
    }
    let mut piles = Vec::new();
    let pile_of: Vec<u32> = (worthy(fewest).zip(&uses))
        .map(|(is_worthy, used)| {
            let room = || Vec::with_capacity(used.count as usize);
            piles.extend(is_worthy.then(|| Pile {
                count: used.count as usize,
                starts: room(),
                ends: room(),
                ..Pile::default()
            }));
            if is_worthy { piles.len() as u32 - 1 } else { u32::MAX }
        })
        .collect();
    let neighbours = (neighbours * MANY_SLOTS / piles.len().max(MANY_SLOTS)).max(2);
    let (mut trail, mut visits, mut body) = ([0; TRAIL], 0usize, Span::default());
    let cuts = stretches.into_iter().flat_map(|(cuts, uses)| {
        let piles: Vec<u32> = uses.into_iter().map(|used| pile_of[used]).collect();
        cuts.into_iter().map(move |cut| (cut, piles[cut.name as usize]))
    });
    for (cut, index) in cuts {
        if index == u32::MAX {
            continue;
        }
        match visits.checked_sub(1) {
            Some(last) => {
                let exit =
                    Exit { gap: Span { start: body.end, end: cut.value.start }, next: index };
                piles[trail[last % TRAIL] as usize].leave(exit, block);
            }
            None => body.start = cut.value.start,
        }
        let pile = &mut piles[index as usize];
        // Two looks, in case one falls on an odd record.
        let (done, count) = (pile.starts.len(), pile.count);
        if done == count / 4 || done == count / 2 {
            pile.note_neighbours(
                &trail,
                visits,
                if done == count / 4 { neighbours * 2 / 3 } else { neighbours },
            );
        }
        pile.starts.push(cut.value.start);
        pile.ends.push(cut.value.end);
        (trail[visits % TRAIL], visits, body.end) = (index, visits + 1, cut.value.end);
    }
    (piles, body)
}

fn runs(columns: &[Column]) -> Vec<usize> {
    let mut ways_in = vec![0; columns.len()];
    for column in columns {
        match &column.role {
            Role::Values(exit) => ways_in[exit.next as usize] += 1,
            Role::Branch(targets) => targets.iter().for_each(|&next| ways_in[next as usize] += 2),
        }
    }
    let mut runs: Vec<usize> = (0..columns.len()).collect();
    for slot in 1..columns.len() {
        if ways_in[slot] == 1
            && matches!(columns[slot - 1].role, Role::Values(exit) if exit.next as usize == slot)
        {
            runs[slot] = runs[slot - 1];
        }
    }
    runs
}

impl<'a> Table<'a> {
    /// It has at most `most_slots` slots of values, each with about so many `neighbours`.
    pub fn new(cuts: Lexed<'a>, most_slots: usize, neighbours: usize) -> Self {
        let block = cuts.block;
        let (piles, body) = accelerated(
            #[inline(always)]
            || deal(cuts, most_slots, neighbours),
        );
        let mut slots = vec![0];
        piles.iter().for_each(|pile| {
            slots.push(slots[slots.len() - 1] + 1 + usize::from(!pile.exits.is_empty()))
        });
        let slots_of = |pile: u32| slots[pile as usize]..slots[pile as usize + 1];
        let cost = |(pile, _): &(Pile, usize)| Cost {
            len: TYPICAL_VALUE * pile.count,
            memory: MEMORY_PER_VISIT * pile.count,
        };
        let columns_of = |(pile, slot): (Pile, usize)| {
            let Pile { starts, ends, first_exit, exits, neighbours, .. } = pile;
            let (mut columns, times) = (Vec::new(), Arc::new(starts));
            let before = neighbours.iter().flat_map(|&pile| slots_of(pile).rev());
            let starts = &times[..ends.len()];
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
                times: times.clone(),
                spelled: Spelled::new(block, &dictionary.spans),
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
                    times,
                    dictionary,
                    spelled: None,
                    neighbours: neighbours.collect(),
                });
            }
            columns
        };
        let columns = workers::map(piles.into_iter().zip(slots.iter().copied()), cost, columns_of);
        let columns: Vec<Column> = columns.into_iter().flatten().collect();
        Self { block, runs: runs(&columns), columns, body }
    }

    /// For each of these `visits` to `slot`, what `read` makes of the id that `other` had so many
    /// visits `back`, if it had one.
    #[inline(always)]
    pub fn look_back<T>(
        &self,
        slot: usize,
        visits: &[u32],
        other: usize,
        back: usize,
        read: impl Fn(Option<u32>) -> T,
    ) -> Vec<T> {
        let (column, ids) = (&self.columns[slot], &self.columns[other].dictionary.ids[..]);
        let read = |seen: usize| read(ids.get(seen.wrapping_sub(back)).copied());
        if self.runs[slot] == self.runs[other] {
            return visits
                .iter()
                .map(|&visit| read(visit as usize + usize::from(other < slot)))
                .collect();
        }
        let (own_times, times, mut seen) =
            (&column.times[..], &self.columns[other].times[..ids.len()], 0);
        let count_visits = |&visit: &u32| {
            let now = own_times[visit as usize];
            let is_past = |index: usize| times.get(index).is_some_and(|&time| time < now);
            seen += usize::from(is_past(seen));
            if is_past(seen) {
                let mut leap = 2;
                while is_past(seen + leap) {
                    (seen, leap) = (seen + leap, 2 * leap);
                }
                seen +=
                    times[seen..times.len().min(seen + leap)].partition_point(|&time| time < now);
            }
            seen
        };
        visits.iter().map(count_visits).map(read).collect()
    }
}

impl Column {
    pub fn is_branch(&self) -> bool {
        matches!(self.role, Role::Branch(_))
    }

    /// Whether it is text that so seldom repeats that it has no keys, and so tells other slots nothing.
    pub fn is_plain_text(&self) -> bool {
        let Dictionary { ids, firsts, .. } = &self.dictionary;
        self.spelled.is_none()
            && !self.is_branch()
            && (ids.len() - firsts.len()) * KEYED_SHARE <= ids.len()
    }
}
