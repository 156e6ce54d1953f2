//! Reads one stream's records in order, and checks that none is lost, repeated or out of place.

use super::parity::{Group, ParityRecord, Place};
use super::record::{
    Block, End, Head, MAX_HEAD_LEN, Masking, PREFIX_LEN, Record, Skippable, find_head,
};
use super::short::{self, ShortHead};
use super::source::Source;
use super::unit::{Payload, Unit, memory_of};
use super::{CHECKS_APPLY, MAGIC, STREAM_HEADER_LEN, VERSION};
use crate::codec::Dictionary;
use crate::error::{
    DictionaryId, Error, OrDamaged, ReferenceName, Result, ensure, ensure_within_limit,
};
use crate::filter::Context;
use crate::filter::reference::Old;
use std::borrow::Cow;
use std::io::{BufRead, Read};
use std::ops::Range;

/// The damage that results when a writer is killed, and then run again to append to the same file.
const CUT_BY_ANOTHER: &str = "a stream is cut short, and another follows it";

/// True if a stream starts in `bytes` at an index below `within`. That cannot happen inside an
/// intact body, which would have been masked.
pub fn contains_stream_start(bytes: &[u8], within: usize) -> bool {
    let header = [MAGIC, &[VERSION]].concat();
    let mut starts = memchr::memmem::find_iter(bytes, &header).take_while(|&at| at < within);
    starts.any(|at| at == 0 || Head::parse(&bytes[at + header.len()..]).is_ok())
        || short::find_head(bytes).is_some_and(|at| at < within)
}

/// Reads the head that is next in `source`. Consumes nothing if that fails.
pub fn read_head<R: Read>(source: &mut Source<R>) -> Result<Head> {
    let len = Head::claimed_len(source.peek(PREFIX_LEN)?);
    let head = Head::parse(source.peek(len)?)?;
    source.consume(len);
    Ok(head)
}

/// Moves forward to the next place that `find` finds in the bytes ahead. Returns false if the input
/// ends first.
pub fn scan_to<R: Read>(source: &mut Source<R>, find: fn(&[u8]) -> Option<usize>) -> Result<bool> {
    loop {
        let window = source.peek(2 * MAX_HEAD_LEN)?;
        if let Some(at) = find(window) {
            source.consume(at);
            return Ok(true);
        }
        if window.len() < 2 * MAX_HEAD_LEN {
            return Ok(false);
        }
        // Keep the end of the window, where a head may have been cut off.
        let passed = window.len() - MAX_HEAD_LEN;
        source.consume(passed);
    }
}

/// Reads the head that a scan has stopped at. If there is no valid one, moves on by one byte.
pub fn read_found_head<R: Read>(source: &mut Source<R>) -> Result<Option<Head>> {
    match Head::parse(source.buffered()) {
        Ok(head) => {
            source.consume(head.len);
            Ok(Some(head))
        }
        Err(error) => {
            source.consume(1);
            if matches!(error, Error::Newer(_)) { Err(error) } else { Ok(None) }
        }
    }
}

/// Scans forward for the next valid head, consumes it, and returns its position and itself. Bodies
/// need not be skipped, because masking keeps them free of valid heads.
pub fn scan_for_head<R: Read>(source: &mut Source<R>) -> Result<Option<(u64, Head)>> {
    while scan_to(source, find_head)? {
        let position = source.position();
        if let Some(head) = read_found_head(source)? {
            return Ok(Some((position, head)));
        }
    }
    Ok(None)
}

