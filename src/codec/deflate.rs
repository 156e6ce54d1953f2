//! DEFLATE, the method of gzip and zip, through the flate2 crate. It is here to compare with, to
//! code LUÍSA's keys, and for `.gz` files.

use super::options::{Knob, Settings, Values};
use super::{Codec, Dictionary};
use crate::error::{Result, ensure};
use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};

/// How far back a match may reach.
pub const WINDOW: usize = 32 << 10;

pub const KNOBS: &[Knob] = &[Knob {
    key: "level",
    values: Values::Number(1, 9),
    default: "6",
    help: "as gzip's -1 to -9",
}];

#[derive(Clone, Copy)]
pub struct Deflate {
    pub level: u32,
}

impl Deflate {
    pub fn new(settings: &Settings) -> Self {
        Self { level: settings.get("level") as u32 }
    }

    /// Compresses `bytes`, which follow `history`. Unless `is_last`, the result ends on a whole
    /// byte and more may be joined to it.
    pub fn piece(&self, history: &[u8], bytes: &[u8], is_last: bool) -> Vec<u8> {
        const IN_ORDER: &str = "the compressor is used as documented";
        let mut compressor = Compress::new(Compression::new(self.level), false);
        if !history.is_empty() {
            compressor.set_dictionary(history).expect(IN_ORDER);
        }
        let flush = if is_last { FlushCompress::Finish } else { FlushCompress::Sync };
        let mut out = Vec::new();
        while out.len() == out.capacity() {
            out.reserve(bytes.len() + bytes.len() / 7 + 64);
            let rest = &bytes[compressor.total_in() as usize..];
            compressor.compress_vec(rest, &mut out, flush).expect(IN_ORDER);
        }
        out
    }
}

/// The end of a dictionary's content, as far back as a match may reach.
fn window_of(dictionary: &Dictionary) -> &[u8] {
    let content = dictionary.content();
    &content[content.len().saturating_sub(WINDOW)..]
}

/// Decompresses a block of `len` bytes, which follow `history`.
fn inflate(history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut inflater = Decompress::new(false);
    if !history.is_empty() {
        inflater.set_dictionary(history).expect("a raw stream takes any dictionary");
    }
    let mut block = Vec::with_capacity(len + 1);
    let status = inflater.decompress_vec(payload, &mut block, FlushDecompress::Finish);
    let is_exact = block.len() == len && inflater.total_in() == payload.len() as u64;
    ensure(matches!(status, Ok(Status::StreamEnd)) && is_exact, "invalid deflate data")?;
    Ok(block)
}

impl Codec for Deflate {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        self.piece(&[], block, true)
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        inflate(&[], payload, len)
    }

    fn takes_dictionary(&self) -> bool {
        true
    }

    fn encode_with(&self, block: &[u8], dictionary: &Dictionary) -> Result<Vec<u8>> {
        Ok(self.piece(window_of(dictionary), block, true))
    }

    fn decode_with(&self, payload: &[u8], len: usize, dictionary: &Dictionary) -> Result<Vec<u8>> {
        inflate(window_of(dictionary), payload, len)
    }

    fn memory(&self, _len: usize) -> usize {
        512 << 10
    }

    fn block_size(&self) -> usize {
        1 << 20
    }
}
