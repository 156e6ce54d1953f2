//! From the entries of a tar to files.
//!
//! As in tar, root gets the owners and the modes that are stored. For anyone else a stored mode is
//! only what is asked for: the umask, or the folder's default access list, has its say.

use super::entry::{Entry, Kind, NANOSECONDS};
use super::owners::Owners;
use super::read::{Reader, Stretch};
use super::target::{Overwrite, Place, Target};
use super::{Report, lists, plain};
use crate::host::attributes::{self, ACCESS_LIST, DEFAULT_LIST, NOT_COPIED};
use crate::host::paths::Name;
use crate::host::pump::blame_output;
use crate::host::warning::{if_refused, plainly, warning};
use crate::host::{files, holes, process};
use anyhow::{Context, Result, bail};
use rustix::fs::{self, AtFlags, Gid, Mode, Timespec, Timestamps, Uid};
use rustix::io::Errno;
use std::cell::Cell;
use std::collections::{BTreeMap, HashSet};
use std::ffi::OsStr;
use std::fs::File;
use std::io::{BufRead, Write};
use std::os::fd::{AsFd, BorrowedFd};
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

fn mode(bits: u32) -> Mode {
    Mode::from_raw_mode(bits as _)
}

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
            is_root: rustix::process::geteuid().is_root(),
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

    /// Gives `name` in `folder` the owner and the time of `entry`, and for root its mode.
    fn set_attributes(&self, folder: impl AsFd, name: &OsStr, entry: &Entry) -> Result<()> {
        let ids = self.is_root.then(|| self.owners.ids(&entry.user, &entry.group)).flatten();
        let keeps_owner = ids.is_some_and(|(user, group)| {
            fs::chownat(
                &folder,
                name,
                Some(Uid::from_raw(user)),
                Some(Gid::from_raw(group)),
                AtFlags::SYMLINK_NOFOLLOW,
            )
            .is_ok()
        });
        let seconds =
            entry.modified.div_euclid(NANOSECONDS).clamp(i64::MIN.into(), i64::MAX.into());
        let times = Timestamps {
            last_access: Timespec { tv_sec: 0, tv_nsec: fs::UTIME_OMIT },
            last_modification: Timespec {
                tv_sec: seconds as i64,
                tv_nsec: entry.modified.rem_euclid(NANOSECONDS) as _,
            },
        };
        let timed =
            if_refused("time", fs::utimensat(&folder, name, &times, AtFlags::SYMLINK_NOFOLLOW));
        if self.is_root && entry.kind != Kind::Symlink {
            // The set-ID bits would give the rights of the wrong owner.
            let bits = entry.mode_alone() & if keeps_owner { 0o7777 } else { 0o1777 };
            if_refused("mode", fs::chmodat(&folder, name, mode(bits), AtFlags::empty()))?;
        }
        timed
    }

    /// Gives `name` in `folder`, or the folder itself, the extended attributes and the access lists of `entry`. They come after
    /// the owner, which would clear some, and after the mode, which a list widens.
    fn set_extended(&self, folder: BorrowedFd, name: Option<&OsStr>, entry: &Entry) -> Result<()> {
        let set = |key: &[u8], value: &[u8]| match attributes::set_at(folder, name, key, value) {
            // Even its owner needs the right to write to it.
            Err(Errno::ACCESS) if entry.kind != Kind::Symlink => {
                let own = match name {
                    Some(name) => fs::statat(folder, name, AtFlags::SYMLINK_NOFOLLOW),
                    None => fs::fstat(folder),
                };
                let own = Mode::from_raw_mode(own?.st_mode);
                let change = |mode| match name {
                    Some(name) => fs::chmodat(folder, name, mode, AtFlags::empty()),
                    None => fs::fchmod(folder, mode),
                };
                change(own | Mode::WUSR)?;
                attributes::set_at(folder, name, key, value).and(change(own))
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
                        .ok_or(Errno::INVAL)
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
                plainly(&std::io::Error::from(cause))
            )),
            _ => Ok(()),
        }
    }

    /// Both, for anything but a folder.
    fn set_all(&self, place: &Place, name: &OsStr, entry: &Entry) -> Result<()> {
        self.set_attributes(&place.folder, name, entry).and(self.set_extended(
            place.folder.as_fd(),
            Some(name),
            entry,
        ))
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
            fs::unlinkat(&place.folder, &place.name, AtFlags::empty())?;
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
        synced.and_then(|()| process::close(file)).context("write error")?;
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
        let first_mode = mode(self.first_mode(entry));
        match entry.kind {
            Kind::File => {
                let file = place.create(temporary, first_mode)?;
                return self.complete((place, temporary, file), entry, tar);
            }
            Kind::Symlink => fs::symlinkat(&entry.link, &place.folder, temporary)?,
            #[cfg(not(target_vendor = "apple"))]
            Kind::Fifo => fs::mknodat(&place.folder, temporary, fs::FileType::Fifo, first_mode, 0)?,
            Kind::HardLink if self.made.contains(&plain(&entry.link)) => {
                let original = self.target.place(&entry.link)?;
                fs::linkat(
                    &original.folder,
                    &original.name,
                    &place.folder,
                    temporary,
                    AtFlags::empty(),
                )?;
                return Ok(Ok(()));
            }
            Kind::HardLink => {
                bail!("is a hard link to {}, which was not extracted", Name(&entry.link))
            }
            Kind::Continued => bail!("is the rest of a file from another volume of tar's"),
            _ => return warning("is a device -- skipped"),
        }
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
        let first_mode = mode(self.first_mode(entry));
        let complete = |file| self.complete((&place, &place.name, file), entry, tar);
        let attributes = match is_brief.then(|| place.fill_new(first_mode, complete)).flatten() {
            Some(filled) => filled,
            None => place.fill(overwrite, |temporary| self.make(&place, temporary, entry, tar)),
        }?;
        self.folders.remove(&name);
        self.made.insert(name);
        attributes
    }

    fn finish_folder(&self, folder: &File, name: &Path, entry: &Entry) -> Result<()> {
        let attributes = self.set_attributes(folder, ".".as_ref(), entry);
        if !self.is_root {
            let now = fs::fstat(folder)?.st_mode as u32 & 0o7777;
            let allowed = if self.target.has_made(name) { now } else { now | !self.umask };
            let wanted = allowed & (entry.mode_alone() & 0o777 | now & 0o7000);
            if_refused(
                "mode",
                if wanted == now { Ok(()) } else { fs::fchmod(folder, mode(wanted)) },
            )?;
        }
        attributes.and(self.set_extended(folder.as_fd(), None, entry))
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
                let folder = File::from(folder);
                let attributes =
                    entry.map_or(Ok(()), |entry| self.finish_folder(&folder, &name, &entry));
                if self.settings.is_durable {
                    files::sync(&folder).context("cannot sync the folder")?;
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
