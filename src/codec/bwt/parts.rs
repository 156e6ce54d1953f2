//! Codes a sorted block in parts, so that several cores can work on it, or one on several at once.
//!
//! Each part is its length, and then its counted payload. Its coder must learn afresh, which costs a
//! few hundred bytes. Both time and size go by the number of runs, so that decides the cuts.

use super::Coder;
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::error::{Result, ensure};
use crate::workers::{self, Cost};

/// A power of two, as cores mostly come so.
const MOST_PARTS: usize = 8;
/// One core decodes so many side by side. More no longer fit its nearest cache.
const MOST_TOGETHER: usize = 4;
/// With so many runs in each part, the cuts cost about half a percent.
const FEWEST_RUNS: usize = 100_000;
/// Cuts lie at multiples of this.
const STRETCH: usize = 4 << 10;
/// What a coder allocates besides its input and output.
const CODER_MEMORY: usize = 1 << 20;

fn cost(len: usize) -> Cost {
    Cost { len, memory: 5 * len + CODER_MEMORY }
}

fn cut(mut sorted: &[u8]) -> Vec<&[u8]> {
    let changes = |stretch: &[u8]| {
        stretch.iter().zip(&stretch[1..]).map(|(one, next)| u16::from(one != next)).sum::<u16>()
    };
    let runs: Vec<usize> =
        sorted.chunks(STRETCH).map(|stretch| 1 + usize::from(changes(stretch))).collect();
    let total: usize = runs.iter().sum();
    let count = 1 << (total / FEWEST_RUNS).clamp(1, MOST_PARTS).ilog2();
    let (mut parts, mut seen, mut len) = (Vec::new(), 0, 0);
    for runs in runs {
        (seen, len) = (seen + runs, sorted.len().min(len + STRETCH));
        if seen as u64 * count >= total as u64 * (parts.len() as u64 + 1) {
            parts.extend(sorted.split_off(..std::mem::take(&mut len)));
        }
    }
    parts
}

pub fn encode(coder: Coder, sorted: &[u8]) -> Vec<u8> {
    let mut payload = Vec::new();
    for (len, coded) in
        workers::map(cut(sorted), |part| cost(part.len()), |part| (part.len(), coder.encode(part)))
    {
        put_varint(&mut payload, len as u64);
        put_counted(&mut payload, &coded);
    }
    payload
}

/// Some of a sorted block, and what it is decoded from.
pub struct Part<'a> {
    pub payload: &'a [u8],
    pub sorted: &'a mut [u8],
}

pub fn decode(coder: Coder, mut reader: ByteReader, mut rest: &mut [u8]) -> Result<()> {
    let mut parts = Vec::new();
    while !rest.is_empty() {
        ensure(parts.len() < MOST_PARTS, "a sorted block has too many parts")?;
        let sorted;
        (sorted, rest) = rest.split_at_mut(reader.size(rest.len())?);
        parts.push(Part { payload: reader.counted()?, sorted });
    }
    reader.finish()?;
    let together = parts.len().div_ceil(workers::cores()).clamp(1, MOST_TOGETHER);
    let cost = |parts: &&mut [Part]| cost(parts.iter().map(|part| part.sorted.len()).sum());
    workers::map(parts.chunks_mut(together), cost, |parts| coder.decode(parts))
        .into_iter()
        .collect()
}
