//! Finds the long repeats of a block. None of this is part of the format.
//!
//! Only *anchors* are looked up and remembered. They are the positions at which a hash of the next
//! few bytes starts with zeros. Both copies of a repeat have the same anchors, and the rest of it
//! is found by comparing forward and backward from one of them.

use super::Repeat;
use crate::entropy::bytes::load_u64;
use crate::filter::scout::LONG_REPEAT;
use crate::machine::{cpu::accelerated, cpu::prefetch, memory::Table};
use crate::model::match_finder::common_prefix;

/// One position in about 2 to this power is an anchor.
const SPACING_BITS: u32 = 5;
/// How many bytes from an anchor are hashed to look it up.
const KEY_LEN: usize = 32;
/// Anchors are found for this many positions at once, so that their slots can be prefetched.
const BATCH_LEN: usize = 1024;
const SCRAMBLE: u64 = 0x9E37_79B9_7F4A_7C15;
/// A position is below 2^28, so a table entry has room for this many bits of its hash as a check.
const TAG_BITS: u32 = 4;

/// Which repeats are taken.
#[derive(Clone, Copy)]
pub struct Rule {
    pub shortest: usize,
    /// Whether a repeat in text is cut down to whole lines.
    pub keeps_lines: bool,
}

/// The rule for data that goes straight to a method.
pub const PLAIN: Rule = Rule { shortest: 144, keeps_lines: false };
/// The rule for data that another filter will cut into fields. Removing a short repeat would tear
/// its records apart.
pub const SHAPED: Rule = Rule { shortest: LONG_REPEAT, keeps_lines: true };

fn slot_count(len: usize) -> usize {
    (len >> SPACING_BITS).next_power_of_two()
}

/// An upper bound on what [`find`] allocates, with its result.
pub fn memory(len: usize) -> usize {
    Table::<u32>::size_for(slot_count(len)) + 3 * size_of::<Repeat>() * (len / PLAIN.shortest + 4)
}

#[inline(always)]
fn key(block: &[u8], at: usize) -> u64 {
    (0..KEY_LEN).step_by(8).fold(0, |key, offset| {
        (key.rotate_left(29) ^ load_u64(block, at + offset)).wrapping_mul(SCRAMBLE)
    })
}

/// How many bytes before `later` equal those `distance` earlier, up to `limit`.
#[inline(always)]
fn common_suffix(block: &[u8], later: usize, distance: usize, limit: usize) -> usize {
    let limit = limit.min(later - distance);
    let mut len = 0;
    let word = |end: usize| load_u64(block, end - 8);
    while len + 8 <= limit && word(later - len) == word(later - distance - len) {
        len += 8;
    }
    (len..limit)
        .find(|len| block[later - 1 - len] != block[later - distance - 1 - len])
        .unwrap_or(limit)
}

impl Rule {
    fn trimmed(self, block: &[u8], mut repeat: Repeat) -> Repeat {
        const LONGEST_LINE: usize = 512;
        let place = &mut repeat.place;
        if self.keeps_lines {
            let head = &block[place.start..][..LONGEST_LINE];
            let tail = &block[place.end - LONGEST_LINE..place.end];
            if let (Some(first), Some(last)) =
                (memchr::memchr(b'\n', head), memchr::memrchr(b'\n', tail))
            {
                *place = place.start + first + 1..place.end - LONGEST_LINE + last + 1;
            }
        }
        repeat
    }
}

pub fn find(block: &[u8], rule: Rule) -> Vec<Repeat> {
    accelerated(
        #[inline(always)]
        || search(block, rule),
    )
}

#[inline(always)]
fn search(block: &[u8], rule: Rule) -> Vec<Repeat> {
    let mut latest = Table::<u32>::new(slot_count(block.len()));
    let mut repeats = Vec::<Repeat>::new();
    let slots = latest.len() as u64;
    let slot_of = |key: u64| (((key >> 32) * slots) >> 32) as usize;
    let mut anchors = [0u16; BATCH_LEN];
    let mut keys = [0u64; BATCH_LEN];
    let mut start = 0;
    // The end of the latest repeat that proved too short. Anchors before it are skipped, because
    // they would only find the same repeat again.
    let mut rejected_end = 0;
    while start + KEY_LEN < block.len() {
        let batch = &block[start..block.len().min(start + BATCH_LEN + 3)];
        let mut count = 0;
        for (word, at) in batch.array_windows::<4>().zip(0..) {
            anchors[count % BATCH_LEN] = at;
            count += usize::from(
                u32::from_le_bytes(*word).wrapping_mul(0x9E37_79B1) >> (32 - SPACING_BITS) == 0,
            );
        }
        for (&at, found) in anchors[..count].iter().zip(&mut keys) {
            *found = key(block, start + usize::from(at));
            prefetch(&latest, slot_of(*found));
        }
        for (&at, &key) in anchors[..count].iter().zip(&keys) {
            let at = start + usize::from(at);
            let tag = (key >> 28) as u32 % (1 << TAG_BITS);
            let entry = std::mem::replace(&mut latest[slot_of(key)], (at as u32) << TAG_BITS | tag);
            let (free, last_distance) =
                repeats.last().map_or((0, 0), |last| (last.place.end, last.distance));
            if at < free.max(rejected_end) {
                continue;
            }
            let seen =
                if entry % (1 << TAG_BITS) == tag { at - (entry >> TAG_BITS) as usize } else { 0 };
            let mut best = Repeat { place: at..at, distance: 0 };
            for distance in [last_distance, seen] {
                // A repeat that is long enough reaches at least half as far to one side.
                let agrees = |at: usize| {
                    at >= distance && load_u64(block, at) == load_u64(block, at - distance)
                };
                let half = rule.shortest / 2;
                if distance == 0
                    || !agrees(at)
                    || !(agrees(at + half - 8) || agrees(at.saturating_sub(half)))
                {
                    continue;
                }
                let onward = common_prefix(&block[at..], &block[at - distance..]);
                let place = at - common_suffix(block, at, distance, at - free)..at + onward;
                if place.len() > best.place.len() && place.len() >= rule.shortest {
                    best = Repeat { place, distance };
                } else if onward >= PLAIN.shortest {
                    rejected_end = at + onward;
                }
            }
            if best.distance == 0 {
                continue;
            }
            // An earlier repeat may be only a piece of this one, and is then absorbed into it.
            while let Some(last) =
                repeats.last().filter(|last| last.place.len() <= best.place.end - at)
            {
                let needed = best.place.start - last.place.start;
                if common_suffix(block, best.place.start, best.distance, needed) < needed {
                    break;
                }
                repeats.pop();
                let free = repeats.last().map_or(0, |last| last.place.end);
                best.place.start -= needed;
                best.place.start -=
                    common_suffix(block, best.place.start, best.distance, best.place.start - free);
            }
            repeats.push(best);
        }
        start += BATCH_LEN;
        // A repeat that overlaps itself has nothing new to remember.
        if let Some(last) = repeats.last().filter(|last| last.distance < last.place.len()) {
            start = start.max(last.place.end);
        }
    }
    repeats.into_iter().map(|repeat| rule.trimmed(block, repeat)).collect()
}
