//! Pipes, sockets and terminals.

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::time::Duration;

pub use std::os::fd::AsFd as Handle;

fn is_ready(file: impl Handle, event: PollFlags, time: Option<Duration>) -> bool {
    let time = time.and_then(|time| Timespec::try_from(time).ok());
    !matches!(poll(&mut [PollFd::new(&file, event)], time.as_ref()), Ok(0))
}

/// Whether `file` can be read within the `time`, or has an error to report.
pub fn is_readable(file: &File, time: Duration) -> bool {
    is_ready(file, PollFlags::IN, Some(time))
}

/// Writes some `bytes` to something with no buffer. If that was left non-blocking, it waits while it is full.
pub fn write(mut out: impl Handle + Write, bytes: &[u8]) -> io::Result<usize> {
    loop {
        match out.write(bytes) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                _ = is_ready(&out, PollFlags::OUT, None)
            }
            written => return written,
        }
    }
}

/// Fails for a pipe.
pub fn seek(mut file: &File, to: SeekFrom) -> io::Result<u64> {
    file.seek(to)
}

/// A standard stream as a file, which has no buffer and hides no error.
pub fn file_of(stream: impl Handle) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}
