//! What tells, without reading either, whether a file is still as its member has it.

use super::entry::{Entry, Kind, NANOSECONDS};
use super::pax::number;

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

#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    pub kind: Kind,
    modified: i128,
    /// Of all else that it has besides its name, size and contents. Most members have the same.
    check: u32,
    /// The ctime that its file had when it was last known to have the member's contents.
    pub changed: Option<i128>,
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
        Self { kind: entry.kind, modified: entry.modified, check: check.finalize(), changed: None }
    }

    /// Most of tar's formats have no fraction of a second.
    pub fn has_time_of(&self, file: &Self) -> bool {
        [file.modified, file.modified - file.modified.rem_euclid(NANOSECONDS)]
            .contains(&self.modified)
    }

    /// Whether it is that of a `file`, apart from the time.
    pub fn is_like(&self, file: &Self) -> bool {
        (self.kind, self.check) == (file.kind, file.check)
    }

    /// Adds its line to `text`.
    pub fn put(&self, text: &mut Vec<u8>) {
        text.extend(LETTERS.iter().find(|(_, kind)| *kind == self.kind).map(|(letter, _)| letter));
        for number in [self.check.into(), self.modified] {
            text.push(b' ');
            text.extend(itoa::Buffer::new().format(number).as_bytes());
        }
        text.push(b'\n');
    }

    pub fn parse(line: &[u8]) -> Option<Self> {
        let [letter, b' ', numbers @ ..] = line else { return None };
        let (check, modified) = numbers.split_at(memchr::memchr(b' ', numbers)?);
        Some(Self {
            kind: LETTERS.iter().find(|(own, _)| own == letter)?.1,
            modified: str::from_utf8(modified).ok()?.trim_ascii().parse().ok()?,
            check: number(check)?.try_into().ok()?,
            changed: None,
        })
    }
}

/// The line for a ctime that is the member's own time, as it is for most files.
const SAME_TIME: &[u8] = b"=";

/// A line for the ctime of each of the `stamps`: empty, [`SAME_TIME`], or how much later it is than
/// the latest one that was given as a number.
pub fn ctime_lines(stamps: impl Iterator<Item = Stamp>) -> Vec<u8> {
    let mut text = Vec::new();
    let mut previous = 0i128;
    for stamp in stamps {
        match stamp.changed {
            None => {}
            Some(ctime) if ctime == stamp.modified => text.extend(SAME_TIME),
            Some(ctime) => {
                text.extend(itoa::Buffer::new().format(ctime.wrapping_sub(previous)).as_bytes());
                previous = ctime;
            }
        }
        text.push(b'\n');
    }
    text
}

/// The reverse of [`ctime_lines`]. A line that is not valid leaves its ctime unknown.
pub fn read_ctime_lines<'a>(text: &[u8], stamps: impl Iterator<Item = &'a mut Stamp>) {
    let mut previous = 0i128;
    for (stamp, line) in stamps.zip(text.split(|&byte| byte == b'\n')) {
        if line == SAME_TIME {
            stamp.changed = Some(stamp.modified);
        } else if let Some(step) = str::from_utf8(line).ok().and_then(|line| line.parse().ok()) {
            previous = previous.wrapping_add(step);
            stamp.changed = Some(previous);
        }
    }
}
