//! Code without a header: the rest of a program that a block's end has cut, firmware, or a kernel.

use super::super::region::{Content, Region};
use std::ops::Range;

/// Of each stretch, so many bytes are looked at.
const STRETCH: usize = 8 << 10;
const SAMPLE: usize = 1 << 10;
/// Less code than this may be chance.
const SHORTEST: usize = 3 * STRETCH;

/// What a `sample` is, and by how much its instructions are out of step with it.
fn content(sample: &[u8]) -> Option<(Content, usize)> {
    // A move, a `lea` or the like on a whole register. Text has `H`, but not before these.
    let is_wide_move =
        |[prefix, opcode]: &&[u8; 2]| (prefix & 0xFA == 0x48) & (opcode & 0xF1 == 0x81);
    let is_call = |bytes: &&[u8; 5]| (bytes[4].wrapping_add(1) < 2) & (bytes[1] != 0);
    let has_call = memchr::memchr_iter(0xE8, sample)
        .any(|at| sample[at..].first_chunk().is_some_and(|bytes| is_call(&bytes)));
    if has_call && sample.array_windows().filter(is_wide_move).count() >= SAMPLE / 64 {
        return Some((Content::X86, 0));
    }
    // The top bytes of the commonest loads, stores, moves and sums; and of calls.
    let count = |phase: usize, tops: &[u8]| {
        sample[phase + 3..].iter().step_by(4).filter(|top| tops.contains(top)).count()
    };
    let is_arm64 = |&phase: &usize| {
        count(phase, &[0xF9]) >= SAMPLE / 128
            && count(phase, &[0xF9, 0xB9, 0xA9, 0xAA, 0x91, 0x52, 0x54]) >= SAMPLE / 16
            && count(phase, &[0x94, 0x97]) > 0
    };
    memchr::memchr(0xF9, sample)?;
    (0..4).find(is_arm64).map(|phase| (Content::Arm64, phase))
}

/// Adds the code in a `gap` between other regions.
pub(super) fn code(block: &[u8], gap: Range<usize>, regions: &mut Vec<Region>) {
    let mut runs = Vec::<(Range<usize>, (Content, usize))>::new();
    for start in gap.clone().step_by(STRETCH).filter(|start| start + SAMPLE <= gap.end) {
        let Some(found) = content(&block[start..][..SAMPLE]) else { continue };
        let end = gap.end.min(start + STRETCH);
        match runs.last_mut() {
            // A sample may miss now and then.
            Some((run, kind)) if *kind == found && start - run.end <= 2 * STRETCH => run.end = end,
            _ => runs.push((start + found.1..end, found)),
        }
    }
    for (place, (content, _)) in runs.into_iter().filter(|(run, _)| run.len() >= SHORTEST) {
        regions.push(Region { lead: 0, address: place.start as u32, place, content });
    }
}
