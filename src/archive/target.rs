//! The folder that an archive is extracted into.
//!
//! Every path is walked one part at a time from that folder, refusing links, so no
//! name and no link, in the archive or already on the disk, can lead outside it.
//!
//! The members of an archive may hop between folders all the time. So a folder that has been walked
//! to once is opened again in one call, on systems that can refuse the links on the way.

use super::cause::{Cause, NameFault};
use super::{joined, parts};
use crate::host::attributes::DEFAULT_LIST;
use crate::host::paths::{Name, folder_of, or_here};
use crate::host::warning::Warning;
use crate::host::{process, protected_files};
use crate::system::files::{self, bytes_of, path_of};
use crate::system::folder::{Folder, folded, objection};
use crate::system::status::Type;
use anyhow::{Context, Result, bail, ensure};
use foldhash::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// The folder that is extracted into, and what has been done to it. Names are relative to it.
///
/// The name of a folder must be in its [plain](super::plain) form. So the tables can hold names as
/// strings, which are several times as quick to hash and to compare as paths are.
pub struct Target {
    path: PathBuf,
    top: OpenFolder,
    /// The folders under it that have been walked to.
    visited: HashMap<OsString, FolderFacts>,
    /// The folders that have gained an entry, and so may need a sync.
    changed: HashSet<OsString>,
    /// On a system that ignores case: for each case-folded name, the form in which it first came.
    first_forms: HashMap<String, PathBuf>,
    /// How many folders had to be made to reach the target, including the target itself.
    folders_made: usize,
    /// Whether the target was empty when it was opened. If so, it stands for the archive's own top
    /// folder, and gets that folder's metadata.
    pub was_empty: bool,
    /// The folder that was opened last. It stays open, since the next member is often in it too.
    latest: OpenFolder,
}

/// What is known of a folder.
#[derive(Clone, Copy)]
struct FolderFacts {
    /// Whether this extraction has made it.
    is_new: bool,
    /// Whether what is made in it inherits an access list.
    has_default_list: bool,
}

impl FolderFacts {
    fn of_existing(folder: &Folder) -> Self {
        Self { is_new: false, has_default_list: folder.may_have_extended(DEFAULT_LIST) }
    }
}

#[derive(Clone)]
struct OpenFolder {
    name: PathBuf,
    folder: Rc<Folder>,
    facts: FolderFacts,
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
    let mut name = OsString::with_capacity(parts.iter().map(|part| part.len() + 1).sum());
    for part in parts {
        if !name.is_empty() {
            name.push("/");
        }
        name.push(part);
    }
    name.into()
}

