//! Fusing makes one slot of two that are always visited one after the other.
//!
//! A decoder's time goes on visits, so a fused slot takes half as long. Its values are the pairs
//! that occur. That costs little if there are few of them: if both slots have few values, or if one
//! value settles the other.
//!
//! ```text
//! 200 OK            slot 0: 200, 404, 200        slot 1: OK, Not Found, OK
//! 404 Not Found
//! 200 OK            fused:  200 OK, 404 Not Found, 200 OK
//! ```

use super::column::{Column, Role, chains};
use super::dictionary::Dictionary;
use crate::filter::text::fields::cuts::Span;
use foldhash::fast::RandomState;
use std::collections::HashMap;

/// A fused slot has at least this many visits for each of its different values. With fewer, long
/// rows would be stored whole again and again.
const VISITS_PER_VALUE: usize = 4;
/// Fusing may add one entry to a dictionary for this many visits. Halving this number saves a few
/// percent of the visits to typical records, and makes tables of one-digit cells larger.
const VISITS_PER_ADDED_VALUE: usize = 64;

/// Fuses consecutive `columns` wherever that adds few values to their dictionaries.
pub fn fuse(columns: Vec<Column>) -> Vec<Column> {
    let chains = chains(&columns);
    let mut fused: Vec<Column> = Vec::new();
    // For each old slot, the number of the slot that it has become, or become a part of.
    let mut new_slots = Vec::new();
    for (slot, column) in columns.into_iter().enumerate() {
        let is_chained = chains[slot] != slot;
        match fused.last_mut() {
            Some(last) if is_chained && let Some(pair) = paired(last, &column) => *last = pair,
            _ => fused.push(column),
        }
        new_slots.push(fused.len() - 1);
    }
    for (slot, column) in fused.iter_mut().enumerate() {
        column.renumber(slot, &new_slots);
    }
    fused
}

/// The most different values that `first` and `second` may have when fused. Returns none if either
/// has more than that already.
fn most_pairs(first: &Column, second: &Column) -> Option<usize> {
    let visits = first.dictionary.ids.len();
    let larger = first.dictionary.firsts.len().max(second.dictionary.firsts.len());
    // A fused slot stores its values as text, which takes more room than numbers do.
    let has_numbers = first.numeric.is_some() || second.numeric.is_some();
    let stored_as_text_anyway = if has_numbers { 0 } else { larger };
    let most = stored_as_text_anyway + visits / VISITS_PER_ADDED_VALUE;
    let most = most.min(visits / VISITS_PER_VALUE);
    (larger <= most).then_some(most)
}

/// The fused column. Each of its values is that of `first`, the gap, and that of `second`.
/// Returns none if it would have too many different values.
fn paired(first: &Column, second: &Column) -> Option<Column> {
    let Role::Values(between) = first.role else { return None };
    let most_pairs = most_pairs(first, second)?;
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
