//! Joining in place, for the filters that mostly *splice*: they put bytes between the parts of
//! their last stream.
//!
//! Such filters are often nested: `tar`, then `programs`, then `repeats`. If each filled a buffer
//! of its own, most of their time would go on faults for fresh pages. So the innermost allocates
//! for the outermost, and writes its result at the end of that buffer. The next one then finds its
//! last stream there, and spreads it out towards the start:
//!
//! ```text
//! . . . . a b c d e     the last stream, at the end of the buffer
//! H a b . . . c d e     a header is put, and two bytes are kept
//! H a b H c d e 0 0     the block
//! ```

use crate::error::{OrDamaged, Result, ensure};
use crate::machine::memory;

const TOO_LONG: &str = "a filter's output is too long";

/// The decoding half of a filter that splices.
pub trait Splice {
    /// Writes the block to `out`, which holds the last stream. `streams` are all the others.
    fn splice(&self, streams: &[Vec<u8>], out: &mut Splicer) -> Result<()>;
}

/// Writes a block from its start.
pub struct Splicer<'a> {
    block: &'a mut [u8],
    written: usize,
    /// The last stream, unless it lies at the end of `block`.
    separate_last: Option<&'a [u8]>,
    /// How much of the last stream is yet to be kept.
    left: usize,
}

impl<'a> Splicer<'a> {
    pub fn len(&self) -> usize {
        self.block.len()
    }

    pub fn written(&self) -> usize {
        self.written
    }

    /// Adds the next `len` bytes of the last stream.
    pub fn keep(&mut self, len: usize) -> Result<()> {
        ensure(len <= self.left, "a stream is cut short")?;
        let from = self.block.len() - self.left;
        match self.separate_last {
            Some(last) => {
                let kept = &last[last.len() - self.left..][..len];
                self.block[self.written..][..len].copy_from_slice(kept);
            }
            None if from == self.written => {}
            None => self.block.copy_within(from..from + len, self.written),
        }
        self.written += len;
        self.left -= len;
        Ok(())
    }

    /// Adds all that is left of the last stream.
    pub fn keep_rest(&mut self) -> Result<()> {
        self.keep(self.left)
    }

    /// Adds `len` bytes, and returns them for the caller to fill in.
    pub fn room(&mut self, len: usize) -> Result<&mut [u8]> {
        ensure(len <= self.block.len() - self.left - self.written, TOO_LONG)?;
        self.written += len;
        Ok(&mut self.block[self.written - len..self.written])
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.room(bytes.len())?.copy_from_slice(bytes);
        Ok(())
    }

    /// Adds a copy of `len` bytes from `distance` back, which may overlap itself.
    pub fn repeat(&mut self, distance: usize, len: usize) -> Result<()> {
        let mut position = self.written;
        ensure((1..=position).contains(&distance), "a repeat lies outside its block")?;
        let from = position - distance;
        self.room(len)?;
        // Each round doubles what there is to copy from.
        while position < self.written {
            let step = (position - from).min(self.written - position);
            self.block.copy_within(from..from + step, position);
            position += step;
        }
        Ok(())
    }

    fn run(mut self, filter: &dyn Splice, streams: &[Vec<u8>]) -> Result<()> {
        ensure(self.left <= self.block.len(), TOO_LONG)?;
        filter.splice(streams, &mut self)?;
        ensure(self.written == self.block.len(), "a block has the wrong length")
    }
}

/// Returns `headroom` spare bytes, and after them the block of `len` bytes that `streams` make.
pub fn join(
    filter: &dyn Splice,
    streams: &[Vec<u8>],
    headroom: usize,
    len: usize,
) -> Result<Vec<u8>> {
    let (last, others) = streams.split_last().or_damaged("a filter has no streams")?;
    let mut buffer = memory::zeroed(headroom + len);
    let block = &mut buffer[headroom..];
    Splicer { block, written: 0, separate_last: Some(last), left: last.len() }
        .run(filter, others)?;
    Ok(buffer)
}

/// Joins a `block` that ends with its own last stream, of `last_len` bytes. `streams` are the
/// others.
pub fn join_in_place(
    filter: &dyn Splice,
    streams: &[Vec<u8>],
    block: &mut [u8],
    last_len: usize,
) -> Result<()> {
    Splicer { block, written: 0, separate_last: None, left: last_len }.run(filter, streams)
}
