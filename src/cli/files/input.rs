//! Opening an input: a file, a pipe or a set of volumes, which may be encrypted.

use super::chunks::{self, IntactChunks};
use super::cipher::{self, Key, OldLock};
use super::removal::{CHANGED, Removal, check_replaceable, has_same_len_and_time};
use super::views::{After, At, PastBadSectors, PipeStart, Recorded, Resumed};
use super::volumes::{self, Joined};
use super::{keys, names, sfx};
use crate::cli::args::{Args, Mode};
use anyhow::{Context, Result, ensure};
use luisa::archive::Catalog;
use luisa::host::protected_files::{self, Role};
use luisa::host::pump::buffered;
use luisa::host::waiting::Patient;
use luisa::host::warning::warning;
use luisa::scratch::{Keystream, Scratch};
use luisa::system::status::{HasStatus, Status, Type};
use luisa::system::{files, pipes};
use luisa::{Decoder, Format, Reference, Resources};
use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub trait ReadSeek: Read + Seek {}

impl<T: Read + Seek> ReadSeek for T {}

/// What an input is taken for.
#[derive(Clone, Copy, PartialEq)]
pub enum Expecting {
    /// Any bytes, which are read as they are.
    Plain,
    /// Compressed data, which may be encrypted, in volumes, or after a program that extracts it.
    Compressed,
    /// The same, and as much as can be read of it is wanted.
    Damaged,
}

impl Expecting {
    /// For the FILEs of the command.
    fn of(args: &Args) -> Self {
        if args.recover {
            Self::Damaged
        } else if args.reads_compressed() {
            Self::Compressed
        } else {
            Self::Plain
        }
    }
}

/// A temporary file that is read in the place of an input.
struct StandIn {
    file: File,
    keystream: Keystream,
    len: u64,
}

impl StandIn {
    fn new(scratch: Scratch) -> io::Result<Self> {
        let (file, keystream) = scratch.into_parts();
        Ok(Self { len: file.status()?.len, file, keystream })
    }
}

/// How an encrypted input is read.
enum Decryption {
    Sound(Key),
    Damaged(IntactChunks),
}

struct Encrypted {
    decryption: Decryption,
    lock: OldLock,
    /// Where the encrypted data starts among the stored bytes.
    start: u64,
}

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
    /// Where it stood when it was opened. Only standard input may start past 0.
    origin: u64,
    pipe_start: Mutex<PipeStart>,
    stand_in: Option<StandIn>,
    encrypted: Option<Encrypted>,
    expecting: Expecting,
    /// What it is read with, if it is a patch.
    pub reference: Option<Reference>,
}

impl Input {
    /// Opens anything that can be read; `-` is standard input.
    pub fn open(args: &Args, path: &Path) -> Result<Self> {
        Self::open_as(args, path, Expecting::of(args))
    }

    pub fn open_as(args: &Args, path: &Path, expecting: Expecting) -> Result<Self> {
        if path != "-" {
            // Not every system opens a folder.
            return Self::open_with(args, path, expecting, |path| match File::open(path) {
                Err(_) if path.is_dir() => warning("is a directory -- ignored"),
                opened => Ok(opened?),
            });
        }
        ensure!(
            !args.reads_compressed() || args.force || !io::stdin().is_terminal(),
            "compressed data not read from a terminal; use -f to force, or -h for help"
        );
        Self::from_file(args, pipes::file_of(io::stdin())?, None, expecting)?.unlocked(args)
    }

    /// An input with the bytes that were written to a temporary file.
    pub fn unnamed(args: &Args, scratch: Scratch) -> Result<Self> {
        let stand_in = StandIn::new(scratch)?;
        let input = Self::from_file(args, stand_in.file.try_clone()?, None, Expecting::Plain)?;
        Ok(Self { stand_in: Some(stand_in), origin: 0, ..input })
    }

    /// Opens a file that another is to replace, if nothing about it would be lost that way.
    pub fn open_to_replace(args: &Args, path: &Path) -> Result<Self> {
        Self::open_with(args, path, Expecting::of(args), |path| {
            // Looked at first, because merely opening a device or a FIFO has effects.
            check_replaceable(
                args,
                &if args.force { path.status()? } else { path.link_status()? },
            )?;
            let file = files::open_regular(path, args.force)?;
            check_replaceable(args, &file.status()?).map(|()| file)
        })
    }

    fn open_with(
        args: &Args,
        path: &Path,
        expecting: Expecting,
        open: impl Fn(&Path) -> Result<File>,
    ) -> Result<Self> {
        let stem = names::volume_stem(args, path).filter(|_| expecting != Expecting::Plain);
        let Some(stem) = stem else {
            return Self::from_file(args, open(path)?, Some(path), expecting)?.unlocked(args);
        };
        let paths = volumes::all(&stem, expecting == Expecting::Damaged)?;
        let parts = paths.iter().map(|path| Ok((path.clone(), open(path)?.status()?)));
        let parts: Vec<_> = parts.collect::<Result<_>>()?;
        parts.iter().for_each(|(_, volume)| protected_files::note(volume, Role::Input));
        let first = Self::from_file(args, open(&paths[0])?, Some(path), expecting)?;
        Self { parts, volume_stem: Some(stem), ..first }.unlocked(args)
    }

