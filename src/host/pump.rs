//! Moving bytes from a reader to a writer, so that each error tells which of the two has failed.

use super::waiting::{stdout_file, write_output};
use crate::Error;
use anyhow::Result;
use std::io::{self, BufRead, BufReader, Read};

const READ_SIZE: usize = 128 << 10;

pub fn buffered<R: Read>(reader: R) -> BufReader<R> {
    BufReader::with_capacity(READ_SIZE, reader)
}

/// As [`buffered`], for a reader of about `len` bytes. A buffer is zeroed before its first use, so
/// a short input is read faster with a short one.
pub fn buffered_for<R: Read>(len: Option<u64>, reader: R) -> BufReader<R> {
    let capacity = match len {
        Some(len) => len.clamp(4096, READ_SIZE as u64) as usize,
        None => READ_SIZE,
    };
    BufReader::with_capacity(capacity, reader)
}

/// Passes everything in `reader` to `take`, a piece at a time. An empty piece says that the
/// reader is still waiting.
pub fn pump(reader: &mut impl BufRead, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    loop {
        let piece = match reader.fill_buf() {
            Ok([]) => return Ok(()),
            Ok(piece) => piece,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => &[],
            Err(error) => return Err(Error::from(error).into()),
        };
        take(piece)?;
        let len = piece.len();
        reader.consume(len);
    }
}

/// Marks an I/O error as a "write error". Without that, its message would blame the input.
pub fn blame_output(error: impl Into<Error>) -> anyhow::Error {
    match error.into() {
        Error::Io(error) => anyhow::Error::new(error).context("write error"),
        error => error.into(),
    }
}

/// Writes all of `text` to standard output, with no buffer.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let stdout = stdout_file().map_err(blame_output)?;
    let mut rest = text.as_ref();
    while !rest.is_empty() {
        match write_output(&stdout, rest) {
            Ok(written) => rest = &rest[written..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(blame_output(error)),
        }
    }
    Ok(())
}