/// Reads the head of the short stream that is next in `source`, and presents it as that of a block
/// record. Consumes nothing if that fails.
fn read_short_head<R: Read>(source: &mut Source<R>) -> Result<BlockHead> {
    let is_incomplete = |bytes: &[u8]| matches!(ShortHead::parse(bytes), Err(Error::Truncated));
    let short = match ShortHead::parse(source.peek_while(is_incomplete)?) {
        Ok(short) => short,
        Err(error) => return Err(explain_short_failure(error, source.buffered())),
    };
    let ahead = source.peek(short.stream_len())?;
    let Some(stream) = ahead.get(..short.stream_len()) else {
        return Err(explain_short_failure(Error::Truncated, ahead));
    };
    let check = short.block_check(stream);
    source.consume(short.len);
    let block = Block {
        offset: 0,
        len: short.block_len,
        check,
        tag: check,
        stage: short.stage,
        dictionary: short.dictionary,
    };
    let head = Head {
        record: Record::Block(block),
        len: short.len,
        body_len: short.payload_len,
        masking: Masking::Unmasked,
    };
    Ok(BlockHead { block, head, reference: None })
}

/// Returns the `error` of the short `stream`, or [`CUT_BY_ANOTHER`] if that explains it.
fn explain_short_failure(error: Error, stream: &[u8]) -> Error {
    let within = if matches!(error, Error::Truncated) { usize::MAX } else { short::MAX_HEAD_LEN };
    if contains_stream_start(&stream[1..], within) { Error::Damaged(CUT_BY_ANOTHER) } else { error }
}

/// Reads the body that follows `head`. A skippable record's is checked here, a block's when it
/// is decoded.
pub fn read_body<R: Read>(source: &mut Source<R>, head: &Head) -> Result<Vec<u8>> {
    let mut body = source.read_vec(head.body_len)?;
    head.masking.undo(&mut body);
    check_skippable(head, || crc32fast::hash(&body))?;
    Ok(body)
}

/// If `head` is that of a skippable record, verifies that `check` gives the CRC-32 that it states.
fn check_skippable(head: &Head, check: impl FnOnce() -> u32) -> Result<()> {
    let Record::Skippable(skippable) = &head.record else { return Ok(()) };
    ensure(skippable.check == check() || !CHECKS_APPLY, "a skippable record fails its check")
}

/// A skippable record whose body is being skipped. The body is verified piece by piece, so it is
/// never in memory as a whole.
struct Skipping {
    head: Head,
    /// The bytes of the body that are still to be read.
    left: u64,
    hasher: crc32fast::Hasher,
}

impl Skipping {
    fn new(head: Head) -> Self {
        Self { left: head.body_len as u64, head, hasher: crc32fast::Hasher::new() }
    }

    /// Reads and verifies the rest of the body. May be called again if the input was not ready.
    fn finish<R: Read>(&mut self, source: &mut Source<R>) -> Result<()> {
        source.stream(&mut self.left, |piece| {
            let mut piece = piece.to_vec();
            self.head.masking.undo(&mut piece);
            self.hasher.update(&piece);
        })?;
        check_skippable(&self.head, || self.hasher.clone().finalize())
    }
}

/// A block and its payload, with every size within its limit.
pub struct ReadBlock {
    pub unit: Unit<'static>,
    check: u32,
    needed_dictionary: Option<DictionaryId>,
    dictionary: Option<Dictionary>,
    /// An upper bound on the bytes that the block holds, plus those that decoding it allocates.
    pub memory: u64,
}

impl ReadBlock {
    /// Reads the payload that follows `block_head`. Refuses a block that needs more than `limit`
    /// bytes of memory. If the head alone shows that, the payload is never held in memory.
    pub fn read<R: Read>(
        source: &mut Source<R>,
        block_head: &BlockHead,
        limit: u64,
    ) -> Result<Self> {
        let Block { stage, len, check, dictionary: needed_dictionary, .. } = block_head.block;
        let body_len = block_head.head.body_len;
        let mut unit = Unit::new(stage, len, Vec::new());

        // The memory for a method follows from the head. That for a filter is known only from the
        // payload, so until that is read, count just the original bytes.
        let at_least = (body_len + unit.memory().unwrap_or(len)) as u64;
        if at_least > limit {
            let needed = match block_head.exact_memory(source) {
                Ok(exact) if exact > limit => exact,
                _ => at_least,
            };
            return Err(Error::MemoryLimit { needed, limit });
        }

        unit.payload = read_body(source, &block_head.head)?.into();
        let for_decoding =
            unit.memory().map_err(|error| explain_if_cut_by_another(error, &unit))?;
        let memory = (body_len + for_decoding) as u64;
        ensure_within_limit(memory, limit)?;
        Ok(Self { unit, check, needed_dictionary, dictionary: None, memory })
    }

