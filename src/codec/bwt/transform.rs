//! The Burrows-Wheeler transform and its inverse.
//!
//! The inverse follows a chain of indices through a table four times the size of the block, with
//! one cache miss for each byte. The transform therefore cuts the text into up to [`MAX_CHAINS`]
//! segments, and notes the row where each starts. The inverse follows the chains of all segments at
//! once, so that the misses overlap.

use super::suffixes;
use crate::entropy::histogram::histogram;
use crate::error::{Result, ensure};
use crate::machine::{cpu::prefetch, memory::Table};
use crate::workers::{self, Cost};

/// This is enough chains, because a core keeps only about a dozen cache misses in flight.
const MAX_CHAINS: usize = 32;
/// Each core gets at least this many chains. With fewer it would mostly wait for memory.
const FEWEST_CHAINS: usize = 4;
/// Segments are at least this long. Each start costs three bytes, and a shorter text has few cache
/// misses to hide.
const SHORTEST_CHAIN: usize = 32 << 10;

/// The byte before each suffix of a text, with the suffixes in sorted order.
pub struct Transformed<Bytes> {
    pub last_column: Bytes,
    /// For each segment, the row of the suffix that starts there, counting from 1.
    pub starts: Vec<usize>,
}

pub fn chain_len(len: usize) -> usize {
    len.div_ceil(MAX_CHAINS).next_power_of_two().max(SHORTEST_CHAIN)
}

pub fn start_count(len: usize) -> usize {
    len.div_ceil(chain_len(len))
}

/// Returns a copy of `original` with each byte replaced by its entry in `names`. The sort reads the
/// copy at random, so it is put on huge pages.
pub fn renamed(original: &[u8], names: &[u8; 256]) -> Table<u8> {
    let mut text = Table::new(original.len());
    text.iter_mut().zip(original).for_each(|(byte, &old)| *byte = names[usize::from(old)]);
    text
}

/// Sorts the suffixes in linear time.
pub fn forward(mut text: Table<u8>) -> Transformed<Table<u8>> {
    let len = text.len();
    if len <= 1 {
        return Transformed { last_column: text, starts: vec![1; len] };
    }
    let starts = suffixes::transform(&mut text, &mut Table::new(len), chain_len(len));
    Transformed { last_column: text, starts }
}

/// Returns the text, with each byte replaced by its value in `names`.
pub fn inverse(transformed: Transformed<Vec<u8>>, names: &[u8; 256]) -> Result<Vec<u8>> {
    let Transformed { last_column, starts } = transformed;
    let is_row = |row| (1..=last_column.len()).contains(row);
    ensure(starts.iter().all(is_row), "a start point lies outside its block")?;
    match last_column.len() {
        0 => Ok(last_column),
        1..=0x100_0000 => follow_chains::<u32>(last_column, &starts, names),
        _ => follow_chains::<u64>(last_column, &starts, names),
    }
}

/// An entry in the table of the inverse. Its low byte is a byte of the last column. The other bits
/// are the index of the entry for the byte before it in the text.
trait Step: bytemuck::Pod + Into<u64> + Send + Sync {
    fn new(packed: u64) -> Self;
}

impl Step for u32 {
    fn new(packed: u64) -> Self {
        packed as u32
    }
}

impl Step for u64 {
    fn new(packed: u64) -> Self {
        packed
    }
}

/// Converts a row to an index in the last column. Row 0 is the empty suffix. The whole text's row
/// has no byte before it, so the column leaves it out.
fn index_of(row: usize, whole_text_row: usize) -> usize {
    row - usize::from(row >= whole_text_row)
}

fn steps<S: Step>(last_column: &[u8], whole_text_row: usize, names: &[u8; 256]) -> Table<S> {
    let piece_len = last_column.len().div_ceil(workers::cores());
    let pieces = || last_column.chunks(piece_len);
    let mut first_rows = workers::map(pieces(), |piece| Cost::of(piece.len()), histogram);
    let mut row = 1;
    for byte in 0..256 {
        first_rows.iter_mut().for_each(|counts| row += std::mem::replace(&mut counts[byte], row));
    }
    let mut steps = Table::<S>::new(last_column.len());
    let jobs = pieces().zip(steps.chunks_mut(piece_len)).zip(first_rows);
    workers::map(
        jobs,
        |((piece, _), _)| Cost::of(piece.len()),
        |((piece, steps), mut next_rows)| {
            for (step, &byte) in steps.iter_mut().zip(piece) {
                let row = &mut next_rows[usize::from(byte)];
                let index = index_of(*row as usize, whole_text_row) as u64;
                *step = S::new(index << 8 | u64::from(names[usize::from(byte)]));
                *row += 1;
            }
        },
    );
    steps
}

