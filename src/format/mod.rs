//! The bytes of the container, as docs/format.md specifies them.

pub mod armor;
mod check;
pub mod dot_z;
pub mod extra;
#[cfg(feature = "foreign")]
mod foreign;
pub mod gzip;
pub mod index;
pub mod member;
pub mod parity;
pub mod reader;
pub mod record;
mod serial;
pub mod source;
pub mod unit;
pub mod writer;

use crate::error::{Error, Result};

/// The most bytes that one block may hold.
pub const MAX_BLOCK_SIZE: usize = 256 << 20;

const MAGIC: &[u8] = b"\x8CLSA";
/// The version in the high four bits and its complement in the low four, so that a flipped bit
/// reads as damage and not as a newer format.
const VERSION: u8 = 0x1E;
pub const STREAM_HEADER_LEN: u64 = MAGIC.len() as u64 + 1;

/// A kind of compressed file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// luisa's own container.
    #[default]
    Lsa,
    /// A `.gz` file, which holds only the method `deflate`.
    Gzip,
    /// A `.Z` file of the `compress` program, which holds only the method `lzw` and has no check.
    Compress,
}

const OURS: [(&[u8], Format); 4] = [
    (MAGIC, Format::Lsa),
    (armor::BEGIN, Format::Lsa),
    (gzip::MAGIC, Format::Gzip),
    (dot_z::MAGIC, Format::Compress),
];
const FOREIGN: [(&[u8], &str); 19] = [
    (b"age-encryption.org/", Format::ENCRYPTED),
    (b"-----BEGIN AGE ENCRYPTED", Format::ENCRYPTED),
    (b"\xFD7zXZ\0", "xz"),
    (b"\x28\xB5\x2F\xFD", "zstd"),
    (b"BZh", "bzip2"),
    (b"BZ3v1", "bzip3"),
    (b"PK\x03\x04", "zip"),
    (b"PK\x05\x06", "zip"),
    (b"7z\xBC\xAF\x27\x1C", "7-Zip"),
    (b"\x04\x22\x4D\x18", "lz4"),
    (b"\x02\x21\x4C\x18", "lz4"),
    (b"LZIP", "lzip"),
    (b"\x89LZO\0\r\n\x1A\n", "lzop"),
    (b"Rar!\x1A\x07", "RAR"),
    (b"7kSt\xA0\x31\x83\xD3", "zpaq"),
    (b"\xFF\x06\0\0sNaPpY", "Snappy"),
    (b"MSCF\0\0\0\0", "cabinet"),
    (b"LRZI\0", "lrzip"),
    (b"PK\x07\x08", "zip"),
];

/// Whether `start` is that of a stream of ours, or of its armor.
pub fn is_lsa(start: &[u8]) -> bool {
    matches!(Format::detect(start), Ok(Format::Lsa))
}

impl Format {
    /// How many bytes [`Format::detect`] wants to see.
    pub const DETECT_LEN: usize = 32;

    /// What [`Error::Foreign`] calls a file of the program `age`. The command decrypts those, and the library does not.
    pub const ENCRYPTED: &str = "encrypted (age)";

    /// Tells the format from the first [`Format::DETECT_LEN`] bytes, or all if there are fewer.
    /// Armored data counts as [`Format::Lsa`]. A format that luisa cannot write is an error here, even
    /// if a [`Decoder`](crate::Decoder) reads it.
    ///
    /// ```
    /// use luisa::{Error, Format};
    ///
    /// assert_eq!(Format::detect(b"\x1F\x8B\x08")?, Format::Gzip);
    /// assert!(matches!(Format::detect(b"BZh9"), Err(Error::Foreign("bzip2"))));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn detect(start: &[u8]) -> Result<Format> {
        if let Some(&(_, format)) = OURS.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Ok(format);
        }
        if OURS.iter().any(|(magic, _)| magic.starts_with(start)) {
            return Err(Error::Truncated);
        }
        let foreign = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic));
        Err(foreign.map_or(Error::NotCompressed, |(_, name)| Error::Foreign(name)))
    }
}

/// Whether stored checks are compared. A fuzzer must get past them to reach the decoders.
const CHECKS_APPLY: bool = !cfg!(fuzzing);
