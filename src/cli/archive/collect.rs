//! Finding the files that go into an archive, and the names that they get there.

use crate::cli::args::Args;
use crate::cli::output::stdout_file;
use crate::cli::paths::is_same_file;
use crate::cli::report::{self, warning};
use crate::cli::volumes;
use std::collections::HashSet;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Component, Path, PathBuf};

pub struct Found {
    pub path: PathBuf,
    pub name: PathBuf,
    pub metadata: Metadata,
}

/// The name under which `path` is stored: what follows its root or its last `..`.
fn member_name(path: &Path) -> PathBuf {
    let inner = path.components().rev().take_while(|part| matches!(part, Component::Normal(_)));
    inner.collect::<Vec<_>>().into_iter().rev().collect()
}

/// Everything under `paths` but the archive itself: each folder, then its contents by name.
pub fn collect(args: &Args, archive: &Path, paths: &[PathBuf]) -> Vec<Found> {
    let volumes = volumes::numbers(archive)
        .unwrap_or_default()
        .into_iter()
        .map(|number| volumes::name(archive, number));
    let own = volumes
        .chain([archive.to_owned()])
        .map(fs::metadata)
        .chain([stdout_file().and_then(|file| file.metadata())]);
    let own: Vec<Metadata> = own.flatten().filter(Metadata::is_file).collect();
    let base = args.directory.clone().unwrap_or_default();
    let mut pending: Vec<_> =
        paths.iter().rev().map(|path| (base.join(path), member_name(path))).collect();
    let (mut found, mut names) = (Vec::new(), HashSet::new());
    while let Some((path, name)) = pending.pop() {
        let mut visit = || {
            let metadata = path.symlink_metadata()?;
            if own.iter().any(|own| is_same_file(own, &metadata))
                || !names.insert((name.clone(), metadata.ino()))
            {
                return Ok(());
            } else if metadata.file_type().is_socket() {
                return warning("is a socket -- ignored");
            } else if metadata.is_file() {
                File::open(&path)?;
            } else if metadata.is_dir() {
                let mut children = fs::read_dir(&path)?
                    .map(|entry| Ok(entry?.file_name()))
                    .collect::<io::Result<Vec<_>>>()?;
                children.sort();
                pending.extend(
                    children.iter().rev().map(|child| (path.join(child), name.join(child))),
                );
            }
            found.push(Found { path: path.clone(), name: name.clone(), metadata });
            Ok(())
        };
        report::outcome(Some(&path), visit());
    }
    found
}
