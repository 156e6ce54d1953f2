//! The members of a compressed file, which follow one another and may differ in format.

use super::dot_z::DotZReader;
use super::extra::Extras;
#[cfg(feature = "foreign")]
use super::foreign::read::{self as foreign, Detection, ForeignReader};
use super::gzip::{self, Inflater};
use super::reader::StreamReader;
use super::serial::EngineReader;
use super::source::Source;
use super::{Format, armor};
use crate::codec::Dictionary;
use crate::error::{Error, Result};
use std::io::Read;

/// One member of a compressed file, with its reader. This is a member in gzip's sense, and has
/// nothing to do with the members of a tar.
pub enum Member {
    Lsa(StreamReader),
    Serial(SerialReader),
    /// Bytes in no format that luisa reads, or the end of the input.
    Plain,
}

/// A member that can only be decoded from its start, in order.
pub enum SerialReader {
    /// A gzip member or a zlib stream.
    Gzip(EngineReader<Inflater>),
    DotZ(DotZReader),
    #[cfg(feature = "foreign")]
    Foreign(ForeignReader),
}

/// True if `start` could be the beginning of a member's magic, but is too short to tell.
fn is_partial_magic(start: &[u8]) -> bool {
    #[cfg(feature = "foreign")]
    if foreign::detect(start) == Detection::TooShort {
        return true;
    }
    matches!(Format::detect(start), Err(Error::Truncated))
}

/// True if `start` is the beginning of armor, or of a member in another format than `.lsa`.
pub fn is_serial_or_armor(start: &[u8]) -> bool {
    #[cfg(feature = "foreign")]
    if let Detection::Found(_) = foreign::detect(start) {
        return true;
    }
    start.starts_with(armor::BEGIN)
        || matches!(Format::detect(start), Ok(Format::Gzip | Format::Compress))
}

/// True if the next member may be zlib or lzma. Those have next to no magic, so trailing garbage
/// could pass for them, and they are accepted only at the start of the input.
fn allows_weak_magic<R: Read>(source: &Source<R>) -> bool {
    source.position() == 0
}

/// The kind of the next member, if it is one that needs the feature `foreign`.
#[cfg(feature = "foreign")]
fn next_foreign_kind<R: Read>(source: &mut Source<R>) -> Result<Option<foreign::Kind>> {
    if let Detection::Found(kind) = foreign::detect(source.peek_while(is_partial_magic)?) {
        return Ok(Some(kind));
    }
    if allows_weak_magic(source) && foreign::is_lzma(source)? {
        return Ok(Some(foreign::Kind::Lzma));
    }
    Ok(None)
}

impl Member {
    /// Starts the next member, and adds what its header holds to `extras`. `memory_limit` and the
    /// `dictionary` are for the decoder of a foreign format.
    #[cfg_attr(not(feature = "foreign"), expect(unused_variables))]
    pub fn begin<R: Read>(
        source: &mut Source<R>,
        memory_limit: u64,
        dictionary: Option<&Dictionary>,
        extras: &mut Extras,
    ) -> Result<Member> {
        source.enter_armor()?;
        #[cfg(feature = "foreign")]
        if let Some(kind) = next_foreign_kind(source)? {
            if kind == foreign::Kind::ZstdSkippable {
                extras.add(super::extra::Extra::Frame);
            }
            let reader = ForeignReader::begin(kind, source, memory_limit, dictionary)?;
            return Ok(Member::Serial(SerialReader::Foreign(reader)));
        }
        Ok(match Format::detect(source.peek_while(is_partial_magic)?) {
            Ok(Format::Lsa) => Member::Lsa(StreamReader::begin(source)?),
            Ok(Format::Gzip) => {
                gzip::note_extras(source, extras)?;
                Member::Serial(SerialReader::Gzip(gzip::reader()))
            }
            Ok(Format::Compress) => Member::Serial(SerialReader::DotZ(DotZReader::begin(source)?)),
            _ if allows_weak_magic(source) => match gzip::zlib_reader(source)? {
                Some(reader) => Member::Serial(SerialReader::Gzip(reader)),
                None => Member::Plain,
            },
            _ => Member::Plain,
        })
    }

    /// For the bytes of a [`Member::Plain`]: fails if they are in a compressed format that luisa
    /// recognizes but cannot read.
    pub fn refuse_foreign<R: Read>(source: &mut Source<R>) -> Result<()> {
        match Format::detect(source.peek(Format::DETECT_LEN)?) {
            // Real bzip2 or lzip data would have begun a member, so this is text that only starts
            // with the same letters.
            Err(Error::Foreign("bzip2" | "lzip")) if cfg!(feature = "foreign") => Ok(()),
            Err(error @ Error::Foreign(_)) => Err(error),
            _ => Ok(()),
        }
    }

    /// Checks the bytes of a [`Member::Plain`] that began at the position `start`. They are valid
    /// only if they follow another member and are all zeros.
    pub fn check_trailing_bytes<R: Read>(source: &mut Source<R>, start: u64) -> Result<()> {
        // This is false when the call is repeated, after the input was not ready among the zeros.
        let is_at_start = source.position() == start;
        let rest = source.peek(Format::DETECT_LEN)?;
        if is_at_start && !rest.is_empty() && is_partial_magic(rest) {
            return Err(Error::Truncated);
        }
        match Format::detect(rest) {
            Err(Error::Foreign("bzip2")) if cfg!(feature = "foreign") && is_at_start => {
                return Err(Error::Damaged("the start of the bzip2 data is invalid"));
            }
            Err(Error::Foreign("lzip")) if cfg!(feature = "foreign") && is_at_start => {
                return Err(Error::Foreign("an unknown version of lzip"));
            }
            Err(error) if start == 0 => return Err(error),
            _ => {}
        }
        if source.skip_zeros()? { Ok(()) } else { Err(Error::TrailingData) }
    }
}

impl SerialReader {
    /// Returns the next decoded bytes, which may be empty, or `None` at the end of the member.
    pub fn next_piece<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<Vec<u8>>> {
        match self {
            SerialReader::Gzip(reader) => reader.next_piece(source),
            SerialReader::DotZ(reader) => reader.next_piece(source),
            #[cfg(feature = "foreign")]
            SerialReader::Foreign(reader) => reader.next_piece(source),
        }
    }
}
