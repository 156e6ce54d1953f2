//! Staged files, which appear whole or not at all: each is written under a temporary name, given
//! its attributes, and then renamed.

use anyhow::{Context, Result, ensure};
use luisa::host::attributes::{AccessList, Attributes, clear_access_list, copy_access_list};
use luisa::host::paths::{Name, folder_of};
use luisa::host::process;
use luisa::host::protected_files::{self, Role};
use luisa::host::warning::{Warning, if_refused, warning, without_errno};
use luisa::system::files;
use luisa::system::status::{HasStatus, Status};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use tempfile::{NamedTempFile, TempPath};

/// What an output may take the place of.
#[derive(Clone, Copy, PartialEq)]
pub enum Overwrites {
    Nothing,
    /// A file that this run neither reads nor wrote.
    OldFile,
    OwnInput,
}

/// Which extended attributes an output takes from its input.
#[derive(Clone, Copy, PartialEq)]
pub enum Copying {
    All,
    /// For an encrypted output, on which any other attribute would be readable without the key.
    OnlyAccessList,
    Nothing,
}

/// The file whose mode, owner, times and extended attributes an output takes.
#[derive(Clone, Copy)]
pub struct Original<'a> {
    pub file: &'a File,
    pub status: &'a Status,
    pub copying: Copying,
}

/// Warnings about the attributes that an output could not be given.
pub struct AttributeWarnings {
    pub mode_or_times: Result<()>,
    /// If extended attributes were refused, only the input has them, so it must be kept.
    pub extended: Result<()>,
}

impl AttributeWarnings {
    pub const NONE: Self = Self { mode_or_times: Ok(()), extended: Ok(()) };

    /// Keeps the first warning of each kind.
    pub fn and(self, other: Self) -> Self {
        Self {
            mode_or_times: self.mode_or_times.and(other.mode_or_times),
            extended: self.extended.and(other.extended),
        }
    }
}

/// A private temporary file beside its destination. Dropping it, or a fatal signal, removes it.
pub struct Staged {
    /// This is `None` once the renaming has been tried.
    temporary: Option<TempPath>,
    pub destination: PathBuf,
    pub overwrites: Overwrites,
    /// The mode to ask for, before the umask, if there is no original to take one from.
    pub new_mode: u32,
}

fn create_in(folder: &Path, mode: u32) -> io::Result<NamedTempFile> {
    tempfile::Builder::new().prefix(".luisa-").make_in(folder, |path| files::create_new(path, mode))
}

impl Staged {
    pub fn create(destination: &Path, overwrites: Overwrites) -> Result<(File, Staged)> {
        let _no_signals = process::undisturbed();
        let created = create_in(folder_of(destination), 0o600);
        let (file, temporary) =
            created.with_context(|| Name(destination).to_string())?.into_parts();
        process::unfinished().insert(temporary.as_os_str().into());
        let staged = Staged {
            temporary: Some(temporary),
            destination: destination.into(),
            overwrites,
            new_mode: 0o666,
        };
        protected_files::note(&file.status()?, Role::Output);
        Ok((file, staged))
    }

    pub fn temporary(&self) -> &Path {
        self.temporary.as_deref().unwrap_or(&self.destination)
    }

