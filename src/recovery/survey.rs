//! The first pass of recovery: find every record that is left, repair what parity can, and sort
//! the blocks into their streams.

use super::short::{Short, try_short};
use crate::codec::Dictionary;
use crate::error::{Error, ReferenceName, Result, ensure_within_limit};
use crate::format::index::IndexFields;
use crate::format::member::is_serial_or_armor;
use crate::format::parity::{Bounds, Group, ParityRecord, Repaired};
use crate::format::reader::{BlockHead, read_found_head, scan_for_head, scan_to};
use crate::format::record::{Block, End, Head, Record, find_head};
use crate::format::short::ShortHead;
use crate::format::source::Source;
use crate::format::{Format, STREAM_HEADER_LEN, short};
use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::ops::Range;

/// If the last records of a stream are lost, these lengths estimate where it ended, so that their
/// remains are not taken for debris. They are the most that an end record takes without a
/// trailer, what an index and a trailer add to that, and what each block adds to the index.
const END_LEN: u64 = 16;
const INDEX_LEN: u64 = 48;
const INDEX_LEN_PER_BLOCK: u64 = 8;

/// All that is needed to repair one parity group. The repaired bytes are too many to keep, so the
/// second pass runs the repair again.
#[derive(Clone, Copy, PartialEq)]
pub struct Repair {
    group: Group,
    bounds: Bounds,
}

impl Repair {
    /// Rebuilds the group, and leaves `source` where it stood. Returns `None` if the group is
    /// intact, or beyond repair.
    pub fn run<R: Read + Seek>(
        &self,
        source: &mut Source<R>,
        memory_limit: u64,
    ) -> Result<Option<Repaired>> {
        let needed = Group::memory(self.group.len, self.group.percent) as u64;
        ensure_within_limit(needed, memory_limit)?;
        let resume_at = source.position();
        let read = |position, len| read_padded(source, position, len);
        let repaired = self.group.repair(self.bounds, read)?;
        source.seek_to(resume_at)?;
        Ok(repaired)
    }
}

/// Reads `len` bytes at `position`, with zeros for any that lie before or after the input.
fn read_padded<R: Read + Seek>(
    source: &mut Source<R>,
    position: i64,
    len: usize,
) -> Result<Vec<u8>> {
    let before_input = position.min(0).unsigned_abs() as usize;
    let mut bytes = vec![0; len.min(before_input)];
    source.seek_to(position.max(0) as u64)?;
    source.by_ref().take((len - bytes.len()) as u64).read_to_end(&mut bytes)?;
    bytes.resize(len, 0);
    Ok(bytes)
}

/// The bytes in which a record was found, and which its position counts from.
#[derive(Clone, Copy)]
enum Origin {
    Input,
    /// A repaired group, which belongs at the position `start` of the input.
    Repaired {
        repair: Repair,
        start: i64,
    },
}

impl Origin {
    fn position_in_input(self, position: u64) -> u64 {
        match self {
            Origin::Input => position,
            Origin::Repaired { start, .. } => position.saturating_add_signed(start),
        }
    }

    fn repair(self) -> Option<Repair> {
        match self {
            Origin::Input => None,
            Origin::Repaired { repair, .. } => Some(repair),
        }
    }
}

/// A block whose head is intact, or has been repaired.
pub struct FoundBlock {
    pub block_head: BlockHead,
    /// Where the payload starts: in the input, or in the bytes that `repair` gives.
    pub payload_position: u64,
    pub repair: Option<Repair>,
}

/// What is left of one stream.
#[derive(Default)]
pub struct FoundStream {
    tag: Option<u32>,
    /// The reference that the stream needs, if it is a patch and the record that says so is left.
    pub reference: Option<ReferenceName>,
    /// The blocks, by their offsets in the original.
    pub blocks: BTreeMap<u64, FoundBlock>,
    /// The length of the original, if any record that states it is left.
    pub total: Option<u64>,
    /// Where the stream's first record starts in the input, if its first block is left.
    start: Option<u64>,
    /// A position by which the stream has ended. It is exact only if the end record is left.
    end: u64,
    has_end_record: bool,
    /// True if the stream is followed by *debris*: bytes that belong to no stream that was found,
    /// and that may be the remains of another.
    pub is_followed_by_debris: bool,
}

impl FoundStream {
    /// True unless both the stream and a record have a tag, and the two differ.
    fn accepts_tag(&self, tag: Option<u32>) -> bool {
        self.tag.is_none() || tag.is_none() || self.tag == tag
    }

    /// True if `block` can be a further block of this stream. A block that repeats the latest one
    /// counts as such, and is then ignored. A repeat of an earlier block, or of the first, starts a
    /// second copy of the stream.
    fn accepts_block(&self, block: &Block) -> bool {
        let latest_offset = self.blocks.last_key_value().map(|(&offset, _)| offset);
        let repeats_latest = block.offset > 0 && latest_offset == Some(block.offset);
        self.total.is_none() && (repeats_latest || !self.blocks.contains_key(&block.offset))
    }

