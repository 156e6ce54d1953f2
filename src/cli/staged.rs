//! A file that appears whole or not at all.

use super::paths::folder_of;
use super::process;
use super::report::Name;
use anyhow::{Context, Result, bail};
use std::fs::{self, File, FileTimes, Metadata, Permissions};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// A private temporary file beside its destination. Dropping it, or a fatal signal, removes it.
pub struct Staged {
    temporary: Option<TempPath>,
    pub destination: PathBuf,
    may_overwrite: bool,
}

impl Staged {
    pub fn create(destination: &Path, may_overwrite: bool) -> Result<(File, Staged)> {
        let mut unfinished = process::unfinished();
        let created =
            tempfile::Builder::new().prefix(".luisa-").make_in(folder_of(destination), |path| {
                File::options().write(true).create_new(true).mode(0o600).open(path)
            });
        let (file, temporary) =
            created.with_context(|| Name(destination).to_string())?.into_parts();
        unfinished.push(temporary.to_path_buf());
        Ok((
            file,
            Staged { temporary: Some(temporary), destination: destination.into(), may_overwrite },
        ))
    }

    pub fn temporary(&self) -> &Path {
        self.temporary.as_deref().unwrap_or(&self.destination)
    }

    pub fn rename(&mut self) -> Result<()> {
        let mut unfinished = process::unfinished();
        let Some(temporary) = self.temporary.take() else { return Ok(()) };
        unfinished.retain(|path| *path != *temporary);
        let name = Name(&self.destination);
        if fs::symlink_metadata(&self.destination).is_ok_and(|existing| !existing.is_file()) {
            bail!("{name} is not a regular file; not overwritten");
        }
        let renamed = if self.may_overwrite {
            temporary.persist(&self.destination)
        } else {
            temporary.persist_noclobber(&self.destination)
        };
        renamed.map_err(|failure| failure.error).with_context(|| name.to_string())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(temporary) = self.temporary.take() {
            let mut unfinished = process::unfinished();
            unfinished.retain(|path| *path != *temporary);
            drop(temporary);
        }
    }
}

/// Gives `file` the mode, owner and times of `like`, or those of a new file. Each step may be
/// refused, by the file system or to an ordinary user, and is then left out.
pub fn copy_attributes(file: &File, like: Option<&Metadata>) {
    let Some(like) = like else {
        let _ = file.set_permissions(Permissions::from_mode(0o666 & !process::umask()));
        return;
    };
    let mut mode = like.mode() & 0o777;
    if fchown(file, None, Some(like.gid())).is_err() {
        // The file stays in another group, which must gain nothing that everyone lacked.
        mode &= !0o070 | (mode & 0o007) << 3;
    }
    let _ = file.set_permissions(Permissions::from_mode(mode));
    if let (Ok(accessed), Ok(modified)) = (like.accessed(), like.modified()) {
        let _ = file.set_times(FileTimes::new().set_accessed(accessed).set_modified(modified));
    }
    let _ = fchown(file, Some(like.uid()), None);
}
