//! Makes files, folders and links from the members of a tar.
//!
//! As in tar, root gets exactly the owners, the modes and the access lists that are stored. For any
//! other user, the umask or the folder's default access list may reduce a stored mode.

use super::cause::Cause;
use super::entry::{Entry, Kind};
use super::owners::Owners;
use super::read::{Reader, Stretch};
use super::target::{Overwrite, Place, Target};
use super::{Report, acl, path_of, plain};
use crate::debug::debug_by_fields;
use crate::host::attributes::{ACCESS_LIST, DEFAULT_LIST, NOT_COPIED};
use crate::host::holes;
use crate::host::paths::Name;
use crate::host::pump::blame_output;
use crate::host::warning::{if_refused, warning, without_errno};
use crate::system::folder::Folder;
use crate::system::{files, process, users};
use anyhow::{Context, Result, bail};
use foldhash::HashSet;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, BufRead, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// A new file of up to this length is written in a moment, so it needs no temporary name.
const SMALL_FILE: u64 = 64 << 10;

/// Whether a file's metadata could be restored. A failure is only a warning, and the file stays.
type MetadataOutcome = Result<()>;

/// How to extract. By default nothing is overwritten or synced, and all that was stored is
/// restored.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Whether files that were there before are replaced.
    pub overwrites: bool,
    /// Whether all extracted files and folders are synced to the disk before extraction ends.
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
    /// Whether an extended attribute has been refused. Only the first refusal is reported.
    has_reported_refusal: Cell<bool>,
    /// The names of all that was extracted, except folders. Hard links may name these, and as in
    /// tar, a later member of the same name replaces one.
    made: HashSet<OsString>,
    /// The folders whose metadata is still to be set. That is done last, because filling a folder
    /// changes its time, and may need permissions that its stored mode lacks.
    folders: BTreeMap<OsString, Entry>,
}

debug_by_fields!(Extractor { settings });

/// Writes the contents of the latest `entry` of `tar` to `file`, with every zero written out.
fn write_dense(mut file: &File, entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
    tar.contents(entry, |stretch| {
        stretch.spell(|bytes| file.write_all(bytes).map_err(blame_output))
    })
}

/// As [`write_dense`], but leaves a hole for each long run of zeros.
fn write_sparse(file: &File, entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
    let mut output = file;
    let mut offset = 0;
    tar.contents(entry, |stretch| match stretch {
        Stretch::Hole(len) => {
            offset += len;
            holes::skip(file, len).map_err(blame_output)
        }
        Stretch::Data(mut bytes) => {
            while !bytes.is_empty() {
                let write = |data: &[u8]| output.write_all(data).map(|()| data.len());
                let len = holes::write_some(file, offset, bytes, write).map_err(blame_output)?;
                offset += len as u64;
                bytes = &bytes[len..];
            }
            Ok(())
        }
    })
}

/// Sets one extended attribute of `name` in `folder`, or of the folder itself, which is of this
/// `kind`.
fn set_attribute(
    folder: &Folder,
    name: Option<&OsStr>,
    kind: Kind,
    key: &[u8],
    value: &[u8],
) -> io::Result<()> {
    match folder.set_extended(name, key, value) {
        // Even the owner of a file needs write permission for this, so grant it for a moment.
        Err(error) if error.kind() == ErrorKind::PermissionDenied && kind != Kind::Symlink => {
            let mode = folder.mode(name)?;
            folder.set_mode(name, mode | 0o200)?;
            let set = folder.set_extended(name, key, value);
            let restored = folder.set_mode(name, mode);
            set.and(restored)
        }
        outcome => outcome,
    }
}

impl Extractor {
    /// An extractor into `folder`, which is made if need be. Call [`Extractor::finish`] at the end.
    pub fn new(folder: &Path, settings: Settings) -> Result<Self> {
        Ok(Self {
            settings,
            target: Target::open(folder)?,
            owners: Owners::default(),
            is_root: users::is_root(),
            umask: process::umask(),
            has_reported_refusal: Cell::new(false),
            made: HashSet::default(),
            folders: BTreeMap::new(),
        })
    }

    /// The mode that the file of `entry` is created with. It grants nothing that the final mode
    /// will not.
    fn initial_mode(&self, entry: &Entry) -> u32 {
        let allowed = if self.is_root { 0o700 } else { 0o777 };
        entry.mode_without_acl() & allowed
    }

    /// Gives `name` in `folder`, or the folder itself, the time of `entry`. For root, it also sets
    /// the owner and the mode.
    fn set_owner_time_and_mode(
        &self,
        folder: &Folder,
        name: Option<&OsStr>,
        entry: &Entry,
    ) -> MetadataOutcome {
        let mut has_stored_owner = false;
        if self.is_root
            && !entry.omissions.lacks_owners
            && let Some(ids) = self.owners.local_ids(&entry.user, &entry.group)
        {
            has_stored_owner = folder.set_owner(name, ids).is_ok();
        }
        let time_outcome = if_refused("time", folder.set_time(name, entry.modified));
        if self.is_root && entry.kind != Kind::Symlink {
            // With another owner, the set-ID bits would grant the rights of the wrong user.
            let allowed = if has_stored_owner { 0o7777 } else { 0o1777 };
            if_refused("mode", folder.set_mode(name, entry.mode_without_acl() & allowed))?;
        }
        time_outcome
    }

