//! `--extract`: from the entries of a tar to files.

use super::catalog::Catalog;
use super::read::{Entry, for_each_entry};
use super::target::Target;
use super::{Selection, plain};
use crate::cli::args::Args;
use crate::cli::decompress::explain;
use crate::cli::input::Input;
use crate::cli::process;
use crate::cli::progress::Progress;
use crate::cli::pump::{blame_output, buffered, print, pump};
use crate::cli::report::{self, Name, warning};
use anyhow::{Context, Result, bail, ensure};
use luisa::Decoder;
use rustix::fs::{self, AtFlags, Gid, Mode, OFlags, Timespec, Timestamps, Uid};
use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::File;
use std::io::Write;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use tar::EntryType;

struct Attributes {
    mode: u32,
    owner: (u32, u32),
    times: Timestamps,
}

/// Reads an extended header's time: seconds, perhaps negative, and a fraction.
fn parse_time(text: &str) -> Option<Timespec> {
    let (seconds, fraction) = text.split_once('.').unwrap_or((text, ""));
    let time: i128 = format!("{seconds}{fraction:0<9.9}").parse().ok()?;
    Some(Timespec {
        tv_sec: time.div_euclid(1_000_000_000).try_into().ok()?,
        tv_nsec: time.rem_euclid(1_000_000_000) as _,
    })
}

impl Attributes {
    fn of(entry: &mut Entry) -> Result<Self> {
        let header = entry.header();
        let (mode, owner) =
            (header.mode()?, (header.uid().unwrap_or(0) as u32, header.gid().unwrap_or(0) as u32));
        let mut modified = Timespec { tv_sec: header.mtime()? as i64, tv_nsec: 0 };
        for extension in entry.pax_extensions()?.into_iter().flatten().flatten() {
            ensure!(
                !extension.key_bytes().starts_with(b"GNU.sparse"),
                "this kind of sparse member needs tar -I luisa"
            );
            if extension.key_bytes() == b"mtime" {
                modified = extension.value().ok().and_then(parse_time).unwrap_or(modified);
            }
        }
        let last_access = Timespec { tv_sec: 0, tv_nsec: fs::UTIME_OMIT };
        Ok(Self { mode, owner, times: Timestamps { last_access, last_modification: modified } })
    }

    /// Sets them on `name`, which was just made in `folder`. Only root keeps the owner, and with it
    /// the set-ID bits. A file system may refuse any step.
    fn apply(&self, folder: impl AsFd, name: &OsStr, is_link: bool) {
        let is_valid = self.owner.0 != u32::MAX && self.owner.1 != u32::MAX;
        let keeps_owner = is_valid && rustix::process::geteuid().is_root() && {
            let (user, group) = (Uid::from_raw(self.owner.0), Gid::from_raw(self.owner.1));
            fs::chownat(&folder, name, Some(user), Some(group), AtFlags::SYMLINK_NOFOLLOW).is_ok()
        };
        let _ = fs::utimensat(&folder, name, &self.times, AtFlags::SYMLINK_NOFOLLOW);
        if !is_link {
            let mode = self.mode & if keeps_owner { 0o7777 } else { 0o1777 };
            let _ = fs::chmodat(&folder, name, Mode::from_raw_mode(mode as _), AtFlags::empty());
        }
    }
}

struct Extractor<'a> {
    args: &'a Args,
    target: Target,
    /// A later member of the same name replaces these, as in tar; and hard links may name them.
    made: HashSet<PathBuf>,
    /// Their modes and times are set last, since filling them changes or may need those.
    folders: Vec<(PathBuf, Attributes)>,
}

