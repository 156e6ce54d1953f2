//! Opens the archive that an edit starts from, and reads single members of it.

use super::catalog::{Catalog, Member};
use super::cause::{Cause, EditFault};
use super::entry::{Entry, Kind};
use super::hard_links::data_members;
use super::read::Reader;
use super::{END_MARKER, RECORD};
use crate::{Decoder, Dictionary, Error, Resources};
use anyhow::{Result, bail};
use std::collections::VecDeque;
use std::io::{Read, Seek};

/// An archive that is to be edited. It is only read.
pub struct OldArchive<F> {
    /// Returns a new reader of the archive, at its start.
    pub open: F,
    pub resources: Resources,
    dictionary: Option<Dictionary>,
    pub catalog: Catalog,
    /// For each member, the one that has its data. See [`HardLinks`](super::HardLinks).
    pub data_members: Vec<Option<usize>>,
    /// The offset in the tar just after the end marker.
    pub after_end: u64,
}

/// What a tar holds.
struct Listing {
    catalog: Catalog,
    /// The offset just after the end marker.
    after_end: u64,
}

/// Lists a tar by decoding all of it.
fn scan(decoder: Decoder<impl Read>) -> Result<Listing> {
    let mut tar = Reader::new(decoder);
    let mut catalog = Catalog::default();
    loop {
        let entry = match tar.next_entry() {
            // Damaged parity is reported only after all the data has been read, so it counts as the
            // end. The new archive gets parity of its own.
            Err(error) if matches!(error.downcast_ref(), Some(Error::DamagedParity)) => None,
            entry => entry?,
        };
        let Some(entry) = entry else { return Ok(Listing { catalog, after_end: tar.start() }) };
        // An edit leaves no end marker between two tars, so a global header would apply to both.
        let follows_end_marker = tar.start() != catalog.end();
        if catalog.has_globals && follows_end_marker {
            bail!(Cause::UnsafeEdit(EditFault::JoinedAfterGlobalHeader));
        }
        catalog.has_globals = tar.has_globals;
        let end = (tar.position() + entry.stored).next_multiple_of(RECORD);
        catalog.members.push(Member::of(&entry, tar.start()..end));
    }
}

impl<R: Read + Seek, F: Fn() -> R> OldArchive<F> {
    /// Lists the archive from its catalog if that has a seal, and otherwise by decoding it.
    pub fn open(open: F, resources: Resources, dictionary: Option<Dictionary>) -> Result<Self> {
        // A damaged catalog does no harm, since the members can be listed without it.
        let Listing { catalog, after_end } = match Catalog::read(open()).unwrap_or(None) {
            Some(catalog) if catalog.seal.is_some() => {
                let after_end = catalog.end() + END_MARKER.len() as u64;
                Listing { catalog, after_end }
            }
            unsealed => {
                let decoder = Decoder::with_resources(open(), resources).accepting_plain();
                let mut scanned = scan(decoder.with_dictionary(dictionary.clone()))?;
                if let Some(unsealed) = unsealed {
                    scanned.catalog.block_size = unsealed.block_size;
                    scanned.catalog.fast_decode = unsealed.fast_decode;
                }
                scanned
            }
        };
        let data_members = data_members(&catalog.members);
        Ok(Self { open, resources, dictionary, catalog, data_members, after_end })
    }

    /// A reader of only the members with these `indexes`, which must be in ascending order.
    pub fn reader_of(&self, mut indexes: Vec<usize>) -> Result<SomeMembers<R>> {
        if self.catalog.has_globals {
            // What a global header says is known only to a reader that has passed it.
            indexes = (0..indexes.last().map_or(0, |last| last + 1)).collect();
        }
        let spans = indexes.iter().map(|&index| self.catalog.members[index].span.clone());
        let decoder = Decoder::ranges((self.open)(), spans, self.resources)?.accepting_plain();
        let tar = Reader::new(decoder.with_dictionary(self.dictionary.clone()));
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
            let entry = self.tar.next_entry()?.ok_or(Cause::CatalogMismatch)?;
            if self.coming.pop_front() == Some(index) {
                return Ok(entry);
            }
        }
    }
}