    /// Makes the block ready for decoding. Fails if it needs another dictionary than the `given`
    /// one, or more than `limit` bytes of memory with that.
    pub fn with_dictionary(mut self, given: Option<&Dictionary>, limit: u64) -> Result<Self> {
        if let Some(dictionary) = Dictionary::matching(given, self.needed_dictionary)? {
            self.memory = self.memory.saturating_add(self.unit.memory_for(dictionary) as u64);
            ensure_within_limit(self.memory, limit)?;
            self.dictionary = Some(dictionary.clone());
        }
        Ok(self)
    }

    pub fn decode(&self, old: Option<&Old>) -> Result<Vec<u8>> {
        let dictionary = self.dictionary.as_ref();
        let checked = self
            .unit
            .decode(Context { reference: old, dictionary, ..Context::default() })
            .and_then(|bytes| {
                let is_sound = super::check::of(&bytes) == self.check || !CHECKS_APPLY;
                ensure(is_sound, "a block fails its check").map(|()| bytes)
            });
        checked.map_err(|error| explain_if_cut_by_another(error, &self.unit))
    }
}

/// Returns the `error` that `unit` caused, or [`CUT_BY_ANOTHER`] if another stream starts inside
/// its payload, since that explains the error.
fn explain_if_cut_by_another(error: Error, unit: &Unit) -> Error {
    if contains_stream_start(&unit.payload, usize::MAX) {
        return Error::Damaged(CUT_BY_ANOTHER);
    }
    error
}

/// A payload that is read straight from its source, and never held as a whole.
struct StreamedPayload<'a, R> {
    source: &'a mut Source<R>,
    masking: Masking,
}

impl<R: Read> Payload for StreamedPayload<'_, R> {
    fn next(&mut self, len: usize) -> Result<Cow<'_, [u8]>> {
        let mut bytes = self.source.read_vec(len)?;
        self.masking.undo(&mut bytes);
        Ok(bytes.into())
    }

    fn skip(&mut self, len: usize) -> Result<()> {
        self.source.skip(&mut (len as u64))
    }
}

/// A block whose head has been read, and whose payload is next in the source.
pub struct BlockHead {
    pub block: Block,
    pub head: Head,
    /// The reference that the block's stream needs, if that is a patch.
    pub reference: Option<ReferenceName>,
}

impl BlockHead {
    pub fn skip_payload<R: Read>(&self, source: &mut Source<R>) -> Result<()> {
        source.skip(&mut (self.head.body_len as u64))
    }

    /// Works out [`ReadBlock::memory`] by streaming through the payload, which uses it up.
    fn exact_memory<R: Read>(&self, source: &mut Source<R>) -> Result<u64> {
        // This cannot be resumed halfway, so the source must retry interrupted reads itself.
        source.reports_interruptions = false;
        let body_len = self.head.body_len;
        let mut payload = StreamedPayload { source, masking: self.head.masking };
        let for_decoding = memory_of(self.block.stage, self.block.len, body_len, &mut payload)?;
        Ok((body_len + for_decoding) as u64)
    }
}

/// A head that could not be read.
#[derive(Clone, Copy)]
struct BadHead {
    position: u64,
    /// The damage to report, unless the head turns out to have belonged to parity.
    cause: &'static str,
}

