//! Making and finding the holes of sparse files.

use std::fs::{File, Metadata};
use std::io::Seek;
use std::ops::Range;

/// Whether `file` stands at its end and is written there, so that what is passed over reads as zeros.
pub fn may_get_holes(mut file: &File) -> bool {
    let appends = |flags: rustix::fs::OFlags| flags.contains(rustix::fs::OFlags::APPEND);
    let len = file.metadata().ok().filter(Metadata::is_file).map(|metadata| metadata.len());
    len.is_some()
        && len == file.stream_position().ok()
        && !rustix::fs::fcntl_getfl(file).is_ok_and(appends)
}

/// The first stretch of data in `file` from a `position` on. Fails if the file system does not tell.
pub fn next_data(file: &File, position: u64) -> std::io::Result<Option<Range<u64>>> {
    use rustix::fs::{SeekFrom, seek};
    match seek(file, SeekFrom::Data(position)) {
        Err(rustix::io::Errno::NXIO) => Ok(None),
        start => Ok(Some(start?..seek(file, SeekFrom::Hole(start?))?)),
    }
}
