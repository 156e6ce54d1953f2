//! Holds blocks back until it is known whether later ones repeat them, and joins those that do.
//!
//! Blocks are independent, so a repeat can be used only within one. Other data keeps its small
//! blocks, with their cheap ranges and small losses.

use crate::filter::probe::is_text;
use crate::filter::scout::{LONG_REPEAT, Scout, Sighting};
use crate::format::MAX_BLOCK_SIZE;
use crate::machine::memory;
use std::collections::VecDeque;

/// Blocks are joined if one byte in this many repeats an earlier block. That saves about as much of
/// their size, and one damaged byte then costs all of them.
const WORTHWHILE_SHARE: usize = 20;
/// A repeat counts only if it is as long as those that will be taken out: of text, which may be
/// records, and of other data.
const SHORTEST_IN_TEXT: usize = LONG_REPEAT;
const SHORTEST_ELSEWHERE: usize = 512;
/// In other data, a long repeat stands for about this many times its length: programs that share some
/// bytes exactly share many more but for their addresses.
const WEIGHT_ELSEWHERE: usize = 3;

struct Held {
    /// In a rehearsal there are none.
    bytes: Vec<u8>,
    len: usize,
    /// Where the scout has it.
    start: u64,
    /// For each stretch that repeats an earlier block, where its original is, and its length.
    repeats: Vec<(u64, usize)>,
}

/// Whether two places lie alike in the same `len` bytes.
fn agree_around(one: (&[u8], usize), other: (&[u8], usize), len: usize) -> bool {
    let [one, other] = [one, other].map(|(bytes, at)| bytes.split_at(at.min(bytes.len())));
    let before = one.0.iter().rev().zip(other.0.iter().rev()).take(len);
    let after = one.1.iter().zip(other.1).take(len);
    let is_same = |(one, other): &(&u8, &u8)| one == other;
    before.take_while(is_same).count() + after.take_while(is_same).count() >= len
}

#[derive(Default)]
pub struct Window {
    /// How far back a repeat is seen, and the most that is joined.
    reach: usize,
    longest: usize,
    held: VecDeque<Held>,
    /// A lone block needs none.
    scout: Option<Scout>,
}

impl Window {
    /// With a `longest` of 0, it holds nothing back.
    pub fn new(reach: usize, longest: usize) -> Self {
        let longest = longest.min(MAX_BLOCK_SIZE);
        Self { reach: reach.min(longest), longest, ..Self::default() }
    }

    /// The most that it allocates beyond one block.
    pub fn memory(&self) -> usize {
        if self.longest == 0 { 0 } else { self.longest + Scout::memory(self.reach) }
    }

    /// Whether it would hold blocks back, and has none yet.
    pub fn is_unused(&self) -> bool {
        self.longest > 0 && self.held.is_empty() && self.scout.is_none()
    }

    pub fn held_len(&self) -> usize {
        self.held.iter().map(|block| block.len).sum()
    }

    /// An empty window like it.
    pub fn twin(&self) -> Self {
        Self::new(self.reach, self.longest)
    }

    pub fn push(&mut self, bytes: Vec<u8>) {
        if let (None, Some(first)) = (&self.scout, self.held.front()) {
            self.scout.insert(Scout::new(self.reach)).survey(&first.bytes);
        }
        let block = self.survey(&bytes, true);
        self.held.push_back(Held { bytes, ..block });
    }

    /// As [`Window::push`], but it keeps none of the `bytes`. Gives whether any blocks may be joined.
    pub fn rehearse(&mut self, bytes: &[u8]) -> bool {
        self.scout.get_or_insert_with(|| Scout::new(self.reach));
        let block = self.survey(bytes, false);
        self.held.push_back(block);
        while self.held_len() > self.longest {
            self.held.pop_front();
        }
        (0..self.held.len()).any(|first| self.worth_joining(first) > 1)
    }

    /// If it `checks`, each sighting is held against the bytes: records of like lengths share many
    /// fingerprints, and repeat nothing.
    fn survey(&mut self, bytes: &[u8], checks: bool) -> Held {
        let (shortest, weight) = if is_text(bytes) {
            (SHORTEST_IN_TEXT, 1)
        } else {
            (SHORTEST_ELSEWHERE, WEIGHT_ELSEWHERE)
        };
        let mut block = Held { bytes: Vec::new(), len: bytes.len(), start: 0, repeats: Vec::new() };
        if let Some(scout) = &mut self.scout {
            block.start = scout.position();
            let is_real = |seen: &Sighting| {
                self.held.iter().rfind(|held| held.start <= seen.original).is_some_and(|held| {
                    let copy = (bytes, (seen.copy - block.start) as usize);
                    agree_around(
                        copy,
                        (&held.bytes, (seen.original - held.start) as usize),
                        shortest,
                    )
                })
            };
            let far = scout.survey(bytes).into_iter().filter(|seen| {
                seen.original < block.start
                    && seen.copy - seen.original <= self.reach as u64
                    && (!checks || is_real(seen))
            });
            block.repeats = far
                .map(|seen| (seen.original, weight * (seen.place.end - seen.place.start) as usize))
                .collect();
        }
        block
    }

    /// How many blocks from this one on gain most by being joined.
    fn worth_joining(&self, from: usize) -> usize {
        let (Some(first), Some(second)) = (self.held.get(from), self.held.get(from + 1)) else {
            return 1;
        };
        let (mut len, mut repeated, mut is_first_used, mut best) = (0, 0, false, (0, 1));
        for (block, count) in self.held.range(from..).zip(1..) {
            len += block.len;
            for &(original, repeat) in
                block.repeats.iter().filter(|(original, _)| *original >= first.start)
            {
                repeated += repeat;
                is_first_used |= original < second.start;
            }
            let gain = repeated.saturating_sub(len / WORTHWHILE_SHARE);
            if is_first_used && len <= self.longest && gain > best.0 {
                best = (gain, count);
            }
        }
        best.1
    }

    /// The next block whose end is settled. If `is_ended`, they all are.
    pub fn pop(&mut self, is_ended: bool) -> Option<Vec<u8>> {
        let (count, held) = (self.worth_joining(0), self.held.iter().map(|block| block.len));
        // Once repeats have been seen, the block may grow as long as it can.
        let awaited = if count > 1 { self.longest } else { self.reach };
        if !is_ended && held.clone().sum::<usize>() <= awaited {
            return None;
        }
        if count == 1 {
            return self.held.pop_front().map(|block| block.bytes);
        }
        let mut joined = memory::reserved(held.take(count).sum());
        self.held.drain(..count).for_each(|block| joined.extend(block.bytes));
        Some(joined)
    }
}
