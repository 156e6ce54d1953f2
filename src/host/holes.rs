//! Writing and finding the holes of sparse files: long runs of zeros that take no room on the disk.

use crate::system::holes::next_data;
use crate::system::status::Status;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;

/// Holes are made of aligned chunks of this length. Shorter holes would only fragment a file.
const CHUNK_LEN: usize = 16 << 10;

/// Appends a prefix of `bytes` to `file`, and returns its length. A run of zeros becomes a hole,
/// and anything else is passed to `write`. `offset` is how much of the data came before `bytes`.
pub fn write_some(
    file: &File,
    offset: u64,
    bytes: &[u8],
    write: impl FnOnce(&[u8]) -> io::Result<usize>,
) -> io::Result<usize> {
    static ZEROS: [u8; CHUNK_LEN] = [0; CHUNK_LEN];
    let to_boundary = CHUNK_LEN - (offset % CHUNK_LEN as u64) as usize;
    let (first, rest) = bytes.split_at(bytes.len().min(to_boundary));
    let is_hole = ZEROS.starts_with(first);
    let mut len = first.len();
    for chunk in rest.chunks(CHUNK_LEN) {
        if ZEROS.starts_with(chunk) != is_hole {
            break;
        }
        len += chunk.len();
    }
    // If the hole cannot be made, writing the zeros either works or fails with the real cause.
    if is_hole && skip(file, len as u64).is_ok() {
        return Ok(len);
    }
    write(&bytes[..len])
}

/// Adds a hole of `len` bytes at the end of `file`.
pub fn skip(mut file: &File, len: u64) -> io::Result<()> {
    let end = file.stream_position()?.saturating_add(len);
    file.set_len(end)?;
    file.seek(SeekFrom::Start(end)).map(drop)
}

/// The parts of a sparse `file` that hold all its data. If there would be more than `most_parts`,
/// the last one runs to the end of the file. Returns `None` if the holes come to fewer than
/// `least_saved` bytes, or if the file system does not tell where they are.
pub fn data_in(
    file: &File,
    status: &Status,
    most_parts: usize,
    least_saved: u64,
) -> Option<Vec<Range<u64>>> {
    let len = status.len;
    if status.allocated.saturating_add(least_saved) > len {
        return None;
    }
    let mut parts = Vec::new();
    let mut position = 0;
    while let Some(part) = next_data(file, position).ok()?
        && part.start < len
    {
        let end = if parts.len() + 1 == most_parts { len } else { part.end };
        position = end.clamp(part.start + 1, len);
        parts.push(part.start..position);
    }
    let data_len: u64 = parts.iter().map(|part| part.end - part.start).sum();
    if data_len + least_saved <= len { Some(parts) } else { None }
}
