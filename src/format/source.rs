//! Buffered input that can look ahead, knows its position, and skips by seeking where it can.
//!
//! A call that fails because the input is not ready has lost nothing, and may be made again.

use super::armor::{self, Unarmor};
use crate::error::{Error, Result};
use crate::machine::memory;
use std::io::{self, BufRead, Read, Seek, SeekFrom};

pub const BUFFER_LEN: usize = 16 << 10;

pub struct Source<R> {
    inner: R,
    buffer: Box<[u8]>,
    start: usize,
    end: usize,
    /// Where `buffer[start]` is in the input.
    position: u64,
    /// How many bytes have come from `inner`, or been passed over in it.
    raw_position: u64,
    armor: Option<Unarmor>,
    seek_forward: Option<fn(&mut R, i64) -> io::Result<()>>,
    /// What an unfinished [`Source::read_vec`] has, and how much of it is filled.
    partial: Option<(Vec<u8>, usize)>,
    /// Whether the latest read gave less than was asked for.
    was_short: bool,
    /// Whether an interrupted read is reported, and not tried again.
    pub reports_interruptions: bool,
    /// From this raw position on, the buffer is filled one byte at a time.
    pub trickles_from: u64,
}

/// Adds what it reads to a count.
struct Counted<'a, R>(&'a mut R, &'a mut u64);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|&read| *self.1 += read as u64)
    }
}

impl<R: Read> Source<R> {
    pub fn new(inner: R) -> Self {
        let buffer = vec![0; BUFFER_LEN].into();
        Self {
            inner,
            buffer,
            start: 0,
            end: 0,
            position: 0,
            raw_position: 0,
            armor: None,
            seek_forward: None,
            partial: None,
            was_short: false,
            reports_interruptions: false,
            trickles_from: u64::MAX,
        }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// As the position, but before any armor is taken off, and counting what is read ahead.
    pub fn raw_position(&self) -> u64 {
        self.raw_position
    }

    /// What has been read ahead.
    pub fn buffered(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Whether all that the input had ready seems to be used up, so that a read may have to wait.
    pub fn seems_dry(&self) -> bool {
        self.was_short && self.start == self.end && self.armor.as_ref().is_none_or(Unarmor::is_dry)
    }

    /// Whether a decoder should now take as little input at a time as it can.
    pub fn is_trickling(&self) -> bool {
        self.raw_position >= self.trickles_from
    }

    pub fn can_seek(&self) -> bool {
        self.seek_forward.is_some()
    }

    /// Whether the latest bytes came out of armor.
    pub fn is_in_armor(&self) -> bool {
        self.armor.as_ref().is_some_and(|armor| !armor.is_past())
    }

    /// If armor starts here, reads through it from now on, and says so. Seeking then stops.
    pub fn enter_armor(&mut self) -> io::Result<bool> {
        let is_undecided =
            |start: &[u8]| start.len() < armor::BEGIN.len() && armor::BEGIN.starts_with(start);
        let enters =
            self.peek_while(is_undecided)?.starts_with(armor::BEGIN) && self.armor.is_none();
        if enters {
            self.armor = Some(Unarmor::new(self.buffer[self.start..self.end].to_vec()));
            (self.start, self.seek_forward) = (self.end, None);
        }
        Ok(enters)
    }

    /// At least `len` of the next bytes, unless the input ends first. Takes none of them.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        if self.end - self.start < len {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        while self.end - self.start < len {
            let room_end = if self.is_trickling() { self.end + 1 } else { self.buffer.len() };
            let room = &mut self.buffer[self.end..room_end];
            let mut inner = Counted(&mut self.inner, &mut self.raw_position);
            let read = match &mut self.armor {
                Some(armor) => armor.read(&mut inner, room),
                None => inner.read(room),
            };
            match read {
                Ok(0) => break,
                Ok(read) => {
                    (self.end, self.was_short) = (self.end + read, self.end + read < BUFFER_LEN)
                }
                Err(error) => self.pass_interruption(error)?,
            }
        }
        Ok(self.buffered())
    }

    /// The next bytes, waiting for no more of them than it takes to decide something.
    pub fn peek_while(&mut self, is_undecided: impl Fn(&[u8]) -> bool) -> io::Result<&[u8]> {
        while let len = self.buffered().len()
            && is_undecided(self.buffered())
            && self.peek(len + 1)?.len() > len
        {}
        Ok(self.buffered())
    }

