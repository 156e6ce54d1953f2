//! Pipes and consoles. Bytes pass as they are, with no change to the ends of lines.

use std::fs::File;
use std::io::{self, IsTerminal, SeekFrom, Write};
use std::os::windows::io::AsRawHandle;
use std::ptr::null_mut;
use std::time::{Duration, Instant};
use windows_sys::Win32::System::Pipes::PeekNamedPipe;

pub use std::os::windows::io::AsHandle as Handle;

/// Whether `file` can be read within the `time`, or has an error to report. Nothing can wait for a pipe here, so it is asked again and again.
pub fn is_readable(file: &File, time: Duration) -> bool {
    /// A pipe holds little, so a quick writer is mostly about to fill it again.
    const BUSY: Duration = Duration::from_millis(1);
    let (start, mut len) = (Instant::now(), 0);
    // SAFETY: the call only fills in `len`.
    while unsafe {
        PeekNamedPipe(file.as_raw_handle(), null_mut(), 0, null_mut(), &mut len, null_mut())
    } != 0
        && len == 0
    {
        match start.elapsed() {
            waited if waited >= time => return false,
            waited if waited < BUSY => std::thread::yield_now(),
            _ => std::thread::sleep(BUSY),
        }
    }
    true
}

/// Writes some `bytes` to something with no buffer. A console would take them for its code page, so it is given text.
pub fn write(mut out: impl Handle + Write, bytes: &[u8]) -> io::Result<usize> {
    let is_console = out.as_handle().is_terminal() && io::stdout().is_terminal();
    match is_console.then(|| bytes.utf8_chunks().next()).flatten() {
        Some(chunk) if !chunk.valid().is_empty() => {
            let mut console = io::stdout().lock();
            console
                .write_all(chunk.valid().as_bytes())
                .and_then(|()| console.flush())
                .map(|()| chunk.valid().len())
        }
        _ => out.write(bytes),
    }
}

/// The system would pretend that it worked.
pub fn seek(_file: &File, _to: SeekFrom) -> io::Result<u64> {
    Err(io::ErrorKind::NotSeekable.into())
}

/// A standard stream as a file, which has no buffer and hides no error.
pub fn file_of(stream: impl Handle) -> io::Result<File> {
    Ok(stream.as_handle().try_clone_to_owned()?.into())
}

pub use crate::system::named_bytes::SharedBytes;
