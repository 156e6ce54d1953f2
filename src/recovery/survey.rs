//! The first pass of recovery: find every record that is left, repair what parity can, and sort
//! the blocks into their streams.

use crate::error::{Error, ReferenceName, Result};
use crate::format::index::IndexFields;
use crate::format::member::is_serial_or_armor;
use crate::format::parity::{Group, Repaired};
use crate::format::reader::{BlockHead, next_head};
use crate::format::record::{Head, Record};
use crate::format::source::Source;
use crate::format::{Format, STREAM_HEADER_LEN};
use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::ops::Range;

/// The most that an end record takes; and an index, with so much more for each block.
const END_LEN: u64 = 16;
const INDEX_LEN: u64 = 48;
const INDEX_LEN_PER_BLOCK: u64 = 8;

/// A parity group, and the positions that its repair starts from.
#[derive(Clone, Copy, PartialEq)]
pub struct Repair {
    group: Group,
    bounds: (i64, i64),
}

impl Repair {
    pub fn run<R: Read + Seek>(
        &self,
        source: &mut Source<R>,
        limit: u64,
    ) -> Result<Option<Repaired>> {
        let needed = Group::memory(self.group.len, self.group.percent) as u64;
        if needed > limit {
            return Err(Error::MemoryLimit { needed, limit });
        }
        let resume_at = source.position();
        let repaired = self.group.repair(self.bounds, |position, len| {
            let mut bytes = vec![0; len.min(position.min(0).unsigned_abs() as usize)];
            source.seek_to(position.max(0) as u64)?;
            source.by_ref().take((len - bytes.len()) as u64).read_to_end(&mut bytes)?;
            bytes.resize(len, 0);
            Ok(bytes)
        })?;
        source.seek_to(resume_at).map(|()| repaired)
    }
}

pub struct FoundBlock {
    pub at: BlockHead,
    /// Where its payload starts: in the input, or in the bytes that `repair` gives.
    pub payload: u64,
    pub repair: Option<Repair>,
}

#[derive(Default)]
pub struct FoundStream {
    tag: Option<u32>,
    /// What it needs, if it is a patch and the record that says so is left.
    pub reference: Option<ReferenceName>,
    /// By offset.
    pub blocks: BTreeMap<u64, FoundBlock>,
    /// The length of its original, if anything that tells it is left.
    pub total: Option<u64>,
    /// Where its first record starts in the input, and a position by which the stream has ended.
    start: Option<u64>,
    end: u64,
    has_end_record: bool,
    /// Whether bytes follow it that may have been another stream.
    pub is_followed_by_debris: bool,
}

/// Why a survey went no further.
#[derive(Default)]
pub enum Stop {
    #[default]
    EndOfInput,
    /// Armor, or a member in another format, starts at this position.
    OtherMember(u64),
    /// What has been found before this can still be saved.
    Failure(Error),
}

/// What is left of some `.lsa` streams that follow one another.
#[derive(Default)]
pub struct Survey {
    pub streams: Vec<FoundStream>,
    pub starts_with_debris: bool,
    pub stop: Stop,
    /// The record that names a reference, until the block after it has been seen.
    reference_record: Option<ReferenceRecord>,
    /// The parity group just seen.
    latest: Option<Repair>,
    /// The end of the latest group or stream.
    earlier_end: i64,
}

struct ReferenceRecord {
    name: ReferenceName,
    span: Range<u64>,
}

impl Survey {
    /// Surveys `source` from where it stands.
    pub fn of<R: Read + Seek>(source: &mut Source<R>, memory_limit: u64) -> Result<Self> {
        let start = source.position();
        let mut survey = Survey { earlier_end: start as i64, ..Survey::default() };
        survey.stop = survey.add_records(source, memory_limit).unwrap_or_else(Stop::Failure);
        survey.note_debris(source, start)?;
        Ok(survey)
    }

    fn add_records<R: Read + Seek>(
        &mut self,
        source: &mut Source<R>,
        memory_limit: u64,
    ) -> Result<Stop> {
        while let Some((position, head)) = next_head(source)? {
            let end = position + (head.len + head.body_len) as u64;
            if let Ok(Some((group, group_end))) = Group::of(&head, position) {
                self.add_group(source, group, group_end, memory_limit)?;
            } else if let Some(index) = IndexFields::of(&head) {
                self.ending(None, index.total).end = end + END_LEN + INDEX_LEN / 2;
            } else if let Record::End(record) = head.record {
                let stream = self.ending(record.trailer.map(|trailer| trailer.tag), record.total);
                stream.end = end;
                stream.has_end_record = true;
                self.earlier_end = end as i64;
                self.latest = None;
                self.reference_record = None;
                if is_serial_or_armor(source.peek(Format::DETECT_LEN)?) {
                    return Ok(Stop::OtherMember(source.position()));
                }
            } else {
                self.latest = None;
                self.add_block(position, head, 0, None);
            }
        }
        Ok(Stop::EndOfInput)
    }

