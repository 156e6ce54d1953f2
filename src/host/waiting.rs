//! Reading and writing pipes, sockets and terminals. These may keep us waiting, and another program
//! may have left them non-blocking.

use super::process;
use crate::system::pipes::{self, Handle, is_readable};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::time::Duration;

/// A wait for input times out after the first of these. Each further wait in a row is twice as
/// long, up to the second.
const SHORTEST_WAIT: Duration = Duration::from_millis(2);
const LONGEST_WAIT: Duration = Duration::from_millis(200);

/// A reader that fails with [`io::ErrorKind::Interrupted`] whenever it has had to wait. That lets
/// its caller write out what has been finished meanwhile, before it reads again.
pub struct PollingReader<'a> {
    file: &'a File,
    /// How long the next wait may take. It is `None` before the first read, which is interrupted
    /// at once.
    next_wait: Option<Duration>,
}

impl<'a> PollingReader<'a> {
    pub fn new(file: &'a File) -> Self {
        Self { file, next_wait: None }
    }
}

impl Read for PollingReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let Some(wait) = self.next_wait.replace(SHORTEST_WAIT) else {
            return Err(io::ErrorKind::Interrupted.into());
        };
        if is_readable(self.file, Duration::ZERO) {
            match self.file.read(out) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                read => return read,
            }
        }
        // This call is made only for its wait. The next read takes whatever has arrived.
        is_readable(self.file, wait);
        self.next_wait = Some(LONGEST_WAIT.min(2 * wait));
        Err(io::ErrorKind::Interrupted.into())
    }
}

impl Seek for PollingReader<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        pipes::seek(self.file, to)
    }
}

/// A writer to an unbuffered stream. It waits while the stream is full, even if it is non-blocking.
pub struct PollingWriter<F>(pub F);

impl<F: Handle + Write> Write for PollingWriter<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        pipes::write(&mut self.0, bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes some of the command's output. If nobody reads that any more, the command ends at once,
/// as `cat` does, unless it was started with SIGPIPE ignored.
pub fn write_output(file: &File, bytes: &[u8]) -> io::Result<usize> {
    let written = pipes::write(file, bytes);
    if let Err(error) = &written
        && error.kind() == io::ErrorKind::BrokenPipe
        && let Some(signal) = crate::system::process::signal_of_broken_pipe()
    {
        process::die_by(signal);
    }
    written
}

/// Standard output as a file. Unlike [`io::stdout`], that has no buffer and hides no error.
pub fn stdout_file() -> io::Result<File> {
    pipes::file_of(io::stdout())
}
