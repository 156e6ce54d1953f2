//! Fusing makes one slot of a *run* of slots that are always visited one after another. Its values
//! are the combinations that occur.
//!
//! ```text
//! 200 OK            slot 0: 200, 404, 200        slot 1: OK, Not Found, OK
//! 404 Not Found
//! 200 OK            fused:  200 OK, 404 Not Found, 200 OK
//! ```
//!
//! There are two reasons to do that:
//!
//! - **Size.** If whole rows repeat, as those of a SQL join do, one key can stand for many values.
//!   No context of two slots predicts as well as that.
//! - **Speed.** A decoder's time goes on visits. So for fast decoding, slots are also fused wherever
//!   that adds few combinations, even if contexts would have made them a little smaller.

use super::column::{Column, Role, chains};
use super::decode_time::Decoding;
use super::dictionary::Dictionary;
use crate::filter::text::fields::cuts::Span;
use foldhash::fast::RandomState;
use std::collections::HashMap;

/// A fused slot has at least this many visits for each of its different values. With fewer, long
/// rows would be stored whole again and again.
const VISITS_PER_VALUE: usize = 4;
/// Rows are taken to repeat if, in a run of at least this many slots, the second half adds at most
/// this percentage to the combinations of the first. Shorter runs pass that test by chance.
const SHORTEST_REPEATING_RUN: usize = 8;
const MOST_ADDED_PERCENT: usize = 25;
/// On average, at least this many slots of that second half must change from one row to the next.
/// Slots that seldom change add few combinations anyway, and are smaller unfused.
const FEWEST_CHANGES_PER_ROW: usize = 2;
/// For fast decoding, a slot may add one combination for this many visits. Halving this number
/// saves a few percent of the visits to typical records, and makes tables of digits larger.
const VISITS_PER_ADDED_VALUE: usize = 64;

/// Fuses the runs of `columns` whose rows repeat, and for fast decoding any others that it can.
pub fn fuse(columns: Vec<Column>, decoding: Decoding) -> Vec<Column> {
    let columns = fuse_runs(columns, repeating_run);
    match decoding {
        Decoding::Usual => columns,
        Decoding::Fast => fuse_runs(columns, cheap_run),
    }
}

/// What becomes of so many slots, at the start of what is left of a chain.
enum Run {
    Fused(usize),
    LeftAlone(usize),
}

/// Goes through each chain of `columns`, and does what `next_run` says.
fn fuse_runs(columns: Vec<Column>, next_run: fn(&[Column]) -> Run) -> Vec<Column> {
    let chains = chains(&columns);
    let mut rest = columns.into_iter();
    let mut result: Vec<Column> = Vec::new();
    // For each old slot, the number of the slot that it has become, or become a part of.
    let mut new_slots = Vec::new();
    while let Some(&chain) = chains.get(new_slots.len()) {
        let left_in_chain = chains[new_slots.len()..].partition_point(|&first| first == chain);
        match next_run(&rest.as_slice()[..left_in_chain]) {
            Run::Fused(len) => {
                new_slots.extend(std::iter::repeat_n(result.len(), len));
                let add = |run: Column, next: Column| {
                    paired(&run, &next, usize::MAX).expect("this run has been fused on trial")
                };
                result.extend(rest.by_ref().take(len).reduce(add));
            }
            Run::LeftAlone(len) => {
                new_slots.extend(result.len()..result.len() + len);
                result.extend(rest.by_ref().take(len));
            }
        }
    }
    for (slot, column) in result.iter_mut().enumerate() {
        column.renumber(slot, &new_slots);
    }
    result
}

fn different_values(column: &Column) -> usize {
    column.dictionary.firsts.len()
}

/// How many of a `column`'s values differ from the one before.
fn count_changes(column: &Column) -> usize {
    column.dictionary.ids.array_windows().filter(|[one, next]| one != next).count()
}

/// The most different values that a fused slot may have, if it starts with this `column`.
fn most_values(column: &Column) -> usize {
    column.dictionary.ids.len() / VISITS_PER_VALUE
}

