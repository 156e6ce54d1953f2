//! Guessing from the blocks of a file whether it was made with a block size or with `--rsyncable`.
//!
//! Only the catalog of an archive records these options. For other files, the lengths of the blocks
//! give them away: a block size makes them all about equal, and `--rsyncable` makes them vary
//! within known bounds.

use crate::BlockInfo;

const MIB: u64 = 1 << 20;
/// The longest block that a level makes without joining any.
const LONGEST_OF_A_LEVEL: u64 = 16 * MIB;
/// No level has a full block that is shorter than this.
const SHORTEST_OF_A_LEVEL: u64 = MIB - MIB / 8;
/// Under `--rsyncable`, the content ends a block in the last two thirds of a full one, which gives
/// these bounds. A flush, by contrast, can end a block anywhere.
const SHORTEST_RSYNCABLE: u64 = MIB / 4;
const LONGEST_RSYNCABLE: u64 = 3 * MIB;

/// The option that decided where the blocks of a file end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Guess {
    /// The level or the method explains the blocks, or nothing does.
    NoOption,
    BlockSize(usize),
    Rsyncable,
}

/// What a compressed file holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Contents {
    /// Blocks also end at large members, so many of them are not full.
    Archive,
    Other,
}

/// The list of a file's blocks. There may be millions, so it keeps only what [`guess`] needs.
#[derive(Default)]
pub struct BlockList {
    /// The length of each block but the last of each stream, which is just whatever was left.
    inner_lens: Vec<u64>,
    /// The length of the latest block. Only the next one shows whether that ended its stream.
    latest_len: Option<u64>,
    longest: Option<BlockInfo>,
}

impl BlockList {
    pub fn push(&mut self, block: BlockInfo) {
        if !block.is_first {
            self.inner_lens.extend(self.latest_len);
        }
        self.latest_len = Some(block.original);
        if self.longest.as_ref().is_none_or(|longest| block.original > longest.original) {
            self.longest = Some(block);
        }
    }
}

/// Guesses the option that a file with these `blocks` was made with.
pub fn guess(blocks: &BlockList, contents: Contents) -> Guess {
    let Some(longest) = &blocks.longest else { return Guess::NoOption };
    let lens = &blocks.inner_lens;
    let has_inner_blocks = !lens.is_empty();
    let size = likely_block_size(longest.original);

    let are_all_full = has_inner_blocks && lens.iter().all(|&len| is_full(len, size));
    let is_short_for_a_level =
        contents == Contents::Archive && has_inner_blocks && longest.original < SHORTEST_OF_A_LEVEL;
    let is_long_for_a_level = longest.original > LONGEST_OF_A_LEVEL;
    if are_all_full || is_short_for_a_level || is_long_for_a_level {
        return if has_default_size(longest) {
            Guess::NoOption
        } else {
            Guess::BlockSize(size as usize)
        };
    }

    let is_rsyncable = has_inner_blocks
        && longest.original <= LONGEST_RSYNCABLE
        && lens.iter().all(|&len| len >= SHORTEST_RSYNCABLE);
    if is_rsyncable { Guess::Rsyncable } else { Guess::NoOption }
}

/// Whether a block of `len` bytes is full at this block `size`. A full block may be up to an eighth
/// short, so as to end with a line.
fn is_full(len: u64, size: u64) -> bool {
    (size - size / 8..=size).contains(&len)
}

/// The block size that gives a longest block of `len` bytes. A power of two is the most likely.
fn likely_block_size(len: u64) -> u64 {
    let round = len.next_power_of_two();
    if is_full(len, round) { round } else { len }
}

/// Whether a `block` is as long as its method or its level would have made it anyway.
fn has_default_size(block: &BlockInfo) -> bool {
    let method = block.method.as_str();
    let is_quick = method == "store"
        || method.starts_with("lzhuf:effort=1")
        || method.starts_with("lzhuf:effort=2");
    let sizes_in_mib: &[u64] = if is_quick { &[1, 2, 8, 16] } else { &[8, 16] };
    let was_joined = block.original > LONGEST_OF_A_LEVEL && method.contains("repeats");
    was_joined || sizes_in_mib.iter().any(|size| is_full(block.original, size * MIB))
}

#[cfg(test)]
mod tests {
    use super::Contents::{Archive, Other};
    use super::Guess::{BlockSize, NoOption, Rsyncable};
    use super::*;

    /// Each of the `streams` is given as the lengths of its blocks.
    fn list(streams: &[&[u64]], method: &str) -> BlockList {
        let mut blocks = BlockList::default();
        for lens in streams {
            for (index, &original) in lens.iter().enumerate() {
                blocks.push(BlockInfo {
                    offset: 0,
                    original,
                    compressed: 0,
                    method: method.into(),
                    is_first: index == 0,
                    memory: 0,
                });
            }
        }
        blocks
    }

    #[test]
    fn the_lengths_of_the_blocks_give_the_option_away() {
        let cases: &[(&str, &[u64], &str, Contents, Guess)] = &[
            ("no blocks", &[], "lzmix", Other, NoOption),
            ("one short block", &[5000], "lzmix", Other, NoOption),
            ("equal blocks", &[100_000, 100_000, 7], "lzmix", Other, BlockSize(100_000)),
            ("cut at lines", &[65_000, 65_500, 7], "lzmix", Other, BlockSize(65_536)),
            ("a level's size", &[8 * MIB, 8 * MIB, 7], "lzmix", Other, NoOption),
            ("a quick level's size", &[MIB, MIB, 7], "store", Other, NoOption),
            ("the same at a slow level", &[MIB, MIB, 7], "lzmix", Other, BlockSize(1 << 20)),
            ("one long block", &[32 * MIB], "lzmix", Other, BlockSize(32 << 20)),
            ("one joined block", &[32 * MIB], "repeats+lzmix", Other, NoOption),
            ("cut by content", &[MIB, 3 * MIB, 2 * MIB, 7], "lzmix", Other, Rsyncable),
            ("cut by flushes", &[300, 2 * MIB, 7], "lzmix", Other, NoOption),
            ("cut at members", &[65_536, 900, 65_536, 7], "lzmix", Archive, BlockSize(65_536)),
            ("the same in no archive", &[65_536, 900, 65_536, 7], "lzmix", Other, NoOption),
        ];
        for &(case, lens, method, contents, expected) in cases {
            assert_eq!(guess(&list(&[lens], method), contents), expected, "{case}");
        }
    }

    #[test]
    fn the_last_block_of_each_stream_need_not_be_full() {
        let blocks = list(&[&[4096, 7], &[4096, 4096, 300]], "lzmix");
        assert_eq!(guess(&blocks, Other), BlockSize(4096));
    }
}
