//! Hard links that are extracted without the member that has their data.
//!
//! By the time that such a link is met, its data has gone by. So it is put aside, and a second
//! pass over the archive extracts the data under the link's name.

use luisa::archive::{Cause, Entry, HardLinks, Kind};
use std::collections::{BTreeMap, HashSet};
use std::path::{Component, Path, PathBuf};

pub struct LoneLink<'a> {
    pub entry: Entry,
    /// The folder that it is extracted into.
    pub folder: &'a Path,
}

impl LoneLink<'_> {
    /// The error for a link whose data is not in the archive.
    pub fn failure(&self) -> anyhow::Error {
        Cause::LinkWithoutData(self.entry.link.clone()).into()
    }
}

#[derive(Default)]
pub struct LoneLinks<'a> {
    /// It has been told of every member of the archive so far, wanted or not.
    pub members: HardLinks,
    /// By their plain names.
    waiting: BTreeMap<PathBuf, LoneLink<'a>>,
    /// The plain names whose data has gone to standard output.
    printed: HashSet<PathBuf>,
}

/// `name` without a leading `./`. Paths compare equal whatever other dots and slashes they have.
fn plain(name: &Path) -> PathBuf {
    name.components().filter(|&part| part != Component::CurDir).collect()
}

/// The name that `entry` is a hard link to, if it is one.
pub fn link_of(entry: &Entry) -> Option<&Path> {
    (entry.kind == Kind::HardLink).then_some(&entry.link)
}

impl<'a> LoneLinks<'a> {
    pub fn put_aside(&mut self, entry: &Entry, folder: &'a Path) {
        self.waiting.insert(plain(&entry.name), LoneLink { entry: entry.clone(), folder });
    }

    /// Forgets any link of this `name`, as a later member takes its place.
    pub fn forget(&mut self, name: &Path) {
        if !self.waiting.is_empty() {
            self.waiting.remove(&plain(name));
        }
    }

    /// For an `entry` that goes to standard output. As in tar, a hard link gives nothing there if
    /// its data has been given already. Any other is put aside.
    pub fn note_printed(&mut self, entry: &Entry, folder: &'a Path) {
        if link_of(entry).is_some_and(|link| !self.printed.contains(&plain(link))) {
            self.put_aside(entry, folder);
        } else {
            self.printed.insert(plain(&entry.name));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Takes all that were put aside, by the index of the member that has their data, if any has.
    pub fn take(&mut self) -> BTreeMap<Option<usize>, Vec<LoneLink<'a>>> {
        let mut by_data = BTreeMap::<_, Vec<_>>::new();
        for link in std::mem::take(&mut self.waiting).into_values() {
            by_data.entry(self.members.data_of(&link.entry.name)).or_default().push(link);
        }
        by_data
    }
}
