//! Moving bytes, with each failure blamed on the right side.

use super::waiting::{stdout_file, write_output};
use crate::Error;
use anyhow::Result;
use std::io::{self, BufRead, BufReader, Read};

const READ_SIZE: usize = 128 << 10;

pub fn buffered<R: Read>(reader: R) -> BufReader<R> {
    BufReader::with_capacity(READ_SIZE, reader)
}

/// As [`buffered`], for a reader of about `len` bytes. A buffer has to be cleared before its first use.
pub fn buffered_for<R: Read>(len: Option<u64>, reader: R) -> BufReader<R> {
    BufReader::with_capacity(
        len.map_or(READ_SIZE, |len| len.clamp(4096, READ_SIZE as u64) as usize),
        reader,
    )
}

/// Passes everything in `reader` to `take`, a piece at a time. An empty piece says that the
/// reader is still waiting.
pub fn pump(reader: &mut impl BufRead, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    loop {
        let len = match reader.fill_buf() {
            Ok([]) => return Ok(()),
            Ok(piece) => take(piece).map(|()| piece.len())?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => take(&[]).map(|()| 0)?,
            Err(error) => return Err(Error::from(error).into()),
        };
        reader.consume(len);
    }
}

/// Names a failure of the output as such; the message otherwise blames the input.
pub fn blame_output(error: impl Into<Error>) -> anyhow::Error {
    match error.into() {
        Error::Io(error) => anyhow::Error::new(error).context("write error"),
        error => error.into(),
    }
}

pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let (stdout, mut rest) = (stdout_file().map_err(blame_output)?, text.as_ref());
    while !rest.is_empty() {
        match write_output(&stdout, rest) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            written => rest = &rest[written.map_err(blame_output)?..],
        }
    }
    Ok(())
}