/// Rebuilds each segment of the text from its end backward, overwriting the last column.
fn follow_chains<S: Step>(
    mut bytes: Vec<u8>,
    starts: &[usize],
    names: &[u8; 256],
) -> Result<Vec<u8>> {
    let steps = steps::<S>(&bytes, starts[0], names);
    let segment_len = chain_len(bytes.len());
    let index_of = |&row: &usize| index_of(row, starts[0]);
    let mut chains: Vec<usize> = starts[1..].iter().chain(&[0]).map(index_of).collect();
    let group = chains.len().div_ceil(workers::cores()).max(FEWEST_CHAINS);
    workers::map(
        bytes.chunks_mut(group * segment_len).zip(chains.chunks_mut(group)),
        |(bytes, _)| Cost::of(bytes.len()),
        |(bytes, chains)| follow(&steps, bytes, chains, segment_len),
    );
    let meet = chains.into_iter().eq(starts.iter().map(index_of));
    ensure(meet, "the start points do not fit the sorted block")?;
    Ok(bytes)
}

/// Fills `bytes` with one segment for each chain.
fn follow<S: Step>(steps: &[S], bytes: &mut [u8], shared_chains: &mut [usize], segment_len: usize) {
    // Another core's chains lie in the same cache line, so this core works on a copy of its own.
    let chains = &mut [0; MAX_CHAINS][..shared_chains.len()];
    chains.copy_from_slice(shared_chains);
    let step_back = |index: &mut usize| {
        let step: u64 = steps[*index].into();
        *index = (step >> 8) as usize;
        prefetch(steps, *index);
        step as u8
    };
    // The last segment is the shortest. Its bytes beyond a whole word are done first. It then joins
    // the main loop once the offset falls within it.
    let whole_words = bytes.len() / 8 * 8;
    let last_chain = chains.len() - 1;
    bytes[whole_words..]
        .iter_mut()
        .rev()
        .for_each(|byte| *byte = step_back(&mut chains[last_chain]));
    for offset in (0..segment_len.min(whole_words)).step_by(8).rev() {
        let active = (whole_words - offset).div_ceil(segment_len);
        // Segments lie a power of two apart and compete for cache sets, so write a word at a time.
        let mut words = [0u64; MAX_CHAINS];
        for _ in 0..8 {
            for (word, index) in words.iter_mut().zip(&mut chains[..active]) {
                *word = *word << 8 | u64::from(step_back(index));
            }
        }
        for (chain, word) in words[..active].iter().enumerate() {
            bytes[chain * segment_len + offset..][..8].copy_from_slice(&word.to_le_bytes());
        }
    }
    shared_chains.copy_from_slice(chains);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::skewed_bytes;

    fn naive_last_column(text: &[u8]) -> Vec<u8> {
        let mut suffixes: Vec<usize> = (1..=text.len()).collect();
        suffixes.sort_by_key(|&start| &text[start..]);
        suffixes.into_iter().map(|start| text[start - 1]).collect()
    }

    #[test]
    fn the_transform_equals_a_plain_sort_and_inverts() {
        let same = std::array::from_fn(|byte| byte as u8);
        assert_eq!(&*forward(renamed(b"banana", &same)).last_column, b"annbaa");
        for len in (0..40).chain([SHORTEST_CHAIN, SHORTEST_CHAIN + 3, 9 * SHORTEST_CHAIN + 77]) {
            let text = skewed_bytes(len as u64, len, 5);
            let Transformed { last_column, starts } = forward(renamed(&text, &same));
            let transformed = Transformed { last_column: last_column.to_vec(), starts };
            assert!(transformed.last_column == naive_last_column(&text));
            assert_eq!(transformed.starts.len(), start_count(len));
            if len > 0 {
                let wide = follow_chains::<u64>(
                    transformed.last_column.clone(),
                    &transformed.starts,
                    &same,
                );
                assert!(wide.unwrap() == text);
            }
            assert!(
                workers::with_workers(3, u64::MAX, || inverse(transformed, &same)).unwrap() == text
            );
        }
    }
}