    fn from_file(
        args: &Args,
        file: File,
        path: Option<&Path>,
        expecting: Expecting,
    ) -> Result<Self> {
        let status = file.status()?;
        if status.is_dir() && path.is_some() {
            return warning("is a directory -- ignored");
        }
        protected_files::note(&status, Role::Input);
        let origin =
            if status.is_file() && path.is_none() { (&file).stream_position()? } else { 0 };
        let may_be_program = expecting != Expecting::Plain && status.is_file() && origin == 0;
        Ok(Self {
            after_program: if may_be_program { sfx::archive_start(&file) } else { None },
            file,
            parts: path.map(|path| (path.into(), status.clone())).into_iter().collect(),
            status,
            volume_stem: None,
            origin,
            pipe_start: Mutex::default(),
            stand_in: None,
            encrypted: None,
            expecting,
            reference: args.reference.get().cloned(),
        })
    }

    /// Looks at the start of what should be compressed. If it is encrypted, finds its key.
    fn unlocked(mut self, args: &Args) -> Result<Self> {
        let is_pipe = matches!(self.status.kind, Type::Fifo | Type::Socket);
        if self.expecting == Expecting::Plain {
            return Ok(self);
        } else if is_pipe {
            self.unlock_pipe(args)?;
        } else if self.status.is_file() {
            self.unlock_file(args, self.data_start())?;
        }
        Ok(self)
    }

    fn unlock_pipe(&mut self, args: &Args) -> Result<()> {
        let mut pipe = Recorded::new(Patient::new(&self.file));
        pipe.read_up_to(sfx::len_to_tell)?;
        sfx::drop_program(&mut pipe.bytes);
        if self.expecting == Expecting::Damaged {
            // Recovery goes to and fro in its input.
            self.pipe_start = PipeStart::new(pipe.bytes).into();
            self.make_seekable()?;
            return self.unlock_file(args, 0);
        }
        // One more byte is wanted for as long as the start could go either way.
        pipe.read_up_to(|start| start.len() + usize::from(cipher::is_encrypted(start).is_none()))?;
        if cipher::is_encrypted(&pipe.bytes) == Some(true) {
            let stanzas = cipher::stanzas(Cursor::new(pipe.bytes.clone()).chain(&mut pipe))?;
            let (key, lock) = keys::get().unwrap(&stanzas, args.resources().memory)?;
            self.encrypted = Some(Encrypted { decryption: Decryption::Sound(key), lock, start: 0 });
        }
        self.pipe_start = PipeStart::new(pipe.bytes).into();
        Ok(())
    }

    /// Its data begins at `start`.
    fn unlock_file(&mut self, args: &Args, start: u64) -> Result<()> {
        let mut first = Vec::new();
        self.stored_from(start).take(chunks::START_LEN as u64).read_to_end(&mut first)?;
        let is_encrypted = cipher::is_encrypted(&first) == Some(true);
        if self.expecting == Expecting::Damaged {
            // A sound file of ours may have an encrypted one stored within it.
            let is_ours = Format::detect(&first).is_ok();
            if is_encrypted || !is_ours && chunks::looks_encrypted(&first) {
                return self.unlock_damaged(args, start, &first);
            }
        } else if is_encrypted {
            let stanzas = cipher::stanzas(self.stored_from(start))?;
            let (key, lock) = keys::get().unwrap(&stanzas, args.resources().memory)?;
            self.encrypted = Some(Encrypted { decryption: Decryption::Sound(key), lock, start });
        }
        Ok(())
    }

    /// Finds the intact chunks of encrypted data, which has these `first` bytes at `start`.
    fn unlock_damaged(&mut self, args: &Args, mut start: u64, first: &[u8]) -> Result<()> {
        if chunks::looks_armored(first) {
            let mut bytes = Scratch::new()?;
            chunks::take_armor_off(buffered(self.stored_from(start)), &mut bytes)?;
            self.stand_in = Some(StandIn::new(bytes)?);
            start = 0;
        }
        let header = chunks::Header::read(self.stored_from(start))?;
        let (key, lock) = keys::get().unwrap(&header.stanzas, args.resources().memory)?;
        let intact = IntactChunks::find(self.stored_from(start), &header, &key)?;
        let intact = intact.context("nothing could be recovered: no encrypted chunk is intact")?;
        self.encrypted = Some(Encrypted { decryption: Decryption::Damaged(intact), lock, start });
        Ok(())
    }

    /// Where its data starts among its stored bytes.
    fn data_start(&self) -> u64 {
        self.after_program.unwrap_or(self.origin)
    }

