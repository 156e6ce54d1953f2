//! Readers of a part of a file, and of a pipe whose start has been looked at.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

/// Where a seek leads from a `position`, in something whose `len` can be asked for.
pub fn sought(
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

/// A regular file, with a position of its own.
pub struct At<'a>(&'a File, u64);

impl<'a> At<'a> {
    pub fn new(file: &'a File) -> Self {
        Self(file, 0)
    }
}

impl Read for At<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        luisa::system::files::read_at(self.0, out, self.1).inspect(|&read| self.1 += read as u64)
    }
}

impl Seek for At<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        sought(to, self.1, || Ok(self.0.metadata()?.len())).inspect(|&position| self.1 = position)
    }
}

/// A file from some `start` on.
pub struct After<R> {
    pub file: R,
    pub start: u64,
}

impl<R: Read + Seek> Read for After<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.stream_position()?;
        self.file.read(out)
    }
}

impl<R: Seek> Seek for After<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        if self.file.stream_position()? < self.start {
            self.file.seek(SeekFrom::Start(self.start))?;
        }
        let to = if let SeekFrom::Start(position) = to {
            SeekFrom::Start(position.saturating_add(self.start))
        } else {
            to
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

    /// Reads until it has as many bytes as are `wanted` in view of those so far, or all.
    pub fn read_up_to(&mut self, wanted: impl Fn(&[u8]) -> usize) -> io::Result<()> {
        let mut room = [0; 1 << 16];
        while let more @ 1.. = wanted(&self.bytes).saturating_sub(self.bytes.len()).min(room.len())
        {
            match self.read(&mut room[..more]) {
                Ok(0) => break,
                Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }
}

impl<R: Read> Read for Recorded<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.pipe.read(out).inspect(|&read| self.bytes.extend_from_slice(&out[..read]))
    }
}

/// The first bytes of a pipe, which are kept so that they can be read again.
#[derive(Default)]
pub struct PipeStart {
    bytes: Cursor<Vec<u8>>,
    /// Later bytes are kept too, up to this length in all.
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

/// The `rest` of a pipe, after what was kept of its `start`.
pub struct Resumed<'a, R> {
    pub start: &'a Mutex<PipeStart>,
    pub rest: R,
}

impl<R: Read> Read for Resumed<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut start = self.start.lock().unwrap_or_else(PoisonError::into_inner);
        match start.bytes.read(out)? {
            0 => self.rest.read(out).inspect(|&len| start.keep(&out[..len])),
            len => Ok(len),
        }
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
