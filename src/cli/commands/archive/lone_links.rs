//! Lone links: hard links that are extracted without the member that has their data.
//!
//! By the time that such a link is met, the member with its data has been passed over. So the link
//! is put aside, and a second pass over the archive extracts the data under the link's name.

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

/// Lone links, grouped by the index of the member that has their data. The key is `None` for links
/// whose data is in no member.
pub type LinksByData<'a> = BTreeMap<Option<usize>, Vec<LoneLink<'a>>>;

#[derive(Default)]
pub struct LoneLinks<'a> {
    /// Finds the member that has the data of a link. It is told of every member of the archive so
    /// far, wanted or not.
    pub members: HardLinks,
    /// The links that were put aside, by their normalised names.
    waiting: BTreeMap<PathBuf, LoneLink<'a>>,
    /// The normalised names of the members whose data has gone to standard output.
    printed: HashSet<PathBuf>,
}

/// `name` without a leading `./`. Paths compare equal whatever other dots and slashes they have.
fn normalised(name: &Path) -> PathBuf {
    name.components().filter(|&part| part != Component::CurDir).collect()
}

/// The name that `entry` is a hard link to, if it is one.
pub fn link_of(entry: &Entry) -> Option<&Path> {
    if entry.kind == Kind::HardLink { Some(&entry.link) } else { None }
}

impl<'a> LoneLinks<'a> {
    pub fn put_aside(&mut self, entry: &Entry, folder: &'a Path) {
        self.waiting.insert(normalised(&entry.name), LoneLink { entry: entry.clone(), folder });
    }

    /// Forgets any link of this `name`, as a later member takes its place.
    pub fn forget(&mut self, name: &Path) {
        if !self.waiting.is_empty() {
            self.waiting.remove(&normalised(name));
        }
    }

    /// Records that `entry` went to standard output. As in tar, a hard link prints nothing there if
    /// its data has been printed already. Any other hard link is put aside.
    pub fn note_printed(&mut self, entry: &Entry, folder: &'a Path) {
        if link_of(entry).is_some_and(|link| !self.printed.contains(&normalised(link))) {
            self.put_aside(entry, folder);
        } else {
            self.printed.insert(normalised(&entry.name));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Removes and returns all the links that were put aside.
    pub fn take(&mut self) -> LinksByData<'a> {
        let mut by_data = LinksByData::new();
        for link in std::mem::take(&mut self.waiting).into_values() {
            by_data.entry(self.members.data_of(&link.entry.name)).or_default().push(link);
        }
        by_data
    }
}
