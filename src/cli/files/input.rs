//! Opening an input: a file, a pipe or a set of volumes, which may be encrypted.
//!
//! The *stored bytes* of an input are those on the disk or in the pipe, with any volumes joined.
//! Its *data* is what is left of those without any self-extracting program and any encryption.

use super::chunks::{self, IntactChunks};
use super::cipher::{self, EncryptedTo, Key};
use super::removal::{CHANGED, Removal, check_replaceable, has_same_len_and_time};
use super::views::{FromOffset, PastBadSectors, PipeStart, PositionedReader, Recorded, Resumed};
use super::volumes::{self, Gaps, Joined};
use super::{keys, names, sfx};
use crate::cli::args::{Args, Mode};
use anyhow::{Context, Result, bail, ensure};
use luisa::archive::foreign::{ArchiveKind, Stubs};
use luisa::archive::{Catalog, is_tar};
use luisa::host::file_start::start_of;
use luisa::host::protected_files::{self, Role};
use luisa::host::pump::buffered;
use luisa::host::waiting::PollingReader;
use luisa::host::warning::warning;
use luisa::scratch::{Keystream, Scratch};
use luisa::system::status::{FinalLink, HasStatus, Status, Type};
use luisa::system::{files, pipes};
use luisa::{Decoder, Dictionary, Format, Reference, Resources};
use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// So much of an encrypted pipe may be kept in memory, while its first bytes are looked at.
const LONGEST_ENCRYPTED_START: usize = 4 << 20;

pub trait ReadSeek: Read + Seek {}

impl<T: Read + Seek> ReadSeek for T {}

/// What an input is expected to hold, which decides how it is opened.
#[derive(Clone, Copy, PartialEq)]
pub enum Expecting {
    /// Any bytes, which are read as they are.
    Plain,
    /// Compressed data, which may be encrypted, in volumes, or after a program that extracts it.
    Compressed,
    /// Compressed data that may be damaged. As much as possible is read, even from a failing disk.
    Damaged,
}

impl Expecting {
    /// What the FILEs of the command are expected to hold.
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
    /// Decrypts the file, as temporary files are encrypted in a run that has keys.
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
    /// The file is assumed to be intact, and reading stops at the first fault.
    Sound(Key),
    /// Under `--recover`, the intact chunks are decrypted, and the others read as zeros.
    Damaged(IntactChunks),
}

struct Encrypted {
    decryption: Decryption,
    lock: EncryptedTo,
    /// Where the encrypted data starts among the stored bytes.
    start: u64,
}

/// An open input.
pub struct Input {
    /// The open file, or the first volume.
    file: File,
    /// The status of that file when it was opened.
    pub status: Status,
    /// The path and status of the file, or of each volume. For standard input it is empty.
    parts: Vec<(PathBuf, Status)>,
    /// The name that the numbers of the volumes are added to, if there are volumes.
    volume_stem: Option<PathBuf>,
    /// Where the program ends and the archive starts, if the file extracts itself.
    pub after_program: Option<u64>,
    /// The position of the file when it was opened. Only standard input may start past 0.
    origin: u64,
    /// The bytes that were already read from a pipe, and are kept to be read again.
    pipe_start: Mutex<PipeStart>,
    stand_in: Option<StandIn>,
    encrypted: Option<Encrypted>,
    expecting: Expecting,
    /// The reference to decode it with, if it is a patch.
    pub reference: Option<Reference>,
    /// The dictionary to decode it with, if it needs one.
    pub dictionary: Option<Dictionary>,
}

impl Input {
    /// Opens anything that can be read; `-` is standard input.
    pub fn open(args: &Args, path: &Path) -> Result<Self> {
        Self::open_as(args, path, Expecting::of(args))
    }

