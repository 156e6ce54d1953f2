//! gzip files (RFC 1952).
//!
//! We write one member, in pieces that are compressed side by side. Each piece knows the bytes
//! before it, so the file is about as small as one written in order.

use super::serial::{Driven, Engine, Step};
use crate::codec::deflate::Deflate;
use crate::error::Error;
use flate2::{Decompress, FlushDecompress, Status};
use std::io::{self, Write};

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

pub struct Inflater(Decompress);

pub fn reader() -> Driven<Inflater> {
    Driven::new(Inflater(Decompress::new_gzip(15)))
}

impl Engine for Inflater {
    fn run(&mut self, input: &[u8], output: &mut [u8]) -> Step {
        let before = [self.0.total_in(), self.0.total_out()];
        let status = self.0.decompress(input, output, FlushDecompress::None);
        let fault = Error::Damaged("the gzip data is invalid or fails its check");
        Step {
            used: (self.0.total_in() - before[0]) as usize,
            made: (self.0.total_out() - before[1]) as usize,
            has_ended: status.map(|status| status == Status::StreamEnd).or(Err(fault)),
        }
    }
}
