//! Tells a zip or a 7z by its content.

use super::super::{RECORD, header};
use crate::{Decoder, Error, Format};
use std::io::{self, BufRead, Read, Seek, SeekFrom};

const SEVEN_Z_MAGIC: &[u8] = b"7z\xBC\xAF\x27\x1C";
/// A 7z starts with its magic, two bytes of version, and a CRC-32 of the 20 bytes that follow.
const SEVEN_Z_CHECK_AT: usize = 8;
const SEVEN_Z_CHECKED_LEN: usize = 20;
/// The programs for Windows and Linux that can stand in front of a 7z start so.
const PROGRAM_MAGICS: [&[u8]; 2] = [b"MZ", b"\x7FELF"];
/// A 7z is looked for this far into a program.
const LONGEST_SEVEN_Z_STUB: u64 = 8 << 20;

/// A zip ends with a record that starts so. Its last two bytes are the length of a comment, which
/// follows it.
const ZIP_END_MAGIC: &[u8] = b"PK\x05\x06";
const ZIP_END_LEN: usize = 22;

/// The head of a `.lsa` stream in the short form has at most this length, if its block is stored.
const LONGEST_SHORT_HEAD: usize = 16;

/// The format of an archive, and where it is in its file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ArchiveKind {
    /// The directory of a zip tells where the archive starts.
    Zip,
    /// A 7z.
    SevenZ {
        /// The length of the stub in front of it.
        start: u64,
    },
}

/// Whether an archive is also looked for behind a *stub*: a program or a script in front of it,
/// which usually extracts it.
#[derive(Clone, Copy, PartialEq)]
pub enum Stubs {
    /// Look for one. That takes further reading of any file that is not compressed.
    Allowed,
    /// Only the first bytes of the file count.
    NotAllowed,
}

fn bytes_at(input: &mut (impl Read + Seek), position: u64, len: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.seek(SeekFrom::Start(position))?;
    input.take(len).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The record that ends the zip in `input`. Only its comment may follow it, so that a damaged tar
/// or `.lsa` file is not taken for a zip that it holds.
fn zip_end(input: &mut (impl Read + Seek)) -> io::Result<Option<[u8; ZIP_END_LEN]>> {
    let longest_end = ZIP_END_LEN as u64 + u64::from(u16::MAX);
    let len = input.seek(SeekFrom::End(0))?;
    let tail = bytes_at(input, len.saturating_sub(longest_end), longest_end)?;
    Ok(memchr::memmem::rfind_iter(&tail, ZIP_END_MAGIC).find_map(|at| {
        let (&record, comment) = tail[at..].split_first_chunk::<ZIP_END_LEN>()?;
        let [.., low, high] = record;
        (usize::from(u16::from_le_bytes([low, high])) == comment.len()).then_some(record)
    }))
}

#[cfg(feature = "zip-7z")]
pub(super) fn starts_with_zip_member(input: &mut (impl Read + Seek)) -> io::Result<bool> {
    Ok(bytes_at(input, 0, 4)? == b"PK\x03\x04")
}

/// Whether `input` is the first or the last of the files that `zip -s` makes.
#[cfg(feature = "zip-7z")]
pub(super) fn is_part_of_split_zip(input: &mut (impl Read + Seek)) -> io::Result<bool> {
    Ok(match zip_end(input)? {
        // After its magic, the record has the number of its part. All ones defers to zip64.
        Some([_, _, _, _, low, high, ..]) => !matches!([low, high], [0, 0] | [0xFF, 0xFF]),
        None => bytes_at(input, 0, 4)? == b"PK\x07\x08",
    })
}

/// Whether a file with this `start` may be a short `.lsa` stream that stores a zip, and has lost
/// its magic. Such a stream has only a short head, and nothing after the zip.
fn may_be_short_stream(start: &[u8]) -> bool {
    let stub_len = memchr::memmem::find(start, b"PK").unwrap_or(start.len());
    stub_len <= LONGEST_SHORT_HEAD && !start[..stub_len].is_ascii()
}

/// Whether `bytes`, which start with the magic of a 7z, go on with a header that passes its check.
fn has_seven_z_header(bytes: &[u8]) -> bool {
    let after_version = bytes.get(SEVEN_Z_CHECK_AT..).unwrap_or_default();
    let Some((check, rest)) = after_version.split_first_chunk() else { return false };
    let checked = rest.get(..SEVEN_Z_CHECKED_LEN);
    checked.is_some_and(|checked| crc32fast::hash(checked) == u32::from_le_bytes(*check))
}

/// Whether `input` is in none of the formats that a [`Decoder`] reads. Some of those have no magic,
/// so only the decoder can tell.
fn is_uncompressed(input: &mut (impl Read + Seek)) -> io::Result<bool> {
    input.rewind()?;
    let error = Decoder::new(input).fill_buf().err().map(Error::from);
    Ok(matches!(error, Some(Error::NotCompressed)))
}

impl ArchiveKind {
    /// How many bytes [`ArchiveKind::at_start`] needs to see.
    pub const MAGIC_LEN: usize = SEVEN_Z_MAGIC.len();

    /// The kind of a file that has an archive from its very `start`, judging by the magic.
    pub fn at_start(start: &[u8]) -> Option<Self> {
        match Format::detect(start) {
            Err(Error::Foreign(Format::ZIP)) => Some(Self::Zip),
            Err(Error::Foreign(Format::SEVEN_Z)) => Some(Self::SevenZ { start: 0 }),
            _ => None,
        }
    }

    /// The kind of the archive in `input`, if that is a zip or a 7z.
    pub fn of(mut input: impl Read + Seek, stubs: Stubs) -> io::Result<Option<Self>> {
        let start = bytes_at(&mut input, 0, RECORD)?;
        if let Some(kind) = Self::at_start(&start) {
            return Ok(Some(kind));
        }
        let may_be_stub = stubs == Stubs::Allowed
            && matches!(Format::detect(&start), Err(Error::NotCompressed))
            && !header::is_tar(&start)
            && !may_be_short_stream(&start);
        if !may_be_stub {
            return Ok(None);
        }
        if zip_end(&mut input)?.is_some() && is_uncompressed(&mut input)? {
            return Ok(Some(Self::Zip));
        }
        if !PROGRAM_MAGICS.iter().any(|magic| start.starts_with(magic)) {
            return Ok(None);
        }
        let program = bytes_at(&mut input, 0, LONGEST_SEVEN_Z_STUB)?;
        let mut magics = memchr::memmem::find_iter(&program, SEVEN_Z_MAGIC);
        let start = magics.find(|&at| has_seven_z_header(&program[at..]));
        Ok(start.map(|start| Self::SevenZ { start: start as u64 }))
    }
}
