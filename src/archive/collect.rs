//! Finding the files that go into an archive, and the names that they get there.

use super::{Excluded, RECORD, Report};
use crate::host::paths::is_same_file;
use crate::host::warning::warning;
use anyhow::Result;
use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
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

/// Everything under `paths`, which start from `base`, but the archive's `own` files and the `excluded`: each folder,
/// then its contents by name.
pub fn collect(
    base: &Path,
    paths: &[PathBuf],
    own: &[Metadata],
    excluded: Excluded,
    report: Report,
) -> Vec<Found> {
    let mut pending: Vec<_> =
        paths.iter().rev().map(|path| (base.join(path), member_name(path), true)).collect();
    let (mut found, mut names) = (Vec::new(), HashSet::new());
    let prefix = base.join("");
    while let Some((path, name, was_named)) = pending.pop() {
        // As in tar, a pattern is held against the name as it was typed.
        let typed = path.as_os_str().as_bytes().strip_prefix(prefix.as_os_str().as_bytes());
        if excluded.has(typed.map_or(&path, |typed| OsStr::from_bytes(typed).as_ref())) {
            continue;
        }
        let mut visit = || {
            let metadata = if was_named {
                path.symlink_metadata()?
            } else {
                unless_vanished(path.symlink_metadata())?
            };
            if own.iter().any(|own| is_same_file(own, &metadata))
                || !names.insert((name.clone(), metadata.ino()))
            {
                return Ok(());
            }
            let is_folder = metadata.is_dir();
            found.push(Found { path: path.clone(), name: name.clone(), metadata });
            if is_folder {
                let listed = fs::read_dir(&path)
                    .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
                let mut children: Vec<_> = unless_vanished(listed)?;
                children.sort();
                pending.extend(
                    children.iter().rev().map(|child| (path.join(child), name.join(child), false)),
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
