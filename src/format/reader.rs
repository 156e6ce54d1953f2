//! Reads one stream's records in order, and checks that none is lost, repeated or out of place.

use super::parity::Group;
use super::record::{Block, End, Head, MAX_HEAD_LEN, Record, Skippable, find_head, unmask};
use super::source::Source;
use super::unit::{Payload, Unit, memory_of};
use super::{CHECKS_APPLY, MAGIC, STREAM_HEADER_LEN, VERSION};
use crate::error::{Error, OrDamaged, ReferenceName, Result, ensure};
use crate::filter::Context;
use crate::filter::reference::Old;
use std::borrow::Cow;
use std::io::{BufRead, Read};

/// What a writer leaves that is killed, and started again to append.
const CUT_BY_ANOTHER: &str = "a stream is cut short, and another follows it";

/// Whether a stream starts `within` so many of the first `bytes`. No sound body shows one.
fn shows_a_stream(bytes: &[u8], within: usize) -> bool {
    let header = [MAGIC, &[VERSION]].concat();
    let mut starts = memchr::memmem::find_iter(bytes, &header).take_while(|&at| at < within);
    starts.any(|at| at == 0 || Head::parse(&bytes[at + header.len()..]).is_ok())
}

pub fn read_head<R: Read>(source: &mut Source<R>) -> Result<Head> {
    let len = Head::claimed_len(source.peek(3)?);
    let head = Head::parse(source.peek(len)?)?;
    source.consume(len);
    Ok(head)
}

/// Moves to just after the next head that passes its check, and gives it with its position. No
/// body shows a head, so the bodies are simply scanned as well.
pub fn next_head<R: Read>(source: &mut Source<R>) -> Result<Option<(u64, Head)>> {
    loop {
        let window = source.peek(2 * MAX_HEAD_LEN)?;
        let Some(at) = find_head(window) else {
            if window.len() < 2 * MAX_HEAD_LEN {
                return Ok(None);
            }
            let passed = window.len() - MAX_HEAD_LEN;
            source.consume(passed);
            continue;
        };
        let parsed = Head::parse(&window[at..]);
        let position = source.position() + at as u64;
        source.consume(at + parsed.as_ref().map_or(1, |head| head.len));
        match parsed {
            Ok(head) => return Ok(Some((position, head))),
            Err(error @ Error::Newer(_)) => return Err(error),
            Err(_) => {}
        }
    }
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

/// A skippable record whose body is being checked, without all of it being held.
struct Passing {
    head: Head,
    left: u64,
    hasher: crc32fast::Hasher,
}

impl Passing {
    fn finish<R: Read>(&mut self, source: &mut Source<R>) -> Result<()> {
        source.stream(&mut self.left, |piece| {
            let mut piece = piece.to_vec();
            if self.head.masked {
                unmask(&mut piece);
            }
            self.hasher.update(&piece);
        })?;
        check_skippable(&self.head, || self.hasher.clone().finalize())
    }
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
    /// does so without holding the payload if that and the original alone are too much.
    pub fn read<R: Read>(source: &mut Source<R>, at: &BlockHead, limit: u64) -> Result<Self> {
        let (Block { stage, len, check, .. }, body_len) = (at.block, at.head.body_len);
        let within = |decoding: usize| match (body_len + decoding) as u64 {
            needed if needed > limit => Err(Error::MemoryLimit { needed, limit }),
            needed => Ok(needed),
        };
        let mut unit = Unit { stage, len, payload: Vec::new().into() };
        // A filter's needs are in its payload; a method's follow from the header.
        if let Err(refusal) = within(unit.memory().unwrap_or(len)) {
            source.reports_interruptions = false;
            let exact =
                memory_of(stage, len, body_len, &mut Unheld { source, masked: at.head.masked });
            return Err(exact.ok().and_then(|exact| within(exact).err()).unwrap_or(refusal));
        }
        unit.payload = read_body(source, &at.head)?.into();
        let memory = within(unit.memory().map_err(|error| or_cut(error, &unit))?)?;
        Ok(Self { unit, check, memory })
    }

    pub fn decode(&self, old: Option<&Old>) -> Result<Vec<u8>> {
        let checked =
            self.unit.decode(Context { reference: old, ..Context::default() }).and_then(|bytes| {
                let is_sound = super::check::of(&bytes) == self.check || !CHECKS_APPLY;
                ensure(is_sound, "a block fails its check").map(|()| bytes)
            });
        checked.map_err(|error| or_cut(error, &self.unit))
    }
}

/// The `error` that a `unit` gave, unless its payload tells the cause.
fn or_cut(error: Error, unit: &Unit) -> Error {
    if shows_a_stream(&unit.payload, usize::MAX) { Error::Damaged(CUT_BY_ANOTHER) } else { error }
}

/// A payload that is still in its source.
struct Unheld<'a, R> {
    source: &'a mut Source<R>,
    masked: bool,
}