    pub fn open_as(args: &Args, path: &Path, expecting: Expecting) -> Result<Self> {
        if path != "-" {
            // Some systems refuse to open a folder. The warning must be the same on all of them.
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

    /// Opens a file that its output is to replace. Returns a warning instead if replacing it would
    /// lose something, such as its other hard links.
    pub fn open_to_replace(args: &Args, path: &Path) -> Result<Self> {
        Self::open_with(args, path, Expecting::of(args), |path| {
            // Check before opening, because merely opening a device or a FIFO has effects.
            let status = if args.force { path.status()? } else { path.link_status()? };
            check_replaceable(args, &status)?;
            let link = if args.force { FinalLink::Follow } else { FinalLink::Refuse };
            let file = files::open_regular(path, link)?;
            // Another file may have taken the name meanwhile.
            check_replaceable(args, &file.status()?)?;
            Ok(file)
        })
    }

    /// Calls `open` for the file at `path`, or if that is a volume, for each volume of its set.
    fn open_with(
        args: &Args,
        path: &Path,
        expecting: Expecting,
        open: impl Fn(&Path) -> Result<File>,
    ) -> Result<Self> {
        let stem =
            if expecting == Expecting::Plain { None } else { names::volume_stem(args, path) };
        let Some(stem) = stem else {
            return Self::from_file(args, open(path)?, Some(path), expecting)?.unlocked(args);
        };
        let gaps = if expecting == Expecting::Damaged { Gaps::Allowed } else { Gaps::Refused };
        let paths = volumes::all(&stem, gaps)?;
        let mut parts = Vec::new();
        for volume in &paths {
            let status = open(volume)?.status()?;
            parts.push((volume.clone(), status));
        }
        for (_, status) in &parts {
            protected_files::note(status, Role::Input);
        }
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
            dictionary: args.dictionary(),
        })
    }

    /// If the input is expected to be compressed, checks whether it is encrypted, and if so finds
    /// its key.
    fn unlocked(mut self, args: &Args) -> Result<Self> {
        if self.expecting == Expecting::Plain {
            return Ok(self);
        }
        if matches!(self.status.kind, Type::Fifo | Type::Socket) {
            self.unlock_pipe(args)?;
        } else if self.status.is_file() {
            self.unlock_file(args, self.data_start())?;
        }
        Ok(self)
    }

    fn unlock_pipe(&mut self, args: &Args) -> Result<()> {
        let mut pipe = Recorded::new(PollingReader::new(&self.file));
        pipe.read_up_to(sfx::len_to_tell)?;
        sfx::drop_program(&mut pipe.bytes);
        if self.expecting == Expecting::Damaged {
            // Recovery seeks in its input, so the pipe is copied to a file.
            self.pipe_start = PipeStart::new(pipe.bytes).into();
            self.make_seekable()?;
            return self.unlock_file(args, 0);
        }
        // Read a byte at a time until it is clear whether the data is encrypted.
        pipe.read_up_to(|start| start.len() + usize::from(cipher::is_encrypted(start).is_none()))?;
        if cipher::is_encrypted(&pipe.bytes) == Some(true) {
            let stanzas = cipher::stanzas(Cursor::new(pipe.bytes.clone()).chain(&mut pipe))?;
            let (key, lock) = keys::get().unwrap(&stanzas, args.resources().memory)?;
            self.encrypted = Some(Encrypted { decryption: Decryption::Sound(key), lock, start: 0 });
        }
        self.pipe_start = PipeStart::new(pipe.bytes).into();
        Ok(())
    }

