//! What a patch is made from, and needs to be read.

use super::decoder::Decoder;
use super::options::Resources;
use crate::error::{Error, ReferenceName, Result};
use crate::filter::patch::{Index, Old, View};
use crate::format::{Format, is_lsa};
use crate::scratch::Scratch;
use std::fmt;
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

/// A reference is held in memory up to this length, and up to the memory limit divided by
/// `MEMORY_SHARE`. Each table of its index may take as much.
const LONGEST_HELD: u64 = 256 << 20;
const MEMORY_SHARE: u64 = 8;

/// An older version of some data. With it as [`Options::reference`](crate::Options::reference), an encoder writes a
/// *patch*, which holds only what has changed, and can be read only with the same reference.
///
/// It may be longer than memory. Its clones share all that it holds.
///
/// ```
/// use std::io::Read;
///
/// let monday: String = (0..9000).map(|row| format!("{row},{}\n", row * row % 7919)).collect();
/// let tuesday = monday.replace("4000,", "4000,-");
/// let reference = luisa::Reference::from_bytes(monday.into());
///
/// let mut options = luisa::Options::default();
/// options.reference = Some(reference.clone());
/// let patch = luisa::compress(tuesday.as_bytes(), &options)?;
/// assert!(patch.len() < 120 && luisa::decompress(&patch).is_err());
///
/// let mut text = String::new();
/// luisa::Decoder::new(&patch[..]).with_reference(reference).read_to_string(&mut text)?;
/// assert_eq!(text, tuesday);
/// # Ok::<(), luisa::Error>(())
/// ```
#[derive(Clone)]
pub struct Reference(Arc<Shared>);

struct Shared {
    old: Old,
    /// It is made when an encoder first needs it, with so much for each table.
    index: OnceLock<Index>,
    table_memory: usize,
    /// The file that it came from, and how that was.
    watched: Option<(File, Stamp)>,
    /// If it stands for the contents of a compressed file, that file's own bytes.
    stored: Option<Reference>,
}

type Stamp = (u64, Option<SystemTime>);

fn stamp(file: &Metadata) -> Stamp {
    (file.len(), file.modified().ok())
}

/// The longest reference that is held in memory, and the most that a table of its index takes.
fn share_of(resources: Resources) -> u64 {
    LONGEST_HELD.min(resources.memory / MEMORY_SHARE)
}

/// Holds what `input` gives, up to a length of `longest`. More goes to a temporary file.
fn spooled(mut input: impl Read, longest: u64) -> Result<Old> {
    let mut start = Vec::new();
    if input.by_ref().take(longest + 1).read_to_end(&mut start)? as u64 <= longest {
        start.shrink_to_fit();
        return Ok(Old::held(start));
    }
    let mut spool = Scratch::new()?;
    spool.write_all(&start)?;
    drop(start);
    io::copy(&mut input, &mut spool)?;
    let len = spool.stream_position()?;
    Old::in_place(spool, len)
}

/// A decoder that ends quietly at the faults that lose no data, as `luisa -d` only warns of them.
struct Contents<R: Read> {
    decoder: Decoder<R>,
    has_ended: bool,
}

impl<R: Read> Read for Contents<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.has_ended {
            return Ok(0);
        }
        match self.decoder.read(out).map_err(Error::from) {
            Err(Error::TrailingData | Error::DamagedParity) => {
                self.has_ended = true;
                Ok(0)
            }
            read => Ok(read?),
        }
    }
}

/// Reads the bytes of a reference in order.
struct OldReader<'a> {
    view: View<'a>,
    position: u64,
}

impl Read for OldReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.view.get(self.position, out.len().min(View::STEP)).read(out)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl Reference {
    /// Reads all of the file at `path`, to compute the [hash](Reference::name) that patches know it by.
    ///
    /// A compressed file, in any format that a [`Decoder`] reads, stands for its contents. If those
    /// are long, or come from a pipe, they go to a temporary file. The memory of the `resources`
    /// says how much is held, and how finely it is searched.
    pub fn open(path: impl AsRef<Path>, resources: Resources) -> Result<Self> {
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        let watched =
            if metadata.is_file() { Some((file.try_clone()?, stamp(&metadata))) } else { None };
        // A disk has a length too, which only a seek tells.
        let len = file.seek(SeekFrom::End(0)).and_then(|len| file.rewind().map(|()| len)).ok();
        let start = read_start(&mut file)?;
        let shared = match len {
            Some(len) if len > share_of(resources) && !is_lsa(&start) => {
                Shared::of_stored(Old::in_place(file, len)?, resources)?
            }
            _ => Shared::of_stream(&start, file, resources)?,
        };
        let reference = Self(Arc::new(Shared { watched, ..shared }));
        reference.ensure_unchanged().map(|()| reference)
    }

    /// As [`Reference::open`], for all that `input` gives.
    pub fn read(mut input: impl Read, resources: Resources) -> Result<Self> {
        let start = read_start(&mut input)?;
        Ok(Self(Arc::new(Shared::of_stream(&start, input, resources)?)))
    }

