//! Finds and restores the *checks*: the checksums and lengths that gzip, zlib and zip keep of a
//! stream.
//!
//! Checks look random, but they follow from the stream. So the encoder clears them from the other
//! bytes, and the decoder fills them in again. A zip repeats them in its directory, along with the
//! file's name.

use super::starts::{Start, Wrapper, ZIP_HEADER_LEN, u16_at};
use crate::entropy::bytes::load_u64;
use std::collections::{HashMap, VecDeque};
use std::ops::Range;

const ENTRY: &[u8] = b"PK\x01\x02";
const ENTRY_LEN: usize = 46;
const LONGEST_NAME: usize = 1024;

pub fn adler32(bytes: &[u8]) -> u32 {
    simd_adler32::adler32(&bytes)
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Check {
    /// The trailer after a gzip member.
    Gzip,
    /// The Adler-32 after a zlib stream.
    Zlib,
    /// The data descriptor after a stream in a zip.
    Descriptor,
    /// The fields of the zip's local header, before the stream.
    Local,
    /// The fields of the stream's entry in the zip's central directory.
    Central,
}

/// What to write where the checks lie.
#[derive(Clone, Copy, PartialEq)]
pub enum Fill {
    Zeros,
    Values,
}

/// Which checks a stream has, and where a zip has them.
#[derive(Clone, Copy, Default)]
pub struct Checks {
    /// A bit for each of [`Check::ALL`].
    pub present: u8,
    pub header: usize,
    pub entry: usize,
    /// Where the zip starts, modulo 2³².
    pub base: u32,
}

impl Check {
    pub const ALL: [Self; 5] =
        [Self::Gzip, Self::Zlib, Self::Descriptor, Self::Local, Self::Central];

    pub fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// What the checks of a stream are made of.
pub struct Sums {
    crc: u32,
    adler: u32,
    len: u32,
    packed_len: u32,
    end: usize,
}

impl Sums {
    /// Works out the sums that the `wanted` checks need, for a stream that lies in `extents`.
    pub fn new(wanted: u8, contents: &[u8], extents: &[Range<usize>]) -> Self {
        let zlib = Check::Zlib.bit();
        Self {
            crc: if wanted & !zlib != 0 { crc32fast::hash(contents) } else { 0 },
            adler: if wanted & zlib != 0 { adler32(contents) } else { 0 },
            len: contents.len() as u32,
            packed_len: extents.iter().map(Range::len).sum::<usize>() as u32,
            end: extents.last().map_or(0, |extent| extent.end),
        }
    }
}

impl Checks {
    pub fn has(&self, check: Check) -> bool {
        self.present & check.bit() != 0
    }

    /// The fields of a `check`, each as its position in `block` and the bytes that belong there.
    fn fields(&self, check: Check, sums: &Sums, block: &[u8]) -> Option<Vec<(usize, Vec<u8>)>> {
        let words =
            |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
        let all = words(&[sums.crc, sums.packed_len, sums.len]);
        let fields = match check {
            Check::Gzip => vec![(sums.end, words(&[sums.crc, sums.len]))],
            Check::Zlib => vec![(sums.end, words(&[sums.adler.swap_bytes()]))],
            Check::Descriptor => vec![(sums.end + 4, all)],
            Check::Local => vec![(self.header + 14, all)],
            Check::Central => {
                let name = block
                    .get(self.header + ZIP_HEADER_LEN..)?
                    .get(..u16_at(block, self.header + 26)?)?;
                if name.len() > LONGEST_NAME {
                    return None;
                }
                let offset = words(&[(self.header as u32).wrapping_sub(self.base)]);
                vec![(self.entry + 16, all), (self.entry + ENTRY_LEN - 4, [&offset, name].concat())]
            }
        };
        fields.iter().all(|(at, bytes)| at + bytes.len() <= block.len()).then_some(fields)
    }

    /// Writes the checks to `block`, or zeros in their place. Returns `None` if one lies outside
    /// it.
    pub fn write(&self, sums: &Sums, block: &mut [u8], fill: Fill) -> Option<()> {
        for check in Check::ALL.into_iter().filter(|&check| self.has(check)) {
            for (at, mut bytes) in self.fields(check, sums, block)? {
                if fill == Fill::Zeros {
                    bytes.fill(0);
                }
                block[at..][..bytes.len()].copy_from_slice(&bytes);
            }
        }
        Some(())
    }
}

/// Finds the checks of each stream of a block.
pub struct Finder<'a> {
    block: &'a [u8],
    /// The positions of the directory entries that no stream has claimed yet. The key is an entry's
    /// CRC and packed length.
    entries: HashMap<u64, VecDeque<usize>>,
}

impl<'a> Finder<'a> {
    /// Entries are sought only in the `gaps` between streams.
    pub fn new(block: &'a [u8], gaps: impl Iterator<Item = Range<usize>>) -> Self {
        let finder = memchr::memmem::Finder::new(ENTRY);
        let mut entries = HashMap::<u64, VecDeque<usize>>::new();
        for gap in gaps {
            for entry in finder.find_iter(&block[gap.clone()]).map(|at| gap.start + at) {
                entries.entry(load_u64(block, entry + 16)).or_default().push_back(entry);
            }
        }
        Self { block, entries }
    }

    /// Finds which checks of the stream at `start` have the values that its `contents` predict.
    pub fn find(
        &mut self,
        start: Start,
        contents: &[u8],
        extents: &[Range<usize>],
    ) -> (Checks, Sums) {
        let possible: &[Check] = match start.wrapper {
            Wrapper::Gzip => &[Check::Gzip],
            Wrapper::Zip => &[Check::Descriptor, Check::Local, Check::Central],
            Wrapper::Zlib | Wrapper::Png(_) => &[Check::Zlib],
        };
        let block = self.block;
        let sums = Sums::new(possible[0].bit(), contents, extents);
        let key = u64::from(sums.packed_len) << 32 | u64::from(sums.crc);
        let entries = self.entries.get_mut(&key).filter(|_| start.wrapper == Wrapper::Zip);
        let entry = entries.and_then(VecDeque::pop_front).unwrap_or(block.len());
        let base =
            (start.header as u32).wrapping_sub(load_u64(block, entry + ENTRY_LEN - 4) as u32);
        let mut checks = Checks { present: 0, header: start.header, entry, base };
        for &check in possible {
            let fields = checks.fields(check, &sums, block);
            if fields.is_some_and(|fields| {
                fields.iter().all(|(at, bytes)| block[*at..].starts_with(bytes))
            }) {
                checks.present |= check.bit();
            }
        }
        (checks, sums)
    }
}
