//! `--archive`: writes a new archive. An edit finds its files in the same way.

use super::names::NamedFiles;
use super::new::{NewArchive, say_added};
use super::report_on;
#[cfg(feature = "zip-7z")]
use super::zip::write_zip;
use crate::cli::args::{Args, FileFormat, names_a_tar};
use crate::cli::coding::target::Target;
use crate::cli::files::batch::publish;
use crate::cli::files::output::Output;
use crate::cli::files::{names, sfx, volumes};
use crate::cli::report;
use crate::cli::summary::{Change, Stopwatch};
use anyhow::{Context, Result, ensure};
use luisa::Decoder;
use luisa::archive::foreign::ArchiveKind;
use luisa::archive::{self, Found, Root};
use luisa::host::file_start::{start_of, start_of_file};
use luisa::host::protected_files::{self, Role};
use luisa::host::waiting::stdout_file;
use luisa::system::status::{HasStatus, Status};
use std::fs::File;
use std::io::{self, IsTerminal};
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
/// file or a tar is not protected: it is taken for the archive of an earlier run, which a `*` has
/// picked up.
fn protect_inputs(args: &Args, roots: &[Root]) {
    // On a terminal, the user is asked whether to overwrite.
    if !args.force && !io::stdin().is_terminal() {
        return;
    }
    for root in roots {
        let path = root.folder.join(&root.name);
        let Ok(file) = path.status() else { continue };
        let may_be_earlier_archive = volumes::starts_compressed(&path)
            || start_of_file(&path).is_some_and(|start| archive::is_tar(&start))
            || sfx::is_at(&path)
            || file.len == 0
            || names::volume_stem(args, &path).is_some();
        if !may_be_earlier_archive {
            protected_files::note(&file, Role::Input);
        }
    }
}

/// Refuses to overwrite an ordinary compressed file that `-a` has taken for the archive, as it
/// takes the first file in `luisa -af *.gz`.
fn protect_first_file(args: &Args, archive: &Path) -> Result<()> {
    let has_data = archive.status().is_ok_and(|file| file.is_file() && file.len > 0);
    if !args.archives.has_guessed_archive() || !has_data || names_a_tar(archive) {
        return Ok(());
    }
    ensure!(
        is_plainly_an_archive(args, archive)?,
        "would be overwritten, but cannot be read as an archive; name the new archive first, \
        as in: luisa -a all.tar.lsa FILE..., or use -f --archive to replace this file"
    );
    Ok(())
}

/// Whether the file at `path` can be seen to be an archive without a key, a reference or a
/// dictionary.
fn is_plainly_an_archive(args: &Args, path: &Path) -> io::Result<bool> {
    if sfx::is_at(path) || ArchiveKind::at_start(&start_of(File::open(path)?)?).is_some() {
        return Ok(true);
    }
    let decoder = Decoder::with_resources(File::open(path)?, args.resources());
    Ok(start_of(decoder).is_ok_and(|start| archive::is_tar(&start)))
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

/// Writes the `new` archive of the `files`, as a tar. Returns its length.
fn write_tar(args: &Args, new: NewArchive, files: &[Found]) -> Result<u64> {
    let output = new.output;
    let mut has_members = false;
    NewArchive { output: &mut *output, ..new }.write(args, |writer| {
        writer.add_all(files, &report_on, |name| {
            say_added(args, name);
            has_members = true;
        })?;
        // Fail before the tar is ended, so that a pipe gets nothing that looks complete.
        ensure!(has_members || files.is_empty(), NOTHING_TO_ARCHIVE);
        Ok(())
    })?;
    Ok(output.len())
}

#[cfg(not(feature = "zip-7z"))]
fn write_zip(_: &Args, _: NewArchive, _: &[Found]) -> Result<u64> {
    anyhow::bail!("writing a zip takes the cargo feature zip-7z")
}

pub fn create(args: &Args, archive: &Path, named: &NamedFiles) -> Result<()> {
    let stopwatch = Stopwatch::start();
    let roots = named.roots.as_deref().context(NOTHING_TO_ARCHIVE)?;
    protect_first_file(args, archive)?;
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
    names::note_misleading(args, archive, target.secrecy());

    let tar_len = found.iter().map(Found::tar_len).sum();
    let options = args.options(args.resources());
    let new = NewArchive { name: archive, tar_len, options, target: &target, output: &mut output };
    let compressed = if args.coding.format == Some(FileFormat::Zip) {
        write_zip(args, new, &found)?
    } else {
        write_tar(args, new, &found)?
    };
    let original = found.iter().map(Found::data_len).sum();
    let subject = if let [only] = roots { &only.name } else { archive };
    publish(args, archive, output)?;
    if !report::has_failed() {
        report::say_if_any(stopwatch.summary(subject, Change::Compressed { original, compressed }));
    }
    Ok(())
}