    /// True if a record that states this `total` length can belong to this stream.
    fn accepts_total(&self, total: u64) -> bool {
        let blocks_end = match self.blocks.last_key_value() {
            Some((offset, last)) => offset + last.block_head.block.len as u64,
            None => 0,
        };
        !self.has_end_record && blocks_end <= total && self.total.is_none_or(|known| known == total)
    }

    /// True if more than a stream header lies between `position` and the stream's first record.
    fn starts_well_after(&self, position: u64) -> bool {
        self.start.is_some_and(|start| start > position + STREAM_HEADER_LEN)
    }
}

/// Why a survey went no further.
#[derive(Default)]
pub enum Stop {
    #[default]
    EndOfInput,
    /// Armor, a short stream, or a member in another format, starts at this position.
    OtherMember(u64),
    /// An error ended the survey. What was found before it can still be saved.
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
    /// The repair that the parity record just seen led to. The other record of its pair may follow.
    latest_repair: Option<Repair>,
    /// The end of the latest parity records or stream, which is where the next group should start.
    previous_end: i64,
}

struct ReferenceRecord {
    name: ReferenceName,
    /// Where the record lies in the input.
    span: Range<u64>,
}

impl Survey {
    /// Surveys `source` from where it stands.
    pub fn of<R: Read + Seek>(
        source: &mut Source<R>,
        memory_limit: u64,
        dictionary: Option<&Dictionary>,
    ) -> Result<Self> {
        let start = source.position();
        let mut survey = Survey { previous_end: start as i64, ..Survey::default() };
        survey.stop =
            survey.add_records(source, memory_limit, dictionary).unwrap_or_else(Stop::Failure);
        survey.note_debris(source, start)?;
        Ok(survey)
    }

    fn add_records<R: Read + Seek>(
        &mut self,
        source: &mut Source<R>,
        memory_limit: u64,
        dictionary: Option<&Dictionary>,
    ) -> Result<Stop> {
        let mut record_end = 0;
        while scan_to(source, find_any_head)? {
            let position = source.position();
            // Release 1.2.0 does not mask a body for holding a short stream, so none is taken from
            // within a body.
            if position >= record_end {
                match try_short(source, memory_limit, dictionary) {
                    Ok(Short::Intact { .. }) => return Ok(Stop::OtherMember(position)),
                    // What seems to need another dictionary may be a chance match in debris.
                    Ok(_) | Err(Error::WrongDictionary { .. }) => {}
                    Err(error) => return Err(error),
                }
            }
            let Some(head) = read_found_head(source)? else { continue };
            record_end = position + (head.len + head.body_len) as u64;
            if let Some(parity) = ParityRecord::of(&head) {
                self.add_group(source, parity.group, parity.group_end(position), memory_limit)?;
            } else if let Some(index) = IndexFields::of(&head) {
                // Only the end record follows an index. Allow half of `INDEX_LEN` for its trailer.
                let stream = self.stream_with_total(None, index.total);
                stream.end = record_end + END_LEN + INDEX_LEN / 2;
            } else if let Record::End(record) = head.record {
                self.add_end(record, record_end);
                let after = source.peek(Format::DETECT_LEN)?;
                if is_serial_or_armor(after) || ShortHead::parse(after).is_ok() {
                    return Ok(Stop::OtherMember(source.position()));
                }
            } else {
                self.latest_repair = None;
                self.add_block_or_reference(position, head, Origin::Input);
            }
        }
        Ok(Stop::EndOfInput)
    }

    /// The stream that a record with this `tag` belongs to. That is the latest stream if the tag
    /// matches and `accepts` holds for it, and otherwise a new one.
    fn stream_for(
        &mut self,
        tag: Option<u32>,
        accepts: impl Fn(&FoundStream) -> bool,
    ) -> &mut FoundStream {
        let continues_latest =
            self.streams.last().is_some_and(|stream| stream.accepts_tag(tag) && accepts(stream));
        if !continues_latest {
            self.streams.push(FoundStream::default());
        }
        let stream = self.streams.last_mut().expect("one was just added");
        stream.tag = stream.tag.or(tag);
        stream
    }

    /// Finds the stream for a record that states a `total` length, and stores that length in it.
    fn stream_with_total(&mut self, tag: Option<u32>, total: u64) -> &mut FoundStream {
        let stream = self.stream_for(tag, |stream| stream.accepts_total(total));
        stream.total = Some(total);
        stream
    }

    fn add_end(&mut self, record: End, record_end: u64) {
        let tag = record.trailer.map(|trailer| trailer.tag);
        let stream = self.stream_with_total(tag, record.total);
        stream.end = record_end;
        stream.has_end_record = true;
        self.previous_end = record_end as i64;
        self.latest_repair = None;
        self.reference_record = None;
    }