    /// How it is encrypted, if it is.
    pub fn old_lock(&self) -> Option<&OldLock> {
        self.encrypted.as_ref().map(|encrypted| &encrypted.lock)
    }

    /// Whether it is encrypted and damaged, in a way that may have lost the end of its data.
    pub fn may_lack_its_end(&self) -> bool {
        match &self.encrypted {
            Some(Encrypted { decryption: Decryption::Damaged(intact), .. }) => {
                !intact.has_clean_end
            }
            _ => false,
        }
    }

    /// Whether its compressed data is anything but the bytes of one file as they are.
    pub fn is_wrapped(&self) -> bool {
        self.encrypted.is_some() || self.after_program.is_some() || self.volume_stem.is_some()
    }

    pub fn name(&self) -> &Path {
        self.parts.first().map_or(Path::new("-"), |(path, _)| path)
    }

    /// How its file, or each of its volumes, was when it was opened.
    pub fn files(&self) -> impl Iterator<Item = &Status> {
        self.parts.iter().map(|(_, status)| status)
    }

    /// Its bytes as they are stored, from `start` on. Except in a pipe, each such reader has a
    /// position of its own.
    pub fn stored_from(&self, start: u64) -> Box<dyn ReadSeek + '_> {
        let file: Box<dyn ReadSeek> = if let Some(copy) = &self.stand_in {
            Box::new(Scratch::over(At::new(&copy.file), copy.keystream.clone()))
        } else if self.volume_stem.is_some() {
            Box::new(Joined::of_volumes(&self.parts))
        } else if self.status.is_file() {
            Box::new(At::new(&self.file))
        } else if self.status.kind == Type::BlockDevice && self.expecting == Expecting::Damaged {
            return Box::new(PastBadSectors(&self.file));
        } else {
            return Box::new(Resumed { start: &self.pipe_start, rest: Patient::new(&self.file) });
        };
        match self.expecting {
            Expecting::Damaged => Box::new(After { file: PastBadSectors(file), start }),
            _ => Box::new(After { file, start }),
        }
    }

    /// A reader of its data. Standard input is read from where it stands, and moves on.
    pub fn reader(&self) -> Box<dyn ReadSeek + '_> {
        let is_plain_file = self.status.is_file() && !self.is_wrapped() && self.stand_in.is_none();
        if !is_plain_file {
            self.reader_from_start()
        } else if self.expecting == Expecting::Damaged {
            Box::new(PastBadSectors(&self.file))
        } else {
            Box::new(&self.file)
        }
    }

    /// A reader of the data of a regular file, with a position of its own.
    pub fn reader_from_start(&self) -> Box<dyn ReadSeek + '_> {
        let Some(Encrypted { decryption, start, .. }) = &self.encrypted else {
            return self.stored_from(self.data_start());
        };
        match decryption {
            Decryption::Sound(key) => Box::new(key.open(self.stored_from(*start))),
            Decryption::Damaged(intact) => Box::new(intact.reader(self.stored_from(*start))),
        }
    }

    fn pipe_start(&self) -> MutexGuard<'_, PipeStart> {
        self.pipe_start.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// If it is a pipe, keeps up to `len` of its bytes in memory, for [`Input::rewind`].
    pub fn keep_up_to(&self, len: usize) {
        self.pipe_start().most_kept = len;
    }

    /// Has the next reader begin at its first byte. Returns false for a pipe that was not kept.
    pub fn rewind(&self) -> io::Result<bool> {
        if self.status.is_file() {
            (&self.file).seek(SeekFrom::Start(self.origin))?;
        }
        Ok(self.can_seek() || self.pipe_start().rewind())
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
        let stored = self.len().map(|_| self.stored_from(self.data_start()));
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
        if !self.can_seek() {
            let mut copy = Scratch::new()?;
            io::copy(&mut self.stored_from(0).take(len), &mut copy)?;
            self.stand_in = Some(StandIn::new(copy)?);
        }
        Ok(())
    }

    pub fn can_seek(&self) -> bool {
        self.len().is_some()
    }

    /// The length of its stored bytes, if that is known before reading.
    pub fn len(&self) -> Option<u64> {
        if let Some(copy) = &self.stand_in {
            return Some(copy.len);
        }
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

    /// Warns if a named file has changed while it was read. A rename or a new link does a reader no harm.
    pub fn ensure_unchanged(&self) -> Result<()> {
        let Some((file, then)) = self.attributes() else { return Ok(()) };
        if has_same_len_and_time(then, &file.status()?) { Ok(()) } else { warning(CHANGED) }
    }

    pub fn into_removal(self, args: &Args) -> Removal {
        let is_linked = args.force && self.parts.iter().any(|(path, _)| path.is_symlink());
        Removal {
            parts: self.parts,
            linked: is_linked.then_some(self.file),
            needs_lock: args.mode() == Mode::Recompress,
        }
    }
}
