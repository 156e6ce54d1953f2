//! Makes an [`Entry`] and a [`Reader`] of a member of a zip or a 7z.

use super::super::entry::{NANOSECONDS, Omissions};
use super::super::{Entry, Kind, Reader, path_of};
use super::fault::Protection;
use super::visit::Visitor;
use crate::Error;
use crate::host::pump::buffered_for;
use anyhow::{Result, ensure};
use std::io::{self, BufRead, Read};
use std::time::SystemTime;

/// The bits of a Unix mode that give the type of a file, and two of their values.
const TYPE_BITS: u32 = 0o170_000;
const FOLDER_TYPE: u32 = 0o040_000;
const SYMLINK_TYPE: u32 = 0o120_000;
/// Among the attributes of a member, those of DOS are in the low 16 bits, and any Unix mode is in
/// the high 16.
const DOS_READ_ONLY: u32 = 1;
const UNIX_MODE_SHIFT: u32 = 16;

/// The target of a symbolic link is held in memory. No system allows a longer one.
const LONGEST_LINK: u64 = 64 << 10;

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
pub struct Listed<'a> {
    pub name: &'a str,
    pub origin: Origin,
    pub attributes: u32,
    /// A final slash or the Unix mode can mark a folder too.
    pub is_marked_as_folder: bool,
    pub size: u64,
    pub modified: Option<Time>,
}

impl Listed<'_> {
    pub fn into_entry(self) -> Entry {
        let (mut name, unix_mode) = match self.origin {
            Origin::Unix => (self.name.to_owned(), self.attributes >> UNIX_MODE_SHIFT),
            Origin::Other => (self.name.replace('\\', "/"), 0),
        };
        // Any other type counts as a file. zip gives the type FIFO to what it reads from a pipe.
        let kind = match unix_mode & TYPE_BITS {
            _ if self.is_marked_as_folder || name.ends_with('/') => Kind::Folder,
            FOLDER_TYPE => Kind::Folder,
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
                owners_and_attributes: true,
                mode: unix_mode == 0,
                time_step: Some(modified.step),
            },
            ..Entry::default()
        }
    }
}

/// The decoded data of a member, held against its stated length and checksum.
///
/// The last bytes are given out only after both have been checked. So a caller that reads exactly
/// the stated length, and never asks for more, still learns of any damage.
pub struct CheckedData<R> {
    decoder: R,
    protection: Protection,
    /// How many of the stated bytes are still to come.
    left: u64,
    /// `None` if there is no checksum, or if the decoder checks it by itself.
    stated_crc: Option<u32>,
    crc: crc32fast::Hasher,
    /// Whether the decoder itself has failed. In a solid block, the later members are then lost.
    pub has_decoder_failed: bool,
}

impl<R: Read> CheckedData<R> {
    pub fn new(decoder: R, len: u64, stated_crc: Option<u32>, protection: Protection) -> Self {
        let crc = crc32fast::Hasher::new();
        Self { decoder, protection, left: len, stated_crc, crc, has_decoder_failed: false }
    }

    fn decode(&mut self, out: &mut [u8]) -> Result<usize, Error> {
        self.decoder.read(out).map_err(|error| {
            self.has_decoder_failed = true;
            self.protection.decoding_error(error)
        })
    }

    fn check_end(&mut self) -> Result<(), Error> {
        if self.decode(&mut [0])? > 0 {
            return Err(Error::Damaged("the member is longer than its header says"));
        }
        if self.stated_crc.is_some_and(|stated| stated != self.crc.clone().finalize()) {
            return Err(self.protection.invalid_data());
        }
        Ok(())
    }
}

impl<R: Read> Read for CheckedData<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let wanted = self.left.min(out.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let len = self.decode(&mut out[..wanted])?;
        if len == 0 {
            self.has_decoder_failed = true;
            return Err(Error::Damaged("the member is shorter than its header says").into());
        }
        self.crc.update(&out[..len]);
        self.left -= len as u64;
        if self.left == 0 {
            self.check_end()?;
        }
        Ok(len)
    }
}

/// Reads as much of the `data` as must be known before `entry` is visited: the target of a link, or
/// the end of a file that has no bytes.
fn prepare(entry: &mut Entry, data: &mut CheckedData<impl Read>) -> Result<()> {
    if entry.stored == 0 {
        data.check_end()?;
    }
    if entry.kind == Kind::Symlink {
        ensure!(entry.stored <= LONGEST_LINK, "the target of the link is too long");
        let mut target = Vec::new();
        data.read_to_end(&mut target).map_err(Error::from)?;
        entry.link = path_of(&target);
        entry.size = 0;
        entry.stored = 0;
    }
    Ok(())
}

impl Visitor<'_> {
    /// Visits the member `entry`, which has this `data`.
    pub(super) fn meet(
        &mut self,
        mut entry: Entry,
        data: &mut CheckedData<impl Read>,
    ) -> Result<()> {
        if let Err(error) = prepare(&mut entry, data) {
            (self.report)(&entry.name, Err(error));
            return Ok(());
        }
        let data: &mut dyn BufRead = &mut buffered_for(Some(entry.stored), data);
        (self.visit)(&entry, &mut Reader::at_data_of(&entry, data))
    }
}
