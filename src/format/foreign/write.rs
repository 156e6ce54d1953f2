//! Writes xz and zstd files, in pieces that are compressed in parallel. A piece is a block of xz,
//! or a frame of zstd.

use super::xz;
use std::io::{self, Write};
use zstd::zstd_safe::CParameter;

/// The level of zstd that stands for one of luisa's.
struct ZstdLevel {
    number: i32,
    /// An upper bound on the size of its tables.
    memory: usize,
}

/// For luisa's levels 1 to 9.
const ZSTD_LEVELS: [ZstdLevel; 9] = [
    ZstdLevel { number: 1, memory: 2 << 20 },
    ZstdLevel { number: 2, memory: 2 << 20 },
    ZstdLevel { number: 3, memory: 2 << 20 },
    ZstdLevel { number: 5, memory: 4 << 20 },
    ZstdLevel { number: 7, memory: 8 << 20 },
    ZstdLevel { number: 9, memory: 16 << 20 },
    ZstdLevel { number: 12, memory: 48 << 20 },
    ZstdLevel { number: 16, memory: 48 << 20 },
    ZstdLevel { number: 19, memory: 96 << 20 },
];
/// Four times the largest window of those levels, so that few matches are lost between frames.
const ZSTD_FRAME_LEN: usize = 32 << 20;

fn zstd_level(level: u8) -> &'static ZstdLevel {
    &ZSTD_LEVELS[usize::from(level) - 1]
}

fn zstd_compressor(level: u8) -> io::Result<zstd::bulk::Compressor<'static>> {
    let mut compressor = zstd::bulk::Compressor::new(zstd_level(level).number)?;
    compressor.set_parameter(CParameter::ChecksumFlag(true))?;
    Ok(compressor)
}

/// A format, with one of luisa's levels from 1 to 9. It is all that a worker needs to make a piece.
#[derive(Clone, Copy)]
pub enum Coder {
    Xz { level: u8 },
    Zstd { level: u8 },
}

pub enum Piece {
    Xz(xz::Block),
    Zstd(Vec<u8>),
}

impl Coder {
    pub fn method(self) -> &'static str {
        match self {
            Self::Xz { .. } => "lzma2",
            Self::Zstd { .. } => "zstd",
        }
    }

    /// How much input goes into a piece.
    pub fn piece_len(self) -> usize {
        match self {
            Self::Xz { level } => xz::block_size(level),
            Self::Zstd { .. } => ZSTD_FRAME_LEN,
        }
    }

    /// What making a piece of `len` bytes allocates, apart from the piece.
    pub fn memory(self, len: usize) -> usize {
        match self {
            Self::Xz { level } => xz::memory(level, len),
            Self::Zstd { level } => zstd_level(level).memory,
        }
    }

    pub fn piece(self, original: &[u8]) -> io::Result<Piece> {
        Ok(match self {
            Self::Xz { level } => Piece::Xz(xz::Block::new(level, original)?),
            Self::Zstd { level } => Piece::Zstd(zstd_compressor(level)?.compress(original)?),
        })
    }
}

/// Joins the pieces of a [`Coder`] into a file.
pub struct ForeignWriter {
    pub coder: Coder,
    /// It is used only if the format is xz.
    xz_stream: xz::StreamWriter,
    has_pieces: bool,
}

impl ForeignWriter {
    pub fn new(coder: Coder) -> Self {
        Self { coder, xz_stream: xz::StreamWriter::default(), has_pieces: false }
    }

    pub fn write_piece(&mut self, out: &mut impl Write, piece: Piece) -> io::Result<()> {
        self.has_pieces = true;
        match piece {
            Piece::Xz(block) => self.xz_stream.write_block(out, block),
            Piece::Zstd(frame) => out.write_all(&frame),
        }
    }

    pub fn finish(mut self, out: &mut impl Write) -> io::Result<()> {
        match self.coder {
            Coder::Xz { .. } => self.xz_stream.finish(out),
            Coder::Zstd { .. } if self.has_pieces => Ok(()),
            // A zstd file needs at least one frame.
            Coder::Zstd { .. } => self.write_piece(out, self.coder.piece(&[])?),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_level_of_zstd_keeps_within_its_stated_memory() {
        let frame = vec![0; ZSTD_FRAME_LEN];
        for level in 1..=9 {
            let mut compressor = zstd_compressor(level).unwrap();
            compressor.compress(&frame).unwrap();
            let used = compressor.context_mut().sizeof();
            assert!(used <= zstd_level(level).memory, "level {level} takes {used} bytes");
        }
    }
}
