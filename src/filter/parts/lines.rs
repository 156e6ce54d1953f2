//! Splits text into lines and joins them again. A line may end in LF, CRLF, NUL or CR.

use crate::entropy::bytes::ByteReader;
use crate::error::{Result, ensure};
use crate::filter::append_within;
use crate::machine::memory;

const ENDS: [&[u8]; 4] = [b"\n", b"\r\n", b"\0", b"\r"];

/// What stands between two lines: an index into [`ENDS`].
#[derive(Clone, Copy)]
pub struct LineEnd(u8);

impl LineEnd {
    /// Finds the line end that closes the most non-empty lines of `sample`.
    pub fn find(sample: &[u8]) -> Self {
        let score = |end: &Self| {
            let closed = end.lines(sample).filter(|line| !line.is_empty()).count();
            // CR and LF each close every line that CRLF does, so CRLF wins with nine tenths of
            // their count.
            closed * if end.bytes().len() == 2 { 10 } else { 9 }
        };
        (0..ENDS.len() as u8).rev().map(Self).max_by_key(score).unwrap_or(Self(0))
    }

    pub fn bytes(self) -> &'static [u8] {
        ENDS[usize::from(self.0)]
    }

    /// The lines of `text`. After a final line end comes one more, which is empty.
    pub fn lines(self, text: &[u8]) -> impl Iterator<Item = &[u8]> {
        let end = self.bytes();
        let after_last_byte = memchr::memchr_iter(end[end.len() - 1], text).map(|last| last + 1);
        let next_starts = after_last_byte.filter(move |&next| text[..next].ends_with(end));
        next_starts.chain([text.len() + end.len()]).scan(0, move |start, next| {
            Some(&text[std::mem::replace(start, next)..next - end.len()])
        })
    }

    pub fn write(self, out: &mut Vec<u8>) {
        out.push(self.0);
    }

    pub fn read(reader: &mut ByteReader) -> Result<Self> {
        let index = reader.byte()?;
        ensure(usize::from(index) < ENDS.len(), "an unknown line end")?;
        Ok(Self(index))
    }
}

/// Puts a block of a known length together from its lines.
pub struct Joiner {
    /// Every line gets an end, and the last one's is taken off again.
    block: Vec<u8>,
    end: &'static [u8],
    limit: usize,
}

impl Joiner {
    pub fn new(end: LineEnd, len: usize) -> Self {
        let limit = len + end.bytes().len();
        Self { block: memory::reserved(limit), end: end.bytes(), limit }
    }

    pub fn put(&mut self, line: &[u8]) -> Result<()> {
        append_within(&mut self.block, line, self.limit)?;
        append_within(&mut self.block, self.end, self.limit)
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.block.truncate(self.block.len().saturating_sub(self.end.len()));
        self.block
    }
}
