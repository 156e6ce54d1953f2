//! Readers that give another view of a file: with a position of its own, from an offset on, with
//! the start of a pipe kept for a second reading, or with zeros for unreadable sectors.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

/// The position that the seek `to` leads to, from the current `position`. `len` is called only for
/// a seek from the end.
pub fn seek_target(
    to: SeekFrom,
    position: u64,
    len: impl FnOnce() -> io::Result<u64>,
) -> io::Result<u64> {
    let position = match to {
        SeekFrom::Start(position) => Some(position),
        SeekFrom::Current(step) => position.checked_add_signed(step),
        SeekFrom::End(step) => len()?.checked_add_signed(step),
    };
    Ok(position.ok_or(io::ErrorKind::InvalidInput)?)
}

/// A reader of a regular file that has its own position, and leaves the file's where it is.
pub struct PositionedReader<'a> {
    file: &'a File,
    position: u64,
}

impl<'a> PositionedReader<'a> {
    pub fn new(file: &'a File) -> Self {
        Self { file, position: 0 }
    }
}

impl Read for PositionedReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = luisa::system::files::read_at(self.file, out, self.position)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl Seek for PositionedReader<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = seek_target(to, self.position, || Ok(self.file.metadata()?.len()))?;
        Ok(self.position)
    }
}

/// The part of a `file` from `start` on. Positions count from there.
pub struct FromOffset<R> {
    pub file: R,
    pub start: u64,
}

impl<R: Read + Seek> Read for FromOffset<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        // This call is made for its side effect: our `seek` first moves the file forward to
        // `start`, if it is not there yet.
        self.stream_position()?;
        self.file.read(out)
    }
}

impl<R: Seek> Seek for FromOffset<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        if self.file.stream_position()? < self.start {
            self.file.seek(SeekFrom::Start(self.start))?;
        }
        let to = match to {
            SeekFrom::Start(position) => SeekFrom::Start(position.saturating_add(self.start)),
            relative => relative,
        };
        Ok(self.file.seek(to)?.saturating_sub(self.start))
    }
}

/// A pipe that keeps all that is read of it.
pub struct Recorded<R> {
    pipe: R,
    pub bytes: Vec<u8>,
}

impl<R: Read> Recorded<R> {
    pub fn new(pipe: R) -> Self {
        Self { pipe, bytes: Vec::new() }
    }

    /// Reads until the pipe ends, or `wanted` bytes are recorded. `wanted` is given the bytes so
    /// far, and is asked again after each read.
    pub fn read_up_to(&mut self, wanted: impl Fn(&[u8]) -> usize) -> io::Result<()> {
        let mut buffer = [0; 1 << 16];
        loop {
            let more = wanted(&self.bytes).saturating_sub(self.bytes.len()).min(buffer.len());
            if more == 0 {
                return Ok(());
            }
            match self.read(&mut buffer[..more]) {
                Ok(0) => return Ok(()),
                Ok(_) => {}
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}

impl<R: Read> Read for Recorded<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.pipe.read(out)?;
        self.bytes.extend_from_slice(&out[..len]);
        Ok(len)
    }
}

/// The first bytes of a pipe, which are kept so that they can be read again.
#[derive(Default)]
pub struct PipeStart {
    bytes: Cursor<Vec<u8>>,
    /// Bytes that are read later are kept too, up to this total length. Beyond it, all are dropped.
    pub most_kept: usize,
    has_lost_bytes: bool,
}

impl PipeStart {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { bytes: Cursor::new(bytes), ..Self::default() }
    }

    fn keep(&mut self, more: &[u8]) {
        self.has_lost_bytes |= self.bytes.get_ref().len() + more.len() > self.most_kept;
        if self.has_lost_bytes {
            self.bytes = Cursor::default();
        } else {
            self.bytes.get_mut().extend_from_slice(more);
            self.bytes.set_position(self.bytes.get_ref().len() as u64);
        }
    }

    /// Goes back to the first byte. Returns false if not all that was read has been kept.
    pub fn rewind(&mut self) -> bool {
        self.bytes.set_position(0);
        !self.has_lost_bytes
    }
}

/// A reader of a pipe that first gives the bytes that were kept of its `start`, and then the
/// `rest`.
pub struct Resumed<'a, R> {
    pub start: &'a Mutex<PipeStart>,
    pub rest: R,
}

impl<R: Read> Read for Resumed<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut start = self.start.lock().unwrap_or_else(PoisonError::into_inner);
        let kept_len = start.bytes.read(out)?;
        if kept_len > 0 {
            return Ok(kept_len);
        }
        let len = self.rest.read(out)?;
        start.keep(&out[..len]);
        Ok(len)
    }
}

impl<R: Seek> Seek for Resumed<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.rest.seek(to)
    }
}

/// A file on a failing disk. A sector that cannot be read gives zeros, as damaged data would.
pub struct PastBadSectors<R>(pub R);

impl<R: Read + Seek> Read for PastBadSectors<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        const SECTOR_LEN: u64 = 4096;
        let file = &mut self.0;
        if let Ok(len) = file.read(out) {
            return Ok(len);
        }
        // After a failure, try again with only as much as is left of the current sector.
        let position = file.stream_position()?;
        let end = file.seek(SeekFrom::End(0))?.min((position + 1).next_multiple_of(SECTOR_LEN));
        let len = out.len().min(end.saturating_sub(position) as usize);
        file.seek(SeekFrom::Start(position))?;
        if file.read_exact(&mut out[..len]).is_err() {
            out[..len].fill(0);
        }
        file.seek(SeekFrom::Start(position + len as u64))?;
        Ok(len)
    }
}

impl<R: Seek> Seek for PastBadSectors<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}
