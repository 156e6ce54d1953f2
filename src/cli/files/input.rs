//! Opening an input, and removing it only if that loses nothing.

use super::cipher::{self, Key};
use super::keys::{self, OldLock};
use super::views::{After, At, Recorded, Resumed};
use super::volumes::{self, Joined};
use super::{names, sfx};
use crate::cli::args::Args;
use anyhow::{Context, Result, ensure};
use luisa::archive::Catalog;
use luisa::host::ledger::{self, Role};
use luisa::host::process;
use luisa::host::waiting::Patient;
use luisa::host::warning::warning;
use luisa::system::status::Type;
use luisa::system::status::{HasStatus, Status};
use luisa::system::{files, pipes};
use luisa::{Decoder, Format, Reference, Resources};
use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read, Seek};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

const CHANGED: &str = "changed while it was being read -- kept";
const SET_ID_BITS: u32 = 0o6000;
const STICKY_BIT: u32 = 0o1000;

pub trait ReadSeek: Read + Seek {}

impl<T: Read + Seek> ReadSeek for T {}

pub struct Input {
    file: File,
    /// As it was when opened.
    pub status: Status,
    /// The file and how it was, or each volume; nothing for standard input.
    parts: Vec<(PathBuf, Status)>,
    /// What the volumes are named after.
    volume_stem: Option<PathBuf>,
    /// Where its data starts, if it is an archive that extracts itself.
    pub after_program: Option<u64>,
    /// What has been read of a pipe to tell what it holds, and is yet to be given.
    put_back: Mutex<Cursor<Vec<u8>>>,
    /// If it is encrypted: its key, who else has one, and where it starts in the file.
    key: Option<(Key, Option<OldLock>, u64)>,
    /// Whether what cannot be decrypted reads as zeros.
    fills_gaps: bool,
    /// What it is read with, if it is a patch.
    pub reference: Option<Reference>,
}

fn has_same_contents(then: &Status, now: &Status) -> bool {
    (then.len, then.modified) == (now.len, now.modified)
}

/// Another name of the file may have come or gone, as under `-rf`, which changes its status time.
fn is_unchanged(then: &Status, now: &Status) -> bool {
    let access = |at: &Status| (at.mode, at.user, at.group);
    let only_links_differ = then.links != now.links && access(then) == access(now);
    then.is_same_file(now)
        && has_same_contents(then, now)
        && (then.changed == now.changed || only_links_differ)
}

impl Input {
    /// Opens anything that can be read; `-` is standard input.
    pub fn open(args: &Args, path: &Path) -> Result<Self> {
        if path != "-" {
            // Not every system opens a folder.
            return Self::open_with(args, path, |path| match File::open(path) {
                Err(_) if path.is_dir() => warning("is a directory -- ignored"),
                opened => Ok(opened?),
            });
        }
        ensure!(
            !args.reads_compressed() || args.force || !io::stdin().is_terminal(),
            "compressed data not read from a terminal; use -f to force, or -h for help"
        );
        Self::from_file(args, pipes::file_of(io::stdin())?, None)?.unlocked(args)
    }

    /// A file that has no name, and may be encrypted under a `key`.
    pub fn unnamed(args: &Args, mut file: File, key: Option<Key>) -> Result<Self> {
        file.rewind()?;
        Ok(Self { key: key.map(|key| (key, None, 0)), ..Self::from_file(args, file, None)? })
    }

    /// Opens a file that another is to replace, if nothing about it would be lost that way.
    pub fn open_to_replace(args: &Args, path: &Path) -> Result<Self> {
        Self::open_with(args, path, |path| {
            // Looked at first, because merely opening a device or a FIFO has effects.
            check_replaceable(
                args,
                &if args.force { path.status()? } else { path.link_status()? },
            )?;
            let file = files::open_regular(path, args.force)?;
            check_replaceable(args, &file.status()?).map(|()| file)
        })
    }

    fn open_with(args: &Args, path: &Path, open: impl Fn(&Path) -> Result<File>) -> Result<Self> {
        let Some(stem) = names::volume_stem(args, path).filter(|_| args.reads_compressed()) else {
            return Self::from_file(args, open(path)?, Some(path))?.unlocked(args);
        };
        let paths = volumes::all(&stem, args.recover)?;
        let parts = paths.iter().map(|path| Ok((path.clone(), open(path)?.status()?)));
        let parts: Vec<_> = parts.collect::<Result<_>>()?;
        parts.iter().for_each(|(_, volume)| ledger::note(volume, Role::Input));
        let first = Self::from_file(args, open(&paths[0])?, Some(path))?;
        Self { parts, volume_stem: Some(stem), ..first }.unlocked(args)
    }