impl<R: Read> Payload for Unheld<'_, R> {
    fn next(&mut self, len: usize) -> Result<Cow<'_, [u8]>> {
        let mut bytes = self.source.read_vec(len)?;
        if self.masked {
            unmask(&mut bytes);
        }
        Ok(bytes.into())
    }

    fn skip(&mut self, len: usize) -> Result<()> {
        self.source.skip(&mut (len as u64))
    }
}

/// A block whose payload is next in the source.
pub struct BlockHead {
    pub block: Block,
    pub head: Head,
    /// What its stream needs, if that is a patch.
    pub reference: Option<ReferenceName>,
}

#[derive(Default)]
pub struct StreamReader {
    /// Original bytes so far.
    offset: u64,
    tag: Option<u32>,
    /// Of the blocks' checks so far; none if reading began in the middle.
    digest: Option<crc32fast::Hasher>,
    blocks: u64,
    passing: Option<Passing>,
    /// Where the bytes start that the next parity would protect, if that is known.
    group_start: Option<u64>,
    /// Whether the latest record was the first of a pair of parity records.
    is_within_parity: bool,
    /// The position of a head that could not be read, and why, while the next is sought.
    bad_head: Option<(u64, &'static str)>,
    pub has_damaged_parity: bool,
    pub has_note: bool,
    /// The percentage of the latest parity.
    pub parity: Option<u8>,
    /// What it needs, if it is a patch.
    pub reference: Option<ReferenceName>,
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
        let group_start = Some(source.position() - STREAM_HEADER_LEN);
        Ok(Self { digest: Some(crc32fast::Hasher::new()), group_start, ..Self::default() })
    }

    /// Continues at the block that starts at `offset` in the stream with this `tag`.
    pub fn resume(offset: u64, tag: u32, reference: Option<ReferenceName>) -> Self {
        Self { offset, tag: Some(tag), reference, ..Self::default() }
    }

    /// The next block, whose payload the caller must read or skip; none after the end record.
    pub fn next_block<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<BlockHead>> {
        loop {
            if let Some(passing) = &mut self.passing {
                let is_parity = matches!(Group::of(&passing.head, 0), Ok(Some(_)));
                match passing.finish(source) {
                    Err(Error::Damaged(_)) if is_parity => self.has_damaged_parity = true,
                    passed => passed?,
                }
                self.group_start =
                    if is_parity { Some(source.position()) } else { self.group_start };
                self.passing = None;
            }
            let head = self.next_head(source)?;
            let group = Group::of(&head, 0).unwrap_or(None);
            // For the first of a pair, the group ends where the record starts.
            self.is_within_parity = matches!(group, Some((_, 0)));
            self.parity = group.map(|(group, _)| group.percent).or(self.parity);
            match head.record {
                Record::Block(block) => {
                    self.accept(&block)?;
                    return Ok(Some(BlockHead { block, head, reference: self.reference }));
                }
                Record::Skippable(Skippable { topic, .. }) => {
                    self.has_note |= topic == Skippable::NOTE;
                    self.passing = Some(Passing {
                        left: head.body_len as u64,
                        head,
                        hasher: Default::default(),
                    })
                }
                Record::Reference(name) => ensure(
                    self.tag.is_none() && self.reference.replace(name).is_none(),
                    "a reference is out of place",
                )?,
                Record::End(end) => return self.accept_end(&end).map(|()| None),
            }
        }
    }

    /// A head that cannot be read is passed over only if it was surely that of some parity.
    fn next_head<R: Read>(&mut self, source: &mut Source<R>) -> Result<Head> {
        let (start, cause) = match self.bad_head {
            Some(bad_head) => bad_head,
            None => match read_head(source) {
                Err(Error::Damaged(_) | Error::Truncated)
                    if shows_a_stream(source.buffered(), MAX_HEAD_LEN) =>
                {
                    *self.bad_head.insert((source.position(), CUT_BY_ANOTHER))
                }
                Err(Error::Damaged(cause)) => *self.bad_head.insert((source.position(), cause)),
                // A damaged length may reach past the end.
                Err(Error::Truncated) if find_head(source.buffered()).is_some() => {
                    *self.bad_head.insert((source.position(), "a header fails its check"))
                }
                read => return read,
            },
        };
        let (position, head) = next_head(source)?.or_damaged(cause)?;
        let (tag, original_end) = (self.tag.unwrap_or(0), self.offset);
        let is_pair = |group_start: u64| {
            let group = |percent| Group {
                len: (start - group_start) as usize,
                percent,
                tag,
                original_end,
                is_last: false,
            };
            (1..=100).any(|percent| start + group(percent).records_len() as u64 == position)
        };
        let was_parity = match Group::of(&head, position) {
            Ok(Some((group, end))) => {
                (group.tag, group.original_end, end) == (tag, original_end, start as i64)
            }
            _ => self.is_within_parity || self.group_start.is_some_and(is_pair),
        };
        ensure(was_parity, cause)?;
        (self.bad_head, self.has_damaged_parity, self.group_start) = (None, true, Some(position));
        Ok(head)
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
