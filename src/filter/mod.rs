//! Filters: reversible reshaping of a block into streams that compress better.

mod collate;
mod columns;
mod delta;
mod differences;
pub mod fields;
mod lines;
pub mod members;
mod mtf;
mod numbers;
mod pattern;
mod pools;
pub mod probe;
pub mod repeats;
mod rle;
mod sorted;
pub mod tar;
mod tokens;
mod utf16;
pub mod words;
mod x86;

use crate::codec::row::{Choice, Known, Row};
use crate::error::{Error, Result, ensure};
use probe::{Fit, Probe};

/// What a stream holds. A level chooses methods by this; a decoder needs to know none of it.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Kind {
    /// Data in its own right, which another filter may suit.
    Block,
    /// Lines in byte order.
    List,
    /// Data that no filter suits.
    Plain,
    /// Machine code.
    Code,
    /// Text, keys or both, in a filter's own layout.
    Reshaped,
    /// Values of records, one after another.
    Text,
    /// Small numbers with a skew, each in a byte.
    Keys,
    /// Bits that no method could shorten.
    Bits,
}

pub struct Stream {
    pub kind: Kind,
    pub bytes: Vec<u8>,
}

impl Kind {
    fn of(self, bytes: Vec<u8>) -> Stream {
        Stream { kind: self, bytes }
    }

    fn of_each(self, streams: impl IntoIterator<Item = Vec<u8>>) -> Vec<Stream> {
        streams.into_iter().map(|bytes| self.of(bytes)).collect()
    }
}

impl AsRef<[u8]> for Stream {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// A filter with its options set. It is exact on every input, however unlike its shape.
pub trait Filter: Send + Sync {
    /// How well it suits a block, if at all. `auto` never chooses a filter that has no probe.
    fn probe(&self, _probe: &Probe) -> Option<Fit> {
        None
    }

    fn split(&self, block: &[u8]) -> Vec<Stream>;

    /// Restores a block of `len` bytes. Any streams give at most about that, or an error.
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>>;

    /// An upper bound on what either direction allocates beyond the block and the streams.
    fn memory(&self, _len: usize) -> usize {
        0
    }

    /// As [`Filter::memory`], for splitting.
    fn most_split_memory(&self, len: usize) -> usize {
        self.memory(len)
    }

    /// As [`Filter::memory`], for splitting this block.
    fn split_memory(&self, block: &[u8]) -> usize {
        self.most_split_memory(block.len())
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
    Row {
        name: "fields",
        id: 136,
        summary: "records (CSV, JSON, XML, SQL, logs): each field its own way",
        knobs: fields::KNOBS,
        build: fields::build,
    },
    Row {
        name: "tar",
        id: 137,
        summary: "the headers of a tar apart from its contents",
        knobs: &[],
        build: |_| Box::new(tar::Tar),
    },
    Row {
        name: "repeats",
        id: 138,
        summary: "long repeats taken out, at any distance",
        knobs: &[],
        build: |_| Box::new(repeats::Repeats),
    },
    Row {
        name: "numbers",
        id: 139,
        summary: "binary arrays (sound, pixels, floats, fixed-width records), predicted",
        knobs: numbers::KNOBS,
        build: numbers::build,
    },
    Row {
        name: "delta",
        id: 140,
        summary: "each byte less the one a record before it",
        knobs: &[],
        build: |_| Box::new(delta::Delta),
    },
    Row {
        name: "words",
        id: 141,
        summary: "text: frequent words as codes of one or two bytes",
        knobs: &[],
        build: |_| Box::new(words::Words),
    },
];

/// The filter that a spec written in this program names.
pub fn filter(spec: &'static str) -> FilterChoice {
    thread_local!(static KNOWN: Known<dyn Filter> = const { Known::new() });
    KNOWN.with(|known| known.get(spec, FILTERS))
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
