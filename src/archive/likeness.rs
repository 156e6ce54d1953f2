//! Sorts regular files so that those that are alike stand together.
//!
//! Three releases of a package each have a `utils/text.py`, tens of megabytes apart in the order of
//! the tree. Sorted by their paths read backwards, the three are neighbours, and one short block
//! holds them all. Before the path come the file's class and its suffix, so that a block also tends
//! to hold one sort of data.
//!
//! Two kinds of likeness cut across that order. Files that differ only in their suffix, such as a
//! catalogue's `.po` and `.mo`, stay together. So do large files that are [kin] by their content.

use super::collect::Found;
use super::kin::{self, Families};
use super::parts;
use crate::system::files::open_regular;
use crate::system::status::{FinalLink, HasStatus};
use foldhash::HashMap;
use std::cmp::Reverse;
use std::io::{self, BufReader, Read};

/// This many bytes at the start of a file decide its class.
const START_LEN: usize = 512;

/// Files from this length are read to find their kin. Shorter ones would gain little.
const SHORTEST_WITH_KIN: u64 = 256 << 10;

const PROGRAM_MAGICS: &[&[u8]] = &[
    b"\x7FELF",
    b"MZ",               // Windows
    b"\xCE\xFA\xED\xFE", // Mach-O, 32 bits
    b"\xCF\xFA\xED\xFE", // Mach-O, 64 bits
    b"\0asm",            // WebAssembly
    b"!<arch>\n",        // a static library
];

const PACKED_MAGICS: &[&[u8]] = &[
    b"\x1F\x8B",         // gzip
    b"\x28\xB5\x2F\xFD", // zstd
    b"\xFD7zXZ",
    b"BZh",
    b"\x8CLSA",
    b"\x8CM",
    b"7z\xBC\xAF",
    b"PK\x03\x04", // zip
    b"%PDF",
    b"\x89PNG",
    b"\xFF\xD8\xFF", // JPEG
    b"GIF8",
    b"OggS",
    b"wOFF",
    b"wOF2",
];

/// What a file holds. The classes are stored in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Program,
    OtherBinary,
    Packed,
    Text,
}

impl Class {
    /// The class of a file that has this `start`.
    fn of(start: &[u8]) -> Self {
        let starts_with_any =
            |magics: &[&[u8]]| magics.iter().any(|magic| start.starts_with(magic));
        if starts_with_any(PROGRAM_MAGICS) {
            Class::Program
        } else if starts_with_any(PACKED_MAGICS) {
            Class::Packed
        } else if start.iter().any(|&byte| byte < b'\t') {
            Class::OtherBinary
        } else {
            Class::Text
        }
    }
}

/// The first `len` bytes of `file`. Something else may have taken its place since it was found, and
/// opening a FIFO or a device has effects, so its type is checked again first.
fn open_start(file: &Found, len: u64) -> io::Result<impl Read> {
    if !file.path.link_status()?.is_file() {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    Ok(open_regular(&file.path, FinalLink::Refuse)?.take(len))
}

fn class_of(file: &Found) -> Class {
    let mut start = Vec::with_capacity(START_LEN);
    if file.status.len > 0 {
        // A file that cannot be read is reported when it is added.
        let _ =
            open_start(file, START_LEN as u64).and_then(|mut file| file.read_to_end(&mut start));
    }
    Class::of(&start)
}

/// The name of `file` without its suffix, and that suffix with its dot.
fn stem_and_suffix(file: &Found) -> (&[u8], &[u8]) {
    let suffix_len = file.name.extension().map_or(0, |suffix| 1 + suffix.len());
    file.key().split_at(file.key().len().saturating_sub(suffix_len))
}

/// Sorts `files` by their class, then by their suffix, and then by the parts of their stems from
/// the last to the first. Files with one stem all take the greatest class and suffix among them.
fn sort_by_names(files: &mut [&Found]) {
    let mut group_keys = HashMap::<&[u8], (Class, &[u8])>::default();
    for &file in &*files {
        let (stem, suffix) = stem_and_suffix(file);
        let own = (class_of(file), suffix);
        group_keys.entry(stem).and_modify(|sort| *sort = own.max(*sort)).or_insert(own);
    }
    files.sort_by_cached_key(|&file| {
        let (stem, suffix) = stem_and_suffix(file);
        let mut parts_from_last: Vec<&[u8]> = parts(stem).collect();
        parts_from_last.reverse();
        (group_keys[stem], parts_from_last, suffix)
    });
}

/// Moves the large `files` that have kin to the front, family by family. The largest family comes
/// first, where it starts a block, and so is cut the fewest times.
fn gather_families(files: &mut Vec<&Found>) {
    let mut families = Families::default();
    let mut members = Vec::<Vec<usize>>::new();
    for (index, file) in files.iter().enumerate() {
        if file.status.len < SHORTEST_WITH_KIN {
            continue;
        }
        let content = open_start(file, kin::MOST_READ).map(BufReader::new);
        let family = families.add(&content.and_then(kin::fingerprints).unwrap_or_default());
        members.resize(members.len().max(family + 1), Vec::new());
        members[family].push(index);
    }
    members.retain(|family| family.len() > 1);
    let total_len =
        |family: &Vec<usize>| family.iter().map(|&index| files[index].status.len).sum::<u64>();
    members.sort_by_cached_key(|family| Reverse(total_len(family)));
    let mut others: Vec<Option<&Found>> = files.drain(..).map(Some).collect();
    files.extend(members.into_iter().flatten().filter_map(|index| others[index].take()));
    files.extend(others.into_iter().flatten());
}

pub fn sort_by_likeness(files: &mut Vec<&Found>) {
    sort_by_names(files);
    gather_families(files);
}
