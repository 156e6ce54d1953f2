//! Finding the files that go into an archive, and the names that they get there.

use super::{Excluded, RECORD, Report, Root, WalkRules, joined};
use crate::host::walk::{PartialListing, Walk};
use crate::host::warning::warning;
use crate::system::files::status_in_folder;
use crate::system::status::{HasStatus, Identity, Status};
use anyhow::{Context, Result};
use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// The name of the file that marks a folder as a cache.
const CACHE_TAG: &str = "CACHEDIR.TAG";

/// A file that is to go into an archive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found {
    /// Where the file is on the disk.
    pub path: PathBuf,
    /// The name that it will have in the archive.
    pub name: PathBuf,
    /// Its status when it was found. The file may have changed by the time that it is read.
    #[doc(hidden)]
    pub status: Status,
    /// Whether it was found by a walk that follows symbolic links.
    pub(super) is_dereferenced: bool,
}

impl Found {
    /// Whether the file, which has this `status`, may be found under other names too. As in tar,
    /// two symbolic links that are followed to one file become hard links to each other.
    pub(super) fn may_have_other_names(&self, status: &Status) -> bool {
        status.links > 1 || self.is_dereferenced
    }

    /// The [`key`](super::key) of the file's name. The name is already normalized, so its bytes
    /// serve as they are.
    pub(super) fn key(&self) -> &[u8] {
        self.name.as_os_str().as_encoded_bytes()
    }

    /// About how many bytes it takes in a tar.
    pub fn tar_len(&self) -> u64 {
        2 * RECORD + self.data_len()
    }

    /// The length of its contents, if it is a regular file, and else 0.
    #[doc(hidden)]
    pub fn data_len(&self) -> u64 {
        if self.status.is_file() { self.status.len } else { 0 }
    }
}

/// Whether `error` means that nothing is at a path.
pub fn is_gone(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

/// Turns the error for a missing file into a warning, for a file that was there a moment ago.
pub fn unless_vanished<T>(result: io::Result<T>) -> Result<T> {
    match result {
        Err(error) if is_gone(&error) => warning("vanished before it could be read -- left out"),
        result => Ok(result?),
    }
}

/// Finds everything under `roots` but the `excluded`: each folder, then its contents by name.
pub fn collect(roots: &[Root], excluded: &Excluded, report: Report) -> Vec<Found> {
    let mut collector = Collector {
        excluded,
        report,
        all: Vec::new(),
        seen: if roots.len() > 1 { Some(HashMap::new()) } else { None },
    };
    for root in roots {
        if !excluded.has(&root.name_as_given()) {
            collector.add_root(root);
        }
    }
    collector.all
}

/// The file that a walk with these `rules` has met at `path`, with this `status`.
fn found_at(path: &Path, name: PathBuf, status: Status, rules: WalkRules) -> Result<Found> {
    let mut found = Found { path: path.into(), name, status, is_dereferenced: rules.follows_links };
    if rules.follows_links && found.status.is_symlink() {
        // With the real path, no later step needs to know that there was a link.
        found.path = path.canonicalize().context("cannot follow the link")?;
        found.status = found.path.link_status()?;
    }
    Ok(found)
}

/// Whether `folder` is marked as a cache, by the Cache Directory Tagging Specification.
fn is_cache(folder: &Path) -> bool {
    const SIGNATURE: [u8; 43] = *b"Signature: 8a477f597d28d172789f06886806bc55";
    let tag = folder.join(CACHE_TAG);
    let mut start = [0; SIGNATURE.len()];
    tag.is_file()
        && File::open(tag).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == SIGNATURE
}

/// A file that the walk has come upon.
struct Entry {
    /// Its path from the folder of its root, which is spelled as the user typed it.
    typed: PathBuf,
    /// The name that it would have in the archive.
    name: PathBuf,
    status: Result<Status>,
}

/// How much of a file or a folder has been added to the list of found files.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Taken {
    Nothing,
    Itself,
    WithContents,
}

struct Collector<'a> {
    excluded: &'a Excluded,
    report: Report<'a>,
    all: Vec<Found>,
    /// What has been taken, by its name in the archive and its identity. A single root cannot lead
    /// to the same name twice, so then this is `None`.
    seen: Option<HashMap<(PathBuf, Identity), Taken>>,
}

impl Collector<'_> {
    fn add_root(&mut self, root: &Root) {
        let status = root.folder.join(&root.name).link_status().map_err(Into::into);
        let top = Entry { typed: root.name_as_given(), name: root.member_name(), status };
        let mut walk = Walk::new(vec![top], PartialListing::Discard);
        let rules = root.rules;
        let mut root_device = None;
        while let Some(Entry { typed, name, status }) = walk.next() {
            // As in tar, a pattern is matched against the name as it was typed.
            if !walk.is_at_root() && self.excluded.has(&typed) {
                continue;
            }
            let path = root.folder.join(&typed);
            let found = match status.and_then(|status| found_at(&path, name, status, rules)) {
                Ok(found) => found,
                Err(error) => {
                    (self.report)(&path, Err(error));
                    continue;
                }
            };
            let identity @ (device, _) = found.status.identity;
            if rules.follows_links && found.status.is_dir() && walk.closes_loop(identity) {
                (self.report)(&path, warning("leads to a folder that it lies in -- left out"));
                continue;
            }
            let is_on_other_file_system =
                *root_device.get_or_insert(device) != device && rules.stays_on_file_system;
            let wants_contents =
                found.status.is_dir() && root.is_recursive && !is_on_other_file_system;
            let wanted = if wants_contents { Taken::WithContents } else { Taken::Itself };
            let taken_before = self.mark_taken(&found, wanted);
            if wants_contents && taken_before != Taken::WithContents {
                self.enter(&mut walk, &found, &typed, rules);
            }
            if taken_before == Taken::Nothing {
                self.all.push(found);
            }
        }
    }

    /// Has the `walk` go through the contents of its current entry, a `folder` with this `typed`
    /// path.
    fn enter(&self, walk: &mut Walk<Entry>, folder: &Found, typed: &Path, rules: WalkRules) {
        let child = |name: &OsStr, status| Entry {
            typed: joined(typed, name),
            name: joined(&folder.name, name),
            status: unless_vanished(status),
        };
        if rules.skips_caches && is_cache(&folder.path) {
            walk.push_child(child(CACHE_TAG.as_ref(), folder.path.join(CACHE_TAG).link_status()));
            return;
        }
        let listed =
            walk.enter(&folder.path, |name, listed| Ok(child(name, status_in_folder(listed))));
        if let Err(error) = unless_vanished(listed) {
            (self.report)(&folder.path, Err(error));
        }
    }

    /// Records how much of `found` is `taken` now, and returns how much had been taken before.
    fn mark_taken(&mut self, found: &Found, taken: Taken) -> Taken {
        let Some(seen) = &mut self.seen else { return Taken::Nothing };
        let key = (found.name.clone(), found.status.identity);
        let so_far = seen.entry(key).or_insert(Taken::Nothing);
        let before = *so_far;
        *so_far = before.max(taken);
        before
    }
}
