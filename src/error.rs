//! The library's one error type.

use std::{fmt, io};

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed.
///
/// Calls made through [`io::Read`] and [`io::Write`] carry it inside an [`io::Error`];
/// `Error::from` takes it out again.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The reader or writer underneath failed.
    #[error(transparent)]
    Io(io::Error),
    /// A method spec or another option is not valid. The text names the valid choices.
    #[error("{0}")]
    InvalidOption(String),
    /// The input is in no format that luisa knows.
    #[error("not in luisa format")]
    NotCompressed,
    /// The input belongs to the named other compressor.
    #[error("this is {0} data, which luisa does not read")]
    Foreign(&'static str),
    /// The input ends before its stream does.
    #[error("unexpected end of file")]
    Truncated,
    /// The input fails a check, or breaks the format.
    #[error("damaged data: {0}")]
    Damaged(&'static str),
    /// Every stream decoded, but bytes follow that are neither zeros nor another stream.
    #[error("decompression OK, trailing garbage ignored")]
    TrailingData,
    /// Every stream decoded, but some parity is damaged, and may be of no use for a repair.
    #[error("decompression OK, but the parity is damaged")]
    DamagedParity,
    /// The input is intact, but uses a version, method or option that this release lacks.
    #[error("made by a newer luisa: unknown {0}")]
    Newer(&'static str),
    /// A block needs more memory than the limit allows. Nothing was allocated for it.
    #[error("needs {} MiB of memory, and the limit is {} MiB", .needed.div_ceil(1 << 20), .limit >> 20)]
    MemoryLimit {
        /// Bytes that the block needs.
        needed: u64,
        /// Bytes allowed.
        limit: u64,
    },
    /// The input is a patch, and its [reference](crate::Reference) was not given. The first name is
    /// that of the reference that it needs, and the second that of the one given, if any.
    #[error("is a patch, and needs the reference of {}{}", .0.0, .0.1.map(|given| format!(", not that of {given}")).unwrap_or_default())]
    WrongReference(Box<(ReferenceName, Option<ReferenceName>)>),
    /// The reference is no longer what it was when it was opened, or can no longer be read.
    #[error("the reference changed while it was being read")]
    ReferenceChanged,
    /// The input was compressed with a [dictionary](crate::Dictionary), and that was not given.
    #[error("needs the dictionary {needed}{}", .given.map(|given| format!(", not {given}")).unwrap_or_default())]
    WrongDictionary {
        /// The id of the dictionary that it needs.
        needed: DictionaryId,
        /// The id of the one that was given, if any.
        given: Option<DictionaryId>,
    },
    /// The input is zstd data, and the dictionary with this id of zstd's was not given.
    #[error("needs the zstd dictionary {0}")]
    WrongZstdDictionary(u32),
}

/// The short hash by which compressed data names its [dictionary](crate::Dictionary). It is shown
/// as the first six digits that `b3sum` prints for the dictionary's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DictionaryId(pub(crate) [u8; 3]);

impl fmt::Display for DictionaryId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(formatter, "{byte:02x}"))
    }
}

/// The length and the hash by which a patch identifies its [reference](crate::Reference).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReferenceName {
    /// The length of the reference, in bytes.
    pub len: u64,
    /// The BLAKE3 hash of its bytes.
    pub blake3: [u8; 32],
}

impl ReferenceName {
    /// The hash, as `b3sum` prints it.
    pub fn hex(&self) -> String {
        blake3::Hash::from(self.blake3).to_string()
    }
}

impl fmt::Display for ReferenceName {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} bytes with BLAKE3 {}", self.len, self.hex())
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Error::Io)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Io(error) => error,
            Error::Truncated => io::Error::new(io::ErrorKind::UnexpectedEof, error),
            Error::InvalidOption(_) => io::Error::new(io::ErrorKind::InvalidInput, error),
            Error::MemoryLimit { .. } => io::Error::new(io::ErrorKind::OutOfMemory, error),
            _ => io::Error::new(io::ErrorKind::InvalidData, error),
        }
    }
}

/// Fails with [`Error::Damaged`] unless `holds`.
#[inline(always)]
pub(crate) fn ensure(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Damaged(otherwise)) }
}

/// Fails with [`Error::MemoryLimit`] if the `needed` bytes of memory are more than `limit`.
pub(crate) fn ensure_within_limit(needed: u64, limit: u64) -> Result<()> {
    if needed > limit { Err(Error::MemoryLimit { needed, limit }) } else { Ok(()) }
}

/// Turns a missing value into [`Error::Damaged`].
pub(crate) trait OrDamaged<T> {
    fn or_damaged(self, cause: &'static str) -> Result<T>;
}

impl<T> OrDamaged<T> for Option<T> {
    #[inline(always)]
    fn or_damaged(self, cause: &'static str) -> Result<T> {
        match self {
            Some(value) => Ok(value),
            None => Err(Error::Damaged(cause)),
        }
    }
}
