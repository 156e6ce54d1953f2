//! Holds blocks back until it is known whether later ones repeat them, and joins those that do.
//!
//! Blocks are independent, so a repeat can be used only within one. Data with no far repeats keeps
//! its small blocks, in which a range is quick to read and damage costs little.

use super::lsa::Position;
use crate::filter::probe::is_text;
use crate::filter::scout::{LONG_REPEAT, Scout, SeenRepeat};
use crate::format::MAX_BLOCK_SIZE;
use crate::machine::memory;
use std::collections::VecDeque;

/// Blocks are joined if their weighted repeats come to one byte in this many. That saves about 5%,
/// but one damaged byte then costs all of them.
const WORTHWHILE_FRACTION: usize = 20;

/// Under `--fast-decode`, a joined block seldom grows past this length, so that a reader's cores
/// can share a long input.
pub const LONGEST_TO_SHARE: usize = 96 << 20;

/// Which repeats count, and for how much.
struct RepeatRule {
    /// A repeat counts only if it is long enough for the filter `repeats` to take out.
    shortest: usize,
    /// It then stands for this many times its length.
    weight: usize,
}

const IN_TEXT: RepeatRule = RepeatRule { shortest: LONG_REPEAT, weight: 1 };
/// Programs that share some bytes exactly share many more but for their addresses.
const IN_OTHER_DATA: RepeatRule = RepeatRule { shortest: 512, weight: 3 };

/// A part of a block that repeats an earlier block.
struct FarRepeat {
    /// The scout's position of the original.
    original: u64,
    weighted_len: usize,
}

struct HeldBlock {
    /// Empty in a window that only [looks ahead](Window::would_join).
    bytes: Vec<u8>,
    len: usize,
    /// The scout's position of its first byte.
    start: u64,
    repeats: Vec<FarRepeat>,
}

/// Whether what the scout has seen is compared with the bytes of the held blocks. Records of like
/// lengths share many fingerprints, and yet repeat nothing.
#[derive(Clone, Copy, PartialEq)]
enum Verification {
    Verified,
    Trusted,
}

/// How many bytes agree around a position in `one` and a position in `other`, up to `most` on each
/// side.
fn agreeing_len(one: &[u8], in_one: usize, other: &[u8], in_other: usize, most: usize) -> usize {
    let (one_before, one_after) = one.split_at(in_one.min(one.len()));
    let (other_before, other_after) = other.split_at(in_other.min(other.len()));
    let before = one_before.iter().rev().zip(other_before.iter().rev()).take(most);
    let after = one_after.iter().zip(other_after).take(most);
    let is_same = |(one, other): &(&u8, &u8)| one == other;
    before.take_while(is_same).count() + after.take_while(is_same).count()
}

/// The default window holds nothing back.
#[derive(Default)]
pub struct Window {
    /// How far back a repeat is seen.
    reach: usize,
    /// The most bytes that are joined.
    longest: usize,
    /// The most that are joined for an ordinary gain.
    usual_longest: usize,
    held: VecDeque<HeldBlock>,
    /// It is made with the second block, as a lone block needs none.
    scout: Option<Scout>,
}

impl Window {
    pub fn new(reach: usize, longest: usize) -> Self {
        let longest = longest.min(MAX_BLOCK_SIZE);
        Self { reach: reach.min(longest), longest, usual_longest: longest, ..Self::default() }
    }

    /// The same window, which joins more than `len` bytes only for a great gain.
    pub fn seldom_longer_than(self, len: usize) -> Self {
        Self { usual_longest: len, ..self }
    }

    /// The most that it allocates beyond one block.
    pub fn memory(&self) -> usize {
        if self.longest == 0 { 0 } else { self.longest + Scout::memory(self.reach) }
    }

    /// True if it would hold blocks back, and has had none yet.
    pub fn is_unused(&self) -> bool {
        self.longest > 0 && self.held.is_empty() && self.scout.is_none()
    }

    pub fn held_len(&self) -> usize {
        self.held.iter().map(|block| block.len).sum()
    }

    /// An empty window with the same limits.
    pub fn empty_copy(&self) -> Self {
        Self::new(self.reach, self.longest).seldom_longer_than(self.usual_longest)
    }

    /// Takes the next block.
    pub fn push(&mut self, bytes: Vec<u8>) {
        if self.scout.is_none()
            && let Some(first) = self.held.front()
        {
            self.scout.insert(Scout::new(self.reach)).survey(&first.bytes);
        }
        let block = self.find_repeats(&bytes, Verification::Verified);
        self.held.push_back(HeldBlock { bytes, ..block });
    }

    /// Looks at the next block, but keeps none of its `bytes`. True if any blocks so far might be
    /// joined.
    pub fn would_join(&mut self, bytes: &[u8]) -> bool {
        self.scout.get_or_insert_with(|| Scout::new(self.reach));
        let block = self.find_repeats(bytes, Verification::Trusted);
        self.held.push_back(block);
        while self.held_len() > self.longest {
            self.held.pop_front();
        }
        (0..self.held.len()).any(|first| self.best_count_from(first) > 1)
    }

