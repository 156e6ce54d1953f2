//! Recognises code that has no header, by its commonest instructions. Such code is firmware, a
//! kernel, or the rest of a program that began in an earlier block.

use super::super::region::{Content, Region};
use std::ops::Range;

/// The data is judged in chunks of this length.
const CHUNK_LEN: usize = 8 << 10;
/// How many bytes are looked at, at the start of each chunk.
const SAMPLE_LEN: usize = 1 << 10;
/// A shorter run may look like code by chance, and is ignored.
const SHORTEST: usize = 3 * CHUNK_LEN;

/// The kind of code in `sample`, if any, and the offset at which its instructions are aligned.
fn content(sample: &[u8]) -> Option<(Content, usize)> {
    // This matches a 64-bit `mov`, `lea` or the like. Their prefix is the letter `H`, but in text
    // these opcodes do not follow it.
    let is_wide_move =
        |[prefix, opcode]: &&[u8; 2]| (prefix & 0xFA == 0x48) & (opcode & 0xF1 == 0x81);
    let is_call = |bytes: &&[u8; 5]| (bytes[4].wrapping_add(1) < 2) & (bytes[1] != 0);
    let has_call = memchr::memchr_iter(0xE8, sample)
        .any(|at| sample[at..].first_chunk().is_some_and(|bytes| is_call(&bytes)));
    if has_call && sample.array_windows().filter(is_wide_move).count() >= SAMPLE_LEN / 64 {
        return Some((Content::X86, 0));
    }
    // An ARM64 instruction is known by its top byte. The lists have those of the commonest loads,
    // stores, moves and additions, and last those of calls.
    let count = |phase: usize, tops: &[u8]| {
        sample[phase + 3..].iter().step_by(4).filter(|top| tops.contains(top)).count()
    };
    let is_arm64 = |&phase: &usize| {
        count(phase, &[0xF9]) >= SAMPLE_LEN / 128
            && count(phase, &[0xF9, 0xB9, 0xA9, 0xAA, 0x91, 0x52, 0x54]) >= SAMPLE_LEN / 16
            && count(phase, &[0x94, 0x97]) > 0
    };
    memchr::memchr(0xF9, sample)?;
    (0..4).find(is_arm64).map(|phase| (Content::Arm64, phase))
}

/// Adds the code in a `gap` between other regions.
pub(super) fn code(block: &[u8], gap: Range<usize>, regions: &mut Vec<Region>) {
    let mut runs = Vec::<(Range<usize>, (Content, usize))>::new();
    for start in gap.clone().step_by(CHUNK_LEN).filter(|start| start + SAMPLE_LEN <= gap.end) {
        let Some(found) = content(&block[start..][..SAMPLE_LEN]) else { continue };
        let end = gap.end.min(start + CHUNK_LEN);
        match runs.last_mut() {
            // A sample may miss the code now and then, so a run may skip two chunks.
            Some((run, kind)) if *kind == found && start - run.end <= 2 * CHUNK_LEN => {
                run.end = end
            }
            _ => runs.push((start + found.1..end, found)),
        }
    }
    for (place, (content, _)) in runs.into_iter().filter(|(run, _)| run.len() >= SHORTEST) {
        regions.push(Region { lead: 0, address: place.start as u32, place, content });
    }
}
