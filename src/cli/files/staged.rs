//! A file that appears whole or not at all.

use anyhow::{Context, Result, ensure};
use luisa::host::attributes::{AccessList, Attributes, clear_access_list, copy_access_list};
use luisa::host::paths::{Name, folder_of};
use luisa::host::process;
use luisa::host::protected_files::{self, Role};
use luisa::host::warning::{Warning, if_refused, plainly, warning};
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
    /// The others would be readable on the outside of an encrypted file.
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

/// Warnings about what an output could not be given.
pub struct Lacks {
    pub attributes: Result<()>,
    /// Only its input has these, which must therefore stay.
    pub extended: Result<()>,
}

impl Lacks {
    pub const NOTHING: Self = Self { attributes: Ok(()), extended: Ok(()) };

    pub fn and(self, other: Self) -> Self {
        Self {
            attributes: self.attributes.and(other.attributes),
            extended: self.extended.and(other.extended),
        }
    }
}

/// A private temporary file beside its destination. Dropping it, or a fatal signal, removes it.
pub struct Staged {
    temporary: Option<TempPath>,
    pub destination: PathBuf,
    pub overwrites: Overwrites,
    /// What it asks for, if it has no file to be like.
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
        let (temporary, destination) = (Some(temporary), destination.into());
        let staged = Staged { temporary, destination, overwrites, new_mode: 0o666 };
        protected_files::note(&file.status()?, Role::Output);
        Ok((file, staged))
    }

    pub fn temporary(&self) -> &Path {
        self.temporary.as_deref().unwrap_or(&self.destination)
    }

    pub fn rename(&mut self) -> Result<()> {
        let may_overwrite = self.overwrites != Overwrites::Nothing;
        let _no_signals =
            ((!may_overwrite).then(process::undisturbed), may_overwrite.then(process::disturbing));
        let Some(mut temporary) = self.temporary.take() else { return Ok(()) };
        process::unfinished().remove(temporary.as_os_str());
        let name = Name(&self.destination);
        if let Some(Ok(existing)) = may_overwrite.then(|| self.destination.link_status()) {
            ensure!(existing.is_file(), "{name} is not a regular file; not overwritten");
            if self.overwrites == Overwrites::OldFile {
                protected_files::ensure_replaceable(existing.identity, &name)?;
            }
        }
        let renamed = if may_overwrite {
            temporary.disable_cleanup(true);
            files::replace(&temporary, &self.destination)
                .inspect_err(|_| _ = files::remove(&temporary))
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

    /// The mode of a new file beside it, which the umask or the folder's default access list decides.
    fn usual_mode(&self) -> io::Result<u32> {
        let _no_signals = process::undisturbed();
        Ok(create_in(folder_of(&self.destination), self.new_mode)?.as_file().status()?.mode)
    }

    /// Gives `file` the mode, owner, times and extended attributes of `like`, or those of a new file. An
    /// ordinary user is often refused the owner, so only a refusal of the others is a warning.
    pub fn give_attributes(&self, file: &File, like: Option<Original>) -> Lacks {
        let Some(Original { file: source, status, copying }) = like else {
            let moded = self.usual_mode().and_then(|mode| files::set_mode(file, mode));
            return Lacks { attributes: if_refused("mode", moded), ..Lacks::NOTHING };
        };
        let extended = if copying == Copying::All { Some(Attributes::of(source)) } else { None };
        let listed = extended.as_ref().and_then(|listing| listing.as_ref().ok());
        let copied_early = listed.map_or(Ok(()), |listed| listed.copy_early(file));
        let keeps_group = files::set_owner(file, None, Some(status.group)).is_ok();

        let mut mode = status.mode & 0o777;
        let mut copied_list = Ok(());
        clear_access_list(file);
        if let Some(list) = AccessList::of(source) {
            if copying != Copying::Nothing {
                copied_list = match keeps_group {
                    true => copy_access_list(source, file),
                    false => Err(ErrorKind::PermissionDenied.into()),
                };
            }
            if copying == Copying::Nothing || copied_list.is_err() {
                mode = list.narrow(mode);
            }
        }
        if !keeps_group {
            // Members of the new group were among the others, and those of the old one now are.
            mode &= 0o700 | ((mode & mode >> 3 & 7) * 0o011);
        }
        let moded = if_refused("mode", files::set_mode(file, mode));
        let timed = if_refused("time", files::set_times(file, status));
        let _ = files::set_owner(file, Some(status.user), None);

        let copied_late = listed.map_or(Ok(()), |listed| listed.copy_late(file));
        let copied = match &extended {
            Some(Err(error)) => unreadable_attributes(error),
            _ => if_refused("extended attributes", copied_early.and(copied_late)),
        };
        Lacks {
            attributes: moded.and(timed),
            extended: copied.and(if_refused("access list", copied_list)),
        }
    }
}

/// The warning for a file whose extended attributes could not even be listed.
pub fn unreadable_attributes<T>(error: &io::Error) -> Result<T> {
    warning(format!("cannot read the extended attributes: {}", plainly(error)))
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