    /// Adds the record at `position` in `origin`. Records of other kinds are ignored.
    fn add_block_or_reference(&mut self, position: u64, head: Head, origin: Origin) {
        let start = origin.position_in_input(position);
        match head.record {
            Record::Reference(name) => {
                let span = start..start + head.len as u64;
                self.reference_record = Some(ReferenceRecord { name, span });
            }
            Record::Block(block) => {
                let found = FoundBlock {
                    payload_position: position + head.len as u64,
                    block_head: BlockHead { block, head, reference: None },
                    repair: origin.repair(),
                };
                self.add_block(found, start);
            }
            Record::End(_) | Record::Skippable(_) => {}
        }
    }

    /// Adds a block whose record is at the position `start` of the input.
    fn add_block(&mut self, found: FoundBlock, mut start: u64) {
        let block = found.block_head.block;
        let reference_record = self.reference_record.take();
        let stream = self.stream_for(Some(block.tag), |stream| stream.accepts_block(&block));
        if let Some(record) = reference_record {
            stream.reference = Some(record.name);
            // In a patch, the first record is the reference that comes directly before the block.
            if record.span.end == start {
                start = record.span.start;
            }
        }
        if block.offset == 0 {
            stream.start = Some(start);
        }
        stream.blocks.entry(block.offset).or_insert(found);
    }

    /// Handles a parity record which says that its `group` ends at the position `end`. If the group
    /// is damaged and can be repaired, its blocks are added.
    fn add_group<R: Read + Seek>(
        &mut self,
        source: &mut Source<R>,
        group: Group,
        end: i64,
        memory_limit: u64,
    ) -> Result<()> {
        let first_try = self.latest_repair.take().filter(|repair| repair.group == group);
        let previous_end = match first_try {
            // The second record of a pair adds nothing, unless it puts the group somewhere else.
            Some(first_try) if first_try.bounds.end == end => return Ok(()),
            Some(first_try) => first_try.bounds.previous_end,
            None => self.previous_end,
        };
        let repair = Repair { group, bounds: Bounds { previous_end, end } };
        self.latest_repair = Some(repair);
        if let Some(repaired) = repair.run(source, memory_limit)? {
            let is_second_try = first_try.is_some();
            self.add_repaired(repair, &repaired, is_second_try)?;
        }
        self.previous_end = end + group.records_len() as i64;
        if group.is_last {
            let parity_end = self.previous_end.max(0) as u64;
            let stream = self.stream_with_total(Some(group.tag), group.original_end);
            let index_len = INDEX_LEN + INDEX_LEN_PER_BLOCK * stream.blocks.len() as u64;
            stream.end = parity_end + index_len + END_LEN;
        }
        Ok(())
    }

    /// Adds the blocks of a `repaired` group, in place of what was found of them in the input. On a
    /// second try, the first record of the pair may already have given the stream its total.
    fn add_repaired(
        &mut self,
        repair: Repair,
        repaired: &Repaired,
        is_second_try: bool,
    ) -> Result<()> {
        let origin = Origin::Repaired { repair, start: repaired.start };
        let mut source = Source::new(&repaired.bytes[..]);
        let mut is_first_block = true;
        while let Some((position, head)) = scan_for_head(&mut source)? {
            if is_first_block && let Record::Block(block) = head.record {
                is_first_block = false;
                let accepts = |stream: &FoundStream| stream.total.is_none() || is_second_try;
                let stream = self.stream_for(Some(block.tag), accepts);
                // Forget the blocks from this one on, and reopen the stream to take them again.
                stream.blocks.split_off(&block.offset);
                stream.total = None;
            }
            self.add_block_or_reference(position, head, origin);
        }
        Ok(())
    }

    /// Marks where bytes lie outside every stream, since a whole stream may have been lost there.
    /// The survey began at the position `start`.
    fn note_debris<R: Read + Seek>(&mut self, source: &mut Source<R>, start: u64) -> Result<()> {
        self.starts_with_debris = match self.streams.first() {
            Some(first) => first.starts_well_after(start),
            None => !has_only_zeros_from(source, start)?,
        };
        for next in 1..self.streams.len() {
            let previous = next - 1;
            self.streams[previous].is_followed_by_debris =
                self.streams[next].starts_well_after(self.streams[previous].end);
        }
        if let Some(last) = self.streams.last_mut().filter(|last| last.total.is_some()) {
            last.is_followed_by_debris = match self.stop {
                Stop::EndOfInput => !has_only_zeros_from(source, last.end)?,
                Stop::OtherMember(position) => position > last.end,
                Stop::Failure(_) => false,
            };
        }
        Ok(())
    }
}

/// The index in `bytes` of the first head, whether of a record or of a short stream.
fn find_any_head(bytes: &[u8]) -> Option<usize> {
    let of_record = find_head(bytes);
    let before_record =
        of_record.map_or(bytes.len(), |at| bytes.len().min(at + short::MAX_HEAD_LEN));
    [short::find_head(&bytes[..before_record]), of_record].into_iter().flatten().min()
}

fn has_only_zeros_from<R: Read + Seek>(source: &mut Source<R>, position: u64) -> Result<bool> {
    source.seek_to(position)?;
    source.skip_zeros()
}
