//! A dictionary: bytes that a method has seen before the block, and the file that holds them.
//!
//! The *content* is what a method starts from: the window of an LZ method, or the text that an
//! adaptive model has already learned. A method that starts so is *primed*. A trained dictionary
//! also has *statistics*, which only `lzdict` reads.

use crate::entropy::bytes::{ByteReader, put_counted};
use crate::error::{DictionaryId, Error, Result, ensure};
use std::any::Any;
use std::fmt;
use std::ops::Range;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, OnceLock};

const MAGIC: &[u8] = b"\x8CLSD";
const VERSION: u8 = 1;
const CHECK_LEN: usize = size_of::<u32>();
/// The most bytes in the varint that gives the content's length.
const MOST_LENGTH_LEN: usize = 4;
/// The most bytes that the file of a trained dictionary has beside its content and statistics.
pub const MOST_FRAME_LEN: usize = MAGIC.len() + size_of_val(&VERSION) + MOST_LENGTH_LEN + CHECK_LEN;

/// What short messages have in common, so that each can be compressed on its own.
///
/// It is [trained](Dictionary::train) on samples, or is any file that is like the messages. Data
/// that was compressed with a dictionary cannot be read without it.
///
/// Load it once, and clone it. Clones are cheap, may go to other threads, and share the tables that
/// the methods build from it at their first use.
///
/// ```
/// let samples: Vec<String> =
///     (0..500).map(|id| format!(r#"{{"event":"login","user":{id},"ok":true}}"#)).collect();
/// let dictionary = luisa::Dictionary::train(&samples, 4096)?.dictionary;
///
/// let mut options = luisa::Options::default();
/// options.dictionary = Some(dictionary.clone());
/// let message = br#"{"event":"login","user":777,"ok":true}"#;
/// let compressed = luisa::compress(message, &options)?;
/// assert!(compressed.len() < 25);
/// assert_eq!(luisa::decompress_with(&compressed, &dictionary)?, message);
/// # Ok::<(), luisa::Error>(())
/// ```
#[derive(Clone)]
pub struct Dictionary(Arc<Shared>);

struct Shared {
    file: Vec<u8>,
    id: DictionaryId,
    content: Range<usize>,
    /// Only a trained dictionary has them.
    statistics: Option<Range<usize>>,
    prepared: AssertUnwindSafe<Link>,
}

/// The tables that methods have built form a list that only grows, so reading it takes no lock.
type Link = OnceLock<Box<Prepared>>;

struct Prepared {
    variant: usize,
    /// A [`OnceLock`] of some type.
    cell: Box<dyn Any + Send + Sync>,
    next: Link,
}

impl Dictionary {
    /// The most bytes that a dictionary may have.
    pub const MAX_LEN: usize = 8 << 20;

    /// Finds the parts of a dictionary's `file`. This does not look into the statistics.
    pub(crate) fn parse(file: Vec<u8>) -> Result<Self> {
        let mut content = 0..file.len();
        let mut statistics = None;
        if file.starts_with(MAGIC) {
            let (checked, check) = file.split_at(file.len() - CHECK_LEN);
            let is_intact = check == crc32fast::hash(checked).to_le_bytes() || cfg!(fuzzing);
            ensure(is_intact, "the dictionary fails its check")?;
            let mut reader = ByteReader::new(checked);
            reader.take(MAGIC.len())?;
            if reader.byte()? != VERSION {
                return Err(Error::Newer("version of dictionary"));
            }
            let content_len = reader.counted()?.len();
            let content_end = checked.len() - reader.rest().len();
            content = content_end - content_len..content_end;
            statistics = Some(content_end..checked.len());
        }
        let [first, second, third, ..] = *blake3::hash(&file).as_bytes();
        let id = DictionaryId([first, second, third]);
        let prepared = AssertUnwindSafe(Link::new());
        Ok(Self(Arc::new(Shared { file, id, content, statistics, prepared })))
    }

    /// The file of a trained dictionary that has these parts.
    pub(crate) fn file_of(content: &[u8], statistics: &[u8]) -> Vec<u8> {
        let mut file = [MAGIC, &[VERSION]].concat();
        put_counted(&mut file, content);
        file.extend_from_slice(statistics);
        file.extend(crc32fast::hash(&file).to_le_bytes());
        file
    }

    /// The bytes of its file, from which [`Dictionary::from_bytes`] makes it again.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0.file
    }

    /// The short hash by which compressed data names it.
    pub fn id(&self) -> DictionaryId {
        self.0.id
    }

    /// The bytes that a method sees before a block.
    pub fn content(&self) -> &[u8] {
        &self.0.file[self.0.content.clone()]
    }

    /// False if its file is just content, and was not made by [`Dictionary::train`].
    pub fn is_trained(&self) -> bool {
        self.0.statistics.is_some()
    }

    pub(crate) fn statistics(&self) -> Option<&[u8]> {
        Some(&self.0.file[self.0.statistics.clone()?])
    }

    /// The `given` dictionary, if data that needs the one with the id `needed` can be read with it.
    /// Returns `None` for data that needs none.
    pub(crate) fn matching(
        given: Option<&Self>,
        needed: Option<DictionaryId>,
    ) -> Result<Option<&Self>> {
        let given_id = given.map(Self::id);
        match needed {
            None => Ok(None),
            Some(needed) if given_id == Some(needed) => Ok(given),
            Some(needed) => Err(Error::WrongDictionary { needed, given: given_id }),
        }
    }

    /// The tables of type `T` for this dictionary, which `build` makes at the first call. They are
    /// kept as long as the dictionary. `variant` tells apart different tables of one type.
    pub(crate) fn prepared<T: Any + Send + Sync>(
        &self,
        variant: usize,
        build: impl FnOnce() -> T,
    ) -> &T {
        let mut link = &*self.0.prepared;
        loop {
            let prepared = link.get_or_init(|| {
                Box::new(Prepared {
                    variant,
                    cell: Box::new(OnceLock::<T>::new()),
                    next: Link::new(),
                })
            });
            if prepared.variant == variant
                && let Some(cell) = prepared.cell.downcast_ref::<OnceLock<T>>()
            {
                return cell.get_or_init(build);
            }
            link = &prepared.next;
        }
    }
}

impl fmt::Debug for Dictionary {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Dictionary({}, {} bytes)", self.id(), self.as_bytes().len())
    }
}
