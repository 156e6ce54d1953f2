//! The folder that an archive is extracted into.
//!
//! Every path is walked one part at a time from that folder's descriptor, refusing links, so no
//! name and no link, in the archive or already on the disk, can lead outside it.

use crate::cli::process;
use crate::cli::report::{Name, Warning};
use anyhow::{Context, Result, bail, ensure};
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;
use std::cell::RefCell;
use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::fd::OwnedFd;
use std::path::{Component, Path, PathBuf};

const FOLDER: OFlags = OFlags::DIRECTORY.union(OFlags::NOFOLLOW).union(OFlags::CLOEXEC);

pub struct Target {
    path: PathBuf,
    folder: OwnedFd,
    made: RefCell<HashSet<PathBuf>>,
}

/// A name in a folder under the target.
pub struct Place {
    pub folder: OwnedFd,
    pub name: OsString,
    /// For removal by a fatal signal only.
    folder_path: PathBuf,
}

fn parts(name: &Path) -> Result<Vec<&OsStr>> {
    let named = name.components().filter(|part| *part != Component::CurDir);
    named
        .map(|part| match part {
            Component::Normal(part) => Ok(part),
            Component::ParentDir => bail!("the name holds \"..\" -- refused"),
            _ => bail!("the name is absolute -- refused"),
        })
        .collect()
}

impl Target {
    pub fn open(path: &Path) -> Result<Self> {
        let folder = std::fs::create_dir_all(path).and_then(|()| File::open(path));
        Ok(Self {
            path: path.into(),
            folder: folder.with_context(|| Name(path).to_string())?.into(),
            made: RefCell::default(),
        })
    }

    fn walk(&self, parts: &[&OsStr]) -> Result<OwnedFd> {
        parts.iter().enumerate().try_fold(self.folder.try_clone()?, |parent, (depth, &part)| {
            let open = || fs::openat(&parent, part, FOLDER, Mode::empty());
            match open() {
                Err(Errno::NOENT) => {
                    fs::mkdirat(&parent, part, Mode::from_raw_mode(0o777))?;
                    self.made.borrow_mut().insert(parts[..=depth].iter().collect());
                    Ok(open()?)
                }
                Err(Errno::LOOP | Errno::NOTDIR) => {
                    bail!("{} is a link or a file, not a folder -- refused", Name(part.as_ref()))
                }
                opened => Ok(opened?),
            }
        })
    }

    /// Opens the folder `name`, and makes it if need be.
    pub fn folder(&self, name: &Path) -> Result<OwnedFd> {
        self.walk(&parts(name)?)
    }

    pub fn has_made(&self, folder: &Path) -> bool {
        self.made.borrow().contains(&super::plain(folder))
    }

    pub fn place(&self, name: &Path) -> Result<Place> {
        let mut parts = parts(name)?;
        let last = parts.pop().context("the name is empty")?;
        let folder_path = self.path.join(parts.iter().collect::<PathBuf>());
        Ok(Place { folder: self.walk(&parts)?, name: last.into(), folder_path })
    }
}

impl Place {
    /// Has `make` create something under a temporary name, and then gives it this one. A link that
    /// is in the way is replaced, never followed.
    pub fn fill(&self, may_overwrite: bool, make: impl FnOnce(&OsStr) -> Result<()>) -> Result<()> {
        if let Ok(existing) = fs::statat(&self.folder, &self.name, AtFlags::SYMLINK_NOFOLLOW) {
            if !may_overwrite {
                return Err(Warning::Exists("it".into()).into());
            }
            let kind = FileType::from_raw_mode(existing.st_mode);
            ensure!(
                matches!(kind, FileType::RegularFile | FileType::Symlink),
                "is not a regular file; not overwritten"
            );
        }
        let temporary = OsString::from(format!(
            ".luisa-{:016x}",
            std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0)
        ));
        process::unfinished().push(self.folder_path.join(&temporary));
        let made = make(&temporary)
            .and_then(|()| Ok(fs::renameat(&self.folder, &temporary, &self.folder, &self.name)?));
        // Also needed after a rename between two links to one file, which does nothing.
        let _ = fs::unlinkat(&self.folder, &temporary, AtFlags::empty());
        process::unfinished().pop();
        made
    }
}
