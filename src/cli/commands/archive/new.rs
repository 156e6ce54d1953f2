//! What creating and editing an archive have in common: writing the new file.

use crate::cli::args::Args;
use crate::cli::coding::compress::{advise, note_unused_option, watch};
use crate::cli::coding::target::{Sink, Target};
use crate::cli::files::output::Output;
use crate::cli::report;
use anyhow::{Context, Result};
use luisa::Options;
use luisa::archive::{Keeping, Proof, Writer};
use luisa::host::paths::Name;
use luisa::host::pump::blame_output;
use std::io::Write;
use std::path::Path;

/// How much of each file's metadata the archive is to store.
pub fn metadata_to_keep(args: &Args) -> Result<Keeping> {
    if args.coding.reproducible {
        Ok(Keeping::Contents { latest: source_date_epoch()? })
    } else if args.archives.no_xattrs {
        Ok(Keeping::NoAttributes)
    } else {
        Ok(Keeping::All)
    }
}

/// The latest time that a reproducible archive may store, in seconds since 1970.
fn source_date_epoch() -> Result<u64> {
    let text = std::env::var_os("SOURCE_DATE_EPOCH").unwrap_or_default();
    if text.is_empty() {
        return Ok(0);
    }
    let seconds = text.to_str().and_then(|text| text.parse().ok());
    seconds.context("SOURCE_DATE_EPOCH must be a number of seconds")
}

pub fn say_added(args: &Args, name: &Path) {
    if args.is_verbose() {
        report::say(Name(name));
    }
}

/// An archive that is about to be written.
pub struct NewArchive<'a> {
    pub name: &'a Path,
    /// The rough length of its tar.
    pub tar_len: u64,
    pub options: Options,
    pub target: &'a Target,
    pub output: &'a mut Output,
}

impl NewArchive<'_> {
    /// Writes the archive, with the members that `add_members` puts in. Returns a [`Proof`]:
    /// checksums of what was written, with which the output can be verified.
    pub fn write(
        self,
        args: &Args,
        add_members: impl FnOnce(&mut Writer<Sink>) -> Result<()>,
    ) -> Result<Proof> {
        let Self { name, tar_len, mut options, target, output } = self;
        note_unused_option(args, name, &options);
        let sink = target.begin(args, output, &mut options)?;
        let mut writer = Writer::new(sink, &options, metadata_to_keep(args)?)?;
        let _progress = watch(args, name, Some(tar_len), writer.encoder());
        add_members(&mut writer)?;
        writer.end()?;
        writer.encoder().flush().map_err(blame_output)?;
        advise(args, name, writer.encoder(), tar_len);
        let (sink, proof) = writer.finish()?;
        Target::end(sink)?;
        Ok(proof)
    }
}
