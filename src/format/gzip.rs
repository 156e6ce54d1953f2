//! gzip files (RFC 1952), and zlib streams, which are only read.
//!
//! We write one member, in pieces that are compressed side by side. Each piece knows the bytes
//! before it, so the file is about as small as one written in order.

use super::extra::{Extra, Extras};
use super::serial::{Driven, Engine, Step};
use super::source::Source;
use crate::codec::deflate::Deflate;
use crate::error::Error;
use flate2::{Decompress, FlushDecompress, Status};
use std::io::{self, Read, Write};

pub const MAGIC: &[u8] = b"\x1F\x8B";
/// Deflate, no flags, no time, no extra flags, Unix.
const HEADER: [u8; 10] = [MAGIC[0], MAGIC[1], 8, 0, 0, 0, 0, 0, 0, 3];
/// An empty deflate block that is marked as the last.
const LAST_BLOCK: [u8; 2] = [3, 0];

pub struct GzipPiece {
    deflated: Vec<u8>,
    check: crc32fast::Hasher,
    len: usize,
}

impl GzipPiece {
    pub fn new(deflate: Deflate, history: &[u8], bytes: &[u8]) -> Self {
        let mut check = crc32fast::Hasher::new();
        check.update(bytes);
        Self { deflated: deflate.piece(history, bytes, false), check, len: bytes.len() }
    }
}

#[derive(Default)]
pub struct GzipWriter {
    has_begun: bool,
    check: crc32fast::Hasher,
    /// Modulo 4 GiB, as the format has it.
    len: u32,
}

impl GzipWriter {
    fn put(&mut self, out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
        if !std::mem::replace(&mut self.has_begun, true) {
            out.write_all(&HEADER)?;
        }
        out.write_all(bytes)
    }

    pub fn write_piece(&mut self, out: &mut impl Write, piece: GzipPiece) -> io::Result<()> {
        self.check.combine(&piece.check);
        self.len = self.len.wrapping_add(piece.len as u32);
        self.put(out, &piece.deflated)
    }

    pub fn finish(mut self, out: &mut impl Write) -> io::Result<()> {
        let trailer = [self.check.clone().finalize(), self.len].map(u32::to_le_bytes);
        self.put(out, &[&LAST_BLOCK, trailer.as_flattened()].concat())
    }
}

const HAS_FIELD: u8 = 1 << 2;
const HAS_NAME: u8 = 1 << 3;
const HAS_COMMENT: u8 = 1 << 4;
/// No name is looked at beyond this.
const LONGEST_NAME: usize = 4096;

/// Notes what the header that is next in `source` holds.
pub fn note_extras<R: Read>(source: &mut Source<R>, extras: &mut Extras) -> io::Result<()> {
    let flags = source.peek(4)?.get(3).copied().unwrap_or(0);
    // A name that follows a field is not sought: the field alone says that there are extras.
    if flags & (HAS_FIELD | HAS_NAME) == HAS_NAME {
        let name = |header: &[u8]| {
            let name = header.get(HEADER.len()..).unwrap_or_default();
            let end =
                memchr::memchr(0, name).or((name.len() >= LONGEST_NAME).then_some(LONGEST_NAME));
            end.map(|end| name[..end].to_vec())
        };
        let header = source.peek_while(|header| name(header).is_none())?;
        extras.add(Extra::Name(name(header).unwrap_or_default()));
    }
    let flagged = [(HAS_FIELD, Extra::Field), (HAS_COMMENT, Extra::Comment)];
    flagged
        .into_iter()
        .filter(|(flag, _)| flags & flag != 0)
        .for_each(|(_, extra)| extras.add(extra));
    Ok(())
}

pub struct Inflater(Decompress);

pub fn reader() -> Driven<Inflater> {
    Driven::new(Inflater(Decompress::new_gzip(15)))
}

/// A reader of the zlib stream (RFC 1950) that is next in `source`, if one is. Its header is only two
/// bytes, which text may start with, so its start must decode too.
pub fn zlib_reader<R: Read>(source: &mut Source<R>) -> io::Result<Option<Driven<Inflater>>> {
    const TRIED: usize = 256;
    let start = source.peek_while(|start| start == b"x")?;
    if !matches!(start, [0x78, 0x01 | 0x5E | 0x9C | 0xDA, ..]) {
        return Ok(None);
    }
    let start = source.peek(TRIED)?;
    let start = &start[..start.len().min(TRIED)];
    let step = Inflater(Decompress::new(true)).run(start, &mut [0; 16 * TRIED], false);
    let is_zlib = step.has_ended.is_ok_and(|has_ended| has_ended || start.len() == TRIED);
    Ok(is_zlib.then(|| Driven::new(Inflater(Decompress::new(true)))))
}

impl Engine for Inflater {
    fn run(&mut self, input: &[u8], output: &mut [u8], _is_last: bool) -> Step {
        let before = [self.0.total_in(), self.0.total_out()];
        let status = self.0.decompress(input, output, FlushDecompress::None);
        let fault = Error::Damaged("the deflated data is invalid or fails its check");
        Step {
            used: (self.0.total_in() - before[0]) as usize,
            made: (self.0.total_out() - before[1]) as usize,
            has_ended: status.map(|status| status == Status::StreamEnd).or(Err(fault)),
        }
    }
}