    fn from_file(args: &Args, file: File, path: Option<&Path>) -> Result<Self> {
        let status = file.status()?;
        if status.is_dir() && path.is_some() {
            return warning("is a directory -- ignored");
        }
        ledger::note(&status, Role::Input);
        let is_at_start = || path.is_some() || (&file).stream_position().is_ok_and(|at| at == 0);
        let after_program = (args.reads_compressed() && status.is_file() && is_at_start())
            .then(|| sfx::archive_start(&file))
            .flatten();
        Ok(Self {
            file,
            parts: path.map(|path| (path.into(), status.clone())).into_iter().collect(),
            status,
            volume_stem: None,
            after_program,
            put_back: Mutex::default(),
            key: None,
            fills_gaps: args.recover,
            reference: args.reference.get().cloned(),
        })
    }

    /// Looks at the start of what should be compressed. If it is encrypted, finds its key.
    fn unlocked(mut self, args: &Args) -> Result<Self> {
        let (kind, memory) = (self.status.kind, args.resources().memory);
        if !args.reads_compressed() {
            return Ok(self);
        } else if matches!(kind, Type::Fifo | Type::Socket) {
            let mut pipe = Recorded::new(Patient::new(&self.file));
            pipe.read_up_to(sfx::len_to_tell)?;
            sfx::drop_program(&mut pipe.bytes);
            pipe.read_up_to(|start| {
                start.len() + usize::from(cipher::is_encrypted(start).is_none())
            })?;
            if cipher::is_encrypted(&pipe.bytes) == Some(true) {
                let start = Cursor::new(pipe.bytes.clone());
                let (key, lock) = Key::find(start.chain(&mut pipe), keys::get(), memory)?;
                self.key = Some((key, Some(lock), 0));
            }
            self.put_back = Cursor::new(pipe.bytes).into();
        } else if self.status.is_file() {
            let (at, mut start) =
                (self.after_program.map_or((&self.file).stream_position(), Ok)?, Vec::new());
            self.stored_from(at).take(Format::DETECT_LEN as u64).read_to_end(&mut start)?;
            if cipher::is_encrypted(&start) == Some(true) {
                let (key, lock) = Key::find(self.stored_from(at), keys::get(), memory)?;
                self.key = Some((key, Some(lock), at));
            }
        }
        Ok(self)
    }

    /// There is one if it is an encrypted file of the user's.
    pub fn old_lock(&self) -> Option<&OldLock> {
        self.key.as_ref()?.1.as_ref()
    }

    pub fn name(&self) -> &Path {
        self.parts.first().map_or(Path::new("-"), |(path, _)| path)
    }

