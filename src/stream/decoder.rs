//! Decompression of a stream of any length, in bounded memory.
//!
//! The calling thread reads the input in small steps, and submits each block to a pool, which
//! decodes blocks in parallel and hands them back in order. Every step can be repeated, so nothing
//! is lost if the input is not ready.

use super::map::{EntryPoint, SeekMap};
use super::message;
use super::pool::OrderedPool;
use super::reference::Reference;
use super::resources::Resources;
use crate::codec::Dictionary;
use crate::debug::debug_by_fields;
use crate::error::{Error, Result};
use crate::format::extra::{Extra, Extras};
use crate::format::index::IndexedStream;
use crate::format::member::{Member, SerialReader};
use crate::format::reader::{BlockHead, Findings, ReadBlock, StreamReader};
use crate::format::source::Source;
use crate::progress::Meter;
use std::collections::VecDeque;
use std::io::{self, BufRead, Read, Seek};
use std::ops::Range;

/// Decompresses one stream, or several that follow one another. It reads gzip, zlib and `.Z` too,
/// and with the feature `foreign` xz, zstd, bzip2, lzip and lzma.
///
/// No byte of a luisa block is given out before the block has passed its check. The blocks before a
/// damaged one are all given out before the error.
///
/// With several threads the decoder reads ahead. Whether that delays output depends on how a slow
/// input behaves when it has no data ready:
///
/// - If it fails with [`WouldBlock`](io::ErrorKind::WouldBlock), the decoder gives out all the
///   blocks that it has read, and only then that error. Reading can go on afterwards.
/// - If it fails with [`Interrupted`](io::ErrorKind::Interrupted), the decoder gives out the blocks
///   that are already decoded.
/// - If it simply blocks, the decoder pauses its reading ahead whenever a short read ends exactly
///   at the end of a block.
///
/// ```
/// use std::io::Read;
///
/// let compressed = luisa::compress(b"so much depends", &luisa::Options::default())?;
/// let mut text = String::new();
/// luisa::Decoder::new(&compressed[..]).read_to_string(&mut text)?;
/// assert_eq!(text, "so much depends");
/// # Ok::<(), luisa::Error>(())
/// ```
pub struct Decoder<R: Read> {
    source: Source<R>,
    memory_limit: u64,
    state: State,
    /// In an `.lsa` stream, the payload that is next in the input, once its head has been read.
    next_payload: Option<Payload>,
    /// A block that has been read, and waits for room in the pool.
    waiting: Option<WaitingBlock>,
    pool: OrderedPool<Result<Vec<u8>>>,
    meter: Meter,
    /// The input that the meter has counted, or will count once the pool's blocks are decoded.
    metered: u64,
    /// The ranges of the original that are to be given out, and that reading has not yet passed.
    wanted: VecDeque<Range<u64>>,
    /// How far into the original reading has come. It runs ahead of the output.
    offset: u64,
    /// The latest piece of output, of which `output_consumed` bytes have been given out.
    output: Vec<u8>,
    output_consumed: usize,
    /// See [`Decoder::copying_plain`].
    copies_plain: bool,
    /// See [`Decoder::accepting_plain`].
    accepts_plain: bool,
    extras: Extras,
    reference: Option<Reference>,
    /// The form of `reference` that the current stream was made from, if that is a patch.
    needed_reference: Option<Reference>,
    dictionary: Option<Dictionary>,
    /// True once the input has failed with `WouldBlock` or `Interrupted`. Such an input says when
    /// it is not ready, so reading ahead cannot get stuck in it.
    input_reports_waits: bool,
    has_damaged_parity: bool,
    parity: Option<u8>,
    /// No block that starts at this offset or later is read ahead.
    pub(super) read_ahead_end: u64,
    /// True during [`Decoder::take_piece`]. If it is true on entry, the previous call unwound, as
    /// under [`interruptible`](crate::interruptible), and may have lost data.
    is_mid_call: bool,
}

debug_by_fields!(Decoder<R: Read> { offset, memory_limit });

/// Where reading stands. It runs ahead of the output.
enum State {
    BetweenMembers,
    Lsa(Box<StreamReader>),
    Serial(SerialReader),
    /// In bytes that belong to no member, and that began at the position `start`.
    Plain {
        start: u64,
    },
    /// Reading is over. The outcome is reported once the blocks before it have been given out.
    Stopped(Result<()>),
}

