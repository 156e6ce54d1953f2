//! Writing an archive, anew or from an old one with members added or taken out.

use super::catalog::{Catalog, Member};
use super::collect::collect;
use super::write::{TarWriter, tar_len};
use super::{Selection, plain};
use crate::cli::args::{Args, Mode};
use crate::cli::compress::Compressor;
use crate::cli::decompress::explain;
use crate::cli::input::Input;
use crate::cli::output::Output;
use crate::cli::paths::without_suffix;
use crate::cli::pump::{buffered, pump};
use crate::cli::report::Name;
use anyhow::{Result, bail, ensure};
use luisa::{Decoder, Format, Options};
use std::collections::HashSet;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

pub fn create(args: &Args, archive: &Path, paths: &[PathBuf]) -> Result<()> {
    let found = collect(args, archive, paths);
    ensure!(!found.is_empty(), "nothing to archive; name the files after the archive");
    let mut output = Output::named(args, archive, None)?;
    ensure!(!output.refuses_binary(args), Output::TERMINAL_REFUSAL);
    let mut options = args.options(args.resources());
    if args.format.is_none()
        && [".gz", ".tgz"].iter().any(|suffix| without_suffix(archive, suffix.as_ref()).is_some())
    {
        options.format = Format::Gzip;
    }
    let compressor =
        Compressor::new(args, (archive, Some(tar_len(&found))), &options, &mut output, false)?;
    TarWriter::new(args, compressor).finish(&found)?;
    output.commit(None, args.synchronous).map(drop)
}

/// The options given, with the format, armor and parity that the old archive had.
fn options_like(args: &Args, old: &Input) -> Result<Options> {
    let (mut options, mut reader, mut start) =
        (args.options(args.resources()), old.reader(), Vec::new());
    reader.by_ref().take(Format::DETECT_LEN as u64).read_to_end(&mut start)?;
    options.format = Format::detect(&start)?;
    options.armor |= start.is_ascii();
    reader.rewind()?;
    if args.parity.is_none() && options.format == Format::Lsa {
        options.parity = luisa::parity(&mut reader)?.unwrap_or(0);
    }
    Ok(reader.rewind().map(|()| options)?)
}

/// `--append` and `--delete`. The old archive stays until the new one is verified and on the disk.
pub fn rewrite(args: &Args, archive: &Path, paths: &[PathBuf]) -> Result<()> {
    ensure!(!paths.is_empty(), "name the members after the archive");
    ensure!(archive != "-" && archive.metadata()?.is_file(), "only a regular file can be changed");
    let old = Input::open(args, archive)?;
    ensure!(
        old.next_volume().is_none() && args.split.is_none(),
        "volumes cannot be changed in one step; join them with cat first"
    );
    old.lock()?;
    let options = options_like(args, &old)?;
    let open_tar =
        || old.reader().rewind().map(|()| Decoder::with_resources(old.reader(), options.resources));
    let catalog = Catalog::stored(&old)?
        .map_or_else(|| Catalog::scanned(open_tar()?), Ok)
        .map_err(|error| explain(&old, error))?;

    let added =
        if args.mode() == Mode::Append { collect(args, archive, paths) } else { Vec::new() };
    let mut deleted = Selection::new(if args.mode() == Mode::Append { &[] } else { paths });
    let replaced: HashSet<&Path> = added.iter().map(|found| found.name.as_path()).collect();
    let mut goes = |name: &Path| deleted.has(name) || replaced.contains(plain(name).as_path());
    let going: Vec<bool> = catalog.0.iter().map(|member| goes(&member.name)).collect();
    for (Member { name, link, .. }, _) in
        catalog.0.iter().zip(&going).filter(|(_, is_going)| !**is_going)
    {
        if let Some(link) = link.as_deref().filter(|link| goes(link)) {
            bail!(
                "{} is a hard link to {}, and would lose its data; name both",
                Name(name),
                Name(link)
            );
        }
    }
    deleted.finish()?;

    let mut output = Output::replacing(archive)?;
    let len = catalog.0.last().map_or(0, |last| last.span.end) + tar_len(&added);
    let compressor = Compressor::new(args, (archive, Some(len)), &options, &mut output, true)?;
    let mut writer = TarWriter::new(args, compressor);
    let mut tar = open_tar()?;
    let copied = catalog.0.into_iter().zip(going).try_for_each(|(member, is_going)| {
        let span = tar.by_ref().take(member.span.end - member.span.start);
        if is_going { pump(&mut buffered(span), |_| Ok(())) } else { writer.copy(&mut tar, member) }
    });
    copied.and_then(|()| pump(&mut tar, |_| Ok(()))).map_err(|error| explain(&old, error))?;
    drop(tar);
    writer.finish(&added)?;
    old.ensure_in_place()?;
    output.commit(Some(&old.metadata), true)?;
    // It has the old one's mode and owner, but it did change just now.
    let _ = File::open(archive).and_then(|file| file.set_modified(SystemTime::now()));
    Ok(())
}
