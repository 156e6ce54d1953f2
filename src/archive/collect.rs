//! Finding the files that go into an archive, and the names that they get there.

use super::{Excluded, RECORD, Report, Root};
use crate::host::ledger::identity;
use crate::host::paths::is_same_file;
use crate::host::warning::warning;
use anyhow::Result;
use std::collections::HashMap;
use std::fs::{self, Metadata};
use std::io;
use std::path::{Component, Path, PathBuf};

pub struct Found {
    pub path: PathBuf,
    pub name: PathBuf,
    /// As it was when it was found. It may be otherwise when its turn comes.
    pub metadata: Metadata,
}

/// The name under which `path` is stored: what follows its root or its last `..`.
fn member_name(path: &Path) -> PathBuf {
    let inner = path.components().rev().take_while(|part| matches!(part, Component::Normal(_)));
    inner.collect::<Vec<_>>().into_iter().rev().collect()
}

/// For a file that was there a moment ago, being gone is only worth a warning.
pub fn unless_vanished<T>(result: io::Result<T>) -> Result<T> {
    match result {
        Err(error)
            if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) =>
        {
            warning("vanished before it could be read -- left out")
        }
        result => Ok(result?),
    }
}

/// Everything under `roots` but the archive's `own` files and the `excluded`: each folder, then its
/// contents by name.
pub fn collect(
    roots: &[Root],
    own: &[Metadata],
    excluded: &Excluded,
    report: Report,
) -> Vec<Found> {
    let mut pending: Vec<_> =
        roots.iter().rev().map(|root| (root, root.name.clone(), member_name(&root.name))).collect();
    let (mut found, mut names) = (Vec::new(), HashMap::new());
    while let Some((root, typed, name)) = pending.pop() {
        // As in tar, a pattern is held against the name as it was typed.
        if excluded.has(&typed) {
            continue;
        }
        let (path, was_named) = (root.folder.join(&typed), typed == root.name);
        let mut visit = || {
            let metadata = if was_named {
                path.symlink_metadata()?
            } else {
                unless_vanished(path.symlink_metadata())?
            };
            if own.iter().any(|own| is_same_file(own, &metadata)) {
                return Ok(());
            }
            let enters = metadata.is_dir() && root.is_recursive;
            let was_entered =
                names.entry((name.clone(), identity(&metadata))).or_insert_with(|| {
                    found.push(Found { path: path.clone(), name: name.clone(), metadata });
                    false
                });
            if enters && !std::mem::replace(was_entered, true) {
                let listed = fs::read_dir(&path)
                    .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
                let mut children: Vec<_> = unless_vanished(listed)?;
                children.sort();
                pending.extend(
                    children.iter().rev().map(|child| (root, typed.join(child), name.join(child))),
                );
            }
            Ok(())
        };
        report(&path, visit());
    }
    found
}

/// About how long the tar of these files is.
pub fn tar_len(found: &[Found]) -> u64 {
    found
        .iter()
        .map(|found| 2 * RECORD + if found.metadata.is_file() { found.metadata.len() } else { 0 })
        .sum()
}
