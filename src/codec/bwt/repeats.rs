//! Removes long repeats before the sort.
//!
//! Block sorting pays a little for every byte of a repeat, in time and in bits. This is LZP: the
//! encoder and the decoder both remember where each few bytes of context last occurred. If a long
//! stretch of text repeats what followed the context there, that stretch becomes a marker and a
//! length, with no distance. The marker is the rarest byte. Where it occurs as itself, it is
//! followed by a length of 0.

use crate::entropy::bytes::{ByteReader, load_u64, put_varint};
use crate::entropy::histogram::histogram;
use crate::error::{Result, ensure};
use crate::machine::memory;
use crate::model::match_finder::{COPY_SLACK, Match, common_len, copy_match};

/// The shortest repeat that is removed. At 64, text comes out 1% larger: a short repeat costs the
/// sort less than the hole that its removal leaves in the contexts.
const SHORTEST: usize = 96;
const CONTEXT: usize = 8;
/// This limit keeps the table within a core's own cache.
const MAX_SLOTS: usize = 1 << 16;

/// Repeats are removed only if that saves more than one part in this many of the block.
const WORTHWHILE_FRACTION: usize = 16;
/// A large block is first tried on samples of this length, one in every `SAMPLE_SPACING`.
const SAMPLE_LEN: usize = 64 << 10;
const SAMPLE_SPACING: usize = 12;

fn slot_count(len: usize) -> usize {
    (len / 4).next_power_of_two().min(MAX_SLOTS)
}

/// Hashes `context`, the [`CONTEXT`] bytes before a position, to an index in the table.
#[inline(always)]
fn slot(context: u64, slots: usize) -> usize {
    (context.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 48) as usize & (slots - 1)
}

/// Returns the block without its long repeats, and the marker. Returns `None` if too little is
/// saved.
pub fn remove_if_worthwhile(block: &[u8]) -> Option<(Vec<u8>, u8)> {
    let pays = |before: usize, after: usize| after + before / WORTHWHILE_FRACTION < before;
    let samples = block.chunks(SAMPLE_LEN).skip(SAMPLE_SPACING / 2).step_by(SAMPLE_SPACING);
    let is_large = samples.len() > 1;
    if is_large && !samples.into_iter().any(|sample| pays(sample.len(), remove(sample, 0xFF).len()))
    {
        return None;
    }
    let counts = histogram(block);
    let marker = (0..=255).min_by_key(|&byte| counts[usize::from(byte)])?;
    let reduced = remove(block, marker);
    pays(block.len(), reduced.len()).then_some((reduced, marker))
}

fn remove(block: &[u8], marker: u8) -> Vec<u8> {
    // Beside each position is a sample of the bytes after it, which rules out most candidates
    // without a trip to the far text.
    let mut latest = vec![(0u32, 0u32); slot_count(block.len())];
    let mut out = memory::reserved(block.len() + block.len() / 128);
    let mut position = CONTEXT;
    let mut literals = 0;
    while position + SHORTEST <= block.len() {
        let ahead = &block[position - CONTEXT..position + SHORTEST];
        let sample = load_u64(ahead, SHORTEST) as u32 ^ load_u64(ahead, SHORTEST / 2) as u32;
        let slot = slot(load_u64(ahead, 0), latest.len());
        let (earlier, expected) = std::mem::replace(&mut latest[slot], (position as u32, sample));
        if sample == expected && earlier > 0 {
            let len = common_len(block, earlier as usize, position, block.len() - position);
            if len >= SHORTEST {
                put_literals(&mut out, &block[literals..position], marker);
                out.push(marker);
                put_varint(&mut out, (len - SHORTEST + 1) as u64);
                position += len;
                literals = position;
                continue;
            }
        }
        position += 1;
    }
    put_literals(&mut out, &block[literals..], marker);
    out
}

fn put_literals(out: &mut Vec<u8>, literals: &[u8], marker: u8) {
    let mut start = 0;
    for found in memchr::memchr_iter(marker, literals) {
        out.extend_from_slice(&literals[start..=found]);
        out.push(0);
        start = found + 1;
    }
    out.extend_from_slice(&literals[start..]);
}

pub fn restore(reduced: &[u8], marker: u8, len: usize) -> Result<Vec<u8>> {
    let mut latest = vec![0u32; slot_count(len)];
    let slots = latest.len();
    let mut reader = ByteReader::new(reduced);
    let mut block = memory::zeroed(len + COPY_SLACK);
    let mut position = 0;
    while position < len {
        let until_marker = memchr::memchr(marker, reader.rest()).unwrap_or(reader.rest().len());
        let literals = reader.take(until_marker.min(len - position))?;
        let end = position + literals.len();
        block[position..end].copy_from_slice(literals);
        // Each position is noted up to that of the marker, which is noted last.
        let first = position.max(CONTEXT);
        let mut earlier = 0;
        for (context, noted) in block[first - CONTEXT..end].array_windows().zip(first as u32..) {
            earlier =
                std::mem::replace(&mut latest[slot(u64::from_le_bytes(*context), slots)], noted);
        }
        position = end;
        if position == len {
            break;
        }
        reader.byte()?;
        let beyond = reader.size(len)?;
        if beyond == 0 {
            block[position] = marker;
            position += 1;
        } else {
            ensure(earlier > 0, "a repeat has no original")?;
            let found = Match { len: beyond + SHORTEST - 1, distance: position - earlier as usize };
            copy_match(&mut block, position, found)?;
            position += found.len;
        }
    }
    block.truncate(len);
    reader.finish().map(|()| block)
}
