//! The reference of a patch: the older data that is needed both to write the patch and to read it.

use crate::error::{Error, ReferenceName, Result};
use crate::filter::reference::{Index, Old};
use std::fmt;
use std::fs::{File, Metadata};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

/// A reference is held in memory only if its length exceeds neither this nor the memory limit
/// divided by `MEMORY_SHARE`. Each table of its index has the same bound.
pub(super) const LONGEST_HELD: u64 = 256 << 20;
pub(super) const MEMORY_SHARE: u64 = 8;

/// An older version of some data. With it as [`Options::reference`](crate::Options::reference), an
/// encoder writes a *patch*, which holds only what has changed, and can be read only with the same
/// reference.
///
/// A reference may be larger than memory. Its clones share its data and its index.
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
pub struct Reference(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub old: Old,
    /// The index for finding matches in `old`. It is built when an encoder first needs it.
    pub index: OnceLock<Index>,
    /// The most bytes that each table of the index may take.
    pub table_memory: usize,
    /// The file that the reference came from, with its stamp when it was opened, to detect changes.
    pub watched: Option<(File, Stamp)>,
    /// If the reference is the decoded contents of a compressed file, that file's own bytes.
    pub stored: Option<Reference>,
}

/// The length and the modification time of a file.
type Stamp = (u64, Option<SystemTime>);

pub(super) fn stamp(file: &Metadata) -> Stamp {
    (file.len(), file.modified().ok())
}

impl Reference {
    /// A reference of exactly these `bytes`. They are not decoded, even if they are compressed.
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Shared::new(Old::held(bytes), LONGEST_HELD)))
    }

    /// The undecoded bytes of the reference's file, if the reference is the decoded contents of a
    /// file in another format than `.lsa`. Use them to make a patch of a file that is compressed in
    /// the same way.
    ///
    /// A decoder finds out by itself which of the two a patch was made from.
    pub fn stored(&self) -> Option<&Reference> {
        self.0.stored.as_ref()
    }

    /// Adds `stored`, the undecoded bytes of the reference's file, as a further form of it.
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

    /// This reference, and then each stored form of it that a patch may have been made from.
    pub(crate) fn forms(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |form| form.stored())
    }

    /// The length and the hash by which a patch identifies this reference.
    pub fn name(&self) -> ReferenceName {
        self.0.old.name
    }

    pub(crate) fn old(&self) -> &Old {
        &self.0.old
    }

    pub(super) fn index(&self) -> &Index {
        self.0.index.get_or_init(|| Index::new(&self.0.old, self.0.table_memory))
    }

    /// The bytes of memory that the reference takes, with its index and its stored form.
    pub(super) fn memory(&self) -> u64 {
        let stored = self.stored().map_or(0, |stored| stored.old().memory());
        (self.0.old.memory() + stored + Index::memory(&self.0.old, self.0.table_memory)) as u64
    }

    /// The most memory that the reference would take under a limit that leaves `for_blocks` bytes
    /// for other uses.
    pub(super) fn most_memory(&self, for_blocks: u64) -> u64 {
        /// With all of its tables, a reference takes at most this many times its length.
        const MOST_COPIES: u64 = 8;
        // The data, the two tables of the index and any stored form each get one share of the
        // limit.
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
    pub(crate) fn matching_form(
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

impl Shared {
    pub(super) fn new(old: Old, table_memory: u64) -> Self {
        let table_memory = table_memory as usize;
        Self { old, index: OnceLock::new(), table_memory, watched: None, stored: None }
    }
}

impl fmt::Debug for Reference {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Reference({})", self.name())
    }
}
