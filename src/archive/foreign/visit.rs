//! What the readers of zip and 7z offer, and what they need from their caller.

use super::super::{Entry, Reader, Report};
use anyhow::Result;
use std::io::BufRead;

/// A zip or a 7z whose directory has been read.
pub trait ForeignArchive {
    /// Every member, in order, from the directory alone. Only [`ForeignArchive::read`] gives the
    /// target of a symbolic link, which is stored as its data. The times of a zip are rough here.
    fn entries(&self) -> Box<dyn Iterator<Item = Entry> + '_>;

    /// As [`ForeignArchive::entries`], with exact times. For a zip, that takes a seek to each
    /// member.
    fn entries_with_exact_times(&mut self) -> Box<dyn Iterator<Item = Entry> + '_> {
        self.entries()
    }

    /// Visits the wanted members, in order.
    fn read(&mut self, visitor: Visitor) -> Result<()>;

    /// Whether members are passed over because a later one has the same name.
    fn has_duplicate_names(&self) -> bool {
        false
    }
}

/// Does the work on one member, whose data is in the reader.
type Visit<'a> = &'a mut dyn FnMut(&Entry, &mut Reader<&mut dyn BufRead>) -> Result<()>;

/// What [`ForeignArchive::read`] does with the members.
pub struct Visitor<'a> {
    /// Tells whether a member is to be read.
    pub wants: &'a mut dyn FnMut(&Entry) -> bool,
    /// Is called for each wanted member. An error ends the reading of the whole archive, so it
    /// should itself report one that affects only this member.
    pub visit: Visit<'a>,
    /// Is told of each wanted member that cannot be visited.
    pub report: Report<'a>,
}

/// Once it is parsed, an ordinary directory takes at most this many times its length in memory.
#[cfg(feature = "zip-7z")]
pub const DIRECTORY_EXPANSION: u64 = 8;

/// What reading an archive may use.
#[derive(Clone, Copy)]
pub struct ReadOptions {
    /// The limit on memory. It limits the directory, and the decoder of each member, separately.
    pub memory: u64,
    /// Gives the password. It is called only if one is needed, and then for each member or block.
    pub password: fn() -> Result<String>,
}
