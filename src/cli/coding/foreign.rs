//! Opening an input as a zip or a 7z, with a progress bar and the password of the run.

use crate::cli::args::Args;
use crate::cli::files::input::Input;
use crate::cli::files::keys;
use crate::cli::progress::Progress;
use crate::cli::report;
use anyhow::{Result, ensure};
use luisa::archive::foreign::{self, ForeignArchive, Layout, Means, Visitor};
use luisa::archive::{Entry, Kind, Reader};
use luisa::host::paths::Name;
use std::cell::Cell;
use std::io::BufRead;
use std::path::Path;

/// An open zip or 7z.
pub struct Foreign<'a> {
    pub archive: Box<dyn ForeignArchive + 'a>,
    _progress: Progress,
}

/// Whether `error`, from the work on a member, came from reading its data, and not from what was
/// done with that.
pub fn is_of_member_data(error: &anyhow::Error) -> bool {
    error.is::<luisa::Error>()
}

fn password() -> Result<String> {
    keys::get().password()
}

impl<'a> Foreign<'a> {
    /// Reads the directory of the archive in `input`, for which [`Input::foreign_layout`] has given
    /// this `layout`.
    pub fn open(args: &Args, input: &'a Input, layout: Layout) -> Result<Self> {
        let progress = Progress::start(args, input.name(), input.len());
        let means = Means { memory: args.resources().memory, password };
        let archive = foreign::open(progress.track(input.reader_from_start()), layout, means)?;
        if archive.hides_namesakes() {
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

    /// Decodes and checks every member, and reports those that fail. `name` is that of the archive.
    pub fn test(&mut self, name: &Path) -> Result<()> {
        let failures = Cell::new(0);
        let report = |member: &Path, outcome: Result<()>| {
            if let Err(error) = outcome {
                failures.set(failures.get() + 1);
                report::outcome(Some(name), Err(error.context(Name(member).to_string())));
            }
        };
        let visit = &mut |entry: &Entry, data: &mut Reader<&mut dyn BufRead>| {
            if entry.kind == Kind::File {
                report(&entry.name, data.contents(entry, |_| Ok(())));
            }
            Ok(())
        };
        self.archive.read(Visitor { wants: &mut |_| true, visit, report: &report })?;
        ensure!(failures.get() == 0, "{} of its members failed the test", failures.get());
        Ok(())
    }
}
