//! Buffered input that can look ahead, knows its position, and skips by seeking where it can.
//!
//! A call that fails because the input is not ready has lost nothing, and may be made again.

use super::armor::{self, ArmorDecoder};
use crate::error::{Error, Result};
use crate::machine::memory;
use std::io::{self, BufRead, Read, Seek, SeekFrom};

pub const BUFFER_LEN: usize = 16 << 10;

pub struct Source<R> {
    inner: R,
    /// `buffer[start..end]` has been read ahead, and not yet consumed.
    buffer: Box<[u8]>,
    start: usize,
    end: usize,
    /// Where `buffer[start]` is in the input.
    position: u64,
    /// How many bytes have been read from `inner`, or skipped in it.
    raw_position: u64,
    armor: Option<ArmorDecoder>,
    /// Set if `inner` can seek. As a function pointer, it can be used without the bound `R: Seek`.
    seek_forward: Option<fn(&mut R, i64) -> io::Result<()>>,
    partial_read: Option<PartialRead>,
    /// True if the latest read did not fill the buffer.
    was_short_read: bool,
    /// True if an interrupted read is reported to the caller, and not retried.
    pub reports_interruptions: bool,
    /// From this raw position on, the buffer is filled one byte at a time. Recovery uses that to
    /// get all the output that a decoder can give before it fails.
    pub bytewise_from: u64,
}

/// The progress of a [`Source::read_vec`] that failed, which is kept for the next attempt.
struct PartialRead {
    bytes: Vec<u8>,
    filled: usize,
}

/// A reader that adds the number of bytes that it reads to `count`.
struct CountingReader<'a, R> {
    inner: &'a mut R,
    count: &'a mut u64,
}

