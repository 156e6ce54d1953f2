//! Filters: reversible reshaping of a block into streams that compress better.

pub mod collate;
pub mod columns;
mod differences;
mod lines;
pub mod members;
mod mtf;
mod numbers;
mod rle;
pub mod sorted;
pub mod utf16;
pub mod x86;

use crate::codec::Method;
use crate::codec::registry::method;
use crate::codec::row::{Choice, Row};
use crate::error::{Error, Result, ensure};
use crate::meter;
use std::borrow::Cow;

/// A filter with its options set. It is exact on every input, however unlike its shape.
pub trait Filter: Send + Sync {
    fn split(&self, block: &[u8]) -> Vec<Vec<u8>>;

    /// Restores a block of `len` bytes. Any streams give at most about that, or an error.
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>>;

    /// An upper bound on what either direction allocates beyond the block and the streams.
    fn memory(&self, _len: usize) -> usize {
        0
    }

    /// As [`Filter::memory`], for joining streams of these lengths.
    fn join_memory(&self, _stream_lens: &[usize], len: usize) -> usize {
        self.memory(len)
    }
}

/// A filter of the registry with its options.
pub type FilterChoice = Choice<dyn Filter>;

/// Ids from here up are filters; those below are methods.
pub const FIRST_FILTER_ID: u8 = 128;

/// Every filter. A released id keeps its meaning for ever.
pub static FILTERS: &[Row<dyn Filter>] = &[
    Row {
        name: "sorted",
        id: 128,
        summary: "lists: shared prefixes dropped, and gaps between numbers",
        knobs: &[],
        build: |_| Box::new(sorted::Sorted),
    },
    Row {
        name: "columns",
        id: 129,
        summary: "delimited tables: each column its own way",
        knobs: &[],
        build: |_| Box::new(columns::Columns),
    },
    Row {
        name: "utf16",
        id: 130,
        summary: "UTF-16 text as bytes",
        knobs: &[],
        build: |_| Box::new(utf16::Utf16),
    },
    Row {
        name: "members",
        id: 131,
        summary: "the large members of a tar, each on its own",
        knobs: &[],
        build: |_| Box::new(members::Members),
    },
    Row {
        name: "x86",
        id: 132,
        summary: "x86 calls and jumps as absolute addresses",
        knobs: &[],
        build: |_| Box::new(x86::X86),
    },
    Row {
        name: "mtf",
        id: 133,
        summary: "move-to-front: recent bytes become small numbers",
        knobs: &[],
        build: |_| Box::new(mtf::MoveToFront),
    },
    Row { name: "rle", id: 134, summary: "run lengths", knobs: rle::KNOBS, build: rle::build },
    Row {
        name: "collate",
        id: 135,
        summary: "a list in a locale's order, or reversed, into byte order",
        knobs: &[],
        build: |_| Box::new(collate::Collate),
    },
];

/// The filter that a spec written in this program names.
pub fn filter(spec: &str) -> FilterChoice {
    FilterChoice::parse(spec, FILTERS, "filter", &[]).expect("the spec is valid")
}

/// About `len` bytes of `block`, from three places, in whole lines where it has lines.
pub fn sample(block: &[u8], len: usize) -> Cow<'_, [u8]> {
    const PIECES: usize = 3;
    if block.len() <= len {
        return block.into();
    }
    let pieces = (0..PIECES).map(|index| {
        let piece = &block[block.len() / PIECES * index + (block.len() - len) / PIECES / 2..]
            [..len / PIECES];
        match (memchr::memchr(b'\n', piece), memchr::memrchr(b'\n', piece)) {
            (Some(first), Some(last)) if last - first > piece.len() / 4 => &piece[first + 1..=last],
            _ => piece,
        }
    });
    pieces.collect::<Vec<_>>().concat().into()
}

/// What `bytes` come to under `method`, in a trial that does not count as progress.
pub fn size_under(method: Method, bytes: &[u8]) -> usize {
    meter::aside(|| method.build().encode(bytes)).len()
}

/// What `bytes` compress to by block sorting: the scales on which choices are weighed.
pub fn trial_size(bytes: &[u8]) -> usize {
    const TOO_SHORT_TO_CODE: usize = 8;
    match bytes.len() {
        len @ ..TOO_SHORT_TO_CODE => len,
        len => size_under(method("bwt"), bytes).min(len),
    }
}

fn append_within(out: &mut Vec<u8>, bytes: &[u8], limit: usize) -> Result<()> {
    ensure(out.len() + bytes.len() <= limit, "a filter's output is too long")?;
    out.extend_from_slice(bytes);
    Ok(())
}

fn only_stream(streams: &[Vec<u8>]) -> Result<&[u8]> {
    match streams {
        [stream] => Ok(stream),
        _ => Err(Error::Damaged("a filter has the wrong number of streams")),
    }
}
