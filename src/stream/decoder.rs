//! Decompression of a stream of any length, in bounded memory.

use super::map::{Landing, Map};
use super::pool::OrderedPool;
use super::reference::Reference;
use super::resources::Resources;
use crate::debug::debug_by_fields;
use crate::error::{Error, Result};
use crate::format::extra::{Extra, Extras};
use crate::format::index::IndexedStream;
use crate::format::member::{Member, SerialReader};
use crate::format::reader::{BlockHead, ReadBlock, StreamReader};
use crate::format::source::Source;
use crate::progress::Meter;
use std::collections::VecDeque;
use std::io::{self, BufRead, Read, Seek};
use std::ops::Range;

/// Decompresses one stream, or several that follow one another. It reads gzip, zlib and `.Z` too, and
/// with the feature `foreign` xz, zstd, bzip2, lzip and lzma.
///
/// No byte of a luisa block is given out before the block has passed its check. The blocks before a
/// damaged one are all given out before the error.
///
/// With several threads it reads ahead. To keep that from holding blocks back, the input may fail
/// with [`WouldBlock`](io::ErrorKind::WouldBlock): the blocks in hand are then given out, and only
/// after them the error, after which reading can go on. At an
/// [`Interrupted`](io::ErrorKind::Interrupted) those that are finished are given out. With an input
/// that just waits, reading ahead pauses where a short read ends with a block.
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
    pool: OrderedPool<Result<Vec<u8>>>,
    /// A block that was read when the pool had no room for it.
    waiting: Option<(ReadBlock, Vec<Range<usize>>)>,
    meter: Meter,
    /// The input that the meter has counted, or will once the pool's blocks are decoded.
    metered: u64,
    /// The original bytes to give out, and how far into the original reading has come.
    wanted: VecDeque<Range<u64>>,
    offset: u64,
    output: Vec<u8>,
    given: usize,
    copies_plain: bool,
    accepts_plain: bool,
    extras: Extras,
    reference: Option<Reference>,
    /// The form of that reference which the current stream was made from, if it is a patch.
    needed_reference: Option<Reference>,
    /// Whether the input has shown that it says when it is not ready.
    reports_waits: bool,
    has_damaged_parity: bool,
    parity: Option<u8>,
    /// No block that starts here or later is read ahead.
    pub(super) horizon: u64,
    /// Whether a step was begun and not ended, as after an interruption.
    is_torn: bool,
}

debug_by_fields!(Decoder<R: Read> { offset, memory_limit });

/// Where reading stands. It runs ahead of the output.
enum State {
    BetweenMembers,
    /// With the payload that is next, if its head has been read.
    Lsa(Box<StreamReader>, Option<Payload>),
    Serial(SerialReader),
    /// In what is no member, from this position on.
    Plain(u64),
    /// Reading is over; this is reported once the blocks before it are out.
    Stopped(Result<()>),
}

enum Payload {
    /// With the parts of its block that are wanted.
    Wanted(Box<BlockHead>, Vec<Range<usize>>),
    /// With the bytes that are left of it.
    Skipped(u64),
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

    /// Makes it give out as it is whatever is not compressed, from there to the end of the input,
    /// as `gzip -cdf` does.
    pub fn copying_plain(self) -> Self {
        Self { copies_plain: true, ..self }
    }

    /// Makes it give out as it is an input that is not compressed at all. One in a compressed format
    /// that it knows and cannot read is an error, even under [`Decoder::copying_plain`].
    pub fn accepting_plain(self) -> Self {
        Self { accepts_plain: true, ..self }
    }

    /// Lets it read a patch that was made from this `reference`. Other input is read as ever.
    pub fn with_reference(self, reference: impl Into<Option<Reference>>) -> Self {
        Self { reference: reference.into(), ..self }
    }

    /// What it has passed over that is not content: each once, and at most 16.
    pub fn extras(&self) -> &[Extra] {
        &self.extras.0
    }

    /// Counts the compressed bytes as they are decoded or passed over.
    pub fn meter(&self) -> Meter {
        self.meter.clone()
    }

