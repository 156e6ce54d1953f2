//! `--archive`: writes a new archive. An edit uses the same steps to find files and write them.

use super::names::NamedFiles;
use super::report_on;
use crate::cli::args::{Args, FileFormat};
use crate::cli::coding::compress::{advise, note_unused_fast_decode, watch};
use crate::cli::coding::target::{Sink, Target};
use crate::cli::files::batch::publish;
use crate::cli::files::output::Output;
use crate::cli::files::{names, sfx, volumes};
use crate::cli::report;
use anyhow::{Context, Result, ensure};
use luisa::archive::{self, Found, Keeping, Proof, Root, Writer};
use luisa::host::paths::Name;
use luisa::host::protected_files::{self, Role};
use luisa::host::pump::blame_output;
use luisa::host::waiting::stdout_file;
use luisa::system::status::{HasStatus, Status};
use luisa::{Format, Options};
use std::io::IsTerminal;
use std::io::Write;
use std::path::Path;

const NOTHING_TO_ARCHIVE: &str = "nothing to archive; name the files after the archive";

/// The existing files that may be the `archive`: its volumes, itself, and standard output.
fn files_of_archive(archive: &Path) -> Vec<Status> {
    let mut statuses = Vec::new();
    for number in volumes::members(archive).unwrap_or_default() {
        statuses.push(volumes::name(archive, number).status());
    }
    statuses.push(archive.status());
    statuses.push(stdout_file().and_then(|file| file.status()));
    statuses.into_iter().flatten().filter(Status::is_file).collect()
}

/// Finds everything under `roots`, apart from what is excluded and the `archive` itself.
pub fn collect(archive: &Path, roots: &[Root], named: &NamedFiles) -> Vec<Found> {
    let own_files = files_of_archive(archive);
    let mut found = archive::collect(roots, &named.excluded, &report_on);
    found.retain(|found| !own_files.iter().any(|own| own.is_same_file(&found.status)));
    found
}

/// Keeps the archive from overwriting a file that is named to go into it. A compressed or empty
/// file is not protected: it is taken for the archive of an earlier run, which a `*` has picked up.
fn protect_inputs(args: &Args, roots: &[Root]) {
    // On a terminal, the user is asked whether to overwrite.
    if !args.force && !std::io::stdin().is_terminal() {
        return;
    }
    for root in roots {
        let path = root.folder.join(&root.name);
        let Ok(file) = path.status() else { continue };
        let may_be_earlier_archive = volumes::starts_compressed(&path)
            || sfx::is_at(&path)
            || file.len == 0
            || names::volume_stem(args, &path).is_some();
        if !may_be_earlier_archive {
            protected_files::note(&file, Role::Input);
        }
    }
}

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
        note_unused_fast_decode(args, name, &options);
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

/// The target of a new archive. Under `--sfx` it starts with the program that extracts it.
fn new_target(args: &Args) -> Result<Target> {
    let mut target = Target::new(args, None)?;
    if args.archives.sfx {
        target.program = sfx::stub()?;
    }
    ensure!(
        args.split.is_none_or(|len| len > target.program.len() as u64),
        "the first volume must hold this program, so more than {} bytes",
        target.program.len()
    );
    Ok(target)
}

/// Adds the `files` as members. Fails if there are some, and not one of them can be added.
fn add_files(args: &Args, writer: &mut Writer<Sink>, files: &[Found]) -> Result<()> {
    let mut has_added_any = false;
    writer.add_all(files, &report_on, |name| {
        say_added(args, name);
        has_added_any = true;
    })?;
    ensure!(has_added_any || files.is_empty(), NOTHING_TO_ARCHIVE);
    Ok(())
}

pub fn create(args: &Args, archive: &Path, named: &NamedFiles) -> Result<()> {
    let roots = named.roots.as_deref().context(NOTHING_TO_ARCHIVE)?;
    protect_inputs(args, roots);
    let mut found = collect(archive, roots, named);
    if args.coding.reproducible {
        found.sort_by(|one, other| one.name.cmp(&other.name));
    }
    // As in tar, a list or a pattern may leave an archive empty.
    let may_be_empty = args.archives.has_lists_or_patterns() && !report::has_failed();
    ensure!(!found.is_empty() || may_be_empty, NOTHING_TO_ARCHIVE);

    let target = new_target(args)?;
    let mut output = Output::named(args, archive, None)?;
    ensure!(!output.refuses_binary(args), Output::TERMINAL_REFUSAL);
    if args.archives.sfx {
        output.set_new_mode(0o777);
    }
    let mut options = args.options(args.resources());
    let mut format = args.coding.format.unwrap_or_default();
    // Without `--format`, a name such as `site.tar.gz` chooses gzip.
    if args.coding.format.is_none() && names::is_of_gzip(archive) && !args.archives.sfx {
        options.format = Format::Gzip;
        args.coding.apply_fast_decode(&mut options);
        format = FileFormat::Gz;
    }
    names::note_misleading(archive, format, target.secrecy());

    let tar_len = found.iter().map(Found::tar_len).sum();
    let new = NewArchive { name: archive, tar_len, options, target: &target, output: &mut output };
    new.write(args, |writer| add_files(args, writer, &found))?;
    publish(args, archive, output)
}
