//! Rebuilds a DEFLATE stream, bit for bit, from its contents and a short *recipe*.
//!
//! A stream is determined by its contents and by its encoder's choices: which matches it takes,
//! where its blocks end, and which Huffman codes they have. Nearly all encoders choose in the same
//! way. So a [`guesser`] searches the contents as they do, and the [`recipe`] records only where
//! the guess is wrong:
//!
//! ```text
//! contents   a b c a b c a b d
//! guessed    a b c (3 back, 5 long) d
//! true       a b c (3 back, 4 long) b d        recipe: the fourth token is one shorter
//! ```
//!
//! With the right encoder [`parameters`], the guesser is never wrong about zlib, and [`trees`]
//! gives zlib's Huffman codes too. Any other valid stream can be rebuilt as well, at the cost of
//! more corrections.
//!
//! A long stream is cut into *fragments*, between any two tokens. A fragment needs only the 32 KiB
//! of contents before it. So threads can work on fragments side by side, and a block of a file can
//! start in the middle of a stream.

mod fit;
mod guesser;
mod headers;
mod parameters;
mod reader;
mod recipe;
mod syntax;
mod tokens;
mod trees;
mod writer;

pub use reader::{Reader, ReaderState, Stop};
pub use recipe::Text;
pub use syntax::WINDOW;

use crate::entropy::bits::BitWriter;
use crate::entropy::range::RangeDecoder;
use crate::error::{Result, ensure};
use reader::Sink;
use recipe::Model;
use std::ops::Range;
use syntax::{Block, Body, Edges, Head, LONGEST, Token};

/// The most contents that a fragment may have. This is part of the format.
pub const LONGEST_FRAGMENT: usize = 2 << 20;
/// A fragment ends with the first DEFLATE block that takes its contents to this length.
const USUAL_FRAGMENT: usize = 1 << 20;
/// A fragment also ends after this many blocks, which bounds the memory for their headers.
const MOST_BLOCKS: usize = 1024;

/// An upper bound on what is allocated to write or follow a recipe whose fragments have up to `len`
/// bytes of contents.
pub fn memory(len: usize) -> usize {
    // The tokens are held twice, each time with spare capacity. The last term is for headers.
    guesser::TABLES_MEMORY + 20 * len.min(LONGEST_FRAGMENT) + (2 << 20)
}

/// A part of a stream that can be rebuilt on its own.
#[derive(Clone)]
pub struct Fragment {
    /// The reader's state at the start of the fragment.
    pub from: ReaderState,
    pub end_bit: usize,
    /// Where the fragment's contents lie in the buffer that they were inflated to.
    pub contents: Range<usize>,
}

/// A sink that expands tokens into bytes.
struct Inflating<'a> {
    contents: &'a mut Vec<u8>,
    /// Where the stream's history starts in `contents`. No match may reach further back.
    floor: usize,
    /// The length of `contents` at which to stop.
    limit: usize,
}

impl Sink for Inflating<'_> {
    #[inline(always)]
    fn room(&self) -> usize {
        self.limit.saturating_sub(self.contents.len())
    }

    #[inline(always)]
    fn literal(&mut self, byte: u8) {
        self.contents.push(byte);
    }

    #[inline(always)]
    fn copy(&mut self, token: Token) -> bool {
        /// Most matches are at most this long, and a copy of a fixed length needs no call.
        const SHORT: usize = 16;
        let len = self.contents.len();
        let distance = usize::from(token.distance);
        if distance > len - self.floor {
            return false;
        }
        let start = len - distance;
        let end = len + token.len();
        match self.contents[start..].first_chunk::<SHORT>() {
            Some(&short) if token.len() <= SHORT => self.contents.extend(short),
            _ => {
                while let left @ 1.. = end - self.contents.len() {
                    self.contents
                        .extend_from_within(start..(start + left).min(self.contents.len()));
                }
            }
        }
        self.contents.truncate(end);
        true
    }

    fn stored(&mut self, bytes: &[u8]) {
        self.contents.extend_from_slice(bytes);
    }
}

/// Inflates the next fragment, and appends it to `contents`, where the stream's earlier contents
/// start at `floor`. The fragment ends once it has about `room` bytes, or at the bit `bit_limit`.
/// Returns the fragment, and the reason if reading could not go on.
pub fn inflate(
    reader: &mut Reader,
    contents: &mut Vec<u8>,
    floor: usize,
    room: usize,
    bit_limit: usize,
) -> (Fragment, Option<Stop>) {
    let from = reader.state.clone();
    let start = contents.len();
    let mut sink =
        Inflating { contents, floor, limit: start + room.min(LONGEST_FRAGMENT - LONGEST) };
    let mut read = || {
        for _ in 0..MOST_BLOCKS {
            reader.open()?;
            reader.read(&mut sink, bit_limit.max(reader.state.bit))?;
            let ReaderState { bit, ref open, is_end } = reader.state;
            if is_end
                || open.is_some()
                || bit >= bit_limit
                || sink.contents.len() - start >= USUAL_FRAGMENT.min(room)
            {
                break;
            }
        }
        Ok(())
    };
    let stop = read().err();
    (Fragment { from, end_bit: reader.state.bit, contents: start..contents.len() }, stop)
}

