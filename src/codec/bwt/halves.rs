//! The Burrows-Wheeler transform on two cores. The suffixes of each half of the text are sorted
//! separately, and the two orders are merged.
//!
//! A suffix that starts in the first half runs on into the second. So the first half is sorted with
//! [`OVERLAP`] bytes of the second after it. If that overlap occurs nowhere earlier, every
//! comparison is decided before its end.

use super::transform::{Transformed, chain_len, start_count};
use crate::entropy::bytes::load_u64;
use crate::machine::{cpu::prefetch, memory::Table};
use crate::model::match_finder::common_prefix;
use crate::workers::{self, Cost};
use std::hint::select_unpredictable;

/// A text shorter than this is not split, because it is sorted in a few milliseconds anyway.
const SHORTEST: usize = 512 << 10;
const OVERLAP: usize = 16 << 10;
/// The merge loads the first bytes of this many suffixes at a time.
const BATCH: usize = 256;
/// The text is prefetched this many suffixes ahead.
const LOOKAHEAD: usize = 24;
/// Merging gives up if suffixes agree for more bytes than this on average, so it takes linear time.
const LONGEST_MEAN_AGREEMENT: usize = 512;

/// Sorts the suffixes of `text`, keeps those that start before `end`, and adds `offset` to their
/// starts. Returns the table, and how many entries at its front were kept.
fn sorted_suffixes(text: &[u8], end: usize, offset: usize) -> (Table<u32>, usize) {
    let mut suffixes = Table::<u32>::new(text.len());
    super::suffixes::sort(text, bytemuck::cast_slice_mut(&mut suffixes));
    let mut kept = 0;
    for index in 0..suffixes.len() {
        let start = suffixes[index];
        suffixes[kept] = start + offset as u32;
        kept += usize::from((start as usize) < end);
    }
    (suffixes, kept)
}

/// One job of merging: a sorted range of suffixes from each half, which together make up the rows
/// from `first_row` on.
struct Merge<'a> {
    halves: [&'a [u32]; 2],
    first_row: usize,
    last_column: &'a mut [u8],
}

/// The start of a suffix, with its first bytes and the byte before it.
#[derive(Clone, Copy, Default)]
struct Head {
    key: u128,
    start: u32,
    before: u8,
}

/// Fills `heads` from the first of `suffixes`, and returns how many it filled. This is a loop of
/// its own so that its cache misses overlap.
fn fetch(text: &[u8], suffixes: &[u32], heads: &mut [Head]) -> usize {
    for (index, (head, &start)) in heads.iter_mut().zip(suffixes).enumerate() {
        if let Some(&ahead) = suffixes.get(index + LOOKAHEAD) {
            prefetch(text, (ahead as usize).wrapping_sub(1));
            prefetch(text, ahead as usize + 2 * size_of::<u128>());
        }
        let word = |offset: usize| u128::from(load_u64(text, start as usize + offset).swap_bytes());
        *head = Head {
            key: word(0) << 64 | word(8),
            start,
            before: text[(start as usize).saturating_sub(1)],
        };
    }
    suffixes.len().min(heads.len())
}

impl Merge<'_> {
    /// Fills this job's part of the last column. Returns the index and the row of each chain start
    /// that it meets, or `None` if the suffixes agree for too long.
    fn run(self, text: &[u8]) -> Option<Vec<(usize, usize)>> {
        let Self { mut halves, first_row, last_column } = self;
        let spacing = chain_len(text.len());
        let mut starts = Vec::new();
        let mut allowance = LONGEST_MEAN_AGREEMENT * last_column.len();
        // For each half, the heads from `next` up to `end` are loaded but not yet merged.
        let mut heads = [[Head::default(); BATCH]; 2];
        let mut next = [0; 2];
        let mut end = [0; 2];
        for (byte, row) in last_column.iter_mut().zip(first_row..) {
            for half in 0..2 {
                if next[half] == end[half] {
                    next[half] = 0;
                    end[half] = fetch(text, halves[half], &mut heads[half]);
                    halves[half] = &halves[half][end[half]..];
                }
            }
            let one = &heads[0][next[0] % BATCH];
            let other = &heads[1][next[1] % BATCH];
            let is_second = if end[0] == 0 || end[1] == 0 {
                end[0] == 0
            } else if one.key != other.key {
                other.key < one.key
            } else {
                let one = one.start as usize;
                let other = other.start as usize;
                let len = common_prefix(&text[one..], &text[other..]);
                allowance = allowance.checked_sub(len)?;
                text.get(other + len) < text.get(one + len)
            };
            let head = select_unpredictable(is_second, other, one);
            next = [next[0] + usize::from(!is_second), next[1] + usize::from(is_second)];
            *byte = head.before;
            if head.start as usize & (spacing - 1) == 0 {
                starts.push((head.start as usize / spacing, row));
            }
        }
        Some(starts)
    }
}

