//! Codes a sorted block in parts, so that several cores can work on it in both directions.
//!
//! Each part is its length, and then its counted payload. Its coder must learn afresh, which costs a
//! few hundred bytes. Both time and size go by the number of runs, so that decides the cuts.

use super::Coder;
use crate::crew::{self, Cost};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::error::{Result, ensure};
use crate::machine::memory;

/// A power of two, as cores mostly come so.
const MOST_PARTS: usize = 8;
/// With so many runs in each part, the cuts cost about a third of a percent.
const FEWEST_RUNS: usize = 160_000;
/// Cuts lie at multiples of this.
const STRETCH: usize = 4 << 10;
/// What a coder allocates besides its input and output.
const CODER_MEMORY: usize = 1 << 20;

fn cost(part: &[u8]) -> Cost {
    Cost { len: part.len(), memory: 2 * part.len() + CODER_MEMORY }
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
        crew::map(cut(sorted), |part| cost(part), |part| (part.len(), coder.encode(part)))
    {
        put_varint(&mut payload, len as u64);
        put_counted(&mut payload, &coded);
    }
    payload
}

pub fn decode(coder: Coder, mut reader: ByteReader, len: usize) -> Result<Vec<u8>> {
    let (mut sorted, mut parts) = (memory::zeroed(len), Vec::new());
    let mut rest = &mut sorted[..];
    while !rest.is_empty() {
        ensure(parts.len() < MOST_PARTS, "a sorted block has too many parts")?;
        let part;
        (part, rest) = rest.split_at_mut(reader.size(rest.len())?);
        parts.push((part, reader.counted()?));
    }
    reader.finish()?;
    let decode = |(part, payload): (&mut [u8], &[u8])| {
        coder.decode(payload, part.len()).map(|decoded| part.copy_from_slice(&decoded))
    };
    crew::map(parts, |(part, _)| cost(part), decode).into_iter().collect::<Result<()>>()?;
    Ok(sorted)
}
