//! Summaries by which an update tells, without reading either, whether a file matches its member.
//!
//! A [`Stamp`] summarizes the member's metadata. A [`Sighting`] is the ctime and the inode number
//! that the file had when its contents were last known to match the member's.

use super::entry::{Entry, Kind, NANOSECONDS};
use super::pax::number;
use crate::system::status::Status;

/// Tar's letter for each kind.
const LETTERS: [(u8, Kind); 9] = [
    (b'0', Kind::File),
    (b'1', Kind::HardLink),
    (b'2', Kind::Symlink),
    (b'3', Kind::CharacterDevice),
    (b'4', Kind::BlockDevice),
    (b'5', Kind::Folder),
    (b'6', Kind::Fifo),
    (b'V', Kind::Label),
    (b'M', Kind::Continued),
];

/// A summary of a member's metadata, which the catalog keeps.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    pub kind: Kind,
    modified: i128,
    /// A CRC of its mode, owner, device, link target, access lists and attributes.
    check: u32,
    /// The file's ctime and inode number when it was last known to have the member's contents.
    pub seen: Option<Sighting>,
}

/// The ctime and the inode number of a file. While both stay the same, so do its contents, because
/// no program can set a ctime back. The inode number tells apart two files that were written in
/// one tick of the clock, and have been swapped since.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sighting {
    ctime: i128,
    inode: i128,
}

impl Sighting {
    pub fn of(file: &Status) -> Self {
        Self { ctime: file.changed, inode: file.identity.1.cast_signed() }
    }
}

impl Stamp {
    pub fn of(entry: &Entry) -> Self {
        let mut check = crc32fast::Hasher::new();
        let [major, minor] = entry.device.map(u64::from);
        for number in [entry.mode.into(), entry.user.id, entry.group.id, major, minor] {
            check.update(&number.to_le_bytes());
        }
        let link = super::bytes_of(&entry.link);
        let lists = entry.lists.iter().map(|list| list.as_deref().unwrap_or_default());
        let attributes = entry.attributes.iter().flat_map(|(name, value)| [&name[..], value]);
        for bytes in [&*link].into_iter().chain(lists).chain(attributes) {
            check.update(&(bytes.len() as u64).to_le_bytes());
            check.update(bytes);
        }
        Self { kind: entry.kind, modified: entry.modified, check: check.finalize(), seen: None }
    }

    /// Whether the stamp has the time of `file`: exactly, or in whole seconds as most tars keep it.
    pub fn has_time_of(&self, file: &Self) -> bool {
        let without_fraction = file.modified - file.modified.rem_euclid(NANOSECONDS);
        self.modified == file.modified || self.modified == without_fraction
    }

    /// Whether the stamp matches that of `file` in all but the time.
    pub fn has_metadata_of(&self, file: &Self) -> bool {
        self.kind == file.kind && self.check == file.check
    }

    /// Appends a line to `text`, with the kind's letter, the check and the time.
    pub fn put(&self, text: &mut Vec<u8>) {
        if let Some(&(letter, _)) = LETTERS.iter().find(|(_, kind)| *kind == self.kind) {
            text.push(letter);
        }
        for number in [self.check.into(), self.modified] {
            text.push(b' ');
            text.extend(itoa::Buffer::new().format(number).as_bytes());
        }
        text.push(b'\n');
    }

    /// The reverse of [`Stamp::put`].
    pub fn parse(line: &[u8]) -> Option<Self> {
        let [letter, b' ', numbers @ ..] = line else { return None };
        let (check, modified) = numbers.split_at(memchr::memchr(b' ', numbers)?);
        Some(Self {
            kind: LETTERS.iter().find(|(own, _)| own == letter)?.1,
            modified: str::from_utf8(modified).ok()?.trim_ascii().parse().ok()?,
            check: number(check)?.try_into().ok()?,
            seen: None,
        })
    }
}

/// Stands for a ctime that is the member's own time, as it is for most files.
const SAME_TIME: &str = "=";

/// A line for the sighting of each of the `stamps`, which is empty if there is none. It has the
/// ctime and the inode, each as its difference from the latest one that was given as a number.
pub fn sighting_lines(stamps: impl Iterator<Item = Stamp>) -> String {
    let mut text = String::new();
    let mut previous = Sighting::default();
    let mut digits = itoa::Buffer::new();
    for stamp in stamps {
        if let Some(Sighting { ctime, inode }) = stamp.seen {
            if ctime == stamp.modified {
                text += SAME_TIME;
            } else {
                text += digits.format(ctime.wrapping_sub(previous.ctime));
                previous.ctime = ctime;
            }
            text += " ";
            text += digits.format(inode.wrapping_sub(previous.inode));
            previous.inode = inode;
        }
        text += "\n";
    }
    text
}

/// The reverse of [`sighting_lines`]. A line that is not valid gives no sighting.
pub fn read_sighting_lines<'a>(text: &str, stamps: impl Iterator<Item = &'a mut Stamp>) {
    let mut previous = Sighting::default();
    let mut read = |line: &str, modified: i128| {
        let (ctime, inode) = line.split_once(' ')?;
        previous.inode = previous.inode.wrapping_add(inode.parse().ok()?);
        if ctime == SAME_TIME {
            return Some(Sighting { ctime: modified, ..previous });
        }
        previous.ctime = previous.ctime.wrapping_add(ctime.parse().ok()?);
        Some(previous)
    };
    for (stamp, line) in stamps.zip(text.lines()) {
        stamp.seen = read(line, stamp.modified);
    }
}
