//! The folder that an archive is extracted into.
//!
//! Every path is walked one part at a time from that folder's descriptor, refusing links, so no
//! name and no link, in the archive or already on the disk, can lead outside it.

use crate::host::paths::{Name, folder_of};
use crate::host::warning::Warning;
use crate::host::{files, ledger, process};
use anyhow::{Context, Result, bail, ensure};
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;
use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::fd::OwnedFd;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

const FOLDER: OFlags = OFlags::DIRECTORY.union(OFlags::NOFOLLOW).union(OFlags::CLOEXEC);

pub struct Target {
    path: PathBuf,
    folder: OwnedFd,
    /// The folders that were made, and those that have gained a name.
    made: HashSet<PathBuf>,
    changed: HashSet<PathBuf>,
    /// How many folders had to be made to reach it, itself included.
    made_above: usize,
    /// Whether it held nothing, so that it stands for the archive's own top folder.
    pub was_empty: bool,
    /// The folder of the latest place, which is mostly that of the next too.
    latest: Option<(PathBuf, Rc<OwnedFd>)>,
}

/// What a member may take the place of.
#[derive(Clone, Copy, PartialEq)]
pub enum Overwrite {
    Nothing,
    /// A regular file, or a link.
    Files,
    /// Even a folder, if it is empty.
    Anything,
}

/// A name in a folder under the target.
pub struct Place {
    pub folder: Rc<OwnedFd>,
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
        let made_above = path.ancestors().take_while(|folder| !folder.exists()).count();
        let folder = std::fs::create_dir_all(path).and_then(|()| File::open(path));
        Ok(Self {
            path: path.into(),
            folder: folder.with_context(|| Name(path).to_string())?.into(),
            made: HashSet::new(),
            changed: HashSet::new(),
            made_above,
            was_empty: path.read_dir().is_ok_and(|mut entries| entries.next().is_none()),
            latest: None,
        })
    }

    /// The last folder is made with this `mode`, if it has to be made.
    fn walk(&mut self, parts: &[&OsStr], mode: u32) -> Result<OwnedFd> {
        parts.iter().enumerate().try_fold(self.folder.try_clone()?, |parent, (depth, &part)| {
            let open = || fs::openat(&parent, part, FOLDER, Mode::empty());
            match open() {
                Err(Errno::NOENT) => {
                    let mode = if depth + 1 == parts.len() { mode } else { 0o777 };
                    fs::mkdirat(&parent, part, Mode::from_raw_mode(mode as _))?;
                    self.made.insert(parts[..=depth].iter().collect());
                    self.changed.insert(parts[..depth].iter().collect());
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
    pub fn folder(&mut self, name: &Path, mode: u32) -> Result<OwnedFd> {
        self.walk(&parts(name)?, mode)
    }

    pub fn has_made(&self, folder: &Path) -> bool {
        self.made.contains(folder)
    }

    pub fn take_changed(&mut self) -> HashSet<PathBuf> {
        std::mem::take(&mut self.changed)
    }

    /// Makes the way to it durable, as far as that was made.
    pub fn sync_own_name(&self) -> Result<()> {
        let mut made = self.path.ancestors().take(self.made_above);
        made.try_for_each(|made| files::sync_folder(folder_of(made)))
            .context("cannot sync the folder")
    }

    pub fn place(&mut self, name: &Path) -> Result<Place> {
        let mut parts = parts(name)?;
        let last = parts.pop().context("the name is empty")?;
        let inner: PathBuf = parts.iter().collect();
        let folder_path = self.path.join(&inner);
        let folder = match self.latest.take() {
            Some((latest, folder)) if latest == inner => folder,
            _ => {
                let folder = self.walk(&parts, 0o777)?;
                self.changed.insert(inner.clone());
                folder.into()
            }
        };
        self.latest = Some((inner, Rc::clone(&folder)));
        Ok(Place { folder, name: last.into(), folder_path })
    }
}

impl Place {
    /// What is there. Fails if it is a file that this run reads.
    fn existing(&self) -> Result<Option<FileType>> {
        let Ok(status) = fs::statat(&self.folder, &self.name, AtFlags::SYMLINK_NOFOLLOW) else {
            return Ok(None);
        };
        ledger::ensure_replaceable((status.st_dev as _, status.st_ino as _), "it")?;
        Ok(Some(FileType::from_raw_mode(status.st_mode)))
    }

    pub fn holds_a_file(&self) -> Result<bool> {
        Ok(self.existing()? == Some(FileType::RegularFile))
    }

    pub fn create(&self, name: &OsStr, mode: Mode) -> rustix::io::Result<File> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        fs::openat(&self.folder, name, flags, mode).map(File::from)
    }

    /// Has `fill` complete a new file under this very name, which takes half the system calls of
    /// [`Place::fill`]. Gives none if something is in the way. A failure removes the file.
    pub fn fill_new<T>(
        &self,
        mode: Mode,
        fill: impl FnOnce(File) -> Result<T>,
    ) -> Option<Result<T>> {
        let path = self.folder_path.join(&self.name).into_os_string();
        let no_signals = process::undisturbed();
        let file = self.create(&self.name, mode).ok()?;
        process::unfinished().insert(path.clone());
        drop(no_signals);
        let filled = fill(file)
            .inspect_err(|_| _ = fs::unlinkat(&self.folder, &self.name, AtFlags::empty()));
        process::unfinished().remove(&path);
        Some(filled)
    }

    /// Has `make` create something under a temporary name, and then gives it this one. A link that
    /// is in the way is replaced, never followed.
    pub fn fill<T>(
        &self,
        overwrite: Overwrite,
        make: impl FnOnce(&OsStr) -> Result<T>,
    ) -> Result<T> {
        let existing = self.existing()?;
        if existing.is_some() && overwrite == Overwrite::Nothing {
            return Err(Warning::Exists("it".into()).into());
        }
        let is_file = matches!(existing, None | Some(FileType::RegularFile | FileType::Symlink));
        ensure!(
            is_file || overwrite == Overwrite::Anything,
            "is not a regular file; not overwritten"
        );
        let temporary = OsString::from(format!(
            ".luisa-{:016x}",
            std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0)
        ));
        let path = self.folder_path.join(&temporary).into_os_string();
        process::unfinished().insert(path.clone());
        let made = make(&temporary).and_then(|made| {
            if existing == Some(FileType::Directory) {
                fs::unlinkat(&self.folder, &self.name, AtFlags::REMOVEDIR)?;
            }
            fs::renameat(&self.folder, &temporary, &self.folder, &self.name)?;
            Ok(made)
        });
        // Also needed after a rename between two links to one file, which does nothing.
        let _ = fs::unlinkat(&self.folder, &temporary, AtFlags::empty());
        process::unfinished().remove(&path);
        made
    }
}