/// What to do with the payload of a block.
enum Payload {
    /// Decode it, and give out these `parts` of the block.
    Wanted { block_head: Box<BlockHead>, parts: Vec<Range<usize>> },
    /// Skip the bytes that are `left` of it.
    Skipped { left: u64 },
}

struct WaitingBlock {
    block: ReadBlock,
    /// The ranges within the block that are to be given out.
    parts: Vec<Range<usize>>,
}

impl<R: Read> Decoder<R> {
    /// A decoder that uses the default [`Resources`].
    pub fn new(input: R) -> Self {
        Self::with_resources(input, Resources::default())
    }

    /// A decoder that keeps within `resources`.
    pub fn with_resources(input: R, resources: Resources) -> Self {
        Self::from_source(Source::new(input), resources)
    }

    /// Makes the decoder copy uncompressed bytes unchanged, from where they start to the end of the
    /// input, as `gzip -cdf` does.
    pub fn copying_plain(self) -> Self {
        Self { copies_plain: true, ..self }
    }

    /// Makes the decoder copy an input unchanged if none of it is compressed. An input in a
    /// compressed format that luisa recognizes but cannot read is then an error, even under
    /// [`Decoder::copying_plain`].
    pub fn accepting_plain(self) -> Self {
        Self { accepts_plain: true, ..self }
    }

    /// Lets the decoder read a patch that was made from this `reference`. Other input is read as
    /// usual.
    pub fn with_reference(self, reference: impl Into<Option<Reference>>) -> Self {
        Self { reference: reference.into(), ..self }
    }

    /// Lets the decoder read what luisa or zstd compressed with this `dictionary`. Other input is
    /// read as usual.
    pub fn with_dictionary(self, dictionary: impl Into<Option<Dictionary>>) -> Self {
        Self { dictionary: dictionary.into(), ..self }
    }

    /// What the decoder has skipped because it is not content: each extra once, and at most 16.
    pub fn extras(&self) -> &[Extra] {
        &self.extras.0
    }

    /// Counts the compressed bytes as they are decoded or passed over.
    pub fn meter(&self) -> Meter {
        self.meter.clone()
    }

    /// The percentage of the latest parity record that the decoder has passed, if any.
    pub fn parity(&self) -> Option<u8> {
        self.parity
    }

    fn from_source(source: Source<R>, resources: Resources) -> Self {
        Self {
            source,
            wanted: VecDeque::from_iter(Some(0..u64::MAX)),
            offset: 0,
            memory_limit: resources.memory,
            state: State::BetweenMembers,
            pool: OrderedPool::new(resources),
            next_payload: None,
            waiting: None,
            meter: Meter::new(),
            metered: 0,
            output: Vec::new(),
            output_consumed: 0,
            copies_plain: false,
            accepts_plain: false,
            extras: Extras::default(),
            reference: None,
            needed_reference: None,
            dictionary: None,
            input_reports_waits: false,
            has_damaged_parity: false,
            parity: None,
            read_ahead_end: u64::MAX,
            is_mid_call: false,
        }
    }

    /// Reads one step further: the start of a member, the head of a block, its payload, or one
    /// piece of other data.
    fn read_step(&mut self) -> Result<()> {
        match &mut self.state {
            State::BetweenMembers => self.state = self.begin_member()?,
            State::Lsa(_) if self.next_payload.is_some() => self.read_payload()?,
            State::Lsa(reader) => {
                let next_block = reader.next_block(&mut self.source)?;
                let findings = reader.findings;
                self.note_findings(findings)?;
                match next_block {
                    Some(block_head) => self.next_payload = Some(self.plan_payload(block_head)),
                    None => self.state = State::BetweenMembers,
                }
            }
            State::Serial(reader) => match reader.next_piece(&mut self.source)? {
                Some(piece) => self.submit_decoded(piece),
                None => self.state = State::BetweenMembers,
            },
            &mut State::Plain { start } => self.read_plain(start)?,
            State::Stopped(_) => {}
        }
        if self.wanted.is_empty() && self.next_payload.is_none() {
            self.state = State::Stopped(Ok(()));
        }
        Ok(())
    }