    /// Finds the key of a seekable input, if the stored bytes from `start` on are encrypted.
    fn unlock_file(&mut self, args: &Args, start: u64) -> Result<()> {
        let mut first = Vec::new();
        self.stored_from(start).take(chunks::START_LEN as u64).read_to_end(&mut first)?;
        let is_encrypted = cipher::is_encrypted(&first) == Some(true);
        if self.expecting == Expecting::Damaged {
            // An intact luisa file may look encrypted, if it holds an encrypted file uncompressed.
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

    pub fn is_encrypted(&self) -> bool {
        self.encrypted.is_some()
    }

    /// How it is encrypted, if it is.
    pub fn encryption(&self) -> Option<&EncryptedTo> {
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

    /// Whether its data is encrypted, in volumes, or after a program.
    pub fn is_wrapped(&self) -> bool {
        self.is_encrypted() || self.after_program.is_some() || self.volume_stem.is_some()
    }

    pub fn name(&self) -> &Path {
        self.parts.first().map_or(Path::new("-"), |(path, _)| path)
    }

    /// The status of its file, or of each of its volumes, when it was opened.
    pub fn files(&self) -> impl Iterator<Item = &Status> {
        self.parts.iter().map(|(_, status)| status)
    }

    /// A reader of the input's stored bytes, from `start` on. Except in a pipe, each such reader
    /// has a position of its own.
    pub fn stored_from(&self, start: u64) -> Box<dyn ReadSeek + '_> {
        let file: Box<dyn ReadSeek> = if let Some(copy) = &self.stand_in {
            Box::new(Scratch::over(PositionedReader::new(&copy.file), copy.keystream.clone()))
        } else if self.volume_stem.is_some() {
            Box::new(Joined::of_volumes(&self.parts))
        } else if self.status.is_file() {
            Box::new(PositionedReader::new(&self.file))
        } else if self.status.kind == Type::BlockDevice && self.expecting == Expecting::Damaged {
            return Box::new(PastBadSectors(&self.file));
        } else {
            return Box::new(Resumed {
                start: &self.pipe_start,
                rest: PollingReader::new(&self.file),
            });
        };
        match self.expecting {
            Expecting::Damaged => Box::new(FromOffset { file: PastBadSectors(file), start }),
            _ => Box::new(FromOffset { file, start }),
        }
    }

    /// A reader of the input's data. For a plain file, reading moves the file's own position. So
    /// standard input is read from its current position, and the next program finds it used up.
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

    /// Makes the next reader start at the input's first byte. Returns false for a pipe whose bytes
    /// were not all kept.
    pub fn rewind(&self) -> io::Result<bool> {
        if self.status.is_file() {
            (&self.file).seek(SeekFrom::Start(self.origin))?;
        }
        Ok(self.can_seek() || self.pipe_start().rewind())
    }

    pub fn decoder(&self, resources: Resources) -> Decoder<Box<dyn ReadSeek + '_>> {
        self.equip(Decoder::with_resources(self.reader(), resources))
    }

    /// Gives a `decoder` the reference and the dictionary that the input may need.
    pub fn equip<R: Read>(&self, decoder: Decoder<R>) -> Decoder<R> {
        decoder.with_reference(self.reference.clone()).with_dictionary(self.dictionary.clone())
    }

    /// A decoder that gives only these `ranges` of the decompressed data.
    pub fn decoder_of(
        &self,
        ranges: Vec<Range<u64>>,
        resources: Resources,
    ) -> Result<Decoder<Box<dyn ReadSeek + '_>>> {
        Ok(self.equip(Decoder::ranges(self.reader(), ranges, resources)?))
    }

    /// The format that a regular file starts in.
    pub fn format(&self) -> luisa::Result<Format> {
        let mut start = Vec::new();
        if !self.can_seek() {
            return Err(luisa::Error::NotCompressed);
        }
        self.reader_from_start().take(Format::DETECT_LEN as u64).read_to_end(&mut start)?;
        Format::detect(&start)
    }

    /// The kind of the zip or 7z that the input is, if it is one. Those are read from their end,
    /// so one in a pipe is copied to a temporary file. In a pipe, it cannot have a stub.
    pub fn foreign_kind(&mut self, stubs: Stubs) -> Result<Option<ArchiveKind>> {
        if self.can_seek() {
            // A fault in the encryption or on the disk is left for the decoder to report.
            return Ok(ArchiveKind::of(self.reader_from_start(), stubs).unwrap_or(None));
        }
        // The start of an encrypted pipe can be read only with its header and its whole first
        // chunk.
        self.keep_up_to(if self.is_encrypted() {
            LONGEST_ENCRYPTED_START
        } else {
            ArchiveKind::MAGIC_LEN
        });
        let mut start = Vec::new();
        let read = self.reader().take(ArchiveKind::MAGIC_LEN as u64).read_to_end(&mut start);
        if !self.rewind()? {
            read?;
            bail!("the header of its encryption is too long");
        }
        let kind = ArchiveKind::at_start(&start);
        if kind.is_some() {
            self.make_seekable()?;
        }
        Ok(kind)
    }

