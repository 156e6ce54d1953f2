//! Writes the `.xz` container around blocks that are compressed on different threads.
//!
//! The file is one stream of several blocks, as `xz -T` makes it, because some readers stop after
//! the first stream of a file. The layout is that of "The .xz File Format", version 1.

use crate::entropy::bytes::put_varint;
use crate::progress::stretches;
use lzma_rust2::{Lzma2Options, Lzma2Writer};
use std::io::{self, Write};

const HEADER_MAGIC: &[u8] = b"\xFD7zXZ\0";
const FOOTER_MAGIC: &[u8] = b"YZ";
/// Each block is checked by a CRC-32.
const STREAM_FLAGS: [u8; 2] = [0, 1];
/// A block has one filter, and its header gives both of its lengths.
const BLOCK_FLAGS: u8 = 0xC0;
/// The id of the filter LZMA2, and the length of its properties.
const LZMA2_FILTER: [u8; 2] = [0x21, 1];
/// The smallest window of LZMA2 has 2^12 bytes.
const SMALLEST_WINDOW_BITS: u32 = 12;
/// Each part of the file is padded to a multiple of this length, and some lengths count in it.
const WORD: usize = 4;

/// The settings of xz's preset `level`, with a window no larger than `len` bytes can use.
fn lzma2_options(level: u8, len: usize) -> Lzma2Options {
    let mut options = Lzma2Options::with_preset(level.into());
    let window = &mut options.lzma_options.dict_size;
    let useful = len.clamp(1 << SMALLEST_WINDOW_BITS, *window as usize).next_power_of_two();
    *window = useful as u32;
    options
}

/// The length of a block: three times the window, as in xz.
pub fn block_size(level: u8) -> usize {
    3 * lzma2_options(level, usize::MAX).lzma_options.dict_size as usize
}

/// What compressing a block of `len` bytes allocates, apart from its output.
pub fn memory(level: u8, len: usize) -> usize {
    (lzma2_options(level, len).lzma_options.get_memory_usage() as usize) << 10
}

fn pad(bytes: &mut Vec<u8>) {
    bytes.resize(bytes.len().next_multiple_of(WORD), 0);
}

fn crc_of(bytes: &[u8]) -> [u8; 4] {
    crc32fast::hash(bytes).to_le_bytes()
}

fn block_header(compressed_len: usize, original_len: usize, window: u32) -> Vec<u8> {
    // The first byte is the length of the header before its check, which is filled in below.
    let mut header = vec![0, BLOCK_FLAGS];
    put_varint(&mut header, compressed_len as u64);
    put_varint(&mut header, original_len as u64);
    header.extend(LZMA2_FILTER);
    header.push(2 * (window.ilog2() - SMALLEST_WINDOW_BITS) as u8);
    pad(&mut header);
    header[0] = (header.len() / WORD) as u8;
    header.extend(crc_of(&header));
    header
}

/// A compressed block, with its header and its check.
pub struct Block {
    bytes: Vec<u8>,
    /// What the index at the end of the stream says of it.
    index_record: Vec<u8>,
}

impl Block {
    pub fn new(level: u8, original: &[u8]) -> io::Result<Self> {
        let options = lzma2_options(level, original.len());
        let window = options.lzma_options.dict_size;
        let mut lzma2 = Lzma2Writer::new(Vec::new(), options);
        for stretch in stretches(original.len()) {
            lzma2.write_all(&original[stretch])?;
        }
        let mut bytes = lzma2.finish()?;
        bytes.splice(..0, block_header(bytes.len(), original.len(), window));

        let check = crc_of(original);
        let len_without_padding = bytes.len() + check.len();
        let mut index_record = Vec::new();
        put_varint(&mut index_record, len_without_padding as u64);
        put_varint(&mut index_record, original.len() as u64);
        pad(&mut bytes);
        bytes.extend(check);
        Ok(Self { bytes, index_record })
    }
}

/// Joins blocks into one stream.
#[derive(Default)]
pub struct StreamWriter {
    block_count: u64,
    index_records: Vec<u8>,
}

impl StreamWriter {
    fn write_header_if_first(&self, out: &mut impl Write) -> io::Result<()> {
        if self.block_count > 0 {
            return Ok(());
        }
        out.write_all(&[HEADER_MAGIC, &STREAM_FLAGS, &crc_of(&STREAM_FLAGS)].concat())
    }

    pub fn write_block(&mut self, out: &mut impl Write, block: Block) -> io::Result<()> {
        self.write_header_if_first(out)?;
        self.block_count += 1;
        self.index_records.extend(block.index_record);
        out.write_all(&block.bytes)
    }

    /// Writes the index and the footer.
    pub fn finish(self, out: &mut impl Write) -> io::Result<()> {
        self.write_header_if_first(out)?;
        // A zero tells the index from the header of another block.
        let mut index = vec![0];
        put_varint(&mut index, self.block_count);
        index.extend(self.index_records);
        pad(&mut index);
        let words_before_check = (index.len() / WORD) as u32;
        let footer = [&words_before_check.to_le_bytes()[..], &STREAM_FLAGS].concat();
        let end: [&[u8]; 5] = [&index, &crc_of(&index), &crc_of(&footer), &footer, FOOTER_MAGIC];
        out.write_all(&end.concat())
    }
}