    /// Starts the next member, and returns the state for reading it.
    fn begin_member(&mut self) -> Result<State> {
        match Member::begin(
            &mut self.source,
            self.memory_limit,
            self.dictionary.as_ref(),
            &mut self.extras,
        )? {
            Member::Lsa(reader) => Ok(State::Lsa(reader.into())),
            Member::Serial(reader) => Ok(State::Serial(reader)),
            Member::Plain => {
                let start = self.source.position();
                if self.accepts_plain {
                    Member::refuse_foreign(&mut self.source)?;
                    if start == 0 {
                        self.copies_plain = true;
                    }
                }
                // Armor only ever holds compressed data, so plain bytes inside it are damage.
                if self.source.is_in_armor() {
                    self.copies_plain = false;
                }
                Ok(State::Plain { start })
            }
        }
    }

    /// Takes over what the reader of a stream has found. Fails if the stream is a patch whose
    /// reference the decoder does not have.
    fn note_findings(&mut self, findings: Findings) -> Result<()> {
        self.needed_reference =
            Reference::matching_form(self.reference.as_ref(), findings.reference)?;
        self.has_damaged_parity |= findings.has_damaged_parity;
        if findings.has_note {
            self.extras.add(Extra::Note);
        }
        self.parity = findings.parity.or(self.parity);
        Ok(())
    }

    /// Moves past the next `len` original bytes, and returns the wanted ranges within them.
    fn advance(&mut self, len: usize) -> Vec<Range<usize>> {
        let start = self.offset;
        let end = start + len as u64;
        let within = |offset: u64| (offset.clamp(start, end) - start) as usize;
        let touching = self.wanted.iter().take_while(|range| range.start < end);
        let parts = touching.map(|range| within(range.start)..within(range.end)).collect();
        let passed = self.wanted.partition_point(|range| range.end <= end);
        self.wanted.drain(..passed);
        self.offset = end;
        parts
    }

    /// Moves past a block in the original, and decides whether its payload is needed.
    fn plan_payload(&mut self, block_head: BlockHead) -> Payload {
        let parts = self.advance(block_head.block.len);
        if parts.is_empty() {
            Payload::Skipped { left: block_head.head.body_len as u64 }
        } else {
            Payload::Wanted { block_head: block_head.into(), parts }
        }
    }

    /// Reads or skips the next payload. After an error it is still the next, so that the call can
    /// be repeated.
    fn read_payload(&mut self) -> Result<()> {
        match &mut self.next_payload {
            Some(Payload::Wanted { block_head, parts }) => {
                let block = ReadBlock::read(&mut self.source, block_head, self.memory_limit)?
                    .with_dictionary(self.dictionary.as_ref(), self.memory_limit)?;
                self.waiting = Some(WaitingBlock { block, parts: std::mem::take(parts) });
            }
            Some(Payload::Skipped { left }) => self.source.skip(left)?,
            None => {}
        }
        self.next_payload = None;
        Ok(())
    }

    /// Copies one piece of the plain bytes that began at the position `start`, or ends reading.
    fn read_plain(&mut self, start: u64) -> Result<()> {
        if self.copies_plain {
            let piece = self.source.peek(1)?.to_vec();
            if !piece.is_empty() {
                self.source.consume(piece.len());
                self.submit_decoded(piece);
                return Ok(());
            }
        } else {
            Member::check_trailing_bytes(&mut self.source, start)?;
        }
        let outcome = if self.has_damaged_parity { Err(Error::DamagedParity) } else { Ok(()) };
        self.state = State::Stopped(outcome);
        Ok(())
    }

    /// Queues the wanted parts of the next original bytes, which need no further decoding.
    fn submit_decoded(&mut self, piece: Vec<u8>) {
        let parts = self.advance(piece.len());
        self.pool.submit_done(Ok(trimmed(piece, &parts)));
    }

    /// Hands a block to the pool. The meter counts `input_len` bytes while the block is decoded.
    fn submit_block(&mut self, waiting: WaitingBlock, input_len: u64) {
        let WaitingBlock { block, parts } = waiting;
        let len = block.unit.len;
        let memory = block.memory;
        let meter = self.meter();
        let reference = self.needed_reference.clone();
        let decode =
            move || Ok(trimmed(block.decode(reference.as_ref().map(Reference::old))?, &parts));
        self.pool.submit_block(len, memory, move || meter.count(input_len, decode));
    }

    /// How much input has been read since the last call.
    fn newly_read(&mut self) -> u64 {
        let position = self.source.raw_position();
        let len = position.saturating_sub(self.metered);
        self.metered = position;
        len
    }

