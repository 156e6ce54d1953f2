//! From the entries of a tar to files.
//!
//! As in tar, root gets the owners, the modes and the access lists that are stored, and no others.
//! For anyone else a stored mode is only what is asked for: the umask, or the folder's default
//! access list, has its say.

use super::cause::Cause;
use super::entry::{Entry, Kind};
use super::owners::Owners;
use super::read::{Reader, Stretch};
use super::target::{Overwrite, Place, Target};
use super::{Report, lists, plain};
use crate::debug::debug_by_fields;
use crate::host::attributes::{ACCESS_LIST, DEFAULT_LIST, NOT_COPIED};
use crate::host::holes;
use crate::host::paths::Name;
use crate::host::pump::blame_output;
use crate::host::warning::{if_refused, plainly, warning};
use crate::system::folder::Folder;
use crate::system::{files, process, users};
use anyhow::{Context, Result, bail};
use std::cell::Cell;
use std::collections::{BTreeMap, HashSet};
use std::ffi::OsStr;
use std::fs::File;
use std::io::{BufRead, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// A new file of up to this length is written at once, so it needs no temporary name.
const BRIEF_FILE: u64 = 64 << 10;

/// How to extract. By default nothing is overwritten or synced, and all that was stored is restored.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Whether files that were there before are replaced.
    pub overwrites: bool,
    /// Whether everything is on the disk by the end.
    pub is_durable: bool,
    /// Whether long runs of zeros take no room on the disk.
    pub leaves_holes: bool,
    /// Whether extended attributes and access lists are restored.
    pub has_attributes: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { overwrites: false, is_durable: false, leaves_holes: true, has_attributes: true }
    }
}

/// Makes files of members, under one folder. No name and no link can lead it outside.
pub struct Extractor {
    settings: Settings,
    target: Target,
    owners: Owners,
    is_root: bool,
    umask: u32,
    /// Whether an attribute has been refused, which is said only once.
    was_refused: Cell<bool>,
    /// A later member of the same name replaces these, as in tar; and hard links may name them.
    made: HashSet<PathBuf>,
    /// Their modes and times are set last, since filling them changes or may need those.
    folders: BTreeMap<PathBuf, Entry>,
}

debug_by_fields!(Extractor { settings });

fn fill(
    mut file: &File,
    entry: &Entry,
    tar: &mut Reader<impl BufRead>,
    leaves_holes: bool,
) -> Result<()> {
    let mut offset = 0;
    tar.contents(entry, |stretch| match stretch {
        _ if !leaves_holes => stretch.spell(|bytes| file.write_all(bytes).map_err(blame_output)),
        Stretch::Hole(len) => {
            offset += len;
            holes::skip(file, len).map_err(blame_output)
        }
        Stretch::Data(mut bytes) => {
            while !bytes.is_empty() {
                let write = |data: &[u8]| { file }.write_all(data).map(|()| data.len());
                let len = holes::write_some(file, offset, bytes, write).map_err(blame_output)?;
                (offset, bytes) = (offset + len as u64, &bytes[len..]);
            }
            Ok(())
        }
    })
}

impl Extractor {
    /// The `folder` is made if need be. Call [`Extractor::finish`] at the end.
    pub fn new(folder: &Path, settings: Settings) -> Result<Self> {
        Ok(Self {
            settings,
            target: Target::open(folder)?,
            owners: Owners::default(),
            is_root: users::is_root(),
            umask: process::umask(),
            was_refused: Cell::new(false),
            made: HashSet::new(),
            folders: BTreeMap::new(),
        })
    }

    /// What `entry` is made with. It allows nobody anything that it will not in the end.
    fn first_mode(&self, entry: &Entry) -> u32 {
        entry.mode_alone() & if self.is_root { 0o700 } else { 0o777 }
    }

    /// Gives `name` in `folder`, or the folder itself, the owner and the time of `entry`, and for root its mode.
    fn set_attributes(&self, folder: &Folder, name: Option<&OsStr>, entry: &Entry) -> Result<()> {
        let ids = self.is_root.then(|| self.owners.ids(&entry.user, &entry.group)).flatten();
        let keeps_owner = ids.is_some_and(|ids| folder.set_owner(name, ids).is_ok());
        let timed = if_refused("time", folder.set_time(name, entry.modified));
        if self.is_root && entry.kind != Kind::Symlink {
            // The set-ID bits would give the rights of the wrong owner.
            let bits = entry.mode_alone() & if keeps_owner { 0o7777 } else { 0o1777 };
            if_refused("mode", folder.set_mode(name, bits))?;
        }
        timed
    }

