//! Opening an input, and removing it only if that loses nothing.

use super::args::Args;
use super::paths::is_same_file;
use super::report::warning;
use super::volumes::{self, Joined};
use super::{names, process};
use anyhow::{Context, Result, ensure};
use std::fs::{self, File, Metadata};
use std::io::{self, IsTerminal, Read, Seek};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

const SET_ID_BITS: u32 = 0o6000;
const STICKY_BIT: u32 = 0o1000;

pub trait ReadSeek: Read + Seek {}

impl<T: Read + Seek> ReadSeek for T {}

pub struct Input {
    file: File,
    /// As it was when opened.
    pub metadata: Metadata,
    /// The file and how it was, or each volume; nothing for standard input.
    parts: Vec<(PathBuf, Metadata)>,
    /// What the volumes are named after.
    volume_stem: Option<PathBuf>,
}

fn is_unchanged(then: &Metadata, now: &Metadata) -> bool {
    let version =
        |at: &Metadata| (at.len(), at.mtime(), at.mtime_nsec(), at.ctime(), at.ctime_nsec());
    is_same_file(then, now) && version(then) == version(now)
}

impl Input {
    pub const CHANGED: &str = "changed while it was being read -- kept";

    /// Opens anything that can be read; `-` is standard input.
    pub fn open(args: &Args, path: &Path) -> Result<Self> {
        if path != "-" {
            return Self::open_with(args, path, |path| Ok(File::open(path)?));
        }
        ensure!(
            !args.reads_compressed() || args.force || !io::stdin().is_terminal(),
            "compressed data not read from a terminal; use -f to force, or -h for help"
        );
        let file = File::from(io::stdin().as_fd().try_clone_to_owned()?);
        Ok(Self { metadata: file.metadata()?, file, parts: Vec::new(), volume_stem: None })
    }

    /// Opens a file that another is to replace, if nothing about it would be lost that way.
    pub fn open_to_replace(args: &Args, path: &Path) -> Result<Self> {
        Self::open_with(args, path, |path| {
            // Looked at first, because merely opening a device or a FIFO has effects.
            check_replaceable(
                args,
                &if args.force { path.metadata()? } else { path.symlink_metadata()? },
            )?;
            let flags = libc::O_NONBLOCK | if args.force { 0 } else { libc::O_NOFOLLOW };
            let file = File::options().read(true).custom_flags(flags).open(path)?;
            check_replaceable(args, &file.metadata()?).map(|()| file)
        })
    }

    /// Opens a file to be archived, whatever its name looks like.
    pub fn open_member(path: &Path) -> Result<Self> {
        Self::from_file(
            File::options()
                .read(true)
                .custom_flags(libc::O_NONBLOCK | libc::O_NOFOLLOW)
                .open(path)?,
            path,
        )
    }

    fn open_with(args: &Args, path: &Path, open: impl Fn(&Path) -> Result<File>) -> Result<Self> {
        let Some(stem) = names::volume_stem(args, path).filter(|_| args.reads_compressed()) else {
            return Self::from_file(open(path)?, path);
        };
        let parts = volumes::all(&stem)?
            .into_iter()
            .map(|path| Ok((path.clone(), open(&path)?.metadata()?)));
        Ok(Self {
            parts: parts.collect::<Result<_>>()?,
            volume_stem: Some(stem),
            ..Self::from_file(open(path)?, path)?
        })
    }

    fn from_file(file: File, path: &Path) -> Result<Self> {
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return warning("is a directory -- ignored");
        }
        Ok(Self { file, parts: vec![(path.into(), metadata.clone())], metadata, volume_stem: None })
    }

    pub fn name(&self) -> &Path {
        self.parts.first().map_or(Path::new("-"), |(path, _)| path)
    }

    /// The readers of one file share its position.
    pub fn reader(&self) -> Box<dyn ReadSeek + '_> {
        match self.volume_stem {
            Some(_) => Box::new(Joined::new(
                self.parts.iter().map(|(path, metadata)| (path.clone(), metadata.len())),
            )),
            None => Box::new(&self.file),
        }
    }

    /// Its length, if that is known before reading.
    pub fn len(&self) -> Option<u64> {
        let later_volumes: u64 =
            self.parts.iter().skip(1).map(|(_, metadata)| metadata.len()).sum();
        self.metadata.is_file().then_some(self.metadata.len() + later_volumes)
    }

    /// The mode, owner and times for an output to copy, if this is a named regular file.
    pub fn attributes(&self) -> Option<&Metadata> {
        (self.metadata.is_file() && !self.parts.is_empty()).then_some(&self.metadata)
    }

    /// If this is a set of volumes, the name that one more would have.
    pub fn next_volume(&self) -> Option<PathBuf> {
        Some(volumes::name(self.volume_stem.as_ref()?, self.parts.len() + 1))
    }

    /// Keeps another luisa from changing the file at the same time, where locks exist.
    pub fn lock(&self) -> Result<()> {
        ensure!(
            !matches!(self.file.try_lock(), Err(fs::TryLockError::WouldBlock)),
            "another program is changing it"
        );
        Ok(())
    }

    /// Warns unless its names still lead to the same, unchanged files.
    pub fn ensure_in_place(&self) -> Result<()> {
        let is_in_place = |(path, then): &(PathBuf, Metadata)| {
            path.metadata().is_ok_and(|now| is_unchanged(then, &now))
        };
        if self.parts.iter().all(is_in_place) { Ok(()) } else { warning(Self::CHANGED) }
    }

    /// Warns if a named file changed while it was read; otherwise removes it if `remove`.
    pub fn finish(self, remove: bool) -> Result<()> {
        if !remove {
            // A rename or a new link changes only the status time, and does a reader no harm.
            let now = self.file.metadata()?;
            let is_same = |then: &Metadata| {
                (then.len(), then.modified().ok()) == (now.len(), now.modified().ok())
            };
            return if self.attributes().is_none_or(is_same) {
                Ok(())
            } else {
                warning(Self::CHANGED)
            };
        }
        // Keeps this program's other threads from renaming a file onto the path meanwhile.
        let _no_renames = process::unfinished();
        self.ensure_in_place()?;
        self.parts
            .iter()
            .try_for_each(|(path, _)| fs::remove_file(path))
            .context("cannot remove it")
    }
}

fn check_replaceable(args: &Args, metadata: &Metadata) -> Result<()> {
    let other_links = metadata.nlink().saturating_sub(1);
    if metadata.is_symlink() {
        warning("is a symbolic link -- ignored")
    } else if metadata.is_dir() {
        warning("is a directory -- ignored")
    } else if !metadata.is_file() {
        warning("is not a directory or a regular file -- ignored")
    } else if metadata.mode() & SET_ID_BITS != 0 {
        warning("is set-user-ID or set-group-ID on execution -- ignored")
    } else if metadata.mode() & STICKY_BIT != 0 && !args.force {
        warning("has the sticky bit set -- ignored")
    } else if other_links > 0 && !args.force {
        let plural = if other_links == 1 { "" } else { "s" };
        warning(format!("has {other_links} other link{plural} -- ignored"))
    } else {
        Ok(())
    }
}