impl BadHead {
    /// Describes the head that is next in `source`, and that has just failed with `error`. Passes
    /// the error on if it does not point to a damaged head.
    fn diagnose<R: Read>(error: Error, source: &Source<R>) -> Result<Self> {
        let ahead = source.buffered();
        let cause = match error {
            Error::Damaged(_) | Error::Truncated if contains_stream_start(ahead, MAX_HEAD_LEN) => {
                CUT_BY_ANOTHER
            }
            Error::Damaged(cause) => cause,
            // A head whose length byte is damaged may seem to run past the end of the input. A
            // valid head after it shows that the input was not cut short.
            Error::Truncated if find_head(ahead).is_some() => "a header fails its check",
            _ => return Err(error),
        };
        Ok(Self { position: source.position(), cause })
    }
}

/// What a [`StreamReader`] has learned from the records that are not blocks.
#[derive(Clone, Copy, Default)]
pub struct Findings {
    pub has_damaged_parity: bool,
    pub has_note: bool,
    /// The percentage of the latest parity record.
    pub parity: Option<u8>,
    /// The reference that the stream needs, if it is a patch.
    pub reference: Option<ReferenceName>,
}

/// Which form a stream has.
#[derive(Clone, Copy, Default, PartialEq)]
enum Form {
    #[default]
    Long,
    /// Reading is at the first block, which may be that of a short stream.
    Unknown,
    /// The stream has the short form, and its block has been read.
    Short,
}

/// Reads the records of one `.lsa` stream, and checks that its blocks are complete and in order.
#[derive(Default)]
pub struct StreamReader {
    form: Form,
    /// The original bytes in the blocks so far.
    offset: u64,
    /// The stream's [tag](Block::tag), or `None` before its first block.
    tag: Option<u32>,
    /// The CRC-32 of the blocks' checks so far. `None` if reading began in mid-stream.
    digest: Option<crc32fast::Hasher>,
    blocks: u64,
    skipping: Option<Skipping>,
    /// The position of the first byte that the next parity would protect, if that is known.
    group_start: Option<u64>,
    /// True if the latest record was the first of a pair of parity records.
    is_within_parity: bool,
    /// Set during the scan for a valid head after a bad one, so that the scan can be resumed if the
    /// input is not ready.
    bad_head: Option<BadHead>,
    pub findings: Findings,
}