impl Extractor<'_> {
    fn extract(&mut self, name: &Path, entry: &mut Entry) -> Result<()> {
        let (attributes, kind) = (Attributes::of(entry)?, entry.header().entry_type());
        if kind.is_dir() || (kind.is_file() && entry.path_bytes().ends_with(b"/")) {
            self.target.folder(name)?;
            // The target itself, and a folder that was there before, keep their own modes.
            if self.target.has_made(name) || (self.args.force && plain(name) != Path::new("")) {
                self.folders.push((name.into(), attributes));
            }
            return Ok(());
        }
        let (place, link) =
            (self.target.place(name)?, entry.link_name()?.unwrap_or_default().into_owned());
        place.fill(self.args.force || self.made.contains(&plain(name)), |temporary| {
            match kind {
                EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
                    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
                    let mut file = File::from(fs::openat(
                        &place.folder,
                        temporary,
                        flags,
                        Mode::RUSR | Mode::WUSR,
                    )?);
                    pump(&mut buffered(&mut *entry), |piece| {
                        file.write_all(piece).map_err(blame_output)
                    })?;
                    ensure!(
                        file.metadata()?.len() == entry.size(),
                        "the tar archive ends within it"
                    );
                    if self.args.synchronous {
                        file.sync_all().context("write error")?;
                    }
                    process::close(file).context("write error")?;
                }
                EntryType::Symlink => fs::symlinkat(&link, &place.folder, temporary)?,
                #[cfg(not(target_vendor = "apple"))]
                EntryType::Fifo => {
                    fs::mknodat(&place.folder, temporary, fs::FileType::Fifo, Mode::RUSR, 0)?
                }
                EntryType::Link if self.made.contains(&plain(&link)) => {
                    let original = self.target.place(&link)?;
                    return Ok(fs::linkat(
                        &original.folder,
                        &original.name,
                        &place.folder,
                        temporary,
                        AtFlags::empty(),
                    )?);
                }
                EntryType::Link => {
                    bail!("is a hard link to {}, which was not extracted", Name(&link))
                }
                _ => return warning("is a device or of an unknown kind -- skipped"),
            }
            attributes.apply(&place.folder, temporary, kind.is_symlink());
            Ok(())
        })?;
        self.made.insert(plain(name));
        Ok(())
    }

    fn finish(mut self) {
        self.folders.sort_by(|one, other| other.0.cmp(&one.0));
        for (name, attributes) in self.folders {
            let applied = self
                .target
                .folder(&name)
                .map(|folder| attributes.apply(folder, ".".as_ref(), false));
            report::outcome(Some(&name), applied);
        }
    }
}

pub fn extract(args: &Args, archive: &Path, members: &[PathBuf]) -> Result<()> {
    let input = Input::open(args, archive)?;
    let mut selection = Selection::new(members);
    // A damaged list is no reason to give up: the whole tar can still be read.
    let catalog = if members.is_empty() { None } else { Catalog::stored(&input).unwrap_or(None) };
    let progress = Progress::start(args, archive, input.len());
    let reader = input.reader();
    let tar = match catalog {
        Some(Catalog(all)) => {
            let spans = all
                .into_iter()
                .filter(|member| selection.has(&member.name))
                .map(|member| member.span);
            Decoder::ranges(reader, spans, args.resources())?
        }
        None => Decoder::with_resources(reader, args.resources()),
    };
    progress.follow(tar.meter());
    let mut extractor = match args.stdout {
        true => None,
        false => {
            let target = Target::open(args.directory.as_deref().unwrap_or(Path::new(".")))?;
            Some(Extractor { args, target, made: HashSet::new(), folders: Vec::new() })
        }
    };
    let walked = for_each_entry(tar, |entry| {
        let name = entry.path()?.into_owned();
        if entry.header().entry_type().is_pax_global_extensions()
            || !(members.is_empty() || selection.has(&name))
        {
            return Ok(());
        }
        if args.verbose {
            report::say(Name(&name));
        }
        let Some(extractor) = &mut extractor else {
            return pump(&mut buffered(entry), |piece| print(piece));
        };
        match extractor.extract(&name, entry) {
            // A fault of the archive ends the job; a fault of one member does not.
            Err(error) if error.is::<luisa::Error>() => return Err(error),
            outcome => report::outcome(Some(&name), outcome),
        }
        Ok(())
    });
    extractor.into_iter().for_each(Extractor::finish);
    walked.map_err(|error| explain(&input, error))?;
    selection.finish()
}