impl<R: Read> Read for CountingReader<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.inner.read(out)?;
        *self.count += len as u64;
        Ok(len)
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
            partial_read: None,
            was_short_read: false,
            reports_interruptions: false,
            bytewise_from: u64::MAX,
        }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// The position in the underlying input. Unlike [`Source::position`], it counts what has been
    /// read ahead, and counts armor as text and not as the bytes that it decodes to.
    pub fn raw_position(&self) -> u64 {
        self.raw_position
    }

    /// The bytes that have been read ahead.
    pub fn buffered(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// True if all that the input had ready seems to be used up, so that a read may have to wait.
    pub fn may_block(&self) -> bool {
        self.was_short_read
            && self.start == self.end
            && self.armor.as_ref().is_none_or(ArmorDecoder::needs_input)
    }

    /// True if a decoder should now take as little input at a time as it can.
    pub fn is_bytewise(&self) -> bool {
        self.raw_position >= self.bytewise_from
    }

    pub fn can_seek(&self) -> bool {
        self.seek_forward.is_some()
    }

    /// True if the latest bytes were decoded from armor.
    pub fn is_in_armor(&self) -> bool {
        self.armor.as_ref().is_some_and(|armor| !armor.is_past_armor())
    }

    /// If armor starts here, decodes it from now on and returns true. The source can then no longer
    /// skip by seeking. Armor within armor is not decoded.
    pub fn enter_armor(&mut self) -> io::Result<bool> {
        let is_undecided =
            |start: &[u8]| start.len() < armor::BEGIN.len() && armor::BEGIN.starts_with(start);
        let is_at_armor = self.peek_while(is_undecided)?.starts_with(armor::BEGIN);
        if !is_at_armor || self.armor.is_some() {
            return Ok(false);
        }
        self.armor = Some(ArmorDecoder::new(self.buffered().to_vec()));
        self.discard_buffered();
        self.seek_forward = None;
        Ok(true)
    }

    fn discard_buffered(&mut self) {
        self.start = self.end;
    }

    /// Returns at least `len` of the next bytes, unless the input ends first. Consumes nothing.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        if self.end - self.start < len {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
        }
        while self.end - self.start < len {
            match self.read_after_buffered() {
                Ok(0) => break,
                Ok(read) => {
                    self.end += read;
                    self.was_short_read = self.end < BUFFER_LEN;
                }
                Err(error) if self.should_retry(&error) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(self.buffered())
    }

    /// Reads once into the free end of the buffer, through the armor decoder if there is one.
    fn read_after_buffered(&mut self) -> io::Result<usize> {
        let room_end = if self.is_bytewise() { self.end + 1 } else { self.buffer.len() };
        let room = &mut self.buffer[self.end..room_end];
        let mut inner = CountingReader { inner: &mut self.inner, count: &mut self.raw_position };
        match &mut self.armor {
            Some(armor) => armor.read(&mut inner, room),
            None => inner.read(room),
        }
    }

    /// Reads ahead only for as long as `is_undecided` holds for the buffered bytes, and returns
    /// those. A slow pipe is thus never waited on for bytes that are not needed.
    pub fn peek_while(&mut self, is_undecided: impl Fn(&[u8]) -> bool) -> io::Result<&[u8]> {
        while is_undecided(self.buffered()) {
            let wanted = self.buffered().len() + 1;
            if self.peek(wanted)?.len() < wanted {
                break;
            }
        }
        Ok(self.buffered())
    }

    /// Undoes the consumption of `bytes`, which must be the latest that were consumed.
    pub fn put_back(&mut self, bytes: &[u8]) {
        if bytes.len() > self.start {
            // There is no room before the buffered bytes, so move them into a new buffer.
            let mut buffer = [bytes, self.buffered()].concat();
            self.start = bytes.len();
            self.end = buffer.len();
            buffer.resize(BUFFER_LEN.max(self.end), 0);
            self.buffer = buffer.into();
        }
        self.buffer[self.start - bytes.len()..self.start].copy_from_slice(bytes);
        self.start -= bytes.len();
        self.position -= bytes.len() as u64;
    }

    fn should_retry(&self, error: &io::Error) -> bool {
        error.kind() == io::ErrorKind::Interrupted && !self.reports_interruptions
    }

    /// Reads exactly `len` bytes. After an I/O error, a call with the same `len` resumes the read.
    pub fn read_vec(&mut self, len: usize) -> Result<Vec<u8>> {
        let resumed = self.partial_read.take().filter(|partial| partial.bytes.len() == len);
        let PartialRead { mut bytes, mut filled } =
            resumed.unwrap_or_else(|| PartialRead { bytes: memory::zeroed(len), filled: 0 });
        while filled < len {
            // Large reads bypass the buffer. The last byte is read on its own, and so through the
            // buffer, which lets `may_block` tell whether more input is ready.
            let end = (len - 1).max(filled + 1);
            match self.read(&mut bytes[filled..end]) {
                Ok(0) => return Err(Error::Truncated),
                Ok(read) => filled += read,
                Err(error) if self.should_retry(&error) => {}
                Err(error) => {
                    self.partial_read = Some(PartialRead { bytes, filled });
                    return Err(error.into());
                }
            }
        }
        Ok(bytes)
    }

    /// Passes the next `left` bytes to `visit`, a piece at a time. Counts `left` down as it goes,
    /// so that the call can be repeated if the input is not ready.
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

    /// Skips zeros, and returns true if they run to the end of the input.
    pub fn skip_zeros(&mut self) -> Result<bool> {
        loop {
            let piece = self.peek(1)?;
            if piece.is_empty() {
                return Ok(true);
            }
            if piece.iter().any(|&byte| byte != 0) {
                return Ok(false);
            }
            let len = piece.len();
            self.consume(len);
        }
    }

    /// Skips the next `left` bytes, and counts them down as [`Source::stream`] does. A seek past
    /// the end of the input is no error here, but the next read finds nothing.
    pub fn skip(&mut self, left: &mut u64) -> Result<()> {
        let unbuffered = left.saturating_sub(self.buffered().len() as u64);
        match self.seek_forward {
            Some(seek_forward) if unbuffered > 0 => {
                seek_forward(&mut self.inner, unbuffered as i64)?;
                self.discard_buffered();
                self.raw_position += unbuffered;
                self.position += *left;
                *left = 0;
                Ok(())
            }
            _ => self.stream(left, |_| {}),
        }
    }
}

impl<R: Read + Seek> Source<R> {
    /// A source that skips by seeking, unless `inner` turns out to be unable to, as a pipe is.
    /// Positions count from where `inner` stands now.
    pub fn seekable(mut inner: R) -> Self {
        let can_seek = inner.stream_position().is_ok();
        let mut source = Self::new(inner);
        if can_seek {
            source.seek_forward = Some(R::seek_relative);
        }
        source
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

    /// Moves to `position` in the underlying input, and stops decoding any armor.
    pub fn seek_to(&mut self, position: u64) -> Result<()> {
        self.inner.seek_relative(position.wrapping_sub(self.raw_position) as i64)?;
        if self.armor.take().is_some() {
            self.seek_forward = Some(R::seek_relative);
        }
        self.discard_buffered();
        self.position = position;
        self.raw_position = position;
        self.partial_read = None;
        Ok(())
    }
}

impl<R: Read> Read for Source<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.start == self.end && out.len() >= BUFFER_LEN && self.armor.is_none() {
            let read = self.inner.read(out)?;
            self.raw_position += read as u64;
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
