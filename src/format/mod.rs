//! The bytes of the `.lsa` container, as docs/format specifies them, and of the other formats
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
pub mod foreign;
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
    /// A `.xz` file, at xz's preset of the same number as the level. It needs the feature
    /// `foreign`.
    Xz,
    /// A `.zst` file. The nine levels stand for zstd's 1, 2, 3, 5, 7, 9, 12, 16 and 19. It needs
    /// the feature `foreign`.
    Zstd,
    /// The bytes as they are, as in a plain tar.
    Uncompressed,
}

/// The magic bytes of the formats that luisa reads without the feature `foreign`.
const BUILT_IN_MAGICS: [(&[u8], Format); 6] = [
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
    (b"PK\x03\x04", Format::ZIP),
    (b"PK\x05\x06", Format::ZIP),
    (b"7z\xBC\xAF\x27\x1C", Format::SEVEN_Z),
    (b"\x04\x22\x4D\x18", "lz4"),
    (b"\x02\x21\x4C\x18", "lz4"),
    (b"LZIP", "lzip"),
    (b"\x89LZO\0\r\n\x1A\n", "lzop"),
    (b"Rar!\x1A\x07", "RAR"),
    (b"7kSt\xA0\x31\x83\xD3", "zpaq"),
    (b"\xFF\x06\0\0sNaPpY", "Snappy"),
    (b"MSCF\0\0\0\0", "cabinet"),
    (b"LRZI\0", "lrzip"),
    (b"PK\x07\x08", Format::ZIP),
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
    /// The name that [`Error::Foreign`] gives a zip. The command extracts those, but a decoder does
    /// not.
    pub const ZIP: &str = "zip";
    /// The name that [`Error::Foreign`] gives a 7z, which the command extracts too.
    pub const SEVEN_Z: &str = "7-Zip";

    /// Tells the format from the first [`Format::DETECT_LEN`] bytes, or all if there are fewer.
    /// Armored data counts as [`Format::Lsa`]. Any format but that, gzip and `.Z` is an error here,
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
        for (magic, format) in BUILT_IN_MAGICS {
            if start.starts_with(magic) {
                return Ok(format);
            }
        }
        if BUILT_IN_MAGICS.iter().any(|(magic, _)| magic.starts_with(start)) {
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
