//! Finding the files that go into an archive, and the names that they get there.

use super::{Excluded, RECORD, Report, Root, joined};
use crate::host::walk::{PartialListing, Walk};
use crate::host::warning::warning;
use crate::system::files::status_in_folder;
use crate::system::status::{HasStatus, Identity, Status};
use anyhow::Result;
use std::collections::HashMap;
use std::io;
use std::path::PathBuf;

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
}

impl Found {
    /// The [`key`](super::key) of the file's name. The name is already normalized, so its bytes
    /// serve as they are.
    pub(super) fn key(&self) -> &[u8] {
        self.name.as_os_str().as_encoded_bytes()
    }

    /// About how many bytes it takes in a tar.
    pub fn tar_len(&self) -> u64 {
        2 * RECORD + if self.status.is_file() { self.status.len } else { 0 }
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
        while let Some(Entry { typed, name, status }) = walk.next() {
            // As in tar, a pattern is matched against the name as it was typed.
            if !walk.is_at_root() && self.excluded.has(&typed) {
                continue;
            }
            let path = root.folder.join(&typed);
            let found = match status {
                Ok(status) => Found { path, name, status },
                Err(error) => {
                    (self.report)(&path, Err(error));
                    continue;
                }
            };
            let wants_contents = found.status.is_dir() && root.is_recursive;
            let wanted = if wants_contents { Taken::WithContents } else { Taken::Itself };
            let taken_before = self.mark_taken(&found, wanted);
            if wants_contents && taken_before != Taken::WithContents {
                let listed = walk.enter(&found.path, |child_name, child| {
                    Ok(Entry {
                        typed: joined(&typed, child_name),
                        name: joined(&found.name, child_name),
                        status: unless_vanished(status_in_folder(child)),
                    })
                });
                if let Err(error) = unless_vanished(listed) {
                    (self.report)(&found.path, Err(error));
                }
            }
            if taken_before == Taken::Nothing {
                self.all.push(found);
            }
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
