//! `--archive` into a zip.

use super::new::{NOTHING_TO_ARCHIVE, NewArchive, metadata_to_keep, say_added};
use super::report_on;
use crate::cli::args::Args;
use crate::cli::coding::target::Target;
use crate::cli::progress::Progress;
use anyhow::{Result, ensure};
use luisa::archive::Found;
use luisa::archive::foreign::{self, ZipOptions, ZipOutput};
use std::cell::Cell;
use std::path::Path;

/// Writes the `new` archive of the `files`. Returns its length.
pub fn write_zip(args: &Args, new: NewArchive, files: &[Found]) -> Result<u64> {
    let NewArchive { name, mut options, target, output, .. } = new;
    let progress = Progress::start(args, name, Some(files.iter().map(Found::data_len).sum()));
    let has_members = Cell::new(false);
    let zip_options = ZipOptions {
        level: options.level,
        keeping: metadata_to_keep(args)?,
        resources: options.resources,
        report: &report_on,
        on_added: &|member: &Path| {
            say_added(args, member);
            has_members.set(true);
        },
        on_read: &|len| progress.set(progress.done() + len),
    };
    let len = match output.only_open_file() {
        Some(file) if !target.is_encrypted() => {
            foreign::write_zip(ZipOutput::File(file), files, zip_options)?
        }
        _ => {
            let mut sink = target.begin(args, output, &mut options)?;
            foreign::write_zip(ZipOutput::Stream(&mut sink), files, zip_options)?;
            Target::end(sink)?.len()
        }
    };
    let has_only_top_folder = files.iter().all(|found| found.name.as_os_str().is_empty());
    ensure!(has_members.get() || has_only_top_folder, NOTHING_TO_ARCHIVE);
    Ok(len)
}
