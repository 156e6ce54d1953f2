//! The folder that an archive is extracted into.
//!
//! Every path is walked one part at a time from that folder, refusing links, so no
//! name and no link, in the archive or already on the disk, can lead outside it.

use super::cause::{Cause, NameFault};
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
use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// The folder that is extracted into, and what has been done to it. Names are relative to it.
pub struct Target {
    path: PathBuf,
    folder: Folder,
    /// The folders that were made under it.
    made: HashSet<PathBuf>,
    /// The folders that have gained an entry, and so may need a sync.
    changed: HashSet<PathBuf>,
    /// On a system that ignores case: for each case-folded name, the form in which it first came.
    first_forms: HashMap<String, PathBuf>,
    /// How many folders had to be made to reach the target, including the target itself.
    made_above: usize,
    /// Whether the target was empty when it was opened. If so, it stands for the archive's own top
    /// folder, and gets that folder's metadata.
    pub was_empty: bool,
    /// The folder of the latest [`Place`]. It stays open, since the next is usually in it too.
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
    /// The path of the folder. It is used only to remove unfinished files after a fatal signal.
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
            first_forms: HashMap::new(),
            made_above,
            was_empty: path.read_dir().is_ok_and(|mut entries| entries.next().is_none()),
            latest: None,
        })
    }

    /// Splits `name` into its parts, or fails if it is not safe to extract under that name.
    fn checked_parts(&mut self, name: &Path) -> Result<Vec<OsString>> {
        let name = bytes_of(name);
        ensure!(!name.starts_with(b"/"), Cause::RefusedName(NameFault::Absolute));
        let mut checked = Vec::new();
        for part in parts(&name) {
            ensure!(part != b"..", Cause::RefusedName(NameFault::ParentFolder));
            if let Some(reason) = objection(part) {
                bail!(Cause::RefusedName(NameFault::Forbidden { reason }));
            }
            checked.push(path_of(part).into_os_string());
        }
        self.ensure_consistent_case(&checked)?;
        Ok(checked)
    }

    /// On a system that ignores case, remembers the name with these `parts` and the folders that it
    /// lies in. Fails if one of those differs only in case from an earlier name.
    fn ensure_consistent_case(&mut self, parts: &[OsString]) -> Result<()> {
        let mut prefix = PathBuf::new();
        for part in parts {
            prefix = joined(&prefix, part);
            let Some(folded) = folded(&prefix) else { break };
            let first = self.first_forms.entry(folded).or_insert_with(|| prefix.clone());
            if *first != prefix {
                bail!(Cause::RefusedName(NameFault::CaseCollision { earlier: first.clone() }));
            }
        }
        Ok(())
    }

    /// Opens the folder with these `parts`, one part at a time, and makes those that are missing.
    /// If the last one is made, it gets `last_mode`.
    fn walk(&mut self, parts: &[OsString], last_mode: u32) -> Result<Folder> {
        let mut folder = self.folder.try_clone()?;
        for (depth, part) in parts.iter().enumerate() {
            ensure_no_alias(&folder, part)?;
            folder = match folder.enter(part) {
                Ok(child) => child,
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    let is_last = depth + 1 == parts.len();
                    folder.make_folder(part, if is_last { last_mode } else { 0o777 })?;
                    self.made.insert(name_of(&parts[..=depth]));
                    self.changed.insert(name_of(&parts[..depth]));
                    folder.enter(part)?
                }
                Err(error) if error.kind() == ErrorKind::NotADirectory => {
                    bail!(Cause::RefusedName(NameFault::NotAFolder { part: part.clone() }))
                }
                Err(error) => return Err(error.into()),
            };
        }
        Ok(folder)
    }

    /// Opens the folder `name`, and makes it with this `mode` if need be.
    pub fn folder(&mut self, name: &Path, mode: u32) -> Result<Folder> {
        let parts = self.checked_parts(name)?;
        self.walk(&parts, mode)
    }

    pub fn has_made(&self, folder: &Path) -> bool {
        self.made.contains(folder)
    }

    pub fn take_changed(&mut self) -> HashSet<PathBuf> {
        std::mem::take(&mut self.changed)
    }

    /// Syncs the parent of each folder that had to be made to reach the target.
    pub fn sync_own_name(&self) -> Result<()> {
        for made in self.path.ancestors().take(self.made_above) {
            files::sync_folder(folder_of(made)).context("cannot sync the folder")?;
        }
        Ok(())
    }

    /// The place for a member with this `name`. The folders that it lies in are made if need be.
    pub fn place(&mut self, name: &Path) -> Result<Place> {
        let mut parts = self.checked_parts(name)?;
        let last = parts.pop().ok_or(Cause::RefusedName(NameFault::Empty))?;
        let folder_name = name_of(&parts);
        let folder_path = self.path.join(&folder_name);
        let open = match self.latest.take() {
            Some(latest) if latest.name == folder_name => latest,
            _ => {
                let folder = self.walk(&parts, 0o777)?;
                self.changed.insert(folder_name.clone());
                let has_default_list = folder.may_have_extended(DEFAULT_LIST);
                OpenFolder { name: folder_name, folder: folder.into(), has_default_list }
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
    ensure!(!folder.is_alias(name), Cause::RefusedName(NameFault::ShortName { part: name.into() }));
    Ok(())
}

impl Place {
    /// The type of what has this name now. Fails if that is a protected file, such as an input.
    fn existing(&self) -> Result<Option<Type>> {
        let Ok((kind, identity)) = self.folder.look(&self.name) else { return Ok(None) };
        protected_files::ensure_replaceable(identity, "it")?;
        Ok(Some(kind))
    }

    pub fn holds_a_file(&self) -> Result<bool> {
        Ok(self.existing()? == Some(Type::File))
    }

    /// Creates a file under its final name, and has `fill` complete it. That takes half the system
    /// calls of [`Place::create_by_renaming`]. Returns `None` if the file cannot be created, as
    /// when the name is taken. If `fill` fails, the file is removed.
    pub fn create_directly<T>(
        &self,
        mode: u32,
        fill: impl FnOnce(File) -> Result<T>,
    ) -> Option<Result<T>> {
        let path = self.folder_path.join(&self.name).into_os_string();
        // A fatal signal must not come between creating the file and listing it as unfinished.
        let no_signals = process::undisturbed();
        let file = self.folder.make_file(&self.name, mode).ok()?;
        process::unfinished().insert(path.clone());
        drop(no_signals);
        let filled = fill(file);
        if filled.is_err() {
            let _ = self.folder.remove_file(&self.name);
        }
        process::unfinished().remove(&path);
        Some(filled)
    }

    /// Has `make` create something under a temporary name, and then gives it this one. A link that
    /// is in the way is replaced, never followed.
    pub fn create_by_renaming<T>(
        &self,
        overwrite: Overwrite,
        make: impl FnOnce(&OsStr) -> Result<T>,
    ) -> Result<T> {
        let existing = self.existing()?;
        if existing.is_some() && overwrite == Overwrite::Nothing {
            return Err(Warning::Exists("it".into()).into());
        }
        let is_file = matches!(existing, None | Some(Type::File | Type::Symlink));
        ensure!(is_file || overwrite == Overwrite::Anything, Cause::NotOverwritable);
        let random = RandomState::new().hash_one(0);
        let temporary = OsString::from(format!(".luisa-{random:016x}"));
        let path = self.folder_path.join(&temporary).into_os_string();
        process::unfinished().insert(path.clone());
        let made = make(&temporary).and_then(|made| {
            if existing == Some(Type::Folder) {
                self.folder.remove_folder(&self.name)?;
            }
            self.folder.rename(&temporary, &self.name)?;
            Ok(made)
        });
        // The temporary name remains after a failure. It also remains after a rename between two
        // links to one file, which does nothing.
        let _ = self.folder.remove_file(&temporary);
        process::unfinished().remove(&path);
        made
    }
}
