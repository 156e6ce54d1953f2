//! Reading the first bytes of a file, to tell its format.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// This many bytes tell the format of a file, and whether it is a tar.
const START_LEN: u64 = 512;

/// Enough of the first bytes of a `reader` to tell their format.
pub fn start_of(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    reader.take(START_LEN).read_to_end(&mut start)?;
    Ok(start)
}

/// The [start](start_of) of the file at `path`, if that is a readable regular file.
pub fn start_of_file(path: &Path) -> Option<Vec<u8>> {
    if !path.is_file() {
        return None;
    }
    start_of(File::open(path).ok()?).ok()
}
