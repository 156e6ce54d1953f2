//! Decompression of a stream of any length, in bounded memory.

use super::options::Resources;
use super::pool::OrderedPool;
use crate::error::{Error, Result};
use crate::format::member::{Member, SerialReader};
use crate::format::reader::{ReadBlock, StreamReader};
use crate::format::source::Source;
use std::io::{self, BufRead, Read};

/// Decompresses one stream, or several that follow one another. It reads `.gz` and `.Z` too.
///
/// No byte of a luisa block is given out before the block has passed its check. The blocks before a
/// damaged one are all given out before the error.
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
    waiting: Option<ReadBlock>,
    output: Vec<u8>,
    given: usize,
}

/// Where reading stands. It runs ahead of the output.
enum State {
    BetweenMembers,
    Lsa(StreamReader),
    Serial(SerialReader),
    /// Reading is over; this is reported once the blocks before it are out.
    Stopped(Result<()>),
}

impl<R: Read> Decoder<R> {
    /// A decoder that uses the default [`Resources`].
    pub fn new(input: R) -> Self {
        Self::with_resources(input, Resources::default())
    }

    /// A decoder that keeps within `resources`.
    pub fn with_resources(input: R, resources: Resources) -> Self {
        Self {
            source: Source::new(input),
            memory_limit: resources.memory,
            state: State::BetweenMembers,
            pool: OrderedPool::new(resources),
            waiting: None,
            output: Vec::new(),
            given: 0,
        }
    }

    /// Reads one step further, and perhaps leaves a block waiting.
    fn read_on(&mut self) -> Result<()> {
        match &mut self.state {
            State::BetweenMembers => {
                self.state = match Member::begin(&mut self.source)? {
                    Some(Member::Lsa(reader)) => State::Lsa(reader),
                    Some(Member::Serial(reader)) => State::Serial(reader),
                    None => State::Stopped(Ok(())),
                }
            }
            State::Lsa(reader) => match reader.next_block(&mut self.source)? {
                Some(at) => {
                    self.waiting = Some(ReadBlock::read(&mut self.source, &at, self.memory_limit)?)
                }
                None => self.state = State::BetweenMembers,
            },
            State::Serial(reader) => match reader.next_piece(&mut self.source)? {
                Some(piece) => self.pool.submit_done(Ok(piece)),
                None => self.state = State::BetweenMembers,
            },
            State::Stopped(_) => {}
        }
        Ok(())
    }

    /// Keeps the pool full, then gives the next piece of output.
    fn next_piece(&mut self) -> Result<Option<Vec<u8>>> {
        while self.pool.has_room(self.waiting.as_ref().map_or(0, |block| block.memory)) {
            if let Some(block) = self.waiting.take() {
                self.pool.submit(block.memory, move || block.decode());
            } else if matches!(self.state, State::Stopped(_)) {
                break;
            } else if let Err(error) = self.read_on() {
                self.state = State::Stopped(Err(error));
            }
        }
        match (self.pool.claim(), &mut self.state) {
            (Some(piece), _) => piece.map(Some),
            (None, State::Stopped(outcome)) => std::mem::replace(outcome, Ok(())).map(|()| None),
            (None, _) => unreachable!("an empty pool has room"),
        }
    }

    /// Makes every later read fail too, so that nothing follows a gap.
    fn fail(&mut self) {
        while self.pool.claim().is_some() {}
        let error = io::Error::other("an earlier read from this stream failed");
        (self.waiting, self.state) = (None, State::Stopped(Err(Error::Io(error))));
    }
}

impl<R: Read> BufRead for Decoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.given == self.output.len() {
            (self.output, self.given) = (Vec::new(), 0);
            match self.next_piece().inspect_err(|_| self.fail())? {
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
