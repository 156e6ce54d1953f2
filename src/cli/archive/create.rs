//! Writing an archive, anew or from an old one with members added or taken out.

use super::catalog::{Catalog, Member};
use super::{RECORD, Selection, plain};
use crate::cli::args::{Args, Mode};
use crate::cli::compress::Compressor;
use crate::cli::decompress::explain;
use crate::cli::input::{Input, is_same_file};
use crate::cli::output::{Output, stdout_file};
use crate::cli::pump::{buffered, pump};
use crate::cli::report::{self, Name, warning};
use crate::cli::{names, volumes};
use anyhow::{Context, Result, bail, ensure};
use luisa::{Decoder, Format, Options};
use std::collections::{HashMap, HashSet};
use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Component, Path, PathBuf};
use tar::{EntryType, Header, HeaderMode};

/// A member this large gets blocks of its own, and so its own filter.
const LARGE_MEMBER: u64 = 1 << 20;

struct Found {
    path: PathBuf,
    name: PathBuf,
    metadata: Metadata,
}

/// The name under which `path` is stored: what follows its root or its last `..`.
fn member_name(path: &Path) -> PathBuf {
    let inner = path.components().rev().take_while(|part| matches!(part, Component::Normal(_)));
    inner.collect::<Vec<_>>().into_iter().rev().collect()
}

/// Everything under `paths` but the archive itself: each folder, then its contents by name.
fn collect(args: &Args, archive: &Path, paths: &[PathBuf]) -> Vec<Found> {
    let volumes = volumes::numbers(archive)
        .unwrap_or_default()
        .into_iter()
        .map(|number| volumes::name(archive, number));
    let own = volumes
        .chain([archive.to_owned()])
        .map(fs::metadata)
        .chain([stdout_file().and_then(|file| file.metadata())]);
    let own: Vec<Metadata> = own.flatten().filter(Metadata::is_file).collect();
    let base = args.directory.clone().unwrap_or_default();
    let mut pending: Vec<_> =
        paths.iter().rev().map(|path| (base.join(path), member_name(path))).collect();
    let (mut found, mut names) = (Vec::new(), HashSet::new());
    while let Some((path, name)) = pending.pop() {
        let mut visit = || {
            let metadata = path.symlink_metadata()?;
            if own.iter().any(|own| is_same_file(own, &metadata))
                || !names.insert((name.clone(), metadata.ino()))
            {
                return Ok(());
            } else if metadata.file_type().is_socket() {
                return warning("is a socket -- ignored");
            } else if metadata.is_file() {
                File::open(&path)?;
            } else if metadata.is_dir() {
                let mut children = fs::read_dir(&path)?
                    .map(|entry| Ok(entry?.file_name()))
                    .collect::<io::Result<Vec<_>>>()?;
                children.sort();
                pending.extend(
                    children.iter().rev().map(|child| (path.join(child), name.join(child))),
                );
            }
            found.push(Found { path: path.clone(), name: name.clone(), metadata });
            Ok(())
        };
        report::outcome(Some(&path), visit());
    }
    found
}

struct TarWriter<'a> {
    args: &'a Args,
    compressor: Compressor<'a>,
    catalog: Catalog,
    /// The first name of each file that has several.
    linked: HashMap<(u64, u64), PathBuf>,
}

/// The header records of a member. Times finer than a second need an extended header.
fn headers(
    name: &Path,
    metadata: &Metadata,
    link: Option<(EntryType, &Path)>,
) -> io::Result<Vec<u8>> {
    let (mut builder, mut header) = (tar::Builder::new(Vec::new()), Header::new_gnu());
    header.set_metadata_in_mode(metadata, HeaderMode::Complete);
    header.set_mode(metadata.mode() & 0o7777);
    header.set_mtime(metadata.mtime().max(0) as u64);
    header.set_device_major(rustix::fs::major(metadata.rdev() as _))?;
    header.set_device_minor(rustix::fs::minor(metadata.rdev() as _))?;
    if metadata.mtime_nsec() != 0 || metadata.mtime() < 0 {
        let time = i128::from(metadata.mtime()) * 1_000_000_000 + i128::from(metadata.mtime_nsec());
        let text = format!(
            "{}{}.{:09}",
            if time < 0 { "-" } else { "" },
            time.abs() / 1_000_000_000,
            time.abs() % 1_000_000_000
        );
        builder.append_pax_extensions([("mtime", text.as_bytes())])?;
    }
    if let Some((kind, target)) = link {
        header.set_entry_type(kind);
        header.set_size(0);
        // The crate tidies a short target, and a link must keep its exact text.
        if header.set_link_name_literal(target.as_os_str().as_bytes()).is_err() {
            builder.append_link(&mut header, name, target)?;
            return Ok(builder.get_ref().clone());
        }
    }
    builder.append_data(&mut header, name, io::empty())?;
    Ok(builder.get_ref().clone())
}

