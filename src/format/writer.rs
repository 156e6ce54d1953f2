//! Writes one stream, given its coded blocks in order.

use super::index::{IndexBuilder, IndexFields, SeekPoint};
use super::parity::{GROUP_LEN, Group};
use super::record::{Block, Body, End, Record, Skippable, Trailer};
use super::unit::{Stage, Unit};
use super::{MAGIC, VERSION};
use crate::error::ReferenceName;
use std::io::{self, Write};

/// A block that lacks only its place in a stream.
pub struct CodedBlock {
    stage: Stage,
    len: usize,
    check: u32,
    body: Body,
}

impl CodedBlock {
    pub fn new(original: &[u8], unit: Unit) -> Self {
        let (stage, len, body) = (unit.stage, unit.len, Body::new(unit.payload.into_owned()));
        Self { stage, len, check: super::check::of(original), body }
    }

    /// A `block` of another stream, with its `body` as that has it.
    pub fn copied(block: &Block, body: Body) -> Self {
        Self { stage: block.stage, len: block.len, check: block.check, body }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn body(&self) -> &[u8] {
        &self.body.bytes
    }
}

#[derive(Default)]
pub struct StreamWriter {
    /// Bytes written so far.
    position: u64,
    /// Original bytes so far.
    offset: u64,
    tag: Option<u32>,
    digest: crc32fast::Hasher,
    bodies: crc32fast::Hasher,
    index: IndexBuilder,
    /// The parity in percent, or 0; and the bytes written that it has yet to protect.
    parity: u8,
    unprotected: Vec<u8>,
    reference: Option<ReferenceName>,
}

impl StreamWriter {
    pub fn new(parity: u8, reference: Option<ReferenceName>) -> Self {
        Self { parity, reference, ..Self::default() }
    }

    pub fn memory(&self, block_len: usize) -> usize {
        if self.parity > 0 {
            Group::memory(self.unprotected.len() + block_len, self.parity)
        } else {
            0
        }
    }

    /// The CRC-32 of the blocks' bodies so far, as they were written.
    pub fn check_of_bodies(&self) -> u32 {
        self.bodies.clone().finalize()
    }

    fn put(&mut self, out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
        self.position += bytes.len() as u64;
        if self.parity > 0 {
            self.unprotected.extend_from_slice(bytes);
        }
        out.write_all(bytes)
    }

    /// Writes the header before the first record, and gives that record's position.
    fn next_position(&mut self, out: &mut impl Write) -> io::Result<u64> {
        if self.position == 0 {
            self.put(out, &[MAGIC, &[VERSION]].concat())?;
            if let Some(name) = self.reference {
                self.put(out, &Record::Reference(name).head_bytes(0, false))?;
            }
        }
        Ok(self.position)
    }

    fn put_record(&mut self, out: &mut impl Write, record: Record, body: &Body) -> io::Result<u64> {
        let position = self.next_position(out)?;
        self.put(out, &record.head_bytes(body.bytes.len(), body.masked))?;
        self.put(out, &body.bytes)?;
        Ok(position)
    }

    fn put_parity(&mut self, out: &mut impl Write, is_last: bool) -> io::Result<()> {
        let bytes = std::mem::take(&mut self.unprotected);
        let (tag, original_end) = (self.tag.unwrap_or(0), self.offset);
        let group = Group { len: bytes.len(), percent: self.parity, tag, original_end, is_last };
        for (record, body) in group.protect(bytes) {
            self.put_record(out, record, &body)?;
        }
        self.unprotected.clear();
        Ok(())
    }

    pub fn write_block(&mut self, out: &mut impl Write, coded: CodedBlock) -> io::Result<()> {
        if self.unprotected.len() >= GROUP_LEN {
            self.put_parity(out, false)?;
        }
        let CodedBlock { stage, len, check, body } = coded;
        let (offset, tag) = (self.offset, *self.tag.get_or_insert(check));
        let block = Block { offset, len, check, tag, stage };
        let position = self.put_record(out, Record::Block(block), &body)?;
        self.index.add_block(SeekPoint { offset, position });
        self.digest.update(&check.to_le_bytes());
        self.bodies.update(&body.bytes);
        self.offset += len as u64;
        Ok(())
    }

    pub fn finish(&mut self, out: &mut impl Write, note: Option<&[u8]>) -> io::Result<()> {
        let mut note_position = None;
        if let Some(note) = note {
            let record = Record::Skippable(Skippable::new(Skippable::NOTE, Vec::new(), note));
            note_position = Some(self.put_record(out, record, &Body::new(note.to_vec()))?);
        }
        if self.parity > 0 {
            self.next_position(out)?;
            self.put_parity(out, true)?;
        }
        let mut trailer = None;
        if self.index.blocks() > 1 || note.is_some() {
            let (body, fields) =
                (self.index.body(), IndexFields { total: self.offset, note_position });
            let index = Record::Skippable(Skippable::new(Skippable::INDEX, fields.bytes(), &body));
            let index_position = self.put_record(out, index, &Body::new(body))?;
            let (tag, digest) = (self.tag.unwrap_or(0), self.digest.clone().finalize());
            trailer = Some(Trailer { tag, digest, position: self.position, index_position });
        }
        let end = Record::End(End { total: self.offset, trailer });
        self.put_record(out, end, &Body::new(Vec::new())).map(drop)
    }
}
