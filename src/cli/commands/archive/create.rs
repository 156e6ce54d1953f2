//! Writing an archive, anew or from an old one with members added or taken out.

use super::names::Named;
use super::{ensure_found, report_on};
use crate::archive::{
    self, Catalog, Edit, Found, Keeping, Reader, Root, Selection, Sink, Writer, tar_len,
};
use crate::cli::args::{Args, Mode};
use crate::cli::coding::compress::Compressor;
use crate::cli::coding::decompress::explain;
use crate::cli::coding::likeness;
use crate::cli::files::batch::{Pending, publish, settle};
use crate::cli::files::input::Input;
use crate::cli::files::output::{Output, Syncing};
use crate::cli::files::{names, sfx, volumes};
use crate::cli::report;
use crate::host::ledger::{self, Role};
use crate::host::paths::{Name, without_suffix};
use crate::host::pump::{blame_output, buffered};
use crate::host::waiting::stdout_file;
use anyhow::{Context, Result, anyhow, ensure};
use luisa::{Decoder, Error, Format, Options};
use std::collections::HashSet;
use std::fs::{self, File, Metadata};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

impl Sink for Compressor<'_> {
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        Compressor::put(self, bytes)
    }

    fn mark_boundary(&mut self) -> Result<()> {
        Compressor::mark_boundary(self)
    }
}

/// The data of an old archive. Damage to its parity is no fault, as the new one gets its own.
struct OldData<R: Read>(Option<Decoder<R>>);

impl<R: Read> Read for OldData<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.0.as_mut().map_or(Ok(0), |decoder| decoder.read(out)).map_err(Error::from) {
            Err(Error::DamagedParity) => {
                self.0 = None;
                Ok(0)
            }
            read => Ok(read?),
        }
    }
}

/// Everything under `roots` but the archive itself.
fn collect(archive: &Path, roots: &[Root], named: &Named) -> Vec<Found> {
    let volumes = volumes::members(archive)
        .unwrap_or_default()
        .into_iter()
        .map(|number| volumes::name(archive, number));
    let own = volumes
        .chain([archive.to_owned()])
        .map(fs::metadata)
        .chain([stdout_file().and_then(|file| file.metadata())]);
    let own: Vec<Metadata> = own.flatten().filter(Metadata::is_file).collect();
    archive::collect(roots, &own, &named.excluded, &report_on)
}

/// Keeps the archive from overwriting a file that is named to go into it. One that is compressed is
/// taken for the archive of an earlier run, which a `*` has picked up.
fn note_inputs(args: &Args, roots: &[Root]) {
    for path in roots.iter().map(|root| root.folder.join(&root.name)) {
        if let Ok(file) = path.metadata()
            && args.force
            && !(volumes::starts_compressed(&path) || sfx::is_at(&path) || file.len() == 0)
            && names::volume_stem(args, &path).is_none()
        {
            ledger::note(&file, Role::Input);
        }
    }
}

fn keeping(args: &Args) -> Result<Keeping> {
    const LATEST: &str = "SOURCE_DATE_EPOCH";
    if !args.coding.reproducible {
        return Ok(if args.archives.no_xattrs { Keeping::NoAttributes } else { Keeping::All });
    }
    let Some(text) = std::env::var_os(LATEST).filter(|text| !text.is_empty()) else {
        return Ok(Keeping::Contents { latest: 0 });
    };
    let latest = text.to_str().and_then(|text| text.parse().ok());
    Ok(Keeping::Contents {
        latest: latest.with_context(|| format!("{LATEST} must be a number of seconds"))?,
    })
}

/// Gives those that could not be added.
fn add_all<'a>(
    args: &Args,
    writer: &mut Writer<Compressor>,
    found: &'a [Found],
) -> Result<Vec<&'a Found>> {
    let mut left_out = Vec::new();
    for found in found {
        match writer.add(found, &report_on)? {
            Some(name) if args.verbose => report::say(Name(&name)),
            Some(_) => {}
            None => left_out.push(found),
        }
    }
    Ok(left_out)
}

/// Ends the stream, with the `catalog` as its note.
fn finish(mut compressor: Compressor, catalog: &Catalog, fingerprints: &[u32]) -> Result<()> {
    compressor.encoder.set_note(catalog.note()?)?;
    compressor.finish(Some(&|tar| archive::verify(tar, catalog, fingerprints))).map(drop)
}

