//! Ends of blocks that the content chooses, so that an edit leaves the later blocks as they were.
//!
//! Of all places in the last two thirds of a full block, the one whose bytes before it have the lowest hash
//! is taken. An edit moves that stretch only a little, so the same place nearly always wins again.

use crate::filter::probe::line_end_before;

/// An edit costs a block this long at most. Shorter blocks would cost more in size.
pub const LONGEST_RSYNCABLE: usize = 3 << 20;

pub fn chosen_by_content(block: &[u8]) -> usize {
    let (mut hash, mut best) = (0u64, (u64::MAX, block.len()));
    for (at, &byte) in block.iter().enumerate().skip(block.len() / 3) {
        // A byte is shifted out after 64 more.
        let scrambled = (u64::from(byte) + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        hash = (hash << 1).wrapping_add(scrambled ^ scrambled >> 29);
        if hash <= best.0 {
            best = (hash, at + 1);
        }
    }
    line_end_before(block, best.1)
}
