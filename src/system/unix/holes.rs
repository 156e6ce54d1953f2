//! Making and finding the holes of sparse files.

use rustix::fs::{OFlags, SeekFrom, fcntl_getfl, seek};
use std::fs::File;
use std::io::Seek;
use std::ops::Range;

/// Whether seeking forward in `file` leaves a hole that reads as zeros. For that it must be a
/// regular file, stand at its end, and not be in append mode.
pub fn may_get_holes(mut file: &File) -> bool {
    let Ok(metadata) = file.metadata() else { return false };
    metadata.is_file()
        && file.stream_position().is_ok_and(|position| position == metadata.len())
        && !fcntl_getfl(file).is_ok_and(|flags| flags.contains(OFlags::APPEND))
}

/// The first range of data in `file` from `position` on. Fails if the file system does not tell.
pub fn next_data(file: &File, position: u64) -> std::io::Result<Option<Range<u64>>> {
    let start = match seek(file, SeekFrom::Data(position)) {
        Ok(start) => start,
        Err(rustix::io::Errno::NXIO) => return Ok(None),
        Err(error) => return Err(error.into()),
    };
    let end = seek(file, SeekFrom::Hole(start))?;
    Ok(Some(start..end))
}
