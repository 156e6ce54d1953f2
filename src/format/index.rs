//! The index: where some blocks start, so that a reader can jump close to any byte.

use super::record::{Head, MAX_HEAD_LEN, Record, Skippable, read_offset};
use super::source::Source;
use super::{MAGIC, STREAM_HEADER_LEN, VERSION, reader};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{DictionaryId, OrDamaged, ReferenceName, Result, ensure};
use std::io::{Read, Seek};

/// When an index reaches this many points, every other one is dropped. That bounds the memory of
/// the writer, however long the stream is.
const MAX_POINTS: usize = 1 << 16;
/// An index of [`MAX_POINTS`] cannot be longer.
const MAX_INDEX_LEN: usize = MAX_POINTS * 20;

/// Where a block starts, counted from the start of its stream.
#[derive(Clone, Copy, Default)]
pub struct SeekPoint {
    /// The block's start in the original bytes.
    pub offset: u64,
    /// The start of the block's record in the compressed bytes.
    pub position: u64,
}

#[derive(Default)]
pub struct IndexBuilder {
    points: Vec<SeekPoint>,
    blocks: u64,
    /// One block in `1 << thinning` gets a point.
    thinning: u32,
}

impl IndexBuilder {
    pub fn blocks(&self) -> u64 {
        self.blocks
    }

    pub fn add_block(&mut self, point: SeekPoint) {
        if self.points.len() == MAX_POINTS {
            self.points = self.points.iter().copied().step_by(2).collect();
            self.thinning += 1;
        }
        if self.blocks.trailing_zeros() >= self.thinning {
            self.points.push(point);
        }
        self.blocks += 1;
    }

    /// The body of the index record, in which each point is its distance from the one before.
    pub fn body(&self) -> Vec<u8> {
        let mut body = Vec::new();
        let mut previous = SeekPoint::default();
        for &point in &self.points {
            put_varint(&mut body, point.offset - previous.offset);
            put_varint(&mut body, point.position - previous.position);
            previous = point;
        }
        body
    }
}

/// What an index record says outside its body.
pub struct IndexFields {
    /// The length of the original. It repeats the end record, so that recovery can do without that.
    pub total: u64,
    pub note_position: Option<u64>,
}

impl IndexFields {
    pub fn bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_varint(&mut bytes, self.total);
        put_varint(&mut bytes, self.note_position.unwrap_or(0));
        bytes
    }

    /// The fields of `head`, if it is an index.
    pub fn of(head: &Head) -> Option<Self> {
        let Record::Skippable(Skippable { topic: Skippable::INDEX, fields, .. }) = &head.record
        else {
            return None;
        };
        let mut fields = ByteReader::new(fields);
        let total = read_offset(&mut fields).ok()?;
        let note_position = match read_offset(&mut fields).ok()? {
            0 => None,
            position => Some(position),
        };
        Some(Self { total, note_position })
    }
}

/// A stream that has an index, as its end record describes it.
pub struct IndexedStream {
    /// The position of the stream in the input.
    pub start: u64,
    /// The length of its original.
    pub total: u64,
    pub tag: u32,
    /// The reference that the stream needs, if it is a patch.
    pub reference: Option<ReferenceName>,
    /// The dictionary that it needs, if any.
    pub dictionary: Option<DictionaryId>,
    index_position: u64,
}

impl IndexedStream {
    /// Finds every stream of the input by walking back from its end. Returns `None` unless indexed
    /// streams make up the whole input. The caller must then read forward, which also reports any
    /// damage.
    pub fn find_all<R: Read + Seek>(source: &mut Source<R>) -> Result<Option<Vec<Self>>> {
        let Some(mut end) = source.total_len()? else { return Ok(None) };
        let mut streams = Vec::new();
        while let Some(stream) = Self::ending_at(source, end)? {
            end = stream.start;
            streams.push(stream);
        }
        source.seek_to(0)?;
        if end > 0 || streams.is_empty() {
            return Ok(None);
        }
        streams.reverse();
        Ok(Some(streams))
    }