    /// Gives the file its final name. If that fails, the file is removed.
    pub fn rename(&mut self) -> Result<()> {
        let may_overwrite = self.overwrites != Overwrites::Nothing;
        // Either guard makes a fatal signal wait. Overwriting also shuts out the other threads,
        // which may be checking or removing the file at the destination.
        let _shared_guard;
        let _exclusive_guard;
        if may_overwrite {
            _exclusive_guard = process::exclusive();
        } else {
            _shared_guard = process::undisturbed();
        }
        let Some(mut temporary) = self.temporary.take() else { return Ok(()) };
        process::unfinished().remove(temporary.as_os_str());
        let name = Name(&self.destination);
        if may_overwrite && let Ok(existing) = self.destination.link_status() {
            ensure!(existing.is_file(), "{name} is not a regular file; not overwritten");
            if self.overwrites == Overwrites::OldFile {
                protected_files::ensure_replaceable(existing.identity, &name)?;
            }
        }
        let renamed = if may_overwrite {
            temporary.disable_cleanup(true);
            let replaced = files::replace(&temporary, &self.destination);
            if replaced.is_err() {
                let _ = files::remove(&temporary);
            }
            replaced
        } else {
            files::rename_new(temporary, &self.destination)
        };
        match renamed {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                Err(Warning::Exists(name.to_string()).into())
            }
            renamed => renamed.with_context(|| name.to_string()),
        }
    }

    /// The mode that a new file gets in the destination's folder. The umask or the folder's default
    /// access list decides that, so a trial file is made there.
    fn usual_mode(&self) -> io::Result<u32> {
        let _no_signals = process::undisturbed();
        Ok(create_in(folder_of(&self.destination), self.new_mode)?.as_file().status()?.mode)
    }

    /// Gives `file` the mode, owner, times and extended attributes of `like`. If there is no such
    /// original, it gets the mode of a new file.
    pub fn give_attributes(&self, file: &File, like: Option<Original>) -> AttributeWarnings {
        if let Some(original) = like {
            return copy_attributes(original, file);
        }
        let mode_set = self.usual_mode().and_then(|mode| files::set_mode(file, mode));
        AttributeWarnings { mode_or_times: if_refused("mode", mode_set), extended: Ok(()) }
    }
}

/// Gives `file` the attributes of its `original`. An ordinary user often may not set the owner or
/// the group, so a failure to set those causes no warning.
fn copy_attributes(original: Original, file: &File) -> AttributeWarnings {
    let Original { file: source, status, copying } = original;
    let listing = if copying == Copying::All { Some(Attributes::of(source)) } else { None };
    let copied_early = match &listing {
        Some(Ok(attributes)) => attributes.copy_early(file),
        _ => Ok(()),
    };
    let keeps_group = files::set_owner(file, None, Some(status.group)).is_ok();

    let mut mode = status.mode & 0o777;
    let mut copied_list = Ok(());
    clear_access_list(file);
    if let Some(list) = AccessList::of(source) {
        if copying != Copying::Nothing {
            // If the output has another group, the access list is not copied, as it would give the
            // old group's rights to the new one.
            copied_list = if keeps_group {
                copy_access_list(source, file)
            } else {
                Err(ErrorKind::PermissionDenied.into())
            };
        }
        if copying == Copying::Nothing || copied_list.is_err() {
            mode = list.narrow(mode);
        }
    }
    if !keeps_group {
        mode = mode_for_another_group(mode);
    }
    let mode_set = if_refused("mode", files::set_mode(file, mode));
    let times_set = if_refused("time", files::set_times(file, status));
    let _ = files::set_owner(file, Some(status.user), None);

    let copied_extended = match &listing {
        Some(Ok(attributes)) => {
            let copied_late = attributes.copy_late(file);
            if_refused("extended attributes", copied_early.and(copied_late))
        }
        Some(Err(error)) => unreadable_attributes(error),
        None => Ok(()),
    };
    AttributeWarnings {
        mode_or_times: mode_set.and(times_set),
        extended: copied_extended.and(if_refused("access list", copied_list)),
    }
}

/// Narrows `mode` for a copy that has another group than its original. Members of the new group
/// were among the "others", and members of the old group now are. So both classes get only the
/// rights that both had.
fn mode_for_another_group(mode: u32) -> u32 {
    let common = mode & (mode >> 3) & 0o7;
    (mode & 0o700) | (common << 3) | common
}

/// The warning for a file whose extended attributes could not even be listed.
pub fn unreadable_attributes<T>(error: &io::Error) -> Result<T> {
    warning(format!("cannot read the extended attributes: {}", without_errno(error)))
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(temporary) = self.temporary.take() {
            let _no_signals = process::undisturbed();
            process::unfinished().remove(temporary.as_os_str());
            let _ = files::remove(&temporary);
        }
    }
}