impl StreamReader {
    /// Reads the header of a stream whose magic has been detected.
    pub fn begin<R: Read>(source: &mut Source<R>) -> Result<Self> {
        let header = source.peek(STREAM_HEADER_LEN as usize)?;
        if short::has_magic(header) {
            return Ok(Self { form: Form::Unknown, ..Self::default() });
        }
        ensure(header.starts_with(MAGIC), "armor lies within armor")?;
        match *header.get(MAGIC.len()).ok_or(Error::Truncated)? {
            VERSION => source.consume(STREAM_HEADER_LEN as usize),
            // The low four bits of a valid version byte are the complement of the high four.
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
        let findings = Findings { reference, ..Findings::default() };
        let form = if offset == 0 { Form::Unknown } else { Form::Long };
        Self { form, offset, tag: Some(tag), findings, ..Self::default() }
    }

    /// Reads up to the next block, whose payload the caller must then read or skip. Returns `None`
    /// after the end record.
    pub fn next_block<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<BlockHead>> {
        match self.form {
            Form::Unknown if short::has_magic(source.peek(short::MAGIC.len())?) => {
                let block_head = read_short_head(source)?;
                self.form = Form::Short;
                return Ok(Some(block_head));
            }
            Form::Short => return Ok(None),
            Form::Unknown | Form::Long => self.form = Form::Long,
        }
        loop {
            self.finish_skipping(source)?;
            let head = self.next_head(source)?;
            self.is_within_parity = false;
            if let Some(parity) = ParityRecord::of(&head) {
                self.is_within_parity = parity.place == Place::First;
                self.findings.parity = Some(parity.group.percent);
            }
            match head.record {
                Record::Block(block) => {
                    self.accept_block(&block)?;
                    return Ok(Some(BlockHead { block, head, reference: self.findings.reference }));
                }
                Record::Skippable(Skippable { topic, .. }) => {
                    self.findings.has_note |= topic == Skippable::NOTE;
                    self.skipping = Some(Skipping::new(head));
                }
                Record::Reference(name) => self.accept_reference(name)?,
                Record::End(end) => {
                    self.accept_end(&end)?;
                    return Ok(None);
                }
            }
        }
    }

    /// Skips the body of the latest record, if that is skippable. Damage in parity loses no data,
    /// so it is only noted.
    fn finish_skipping<R: Read>(&mut self, source: &mut Source<R>) -> Result<()> {
        let Some(skipping) = &mut self.skipping else { return Ok(()) };
        let is_parity = ParityRecord::of(&skipping.head).is_some();
        match skipping.finish(source) {
            Ok(()) => {}
            Err(Error::Damaged(_)) if is_parity => self.findings.has_damaged_parity = true,
            Err(error) => return Err(error),
        }
        if is_parity {
            self.group_start = Some(source.position());
        }
        self.skipping = None;
        Ok(())
    }

    /// Reads the next head. A damaged head is an error, unless it surely belonged to a parity
    /// record. In that case the next valid head is returned.
    fn next_head<R: Read>(&mut self, source: &mut Source<R>) -> Result<Head> {
        let bad_head = match self.bad_head {
            Some(bad_head) => bad_head,
            None => match read_head(source) {
                Ok(head) => return Ok(head),
                Err(error) => BadHead::diagnose(error, source)?,
            },
        };
        self.bad_head = Some(bad_head);
        let (position, head) = scan_for_head(source)?.or_damaged(bad_head.cause)?;
        ensure(self.was_parity(bad_head.position..position, &head), bad_head.cause)?;
        self.bad_head = None;
        self.findings.has_damaged_parity = true;
        self.group_start = Some(position);
        Ok(head)
    }

    /// True if the `unreadable` positions, which the valid head `next` follows, held only parity.
    fn was_parity(&self, unreadable: Range<u64>, next: &Head) -> bool {
        let tag = self.tag.unwrap_or(0);
        // The first record of a pair is unreadable, and the second says where the first began.
        if let Some(parity) = ParityRecord::of(next) {
            return parity.group.tag == tag
                && parity.group.original_end == self.offset
                && parity.group_end(unreadable.end) == unreadable.start as i64;
        }
        // The first record of a pair has been read, so the unreadable one is the second.
        if self.is_within_parity {
            return true;
        }
        // Both records may be unreadable. Their length must then fit some percentage of parity.
        let Some(group_start) = self.group_start else { return false };
        let len = (unreadable.start - group_start) as usize;
        (1..=100).any(|percent| {
            let group = Group { len, percent, tag, original_end: self.offset, is_last: false };
            unreadable.start + group.records_len() as u64 == unreadable.end
        })
    }

    /// A stream may name one reference, before its first block.
    fn accept_reference(&mut self, name: ReferenceName) -> Result<()> {
        let is_first = self.tag.is_none() && self.findings.reference.is_none();
        ensure(is_first, "a reference is out of place")?;
        self.findings.reference = Some(name);
        Ok(())
    }

    fn accept_block(&mut self, block: &Block) -> Result<()> {
        ensure(block.offset == self.offset, "a block is lost, repeated or out of place")?;
        let stream_tag = *self.tag.get_or_insert(block.tag);
        ensure(block.tag == stream_tag, "a block is from another stream")?;
        if let Some(digest) = &mut self.digest {
            digest.update(&block.check.to_le_bytes());
        }
        self.offset += block.len as u64;
        self.blocks += 1;
        Ok(())
    }

    fn accept_end(&mut self, end: &End) -> Result<()> {
        ensure(end.total == self.offset, "the blocks do not add up to the stream's length")?;
        let digest = self.digest.take();
        let blocks_match = match end.trailer {
            Some(trailer) => digest.is_none_or(|digest| digest.finalize() == trailer.digest),
            // A stream of several blocks always has a trailer.
            None => self.blocks <= 1,
        };
        ensure(blocks_match || !CHECKS_APPLY, "a block is from another stream")
    }
}