    /// True if the pool could take the waiting block, or any job at all if no block is waiting.
    fn pool_has_room(&self) -> bool {
        self.pool.has_room(self.waiting.as_ref().map_or(0, |waiting| waiting.block.memory))
    }

    /// True if more input should be read before the next piece of output is given out.
    fn should_read(&self) -> bool {
        match self.state {
            State::Stopped(_) => false,
            _ if self.pool.is_empty() => true,
            // This thread decodes such data itself, so reading ahead would gain nothing.
            State::Serial(_) | State::Plain { .. } => false,
            State::BetweenMembers | State::Lsa(_) => {
                let is_in_range = self.offset < self.read_ahead_end || self.next_payload.is_some();
                is_in_range && (self.input_reports_waits || !self.source.may_block())
            }
        }
    }

    /// Keeps the pool full, then gives the next piece of output.
    fn next_piece(&mut self) -> Result<Option<Vec<u8>>> {
        while self.pool_has_room() {
            let input_len = self.newly_read();
            if let Some(waiting) = self.waiting.take() {
                self.submit_block(waiting, input_len);
                continue;
            }
            self.meter.add(input_len);
            if !self.should_read() {
                break;
            }
            self.source.reports_interruptions = true;
            match self.read_step() {
                Ok(()) => {}
                Err(Error::Io(error)) if error.kind() == io::ErrorKind::Interrupted => {
                    self.input_reports_waits = true;
                    if let Some(piece) = self.pool.claim_finished() {
                        return piece.map(Some);
                    }
                }
                Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => {
                    self.input_reports_waits = true;
                    return match self.pool.claim() {
                        Some(piece) => piece.map(Some),
                        None => Err(Error::Io(error)),
                    };
                }
                Err(error) => self.state = State::Stopped(Err(error)),
            }
        }
        if let Some(piece) = self.pool.claim() {
            return piece.map(Some);
        }
        self.take_outcome()?;
        Ok(None)
    }

    /// Reports how reading ended, once all the output before that has been given out.
    fn take_outcome(&mut self) -> Result<()> {
        let State::Stopped(outcome) = &mut self.state else {
            unreachable!("an empty pool has room")
        };
        if let Some(reference) = &self.reference {
            reference.ensure_unchanged()?;
        }
        std::mem::replace(outcome, Ok(()))
    }

    /// Returns the next piece of output, which may be empty, or `None` at the end.
    pub(super) fn take_piece(&mut self) -> Result<Option<Vec<u8>>> {
        if self.is_mid_call {
            self.poison();
        }
        self.is_mid_call = true;
        let piece = self.next_piece();
        match &piece {
            Ok(_) => {}
            // Nothing is lost when the input is not ready, so reading may go on later.
            Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(_) => self.poison(),
        }
        self.is_mid_call = false;
        piece
    }

    /// Makes every later read fail, so that no output can follow data that was lost.
    fn poison(&mut self) {
        self.discard_read_ahead();
        let error = io::Error::other("an earlier read from this stream failed");
        self.state = State::Stopped(Err(Error::Io(error)));
    }

    fn discard_read_ahead(&mut self) {
        self.pool.clear();
        self.waiting = None;
        self.next_payload = None;
    }
}

/// The `parts` of `bytes`, joined. Nothing is copied if one part covers them all.
fn trimmed(bytes: Vec<u8>, parts: &[Range<usize>]) -> Vec<u8> {
    match parts {
        [part] if part.len() == bytes.len() => bytes,
        _ => parts.iter().map(|part| &bytes[part.clone()]).collect::<Vec<_>>().concat(),
    }
}

impl<R: Read + Seek> Decoder<R> {
    pub(super) fn seekable(input: R, resources: Resources) -> Self {
        Self::from_source(Source::seekable(input), resources)
    }

    pub(super) fn can_seek(&self) -> bool {
        self.source.can_seek()
    }

    /// The offset in the original of the first block whose head has not been read yet.
    pub(super) fn read_up_to(&self) -> u64 {
        self.offset
    }

    /// Builds the seek map of the input. That changes the position in the input, so call
    /// [`Decoder::go_to`] before reading on.
    pub(super) fn build_map(&mut self) -> Result<SeekMap> {
        SeekMap::of(&mut self.source, self.memory_limit, self.dictionary.as_ref())
    }