    /// Gives it the extended attributes and the access lists of `entry`. They come after the owner, which
    /// would clear some, and after the mode, which a list widens.
    fn set_extended(&self, folder: &Folder, name: Option<&OsStr>, entry: &Entry) -> Result<()> {
        let set = |key: &[u8], value: &[u8]| match folder.set_extended(name, key, value) {
            // Even its owner needs the right to write to it.
            Err(error)
                if error.kind() == ErrorKind::PermissionDenied && entry.kind != Kind::Symlink =>
            {
                let own = folder.mode(name)?;
                folder.set_mode(name, own | 0o200)?;
                folder.set_extended(name, key, value).and(folder.set_mode(name, own))
            }
            set => set,
        };
        let others = entry.attributes.iter().filter(|(key, _)| !NOT_COPIED.contains(&&key[..]));
        let others = others.map(|(key, value)| (&key[..], set(key, value)));
        let lists =
            [ACCESS_LIST, DEFAULT_LIST].into_iter().zip(&entry.lists).filter_map(|(key, text)| {
                Some((
                    key,
                    lists::bytes(text.as_ref()?, &self.owners)
                        .ok_or(ErrorKind::InvalidInput.into())
                        .and_then(|list| set(key, &list)),
                ))
            });
        let wanted = self.settings.has_attributes.then_some(others.chain(lists));
        match wanted
            .into_iter()
            .flatten()
            .filter_map(|(key, set)| Some((key, set.err()?)))
            .reduce(|first, _| first)
        {
            Some((key, cause)) if !self.was_refused.replace(true) => warning(format!(
                "cannot set its attribute {}: {}; any others that are refused go unsaid",
                Name(&super::path_of(key)),
                plainly(&cause)
            )),
            _ => Ok(()),
        }
    }

    /// For root, takes away the access lists with these `keys`, which `name` has inherited from its
    /// folder. Call it before the mode is set, as a mode gives their entries their rights.
    fn clear_lists(&self, folder: &Folder, name: Option<&OsStr>, keys: &[&[u8]]) -> Result<()> {
        if !(self.is_root && self.settings.has_attributes) {
            return Ok(());
        }
        if_refused("access list", keys.iter().try_for_each(|key| folder.remove_extended(name, key)))
    }

    /// Gives anything but a folder all that `entry` says of it.
    fn set_all(&self, place: &Place, name: &OsStr, entry: &Entry) -> Result<()> {
        let has_inherited = place.has_default_list && entry.kind != Kind::Symlink;
        let inherited: &[&[u8]] = if has_inherited { &[ACCESS_LIST] } else { &[] };
        let cleared = self.clear_lists(&place.folder, Some(name), inherited);
        let set = self.set_attributes(&place.folder, Some(name), entry);
        cleared.and(set).and(self.set_extended(&place.folder, Some(name), entry))
    }

    fn make_folder(&mut self, name: PathBuf, entry: &Entry) -> Result<()> {
        if name.as_os_str().is_empty() {
            if self.target.was_empty || self.settings.overwrites {
                self.folders.insert(name, entry.clone());
            }
            return Ok(());
        }
        let place = self.target.place(&name)?;
        if self.made.remove(&name) || self.settings.overwrites && place.holds_a_file()? {
            place.folder.remove_file(&place.name)?;
        }
        self.target.folder(&name, self.first_mode(entry) | 0o700)?;
        // A folder that was there before keeps its own mode.
        if self.target.has_made(&name) || self.settings.overwrites {
            self.folders.insert(name, entry.clone());
        }
        Ok(())
    }

