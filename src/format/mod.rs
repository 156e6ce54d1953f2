//! The bytes of the `.lsa` container, as docs/format.md specifies them, and of the other formats
//! that luisa reads or writes.
//!
//! A file is a sequence of *members* (`member.rs`). A member in luisa's own format is a *stream*:
//! a header and then records (`record.rs`), which `writer.rs` writes and `reader.rs` reads. A
//! stream of one short block may have the short form (`short.rs`) instead. An *offset* counts bytes
//! of the original data, and a *position* counts compressed bytes.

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
pub mod short;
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

/// The magic bytes of the formats that luisa writes.
const WRITABLE_MAGICS: [(&[u8], Format); 6] = [
    (MAGIC, Format::Lsa),
    (short::MAGIC, Format::Lsa),
    (short::MAGIC_WITH_DICTIONARY, Format::Lsa),
    (armor::BEGIN, Format::Lsa),
    (gzip::MAGIC, Format::Gzip),
    (dot_z::MAGIC, Format::Compress),
];
/// The magic bytes of other formats, each with the name that an error message gives it.
const FOREIGN_MAGICS: [(&[u8], &str); 19] = [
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

/// True if `start` is the beginning of an `.lsa` stream, with or without armor.
pub fn is_lsa(start: &[u8]) -> bool {
    matches!(Format::detect(start), Ok(Format::Lsa))
}

impl Format {
    /// How many bytes [`Format::detect`] wants to see.
    pub const DETECT_LEN: usize = 32;

    /// The name that [`Error::Foreign`] gives a file encrypted by the program `age`. The command
    /// decrypts such files, but the library does not.
    pub const ENCRYPTED: &str = "encrypted (age)";

    /// Tells the format from the first [`Format::DETECT_LEN`] bytes, or all if there are fewer.
    /// Armored data counts as [`Format::Lsa`]. A format that luisa cannot write is an error here,
    /// even if a [`Decoder`](crate::Decoder) reads it.
    ///
    /// ```
    /// use luisa::{Error, Format};
    ///
    /// assert_eq!(Format::detect(b"\x1F\x8B\x08")?, Format::Gzip);
    /// assert!(matches!(Format::detect(b"BZh9"), Err(Error::Foreign("bzip2"))));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn detect(start: &[u8]) -> Result<Format> {
        for (magic, format) in WRITABLE_MAGICS {
            if start.starts_with(magic) {
                return Ok(format);
            }
        }
        if WRITABLE_MAGICS.iter().any(|(magic, _)| magic.starts_with(start)) {
            return Err(Error::Truncated);
        }
        for (magic, name) in FOREIGN_MAGICS {
            if start.starts_with(magic) {
                return Err(Error::Foreign(name));
            }
        }
        Err(Error::NotCompressed)
    }
}

/// True if stored checksums are verified. They are not under a fuzzer, whose random input would
/// otherwise fail them and never reach the decoders.
const CHECKS_APPLY: bool = !cfg!(fuzzing);
