//! Pipes, sockets and terminals.

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::time::Duration;

pub use std::os::fd::AsFd as Handle;

/// Waits for an `event` on `file`, for at most `time` if that is given. False means a timeout.
fn is_ready(file: impl Handle, event: PollFlags, time: Option<Duration>) -> bool {
    let time = time.and_then(|time| Timespec::try_from(time).ok());
    !matches!(poll(&mut [PollFd::new(&file, event)], time.as_ref()), Ok(0))
}

/// Whether `file` can be read within the `time`, or has an error to report.
pub fn is_readable(file: &File, time: Duration) -> bool {
    is_ready(file, PollFlags::IN, Some(time))
}

/// Writes some `bytes` to an unbuffered stream. Waits while that is full, even if it is
/// non-blocking.
pub fn write(mut out: impl Handle + Write, bytes: &[u8]) -> io::Result<usize> {
    loop {
        match out.write(bytes) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                is_ready(&out, PollFlags::OUT, None);
            }
            written => return written,
        }
    }
}

/// Seeks in a `file` that may be a pipe, in which case it fails.
pub fn seek(mut file: &File, to: SeekFrom) -> io::Result<u64> {
    file.seek(to)
}

/// A standard stream as a file, which has no buffer and hides no error.
pub fn file_of(stream: impl Handle) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

/// Bytes that any child process can open by a path and read from their start, while this lives.
#[cfg(target_os = "linux")]
pub struct SharedBytes(File);

#[cfg(target_os = "linux")]
impl SharedBytes {
    /// Keeps the `bytes` in memory, in a file that child processes inherit.
    pub fn new(bytes: &[u8]) -> io::Result<Self> {
        let flags = rustix::fs::MemfdFlags::empty();
        let mut file = File::from(rustix::fs::memfd_create("luisa", flags)?);
        file.write_all(bytes)?;
        Ok(Self(file))
    }

    /// On Linux, opening this path gives a new position in the file.
    pub fn path(&self) -> std::path::PathBuf {
        format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&self.0)).into()
    }
}

#[cfg(not(target_os = "linux"))]
pub use crate::system::named_bytes::SharedBytes;
