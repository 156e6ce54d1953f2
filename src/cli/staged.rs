//! A file that appears whole or not at all.

use crate::host::paths::{Name, folder_of};
use crate::host::warning::{Warning, if_refused};
use crate::host::{files, process};
use anyhow::{Context, Result, bail};
use std::fs::{self, File, FileTimes, Metadata, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// A private temporary file beside its destination. Dropping it, or a fatal signal, removes it.
pub struct Staged {
    temporary: Option<TempPath>,
    pub destination: PathBuf,
    may_overwrite: bool,
    /// What it asks for, if it has no file to be like.
    pub new_mode: u32,
}

impl Staged {
    pub fn create(destination: &Path, may_overwrite: bool) -> Result<(File, Staged)> {
        let _no_signals = process::undisturbed();
        let created =
            tempfile::Builder::new().prefix(".luisa-").make_in(folder_of(destination), |path| {
                File::options().write(true).create_new(true).mode(0o600).open(path)
            });
        let (file, temporary) =
            created.with_context(|| Name(destination).to_string())?.into_parts();
        process::unfinished().insert(temporary.as_os_str().into());
        Ok((
            file,
            Staged {
                temporary: Some(temporary),
                destination: destination.into(),
                may_overwrite,
                new_mode: 0o666,
            },
        ))
    }

    pub fn temporary(&self) -> &Path {
        self.temporary.as_deref().unwrap_or(&self.destination)
    }

    pub fn rename(&mut self) -> Result<()> {
        let _no_signals = (
            (!self.may_overwrite).then(process::undisturbed),
            self.may_overwrite.then(process::disturbing),
        );
        let Some(temporary) = self.temporary.take() else { return Ok(()) };
        process::unfinished().remove(temporary.as_os_str());
        let name = Name(&self.destination);
        if self.may_overwrite
            && fs::symlink_metadata(&self.destination).is_ok_and(|existing| !existing.is_file())
        {
            bail!("{name} is not a regular file; not overwritten");
        }
        let renamed = if self.may_overwrite {
            temporary.persist(&self.destination).map_err(|failure| failure.error)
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
    fn usual_mode(&self) -> io::Result<Permissions> {
        let _no_signals = process::undisturbed();
        let mut builder = tempfile::Builder::new();
        builder.prefix(".luisa-").permissions(Permissions::from_mode(self.new_mode));
        Ok(builder.tempfile_in(folder_of(&self.destination))?.as_file().metadata()?.permissions())
    }

    /// Gives `file` the mode, owner and times of `like`, or those of a new file. An ordinary user is
    /// often refused the owner, so only a refusal of the others is a warning.
    pub fn give_attributes(&self, file: &File, like: Option<(&File, &Metadata)>) -> Result<()> {
        let Some((source, like)) = like else {
            return if_refused(
                "mode",
                self.usual_mode().and_then(|mode| file.set_permissions(mode)),
            );
        };
        let mut mode = like.mode() & 0o777;
        let listed = if fchown(file, None, Some(like.gid())).is_ok() {
            if_refused("access list", files::copy_access_list(file, source))
        } else {
            // The file stays in another group, which must gain nothing that everyone lacked.
            mode &= !0o070 | (mode & 0o007) << 3;
            Ok(())
        };
        let moded = if_refused("mode", file.set_permissions(Permissions::from_mode(mode)));
        let times = like.accessed().and_then(|accessed| {
            Ok(FileTimes::new().set_accessed(accessed).set_modified(like.modified()?))
        });
        let timed = if_refused("time", times.and_then(|times| file.set_times(times)));
        let _ = fchown(file, Some(like.uid()), None);
        moded.and(listed).and(timed)
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(temporary) = self.temporary.take() {
            let _no_signals = process::undisturbed();
            process::unfinished().remove(temporary.as_os_str());
            drop(temporary);
        }
    }
}
