//! The members of a compressed file, which follow one another and may differ in format.

use super::Format;
use super::dot_z::DotZReader;
use super::gzip::GzipReader;
use super::reader::StreamReader;
use super::source::Source;
use crate::error::{Error, Result};
use std::io::Read;

pub enum Member {
    Lsa(StreamReader),
    Serial(SerialReader),
}

/// A member that can only be decoded from its start, in order.
pub enum SerialReader {
    Gzip(GzipReader),
    DotZ(DotZReader),
}

impl Member {
    /// Starts the member that is next. After the first, the input may instead end, with or
    /// without zeros.
    pub fn begin<R: Read>(source: &mut Source<R>) -> Result<Option<Member>> {
        let is_first = source.position() == 0;
        source.enter_armor()?;
        let start = source.peek(Format::DETECT_LEN)?;
        Ok(Some(match Format::detect(start) {
            Ok(Format::Lsa) => Member::Lsa(StreamReader::begin(source)?),
            Ok(Format::Gzip) => Member::Serial(SerialReader::Gzip(GzipReader::new())),
            Ok(Format::Compress) => Member::Serial(SerialReader::DotZ(DotZReader::begin(source)?)),
            Err(Error::Truncated) if start.is_empty() && !is_first => return Ok(None),
            Err(Error::NotCompressed | Error::Foreign(_)) if !is_first => {
                return if source.skip_zeros()? { Ok(None) } else { Err(Error::TrailingData) };
            }
            Err(error) => return Err(error),
        }))
    }
}

impl SerialReader {
    /// The next original bytes, perhaps none yet; nothing at the end of the member.
    pub fn next_piece<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<Vec<u8>>> {
        match self {
            SerialReader::Gzip(reader) => reader.next_piece(source),
            SerialReader::DotZ(reader) => reader.next_piece(source),
        }
    }
}
