//! Writing a new archive, and what an edit shares with that.

use super::names::Named;
use super::report_on;
use crate::cli::args::{Args, FileFormat};
use crate::cli::coding::compress::{advise, watch};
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
use std::io::Write;
use std::path::Path;

/// Everything under `roots` but the archive itself.
pub fn collect(archive: &Path, roots: &[Root], named: &Named) -> Vec<Found> {
    let volumes = volumes::members(archive)
        .unwrap_or_default()
        .into_iter()
        .map(|number| volumes::name(archive, number));
    let own = volumes
        .chain([archive.to_owned()])
        .map(|path| path.status())
        .chain([stdout_file().and_then(|file| file.status())]);
    let own: Vec<Status> = own.flatten().filter(Status::is_file).collect();
    let mut found = archive::collect(roots, &named.excluded, &report_on);
    found.retain(|found| !own.iter().any(|own| own.is_same_file(&found.status)));
    found
}

/// Keeps the archive from overwriting a file that is named to go into it. One that is compressed is
/// taken for the archive of an earlier run, which a `*` has picked up.
fn note_inputs(args: &Args, roots: &[Root]) {
    for path in roots.iter().map(|root| root.folder.join(&root.name)) {
        if let Ok(file) = path.status()
            && args.force
            && !(volumes::starts_compressed(&path) || sfx::is_at(&path) || file.len == 0)
            && names::volume_stem(args, &path).is_none()
        {
            protected_files::note(&file, Role::Input);
        }
    }
}

pub fn keeping(args: &Args) -> Result<Keeping> {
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

pub fn say_added(args: &Args, name: &Path) {
    if args.verbose {
        report::say(Name(name));
    }
}

/// Writes an archive whose tar is about `len` bytes long. `fill` puts the members in.
pub fn write(
    args: &Args,
    (name, len): (&Path, u64),
    mut options: Options,
    (target, output): (&Target, &mut Output),
    fill: impl FnOnce(&mut Writer<Sink>) -> Result<()>,
) -> Result<Proof> {
    let mut writer =
        Writer::new(target.begin(args, output, &mut options)?, &options, keeping(args)?)?;
    let _progress = watch(args, (name, Some(len)), writer.encoder());
    fill(&mut writer)?;
    writer.end()?;
    writer.encoder().flush().map_err(blame_output)?;
    advise(args, name, writer.encoder(), len);
    let (sink, proof) = writer.finish()?;
    Target::end(sink).map(|_| proof)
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
    let mut target = Target::new(args, None)?;
    target.program = args.archives.sfx.then(sfx::stub).transpose()?.unwrap_or_default();
    ensure!(
        args.split.is_none_or(|len| len > target.program.len() as u64),
        "the first volume must hold this program, so more than {} bytes",
        target.program.len()
    );
    let mut output = Output::named(args, archive, None)?;
    ensure!(!output.refuses_binary(args), Output::TERMINAL_REFUSAL);
    if args.archives.sfx {
        output.make_executable();
    }
    let (mut options, mut format) =
        (args.options(args.resources()), args.coding.format.unwrap_or_default());
    if args.coding.format.is_none() && names::is_of_gzip(archive) && !args.archives.sfx {
        (options.format, format) = (Format::Gzip, FileFormat::Gz);
    }
    names::note_misleading(archive, format, target.is_encrypted());
    let len = found.iter().map(Found::tar_len).sum();
    write(args, (archive, len), options, (&target, &mut output), |writer| {
        let mut has_any = found.is_empty();
        for found in &found {
            has_any |=
                writer.add(found, &report_on)?.inspect(|name| say_added(args, name)).is_some();
        }
        ensure!(has_any, NOTHING);
        Ok(())
    })?;
    publish(args, archive, output)
}