    /// Whether it is a regular file that starts with a member of a tar, or with the zeros that end
    /// an empty one.
    pub fn is_plain_tar(&self) -> bool {
        let is_start_of_tar = |start: Vec<u8>| is_tar(&start) || start == [0; 512];
        self.can_seek() && start_of(self.reader_from_start()).is_ok_and(is_start_of_tar)
    }

    /// Whether it is a regular file in ASCII armor, either ours or that of age.
    pub fn is_armored(&self) -> io::Result<bool> {
        if !self.can_seek() {
            return Ok(false);
        }
        let mut first_byte = Vec::new();
        self.stored_from(self.data_start()).take(1).read_to_end(&mut first_byte)?;
        Ok(first_byte == b"-")
    }

    /// The input's *note*: metadata at the end of a `.lsa` stream, outside its data. Returns `None`
    /// if there is none, or if the input cannot seek.
    pub fn note(&self) -> Result<Option<Vec<u8>>> {
        if !self.can_seek() {
            return Ok(None);
        }
        Ok(luisa::note(self.reader_from_start())?)
    }

    /// The catalog, or list of members, that an archive keeps in its note, if the input has one.
    pub fn catalog(&self) -> Result<Option<Catalog>> {
        let Some(note) = self.note()? else { return Ok(None) };
        Catalog::from_note(&note)
    }

    /// As [`Input::catalog`], but quicker, and without what only an edit needs.
    pub fn member_list(&self) -> Result<Option<Catalog>> {
        let Some(note) = self.note()? else { return Ok(None) };
        Catalog::list_from_note(&note)
    }

    /// If the input is a pipe, copies its stored bytes to a temporary file, which is then read
    /// instead.
    pub fn make_seekable(&mut self) -> Result<()> {
        self.make_seekable_up_to(u64::MAX)
    }

    /// As [`Input::make_seekable`], but only the first `len` bytes of a pipe are kept.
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
        if !self.status.is_file() {
            return None;
        }
        let later_volumes: u64 = self.parts.iter().skip(1).map(|(_, status)| status.len).sum();
        Some(self.status.len + later_volumes)
    }

    /// The open file and its status, if the input is a named regular file. An output copies its
    /// mode, owner and times from them.
    pub fn attributes(&self) -> Option<(&File, &Status)> {
        let is_named_file = self.status.is_file() && !self.parts.is_empty();
        if is_named_file { Some((&self.file, &self.status)) } else { None }
    }

    /// If this is a set of volumes, the name that one more would have.
    pub fn next_volume(&self) -> Option<PathBuf> {
        Some(volumes::name(self.volume_stem.as_ref()?, self.parts.len() + 1))
    }

    /// Warns if a named file has changed while it was read. A rename or a new link is no change,
    /// as it does a reader no harm.
    pub fn ensure_unchanged(&self) -> Result<()> {
        let Some((file, then)) = self.attributes() else { return Ok(()) };
        if has_same_len_and_time(then, &file.status()?) { Ok(()) } else { warning(CHANGED) }
    }

    /// Gives up the input, and keeps only what is needed to remove its files later.
    pub fn into_removal(self, args: &Args) -> Removal {
        let is_linked = args.force && self.parts.iter().any(|(path, _)| path.is_symlink());
        Removal {
            parts: self.parts,
            linked: is_linked.then_some(self.file),
            needs_lock: args.mode() == Mode::Recompress,
        }
    }
}
