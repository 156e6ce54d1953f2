//! What a patch is made from, and needs to be read.

use super::decoder::Decoder;
use super::options::Resources;
use crate::error::{Error, ReferenceName, Result};
use crate::filter::patch::{Index, Old};
use crate::format::{Format, is_lsa};
use std::fmt;
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

/// A reference is held in memory up to this length, and up to one part in so many of the limit. Each table of its index
/// may take as much.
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
}

type Stamp = (u64, Option<SystemTime>);

fn stamp(file: &Metadata) -> Stamp {
    (file.len(), file.modified().ok())
}

/// Holds what `input` gives if that is no longer than `longest`, and else copies it to a temporary file.
fn spooled(mut input: impl Read, longest: u64) -> Result<Old> {
    let mut start = Vec::new();
    if input.by_ref().take(longest + 1).read_to_end(&mut start)? as u64 <= longest {
        start.shrink_to_fit();
        return Ok(Old::held(start));
    }
    let mut spool = tempfile::tempfile()?;
    spool.write_all(&start)?;
    drop(start);
    io::copy(&mut input, &mut spool)?;
    let len = spool.stream_position()?;
    Old::in_place(spool, len)
}

impl Reference {
    /// Reads the file at `path` through, to name it. A `.lsa` file stands for its contents. If those are long, or come from a
    /// pipe, they go to a temporary file.
    ///
    /// The memory of the `resources` says how much of it is held, and how finely it is searched.
    pub fn open(path: impl AsRef<Path>, resources: Resources) -> Result<Self> {
        let (mut file, share) =
            (File::open(path)?, LONGEST_HELD.min(resources.memory / MEMORY_SHARE));
        let metadata = file.metadata()?;
        let watched = metadata
            .is_file()
            .then(|| file.try_clone())
            .transpose()?
            .map(|file| (file, stamp(&metadata)));
        // A disk has a length too, which only a seek tells.
        let len = file.seek(SeekFrom::End(0)).and_then(|len| file.rewind().map(|()| len)).ok();
        let mut start = Vec::new();
        Read::by_ref(&mut file).take(Format::DETECT_LEN as u64).read_to_end(&mut start)?;
        let old = match len {
            _ if is_lsa(&start) => {
                spooled(Decoder::with_resources(start.chain(file), resources), share)?
            }
            Some(len) if len > share => Old::in_place(file, len)?,
            _ => spooled(start.chain(file), share)?,
        };
        let reference = Self::new(old, share, watched);
        reference.ensure_unchanged().map(|()| reference)
    }

    /// These very `bytes`, whatever they are.
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self::new(Old::held(bytes), LONGEST_HELD, None)
    }

    fn new(old: Old, table_memory: u64, watched: Option<(File, Stamp)>) -> Self {
        Self(Arc::new(Shared {
            old,
            index: OnceLock::new(),
            table_memory: table_memory as usize,
            watched,
        }))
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
        (self.0.old.memory() + Index::memory(&self.0.old, self.0.table_memory)) as u64
    }

    /// The most that it would take, if it were opened under a limit that leaves so much `beside` it.
    pub(super) fn most_memory(&self, beside: u64) -> u64 {
        // Itself and two tables, each within its share.
        let by_share = 3 * LONGEST_HELD.min(beside / (MEMORY_SHARE - 3));
        self.memory().max(by_share.min(8 * self.name().len))
    }

    pub(crate) fn ensure_unchanged(&self) -> Result<()> {
        match &self.0.watched {
            Some((file, then)) if stamp(&file.metadata()?) != *then => Err(Error::ReferenceChanged),
            _ => self.0.old.ensure_unchanged(),
        }
    }

    /// Fails unless the one that is `given` is the one that is `needed`, if any is.
    pub(crate) fn ensure_fits(given: Option<&Self>, needed: Option<ReferenceName>) -> Result<()> {
        match (needed, given.map(Self::name)) {
            (Some(needed), given) if given != Some(needed) => {
                Err(Error::WrongReference(Box::new((needed, given))))
            }
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Reference {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Reference({})", self.name())
    }
}
