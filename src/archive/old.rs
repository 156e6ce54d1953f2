//! The archive that an edit starts from.

use super::catalog::{Catalog, Member};
use super::entry::{Entry, Kind};
use super::hard_links::data_members;
use super::read::Reader;
use super::{END_MARKER, RECORD};
use crate::{Decoder, Error, Resources};
use anyhow::{Context, Result, ensure};
use std::collections::VecDeque;
use std::io::{Read, Seek};

pub const NOT_AS_LISTED: &str = "the tar is not as its list of members says";

pub struct OldArchive<F> {
    /// Gives a new reader of it, at its start.
    pub open: F,
    pub resources: Resources,
    pub catalog: Catalog,
    /// For each member, the one that has its data. See [`HardLinks`](super::HardLinks).
    pub data_members: Vec<Option<usize>>,
    /// Where the bytes start that follow its end marker.
    pub after_end: u64,
}

/// The members of a tar, by decoding all of it; and where its end marker ends.
fn scan(input: impl Read, resources: Resources) -> Result<(Catalog, u64)> {
    let mut tar = Reader::new(Decoder::with_resources(input, resources));
    let mut catalog = Catalog::default();
    loop {
        let entry = match tar.next_entry() {
            // This error comes only after all the data. The new archive gets parity of its own.
            Err(error) if matches!(error.downcast_ref(), Some(Error::DamagedParity)) => None,
            entry => entry?,
        };
        let Some(entry) = entry else { return Ok((catalog, tar.start())) };
        // An edit leaves no end marker between two tars, so the header would hold for both.
        ensure!(
            !catalog.has_globals || tar.start() == catalog.end(),
            "a tar with a global header has another joined to it"
        );
        catalog.has_globals = tar.has_globals;
        let end = (tar.position() + entry.stored).next_multiple_of(RECORD);
        catalog.members.push(Member::of(&entry, tar.start()..end));
    }
}

impl<R: Read + Seek, F: Fn() -> R> OldArchive<F> {
    /// Unless the archive has a full catalog, this decodes it.
    pub fn open(open: F, resources: Resources) -> Result<Self> {
        // The members themselves are what counts, so a damaged list does no harm.
        let (catalog, after_end) = match Catalog::read(open()).unwrap_or(None) {
            Some(listed) if listed.seal.is_some() => {
                let after_end = listed.end() + END_MARKER.len() as u64;
                (listed, after_end)
            }
            listed => {
                let (mut scanned, after_end) = scan(open(), resources)?;
                scanned.block_size = listed.and_then(|listed| listed.block_size);
                (scanned, after_end)
            }
        };
        let data_members = data_members(&catalog.members);
        Ok(Self { open, resources, catalog, data_members, after_end })
    }

    /// A reader of only the members with these `indexes`, which must rise.
    pub fn reader_of(&self, mut indexes: Vec<usize>) -> Result<SomeMembers<R>> {
        if self.catalog.has_globals {
            // What a global header says is known only to a reader that has passed it.
            indexes = (0..indexes.last().map_or(0, |last| last + 1)).collect();
        }
        let spans = indexes.iter().map(|&index| self.catalog.members[index].span.clone());
        let tar = Reader::new(Decoder::ranges((self.open)(), spans, self.resources)?);
        Ok(SomeMembers { tar, coming: indexes.into() })
    }
}

impl<F> OldArchive<F> {
    pub fn members(&self) -> &[Member] {
        &self.catalog.members
    }

    /// Whether the member with this `index` is of this `kind`, or is a hard link to one that is.
    pub fn stands_for(&self, index: usize, kind: Kind) -> bool {
        self.data_members[index].is_some_and(|data| self.members()[data].is(kind))
    }
}

/// Reads some members of an archive, and decodes only the blocks that hold them.
pub struct SomeMembers<R: Read> {
    pub tar: Reader<Decoder<R>>,
    /// The indexes of the members that `tar` has yet to give.
    coming: VecDeque<usize>,
}

impl<R: Read> SomeMembers<R> {
    /// Goes on to the member with this `index`. Its data is then next in `tar`.
    pub fn entry(&mut self, index: usize) -> Result<Entry> {
        loop {
            let entry = self.tar.next_entry()?.context(NOT_AS_LISTED)?;
            if self.coming.pop_front() == Some(index) {
                return Ok(entry);
            }
        }
    }
}
