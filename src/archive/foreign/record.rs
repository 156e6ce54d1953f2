//! Makes an [`Entry`] of what the directory of a zip or a 7z says about a member.

use super::super::entry::{NANOSECONDS, Omissions};
use super::super::{Entry, Kind};
use std::time::SystemTime;

/// The bits of a Unix mode that give the type of a file, and two of their values.
const TYPE_BITS: u32 = 0o170_000;
const FOLDER_TYPE: u32 = 0o040_000;
const SYMLINK_TYPE: u32 = 0o120_000;
/// Among the attributes of a member, those of DOS are in the low 16 bits, and any Unix mode is in
/// the high 16.
const DOS_READ_ONLY: u32 = 1;
const DOS_FOLDER: u32 = 0x10;
const UNIX_MODE_SHIFT: u32 = 16;

/// Windows counts time in ticks of 100 ns, from the year 1601.
const WINDOWS_TICK: i128 = 100;
const SECONDS_FROM_1601_TO_1970: i128 = 11_644_473_600;

/// When a member's file was last modified.
pub struct Time {
    /// Nanoseconds since 1970.
    pub value: i128,
    /// The unit in which the format counts, in nanoseconds.
    pub step: i128,
}

impl Time {
    pub fn from_windows(ticks: u64) -> Self {
        let value = i128::from(ticks) * WINDOWS_TICK - SECONDS_FROM_1601_TO_1970 * NANOSECONDS;
        Self { value, step: WINDOWS_TICK }
    }

    /// The ticks of Windows for so many `nanoseconds` since 1970, if it can count them.
    pub fn to_windows(nanoseconds: i128) -> Option<u64> {
        ((nanoseconds + SECONDS_FROM_1601_TO_1970 * NANOSECONDS) / WINDOWS_TICK).try_into().ok()
    }

    /// For a member that has no time. Its file gets the present time, and any time matches it.
    fn unknown() -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self { value: now.as_nanos() as i128, step: i128::MAX }
    }
}

/// The kind of system that a member was archived on.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// The attributes hold a mode, and a backslash is an ordinary character of a name.
    Unix,
    /// A backslash separates the parts of a name, as a slash does.
    Other,
}

/// What the directory of a zip or a 7z says of a member.
pub struct DirectoryRecord<'a> {
    pub name: &'a str,
    pub origin: Origin,
    pub attributes: u32,
    /// A final slash or the attributes can mark a folder too.
    pub is_marked_as_folder: bool,
    pub size: u64,
    pub modified: Option<Time>,
}

impl DirectoryRecord<'_> {
    pub fn into_entry(self) -> Entry {
        let (mut name, unix_mode) = match self.origin {
            Origin::Unix => (self.name.to_owned(), self.attributes >> UNIX_MODE_SHIFT),
            Origin::Other => (self.name.replace('\\', "/"), 0),
        };
        // Any other type counts as a file. zip gives the type FIFO to what it reads from a pipe.
        let kind = match unix_mode & TYPE_BITS {
            _ if self.is_marked_as_folder || name.ends_with('/') => Kind::Folder,
            FOLDER_TYPE => Kind::Folder,
            0 if self.attributes & DOS_FOLDER != 0 => Kind::Folder,
            SYMLINK_TYPE => Kind::Symlink,
            _ => Kind::File,
        };
        if kind == Kind::Folder && !name.ends_with('/') {
            name.push('/');
        }
        let mode = if unix_mode != 0 {
            // The owner is not stored, so the set-ID bits would grant the rights of the wrong user.
            unix_mode & 0o777
        } else if kind == Kind::Folder {
            0o755
        } else if self.attributes & DOS_READ_ONLY != 0 {
            0o444
        } else {
            0o644
        };
        let modified = self.modified.unwrap_or_else(Time::unknown);
        Entry {
            name: name.into(),
            kind,
            mode,
            modified: modified.value,
            size: self.size,
            stored: self.size,
            omissions: Omissions {
                lacks_owners: true,
                lacks_mode: unix_mode == 0,
                time_step: Some(modified.step),
            },
            ..Entry::default()
        }
    }
}