    /// Gives a new `file` with this `name` its contents. What it then gives is only a warning.
    fn complete(
        &self,
        (place, name, file): (&Place, &OsStr, File),
        entry: &Entry,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<Result<()>> {
        fill(&file, entry, tar, self.settings.leaves_holes)?;
        // Some file systems write, and so set the time, only when a file is closed.
        let synced = if self.settings.is_durable { files::sync(&file) } else { Ok(()) };
        synced.and_then(|()| files::close(file)).context("write error")?;
        Ok(self.set_all(place, name, entry))
    }

    /// Makes anything but a folder under a `temporary` name. What it then gives is only a warning.
    fn make(
        &mut self,
        place: &Place,
        temporary: &OsStr,
        entry: &Entry,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<Result<()>> {
        let (folder, first_mode) = (&place.folder, self.first_mode(entry));
        let (made, what) = match entry.kind {
            Kind::File => {
                let file = folder.make_file(temporary, first_mode)?;
                return self.complete((place, temporary, file), entry, tar);
            }
            Kind::Symlink => (folder.make_symlink(temporary, &entry.link), "a symbolic link"),
            Kind::Fifo => (folder.make_fifo(temporary, first_mode), "a FIFO"),
            Kind::HardLink if self.made.contains(&plain(&entry.link)) => {
                let first = self.target.place(&entry.link)?;
                return Ok(folder
                    .make_hard_link(temporary, (&first.folder, &first.name))
                    .map(Ok)?);
            }
            Kind::HardLink => {
                bail!(Cause::LinkWithoutData(entry.link.clone()))
            }
            Kind::Continued => bail!("is the rest of a file from another volume of tar's"),
            _ => (None, "a device"),
        };
        let Some(made) = made else { return warning(format!("is {what} -- skipped")) };
        made?;
        Ok(self.set_all(place, temporary, entry))
    }

    /// Extracts the latest `entry` of `tar`.
    pub fn extract(&mut self, entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
        let name = plain(&entry.name);
        if entry.kind == Kind::Folder {
            return self.make_folder(name, entry);
        }
        let overwrite = match self.made.contains(&name) || self.target.has_made(&name) {
            true => Overwrite::Anything,
            false if self.settings.overwrites => Overwrite::Files,
            false => Overwrite::Nothing,
        };
        let place = self.target.place(&name)?;
        let is_brief = entry.kind == Kind::File && entry.size <= BRIEF_FILE;
        let first_mode = self.first_mode(entry);
        let complete = |file| self.complete((&place, &place.name, file), entry, tar);
        let attributes = match is_brief.then(|| place.fill_new(first_mode, complete)).flatten() {
            Some(filled) => filled,
            None => place.fill(overwrite, |temporary| self.make(&place, temporary, entry, tar)),
        }?;
        self.folders.remove(&name);
        self.made.insert(name);
        attributes
    }

    fn finish_folder(&self, folder: &Folder, name: &Path, entry: &Entry) -> Result<()> {
        let cleared = self.clear_lists(folder, None, &[ACCESS_LIST, DEFAULT_LIST]);
        let attributes = cleared.and(self.set_attributes(folder, None, entry));
        if !self.is_root {
            let now = folder.mode(None)?;
            let allowed = if self.target.has_made(name) { now } else { now | !self.umask };
            let wanted = allowed & (entry.mode_alone() & 0o777 | now & 0o7000);
            if_refused("mode", if wanted == now { Ok(()) } else { folder.set_mode(None, wanted) })?;
        }
        attributes.and(self.set_extended(folder, None, entry))
    }

    /// Sets the attributes of the folders, the innermost first, and syncs those that have changed.
    pub fn finish(mut self, report: Report) {
        let changed = self.target.take_changed().into_iter().filter(|_| self.settings.is_durable);
        let mut names: BTreeMap<PathBuf, Option<Entry>> =
            changed.map(|name| (name, None)).collect();
        names.extend(
            std::mem::take(&mut self.folders).into_iter().map(|(name, entry)| (name, Some(entry))),
        );
        for (name, entry) in names.into_iter().rev().filter(|(name, _)| !self.made.contains(name)) {
            let finished = self.target.folder(&name, 0o777).and_then(|folder| {
                let attributes =
                    entry.map_or(Ok(()), |entry| self.finish_folder(&folder, &name, &entry));
                if self.settings.is_durable {
                    folder.sync().context("cannot sync the folder")?;
                }
                attributes
            });
            report(&name, finished);
        }
        if self.settings.is_durable {
            report(".".as_ref(), self.target.sync_own_name());
        }
    }
}
