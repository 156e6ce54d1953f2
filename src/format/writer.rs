//! Writes one stream, given its coded blocks in order.

use super::index::{IndexBuilder, SeekPoint};
use super::record::{Block, Body, End, Record, Skippable, Trailer};
use super::unit::{Stage, Unit};
use super::{MAGIC, VERSION};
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
        Self { stage, len, check: crc32fast::hash(original), body }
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
    index: IndexBuilder,
}

impl StreamWriter {
    fn put(&mut self, out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
        self.position += bytes.len() as u64;
        out.write_all(bytes)
    }

    /// Writes the header before the first record, and gives that record's position.
    fn next_position(&mut self, out: &mut impl Write) -> io::Result<u64> {
        if self.position == 0 {
            self.put(out, &[MAGIC, &[VERSION]].concat())?;
        }
        Ok(self.position)
    }

    fn put_record(&mut self, out: &mut impl Write, record: Record, body: &Body) -> io::Result<u64> {
        let position = self.next_position(out)?;
        self.put(out, &record.head_bytes(body.bytes.len(), body.masked))?;
        self.put(out, &body.bytes)?;
        Ok(position)
    }

    pub fn write_block(&mut self, out: &mut impl Write, coded: CodedBlock) -> io::Result<()> {
        let CodedBlock { stage, len, check, body } = coded;
        let (offset, tag) = (self.offset, *self.tag.get_or_insert(check));
        let block = Block { offset, len, check, tag, stage };
        let position = self.put_record(out, Record::Block(block), &body)?;
        self.index.add_block(SeekPoint { offset, position });
        self.digest.update(&check.to_le_bytes());
        self.offset += len as u64;
        Ok(())
    }

    pub fn finish(&mut self, out: &mut impl Write) -> io::Result<()> {
        let mut trailer = None;
        if self.index.blocks() > 1 {
            let body = self.index.body();
            let index = Record::Skippable(Skippable::new(Skippable::INDEX, Vec::new(), &body));
            let index_position = self.put_record(out, index, &Body::new(body))?;
            let (tag, digest) = (self.tag.unwrap_or(0), self.digest.clone().finalize());
            trailer = Some(Trailer { tag, digest, position: self.position, index_position });
        }
        let end = Record::End(End { total: self.offset, trailer });
        self.put_record(out, end, &Body::new(Vec::new())).map(drop)
    }
}
