//! Sorts regular files so that those that are alike stand together.
//!
//! Three releases of a package each have a `utils/text.py`, tens of megabytes apart in the order of
//! the tree. Sorted by their paths read backwards, the three are neighbours, and one short block
//! holds them all. Before the path come the file's class and its suffix, so that a block also tends
//! to hold one sort of data.

use super::collect::Found;
use super::parts;
use crate::system::files::open_regular;
use crate::system::status::{FinalLink, HasStatus};
use std::io::{self, Read};

/// This many bytes at the start of a file decide its class.
const START_LEN: usize = 512;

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

/// The first bytes of `file`. Something else may have taken its place since it was found, and
/// opening a FIFO or a device has effects, so its type is checked again first.
fn read_start(file: &Found) -> io::Result<Vec<u8>> {
    let mut start = Vec::with_capacity(START_LEN);
    let status = file.path.link_status()?;
    if status.is_file() && status.len > 0 {
        let opened = open_regular(&file.path, FinalLink::Refuse)?;
        opened.take(START_LEN as u64).read_to_end(&mut start)?;
    }
    Ok(start)
}

/// Files are compared by these fields, in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SortKey<'a> {
    class: Class,
    suffix: &'a [u8],
    parts_from_last: Vec<&'a [u8]>,
}

impl<'a> SortKey<'a> {
    fn of(file: &'a Found) -> Self {
        // A file that cannot be read is reported when it is added.
        let start = read_start(file).unwrap_or_default();
        let mut parts_from_last: Vec<&[u8]> = parts(file.key()).collect();
        parts_from_last.reverse();
        Self {
            class: Class::of(&start),
            suffix: file.name.extension().unwrap_or_default().as_encoded_bytes(),
            parts_from_last,
        }
    }
}

/// Sorts regular `files` by their class, then by their suffix, and then by the parts of their
/// names from the last to the first.
pub fn sort_by_likeness(files: &mut [&Found]) {
    files.sort_by_cached_key(|&file| SortKey::of(file));
}
