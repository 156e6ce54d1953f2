//! Many files in one stream: a standard tar inside, with a list of its members as the note.

mod catalog;
mod collect;
mod create;
mod extract;
mod read;
mod target;
mod write;

pub use catalog::Catalog;
pub use create::{create, rewrite};
pub use extract::extract;

use super::report::{self, Name};
use anyhow::{Result, anyhow};
use std::path::{Component, Path, PathBuf};

/// A tar is made of records of this size.
const RECORD: u64 = 512;

/// `path` without `.` parts, or a doubled or final slash: the form in which names are compared.
fn plain(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != Component::CurDir).collect()
}

/// The members that the user named. A folder stands for all that is in it.
struct Selection {
    names: Vec<(PathBuf, bool)>,
}

impl Selection {
    fn new(names: &[PathBuf]) -> Self {
        let mut names: Vec<_> = names.iter().map(|name| (plain(name), false)).collect();
        names.sort();
        names.dedup();
        Self { names }
    }

    /// Whether `member` is named, which is noted.
    fn has(&mut self, member: &Path) -> bool {
        let mut is_named = false;
        for name in plain(member).ancestors() {
            if let Ok(found) = self.names.binary_search_by(|(named, _)| named.as_path().cmp(name)) {
                (self.names[found].1, is_named) = (true, true);
            }
        }
        is_named
    }

    /// Reports the names that no member had, and fails if there are any.
    fn finish(self) -> Result<()> {
        let mut unfound = self
            .names
            .into_iter()
            .filter(|(_, found)| !found)
            .map(|(name, _)| anyhow!("{}: not found in the archive", Name(&name)));
        let last = unfound.next_back();
        unfound.for_each(|error| report::outcome(None, Err(error)));
        last.map_or(Ok(()), Err)
    }
}
