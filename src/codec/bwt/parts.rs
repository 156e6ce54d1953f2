//! Codes a sorted block in parts. Several cores can then share the work, and one core can
//! interleave several parts.
//!
//! Each part is stored as its decoded length, the length of its payload, and the payload. Its coder
//! must learn afresh, which costs a few hundred bytes. Both time and size depend on the number of
//! runs, so the cuts give each part about the same number of runs.

use super::column::Part;
use super::{Coder, forward};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::error::{Result, ensure};
use crate::workers::{self, Cost};

/// The number of parts is a power of two, because the number of cores usually is.
const MOST_PARTS: usize = 8;
/// One core decodes at most this many parts side by side. More would not fit its nearest cache.
const MOST_TOGETHER: usize = 4;
/// Cuts lie at multiples of this.
const CHUNK: usize = 4 << 10;
/// What a coder allocates besides its input and output.
const CODER_MEMORY: usize = 1 << 20;

/// Each part has at least this many runs. The cuts then cost about half a percent.
fn fewest_runs(coder: Coder) -> usize {
    if matches!(coder, Coder::Forward) { 300_000 } else { 100_000 }
}

/// The most runs in one part of a sorted block of `len` bytes.
pub fn most_runs(coder: Coder, len: usize) -> usize {
    len.min((2 * fewest_runs(coder)).max(len / MOST_PARTS) + 2 * CHUNK)
}

fn cost(len: usize) -> Cost {
    Cost { len, memory: 5 * len + CODER_MEMORY }
}

fn cut(coder: Coder, mut sorted: &[u8]) -> Vec<&[u8]> {
    let changes = |chunk: &[u8]| {
        chunk.iter().zip(&chunk[1..]).map(|(one, next)| u16::from(one != next)).sum::<u16>()
    };
    let runs: Vec<usize> =
        sorted.chunks(CHUNK).map(|chunk| 1 + usize::from(changes(chunk))).collect();
    let total: usize = runs.iter().sum();
    let count = 1 << (total / fewest_runs(coder)).clamp(1, MOST_PARTS).ilog2();
    let mut parts = Vec::new();
    let mut seen = 0;
    let mut len = 0;
    for runs in runs {
        seen += runs;
        len = sorted.len().min(len + CHUNK);
        if seen as u64 * count >= total as u64 * (parts.len() as u64 + 1) {
            parts.extend(sorted.split_off(..std::mem::take(&mut len)));
        }
    }
    parts
}

pub fn encode(coder: Coder, sorted: &[u8]) -> Vec<u8> {
    let mut payload = Vec::new();
    let cost = |part: &&[u8]| match coder {
        Coder::Forward => {
            Cost { len: part.len(), memory: forward::memory(most_runs(coder, sorted.len())) }
        }
        _ => cost(part.len()),
    };
    for (len, coded) in
        workers::map(cut(coder, sorted), cost, |part| (part.len(), coder.encode(part)))
    {
        put_varint(&mut payload, len as u64);
        put_counted(&mut payload, &coded);
    }
    payload
}

pub fn decode(coder: Coder, mut reader: ByteReader, mut rest: &mut [u8]) -> Result<()> {
    let mut parts = Vec::new();
    while !rest.is_empty() {
        ensure(parts.len() < MOST_PARTS, "a sorted block has too many parts")?;
        let (sorted, after) = rest.split_at_mut(reader.size(rest.len())?);
        rest = after;
        parts.push(Part { payload: reader.counted()?, sorted });
    }
    reader.finish()?;
    let together = parts.len().div_ceil(workers::cores()).clamp(1, MOST_TOGETHER);
    let cost = |parts: &&mut [Part]| cost(parts.iter().map(|part| part.sorted.len()).sum());
    workers::map(parts.chunks_mut(together), cost, |parts| coder.decode(parts))
        .into_iter()
        .collect()
}
