//! gzip files (RFC 1952), and zlib streams, which are only read.
//!
//! luisa writes one member, in pieces that are compressed in parallel. Each piece may refer to the
//! bytes before it, so the file is about as small as one that is compressed in order.

use super::extra::{Extra, Extras};
use super::serial::{Engine, EngineReader, InputState, MemberState, Step};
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

/// One compressed piece of a member, with the CRC-32 and the length of its original bytes.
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

/// Joins pieces into one member.
#[derive(Default)]
pub struct GzipWriter {
    has_written_header: bool,
    check: crc32fast::Hasher,
    /// The length of the original so far, modulo 4 GiB as the format stores it.
    len: u32,
}

impl GzipWriter {
    fn put(&mut self, out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
        if !self.has_written_header {
            self.has_written_header = true;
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

/// Where the flags are in a header, and three of their bits.
const FLAGS_INDEX: usize = 3;
const HAS_FIELD: u8 = 1 << 2;
const HAS_NAME: u8 = 1 << 3;
const HAS_COMMENT: u8 = 1 << 4;
/// The end of a stored name is searched for until this many bytes of it have been read.
const LONGEST_NAME: usize = 4096;
/// The window of deflate holds 2^15 bytes.
const WINDOW_BITS: u8 = 15;

/// Adds to `extras` what the next gzip header in `source` holds. Consumes nothing.
pub fn note_extras<R: Read>(source: &mut Source<R>, extras: &mut Extras) -> io::Result<()> {
    let flags = source.peek(FLAGS_INDEX + 1)?.get(FLAGS_INDEX).copied().unwrap_or(0);
    let has_field = flags & HAS_FIELD != 0;
    // A name that follows an extra field is not looked for, since the field already shows that the
    // file has extras.
    if flags & HAS_NAME != 0 && !has_field {
        let header = source.peek_while(|header| stored_name(header).is_none())?;
        extras.add(Extra::Name(stored_name(header).unwrap_or_default().to_vec()));
    }
    if has_field {
        extras.add(Extra::Field);
    }
    if flags & HAS_COMMENT != 0 {
        extras.add(Extra::Comment);
    }
    Ok(())
}

/// The name that directly follows the fixed part of `header`, or `None` if more bytes are needed.
fn stored_name(header: &[u8]) -> Option<&[u8]> {
    let name = header.get(HEADER.len()..)?;
    match memchr::memchr(0, name) {
        Some(end) => Some(&name[..end]),
        None => name.get(..LONGEST_NAME),
    }
}

/// The engine for gzip and zlib.
pub struct Inflater(Decompress);

impl Inflater {
    fn for_zlib() -> Self {
        let has_zlib_header = true;
        Self(Decompress::new(has_zlib_header))
    }
}

/// A reader of one gzip member.
pub fn reader() -> EngineReader<Inflater> {
    EngineReader::new(Inflater(Decompress::new_gzip(WINDOW_BITS)))
}

/// Returns a reader if a zlib stream (RFC 1950) is next in `source`. A zlib header has only two
/// bytes, which plain text may start with too. So the start of the stream must also decode.
pub fn zlib_reader<R: Read>(source: &mut Source<R>) -> io::Result<Option<EngineReader<Inflater>>> {
    const TRIAL_LEN: usize = 256;
    let start = source.peek_while(|start| start == [0x78])?;
    if !matches!(start, [0x78, 0x01 | 0x5E | 0x9C | 0xDA, ..]) {
        return Ok(None);
    }
    let start = source.peek(TRIAL_LEN)?;
    let start = &start[..start.len().min(TRIAL_LEN)];
    let trial = Inflater::for_zlib().run(start, &mut [0; 16 * TRIAL_LEN], InputState::Open);
    let is_zlib = match trial.outcome {
        Ok(MemberState::Ended) => true,
        Ok(MemberState::Unfinished) => start.len() == TRIAL_LEN,
        Err(_) => false,
    };
    if !is_zlib {
        return Ok(None);
    }
    Ok(Some(EngineReader::new(Inflater::for_zlib())))
}

impl Engine for Inflater {
    fn run(&mut self, input: &[u8], output: &mut [u8], _: InputState) -> Step {
        let consumed_before = self.0.total_in();
        let produced_before = self.0.total_out();
        let outcome = match self.0.decompress(input, output, FlushDecompress::None) {
            Ok(Status::StreamEnd) => Ok(MemberState::Ended),
            Ok(_) => Ok(MemberState::Unfinished),
            Err(_) => Err(Error::Damaged("the deflated data is invalid or fails its check")),
        };
        Step {
            consumed: (self.0.total_in() - consumed_before) as usize,
            produced: (self.0.total_out() - produced_before) as usize,
            outcome,
        }
    }
}
