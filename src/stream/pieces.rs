//! Reads some ranges of a compressed file, so that an edit can copy them into a new file.
//!
//! Blocks are independent, so one that lies wholly within a range is copied without being decoded.

use super::pool::OrderedPool;
use super::reference::Reference;
use super::resources::Resources;
use crate::codec::Dictionary;
use crate::error::{Result, ensure_within_limit};
use crate::format::extra::Extras;
use crate::format::member::Member;
use crate::format::reader::{BlockHead, ReadBlock};
use crate::format::record::Body;
use crate::format::source::Source;
use crate::format::writer::CodedBlock;
use std::collections::VecDeque;
use std::io::{BufRead, Read};
use std::ops::Range;

pub enum Piece {
    /// A whole block, still compressed. It has not been verified, and only
    /// [`Pieces::bodies_crc`] can tell whether it is intact.
    Block(CodedBlock),
    /// Original bytes, decoded and verified.
    Bytes(Vec<u8>),
}

/// A piece, and where it starts in the original.
struct PlacedPiece {
    offset: u64,
    piece: Piece,
}

/// The pieces that make up the wanted ranges of a file, in order.
pub struct Pieces<'a, R> {
    source: Source<R>,
    /// The member being read: `None` between two members, and `Plain` after the last.
    member: Option<Member>,
    /// Whether the input is not compressed at all, and has bytes left.
    has_plain_bytes_left: bool,
    memory_limit: u64,
    dictionary: Option<Dictionary>,
    /// The wanted ranges of the original that reading has not yet passed.
    wanted: VecDeque<Range<u64>>,
    may_copy: &'a dyn Fn(Range<u64>) -> bool,
    /// How far into the original reading has come.
    offset: u64,
    bodies: crc32fast::Hasher,
    pool: OrderedPool<Result<Vec<PlacedPiece>>>,
    ready: VecDeque<PlacedPiece>,
}

/// Cuts `parts`, which are ranges of the original, out of `bytes` that start at `offset` in it.
fn cut(offset: u64, bytes: &[u8], parts: &[Range<u64>]) -> Vec<PlacedPiece> {
    let mut pieces = Vec::with_capacity(parts.len());
    for part in parts {
        let within = (part.start - offset) as usize..(part.end - offset) as usize;
        pieces.push(PlacedPiece { offset: part.start, piece: Piece::Bytes(bytes[within].into()) });
    }
    pieces
}

impl<'a, R: Read> Pieces<'a, R> {
    /// The `wanted` ranges must be in ascending order, with a gap between any two. A block that is
    /// wanted whole is copied only if `may_copy` holds for its range, and is otherwise decoded.
    ///
    /// A file that needs another `dictionary` than this one is refused, even if no block is decoded.
    pub fn new(
        input: R,
        wanted: Vec<Range<u64>>,
        may_copy: &'a dyn Fn(Range<u64>) -> bool,
        resources: Resources,
        dictionary: Option<Dictionary>,
    ) -> Self {
        Self {
            source: Source::new(input),
            member: None,
            has_plain_bytes_left: false,
            memory_limit: resources.memory,
            dictionary,
            wanted: wanted.into(),
            may_copy,
            offset: 0,
            bodies: crc32fast::Hasher::new(),
            pool: OrderedPool::new(resources),
            ready: VecDeque::new(),
        }
    }

    /// Moves past the next `len` original bytes, and returns the parts of them that are wanted.
    fn advance(&mut self, len: usize) -> Vec<Range<u64>> {
        let start = self.offset;
        let end = start + len as u64;
        let touching = self.wanted.iter().take_while(|range| range.start < end);
        let parts = touching.map(|range| range.start.max(start)..range.end.min(end)).collect();
        let passed = self.wanted.partition_point(|range| range.end <= end);
        self.wanted.drain(..passed);
        self.offset = end;
        parts
    }

