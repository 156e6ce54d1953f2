//! Writes one stream, given its coded blocks in order.

use super::index::{IndexBuilder, IndexFields, SeekPoint};
use super::parity::{GROUP_LEN, Group};
use super::record::{Block, Body, End, Masking, Record, Skippable, Trailer};
use super::unit::{Stage, Unit};
use super::{MAGIC, VERSION, short};
use crate::error::{DictionaryId, ReferenceName};
use std::io::{self, Write};

/// A block that is ready to be written, but has no offset or tag yet.
pub struct CodedBlock {
    stage: Stage,
    len: usize,
    check: u32,
    body: Body,
}

impl CodedBlock {
    pub fn new(original: &[u8], unit: Unit) -> Self {
        let body = Body::new(unit.payload.into_owned());
        Self { stage: unit.stage, len: unit.len, check: super::check::of(original), body }
    }

    /// A `block` that is copied from another stream, with its `body` as it is stored there.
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

/// Which form a stream has.
#[derive(Clone, Copy, Default, PartialEq)]
enum Form {
    #[default]
    Long,
    /// Nothing has been written, and the next block is known to be all that the stream holds.
    MayBeShort,
    /// The whole stream has been written, in the [short] form.
    Short,
}

#[derive(Default)]
pub struct StreamWriter {
    form: Form,
    /// Bytes written so far.
    position: u64,
    /// Original bytes so far.
    offset: u64,
    tag: Option<u32>,
    /// The CRC-32 of the blocks' checks so far.
    digest: crc32fast::Hasher,
    /// The CRC-32 of the blocks' bodies so far.
    bodies: crc32fast::Hasher,
    index: IndexBuilder,
    /// The parity in percent, or 0 for none.
    parity: u8,
    /// With parity, the bytes written since the latest parity records.
    unprotected: Vec<u8>,
    reference: Option<ReferenceName>,
    dictionary: Option<DictionaryId>,
}

impl StreamWriter {
    pub fn new(
        parity: u8,
        reference: Option<ReferenceName>,
        dictionary: Option<DictionaryId>,
    ) -> Self {
        Self { parity, reference, dictionary, ..Self::default() }
    }

    /// Promises that the stream is to have just one block, and no note. Call it before any block is
    /// written.
    pub fn expect_one_block(&mut self) {
        if self.parity == 0 && self.reference.is_none() {
            self.form = Form::MayBeShort;
        }
    }

    /// What computing the parity would allocate after a further block of `block_len` bytes.
    pub fn memory(&self, block_len: usize) -> usize {
        if self.parity > 0 {
            Group::memory(self.unprotected.len() + block_len, self.parity)
        } else {
            0
        }
    }

    /// The CRC-32 of the blocks' bodies so far, as they were written.
    pub fn bodies_crc(&self) -> u32 {
        self.bodies.clone().finalize()
    }

    fn put(&mut self, out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
        self.position += bytes.len() as u64;
        if self.parity > 0 {
            self.unprotected.extend_from_slice(bytes);
        }
        out.write_all(bytes)
    }

    /// Writes the stream's header, and the reference record of a patch, unless that has been done.
    fn ensure_header(&mut self, out: &mut impl Write) -> io::Result<()> {
        if self.position > 0 {
            return Ok(());
        }
        self.put(out, &[MAGIC, &[VERSION]].concat())?;
        if let Some(name) = self.reference {
            self.put(out, &Record::Reference(name).head_bytes(0, Masking::Unmasked))?;
        }
        Ok(())
    }

    /// Writes a record, and returns the position at which it starts.
    fn put_record(&mut self, out: &mut impl Write, record: Record, body: &Body) -> io::Result<u64> {
        self.ensure_header(out)?;
        let position = self.position;
        self.put(out, &record.head_bytes(body.bytes.len(), body.masking))?;
        self.put(out, &body.bytes)?;
        Ok(position)
    }

    /// Describes the unprotected bytes as a group that is not the stream's last.
    fn unprotected_group(&self) -> Group {
        Group {
            len: self.unprotected.len(),
            percent: self.parity,
            tag: self.tag.unwrap_or(0),
            original_end: self.offset,
            is_last: false,
        }
    }

    /// Writes the parity records for the unprotected bytes, which `group` describes.
    fn put_parity(&mut self, out: &mut impl Write, group: Group) -> io::Result<()> {
        let bytes = std::mem::take(&mut self.unprotected);
        for (record, body) in group.protect(bytes) {
            self.put_record(out, record, &body)?;
        }
        // Parity records belong to no group.
        self.unprotected.clear();
        Ok(())
    }

    /// Writes the index, and returns the trailer that points to it.
    fn put_index(
        &mut self,
        out: &mut impl Write,
        note_position: Option<u64>,
    ) -> io::Result<Trailer> {
        let body = self.index.body();
        let fields = IndexFields { total: self.offset, note_position };
        let record = Record::Skippable(Skippable::new(Skippable::INDEX, fields.bytes(), &body));
        let index_position = self.put_record(out, record, &Body::new(body))?;
        Ok(Trailer {
            tag: self.tag.unwrap_or(0),
            digest: self.digest.clone().finalize(),
            position: self.position,
            index_position,
        })
    }

    pub fn write_block(&mut self, out: &mut impl Write, coded: CodedBlock) -> io::Result<()> {
        let CodedBlock { stage, len, check, body } = coded;
        let fits_short_form = len <= short::LONGEST_BLOCK && body.masking == Masking::Unmasked;
        if self.form == Form::MayBeShort && fits_short_form {
            self.form = Form::Short;
            let stream = short::stream_from_crc(len, check, stage, self.dictionary, &body.bytes);
            return out.write_all(&stream);
        }
        if self.unprotected.len() >= GROUP_LEN {
            self.put_parity(out, self.unprotected_group())?;
        }
        let offset = self.offset;
        let tag = *self.tag.get_or_insert(check);
        let block = Block { offset, len, check, tag, stage, dictionary: self.dictionary };
        let position = self.put_record(out, Record::Block(block), &body)?;
        self.index.add_block(SeekPoint { offset, position });
        self.digest.update(&check.to_le_bytes());
        self.bodies.update(&body.bytes);
        self.offset += len as u64;
        Ok(())
    }

    /// Writes what follows the blocks: any `note`, the last parity, the index and the end record.
    pub fn finish(&mut self, out: &mut impl Write, note: Option<&[u8]>) -> io::Result<()> {
        if self.form == Form::Short {
            return Ok(());
        }
        let mut note_position = None;
        if let Some(note) = note {
            let record = Record::Skippable(Skippable::new(Skippable::NOTE, Vec::new(), note));
            note_position = Some(self.put_record(out, record, &Body::new(note.to_vec()))?);
        }
        if self.parity > 0 {
            // The header belongs to the first group, even in a stream that has no block.
            self.ensure_header(out)?;
            self.put_parity(out, Group { is_last: true, ..self.unprotected_group() })?;
        }
        let mut trailer = None;
        if self.index.blocks() > 1 || note.is_some() {
            trailer = Some(self.put_index(out, note_position)?);
        }
        let end = Record::End(End { total: self.offset, trailer });
        self.put_record(out, end, &Body::new(Vec::new()))?;
        Ok(())
    }
}