/// Returns the same as [`super::transform::forward`]. Returns `None` if no core is idle, or if the
/// text is too short or too repetitive to split.
pub fn forward(text: &[u8]) -> Option<Transformed<Table<u8>>> {
    let len = text.len();
    let middle = text.len() / 2;
    let cores = workers::cores();
    if len < SHORTEST || cores < 2 {
        return None;
    }
    let first = &text[..middle + OVERLAP];
    let overlap = &text[middle..][..OVERLAP];
    if memchr::memmem::find(first, overlap) != Some(middle) {
        return None;
    }
    let sorted = workers::map(
        [(first, middle, 0), (&text[middle..], len, middle)],
        |(half, ..)| Cost::of(half.len()),
        |(half, end, offset)| sorted_suffixes(half, end, offset),
    );
    let [mut first, mut second] = [0, 1].map(|half| &sorted[half].0[..sorted[half].1]);

    let mut last_column = Table::new(len);
    let mut rest = &mut last_column[..];
    let mut merges = Vec::new();
    for left in (1..=(4 * cores).min(64)).rev() {
        let own = first.split_off(..first.len() / left)?;
        let suffix = |&start: &u32| &text[start as usize..];
        let before_next =
            |start: &u32| first.first().is_none_or(|next| suffix(start) < suffix(next));
        let halves = [own, second.split_off(..second.partition_point(before_next))?];
        let first_row = len - rest.len() + 1;
        merges.push(Merge {
            halves,
            first_row,
            last_column: rest.split_off_mut(..own.len() + halves[1].len())?,
        });
    }
    let mut starts = vec![0; start_count(len)];
    for met in
        workers::map(merges, |merge| Cost::of(merge.last_column.len()), |merge| merge.run(text))
    {
        met?.into_iter().for_each(|(chain, row)| starts[chain] = row);
    }
    // The empty suffix comes first, and the whole text has no byte before it.
    last_column.copy_within(..starts[0] - 1, 1);
    last_column[0] = text[len - 1];
    Some(Transformed { last_column, starts })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::bwt::transform;
    use crate::testing::skewed_bytes;

    fn in_halves(text: &[u8]) -> Option<Transformed<Table<u8>>> {
        workers::with_workers(2, u64::MAX, || forward(text))
    }

    #[test]
    fn merged_halves_equal_one_sort() {
        let noise = skewed_bytes(1, SHORTEST + 77, 3);
        let ends_as_it_began = [&noise, &noise[..999], &[0; 40]].concat();
        let ordered =
            [skewed_bytes(2, SHORTEST, 9).iter().map(|byte| byte + 9).collect(), noise.clone()];
        for text in [noise, ends_as_it_began, ordered.concat()] {
            let whole = transform::forward(transform::renamed(
                &text,
                &std::array::from_fn(|byte| byte as u8),
            ));
            let merged = in_halves(&text).unwrap();
            assert!(*merged.last_column == *whole.last_column && merged.starts == whole.starts);
        }
    }

    #[test]
    fn long_repeats_are_left_to_one_sort() {
        assert!(in_halves(&vec![7; SHORTEST]).is_none());
        assert!(in_halves(&skewed_bytes(1, SHORTEST / 2, 200).repeat(2)).is_none());
        let [repeated, between] = [1, 2].map(|seed| skewed_bytes(seed, SHORTEST / 2, 200));
        assert!(in_halves(&[&repeated[..], &between, &repeated].concat()).is_none());
    }
}
