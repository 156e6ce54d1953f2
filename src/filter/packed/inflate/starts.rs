//! Finds where DEFLATE streams may start: after the header of a gzip member, of a zip's entry, or
//! of a zlib stream. A zlib stream may be the pixel data of a PNG.

use super::rows::{self, Image};
use crate::entropy::bytes::ByteReader;
use crate::filter::parts::scan::{any_of, find_where};
use wide::u8x16;

const GZIP: &[u8] = b"\x1F\x8B\x08";
pub const ZIP: &[u8] = b"PK\x03\x04";
const PNG: &[u8] = b"\x89PNG\r\n\x1A\n\0\0\0\x0DIHDR";
pub const ZIP_HEADER_LEN: usize = 30;
/// No name or comment in a gzip header is sought further than this.
const LONGEST_NAME: usize = 4096;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Wrapper {
    Gzip,
    Zip,
    Zlib,
    /// A zlib stream in a PNG, with this many bytes left in the present chunk.
    Png(usize),
}

#[derive(Clone, Copy)]
pub struct Start {
    pub wrapper: Wrapper,
    /// The position of the wrapper's header.
    pub header: usize,
    /// The position of the stream's first byte.
    pub data: usize,
}

pub fn u16_at(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u16::from_le_bytes(*bytes.get(at..)?.first_chunk()?).into())
}

/// True if `block` begins like a gzip, zip or PNG file.
pub fn is_file(block: &[u8]) -> bool {
    [GZIP, ZIP, PNG].iter().any(|magic| block.starts_with(magic))
}

fn gzip_header_len(bytes: &[u8]) -> Option<usize> {
    // The flags of RFC 1952.
    const HEADER_CRC: u8 = 2;
    const EXTRA: u8 = 4;
    const NAME: u8 = 8;
    const COMMENT: u8 = 16;
    const RESERVED: u8 = 0xE0;
    let mut reader = ByteReader::new(bytes);
    let flags = reader.take(10).ok()?[3];
    let has = |flag: u8| flags & flag != 0;
    if has(EXTRA) {
        reader.take(2 + u16_at(reader.rest(), 0)?).ok()?;
    }
    for _ in [NAME, COMMENT].into_iter().filter(|&flag| has(flag)) {
        let name = &reader.rest()[..reader.rest().len().min(LONGEST_NAME)];
        reader.take(memchr::memchr(0, name)? + 1).ok()?;
    }
    reader.take(if has(HEADER_CRC) { 2 } else { 0 }).ok()?;
    (!has(RESERVED)).then(|| bytes.len() - reader.rest().len())
}

fn zip_header_len(bytes: &[u8]) -> Option<usize> {
    const DEFLATED: usize = 8;
    let is_encrypted = u16_at(bytes, 6)? & 1 == 1;
    let method = u16_at(bytes, 8)?;
    let len = ZIP_HEADER_LEN + u16_at(bytes, 26)? + u16_at(bytes, 28)?;
    (!is_encrypted && method == DEFLATED && len < bytes.len()).then_some(len)
}

/// Iterates over the possible starts in a block, from `position` on.
pub struct Starts<'a> {
    block: &'a [u8],
    pub position: usize,
    /// The images that the latest PNG header described.
    pub images: Vec<Image>,
}

impl<'a> Starts<'a> {
    pub fn new(block: &'a [u8]) -> Self {
        Self { block, position: 0, images: Vec::new() }
    }

    /// The wrapper whose header is at the position `header`, and the length of that header.
    fn at(&mut self, header: usize) -> Option<(Wrapper, usize)> {
        let (before, bytes) = self.block.split_at(header);
        match *bytes {
            [0x1F, ..] if bytes.starts_with(GZIP) => Some((Wrapper::Gzip, gzip_header_len(bytes)?)),
            [b'P', ..] if bytes.starts_with(ZIP) => Some((Wrapper::Zip, zip_header_len(bytes)?)),
            [0x1F | b'P', ..] => None,
            [0x89, ..] => {
                self.images = rows::images(bytes.strip_prefix(PNG)?).unwrap_or_default();
                None
            }
            // A zlib header must ask for no preset dictionary, and its check bits must be right.
            [first, second, ..]
                if second & 0x20 == 0 && u16::from_be_bytes([first, second]).is_multiple_of(31) =>
            {
                let chunk =
                    before.last_chunk().and_then(rows::data_len).and_then(|len| len.checked_sub(2));
                Some((chunk.map_or(Wrapper::Zlib, Wrapper::Png), 2))
            }
            _ => None,
        }
    }
}

impl Iterator for Starts<'_> {
    type Item = Start;

    fn next(&mut self) -> Option<Start> {
        loop {
            // The first byte of a zlib header has 8 in its low four bits, and its top bit clear.
            let header = find_where(self.block, self.position, |chunk| {
                any_of(chunk & u8x16::splat(0x8F), [8]) | any_of(chunk, [GZIP[0], ZIP[0], PNG[0]])
            });
            self.position = header + 1;
            if header == self.block.len() {
                return None;
            }
            if let Some((wrapper, len)) = self.at(header) {
                return Some(Start { wrapper, header, data: header + len });
            }
        }
    }
}
