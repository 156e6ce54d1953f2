//! Rebuilds a DEFLATE stream, bit for bit, from its contents and a short *recipe*.
//!
//! A stream is its contents and its encoder's choices: which matches, where blocks end, which codes. Nearly all
//! encoders choose alike, so a [`guesser`] searches the contents as they do, and the [`recipe`] says only where it is wrong:
//!
//! ```text
//! contents   a b c a b c a b d
//! guessed    a b c (3 back, 5 long) d
//! true       a b c (3 back, 4 long) b d        recipe: the fourth token is one shorter
//! ```
//!
//! With the right [`habits`] it is never wrong about zlib, and [`trees`] gives zlib's codes too. Any other valid
//! stream costs only more corrections.
//!
//! A long stream is cut into *stretches*, between any two tokens. Each needs only the 32 KiB of contents before
//! it, so cores can share them, and a block of a file can start in the middle of a stream.

mod fit;
mod guesser;
mod habits;
mod headers;
mod reader;
mod recipe;
mod syntax;
mod tokens;
mod trees;
mod writer;

pub use reader::{Place, Reader, Stop};
pub use recipe::Text;
pub use syntax::WINDOW;

use crate::entropy::bits::BitWriter;
use crate::entropy::range::RangeDecoder;
use crate::error::{Result, ensure};
use reader::Sink;
use recipe::Model;
use std::ops::Range;
use syntax::{Block, Body, Edges, Head, LONGEST, Token};

/// The most contents that a stretch may have. This is part of the format.
pub const LONGEST_STRETCH: usize = 2 << 20;
/// A stretch ends with the first block that takes it past this length, or that is the last of so many.
const USUAL_STRETCH: usize = 1 << 20;
const MOST_BLOCKS: usize = 1024;

/// An upper bound on what is allocated to write or follow a recipe whose stretches are up to `len` long.
pub fn memory(len: usize) -> usize {
    // The tokens twice over, with the room that they have to spare; and the headers.
    guesser::TABLES_MEMORY + 20 * len.min(LONGEST_STRETCH) + (2 << 20)
}

/// A part of a stream, as it was read.
#[derive(Clone)]
pub struct Stretch {
    pub from: Place,
    pub end_bit: usize,
    pub contents: Range<usize>,
}

struct Inflating<'a> {
    contents: &'a mut Vec<u8>,
    /// Where the stream's history starts, and where to stop.
    floor: usize,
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
        /// Most matches are no longer, and a copy of a fixed length needs no call.
        const SHORT: usize = 16;
        let (len, distance) = (self.contents.len(), usize::from(token.distance));
        if distance > len - self.floor {
            return false;
        }
        let (start, end) = (len - distance, len + token.len());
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

/// Appends the contents of the next stretch, which ends once it has about `room` bytes or reaches the bit `limit`.
/// The stream's earlier contents start at `floor`. Gives what was read, and what stopped it if anything.
pub fn inflate(
    reader: &mut Reader,
    contents: &mut Vec<u8>,
    floor: usize,
    (room, limit): (usize, usize),
) -> (Stretch, Option<Stop>) {
    let (from, start) = (reader.place.clone(), contents.len());
    let mut sink =
        Inflating { contents, floor, limit: start + room.min(LONGEST_STRETCH - LONGEST) };
    let mut read = || {
        for _ in 0..MOST_BLOCKS {
            reader.open()?;
            reader.read(&mut sink, limit.max(reader.place.bit))?;
            let Place { bit, ref open, is_end } = reader.place;
            if is_end
                || open.is_some()
                || bit >= limit
                || sink.contents.len() - start >= USUAL_STRETCH.min(room)
            {
                break;
            }
        }
        Ok(())
    };
    let stop = read().err();
    (Stretch { from, end_bit: reader.place.bit, contents: start..contents.len() }, stop)
}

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
        self.place.end += token.len();
        true
    }

    fn stored(&mut self, bytes: &[u8]) {
        self.place.end += bytes.len();
    }
}

/// Reads a `stretch` of `packed` again, as blocks whose contents start at `start`.
fn parse(packed: &[u8], stretch: &Stretch, mut start: usize) -> Option<(Edges, Vec<Block>)> {
    let (mut reader, mut blocks) = (Reader::new(packed, stretch.from.clone()).ok()?, Vec::new());
    while reader.place.bit < stretch.end_bit {
        let mut block =
            Block { head: reader.open().ok()?, place: start..start, tokens: Vec::new() };
        if reader.read(&mut block, stretch.end_bit) == Err(Stop::Invalid) {
            return None;
        }
        start = block.place.end;
        blocks.push(block);
    }
    let (first, last) = (stretch.from.bit, stretch.end_bit);
    let has_padding = reader.place.is_end && !last.is_multiple_of(8);
    let edges = Edges {
        early_bits: first as u32 % 8,
        early: u32::from(packed[first / 8]) % (1 << (first % 8)),
        is_resumed: stretch.from.open.is_some(),
        is_cut: reader.place.open.is_some(),
        padding: if has_padding { u32::from(packed[last / 8]) >> (last % 8) } else { 0 },
    };
    Some((edges, blocks))
}

/// One recipe for some stretches, each with its stream and its text.
pub fn recipe<'a>(
    stretches: impl Iterator<Item = (&'a [u8], &'a Stretch, Text<'a>)>,
) -> Option<Vec<u8>> {
    let mut author = fit::Author::new();
    for (packed, stretch, text) in stretches {
        let (edges, blocks) = parse(packed, stretch, text.start)?;
        author.add(text, edges, &blocks)?;
    }
    Some(author.finish())
}

/// The bytes of the stretches that a `recipe` makes of `texts`, which are `len` in all, and where each ends. A
/// last byte that a stretch only begins belongs to the next.
pub fn rebuild<'a>(
    recipe: &[u8],
    texts: impl Iterator<Item = Text<'a>>,
    len: usize,
) -> Result<(Vec<u8>, Vec<usize>)> {
    const UNFIT: &str = "a recipe does not make up its stream";
    let (mut coder, mut model, mut tables) =
        (RangeDecoder::new(recipe), Model::new(), guesser::Tables::new());
    let unknown = Block {
        head: Head { is_final: false, body: Body::Fixed },
        place: 0..0,
        tokens: Vec::new(),
    };
    let (mut packed, mut ends) = (Vec::with_capacity(len), Vec::new());
    for text in texts {
        let start = (model.habits, Edges::default());
        let (mut blocks, mut out) =
            (model.begin(&mut coder, &mut tables, text, start)?, BitWriter::default());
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
    ensure(packed.len() == len, UNFIT).map(|()| (packed, ends))
}
