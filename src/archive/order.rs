//! The order of the members under [`Options::fast_decode`](crate::Options::fast_decode).
//!
//! Files that are sorted by likeness hop between folders, and no single place for a folder's own
//! member then suits every tar:
//!
//! - GNU tar sets a folder's time and mode as soon as it meets a member outside that folder. So the
//!   folder must come after its files.
//! - GNU tar makes a symbolic link that leads upwards only at the very end. It delays the folder's
//!   time and mode until then only if the folder came just before the link.
//! - bsdtar, unless root runs it, leaves the mode of an existing folder alone. So a private folder
//!   must come before its files. That also keeps others out while the files are written.
//!
//! The members are therefore written in three parts:
//!
//! 1. The *head*, in the order given, has all that depends on that order, and the folders that it
//!    lies in. See `Tree::belongs_in_head`.
//! 2. The other regular files, sorted by likeness.
//! 3. The *tail* has the other folders, each after those within it. A folder of the head is
//!    repeated here if anything was made in it since, because that has changed its time.
//!
//! ```text
//! tree    t/  t/a.txt  t/doc/  t/doc/b.c  t/lib/  t/lib/link
//! order   t/  t/lib/  t/lib/link      t/doc/b.c  t/a.txt      t/doc/  t/
//! ```

use super::collect::Found;
use super::describe::Keeping;
use super::likeness::sort_by_likeness;
use super::parents;
use crate::host::attributes::DEFAULT_LIST;
use crate::system::extended;
use foldhash::{HashMap, HashSet};

const OWNER_WRITES: u32 = 0o200;
const OWNER_ENTERS: u32 = 0o100;
/// The modes that a new folder gets under the common umasks.
const ORDINARY_MODES: [u32; 3] = [0o755, 0o775, 0o777];

/// The keys of all the folders that the member with this `key` lies in, the innermost first. The
/// last is the empty key, which is that of the folder `.`.
fn ancestors(key: &[u8]) -> impl Iterator<Item = &[u8]> {
    let top: Option<&[u8]> = if key.is_empty() { None } else { Some(b"") };
    parents(key).rev().chain(top)
}

fn parent(key: &[u8]) -> Option<&[u8]> {
    ancestors(key).next()
}

/// The names, by their keys, that restrict the order of the members.
#[derive(Default)]
struct Tree<'a> {
    /// Folders whose mode is not one that they would get anyway.
    unusual_folders: HashSet<&'a [u8]>,
    /// Folders in which nothing may be made once tar has set their metadata. They are read-only, or
    /// have a default access list that a later file would inherit.
    closed_folders: HashSet<&'a [u8]>,
    /// Names at and under which the order must stay as it is. Each is a folder that its owner may
    /// not enter, or a name that stands for several things, of which the later must win.
    fixed_subtrees: HashSet<&'a [u8]>,
}

impl<'a> Tree<'a> {
    fn of(files: &[&'a Found], keeping: Keeping) -> Self {
        let mut tree = Self { fixed_subtrees: contested_names(files), ..Self::default() };
        // A reproducible archive gives every folder the same, ordinary mode.
        if !keeping.is_reproducible() {
            for folder in files.iter().filter(|file| file.status.is_dir()) {
                tree.note_folder(folder, keeping);
            }
        }
        tree
    }

    fn note_folder(&mut self, folder: &'a Found, keeping: Keeping) {
        let mode = folder.status.mode;
        let has_default_list = keeping == Keeping::All
            && matches!(extended::get_at(&folder.path, DEFAULT_LIST), Ok(Some(_)));
        if !ORDINARY_MODES.contains(&mode) {
            self.unusual_folders.insert(folder.key());
        }
        if mode & OWNER_WRITES == 0 || has_default_list {
            self.closed_folders.insert(folder.key());
        }
        if mode & OWNER_ENTERS == 0 {
            self.fixed_subtrees.insert(folder.key());
        }
    }

    fn belongs_in_head(&self, file: &Found) -> bool {
        let key = file.key();
        let is_link_or_special = !file.status.is_file() && !file.status.is_dir();
        is_link_or_special
            || self.unusual_folders.contains(key)
            || parent(key).is_some_and(|folder| self.closed_folders.contains(folder))
            || ancestors(key).chain([key]).any(|name| self.fixed_subtrees.contains(name))
    }
}

/// The keys that are used more than once, and at least once for something other than a folder.
fn contested_names<'a>(files: &[&'a Found]) -> HashSet<&'a [u8]> {
    let mut folders = HashSet::default();
    let mut counts = HashMap::<&[u8], usize>::default();
    for file in files {
        folders.extend(parents(file.key()));
        if file.status.is_dir() {
            folders.insert(file.key());
        } else {
            *counts.entry(file.key()).or_default() += 1;
        }
    }
    counts.retain(|key, count| *count > 1 || folders.contains(key));
    counts.into_keys().collect()
}

/// The `files` in the order that they are to be stored in. A folder may come twice.
pub fn for_fast_decoding<'a>(files: &[&'a Found], keeping: Keeping) -> Vec<&'a Found> {
    let tree = Tree::of(files, keeping);
    let mut head_names = HashSet::default();
    for file in files.iter().filter(|file| tree.belongs_in_head(file)) {
        head_names.insert(file.key());
        head_names.extend(ancestors(file.key()));
    }

    let mut head = Vec::new();
    let mut regular_files = Vec::new();
    let mut changed_after_head = HashSet::default();
    for &file in files {
        if head_names.contains(file.key()) {
            head.push(file);
            continue;
        }
        changed_after_head.extend(ancestors(file.key()).find(|name| head_names.contains(name)));
        if !file.status.is_dir() {
            regular_files.push(file);
        }
    }
    sort_by_likeness(&mut regular_files);

    let mut tail = Vec::new();
    for &folder in files.iter().filter(|file| file.status.is_dir()) {
        if !head_names.contains(folder.key()) || changed_after_head.contains(folder.key()) {
            tail.push(folder);
        }
    }
    // The sort is stable, so of two folders with one name the later still comes last.
    tail.sort_by(|one, other| other.name.cmp(&one.name));
    [head, regular_files, tail].concat()
}
