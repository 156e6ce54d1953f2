//! `--archive` into a zip.

use super::new::{NewArchive, metadata_to_keep, say_added};
use super::report_on;
use crate::cli::args::Args;
use crate::cli::coding::target::Target;
use crate::cli::progress::Progress;
use anyhow::Result;
use luisa::archive::Found;
use luisa::archive::foreign::{self, ZipOptions, ZipOutput};

/// Writes the `new` archive of the `files`. Returns its length.
pub fn write_zip(args: &Args, new: NewArchive, files: &[Found]) -> Result<u64> {
    let NewArchive { name, mut options, target, output, .. } = new;
    let progress = Progress::start(args, name, Some(files.iter().map(Found::data_len).sum()));
    let zip_options = ZipOptions {
        level: options.level,
        keeping: metadata_to_keep(args)?,
        resources: options.resources,
        report: &report_on,
        on_added: &|member| say_added(args, member),
        on_read: &|len| progress.set(progress.done() + len),
    };
    if !target.is_encrypted()
        && let Some(file) = output.only_open_file()
    {
        return foreign::write_zip(ZipOutput::File(file), files, zip_options);
    }
    let mut sink = target.begin(args, output, &mut options)?;
    foreign::write_zip(ZipOutput::Stream(&mut sink), files, zip_options)?;
    Ok(Target::end(sink)?.len())
}