    /// Its bytes as they are stored, from `start` on. Unless it is a pipe, this has a position of its own.
    fn stored_from(&self, start: u64) -> Box<dyn ReadSeek + '_> {
        match self.volume_stem {
            Some(_) => Box::new(After { file: Joined::of_volumes(&self.parts), start }),
            None if self.status.is_file() => Box::new(After { file: At::new(&self.file), start }),
            None => Box::new(Resumed { start: &self.put_back, rest: Patient::new(&self.file) }),
        }
    }

    /// The readers of one file may share its position.
    pub fn reader(&self) -> Box<dyn ReadSeek + '_> {
        let is_whole_file =
            self.key.is_none() && self.after_program.is_none() && self.volume_stem.is_none();
        if is_whole_file && self.status.is_file() {
            Box::new(&self.file)
        } else {
            self.reader_from_start()
        }
    }

    /// A reader of a regular file, with a position of its own.
    pub fn reader_from_start(&self) -> Box<dyn ReadSeek + '_> {
        match &self.key {
            Some((key, _, start)) => Box::new(key.open(self.stored_from(*start), self.fills_gaps)),
            None => self.stored_from(self.after_program.unwrap_or(0)),
        }
    }

    pub fn decoder(&self, resources: Resources) -> Decoder<Box<dyn ReadSeek + '_>> {
        Decoder::with_resources(self.reader(), resources).with_reference(self.reference.clone())
    }

    /// A decoder of only some `ranges` of its original.
    pub fn decoder_of(
        &self,
        ranges: Vec<Range<u64>>,
        resources: Resources,
    ) -> Result<Decoder<Box<dyn ReadSeek + '_>>> {
        Ok(Decoder::ranges(self.reader(), ranges, resources)?
            .with_reference(self.reference.clone()))
    }

    /// The format that a regular file starts in.
    pub fn format(&self) -> luisa::Result<Format> {
        let mut start = Vec::new();
        self.len().ok_or(luisa::Error::NotCompressed)?;
        self.reader_from_start().take(Format::DETECT_LEN as u64).read_to_end(&mut start)?;
        Format::detect(&start)
    }

    /// Whether a regular file is lines of text, of ours or of age's.
    pub fn is_armored(&self) -> io::Result<bool> {
        let mut start = Vec::new();
        let stored = self.len().map(|_| self.stored_from(self.after_program.unwrap_or(0)));
        stored.map_or(Ok(0), |stored| stored.take(1).read_to_end(&mut start)).map(|_| start == b"-")
    }

    /// The note of its stream, if it has one and can seek.
    pub fn note(&self) -> Result<Option<Vec<u8>>> {
        Ok(self.len().map(|_| luisa::note(self.reader_from_start())).transpose()?.flatten())
    }

    /// The catalog in its note, if it has one.
    pub fn catalog(&self) -> Result<Option<Catalog>> {
        self.note()?.map_or(Ok(None), |note| Catalog::from_note(&note))
    }

    /// Copies a pipe, as it is, to a temporary file, which then stands for it.
    pub fn make_seekable(&mut self) -> Result<()> {
        self.make_seekable_up_to(u64::MAX)
    }

    pub fn make_seekable_up_to(&mut self, len: u64) -> Result<()> {
        if self.len().is_none() {
            let mut copy = tempfile::tempfile().context("cannot make a temporary file")?;
            io::copy(&mut self.stored_from(0).take(len), &mut copy).and_then(|_| copy.rewind())?;
            (self.status, self.file) = (copy.status()?, copy);
        }
        Ok(())
    }

    /// Its length, if that is known before reading.
    pub fn len(&self) -> Option<u64> {
        let later_volumes: u64 = self.parts.iter().skip(1).map(|(_, status)| status.len).sum();
        self.status.is_file().then_some(self.status.len + later_volumes)
    }

    /// What an output copies its mode, owner and times from, if this is a named regular file.
    pub fn attributes(&self) -> Option<(&File, &Status)> {
        (self.status.is_file() && !self.parts.is_empty()).then_some((&self.file, &self.status))
    }

    /// If this is a set of volumes, the name that one more would have.
    pub fn next_volume(&self) -> Option<PathBuf> {
        Some(volumes::name(self.volume_stem.as_ref()?, self.parts.len() + 1))
    }

    /// Keeps another luisa from changing the file while the result is held, where locks exist.
    pub fn lock(&self) -> Result<File> {
        // NFS locks a file only for one who could write to it.
        let file =
            File::options().write(true).open(self.name()).or_else(|_| self.file.try_clone())?;
        ensure!(!files::is_locked_by_another(&file), "another program is changing it");
        Ok(file)
    }

    /// Warns if a named file has changed while it was read. A rename or a new link does a reader no harm.
    pub fn ensure_unchanged(&self) -> Result<()> {
        let Some((file, then)) = self.attributes() else { return Ok(()) };
        if has_same_contents(then, &file.status()?) { Ok(()) } else { warning(CHANGED) }
    }

    /// Only a link's file is kept open, as many removals may be waiting.
    pub fn into_removal(self, args: &Args) -> Removal {
        let is_linked = args.force && self.parts.iter().any(|(path, _)| path.is_symlink());
        Removal { parts: self.parts, linked: is_linked.then_some(self.file) }
    }
}

/// The files of an input that has been read, and how they were.
pub struct Removal {
    parts: Vec<(PathBuf, Status)>,
    linked: Option<File>,
}

impl Removal {
    /// Warns unless the names still lead to the same, unchanged files.
    pub fn ensure_in_place(&self) -> Result<()> {
        let is_in_place = |(path, then): &(PathBuf, Status)| {
            // What a link leads to may have been an input too, and be gone.
            let through_link = |error| {
                self.linked
                    .as_ref()
                    .filter(|_| path.is_symlink())
                    .map_or(Err(error), HasStatus::status)
            };
            path.status().or_else(through_link).is_ok_and(|now| is_unchanged(then, &now))
        };
        if self.parts.iter().all(is_in_place) { Ok(()) } else { warning(CHANGED) }
    }

    pub fn remove(self) -> Result<()> {
        // Keeps this program's other threads from renaming a file onto the path meanwhile.
        let _no_renames = process::undisturbed();
        self.ensure_in_place()?;
        self.parts.iter().try_for_each(|(path, _)| files::remove(path)).context("cannot remove it")
    }
}

fn check_replaceable(args: &Args, status: &Status) -> Result<()> {
    let other_links = status.links.saturating_sub(1);
    if status.is_symlink() {
        warning("is a symbolic link -- ignored")
    } else if status.is_dir() {
        warning("is a directory -- ignored")
    } else if !status.is_file() {
        warning("is not a directory or a regular file -- ignored")
    } else if status.mode & SET_ID_BITS != 0 {
        warning("is set-user-ID or set-group-ID on execution -- ignored")
    } else if status.mode & STICKY_BIT != 0 && !args.force {
        warning("has the sticky bit set -- ignored")
    } else if other_links > 0 && !args.force {
        let plural = if other_links == 1 { "" } else { "s" };
        warning(format!("has {other_links} other link{plural} -- ignored"))
    } else {
        Ok(())
    }
}
