//! Holes: long runs of zeros that take no room in a file.

use crate::system::holes::next_data;
use crate::system::status::Status;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;

/// Zeros are passed over in aligned stretches of this length. Shorter holes would only break a file up.
const STRETCH: usize = 16 << 10;

/// Writes some of `bytes`, which go at the end of `file` and `offset` into the data. A run of zeros
/// becomes a hole, and anything else is passed to `write`.
pub fn write_some(
    file: &File,
    offset: u64,
    bytes: &[u8],
    write: impl FnOnce(&[u8]) -> io::Result<usize>,
) -> io::Result<usize> {
    static ZEROS: [u8; STRETCH] = [0; STRETCH];
    let (first, rest) =
        bytes.split_at(bytes.len().min(STRETCH - (offset % STRETCH as u64) as usize));
    let is_hole = ZEROS.starts_with(first);
    let alike = rest.chunks(STRETCH).take_while(|stretch| ZEROS.starts_with(stretch) == is_hole);
    let len = first.len() + alike.map(<[u8]>::len).sum::<usize>();
    // Where a file cannot be made longer that way, the write says why or does as well.
    if is_hole && skip(file, len as u64).is_ok() { Ok(len) } else { write(&bytes[..len]) }
}

/// Adds a hole of `len` bytes at the end of `file`.
pub fn skip(mut file: &File, len: u64) -> io::Result<()> {
    let end = file.stream_position()?.saturating_add(len);
    file.set_len(end)?;
    file.seek(SeekFrom::Start(end)).map(drop)
}

/// Up to `most` parts of `file` that hold all its data, unless its holes come to less than `worth` bytes.
pub fn data_in(file: &File, status: &Status, most: usize, worth: u64) -> Option<Vec<Range<u64>>> {
    let (len, mut parts) = (status.len, Vec::<Range<u64>>::new());
    if status.allocated.saturating_add(worth) > len {
        return None;
    }
    while let Some(part) = next_data(file, parts.last().map_or(0, |part| part.end)).ok()?
        && part.start < len
    {
        let end = if parts.len() + 1 == most { len } else { part.end };
        parts.push(part.start..end.clamp(part.start + 1, len));
    }
    (parts.iter().map(|part| part.end - part.start).sum::<u64>() + worth <= len).then_some(parts)
}