    /// Reads the payload of a block, and skips, copies or decodes it.
    fn read_block(&mut self, block_head: &BlockHead) -> Result<()> {
        let body_len = block_head.head.body_len;
        let start = self.offset;
        let parts = self.advance(block_head.block.len);
        let whole = start..self.offset;
        if parts.is_empty() {
            return self.source.stream(&mut (body_len as u64), |piece| self.bodies.update(piece));
        }
        ensure_within_limit(body_len as u64, self.memory_limit)?;
        let bytes = self.source.read_vec(body_len)?;
        self.bodies.update(&bytes);
        if parts[0] == whole && (self.may_copy)(whole) {
            let body = Body { bytes, masking: block_head.head.masking };
            let piece = Piece::Block(CodedBlock::copied(&block_head.block, body));
            let placed = PlacedPiece { offset: start, piece };
            return self.submit(body_len as u64, move || Ok(vec![placed]));
        }
        let block = ReadBlock::read(&mut Source::new(&bytes[..]), block_head, self.memory_limit)?
            .with_dictionary(self.dictionary.as_ref(), self.memory_limit)?;
        drop(bytes);
        self.submit(block.memory, move || Ok(cut(start, &block.decode(None)?, &parts)))
    }

    fn submit(
        &mut self,
        memory: u64,
        work: impl FnOnce() -> Result<Vec<PlacedPiece>> + Send + 'static,
    ) -> Result<()> {
        while !self.pool.has_room(memory) {
            self.claim()?;
        }
        self.pool.submit(memory, work);
        Ok(())
    }

    /// Waits for the oldest job in the pool, and moves its pieces to `ready`.
    fn claim(&mut self) -> Result<()> {
        if let Some(pieces) = self.pool.claim() {
            self.ready.extend(pieces?);
        }
        Ok(())
    }

    fn is_input_finished(&self) -> bool {
        matches!(self.member, Some(Member::Plain)) && !self.has_plain_bytes_left
    }

    /// Reads the start of a member, one block, or one piece of a member in another format.
    fn read_step(&mut self) -> Result<()> {
        match &mut self.member {
            None => self.member = Some(self.begin_member()?),
            Some(Member::Lsa(reader)) => match reader.next_block(&mut self.source)? {
                Some(block_head) => {
                    // No reference is at hand, so this refuses a patch.
                    Reference::matching_form(None, block_head.reference)?;
                    Dictionary::matching(self.dictionary.as_ref(), block_head.block.dictionary)?;
                    self.read_block(&block_head)?;
                }
                None => self.member = None,
            },
            Some(Member::Serial(reader)) => match reader.next_piece(&mut self.source)? {
                Some(bytes) => self.submit_decoded(bytes)?,
                None => self.member = None,
            },
            Some(Member::Plain) => {
                let bytes = self.source.peek(1)?.to_vec();
                self.source.consume(bytes.len());
                self.has_plain_bytes_left = !bytes.is_empty();
                self.submit_decoded(bytes)?;
            }
        }
        Ok(())
    }

    fn submit_decoded(&mut self, bytes: Vec<u8>) -> Result<()> {
        let start = self.offset;
        let parts = self.advance(bytes.len());
        self.submit(0, move || Ok(cut(start, &bytes, &parts)))
    }

    fn begin_member(&mut self) -> Result<Member> {
        let member = Member::begin(
            &mut self.source,
            self.memory_limit,
            self.dictionary.as_ref(),
            &mut Extras::default(),
        )?;
        if matches!(member, Member::Plain) {
            let start = self.source.position();
            self.has_plain_bytes_left = start == 0;
            if !self.has_plain_bytes_left {
                Member::check_trailing_bytes(&mut self.source, start)?;
            }
        }
        Ok(member)
    }

    /// The next piece, if it starts before the offset `end`.
    pub fn next_before(&mut self, end: u64) -> Result<Option<Piece>> {
        while self.ready.is_empty() {
            if !self.is_input_finished() {
                self.read_step()?;
            } else if !self.pool.is_empty() {
                self.claim()?;
            } else {
                break;
            }
        }
        let next = self.ready.pop_front_if(|placed| placed.offset < end);
        Ok(next.map(|placed| placed.piece))
    }

    /// The CRC-32 of the bodies of all the blocks that have been read, wanted or not.
    pub fn bodies_crc(&self) -> u32 {
        self.bodies.clone().finalize()
    }
}
