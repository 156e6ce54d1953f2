//! Pipes and consoles. Bytes pass as they are, with no change to the ends of lines.

use std::fs::File;
use std::io::{self, IsTerminal, SeekFrom, Write};
use std::os::windows::io::AsRawHandle;
use std::ptr::null_mut;
use std::time::{Duration, Instant};
use windows_sys::Win32::System::Pipes::PeekNamedPipe;

pub use std::os::windows::io::AsHandle as Handle;

/// Whether `file` can be read within the `time`, or has an error to report. Windows cannot wait for
/// a pipe, so this polls it.
pub fn is_readable(file: &File, time: Duration) -> bool {
    /// Polling does not sleep for this long, as a pipe holds little and a quick writer refills it.
    const BUSY: Duration = Duration::from_millis(1);
    let start = Instant::now();
    let mut len = 0;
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

/// Writes some `bytes` to an unbuffered stream. A console would read raw bytes in its own code
/// page, so it is given text instead.
pub fn write(mut out: impl Handle + Write, bytes: &[u8]) -> io::Result<usize> {
    let is_console = out.as_handle().is_terminal() && io::stdout().is_terminal();
    let first_chunk = if is_console { bytes.utf8_chunks().next() } else { None };
    match first_chunk {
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

/// Always fails, because Windows would pretend that a seek in a pipe has worked.
pub fn seek(_file: &File, _to: SeekFrom) -> io::Result<u64> {
    Err(io::ErrorKind::NotSeekable.into())
}

/// A standard stream as a file, which has no buffer and hides no error.
pub fn file_of(stream: impl Handle) -> io::Result<File> {
    Ok(stream.as_handle().try_clone_to_owned()?.into())
}

pub use crate::system::named_bytes::SharedBytes;
