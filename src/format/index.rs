//! The index: where some blocks start, so that a reader can jump close to any byte.

use super::record::{Head, MAX_HEAD_LEN, Record, Skippable, read_offset};
use super::source::Source;
use super::{MAGIC, STREAM_HEADER_LEN, VERSION, reader};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{OrDamaged, ReferenceName, Result, ensure};
use std::io::{Read, Seek};

/// Past this many points every other one is dropped, so the writer's memory stays flat.
const MAX_POINTS: usize = 1 << 16;
/// An index of [`MAX_POINTS`] cannot be longer.
const MAX_INDEX_LEN: usize = MAX_POINTS * 20;

/// The start of a block, from the start of its stream.
#[derive(Clone, Copy, Default)]
pub struct SeekPoint {
    pub offset: u64,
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

    /// Each point as its distance from the one before.
    pub fn body(&self) -> Vec<u8> {
        let (mut body, mut previous) = (Vec::new(), SeekPoint::default());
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
    /// As in the end record, for recovery when that is lost.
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
        let (total, note) = (read_offset(&mut fields).ok()?, read_offset(&mut fields).ok()?);
        Some(Self { total, note_position: (note > 0).then_some(note) })
    }
}

/// A stream found from its end.
pub struct IndexedStream {
    /// Where it starts in the input.
    pub start: u64,
    /// The length of its original.
    pub total: u64,
    pub tag: u32,
    /// What it needs, if it is a patch.
    pub reference: Option<ReferenceName>,
    index_position: u64,
}

impl IndexedStream {
    /// Every stream of the input, found by walking back from its end. Gives none unless that
    /// accounts for all of it; the caller then walks forward, which also names any damage.
    pub fn find_all<R: Read + Seek>(source: &mut Source<R>) -> Result<Option<Vec<Self>>> {
        let Some(mut end) = source.total_len()? else { return Ok(None) };
        let mut streams = Vec::new();
        while let Some(stream) = Self::ending_at(source, end)? {
            end = stream.start;
            streams.push(stream);
        }
        source.seek_to(0)?;
        streams.reverse();
        Ok((end == 0 && !streams.is_empty()).then_some(streams))
    }

    fn ending_at<R: Read + Seek>(source: &mut Source<R>, end: u64) -> Result<Option<Self>> {
        let tail_len = end.min(MAX_HEAD_LEN as u64);
        source.seek_to(end - tail_len)?;
        let tail = source.read_vec(tail_len as usize)?;
        let found = (1..=tail.len()).find_map(|len| match Head::parse(&tail[tail.len() - len..]) {
            Ok(Head { record: Record::End(record), len: exact, .. }) if exact == len => {
                let trailer = record.trailer?;
                let start = (end - len as u64).checked_sub(trailer.position)?;
                let (tag, index_position) = (trailer.tag, trailer.index_position);
                (index_position < trailer.position).then_some(Self {
                    start,
                    total: record.total,
                    tag,
                    reference: None,
                    index_position,
                })
            }
            _ => None,
        });
        let Some(stream) = found else { return Ok(None) };
        source.seek_to(stream.start)?;
        let first = source
            .peek(STREAM_HEADER_LEN as usize + MAX_HEAD_LEN)?
            .strip_prefix(&[MAGIC, &[VERSION]].concat()[..]);
        Ok(first.map(|first| match Head::parse(first) {
            Ok(Head { record: Record::Reference(name), .. }) => {
                Self { reference: Some(name), ..stream }
            }
            _ => stream,
        }))
    }

    fn index_head<R: Read + Seek>(&self, source: &mut Source<R>) -> Result<(Head, IndexFields)> {
        source.seek_to(self.start + self.index_position)?;
        let head = reader::read_head(source)?;
        let fields = IndexFields::of(&head).or_damaged("the index is missing")?;
        Ok((head, fields))
    }

    pub fn note<R: Read + Seek>(&self, source: &mut Source<R>) -> Result<Option<Vec<u8>>> {
        let Some(position) = self.index_head(source)?.1.note_position else { return Ok(None) };
        source.seek_to(self.start + position)?;
        let head = reader::read_head(source)?;
        let is_note =
            matches!(head.record, Record::Skippable(Skippable { topic: Skippable::NOTE, .. }));
        ensure(
            is_note && position + head.body_len as u64 <= self.index_position,
            "the note is missing",
        )?;
        reader::read_body(source, &head).map(Some)
    }

    /// In order. There is at least one, unless the stream has no block.
    pub fn points<R: Read + Seek>(&self, source: &mut Source<R>) -> Result<Vec<SeekPoint>> {
        let (head, _) = self.index_head(source)?;
        ensure(head.body_len <= MAX_INDEX_LEN, "the index is too long")?;
        let body = reader::read_body(source, &head)?;
        let (mut body, mut point, mut points) =
            (ByteReader::new(&body), SeekPoint::default(), Vec::new());
        while !body.is_empty() {
            let offset = point.offset + read_offset(&mut body)?;
            point = SeekPoint { offset, position: point.position + read_offset(&mut body)? };
            ensure(
                offset < self.total && point.position < self.index_position,
                "the index points past its stream",
            )?;
            points.push(point);
        }
        ensure(!points.is_empty() || self.total == 0, "the index is empty").map(|()| points)
    }
}