    /// These very `bytes`, whatever they are.
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Shared::new(Old::held(bytes), LONGEST_HELD)))
    }

    /// The bytes of its file as they are stored, if it stands for the contents of a file in another
    /// format than `.lsa`. They suit a patch of a file that is compressed in the same way.
    ///
    /// A decoder finds out by itself which of the two a patch was made from.
    pub fn stored(&self) -> Option<&Reference> {
        self.0.stored.as_ref()
    }

    /// This reference, for a file whose own bytes are those of `stored`.
    #[doc(hidden)]
    pub fn with_stored(mut self, stored: Reference) -> Self {
        let shared = Arc::get_mut(&mut self.0).expect("it has not been cloned yet");
        // An encrypted `.gz` has three forms: its contents, the `.gz`, and its own bytes.
        shared.stored = Some(match shared.stored.take() {
            Some(inner) => inner.with_stored(stored),
            None => stored,
        });
        self
    }

    /// Itself, and each other form that a patch may have been made from.
    pub(crate) fn forms(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |form| form.stored())
    }

    /// What a patch knows it by.
    pub fn name(&self) -> ReferenceName {
        self.0.old.name
    }

    pub(crate) fn old(&self) -> &Old {
        &self.0.old
    }

    pub(super) fn index(&self) -> &Index {
        self.0.index.get_or_init(|| Index::new(&self.0.old, self.0.table_memory))
    }

    /// What it takes, with its index.
    pub(super) fn memory(&self) -> u64 {
        let stored = self.stored().map_or(0, |stored| stored.old().memory());
        (self.0.old.memory() + stored + Index::memory(&self.0.old, self.0.table_memory)) as u64
    }

    /// The most that it would take under a limit that leaves `for_blocks` bytes for other uses.
    pub(super) fn most_memory(&self, for_blocks: u64) -> u64 {
        /// With all of its tables, a reference takes at most this many times its length.
        const MOST_COPIES: u64 = 8;
        // Itself, two tables and any stored bytes, each within its share of the limit.
        let shares = 3 + u64::from(self.stored().is_some());
        let by_share = shares * LONGEST_HELD.min(for_blocks / (MEMORY_SHARE - shares));
        self.memory().max(by_share.min(MOST_COPIES * self.name().len))
    }

    pub(crate) fn ensure_unchanged(&self) -> Result<()> {
        match &self.0.watched {
            Some((file, then)) if stamp(&file.metadata()?) != *then => Err(Error::ReferenceChanged),
            _ => self.0.old.ensure_unchanged(),
        }?;
        self.stored().map_or(Ok(()), Self::ensure_unchanged)
    }

    /// The form of the `given` reference that a patch has `needed`: its contents, or its stored
    /// bytes. Fails if neither fits. Returns `None` if nothing is needed.
    pub(crate) fn fitting(
        given: Option<&Self>,
        needed: Option<ReferenceName>,
    ) -> Result<Option<Self>> {
        let Some(needed) = needed else { return Ok(None) };
        match given.into_iter().flat_map(Self::forms).find(|form| form.name() == needed) {
            Some(form) => Ok(Some(form.clone())),
            None => Err(Error::WrongReference(Box::new((needed, given.map(Self::name))))),
        }
    }
}

fn read_start(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    input.take(Format::DETECT_LEN as u64).read_to_end(&mut start)?;
    Ok(start)
}

impl Shared {
    fn new(old: Old, table_memory: u64) -> Self {
        let table_memory = table_memory as usize;
        Self { old, index: OnceLock::new(), table_memory, watched: None, stored: None }
    }

    /// For a file that is read once, in order. It has this `start`, and then the `rest`.
    fn of_stream(start: &[u8], rest: impl Read, resources: Resources) -> Result<Self> {
        let input = start.chain(rest);
        if is_lsa(start) {
            Self::of_contents(input, resources)
        } else {
            Self::of_stored(spooled(input, share_of(resources))?, resources)
        }
    }

    fn of_contents(compressed: impl Read, resources: Resources) -> Result<Self> {
        let decoder = Decoder::with_resources(compressed, resources);
        let contents = Contents { decoder, has_ended: false };
        Ok(Self::new(spooled(contents, share_of(resources))?, share_of(resources)))
    }

    /// For a file with these `stored` bytes. It stands for its contents if all of them decode.
    fn of_stored(stored: Old, resources: Resources) -> Result<Self> {
        let decoded = Self::of_contents(OldReader { view: stored.view(), position: 0 }, resources);
        stored.ensure_unchanged()?;
        let stored = Self::new(stored, share_of(resources));
        match decoded {
            Ok(contents) => Ok(Self { stored: Some(Reference(Arc::new(stored))), ..contents }),
            // These say nothing of the file, and another run must come to the same reference.
            Err(error @ (Error::Io(_) | Error::MemoryLimit { .. })) => Err(error),
            Err(_) => Ok(stored),
        }
    }
}

impl fmt::Debug for Reference {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Reference({})", self.name())
    }
}