/// As a sink, a block collects the tokens themselves.
impl Sink for Block {
    #[inline(always)]
    fn room(&self) -> usize {
        usize::MAX
    }

    #[inline(always)]
    fn literal(&mut self, _: u8) {
        self.copy(Token::LITERAL);
    }

    #[inline(always)]
    fn copy(&mut self, token: Token) -> bool {
        self.tokens.push(token);
        self.range.end += token.len();
        true
    }

    fn stored(&mut self, bytes: &[u8]) {
        self.range.end += bytes.len();
    }
}

/// Reads a `fragment` of `packed` again, this time as blocks of tokens. The contents of the first
/// block are taken to begin at `start`.
fn parse(packed: &[u8], fragment: &Fragment, mut start: usize) -> Option<(Edges, Vec<Block>)> {
    let mut reader = Reader::new(packed, fragment.from.clone()).ok()?;
    let mut blocks = Vec::new();
    while reader.state.bit < fragment.end_bit {
        let mut block =
            Block { head: reader.open().ok()?, range: start..start, tokens: Vec::new() };
        if reader.read(&mut block, fragment.end_bit) == Err(Stop::Invalid) {
            return None;
        }
        start = block.range.end;
        blocks.push(block);
    }
    let first = fragment.from.bit;
    let last = fragment.end_bit;
    let has_padding = reader.state.is_end && !last.is_multiple_of(8);
    let edges = Edges {
        early_bits: first as u32 % 8,
        early: u32::from(packed[first / 8]) % (1 << (first % 8)),
        is_resumed: fragment.from.open.is_some(),
        is_cut: reader.state.open.is_some(),
        padding: if has_padding { u32::from(packed[last / 8]) >> (last % 8) } else { 0 },
    };
    Some((edges, blocks))
}

/// Writes one recipe for some fragments. Each comes with the bytes of its stream, and its text.
pub fn recipe<'a>(
    fragments: impl Iterator<Item = (&'a [u8], &'a Fragment, Text<'a>)>,
) -> Option<Vec<u8>> {
    let mut recipe_writer = fit::RecipeWriter::new();
    for (packed, fragment, text) in fragments {
        let (edges, blocks) = parse(packed, fragment, text.start)?;
        recipe_writer.add(text, edges, &blocks)?;
    }
    Some(recipe_writer.finish())
}

/// Follows a `recipe` to pack `texts` again, which must give `len` bytes in all. Returns those
/// bytes, and where each fragment ends among them. If a fragment ends within a byte, that byte
/// belongs to the next fragment.
pub fn rebuild<'a>(
    recipe: &[u8],
    texts: impl Iterator<Item = Text<'a>>,
    len: usize,
) -> Result<(Vec<u8>, Vec<usize>)> {
    const UNFIT: &str = "a recipe does not make up its stream";
    let mut coder = RangeDecoder::new(recipe);
    let mut model = Model::new();
    let mut tables = guesser::Tables::new();
    // The encoder and the decoder share their code, so the decoder must pass a placeholder.
    let unknown = Block {
        head: Head { is_final: false, body: Body::Fixed },
        range: 0..0,
        tokens: Vec::new(),
    };
    let mut packed = Vec::with_capacity(len);
    let mut ends = Vec::new();
    for text in texts {
        let parameters = model.parameters;
        let mut blocks =
            model.begin(&mut coder, &mut tables, text, parameters, Edges::default())?;
        let mut out = BitWriter::default();
        let Edges { early_bits, early, mut is_resumed, is_cut, padding } = blocks.edges;
        out.write(early, early_bits);
        loop {
            let (block, is_last) = blocks.code(&unknown, false)?;
            if !std::mem::take(&mut is_resumed) {
                writer::write_head(&mut out, &block.head);
            }
            writer::write_body(&mut out, &block, text.bytes, is_last && is_cut);
            if block.head.is_final && !is_cut {
                writer::pad(&mut out, padding);
            }
            let bytes = out.take_whole_bytes();
            ensure(packed.len() + bytes.len() <= len, UNFIT)?;
            packed.extend(bytes);
            if is_last {
                break;
            }
        }
        ends.push(packed.len());
    }
    coder.finish()?;
    ensure(packed.len() == len, UNFIT)?;
    Ok((packed, ends))
}