impl Target {
    pub fn open(path: &Path) -> Result<Self> {
        let folders_made = path.ancestors().take_while(|folder| !or_here(folder).exists()).count();
        let folder = std::fs::create_dir_all(path).and_then(|()| Folder::open(path));
        let folder = folder.with_context(|| Name(path).to_string())?;
        let facts = FolderFacts::of_existing(&folder);
        let top = OpenFolder { name: PathBuf::new(), folder: folder.into(), facts };
        Ok(Self {
            path: path.into(),
            latest: top.clone(),
            top,
            visited: HashMap::default(),
            changed: HashSet::default(),
            first_forms: HashMap::default(),
            folders_made,
            was_empty: path.read_dir().is_ok_and(|mut entries| entries.next().is_none()),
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

    /// Opens the deepest folder on the way to `parts` that has been visited before. Returns it, and
    /// how many of the parts lead to it.
    fn shortcut(&self, parts: &[OsString]) -> (OpenFolder, usize) {
        for depth in (1..=parts.len()).rev() {
            let name = name_of(&parts[..depth]);
            if name.as_os_str() == self.latest.name.as_os_str() {
                return (self.latest.clone(), depth);
            }
            let Some(&facts) = self.visited.get(name.as_os_str()) else { continue };
            // If the folder is gone or has become a link, the walk from the top says so.
            let Some(folder) = self.top.folder.descend(&name) else { break };
            return (OpenFolder { name, folder: folder.into(), facts }, depth);
        }
        (self.top.clone(), 0)
    }

    /// Opens the folder `part` in `parent`, and makes it with this `mode` if it is missing.
    fn step(&mut self, parent: &OpenFolder, part: &OsStr, mode: u32) -> Result<OpenFolder> {
        ensure_no_alias(&parent.folder, part)?;
        let name = joined(&parent.name, part);
        let known = self.visited.get(name.as_os_str()).copied();
        // A new parent is unlikely to hold anything unknown, so looking first would waste a call.
        let is_likely_missing = parent.facts.is_new && known.is_none();
        let mut is_made_now = is_likely_missing && parent.folder.make_folder(part, mode).is_ok();
        let mut entered = parent.folder.enter(part);
        if entered.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            parent.folder.make_folder(part, mode)?;
            is_made_now = true;
            entered = parent.folder.enter(part);
        }
        let folder = match entered {
            Err(error) if error.kind() == ErrorKind::NotADirectory => {
                bail!(Cause::RefusedName(NameFault::NotAFolder { part: part.into() }))
            }
            entered => entered?,
        };
        let facts = if is_made_now {
            self.note_change_in(&parent.name);
            // A new folder inherits its parent's default access list.
            FolderFacts { is_new: true, ..parent.facts }
        } else {
            known.unwrap_or_else(|| FolderFacts::of_existing(&folder))
        };
        self.visited.insert(name.clone().into(), facts);
        Ok(OpenFolder { name, folder: folder.into(), facts })
    }

    /// Opens the folder with these `parts`, and makes those that are missing. If the last one is
    /// made, it gets `last_mode`.
    fn walk(&mut self, parts: &[OsString], last_mode: u32) -> Result<OpenFolder> {
        let (mut open, start) = self.shortcut(parts);
        for (depth, part) in parts.iter().enumerate().skip(start) {
            let is_last = depth + 1 == parts.len();
            open = self.step(&open, part, if is_last { last_mode } else { 0o777 })?;
        }
        self.latest = open.clone();
        Ok(open)
    }

    /// Opens the folder `name`, and makes it with this `mode` if need be.
    pub fn folder(&mut self, name: &Path, mode: u32) -> Result<Rc<Folder>> {
        let parts = self.checked_parts(name)?;
        Ok(self.walk(&parts, mode)?.folder)
    }

    pub fn has_made(&self, folder: &Path) -> bool {
        self.visited.get(folder.as_os_str()).is_some_and(|facts| facts.is_new)
    }

    /// False if the `folder` surely has no access lists, because it is new and has inherited none.
    pub fn may_have_lists(&self, folder: &Path) -> bool {
        self.visited
            .get(folder.as_os_str())
            .is_none_or(|facts| !facts.is_new || facts.has_default_list)
    }

    fn note_change_in(&mut self, folder: &Path) {
        if !self.changed.contains(folder.as_os_str()) {
            self.changed.insert(folder.into());
        }
    }

    pub fn take_changed(&mut self) -> HashSet<OsString> {
        std::mem::take(&mut self.changed)
    }

    /// Syncs the parent of each folder that had to be made to reach the target.
    pub fn sync_own_name(&self) -> Result<()> {
        for made in self.path.ancestors().take(self.folders_made) {
            files::sync_folder(folder_of(made)).context("cannot sync the folder")?;
        }
        Ok(())
    }

    /// The place for a member with this `name`. The folders that it lies in are made if need be.
    pub fn place(&mut self, name: &Path) -> Result<Place> {
        let mut parts = self.checked_parts(name)?;
        let last = parts.pop().ok_or(Cause::RefusedName(NameFault::Empty))?;
        let open = self.walk(&parts, 0o777)?;
        self.note_change_in(&open.name);
        ensure_no_alias(&open.folder, &last)?;
        Ok(Place {
            folder: open.folder,
            name: last,
            has_default_list: open.facts.has_default_list,
            folder_path: self.path.join(&open.name),
        })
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
        let is_replaceable = matches!(existing, None | Some(Type::File | Type::Symlink));
        ensure!(is_replaceable || overwrite == Overwrite::Anything, Cause::NotOverwritable);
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