    /// Gives `name` in `folder`, or the folder itself, the extended attributes and the access lists
    /// of `entry`. Call it after setting the owner, which clears some attributes, and after setting
    /// the mode, which an access list widens.
    fn set_extended_attributes(
        &self,
        folder: &Folder,
        name: Option<&OsStr>,
        entry: &Entry,
    ) -> MetadataOutcome {
        if !self.settings.has_attributes {
            return Ok(());
        }
        let mut refusals = Vec::new();
        for (key, value) in &entry.attributes {
            if NOT_COPIED.contains(&&key[..]) {
                continue;
            }
            if let Err(error) = set_attribute(folder, name, entry.kind, key, value) {
                refusals.push((&key[..], error));
            }
        }
        for (key, text) in [ACCESS_LIST, DEFAULT_LIST].into_iter().zip(&entry.lists) {
            let Some(text) = text else { continue };
            let outcome = match acl::to_binary(text, &self.owners) {
                Some(list) => set_attribute(folder, name, entry.kind, key, &list),
                None => Err(ErrorKind::InvalidInput.into()),
            };
            if let Err(error) = outcome {
                refusals.push((key, error));
            }
        }

        let Some((key, error)) = refusals.first() else { return Ok(()) };
        if self.has_reported_refusal.replace(true) {
            return Ok(());
        }
        warning(format!(
            "cannot set its attribute {}: {}; any others that are refused go unsaid",
            Name(&path_of(key)),
            without_errno(error)
        ))
    }

    /// For root, removes the access lists with these `keys`, which `name` has inherited from its
    /// folder. Call it before setting the mode, which would put the lists' entries into effect.
    fn clear_lists(
        &self,
        folder: &Folder,
        name: Option<&OsStr>,
        keys: &[&[u8]],
    ) -> MetadataOutcome {
        if !(self.is_root && self.settings.has_attributes) {
            return Ok(());
        }
        for key in keys {
            if_refused("access list", folder.remove_extended(name, key))?;
        }
        Ok(())
    }

    /// Gives `name`, in the folder of `place`, all the metadata of `entry`, which is not a folder.
    /// Every step is tried, and the first failure is returned.
    fn set_metadata(&self, place: &Place, name: &OsStr, entry: &Entry) -> MetadataOutcome {
        let has_inherited = place.has_default_list && entry.kind != Kind::Symlink;
        let inherited: &[&[u8]] = if has_inherited { &[ACCESS_LIST] } else { &[] };
        let cleared = self.clear_lists(&place.folder, Some(name), inherited);
        let basic = self.set_owner_time_and_mode(&place.folder, Some(name), entry);
        let extended = self.set_extended_attributes(&place.folder, Some(name), entry);
        cleared.and(basic).and(extended)
    }

    /// Makes the folder `name`. Its metadata is left to [`Extractor::finish`].
    fn make_folder(&mut self, name: PathBuf, entry: &Entry) -> Result<()> {
        let is_target_itself = name.as_os_str().is_empty();
        if is_target_itself {
            if self.target.was_empty || self.settings.overwrites {
                self.folders.insert(name.into(), entry.clone());
            }
            return Ok(());
        }
        // The folder's contents may have come first. It has been made for them, then.
        if self.target.has_made(&name) && !self.made.contains(name.as_os_str()) {
            self.folders.insert(name.into(), entry.clone());
            return Ok(());
        }
        let place = self.target.place(&name)?;
        let replaces_member = self.made.remove(name.as_os_str());
        if replaces_member || (self.settings.overwrites && place.holds_a_file()?) {
            place.folder.remove_file(&place.name)?;
        }
        self.target.folder(&name, self.initial_mode(entry) | 0o700)?;
        // A folder that was there before keeps its own mode.
        if self.target.has_made(&name) || self.settings.overwrites {
            self.folders.insert(name.into(), entry.clone());
        }
        Ok(())
    }

