//! The folder that an archive is extracted into.
//!
//! Every path is walked one part at a time from that folder, refusing links, so no
//! name and no link, in the archive or already on the disk, can lead outside it.

use super::{joined, parts};
use crate::host::attributes::DEFAULT_LIST;
use crate::host::paths::{Name, folder_of};
use crate::host::warning::Warning;
use crate::host::{process, protected_files};
use crate::system::files::{self, bytes_of, path_of};
use crate::system::folder::{Folder, folded, objection};
use crate::system::status::Type;
use anyhow::{Context, Result, bail, ensure};
use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::rc::Rc;

pub struct Target {
    path: PathBuf,
    folder: Folder,
    /// The folders that were made, and those that have gained a name.
    made: HashSet<PathBuf>,
    changed: HashSet<PathBuf>,
    /// Where case makes no difference, how each name was first spelled.
    spellings: HashMap<String, PathBuf>,
    /// How many folders had to be made to reach it, itself included.
    made_above: usize,
    /// Whether it held nothing, so that it stands for the archive's own top folder.
    pub was_empty: bool,
    /// The folder of the latest place, which is mostly that of the next too.
    latest: Option<OpenFolder>,
}

struct OpenFolder {
    name: PathBuf,
    folder: Rc<Folder>,
    has_default_list: bool,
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
    pub folder: Rc<Folder>,
    pub name: OsString,
    /// Whether what is made in the folder inherits an access list.
    pub has_default_list: bool,
    /// For removal by a fatal signal only.
    folder_path: PathBuf,
}

fn name_of(parts: &[OsString]) -> PathBuf {
    parts.join("/".as_ref()).into()
}

impl Target {
    pub fn open(path: &Path) -> Result<Self> {
        let made_above = path.ancestors().take_while(|folder| !folder.exists()).count();
        let folder = std::fs::create_dir_all(path).and_then(|()| Folder::open(path));
        Ok(Self {
            path: path.into(),
            folder: folder.with_context(|| Name(path).to_string())?,
            made: HashSet::new(),
            changed: HashSet::new(),
            spellings: HashMap::new(),
            made_above,
            was_empty: path.read_dir().is_ok_and(|mut entries| entries.next().is_none()),
            latest: None,
        })
    }

    /// The parts of a `name`, if it is safe. It is noted, with the folders that it lies in.
    fn admit(&mut self, name: &Path) -> Result<Vec<OsString>> {
        let (name, mut so_far) = (bytes_of(name), PathBuf::new());
        ensure!(!name.starts_with(b"/"), "the name is absolute -- refused");
        for part in parts(&name) {
            ensure!(part != b"..", "the name holds \"..\" -- refused");
            objection(part).map_or(Ok(()), |why| bail!("the name {why} -- refused"))?;
        }
        let parts: Vec<_> = parts(&name).map(|part| path_of(part).into_os_string()).collect();
        for part in &parts {
            so_far = joined(&so_far, part);
            let Some(folded) = folded(&so_far) else { break };
            let first = self.spellings.entry(folded).or_insert_with(|| so_far.clone());
            ensure!(
                *first == so_far,
                "the name differs from {} only in case -- refused",
                Name(first)
            );
        }
        Ok(parts)
    }

    /// The last folder is made with this `mode`, if it has to be made.
    fn walk(&mut self, parts: &[OsString], mode: u32) -> Result<Folder> {
        parts.iter().enumerate().try_fold(self.folder.try_clone()?, |parent, (depth, part)| {
            ensure_no_alias(&parent, part)?;
            match parent.enter(part) {
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    parent
                        .make_folder(part, if depth + 1 == parts.len() { mode } else { 0o777 })?;
                    self.made.insert(name_of(&parts[..=depth]));
                    self.changed.insert(name_of(&parts[..depth]));
                    Ok(parent.enter(part)?)
                }
                Err(error) if error.kind() == ErrorKind::NotADirectory => {
                    bail!("{} is a link or a file, not a folder -- refused", Name(part.as_ref()))
                }
                opened => Ok(opened?),
            }
        })
    }

    /// Opens the folder `name`, and makes it if need be.
    pub fn folder(&mut self, name: &Path, mode: u32) -> Result<Folder> {
        let parts = self.admit(name)?;
        self.walk(&parts, mode)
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
        let mut parts = self.admit(name)?;
        let last = parts.pop().context("the name is empty")?;
        let inner = name_of(&parts);
        let folder_path = self.path.join(&inner);
        let open = match self.latest.take() {
            Some(latest) if latest.name == inner => latest,
            _ => {
                let folder = self.walk(&parts, 0o777)?;
                self.changed.insert(inner.clone());
                let has_default_list = folder.may_have_extended(DEFAULT_LIST);
                OpenFolder { name: inner, folder: folder.into(), has_default_list }
            }
        };
        let open = self.latest.insert(open);
        ensure_no_alias(&open.folder, &last)?;
        let has_default_list = open.has_default_list;
        Ok(Place { folder: Rc::clone(&open.folder), name: last, has_default_list, folder_path })
    }
}

/// On Windows, a member named `PROGRA~1` would land in `Program Files`, or overwrite it.
fn ensure_no_alias(folder: &Folder, name: &OsStr) -> Result<()> {
    let shown = Name(name.as_ref());
    ensure!(!folder.is_alias(name), "{shown} is the short name of another file -- refused");
    Ok(())
}

impl Place {
    /// What is there. Fails if it is a file that this run reads.
    fn existing(&self) -> Result<Option<Type>> {
        let Ok((kind, identity)) = self.folder.look(&self.name) else { return Ok(None) };
        protected_files::ensure_replaceable(identity, "it").map(|()| Some(kind))
    }

    pub fn holds_a_file(&self) -> Result<bool> {
        Ok(self.existing()? == Some(Type::File))
    }

    /// Has `fill` complete a new file under this very name, which takes half the system calls of
    /// [`Place::fill`]. Gives none if something is in the way. A failure removes the file.
    pub fn fill_new<T>(
        &self,
        mode: u32,
        fill: impl FnOnce(File) -> Result<T>,
    ) -> Option<Result<T>> {
        let path = self.folder_path.join(&self.name).into_os_string();
        let no_signals = process::undisturbed();
        let file = self.folder.make_file(&self.name, mode).ok()?;
        process::unfinished().insert(path.clone());
        drop(no_signals);
        let filled = fill(file).inspect_err(|_| _ = self.folder.remove_file(&self.name));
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
        let is_file = matches!(existing, None | Some(Type::File | Type::Symlink));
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
            if existing == Some(Type::Folder) {
                self.folder.remove_folder(&self.name)?;
            }
            self.folder.rename(&temporary, &self.name)?;
            Ok(made)
        });
        // Also needed after a rename between two links to one file, which does nothing.
        let _ = self.folder.remove_file(&temporary);
        process::unfinished().remove(&path);
        made
    }
}