/// Fuses the start of a `chain` on trial, for as long as each step gives no more different values
/// than `limit` allows for its two columns. Returns how many the run has at each length from 1.
fn try_fusing(chain: &[Column], limit: fn(&Column, &Column) -> usize) -> Vec<usize> {
    let mut counts = vec![different_values(&chain[0])];
    let mut fused = None;
    for next in &chain[1..] {
        let run = fused.as_ref().unwrap_or(&chain[0]);
        let Some(longer) = paired(run, next, limit(run, next)) else { break };
        counts.push(different_values(&longer));
        fused = Some(longer);
    }
    counts
}

/// The longest run at the start of a `chain` whose rows repeat.
fn repeating_run(chain: &[Column]) -> Run {
    let has_few_values = |column: &Column| different_values(column) <= most_values(column);
    if !chain.get(..SHORTEST_REPEATING_RUN).is_some_and(|start| start.iter().all(has_few_values)) {
        return Run::LeftAlone(1);
    }
    let counts = try_fusing(chain, |run, _| most_values(run));
    let repeats =
        |&len: &usize| 100 * counts[len - 1] <= (100 + MOST_ADDED_PERCENT) * counts[len / 2 - 1];
    let has_changing_half = |&len: &usize| {
        let changes: usize = chain[len / 2..len].iter().map(count_changes).sum();
        changes >= FEWEST_CHANGES_PER_ROW * chain[0].dictionary.ids.len()
    };
    match (SHORTEST_REPEATING_RUN..=counts.len()).rfind(repeats).filter(has_changing_half) {
        Some(len) => Run::Fused(len),
        // Trying again from each of these slots would take several times as long.
        None => Run::LeftAlone(counts.len()),
    }
}

/// The longest run at the start of a `chain` in which each slot adds few combinations.
fn cheap_run(chain: &[Column]) -> Run {
    let limit = |run: &Column, next: &Column| {
        // A fused slot stores its values as text, which takes more room than numbers do.
        let has_numbers = run.numeric.is_some() || next.numeric.is_some();
        let stored_as_text_anyway =
            if has_numbers { 0 } else { different_values(run).max(different_values(next)) };
        let added = run.dictionary.ids.len() / VISITS_PER_ADDED_VALUE;
        (stored_as_text_anyway + added).min(most_values(run))
    };
    match try_fusing(chain, limit).len() {
        1 => Run::LeftAlone(1),
        len => Run::Fused(len),
    }
}

/// The fused column. Each of its values is that of `first`, the gap, and that of `second`.
/// Returns none if it would have more than `most_pairs` different values.
fn paired(first: &Column, second: &Column, most_pairs: usize) -> Option<Column> {
    let Role::Values(between) = first.role else { return None };
    if different_values(first).max(different_values(second)) > most_pairs {
        return None;
    }
    let mut ids_of_pairs = HashMap::<(u32, Option<u32>), u32, RandomState>::default();
    let mut pairs = Dictionary { ids: Vec::new(), firsts: Vec::new(), spans: Vec::new() };
    for (visit, &first_id) in first.dictionary.ids.iter().enumerate() {
        // The block may end between the two slots.
        let second_id = second.dictionary.ids.get(visit).copied();
        let new_id = pairs.firsts.len() as u32;
        let id = *ids_of_pairs.entry((first_id, second_id)).or_insert(new_id);
        pairs.ids.push(id);
        if id != new_id {
            continue;
        }
        if pairs.firsts.len() == most_pairs {
            return None;
        }
        let mut len = first.dictionary.spans[first_id as usize].len();
        if let Some(second_id) = second_id {
            len += between.gap.len() + second.dictionary.spans[second_id as usize].len();
        }
        let start = first.positions[visit];
        pairs.firsts.push(visit as u32);
        pairs.spans.push(Span { start, end: start + len as u32 });
    }
    let role = match &second.role {
        Role::Values(exit) => Role::Values(*exit),
        Role::Branch(targets) => {
            // Where the block ends between the two slots, no target is followed, and any will do.
            let second_id = |&visit: &u32| second.dictionary.ids.get(visit as usize).copied();
            let target = |visit| targets[second_id(visit).unwrap_or(0) as usize];
            Role::Branch(pairs.firsts.iter().map(target).collect())
        }
    };
    Some(Column {
        role,
        positions: first.positions.clone(),
        dictionary: pairs,
        numeric: None,
        neighbours: first.neighbours.clone(),
    })
}