    /// Describes the next block, with the parts of it that repeat earlier ones.
    fn find_repeats(&mut self, bytes: &[u8], verification: Verification) -> HeldBlock {
        let mut block =
            HeldBlock { bytes: Vec::new(), len: bytes.len(), start: 0, repeats: Vec::new() };
        let Some(scout) = &mut self.scout else { return block };
        let rule = if is_text(bytes) { IN_TEXT } else { IN_OTHER_DATA };
        block.start = scout.position();
        let is_real = |seen: &SeenRepeat| {
            let Some(earlier) = self.held.iter().rfind(|held| held.start <= seen.original) else {
                return false;
            };
            let copy = (seen.copy - block.start) as usize;
            let original = (seen.original - earlier.start) as usize;
            agreeing_len(bytes, copy, &earlier.bytes, original, rule.shortest) >= rule.shortest
        };
        for seen in scout.survey(bytes) {
            let is_far =
                seen.original < block.start && seen.copy - seen.original <= self.reach as u64;
            if is_far && (verification == Verification::Trusted || is_real(&seen)) {
                let weighted_len = rule.weight * (seen.place.end - seen.place.start) as usize;
                block.repeats.push(FarRepeat { original: seen.original, weighted_len });
            }
        }
        block
    }

    /// How many held blocks, from the one at `index` on, gain most by being joined.
    fn best_count_from(&self, index: usize) -> usize {
        let Some(first) = self.held.get(index) else { return 1 };
        let Some(second) = self.held.get(index + 1) else { return 1 };
        let mut len = 0;
        let mut repeated = 0;
        let mut is_first_repeated = false;
        let mut best_gain = 0;
        let mut best_count = 1;
        for (block, count) in self.held.range(index..).zip(1..) {
            len += block.len;
            for repeat in block.repeats.iter().filter(|repeat| repeat.original >= first.start) {
                repeated += repeat.weighted_len;
                is_first_repeated |= repeat.original < second.start;
            }
            let gain = repeated.saturating_sub(len / WORTHWHILE_FRACTION);
            if is_first_repeated && len <= self.longest && gain > best_gain {
                best_gain = gain;
                best_count = count;
            }
        }
        best_count
    }

    /// How many of the first `count` held blocks to join. If they are longer than usual they are
    /// cut into even parts, unless the later parts are mostly repeats of the first.
    fn shortened(&self, count: usize) -> usize {
        let len: usize = self.held.iter().take(count).map(|block| block.len).sum();
        let shorter = count.div_ceil(len.div_ceil(self.usual_longest.max(1)).max(1));
        if shorter == count {
            return count;
        }
        let first_part = self.held[0].start..self.held[shorter].start;
        let later = self.held.range(shorter..count);
        let later_len: usize = later.clone().map(|block| block.len).sum();
        let repeats = later.flat_map(|block| &block.repeats);
        let lost = repeats.filter(|repeat| first_part.contains(&repeat.original));
        if lost.map(|repeat| repeat.weighted_len).sum::<usize>() > later_len / 2 {
            count
        } else {
            shorter
        }
    }

    /// The next block whose end is settled. At a flush or at the end of the input, which `latest`
    /// tells, all are settled.
    pub fn pop(&mut self, latest: Position) -> Option<Vec<u8>> {
        let count = self.best_count_from(0);
        // Once repeats have been seen, the joined block may grow as long as it can.
        let awaited = if count > 1 { self.longest } else { self.reach };
        if latest == Position::BeforeMore && self.held_len() <= awaited {
            return None;
        }
        let count = self.shortened(count);
        if count == 1 {
            return self.held.pop_front().map(|block| block.bytes);
        }
        let mut joined = memory::reserved(self.held.iter().take(count).map(|held| held.len).sum());
        for block in self.held.drain(..count) {
            joined.extend(block.bytes);
        }
        Some(joined)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::skewed_bytes;

    const BLOCK_LEN: usize = 128 << 10;

    /// How many of `blocks` go into each block that `window` gives out.
    fn joined_counts(mut window: Window, blocks: &[&[u8]]) -> Vec<usize> {
        blocks.iter().for_each(|block| window.push(block.to_vec()));
        let joined: Vec<_> = std::iter::from_fn(|| window.pop(Position::LastForNow)).collect();
        assert!(joined.concat() == blocks.concat());
        joined.iter().map(|block| block.len() / BLOCK_LEN).collect()
    }

    #[test]
    fn a_block_passes_its_usual_length_only_if_the_rest_mostly_repeats_its_first_part() {
        let [one, other] = &[1, 2].map(|seed| skewed_bytes(seed, BLOCK_LEN, 256));
        let mostly_other = &[&one[..BLOCK_LEN / 12], &other[BLOCK_LEN / 12..]].concat();
        let cases: [(&[&[u8]], &[usize]); 3] = [
            (&[one, other, one, other], &[4]),
            (&[one, one, other, other], &[2, 2]),
            (&[one, one, mostly_other], &[2, 1]),
        ];
        let unlimited = Window::new(8 * BLOCK_LEN, 8 * BLOCK_LEN);
        let limited = unlimited.empty_copy().seldom_longer_than(2 * BLOCK_LEN);
        for (blocks, counts) in cases {
            assert_eq!(joined_counts(unlimited.empty_copy(), blocks), [blocks.len()]);
            assert_eq!(joined_counts(limited.empty_copy(), blocks), counts);
        }
    }
}
