//! Filters: reversible reshaping of a block into streams that compress better.

mod binary;
pub mod containers;
mod general;
pub mod packed;
mod parts;
pub mod patch;
pub mod probe;
pub mod registry;
pub mod text;

use crate::codec::DecodeOnly;
use crate::codec::row::Choice;
use crate::error::{Error, Result, ensure};
use packed::{Lead, Room, Unpacked};
use probe::{Doubt, Fit, Probe};
use std::ops::Range;

/// What a stream holds. A level chooses methods by this; a decoder needs to know none of it.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Kind {
    /// Data in its own right, which another filter may suit.
    Block,
    /// Whole files, which every scanner should see.
    Files,
    /// Arrays that each have a shape of their own, with other data between them.
    Arrays,
    /// Lines in byte order.
    List,
    /// Data that no filter suits.
    Plain,
    /// Parts of a program.
    Code,
    /// Text, keys or both, in a filter's own layout.
    Reshaped,
    /// Values of records, one after another.
    Text,
    /// Long text of four letters.
    Sequence,
    /// Small numbers with a skew, each in a byte.
    Keys,
    /// Bits that no method could shorten.
    Bits,
}

pub struct Stream {
    pub kind: Kind,
    pub bytes: Vec<u8>,
    /// Where each lies, if it is files or arrays.
    pub files: Vec<Range<usize>>,
}

impl Kind {
    pub fn of(self, bytes: Vec<u8>) -> Stream {
        Stream { kind: self, bytes, files: Vec::new() }
    }

    fn of_files(self, bytes: Vec<u8>, files: Vec<Range<usize>>) -> Stream {
        Stream { kind: self, bytes, files }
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

/// What a filter has found in a block.
#[derive(Default)]
pub struct Scan {
    /// Where the large files lie that the block is made of, and whether there are many files in all.
    pub members: Vec<Range<usize>>,
    pub is_mixed: bool,
    /// There is none if that would not pay.
    pub peeled: Option<Peeled>,
    /// Whether the block may well do better as it is.
    pub is_doubtful: bool,
}

/// A block that has been split. The last stream is all that is left of it, without the `removed` parts.
pub struct Peeled {
    pub streams: Vec<Stream>,
    pub removed: Vec<Range<usize>>,
}

/// Something that two blocks share if they may be filtered as one. The default is that of no known shape.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Family(pub u64);

/// A filter with its options set. It is exact on every input, however unlike its shape.
pub trait Filter: Send + Sync {
    /// Looks for regions that it knows, wherever they are. A block that `is_long` is several joined.
    fn scan(&self, _block: &[u8], _is_long: bool) -> Scan {
        Scan::default()
    }

    /// Whether it [unpacks](Filter::unpack) in place of a scan. The count of nested filters then starts afresh beneath
    /// it, which is part of the format.
    fn unpacks(&self) -> bool {
        false
    }

    /// Unpacks as much at the start of `block` as there is `room` for, and moves the `lead` past it.
    fn unpack(&self, _block: &[u8], _lead: &mut Lead, _room: Room) -> Option<Unpacked> {
        None
    }

    /// The family of a block, if it can tell one.
    fn family(&self, _block: &[u8]) -> Option<Family> {
        None
    }

    /// Whether its gain rests on one shape throughout, so that what has it is best filtered alone and whole.
    fn needs_one_shape(&self) -> bool {
        true
    }

    /// When its result deserves a second opinion, if ever.
    fn doubt(&self) -> Option<Doubt> {
        None
    }

    /// How well it suits a block, if at all. `auto` never chooses a filter that has no probe.
    fn probe(&self, _probe: &Probe) -> Option<Fit> {
        None
    }

    fn split(&self, block: &[u8]) -> Vec<Stream>;

    /// Restores a block of `len` bytes. Any streams give at most about that, or an error.
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>>;

    /// How many times its input's length its streams may have together, and a little. This is part of the format.
    fn growth(&self) -> usize {
        2
    }

    /// The most that the streams of [`Filter::split`] have together, if that is less than its growth allows.
    fn most_split_len(&self, _len: usize) -> usize {
        usize::MAX
    }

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

impl<F: Filter> Filter for DecodeOnly<F> {
    fn split(&self, _block: &[u8]) -> Vec<Stream> {
        unreachable!("this build only decodes")
    }

    fn unpacks(&self) -> bool {
        self.0.unpacks()
    }

    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        self.0.join(streams, len)
    }

    fn growth(&self) -> usize {
        self.0.growth()
    }

    fn join_memory(&self, stream_lens: &[usize], len: usize) -> usize {
        self.0.join_memory(stream_lens, len)
    }
}

fn boxed(filter: impl Filter + 'static) -> Box<dyn Filter> {
    if cfg!(luisa_decode_only) { Box::new(DecodeOnly(filter)) } else { Box::new(filter) }
}

/// A filter of the registry with its options.
pub type FilterChoice = Choice<dyn Filter>;

/// Ids from here up are filters; those below are methods.
pub const FIRST_FILTER_ID: u8 = 128;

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