impl TarWriter<'_> {
    fn add(&mut self, Found { path, name, metadata }: &Found) -> Result<()> {
        let name = match metadata.is_dir() {
            true if name.as_os_str().is_empty() => "./".into(),
            true => name.join(""),
            false => name.clone(),
        };
        let mut link = None;
        if metadata.nlink() > 1 && !metadata.is_dir() {
            let first = self.linked.entry((metadata.dev(), metadata.ino())).or_insert(name.clone());
            link = Some(first.clone()).filter(|first| *first != name);
        }
        let symlink = metadata.is_symlink().then(|| path.read_link()).transpose()?;
        let target = link
            .as_deref()
            .map(|first| (EntryType::Link, first))
            .or(symlink.as_deref().map(|to| (EntryType::Symlink, to)));
        let (start, size) = (
            self.compressor.len(),
            if metadata.is_file() && link.is_none() { metadata.len() } else { 0 },
        );
        self.compressor.put(&headers(&name, metadata, target)?)?;
        if size > 0 {
            let input = Input::open_member(path)?;
            self.put_data(input.reader(), size)?;
            report::outcome(
                Some(path),
                if input.len() == Some(size) {
                    input.finish(false)
                } else {
                    warning(Input::CHANGED)
                },
            );
        }
        if self.args.verbose {
            report::say(Name(&name));
        }
        self.catalog.0.push(Member { name, size, span: start..self.compressor.len(), link });
        Ok(())
    }

    /// Puts exactly `size` bytes, with zeros for any that `data` lacks, and pads them to a record.
    fn put_data(&mut self, data: impl Read, size: u64) -> Result<()> {
        let cut = |compressor: &mut Compressor| {
            if size >= LARGE_MEMBER { compressor.end_block() } else { Ok(()) }
        };
        cut(&mut self.compressor)?;
        pump(&mut buffered(data.chain(io::repeat(0)).take(size)), |piece| {
            self.compressor.put(piece)
        })?;
        cut(&mut self.compressor)?;
        self.compressor
            .put(&[0; RECORD as usize][..(size.next_multiple_of(RECORD) - size) as usize])
    }

    /// Copies a member from `tar`, which stands at its start.
    fn copy(&mut self, tar: &mut impl Read, member: Member) -> Result<()> {
        let (start, len) = (self.compressor.len(), member.span.end - member.span.start);
        let mut span = tar.take(len);
        // A sparse member holds less than its size, and is all copied as if it were headers.
        let data_len = member.size.checked_next_multiple_of(RECORD).filter(|&padded| padded < len);
        pump(&mut buffered(span.by_ref().take(len - data_len.unwrap_or(0))), |piece| {
            self.compressor.put(piece)
        })?;
        if data_len.is_some() {
            self.put_data(&mut span, member.size)?;
            io::copy(&mut span, &mut io::sink())?;
        }
        ensure!(span.limit() == 0, "the tar archive ends within a member");
        self.catalog.0.push(Member { span: start..self.compressor.len(), ..member });
        Ok(())
    }

    fn finish(mut self, added: &[Found]) -> Result<()> {
        for found in added {
            self.add(found).with_context(|| Name(&found.path).to_string())?;
        }
        self.compressor.put(&[0; 2 * RECORD as usize])?;
        self.compressor.encoder.set_note(self.catalog.note()?)?;
        self.compressor.finish().map(drop)
    }
}

fn tar_len(found: &[Found]) -> u64 {
    found
        .iter()
        .map(|found| 2 * RECORD + if found.metadata.is_file() { found.metadata.len() } else { 0 })
        .sum()
}

pub fn create(args: &Args, archive: &Path, paths: &[PathBuf]) -> Result<()> {
    let found = collect(args, archive, paths);
    ensure!(!found.is_empty(), "nothing to archive; name the files after the archive");
    let mut output = Output::named(args, archive, None)?;
    ensure!(!output.refuses_binary(args), Output::TERMINAL_REFUSAL);
    let mut options = args.options(args.resources());
    if args.format.is_none()
        && [".gz", ".tgz"]
            .iter()
            .any(|suffix| names::without_suffix(archive, suffix.as_ref()).is_some())
    {
        options.format = Format::Gzip;
    }
    let compressor =
        Compressor::new(args, (archive, Some(tar_len(&found))), &options, &mut output, false)?;
    TarWriter { args, compressor, catalog: Catalog::default(), linked: HashMap::new() }
        .finish(&found)?;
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
    let mut writer =
        TarWriter { args, compressor, catalog: Catalog::default(), linked: HashMap::new() };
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
    let _: () = File::open(archive)?.set_modified(std::time::SystemTime::now()).unwrap_or(());
    Ok(())
}
