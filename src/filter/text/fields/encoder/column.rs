//! A column holds one slot's values as dense ids, and says what follows them.
//!
//! Usually the same gap and the same slot follow every value of a slot. Where they vary, an extra
//! slot, a *branch*, comes next. Its values are the gaps, and each leads to a slot of its own.
//! A [fused](super::fuse) branch also holds the values before its gaps.

use super::dictionary::Dictionary;
use super::numeric::Numeric;
use crate::filter::text::fields::cuts::Span;
use std::sync::Arc;

/// Text needs keys if more than one value in this many has come before.
const VALUES_PER_REPEAT: usize = 32;

/// What comes after a value: a gap, and a value of another slot.
#[derive(Clone, Copy, Default)]
pub struct Exit {
    pub gap: Span,
    pub next: u32,
}

pub enum Role {
    /// The slot holds values, which all have this exit. If their exits differ, it leads to a
    /// branch.
    Values(Exit),
    /// The slot holds the gaps after the previous slot's values. Each id leads to the slot listed
    /// here.
    Branch(Vec<u32>),
}

pub struct Column {
    pub role: Role,
    /// Where each visit's value starts in the block, which puts the visits of all slots in order. A
    /// branch shares the positions of the values before it.
    pub positions: Arc<Vec<u32>>,
    pub dictionary: Dictionary,
    /// The values as shapes and numbers, or `None` if they are text.
    pub numeric: Option<Numeric>,
    /// The slots that are visited shortly before this one, nearest first.
    pub neighbours: Vec<usize>,
}

impl Column {
    pub fn is_branch(&self) -> bool {
        matches!(self.role, Role::Branch(_))
    }

    /// True for text that repeats too seldom to have keys. Such a slot cannot predict others.
    pub fn is_plain_text(&self) -> bool {
        let Dictionary { ids, firsts, .. } = &self.dictionary;
        self.numeric.is_none()
            && !self.is_branch()
            && (ids.len() - firsts.len()) * VALUES_PER_REPEAT <= ids.len()
    }

    /// Renumbers this column's exits and neighbours. `new_slots` has the new number for each old
    /// one, and `slot` is the column's own new number.
    pub fn renumber(&mut self, slot: usize, new_slots: &[usize]) {
        let renumber = |next: &mut u32| *next = new_slots[*next as usize] as u32;
        match &mut self.role {
            Role::Values(exit) => renumber(&mut exit.next),
            Role::Branch(targets) => targets.iter_mut().for_each(renumber),
        }
        for neighbour in std::mem::take(&mut self.neighbours) {
            let neighbour = new_slots[neighbour];
            if neighbour != slot && !self.neighbours.contains(&neighbour) {
                self.neighbours.push(neighbour);
            }
        }
    }
}

/// Finds the first slot of each slot's *chain*: slots that are always visited one after another.
/// A block starts at slot 0, which is therefore always the first of its chain.
pub fn chains(columns: &[Column]) -> Vec<usize> {
    let mut ways_in = vec![0; columns.len()];
    for column in columns {
        match &column.role {
            Role::Values(exit) => ways_in[exit.next as usize] += 1,
            Role::Branch(targets) => targets.iter().for_each(|&next| ways_in[next as usize] += 1),
        }
    }
    let mut chains: Vec<usize> = (0..columns.len()).collect();
    for slot in 1..columns.len() {
        if ways_in[slot] == 1
            && matches!(columns[slot - 1].role, Role::Values(exit) if exit.next as usize == slot)
        {
            chains[slot] = chains[slot - 1];
        }
    }
    chains
}
