//! `.Z` files, as `compress` writes them: three bytes, then LZW codes to the end of the file.
//!
//! There is no length and no check, so most damage to one cannot be noticed.

use super::source::Source;
use crate::codec::lzw::{FIRST_WIDTH, Lzw, LzwDecoder, LzwEncoder, Reset, WIDEST};
use crate::error::{Result, ensure};
use std::io::{self, BufRead, Read, Write};

pub const MAGIC: &[u8] = b"\x1F\x9D";
/// The flag for a file that may use the clear code. The third byte of the header holds this flag,
/// two unused bits, and the width of the widest code.
const HAS_CLEAR: u8 = 0x80;
const INPUT_PIECE: usize = 4 << 10;
const OUTPUT_PIECE: usize = 64 << 10;

/// The LZW parameters that a `.Z` header stands for. Every existing reader widens codes to 10 bits
/// when a 9-bit table fills, even if the header allows only 9, so that is part of the format.
fn lzw_of_header(bits: u32, reset: Reset) -> Lzw {
    Lzw { bits, reset, widest: bits.max(FIRST_WIDTH + 1) }
}

pub struct DotZWriter {
    /// Empty once it has been written.
    header: Vec<u8>,
    encoder: LzwEncoder,
}

impl DotZWriter {
    pub fn new(lzw: Lzw) -> Self {
        let header = [MAGIC, &[HAS_CLEAR | lzw.bits as u8]].concat();
        Self { header, encoder: LzwEncoder::new(lzw_of_header(lzw.bits, lzw.reset), usize::MAX) }
    }

    pub fn write(&mut self, out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
        self.encoder.feed(bytes);
        out.write_all(&std::mem::take(&mut self.header))?;
        out.write_all(&self.encoder.take_output())
    }

    pub fn finish(self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(&[self.header, self.encoder.finish()].concat())
    }
}

pub struct DotZReader(LzwDecoder);

impl DotZReader {
    pub fn begin<R: Read>(source: &mut Source<R>) -> Result<Self> {
        let flags = source.read_vec(MAGIC.len() + 1)?[MAGIC.len()];
        let bits = u32::from(flags & !HAS_CLEAR);
        ensure((FIRST_WIDTH..=WIDEST).contains(&bits), "the code width is not 9 to 16")?;
        Ok(Self(LzwDecoder::new(lzw_of_header(bits, Reset::Monitor), flags & HAS_CLEAR != 0)))
    }

    /// Returns the next decoded bytes, or `None` at the end of the input.
    pub fn next_piece<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<Vec<u8>>> {
        // The least that can be decoded is a group of eight codes, which takes as many bytes as a
        // code has bits.
        let wanted = if source.is_bytewise() { WIDEST as usize } else { INPUT_PIECE };
        let input = source.peek(wanted)?;
        let (used, piece) = self.0.feed(input, input.len() < wanted, OUTPUT_PIECE)?;
        source.consume(used);
        if used == 0 {
            return Ok(None);
        }
        Ok(Some(piece))
    }
}