    /// Drops what has been read ahead, and goes on from `entry_point`, or else from the start.
    pub(super) fn go_to(&mut self, entry_point: Option<EntryPoint>) -> Result<()> {
        self.discard_read_ahead();
        self.is_mid_call = false;
        self.state = State::BetweenMembers;
        self.offset = 0;
        self.source.restart()?;
        if let Some(entry) = entry_point {
            let reader = StreamReader::resume(entry.offset_in_stream, entry.tag, entry.reference);
            self.state = State::Lsa(reader.into());
            self.offset = entry.offset;
            self.source.seek_to(entry.position)?;
        }
        Ok(())
    }

    /// If the input has indexes, jumps to the last indexed block that starts at or before `offset`.
    fn jump_towards(&mut self, offset: u64) -> Result<()> {
        let Some(streams) = IndexedStream::find_all(&mut self.source)? else { return Ok(()) };
        let mut stream_offset = 0u64;
        for stream in streams {
            let offset_in_stream = offset - stream_offset;
            if offset_in_stream < stream.total {
                // A damaged index is no error, because reading from the start still gets there.
                let points = stream.points(&mut self.source).unwrap_or_default();
                let point = points.into_iter().rfind(|point| point.offset <= offset_in_stream);
                return self
                    .go_to(point.map(|point| EntryPoint::at(point, &stream, stream_offset)));
            }
            stream_offset += stream.total;
        }
        Ok(())
    }

    /// A decoder of only the original bytes in `range`, or as many of them as there are. It decodes
    /// only the blocks that hold them, and jumps there if the stream has an index.
    ///
    /// ```
    /// use std::io::{Cursor, Read};
    ///
    /// let mut options = luisa::Options::default();
    /// options.block_size = Some(4);
    /// let compressed = Cursor::new(luisa::compress(b"so much depends", &options)?);
    /// let mut text = String::new();
    /// luisa::Decoder::range(compressed, 3..7, Default::default())?.read_to_string(&mut text)?;
    /// assert_eq!(text, "much");
    /// # Ok::<(), luisa::Error>(())
    /// ```
    pub fn range(input: R, range: Range<u64>, resources: Resources) -> Result<Self> {
        Self::ranges(input, Some(range), resources)
    }

    /// As [`Decoder::range`], for several ranges in rising order, which it gives out joined.
    pub fn ranges(
        input: R,
        ranges: impl IntoIterator<Item = Range<u64>>,
        resources: Resources,
    ) -> Result<Self> {
        let mut wanted: VecDeque<_> = ranges.into_iter().collect();
        if !wanted.iter().flat_map(|range| [range.start, range.end]).is_sorted() {
            return Err(Error::InvalidOption("ranges must rise, and may not overlap".into()));
        }
        wanted.retain(|range| !range.is_empty());
        let first = wanted.front().map_or(0, |range| range.start);
        let mut decoder = Self { wanted, ..Self::seekable(input, resources) };
        decoder.jump_towards(first)?;
        Ok(decoder)
    }
}

impl<R: Read> BufRead for Decoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.output_consumed == self.output.len() {
            // Free the old piece first, so that its memory is available for decoding the next.
            self.output = Vec::new();
            self.output_consumed = 0;
            match self.take_piece()? {
                Some(piece) => self.output = piece,
                None => break,
            }
        }
        Ok(&self.output[self.output_consumed..])
    }

    fn consume(&mut self, len: usize) {
        self.output_consumed = (self.output_consumed + len).min(self.output.len());
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let read = self.fill_buf()?.read(out)?;
        self.consume(read);
        Ok(read)
    }
}

/// Decompresses `data` in one call.
///
/// The result is as large as the data says. For data that you do not trust, read a [`Decoder`]
/// through [`Read::take`].
pub fn decompress(data: &[u8]) -> Result<Vec<u8>> {
    decompress_all(data, None)
}

/// As [`decompress`], for data that may have been compressed with this `dictionary`.
pub fn decompress_with(data: &[u8], dictionary: &Dictionary) -> Result<Vec<u8>> {
    decompress_all(data, Some(dictionary))
}

fn decompress_all(data: &[u8], dictionary: Option<&Dictionary>) -> Result<Vec<u8>> {
    if let Some(original) = message::decompress(data, dictionary, Resources::default()) {
        return Ok(original);
    }
    let mut original = Vec::new();
    Decoder::new(data).with_dictionary(dictionary.cloned()).read_to_end(&mut original)?;
    Ok(original)
}
