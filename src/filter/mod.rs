//! Filters: reversible reshaping of a block into streams that compress better.
//!
//! A filter has two halves. Its [`Inverse`] joins the streams again, and is part of the format.
//! [`Filter`] adds what only an encoder needs: splitting, and telling which data suits it.

mod binary;
mod containers;
mod decimal;
mod general;
mod packed;
mod parts;
mod patch;
pub mod probe;
pub mod reference;
pub mod registry;
pub mod scout;
pub mod splice;
mod text;
pub mod unpacker;

use crate::codec::row::Choice;
use crate::error::{Error, Result, ensure};
use probe::{Fit, Probe};
use reference::{Index, Old};
use splice::Splice;
use std::ops::Range;
use unpacker::Unpacker;

/// What a stream holds. A level chooses methods by this. A decoder never needs to know it.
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
    Values,
    /// Long text of four letters.
    Sequence,
    /// Small numbers with a skew, each in a byte.
    Keys,
    /// Bits that no method could shorten.
    Noise,
}

/// One of the parts that a filter splits a block into.
pub struct Stream {
    pub kind: Kind,
    pub bytes: Vec<u8>,
    /// Where each file or array lies, in a stream of [`Kind::Files`] or [`Kind::Arrays`].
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

impl Stream {
    /// For how many bytes it counts in its filter's decoding cost. Text is only copied, many bytes
    /// at a time.
    pub fn join_work(&self) -> usize {
        let is_copied = matches!(self.kind, Kind::Values | Kind::Sequence | Kind::List);
        if is_copied { self.bytes.len() / 10 } else { self.bytes.len() }
    }
}

impl AsRef<[u8]> for Stream {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// What a filter's scan has found in a block.
#[derive(Default)]
pub struct Scan {
    /// Where the large files lie, if the block is an archive.
    pub large_files: Vec<Range<usize>>,
    /// True if the block is an archive of many files, so that no one sample speaks for all of it.
    pub has_many_files: bool,
    /// The block with the regions that the filter knows taken out, if there are enough of them.
    pub carved: Option<Carved>,
    /// True if the scan saw a sign that the block may be smaller without this filter.
    pub may_lose: bool,
}

/// A block that has had some regions carved out of it.
pub struct Carved {
    /// The last stream is what is left of the block. The others describe the regions.
    pub streams: Vec<Stream>,
    /// Where the regions lay, in order.
    pub removed: Vec<Range<usize>>,
}

/// Two blocks of the same family, such as two CSV files with the same columns, may be filtered as
/// one. The default is the family of data with no known shape.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Family(pub u64);

/// What a filter or a method may use beside the block itself. Writer and reader must have the same
/// reference and dictionary.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    /// An older version of the data, in a patch.
    pub reference: Option<&'a Old>,
    /// What primed methods start from.
    pub dictionary: Option<&'a crate::codec::Dictionary>,
    /// Finds strings in the reference. Only an encoder has it.
    pub index: Option<&'a Index>,
    /// Where the block starts in the new data. Only an encoder needs it.
    pub offset: u64,
}

/// One way to split a block into copies from the reference, and new bytes.
pub struct Alignment<'a> {
    /// The parts of the block that are not copied.
    pub new_parts: Vec<Range<usize>>,
    /// Makes the streams. That takes time, so it waits until this alignment is tried.
    pub split: Box<dyn Fn() -> Option<Vec<Stream>> + Sync + 'a>,
}

/// The ways to split a block by the reference that are worth a try.
#[derive(Default)]
pub struct Alignments<'a> {
    /// The likeliest to win comes first.
    pub ways: Vec<Alignment<'a>>,
    /// True if so little is copied that the block may be smaller without the reference.
    pub may_lose: bool,
    /// About how many bytes of the block are in the reference, chance matches aside.
    pub found: usize,
}

/// The decoding half of a filter, with its options set. All of it is part of the format.
pub trait Inverse: Send + Sync {
    /// Restores a block of `len` bytes. Damaged streams give an error, or no more than about
    /// `len` bytes.
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>>;

