//! Opening an input as a zip or a 7z, with a progress bar and the password of the run.

use crate::cli::args::Args;
use crate::cli::files::input::Input;
use crate::cli::files::keys;
use crate::cli::progress::Progress;
use crate::cli::report;
use anyhow::Result;
use luisa::archive::foreign::{self, ArchiveKind, ForeignArchive, ReadOptions};

/// An open zip or 7z.
pub struct Foreign<'a> {
    pub archive: Box<dyn ForeignArchive + 'a>,
    _progress: Progress,
}

/// Whether `error`, from the work on a member, came from reading its data, and not from what was
/// done with that.
pub fn is_read_error(error: &anyhow::Error) -> bool {
    error.is::<luisa::Error>()
}

fn password() -> Result<String> {
    keys::get().password()
}

impl<'a> Foreign<'a> {
    /// Reads the directory of the archive in `input`, for which [`Input::foreign_kind`] has given
    /// this `kind`.
    pub fn open(args: &Args, input: &'a Input, kind: ArchiveKind) -> Result<Self> {
        let progress = Progress::start(args, input.name(), input.len());
        let read_options = ReadOptions { memory: args.resources().memory, password };
        let archive = foreign::open(progress.track(input.reader_from_start()), kind, read_options)?;
        if archive.has_duplicate_names() {
            report::note(input.name(), "has several members of one name; only the last is read");
        }
        Ok(Self { archive, _progress: progress })
    }

    /// Ends the progress bar, for a caller that goes on to print a listing.
    pub fn without_bar(self) -> Box<dyn ForeignArchive + 'a> {
        self.archive
    }

    /// The total size of its files.
    pub fn original_len(&self) -> u64 {
        self.archive.entries().fold(0, |sum, entry| sum.saturating_add(entry.size))
    }
}
