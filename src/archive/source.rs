//! Reads a file that goes into an archive, and tells whether it changed meanwhile.

use super::Report;
use super::collect::{Found, unless_vanished};
use super::entry::{Entry, Kind};
use super::read::Stretch;
use crate::host::pump::{buffered_for, pump};
use crate::host::warning::warning;
use crate::system::files::open_regular;
use crate::system::status::{FinalLink, HasStatus, Status};
use anyhow::Result;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;

/// How the adding of one file went.
pub enum Added {
    /// The file could not be opened, which has been reported.
    No,
    /// The file has a sound member with this name.
    Whole(PathBuf),
    /// The file has a member, but it grew or was written to while it was read.
    Changed(PathBuf),
    /// The file has a member, but it shrank while it was read. Zeros stand for what was gone.
    Shrank(PathBuf),
}

impl Added {
    /// The name of the member of `file`, if it has one. Warns of any fault in that member.
    pub fn into_name(self, file: &Found, report: Report) -> Option<PathBuf> {
        match self {
            Added::No => None,
            Added::Whole(name) => Some(name),
            Added::Shrank(name) => {
                let text = "changed while it was being read; zeros stand for what was cut off";
                report(&file.path, warning(text));
                Some(name)
            }
            Added::Changed(name) => {
                report(&file.path, warning("changed while it was being read"));
                Some(name)
            }
        }
    }
}

/// Takes the data of a member, a piece at a time.
pub type Put<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// A file that is about to be stored.
pub struct Source {
    pub status: Status,
    /// The open file, if it is a regular one.
    pub file: Option<File>,
}

impl Source {
    /// Looks at `found` again, since it may have changed, and opens it if it is a regular file.
    pub fn open(found: &Found) -> Result<Self> {
        let status = unless_vanished(found.path.link_status())?;
        if status.is_file() {
            let file = unless_vanished(open_regular(&found.path, FinalLink::Refuse))?;
            return Ok(Self { status: file.status()?, file: Some(file) });
        }
        // A folder is stored with the time that it had when its contents were listed. Writing the
        // archive may have changed that time since.
        let is_listed_folder =
            status.is_dir() && found.status.is_dir() && status.is_same_file(&found.status);
        let status = if is_listed_folder { found.status.clone() } else { status };
        Ok(Self { status, file: None })
    }

    /// The open file, unless its member `entry` has no data, as a hard link has none.
    fn file_for(&self, entry: &Entry) -> Option<&File> {
        self.file.as_ref().filter(|_| entry.kind == Kind::File)
    }

    /// Passes the data of its member `entry` to `put`. The header has promised so many bytes, so
    /// zeros stand for any that are gone. Returns how many those were.
    pub fn read_data(&self, entry: &Entry, put: Put) -> Result<u64> {
        let Some(mut file) = self.file_for(entry) else { return Ok(0) };
        let mut missing = 0;
        let whole_file = 0..entry.size;
        for piece in entry.pieces.as_deref().unwrap_or(std::slice::from_ref(&whole_file)) {
            file.seek(SeekFrom::Start(piece.start))?;
            let mut data = file.take(piece.end - piece.start);
            pump(&mut buffered_for(Some(entry.stored), &mut data), &mut *put)?;
            if data.limit() > 0 {
                missing += data.limit();
                Stretch::Hole(data.limit()).spell(&mut *put)?;
            }
        }
        Ok(missing)
    }

    /// Whether its member `entry` is sound, once its data has been read with so many bytes
    /// `missing`.
    pub fn check_unchanged(&self, entry: &Entry, missing: u64) -> Result<Added> {
        let name = entry.name.clone();
        let Some(file) = self.file_for(entry) else { return Ok(Added::Whole(name)) };
        let before = &self.status;
        let after = file.status()?;
        Ok(if missing > 0 || after.len < before.len {
            Added::Shrank(name)
        } else if after.len != before.len || after.modified != before.modified {
            Added::Changed(name)
        } else {
            Added::Whole(name)
        })
    }
}