    /// As [`Inverse::join`]. A filter that uses the `context` overrides this.
    fn join_with(&self, streams: &[Vec<u8>], len: usize, _context: Context) -> Result<Vec<u8>> {
        self.join(streams, len)
    }

    /// The same filter, if it can join in place.
    fn as_splice(&self) -> Option<&dyn Splice> {
        None
    }

    /// True if it joins only with a reference. A method spec cannot name such a filter.
    fn needs_reference(&self) -> bool {
        false
    }

    /// True if it unpacks another program's format. The count of nested filters then starts
    /// afresh beneath it.
    fn unpacks(&self) -> bool {
        false
    }

    /// Its streams together may be this many times as long as the block, plus a little.
    fn growth(&self) -> usize {
        2
    }

    /// An upper bound on what splitting or joining any `len` bytes allocates, beyond the block and
    /// the streams.
    fn memory(&self, _len: usize) -> usize {
        0
    }

    /// A closer bound than [`Inverse::memory`], for joining streams of these lengths.
    fn join_memory(&self, _stream_lens: &[usize], len: usize) -> usize {
        self.memory(len)
    }
}

/// A filter with its options set. It is exact on every input, however unlike its shape.
///
/// Only [`Filter::split`] is required. The planner finds a filter's data in one of four ways, and a
/// filter implements those that suit it: a scan, a probe, an unpacker, or alignments.
pub trait Filter: Inverse {
    /// Splits any block into streams.
    fn split(&self, block: &[u8]) -> Vec<Stream>;

    /// As [`Filter::split`], but gives none if the streams would not be worth their time.
    fn split_if_worthwhile(&self, block: &[u8]) -> Option<Vec<Stream>> {
        Some(self.split(block))
    }

    /// Splits a block at `places` that the caller has chosen, if the filter can cut anywhere. The
    /// last streams are then those places. Any other filter chooses its own.
    fn split_at(&self, block: &[u8], _places: &[Range<usize>]) -> Vec<Stream> {
        self.split(block)
    }

    /// Looks for regions that it knows, wherever they lie. `is_joined` is true for a block that was
    /// joined from several because they repeat one another.
    fn scan(&self, _block: &[u8], _is_joined: bool) -> Scan {
        Scan::default()
    }

    /// How well it suits a block, judged by a sample. None if it does not suit.
    fn probe(&self, _probe: &Probe) -> Option<Fit> {
        None
    }

    /// The family of a block, if it can tell one.
    fn family(&self, _block: &[u8]) -> Option<Family> {
        None
    }

    /// True if its gain rests on one shape throughout, as a table's does. Such data is best
    /// filtered whole, and apart from other files.
    fn needs_one_shape(&self) -> bool {
        true
    }

    /// A fresh unpacker, for a filter that [unpacks](Inverse::unpacks).
    fn unpacker(&self) -> Option<Box<dyn Unpacker>> {
        None
    }

    /// True if `block` has something that it would unpack, or decode into data that may be packed.
    fn finds_packed_data(&self, _block: &[u8]) -> bool {
        false
    }

    /// The ways to split `block`, a stream of this `kind`, by the reference of the `context`.
    fn align<'a>(&self, _block: &'a [u8], _kind: Kind, _context: Context<'a>) -> Alignments<'a> {
        Alignments::default()
    }

    /// The most bytes in the streams of [`Filter::split`], if that is less than its growth allows.
    fn most_split_len(&self, _len: usize) -> usize {
        usize::MAX
    }

    /// The most bytes in the streams of [`Filter::split_if_worthwhile`].
    fn most_worthwhile_len(&self, len: usize) -> usize {
        self.most_split_len(len)
    }

    /// A closer bound than [`Inverse::memory`], for splitting any `len` bytes.
    fn most_split_memory(&self, len: usize) -> usize {
        self.memory(len)
    }

    /// A closer bound still, for splitting this `block`.
    fn split_memory(&self, block: &[u8]) -> usize {
        self.most_split_memory(block.len())
    }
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