    /// The percentage of the latest parity that it has passed, if any.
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
            waiting: None,
            meter: Meter::new(),
            metered: 0,
            output: Vec::new(),
            given: 0,
            copies_plain: false,
            accepts_plain: false,
            extras: Extras::default(),
            reference: None,
            needed_reference: None,
            reports_waits: false,
            has_damaged_parity: false,
            parity: None,
            horizon: u64::MAX,
            is_torn: false,
        }
    }

    /// Reads one step further, and perhaps leaves a block waiting.
    fn read_on(&mut self) -> Result<()> {
        // The wanted parts of the next `len` original bytes.
        let mut wanted_of_next = |len: usize| -> Vec<_> {
            let (start, end) = (self.offset, self.offset + len as u64);
            let within = |at: u64| (at.clamp(start, end) - start) as usize;
            let touching = self.wanted.iter().take_while(|range| range.start < end);
            let parts = touching.map(|range| within(range.start)..within(range.end)).collect();
            self.wanted.drain(..self.wanted.partition_point(|range| range.end <= end));
            self.offset = end;
            parts
        };
        match &mut self.state {
            State::BetweenMembers => {
                self.state =
                    match Member::begin(&mut self.source, self.memory_limit, &mut self.extras)? {
                        Member::Lsa(reader) => State::Lsa(reader.into(), None),
                        Member::Serial(reader) => State::Serial(reader),
                        Member::Plain => {
                            if self.accepts_plain {
                                Member::refuse_foreign(&mut self.source)?;
                                self.copies_plain |= self.source.position() == 0;
                            }
                            // What armor holds was compressed, so this is damage.
                            self.copies_plain &= !self.source.is_in_armor();
                            State::Plain(self.source.position())
                        }
                    }
            }
            State::Lsa(reader, payload @ None) => {
                let next = reader.next_block(&mut self.source)?;
                self.needed_reference =
                    Reference::fitting(self.reference.as_ref(), reader.reference)?;
                self.has_damaged_parity |= reader.has_damaged_parity;
                if reader.has_note {
                    self.extras.add(Extra::Note);
                }
                self.parity = reader.parity.or(self.parity);
                match next.map(|at| (wanted_of_next(at.block.len), at)) {
                    Some((parts, at)) if parts.is_empty() => {
                        *payload = Some(Payload::Skipped(at.head.body_len as u64))
                    }
                    Some((parts, at)) => *payload = Some(Payload::Wanted(at.into(), parts)),
                    None => self.state = State::BetweenMembers,
                }
            }
            State::Lsa(_, payload) => {
                match payload {
                    Some(Payload::Wanted(at, parts)) => {
                        let block = ReadBlock::read(&mut self.source, at, self.memory_limit)?;
                        self.waiting = Some((block, std::mem::take(parts)));
                    }
                    Some(Payload::Skipped(left)) => self.source.skip(left)?,
                    None => {}
                }
                *payload = None;
            }
            State::Plain(_) if self.copies_plain && !self.source.peek(1)?.is_empty() => {
                let piece = self.source.buffered().to_vec();
                self.source.consume(piece.len());
                let parts = wanted_of_next(piece.len());
                self.pool.submit_done(Ok(trimmed(piece, &parts)));
            }
            State::Plain(start) => {
                if !self.copies_plain {
                    Member::end(&mut self.source, *start)?;
                }
                self.state = State::Stopped(if self.has_damaged_parity {
                    Err(Error::DamagedParity)
                } else {
                    Ok(())
                });
            }
            State::Serial(reader) => match reader.next_piece(&mut self.source)? {
                Some(piece) => {
                    let parts = wanted_of_next(piece.len());
                    self.pool.submit_done(Ok(trimmed(piece, &parts)));
                }
                None => self.state = State::BetweenMembers,
            },
            State::Stopped(_) => {}
        }
        if self.wanted.is_empty() && !matches!(self.state, State::Lsa(_, Some(_))) {
            self.state = State::Stopped(Ok(()));
        }
        Ok(())
    }

    /// How much input has been read since the last call.
    fn newly_read(&mut self) -> u64 {
        let position = self.source.raw_position();
        position.saturating_sub(std::mem::replace(&mut self.metered, position))
    }

    /// Whether to read more while there is output to give.
    fn may_read_ahead(&self) -> bool {
        match self.state {
            State::Serial(_) | State::Plain(_) => false,
            _ if self.offset >= self.horizon && !matches!(self.state, State::Lsa(_, Some(_))) => {
                false
            }
            _ => self.reports_waits || !self.source.seems_dry(),
        }
    }

    /// Keeps the pool full, then gives the next piece of output.
    fn next_piece(&mut self) -> Result<Option<Vec<u8>>> {
        while self.pool.has_room(self.waiting.as_ref().map_or(0, |(block, _)| block.memory)) {
            let (len, meter) = (self.newly_read(), self.meter());
            if let Some((block, parts)) = self.waiting.take() {
                let memory = block.memory;
                let reference = self.needed_reference.clone();
                let decode = move || {
                    Ok(trimmed(block.decode(reference.as_ref().map(Reference::old))?, &parts))
                };
                self.pool.submit(memory, move || meter.count(len, decode));
                continue;
            }
            meter.add(len);
            if matches!(self.state, State::Stopped(_))
                || !(self.pool.is_empty() || self.may_read_ahead())
            {
                break;
            }
            self.source.reports_interruptions = true;
            match self.read_on() {
                Err(Error::Io(error)) if error.kind() == io::ErrorKind::Interrupted => {
                    self.reports_waits = true;
                    if let Some(piece) = self.pool.claim_finished() {
                        return piece.map(Some);
                    }
                }
                Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => {
                    self.reports_waits = true;
                    return self.pool.claim().unwrap_or(Err(Error::Io(error))).map(Some);
                }
                Err(error) => self.state = State::Stopped(Err(error)),
                Ok(()) => {}
            }
        }
        match (self.pool.claim(), &mut self.state) {
            (Some(piece), _) => piece.map(Some),
            (None, State::Stopped(outcome)) => {
                self.reference.as_ref().map_or(Ok(()), Reference::ensure_unchanged)?;
                std::mem::replace(outcome, Ok(())).map(|()| None)
            }
            (None, _) => unreachable!("an empty pool has room"),
        }
    }

    pub(super) fn take_piece(&mut self) -> Result<Option<Vec<u8>>> {
        if std::mem::replace(&mut self.is_torn, true) {
            self.fail(&Error::Truncated);
        }
        let piece = self.next_piece().inspect_err(|error| self.fail(error));
        self.is_torn = false;
        piece
    }

    /// Makes every later read fail too, so that nothing follows a gap. Waiting leaves no gap.
    fn fail(&mut self, cause: &Error) {
        if matches!(cause, Error::Io(error) if error.kind() == io::ErrorKind::WouldBlock) {
            return;
        }
        self.pool.clear();
        let error = io::Error::other("an earlier read from this stream failed");
        (self.waiting, self.state) = (None, State::Stopped(Err(Error::Io(error))));
    }
}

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

    /// Where the first block starts that it has not yet begun.
    pub(super) fn read_up_to(&self) -> u64 {
        self.offset
    }

    /// After this it must be told where to go.
    pub(super) fn map(&mut self) -> Result<Map> {
        Map::of(&mut self.source, self.memory_limit)
    }

    /// Drops what it has read, and goes on from a `landing`, or else from the start.
    pub(super) fn go_to(&mut self, landing: Option<Landing>) -> Result<()> {
        self.pool.clear();
        (self.waiting, self.is_torn, self.state, self.offset) =
            (None, false, State::BetweenMembers, 0);
        self.source.restart()?;
        if let Some(Landing { offset, within, position, tag, reference }) = landing {
            (self.state, self.offset) =
                (State::Lsa(StreamReader::resume(within, tag, reference).into(), None), offset);
            self.source.seek_to(position)?;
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
        let mut before = 0u64;
        for stream in IndexedStream::find_all(&mut decoder.source)?.unwrap_or_default() {
            let within = first - before;
            if within >= stream.total {
                before += stream.total;
                continue;
            }
            // Without a sound index, the headers still lead there.
            let points = stream.points(&mut decoder.source).unwrap_or_default();
            let point = points.into_iter().rfind(|point| point.offset <= within);
            decoder.go_to(point.map(|point| Landing::at(point, &stream, before)))?;
            break;
        }
        Ok(decoder)
    }
}

impl<R: Read> BufRead for Decoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.given == self.output.len() {
            (self.output, self.given) = (Vec::new(), 0);
            match self.take_piece()? {
                Some(piece) => self.output = piece,
                None => break,
            }
        }
        Ok(&self.output[self.given..])
    }

    fn consume(&mut self, len: usize) {
        self.given = (self.given + len).min(self.output.len());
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
    let mut original = Vec::new();
    Decoder::new(data).read_to_end(&mut original)?;
    Ok(original)
}
