//! Content-defined chunking for `--rsyncable`: the bytes themselves choose where a block ends, so
//! that an edit leaves the later blocks as they were.
//!
//! A rolling hash runs over the last two thirds of a full block, and the cut goes where that hash
//! is lowest. An edit shifts the searched range only a little, so the same place nearly always wins
//! again.

use crate::filter::probe::line_end_before;

/// The longest rsyncable block, and so the most that a small edit changes. Shorter blocks would
/// compress worse.
pub const LONGEST_RSYNCABLE: usize = 3 << 20;

/// Where to end a block, given the bytes of a full one.
pub fn chosen_by_content(block: &[u8]) -> usize {
    let mut hash = 0u64;
    let mut lowest_hash = u64::MAX;
    let mut cut = block.len();
    for (at, &byte) in block.iter().enumerate().skip(block.len() / 3) {
        // The hash depends on only the latest 64 bytes, since each step shifts it by one bit.
        let scrambled = (u64::from(byte) + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        hash = (hash << 1).wrapping_add(scrambled ^ scrambled >> 29);
        if hash <= lowest_hash {
            lowest_hash = hash;
            cut = at + 1;
        }
    }
    line_end_before(block, cut)
}
