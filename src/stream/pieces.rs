//! Some ranges of a compressed file, for another that is to hold them too.
//!
//! Blocks are independent, so one that lies wholly within a range need not be decoded.

use super::pool::OrderedPool;
use super::reference::Reference;
use super::resources::Resources;
use crate::error::{Error, Result};
use crate::format::member::Member;
use crate::format::reader::{BlockHead, ReadBlock};
use crate::format::record::Body;
use crate::format::source::Source;
use crate::format::writer::CodedBlock;
use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;

pub enum Piece {
    /// As it was read. Only [`Pieces::check_of_bodies`] can tell whether it is sound.
    Block(CodedBlock),
    /// Decoded and checked.
    Bytes(Vec<u8>),
}

/// Pieces, each with where it starts in the original.
type Placed = Vec<(u64, Piece)>;

pub struct Pieces<'a, R> {
    source: Source<R>,
    /// There is none between two, and the last is plain.
    member: Option<Member>,
    memory: u64,
    wanted: VecDeque<Range<u64>>,
    may_copy: &'a dyn Fn(Range<u64>) -> bool,
    offset: u64,
    bodies: crc32fast::Hasher,
    pool: OrderedPool<Result<Placed>>,
    ready: VecDeque<(u64, Piece)>,
}

/// The `parts` of some `bytes` that start at this `offset`.
fn cut(offset: u64, bytes: &[u8], parts: &[Range<u64>]) -> Placed {
    let part = |part: &Range<u64>| {
        let within = (part.start - offset) as usize..(part.end - offset) as usize;
        (part.start, Piece::Bytes(bytes[within].into()))
    };
    parts.iter().map(part).collect()
}

impl<'a, R: Read> Pieces<'a, R> {
    /// The `wanted` ranges rise, and do not touch. A block is decoded all the same unless it `may_copy`.
    pub fn new(
        input: R,
        wanted: Vec<Range<u64>>,
        may_copy: &'a dyn Fn(Range<u64>) -> bool,
        resources: Resources,
    ) -> Self {
        Self {
            source: Source::new(input),
            member: None,
            memory: resources.memory,
            wanted: wanted.into(),
            may_copy,
            offset: 0,
            bodies: crc32fast::Hasher::new(),
            pool: OrderedPool::new(resources),
            ready: VecDeque::new(),
        }
    }

    /// The wanted parts of the next `len` original bytes.
    fn advance(&mut self, len: usize) -> Vec<Range<u64>> {
        let (start, end) = (self.offset, self.offset + len as u64);
        let touching = self.wanted.iter().take_while(|range| range.start < end);
        let parts = touching.map(|range| range.start.max(start)..range.end.min(end)).collect();
        self.wanted.drain(..self.wanted.partition_point(|range| range.end <= end));
        self.offset = end;
        parts
    }

    fn read_block(&mut self, at: &BlockHead) -> Result<()> {
        let (start, body_len) = (self.offset, at.head.body_len);
        let (parts, whole) = (self.advance(at.block.len), start..self.offset);
        if parts.is_empty() {
            return self.source.stream(&mut (body_len as u64), |piece| self.bodies.update(piece));
        }
        if body_len as u64 > self.memory {
            return Err(Error::MemoryLimit { needed: body_len as u64, limit: self.memory });
        }
        let bytes = self.source.read_vec(body_len)?;
        self.bodies.update(&bytes);
        if parts[0] == whole && (self.may_copy)(whole) {
            let block = CodedBlock::copied(&at.block, Body { bytes, masked: at.head.masked });
            return self.submit(body_len as u64, move || Ok(vec![(start, Piece::Block(block))]));
        }
        let block = ReadBlock::read(&mut Source::new(&bytes[..]), at, self.memory)?;
        drop(bytes);
        self.submit(block.memory, move || Ok(cut(start, &block.decode(None)?, &parts)))
    }

    fn submit(
        &mut self,
        memory: u64,
        work: impl FnOnce() -> Result<Placed> + Send + 'static,
    ) -> Result<()> {
        while !self.pool.has_room(memory) {
            self.claim()?;
        }
        self.pool.submit(memory, work);
        Ok(())
    }

    /// False if no work was left.
    fn claim(&mut self) -> Result<bool> {
        Ok(self.pool.claim().transpose()?.map(|pieces| self.ready.extend(pieces)).is_some())
    }

    /// Reads one step further. False at the end of the input.
    fn read_on(&mut self) -> Result<bool> {
        match &mut self.member {
            None => {
                let member = Member::begin(&mut self.source, self.memory, &mut Default::default())?;
                if let (Member::Plain, position) = (&member, self.source.position()) {
                    Member::end(&mut self.source, position)?;
                }
                self.member = Some(member);
            }
            Some(Member::Lsa(reader)) => match reader.next_block(&mut self.source)? {
                Some(at) => {
                    Reference::fitting(None, at.reference)?;
                    self.read_block(&at)?
                }
                None => self.member = None,
            },
            Some(Member::Serial(reader)) => match reader.next_piece(&mut self.source)? {
                Some(bytes) => {
                    let (start, parts) = (self.offset, self.advance(bytes.len()));
                    self.submit(0, move || Ok(cut(start, &bytes, &parts)))?
                }
                None => self.member = None,
            },
            Some(Member::Plain) => return Ok(false),
        }
        Ok(true)
    }

    /// The next piece, if it starts before the offset `end`.
    pub fn next_before(&mut self, end: u64) -> Result<Option<Piece>> {
        while self.ready.is_empty() && (self.read_on()? || self.claim()?) {}
        Ok(self.ready.pop_front_if(|(start, _)| *start < end).map(|(_, piece)| piece))
    }

    /// The CRC-32 of the bodies of all the blocks that it has passed, wanted or not.
    pub fn check_of_bodies(&self) -> u32 {
        self.bodies.clone().finalize()
    }
}