    /// The indexed stream that ends at the position `end`, if there is one.
    fn ending_at<R: Read + Seek>(source: &mut Source<R>, end: u64) -> Result<Option<Self>> {
        let tail_len = end.min(MAX_HEAD_LEN as u64);
        source.seek_to(end - tail_len)?;
        let tail = source.read_vec(tail_len as usize)?;
        // The length of an end record varies, so try each length, from the shortest.
        let found = (0..tail.len()).rev().find_map(|at| Self::from_end_record(&tail[at..], end));
        let Some(mut stream) = found else { return Ok(None) };

        source.seek_to(stream.start)?;
        let start = source.peek(STREAM_HEADER_LEN as usize + MAX_HEAD_LEN)?;
        let header = [MAGIC, &[VERSION]].concat();
        let Some(records) = start.strip_prefix(header.as_slice()) else { return Ok(None) };
        match Head::parse(records).map(|head| head.record) {
            Ok(Record::Reference(name)) => stream.reference = Some(name),
            Ok(Record::Block(block)) => stream.dictionary = block.dictionary,
            _ => {}
        }
        Ok(Some(stream))
    }

    /// Returns a stream if `bytes`, which end at the position `end`, are exactly the end record of
    /// one that has an index.
    fn from_end_record(bytes: &[u8], end: u64) -> Option<Self> {
        let head = Head::parse(bytes).ok()?;
        let Record::End(record) = head.record else { return None };
        let trailer = record.trailer?;
        if head.len != bytes.len() || trailer.index_position >= trailer.position {
            return None;
        }
        let record_start = end - bytes.len() as u64;
        Some(Self {
            start: record_start.checked_sub(trailer.position)?,
            total: record.total,
            tag: trailer.tag,
            reference: None,
            dictionary: None,
            index_position: trailer.index_position,
        })
    }

    /// Reads the head of the index record, and leaves `source` at its body.
    fn index_head<R: Read + Seek>(&self, source: &mut Source<R>) -> Result<(Head, IndexFields)> {
        source.seek_to(self.start + self.index_position)?;
        let head = reader::read_head(source)?;
        let fields = IndexFields::of(&head).or_damaged("the index is missing")?;
        Ok((head, fields))
    }

    pub fn note<R: Read + Seek>(&self, source: &mut Source<R>) -> Result<Option<Vec<u8>>> {
        let (_, fields) = self.index_head(source)?;
        let Some(position) = fields.note_position else { return Ok(None) };
        source.seek_to(self.start + position)?;
        let head = reader::read_head(source)?;
        let is_note =
            matches!(head.record, Record::Skippable(Skippable { topic: Skippable::NOTE, .. }));
        let ends_before_index = position + head.body_len as u64 <= self.index_position;
        ensure(is_note && ends_before_index, "the note is missing")?;
        reader::read_body(source, &head).map(Some)
    }

    /// Reads the seek points, in order. There is at least one, unless the stream has no block.
    pub fn points<R: Read + Seek>(&self, source: &mut Source<R>) -> Result<Vec<SeekPoint>> {
        let (head, _) = self.index_head(source)?;
        ensure(head.body_len <= MAX_INDEX_LEN, "the index is too long")?;
        let body = reader::read_body(source, &head)?;
        let mut body = ByteReader::new(&body);
        let mut point = SeekPoint::default();
        let mut points = Vec::new();
        while !body.is_empty() {
            point.offset += read_offset(&mut body)?;
            point.position += read_offset(&mut body)?;
            ensure(
                point.offset < self.total && point.position < self.index_position,
                "the index points past its stream",
            )?;
            points.push(point);
        }
        ensure(!points.is_empty() || self.total == 0, "the index is empty")?;
        Ok(points)
    }
}
