//! The members of a compressed file, which follow one another and may differ in format.

use super::Format;
use super::dot_z::DotZReader;
#[cfg(feature = "foreign")]
use super::foreign::{self, ForeignReader};
use super::gzip::{self, Inflater};
use super::reader::StreamReader;
use super::serial::Driven;
use super::source::Source;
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

impl Member {
    /// Starts the member that is next. A foreign one must keep within `memory`.
    #[cfg_attr(not(feature = "foreign"), expect(unused_variables))]
    pub fn begin<R: Read>(source: &mut Source<R>, memory: u64) -> Result<Member> {
        source.enter_armor()?;
        let start = source.peek_while(is_cut_magic)?;
        #[cfg(feature = "foreign")]
        if let Some((kind, true)) = foreign::detect(start) {
            return Ok(Member::Serial(SerialReader::Foreign(ForeignReader::begin(
                kind, source, memory,
            )?)));
        }
        Ok(match Format::detect(start) {
            Ok(Format::Lsa) => Member::Lsa(StreamReader::begin(source)?),
            Ok(Format::Gzip) => Member::Serial(SerialReader::Gzip(gzip::reader())),
            Ok(Format::Compress) => Member::Serial(SerialReader::DotZ(DotZReader::begin(source)?)),
            Err(_) => Member::Plain,
        })
    }

    /// Whether a member that can only be decoded in order has this `start`.
    pub fn is_serial(start: &[u8]) -> bool {
        #[cfg(feature = "foreign")]
        if let Some((_, true)) = foreign::detect(start) {
            return true;
        }
        matches!(Format::detect(start), Ok(Format::Gzip | Format::Compress))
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
