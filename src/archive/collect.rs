//! Finding the files that go into an archive, and the names that they get there.

use super::{Excluded, RECORD, Report, Root, joined};
use crate::host::warning::warning;
use crate::system::files::status_in_folder;
use crate::system::status::{HasStatus, Status};
use anyhow::Result;
use std::collections::HashMap;
use std::ffi::OsString;
use std::fs;
use std::io;
use std::path::PathBuf;

/// A file that is to go into an archive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found {
    /// Where it is.
    pub path: PathBuf,
    /// What it will be called there.
    pub name: PathBuf,
    /// As it was when it was found. It may be otherwise when its turn comes.
    #[doc(hidden)]
    pub status: Status,
}

impl Found {
    /// The [`key`](super::key) of its name, which is plain already.
    pub(super) fn key(&self) -> &[u8] {
        self.name.as_os_str().as_encoded_bytes()
    }

    /// About how many bytes it takes in a tar.
    pub fn tar_len(&self) -> u64 {
        2 * RECORD + if self.status.is_file() { self.status.len } else { 0 }
    }
}

pub fn is_gone(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

/// For a file that was there a moment ago, being gone is only worth a warning.
pub fn unless_vanished<T>(result: io::Result<T>) -> Result<T> {
    match result {
        Err(error) if is_gone(&error) => warning("vanished before it could be read -- left out"),
        result => Ok(result?),
    }
}

/// What `folder` holds, by name.
fn children(folder: &Found) -> io::Result<Vec<(OsString, io::Result<Status>)>> {
    let entries = fs::read_dir(&folder.path)?;
    let mut children: Vec<_> = entries
        .map(|entry| entry.map(|entry| (entry.file_name(), status_in_folder(&entry))))
        .collect::<io::Result<_>>()?;
    children.sort_unstable_by(|one, other| one.0.cmp(&other.0));
    Ok(children)
}

/// Everything under `roots` but the `excluded`: each folder, then its contents by name.
pub fn collect(roots: &[Root], excluded: &Excluded, report: Report) -> Vec<Found> {
    // Only two roots can lead to the same name. It is noted with whether its contents were taken.
    let (mut all, mut seen) = (Vec::new(), (roots.len() > 1).then(HashMap::new));
    for root in roots.iter().filter(|root| !excluded.has(&root.typed())) {
        let status = root.folder.join(&root.name).link_status().map_err(Into::into);
        let mut pending = vec![(root.typed(), root.member_name(), status)];
        while let Some((typed, name, status)) = pending.pop() {
            let path = root.folder.join(&typed);
            let Ok(status) = status.map_err(|error| report(&path, Err(error))) else {
                continue;
            };
            let (found, mut was_entered) = (Found { path, name, status }, None);
            let enters = found.status.is_dir() && root.is_recursive;
            if let Some(seen) = &mut seen {
                let key = (found.name.clone(), found.status.identity);
                was_entered = seen.get(&key).copied();
                seen.insert(key, enters || was_entered == Some(true));
            }
            if enters && was_entered != Some(true) {
                let listed = unless_vanished(children(&found))
                    .map_err(|error| report(&found.path, Err(error)));
                let named = listed.into_iter().flatten().rev().map(|(child, status)| {
                    (joined(&typed, &child), joined(&found.name, &child), unless_vanished(status))
                });
                // As in tar, a pattern is held against the name as it was typed.
                pending.extend(named.filter(|(typed, ..)| !excluded.has(typed)));
            }
            all.extend(was_entered.is_none().then_some(found));
        }
    }
    all
}