pub fn create(args: &Args, archive: &Path, named: &Named) -> Result<()> {
    const NOTHING: &str = "nothing to archive; name the files after the archive";
    let roots = named.roots.as_deref().context(NOTHING)?;
    note_inputs(args, roots);
    let mut found = collect(archive, roots, named);
    if args.coding.reproducible {
        found.sort_by(|one, other| one.name.cmp(&other.name));
    }
    // As in tar, a list or a pattern may leave an archive empty.
    ensure!(!found.is_empty() || args.archives.chooses() && !report::has_failed(), NOTHING);
    let stub = args.archives.sfx.then(sfx::stub).transpose()?.unwrap_or_default();
    ensure!(
        args.split.is_none_or(|len| len > stub.len() as u64),
        "the first volume must hold this program, so more than {} bytes",
        stub.len()
    );
    let mut output = Output::named(args, archive, None)?;
    ensure!(!output.refuses_binary(args), Output::TERMINAL_REFUSAL);
    if args.archives.sfx {
        output.make_executable();
        output.write_all(&stub).map_err(blame_output)?;
    }
    let mut options = args.options(args.resources());
    let is_named_gzip =
        [".gz", ".tgz"].iter().any(|suffix| without_suffix(archive, suffix.as_ref()).is_some());
    if args.coding.format.is_none() && is_named_gzip && !args.archives.sfx {
        options.format = Format::Gzip;
    } else {
        names::note_misleading(archive, args.coding.format.unwrap_or_default());
    }
    let mut compressor =
        Compressor::new(args, (archive, Some(tar_len(&found))), &options, &mut output, false)?;
    let mut writer = Writer::new(&mut compressor, keeping(args)?);
    ensure!(add_all(args, &mut writer, &found)?.len() < found.len().max(1), NOTHING);
    writer.put_end_marker()?;
    let (catalog, fingerprints) =
        (Catalog { block_size: options.block_size, ..writer.catalog }, writer.fingerprints);
    finish(compressor, &catalog, &fingerprints)?;
    publish(args, archive, output)
}

/// The options given, with the format and the rest that the old archive had.
fn options_like(args: &Args, old: &Input, catalog: Option<&Catalog>) -> Result<Options> {
    let mut options = args.options(args.resources());
    options.format = old.format().map_err(|error| match error {
        Error::Foreign(name) => {
            anyhow!("this is {name} data, which luisa does not write; see --recompress")
        }
        error => error.into(),
    })?;
    likeness::keep(args, old, catalog, &mut options).map(|()| options)
}

/// `--append` and `--delete`. The old archive stays until the new one is verified and on the disk.
pub fn rewrite(args: &Args, archive: &Path, named: &Named) -> Result<()> {
    let roots = named.roots.as_deref().context("name the members after the archive")?;
    ensure!(archive != "-" && archive.metadata()?.is_file(), "only a regular file can be changed");
    let mut old = Input::open(args, archive)?;
    ensure!(
        old.next_volume().is_none() && args.split.is_none(),
        "volumes cannot be changed in one step; join them with cat first"
    );
    ensure!(
        old.after_program.is_none(),
        "an archive that extracts itself cannot be changed; make it again"
    );
    let (_lock, appends) = (old.lock()?, args.mode() == Mode::Append);
    let deleted = if appends { Selection::nothing() } else { named.selection(args, &mut old)? };
    // The members themselves are what counts, so a damaged list does no harm.
    let listed = old.catalog().unwrap_or(None);
    let options = options_like(args, &old, listed.as_ref())?;
    let open_tar = || {
        Reader::new(buffered(OldData(Some(Decoder::with_resources(
            old.reader_from_start(),
            options.resources,
        )))))
    };
    let added = if appends { collect(archive, roots, named) } else { Vec::new() };
    let mut edit = Edit::new(added.iter(), deleted);

    if let Some(listed) = &listed {
        // So that a slip in a name shows before the work, and not after it.
        listed.members.iter().for_each(|member| _ = edit.deleted.has(&member.name));
        ensure_found(&edit.deleted)?;
    }

    let mut output = Output::replacing(archive)?;
    let len = listed.and_then(|listed| Some(listed.members.last()?.span.end + tar_len(&added)));
    let mut compressor = Compressor::new(args, (archive, len), &options, &mut output, true)?;
    let (mut writer, mut tar) = (Writer::new(&mut compressor, keeping(args)?), open_tar());
    let explained = |read: Result<()>| read.map_err(|error| explain(args, &old, error));
    explained(Edit::copy(&mut tar, &mut writer, |entry| edit.keeps(entry)))?;
    ensure_found(&edit.deleted)?;
    let left_out = add_all(args, &mut writer, &added)?;
    if !left_out.is_empty() {
        // A member that has nothing to take its place stays after all.
        let spared = Edit::new(left_out.iter().copied(), Selection::nothing());
        let names: HashSet<&PathBuf> = left_out.iter().map(|found| &found.name).collect();
        let mut done = Edit::new(
            added.iter().filter(|found| !names.contains(&found.name)),
            Selection::nothing(),
        );
        explained(Edit::copy(&mut open_tar(), &mut writer, |entry| {
            Ok(spared.replaces(entry) && done.keeps(entry)?)
        }))?;
    }
    writer.put_end_marker()?;
    // What followed the old end marker follows the new one.
    explained(tar.finish(|piece| writer.put(piece)))?;
    let catalog = Catalog { block_size: options.block_size, ..writer.catalog };
    let fingerprints = writer.fingerprints;
    finish(compressor, &catalog, &fingerprints)?;
    let (output, path) =
        (output.close(old.attributes(), Syncing::of(args, true))?, archive.to_owned());
    old.into_removal(args).ensure_in_place()?;
    // It has the old one's mode and owner, but it did change just now.
    let touch = || drop(File::open(path).and_then(|file| file.set_modified(SystemTime::now())));
    settle(vec![Pending { when_done: Box::new(touch), ..Pending::new(archive, output) }]);
    Ok(())
}
