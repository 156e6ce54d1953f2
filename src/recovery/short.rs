//! Tells whether a stream in the short form is intact. Its head has too weak a check for that, so
//! the stream is decoded.

use crate::codec::Dictionary;
use crate::error::{Error, Result};
use crate::format::reader::{ReadBlock, StreamReader};
use crate::format::short::{MAX_HEAD_LEN, ShortHead};
use crate::format::source::Source;
use std::io::Read;

/// What was made of the bytes at some position.
pub enum Short {
    /// No head of a short stream starts there.
    Absent,
    Damaged(ShortHead),
    Intact {
        head: ShortHead,
        original: Vec<u8>,
    },
}

/// Tries to decode a short stream at the position of `source`, and consumes nothing.
pub fn try_short<R: Read>(
    source: &mut Source<R>,
    memory_limit: u64,
    dictionary: Option<&Dictionary>,
) -> Result<Short> {
    let Ok(head) = ShortHead::parse(source.peek(MAX_HEAD_LEN)?) else { return Ok(Short::Absent) };
    match decode(source.peek(head.stream_len())?, memory_limit, dictionary) {
        Ok(original) => Ok(Short::Intact { head, original }),
        Err(error @ (Error::MemoryLimit { .. } | Error::WrongDictionary { .. })) => Err(error),
        Err(_) => Ok(Short::Damaged(head)),
    }
}

fn decode(stream: &[u8], memory_limit: u64, dictionary: Option<&Dictionary>) -> Result<Vec<u8>> {
    let mut source = Source::new(stream);
    let block_head = StreamReader::begin(&mut source)?.next_block(&mut source)?;
    ReadBlock::read(&mut source, &block_head.ok_or(Error::Truncated)?, memory_limit)?
        .with_dictionary(dictionary, memory_limit)?
        .decode(None)
}
