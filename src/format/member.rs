//! The members of a compressed file, which follow one another and may differ in format.

use super::dot_z::DotZReader;
use super::extra::Extras;
#[cfg(feature = "foreign")]
use super::foreign::{self, ForeignReader};
use super::gzip::{self, Inflater};
use super::reader::StreamReader;
use super::serial::Driven;
use super::source::Source;
use super::{Format, armor};
use crate::error::{Error, Result};
use std::io::Read;

pub enum Member {
    Lsa(StreamReader),
    Serial(SerialReader),
    /// What is in no format of ours, or nothing at all.
    Plain,
}

/// A member that can only be decoded from its start, in order.
pub enum SerialReader {
    Gzip(Driven<Inflater>),
    DotZ(DotZReader),
    #[cfg(feature = "foreign")]
    Foreign(ForeignReader),
}

/// Whether `start` is too short to tell from the start of a member.
fn is_cut_magic(start: &[u8]) -> bool {
    #[cfg(feature = "foreign")]
    if let Some((_, false)) = foreign::detect(start) {
        return true;
    }
    matches!(Format::detect(start), Err(Error::Truncated))
}

/// Whether `start` is that of armor, or of a member in another format than `.lsa`.
pub fn is_serial_or_armor(start: &[u8]) -> bool {
    #[cfg(feature = "foreign")]
    if let Some((_, true)) = foreign::detect(start) {
        return true;
    }
    start.starts_with(armor::BEGIN)
        || matches!(Format::detect(start), Ok(Format::Gzip | Format::Compress))
}

impl Member {
    /// Starts the member that is next, and notes its `extras`. A foreign one must keep within `memory`.
    #[cfg_attr(not(feature = "foreign"), expect(unused_variables))]
    pub fn begin<R: Read>(
        source: &mut Source<R>,
        memory: u64,
        extras: &mut Extras,
    ) -> Result<Member> {
        source.enter_armor()?;
        // Formats with next to no magic are looked for only at the start, as garbage might pass for them.
        let is_first = source.position() == 0;
        #[cfg(feature = "foreign")]
        if let Some(kind) = match foreign::detect(source.peek_while(is_cut_magic)?) {
            Some((kind, true)) => Some(kind),
            _ => (is_first && foreign::is_lzma(source)?).then_some(foreign::Kind::Lzma),
        } {
            if kind == foreign::Kind::ZstdSkippable {
                extras.add(super::extra::Extra::Frame);
            }
            let reader = ForeignReader::begin(kind, source, memory)?;
            return Ok(Member::Serial(SerialReader::Foreign(reader)));
        }
        Ok(match Format::detect(source.peek_while(is_cut_magic)?) {
            Ok(Format::Lsa) => Member::Lsa(StreamReader::begin(source)?),
            Ok(Format::Gzip) => {
                gzip::note_extras(source, extras)?;
                Member::Serial(SerialReader::Gzip(gzip::reader()))
            }
            Ok(Format::Compress) => Member::Serial(SerialReader::DotZ(DotZReader::begin(source)?)),
            Err(_) if is_first => gzip::zlib_reader(source)?
                .map_or(Member::Plain, |reader| Member::Serial(SerialReader::Gzip(reader))),
            Err(_) => Member::Plain,
        })
    }

    /// Fails if the plain bytes that are next are in a format that is known, and cannot be read.
    pub fn refuse_foreign<R: Read>(source: &mut Source<R>) -> Result<()> {
        match Format::detect(source.peek(Format::DETECT_LEN)?) {
            // Real data of these kinds has been taken for a member, so this is text.
            Err(Error::Foreign("bzip2" | "lzip")) if cfg!(feature = "foreign") => Ok(()),
            Err(error @ Error::Foreign(_)) => Err(error),
            _ => Ok(()),
        }
    }

    /// Checks the plain bytes from the position `start` on. After a member, there may be zeros.
    pub fn end<R: Read>(source: &mut Source<R>, start: u64) -> Result<()> {
        let is_at_start = source.position() == start;
        let rest = source.peek(Format::DETECT_LEN)?;
        match Format::detect(rest) {
            _ if is_at_start && !rest.is_empty() && is_cut_magic(rest) => Err(Error::Truncated),
            Err(Error::Foreign("bzip2")) if cfg!(feature = "foreign") && is_at_start => {
                Err(Error::Damaged("the start of the bzip2 data is invalid"))
            }
            Err(Error::Foreign("lzip")) if cfg!(feature = "foreign") && is_at_start => {
                Err(Error::Foreign("an unknown version of lzip"))
            }
            Err(error) if start == 0 => Err(error),
            _ if source.skip_zeros()? => Ok(()),
            _ => Err(Error::TrailingData),
        }
    }
}

impl SerialReader {
    /// The next original bytes, perhaps none yet; nothing at the end of the member.
    pub fn next_piece<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<Vec<u8>>> {
        match self {
            SerialReader::Gzip(reader) => reader.next_piece(source),
            SerialReader::DotZ(reader) => reader.next_piece(source),
            #[cfg(feature = "foreign")]
            SerialReader::Foreign(reader) => reader.next_piece(source),
        }
    }
}