    /// Makes the latest `bytes` the next ones again.
    pub fn put_back(&mut self, bytes: &[u8]) {
        if bytes.len() > self.start {
            let mut buffer = [bytes, self.buffered()].concat();
            (self.start, self.end) = (bytes.len(), buffer.len());
            buffer.resize(BUFFER_LEN.max(self.end), 0);
            self.buffer = buffer.into();
        }
        self.buffer[self.start - bytes.len()..self.start].copy_from_slice(bytes);
        (self.start, self.position) =
            (self.start - bytes.len(), self.position - bytes.len() as u64);
    }

    fn pass_interruption(&self, error: io::Error) -> io::Result<()> {
        if error.kind() == io::ErrorKind::Interrupted && !self.reports_interruptions {
            Ok(())
        } else {
            Err(error)
        }
    }

    pub fn read_vec(&mut self, len: usize) -> Result<Vec<u8>> {
        let partial = self.partial.take().filter(|(bytes, _)| bytes.len() == len);
        let (mut bytes, mut filled) = partial.unwrap_or_else(|| (memory::zeroed(len), 0));
        while filled < len {
            // The last byte comes through the buffer, which then shows whether more is ready.
            match self.read(&mut bytes[filled..(len - 1).max(filled + 1)]) {
                Ok(0) => return Err(Error::Truncated),
                Ok(read) => filled += read,
                Err(error) => {
                    if let Err(error) = self.pass_interruption(error) {
                        self.partial = Some((bytes, filled));
                        return Err(error.into());
                    }
                }
            }
        }
        Ok(bytes)
    }

    /// Passes the bytes that are `left` to `visit`, a piece at a time, and counts them off.
    pub fn stream(&mut self, left: &mut u64, mut visit: impl FnMut(&[u8])) -> Result<()> {
        while *left > 0 {
            let piece = self.peek(1)?;
            let taken = (*left).min(piece.len() as u64) as usize;
            if taken == 0 {
                return Err(Error::Truncated);
            }
            visit(&piece[..taken]);
            self.consume(taken);
            *left -= taken as u64;
        }
        Ok(())
    }

    /// Passes over zeros, and says whether they run to the end.
    pub fn skip_zeros(&mut self) -> Result<bool> {
        loop {
            let piece = self.peek(1)?;
            match piece.len() {
                0 => return Ok(true),
                len if piece.iter().all(|&byte| byte == 0) => self.consume(len),
                _ => return Ok(false),
            }
        }
    }

    /// A seek past the end goes unnoticed here; the next read finds nothing.
    pub fn skip(&mut self, left: &mut u64) -> Result<()> {
        let (len, buffered) = (*left, (self.end - self.start) as u64);
        match self.seek_forward {
            Some(seek) if len > buffered => {
                seek(&mut self.inner, (len - buffered) as i64)?;
                self.raw_position += len - buffered;
                (self.start, self.position, *left) = (self.end, self.position + len, 0);
                Ok(())
            }
            _ => self.stream(left, |_| {}),
        }
    }
}

impl<R: Read + Seek> Source<R> {
    /// Positions count from where `inner` stands now. One that cannot seek is read through.
    pub fn seekable(mut inner: R) -> Self {
        let seek_forward = inner.stream_position().is_ok().then_some(R::seek_relative as _);
        Self { seek_forward, ..Self::new(inner) }
    }

    /// The length of the input, if it can seek.
    pub fn total_len(&mut self) -> Result<Option<u64>> {
        if self.seek_forward.is_none() {
            return Ok(None);
        }
        let here = self.inner.stream_position()?;
        let end = self.inner.seek(SeekFrom::End(0))?;
        self.inner.seek(SeekFrom::Start(here))?;
        Ok(Some((self.raw_position + end).saturating_sub(here)))
    }

    /// Goes back to the start.
    pub fn restart(&mut self) -> Result<()> {
        self.seek_to(0)?;
        self.reports_interruptions = false;
        Ok(())
    }

    /// Leaves any armor: a `position` counts the input's own bytes, and not what they stand for.
    pub fn seek_to(&mut self, position: u64) -> Result<()> {
        self.inner.seek_relative(position.wrapping_sub(self.raw_position) as i64)?;
        if self.armor.take().is_some() {
            self.seek_forward = Some(R::seek_relative);
        }
        (self.start, self.position, self.raw_position) = (self.end, position, position);
        self.partial = None;
        Ok(())
    }
}

impl<R: Read> Read for Source<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.start == self.end && out.len() >= BUFFER_LEN && self.armor.is_none() {
            let read = Counted(&mut self.inner, &mut self.raw_position).read(out)?;
            self.position += read as u64;
            return Ok(read);
        }
        let read = self.peek(1)?.read(out)?;
        self.consume(read);
        Ok(read)
    }
}

impl<R: Read> BufRead for Source<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)
    }

    fn consume(&mut self, len: usize) {
        self.start += len;
        self.position += len as u64;
    }
}
