//! Pipes, sockets and terminals, which may keep us waiting, and may have been left non-blocking.

use super::process;
use crate::system::pipes::{self, Handle, is_readable};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::time::Duration;

/// A wait is broken off after the first of these, and after twice as long each time up to the second.
const PAUSES: [Duration; 2] = [Duration::from_millis(2), Duration::from_millis(200)];

/// Reports an interruption whenever it has had to wait, which lets its reader pass on what has
/// been finished meanwhile.
pub struct Patient<'a> {
    file: &'a File,
    /// There is none until it has made its first report.
    pause: Option<Duration>,
}

impl<'a> Patient<'a> {
    pub fn new(file: &'a File) -> Self {
        Self { file, pause: None }
    }
}

impl Read for Patient<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if let Some(pause) = self.pause.replace(PAUSES[0]) {
            if is_readable(self.file, Duration::ZERO) {
                match self.file.read(out) {
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                    read => return read,
                }
            }
            is_readable(self.file, pause);
            self.pause = Some(PAUSES[1].min(2 * pause));
        }
        Err(io::ErrorKind::Interrupted.into())
    }
}

impl Seek for Patient<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        pipes::seek(self.file, to)
    }
}

/// Writes to something with no buffer, and waits while it is full.
pub struct Persistent<F>(pub F);

impl<F: Handle + Write> Write for Persistent<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        pipes::write(&mut self.0, bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes some of the command's output. If nobody reads it any more, the command ends at once, as
/// cat does, unless it was started with that signal ignored.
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

/// Unlike [`io::stdout`], it has no buffer and hides no error.
pub fn stdout_file() -> io::Result<File> {
    pipes::file_of(io::stdout())
}
