//! Finds large files that share much of their content, whatever their names: copies, and programs
//! that were linked from the same objects.
//!
//! A rolling hash goes over each file, and the few values that pass a test are its *fingerprints*.
//! The test looks only at the content, so two files have the same ones wherever they agree.

use foldhash::HashMap;
use std::io::{self, BufRead};

/// One position in 2 to this power gives a fingerprint.
const SPARSENESS: u32 = 12;
/// A file joins a family if the family already has one in this many of the file's fingerprints.
const SHARED_FRACTION: usize = 6;
/// This many fingerprints stand for 1 GiB of files, and take about 10 MB. Later files can join a
/// family, but start none that others could join.
const MOST_REMEMBERED: usize = 1 << 18;
/// Only the start of a longer file is read. It fills a block of its own anyway.
pub const MOST_READ: u64 = 16 << 20;

/// The distinct fingerprints of `content`, sorted.
pub fn fingerprints(mut content: impl BufRead) -> io::Result<Vec<u64>> {
    const SCRAMBLE: u64 = 0x9E37_79B9_7F4A_7C15;
    let mut found = Vec::new();
    let mut hash = 0u64;
    while let bytes @ [_, ..] = content.fill_buf()? {
        for &byte in bytes {
            // The shift drops a byte from the hash after 32 more have come.
            hash = (hash << 2).wrapping_add((u64::from(byte) + 1).wrapping_mul(SCRAMBLE));
            if hash >> (u64::BITS - SPARSENESS) == 1 && found.last() != Some(&hash) {
                found.push(hash);
            }
        }
        let len = bytes.len();
        content.consume(len);
    }
    found.sort_unstable();
    found.dedup();
    Ok(found)
}

/// Sorts files into *families*, by their fingerprints.
#[derive(Default)]
pub struct Families {
    /// The family in which each fingerprint was first seen.
    owners: HashMap<u64, usize>,
    count: usize,
}

impl Families {
    /// Returns the number of the family of the next file. A new family gets the next number.
    pub fn add(&mut self, fingerprints: &[u64]) -> usize {
        let owner = |fingerprint| self.owners.get(fingerprint).copied();
        let mut votes: Vec<usize> = fingerprints.iter().filter_map(owner).collect();
        votes.sort_unstable();
        let family = match votes.chunk_by(PartialEq::eq).max_by_key(|same| same.len()) {
            Some(most) if most.len() * SHARED_FRACTION >= fingerprints.len() => most[0],
            _ => self.count,
        };
        self.count = self.count.max(family + 1);
        let room = MOST_REMEMBERED - self.owners.len();
        for &fingerprint in fingerprints.iter().take(room) {
            self.owners.entry(fingerprint).or_insert(family);
        }
        family
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::skewed_bytes;

    #[test]
    fn files_that_share_a_half_are_one_family_wherever_it_lies() {
        let [first, second, third, fourth] =
            [1, 2, 3, 4].map(|seed| skewed_bytes(seed, 200_001, 200));
        let files = [[&first[..], &second].concat(), third, [&fourth[..], &first].concat(), vec![]];
        let mut families = Families::default();
        let numbers = files.map(|file| families.add(&fingerprints(&file[..]).unwrap()));
        assert_eq!(numbers, [0, 1, 0, 2]);
    }
}
