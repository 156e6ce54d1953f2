//! Reads one stream's records in order, and checks that none is lost, repeated or out of place.

use super::record::{Block, End, Head, Record, unmask};
use super::source::Source;
use super::unit::Unit;
use super::{CHECKS_APPLY, MAGIC, STREAM_HEADER_LEN, VERSION};
use crate::error::{Error, Result, ensure};
use std::io::{BufRead, Read};

pub fn read_head<R: Read>(source: &mut Source<R>) -> Result<Head> {
    let len = Head::claimed_len(source.peek(3)?);
    let head = Head::parse(source.peek(len)?)?;
    source.consume(len);
    Ok(head)
}

/// Reads the body that follows `head`. A skippable record's is checked here, a block's when it
/// is decoded.
pub fn read_body<R: Read>(source: &mut Source<R>, head: &Head) -> Result<Vec<u8>> {
    let mut body = source.read_vec(head.body_len)?;
    if head.masked {
        unmask(&mut body);
    }
    check_skippable(head, || crc32fast::hash(&body))?;
    Ok(body)
}

fn check_skippable(head: &Head, check: impl FnOnce() -> u32) -> Result<()> {
    let Record::Skippable(skippable) = &head.record else { return Ok(()) };
    ensure(skippable.check == check() || !CHECKS_APPLY, "a skippable record fails its check")
}

/// Checks a skippable record's body without holding all of it.
fn pass_body<R: Read>(source: &mut Source<R>, head: &Head) -> Result<()> {
    let mut hasher = crc32fast::Hasher::new();
    source.stream(head.body_len as u64, |piece| {
        let mut piece = piece.to_vec();
        if head.masked {
            unmask(&mut piece);
        }
        hasher.update(&piece);
    })?;
    check_skippable(head, || hasher.finalize())
}

/// A block and its payload, with every size within its limit.
pub struct ReadBlock {
    pub unit: Unit<'static>,
    check: u32,
    /// An upper bound on the bytes that it holds and that decoding it allocates.
    pub memory: u64,
}

impl ReadBlock {
    /// Reads the payload after `head`. Refuses a block that needs more than `limit` bytes, and
    /// does so before reading if the payload and the original alone are too much.
    pub fn read<R: Read>(source: &mut Source<R>, at: &BlockHead, limit: u64) -> Result<Self> {
        let within = |needed: usize| match needed as u64 {
            needed if needed > limit => Err(Error::MemoryLimit { needed, limit }),
            needed => Ok(needed),
        };
        let Block { stage, len, check, .. } = at.block;
        let mut unit = Unit { stage, len, payload: Vec::new().into() };
        // A filter's needs are in its payload; a method's follow from the header.
        within(at.head.body_len + unit.memory().unwrap_or(len))?;
        unit.payload = read_body(source, &at.head)?.into();
        let memory = within(at.head.body_len + unit.memory()?)?;
        Ok(Self { unit, check, memory })
    }

    pub fn decode(&self) -> Result<Vec<u8>> {
        let bytes = self.unit.decode()?;
        ensure(crc32fast::hash(&bytes) == self.check || !CHECKS_APPLY, "a block fails its check")?;
        Ok(bytes)
    }
}

/// A block whose payload is next in the source.
pub struct BlockHead {
    pub block: Block,
    pub head: Head,
}

pub struct StreamReader {
    /// Original bytes so far.
    offset: u64,
    tag: Option<u32>,
    /// Of the blocks' checks so far; none if reading began in the middle.
    digest: Option<crc32fast::Hasher>,
    blocks: u64,
}

impl StreamReader {
    /// Reads the header of a stream whose magic has been detected.
    pub fn begin<R: Read>(source: &mut Source<R>) -> Result<Self> {
        let header = source.peek(STREAM_HEADER_LEN as usize)?;
        ensure(header.starts_with(MAGIC), "armor lies within armor")?;
        match *header.get(MAGIC.len()).ok_or(Error::Truncated)? {
            VERSION => source.consume(STREAM_HEADER_LEN as usize),
            version if version > VERSION && version >> 4 == !version & 0xF => {
                return Err(Error::Newer("format version"));
            }
            _ => return Err(Error::Damaged("the format version fails its check")),
        }
        Ok(Self { offset: 0, tag: None, digest: Some(crc32fast::Hasher::new()), blocks: 0 })
    }

    /// Continues at the block that starts at `offset` in the stream with this `tag`.
    pub fn resume(offset: u64, tag: u32) -> Self {
        Self { offset, tag: Some(tag), digest: None, blocks: 0 }
    }

    /// The next block, whose payload the caller must read or skip; none after the end record.
    pub fn next_block<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<BlockHead>> {
        loop {
            let head = read_head(source)?;
            match head.record {
                Record::Block(block) => {
                    self.accept(&block)?;
                    return Ok(Some(BlockHead { block, head }));
                }
                Record::Skippable(_) => pass_body(source, &head)?,
                Record::End(end) => return self.accept_end(&end).map(|()| None),
            }
        }
    }

    fn accept(&mut self, block: &Block) -> Result<()> {
        ensure(block.offset == self.offset, "a block is lost, repeated or out of place")?;
        ensure(*self.tag.get_or_insert(block.tag) == block.tag, "a block is from another stream")?;
        self.digest.iter_mut().for_each(|digest| digest.update(&block.check.to_le_bytes()));
        self.offset += block.len as u64;
        self.blocks += 1;
        Ok(())
    }

    fn accept_end(&mut self, end: &End) -> Result<()> {
        ensure(end.total == self.offset, "the blocks do not add up to the stream's length")?;
        let belongs = match (end.trailer, self.digest.take()) {
            (Some(trailer), Some(digest)) => trailer.digest == digest.finalize(),
            (Some(_), None) => true,
            (None, _) => self.blocks <= 1,
        };
        ensure(belongs || !CHECKS_APPLY, "a block is from another stream")
    }
}