    /// Writes the contents of the latest `entry` of `tar` to a new `file`, and closes the file.
    fn write_and_close(
        &self,
        file: File,
        entry: &Entry,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<()> {
        if self.settings.leaves_holes {
            write_sparse(&file, entry, tar)?;
        } else {
            write_dense(&file, entry, tar)?;
        }
        if self.settings.is_durable {
            files::sync(&file).context("write error")?;
        }
        // Some file systems write, and so set the time, only when a file is closed. So it must be
        // closed before its metadata is set.
        files::close(file).context("write error")
    }

    /// Makes anything but a folder under a `temporary` name, in the folder of `place`.
    fn make_temporary(
        &mut self,
        place: &Place,
        temporary: &OsStr,
        entry: &Entry,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<MetadataOutcome> {
        let folder = &place.folder;
        let mode = self.initial_mode(entry);
        match entry.kind {
            Kind::File => {
                let file = folder.make_file(temporary, mode)?;
                self.write_and_close(file, entry, tar)?;
            }
            // Some systems have no symbolic links, or no FIFOs.
            Kind::Symlink => match folder.make_symlink(temporary, &entry.link) {
                Some(made) => made?,
                None => return warning("is a symbolic link -- skipped"),
            },
            Kind::Fifo => match folder.make_fifo(temporary, mode) {
                Some(made) => made?,
                None => return warning("is a FIFO -- skipped"),
            },
            Kind::HardLink => {
                if !self.made.contains(plain(&entry.link).as_os_str()) {
                    bail!(Cause::LinkWithoutData(entry.link.clone()));
                }
                let original = self.target.place(&entry.link)?;
                folder.make_hard_link(temporary, &original.folder, &original.name)?;
                // A hard link shares the metadata of its original.
                return Ok(Ok(()));
            }
            Kind::Continued => bail!(Cause::ContinuedFile),
            _ => return warning("is a device -- skipped"),
        }
        Ok(self.set_metadata(place, temporary, entry))
    }

    /// Makes anything but a folder at its `place`.
    fn make(
        &mut self,
        place: &Place,
        overwrite: Overwrite,
        entry: &Entry,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<MetadataOutcome> {
        if entry.kind == Kind::File && entry.size <= SMALL_FILE {
            let created = place.create_directly(self.initial_mode(entry), |file| {
                self.write_and_close(file, entry, tar)?;
                Ok(self.set_metadata(place, &place.name, entry))
            });
            if let Some(outcome) = created {
                return outcome;
            }
        }
        place.create_by_renaming(overwrite, |temporary| {
            self.make_temporary(place, temporary, entry, tar)
        })
    }

    /// Extracts the latest `entry` of `tar`. A [`Kind::Label`] stands for no file, so nothing is
    /// done for it.
    pub fn extract(&mut self, entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
        if entry.kind == Kind::Label {
            return Ok(());
        }
        let name = plain(&entry.name);
        if entry.kind == Kind::Folder {
            return self.make_folder(name, entry);
        }
        let overwrite = if self.made.contains(name.as_os_str()) || self.target.has_made(&name) {
            Overwrite::Anything
        } else if self.settings.overwrites {
            Overwrite::Files
        } else {
            Overwrite::Nothing
        };
        let place = self.target.place(&name)?;
        let metadata_outcome = self.make(&place, overwrite, entry, tar)?;
        self.folders.remove(name.as_os_str());
        self.made.insert(name.into());
        metadata_outcome
    }

    /// Gives the `folder` with this `name` all the metadata of `entry`.
    fn set_folder_metadata(&self, folder: &Folder, name: &Path, entry: &Entry) -> MetadataOutcome {
        let present: &[&[u8]] =
            if self.target.may_have_lists(name) { &[ACCESS_LIST, DEFAULT_LIST] } else { &[] };
        let cleared = self.clear_lists(folder, None, present);
        let basic = self.set_owner_time_and_mode(folder, None, entry);
        if !self.is_root {
            let current = folder.mode(None)?;
            // If a folder that was made here has inherited a default access list, that has reduced
            // its mode already, and the umask does not apply.
            let has_inherited = self.target.has_made(name) && self.target.may_have_lists(name);
            let allowed = if has_inherited { current } else { current | !self.umask };
            let special_bits = current & 0o7000;
            let wanted = allowed & ((entry.mode_without_acl() & 0o777) | special_bits);
            if wanted != current {
                if_refused("mode", folder.set_mode(None, wanted))?;
            }
        }
        let extended = self.set_extended_attributes(folder, None, entry);
        cleared.and(basic).and(extended)
    }

    /// Gives the folder `name` the metadata of its `entry`, if it has one, and syncs it if asked.
    fn finish_folder(&mut self, name: &Path, entry: Option<&Entry>) -> Result<()> {
        let folder = self.target.folder(name, 0o777)?;
        let metadata_outcome = match entry {
            Some(entry) => self.set_folder_metadata(&folder, name, entry),
            None => Ok(()),
        };
        if self.settings.is_durable {
            folder.sync().context("cannot sync the folder")?;
        }
        metadata_outcome
    }

    /// Sets the metadata of the folders, the innermost first, and syncs those that have changed.
    pub fn finish(mut self, report: Report) {
        let mut folders = BTreeMap::<OsString, Option<Entry>>::new();
        if self.settings.is_durable {
            for name in self.target.take_changed() {
                folders.insert(name, None);
            }
        }
        for (name, entry) in std::mem::take(&mut self.folders) {
            folders.insert(name, Some(entry));
        }
        // A folder's name is the start of the names within it, so it sorts before them.
        for (name, entry) in folders.into_iter().rev() {
            let name = PathBuf::from(name);
            let is_now_a_file = self.made.contains(name.as_os_str());
            if !is_now_a_file {
                report(&name, self.finish_folder(&name, entry.as_ref()));
            }
        }
        if self.settings.is_durable {
            report(".".as_ref(), self.target.sync_own_name());
        }
    }
}