    /// The latest stream if `continues` says that a record with `tag` belongs to it; else a new one.
    fn stream_for(
        &mut self,
        tag: Option<u32>,
        continues: impl Fn(&FoundStream) -> bool,
    ) -> &mut FoundStream {
        let fits =
            |stream: &FoundStream| tag.zip(stream.tag).is_none_or(|(one, other)| one == other);
        if !self.streams.last().is_some_and(|stream| fits(stream) && continues(stream)) {
            self.streams.push(FoundStream::default());
        }
        let stream = self.streams.last_mut().expect("one was just added");
        stream.tag = stream.tag.or(tag);
        stream
    }

    /// The stream that a record giving its `total` belongs to.
    fn ending(&mut self, tag: Option<u32>, total: u64) -> &mut FoundStream {
        let stream = self.stream_for(tag, |stream| {
            let holds_all = stream
                .blocks
                .last_key_value()
                .is_none_or(|(offset, last)| offset + last.at.block.len as u64 <= total);
            !stream.has_end_record && holds_all && stream.total.is_none_or(|known| known == total)
        });
        stream.total = Some(total);
        stream
    }

    /// `position` counts from `base` in the input.
    fn add_block(&mut self, position: u64, head: Head, base: i64, repair: Option<Repair>) {
        let start = position.saturating_add_signed(base);
        if let Record::Reference(name) = head.record {
            let span = start..start + head.len as u64;
            self.reference_record = Some(ReferenceRecord { name, span });
        }
        let Record::Block(block) = head.record else { return };
        let reference = self.reference_record.take();
        let start = match &reference {
            Some(record) if record.span.end == start => record.span.start,
            _ => start,
        };
        let stream = self.stream_for(Some(block.tag), |stream| {
            // A block repeated on the spot is ignored; one from further back starts a second copy.
            let is_latest = stream
                .blocks
                .last_key_value()
                .is_some_and(|(&last, _)| last == block.offset && last > 0);
            stream.total.is_none() && (is_latest || !stream.blocks.contains_key(&block.offset))
        });
        stream.reference = reference.map(|record| record.name).or(stream.reference);
        if block.offset == 0 {
            stream.start = Some(start);
        }
        let payload = position + head.len as u64;
        stream.blocks.entry(block.offset).or_insert(FoundBlock {
            at: BlockHead { block, head, reference: None },
            payload,
            repair,
        });
    }

    fn add_group<R: Read + Seek>(
        &mut self,
        source: &mut Source<R>,
        group: Group,
        end: i64,
        memory_limit: u64,
    ) -> Result<()> {
        // The second record adds nothing, unless the two disagree on where the group is.
        let first = self.latest.take().filter(|first| first.group == group);
        let is_second_try = first.is_some();
        if first.is_some_and(|first| first.bounds.1 == end) {
            return Ok(());
        }
        let repair =
            Repair { group, bounds: (first.map_or(self.earlier_end, |first| first.bounds.0), end) };
        self.latest = Some(repair);
        if let Some(Repaired { bytes, start }) = repair.run(source, memory_limit)? {
            let (mut repaired, mut is_first) = (Source::new(&bytes[..]), true);
            while let Some((position, head)) = next_head(&mut repaired)? {
                if let Record::Block(block) = head.record
                    && std::mem::take(&mut is_first)
                {
                    // The repaired blocks take the place of what was found of them.
                    let stream = self.stream_for(Some(block.tag), |stream| {
                        stream.total.is_none() || is_second_try
                    });
                    stream.blocks.split_off(&block.offset);
                    stream.total = None;
                }
                self.add_block(position, head, start, Some(repair));
            }
        }
        self.earlier_end = end + group.records_len() as i64;
        if group.is_last {
            let earlier_end = self.earlier_end.max(0) as u64;
            let stream = self.ending(Some(group.tag), group.original_end);
            stream.end = earlier_end
                + END_LEN
                + INDEX_LEN
                + INDEX_LEN_PER_BLOCK * stream.blocks.len() as u64;
        }
        Ok(())
    }

    /// Marks where bytes lie outside every stream, since a whole stream may have been lost there.
    fn note_debris<R: Read + Seek>(&mut self, source: &mut Source<R>, start: u64) -> Result<()> {
        let starts_after = |stream: &FoundStream, end: u64| {
            stream.start.is_some_and(|start| start > end + STREAM_HEADER_LEN)
        };
        self.starts_with_debris = match self.streams.first() {
            Some(first) => starts_after(first, start),
            None => !source.seek_to(start).and_then(|()| source.skip_zeros())?,
        };
        for next in 1..self.streams.len() {
            self.streams[next - 1].is_followed_by_debris =
                starts_after(&self.streams[next], self.streams[next - 1].end);
        }
        if let (Stop::EndOfInput, Some(last)) = (&self.stop, self.streams.last_mut())
            && last.total.is_some()
        {
            source.seek_to(last.end)?;
            last.is_followed_by_debris = !source.skip_zeros()?;
        }
        Ok(())
    }
}
