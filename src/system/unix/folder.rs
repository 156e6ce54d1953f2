//! Working in a folder through its descriptor, so that no later change of a path can lead
//! elsewhere. No symbolic link is followed.

use super::extended;
use super::files::{self, timestamps};
use crate::system::status::{Identity, OwnerIds, Type};
use rustix::fs::{self, AtFlags, FileType, Gid, Mode, OFlags, Uid, XattrFlags};
use rustix::io::Errno;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{ErrorKind, Result};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

/// Why a part of a member's name cannot be the name of a file here. Unix objects to none.
pub fn objection(_name: &[u8]) -> Option<&'static str> {
    None
}

/// The case-folded form of a name, on a system that ignores case. Unix is taken not to.
pub fn folded(_name: &Path) -> Option<String> {
    None
}

pub struct Folder(File);

fn mode(bits: u32) -> Mode {
    Mode::from_raw_mode(bits as _)
}

/// Each `name` is a single component of a path. Where it is optional, `None` is the folder itself.
impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        File::open(path).map(Self)
    }

    /// Opens the subfolder `name`. A link fails with [`ErrorKind::NotADirectory`], as a file does.
    pub fn enter(&self, name: &OsStr) -> Result<Self> {
        let flags = OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        match fs::openat(&self.0, name, flags, Mode::empty()) {
            Err(Errno::LOOP) => Err(ErrorKind::NotADirectory.into()),
            opened => Ok(Self(opened?.into())),
        }
    }

    /// Opens the folder at a relative `path` of any depth, in one system call. The kernel refuses
    /// a link in any part of the path, and any way out of this folder. Returns `None` after any
    /// failure, and on a system with no such call. [`Folder::enter`] must then do it part by part.
    #[cfg(target_os = "linux")]
    pub fn descend(&self, path: &Path) -> Option<Self> {
        let flags = OFlags::DIRECTORY | OFlags::CLOEXEC;
        let guards = fs::ResolveFlags::BENEATH | fs::ResolveFlags::NO_SYMLINKS;
        let opened = fs::openat2(&self.0, path, flags, Mode::empty(), guards).ok()?;
        Some(Self(opened.into()))
    }

    #[cfg(not(target_os = "linux"))]
    pub fn descend(&self, _path: &Path) -> Option<Self> {
        None
    }

    /// The type and identity of `name`. All types but a file, a folder and a link are reported as
    /// the default one.
    pub fn look(&self, name: &OsStr) -> Result<(Type, Identity)> {
        let status = fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW)?;
        let kind = match FileType::from_raw_mode(status.st_mode) {
            FileType::RegularFile => Type::File,
            FileType::Directory => Type::Folder,
            FileType::Symlink => Type::Symlink,
            _ => Type::default(),
        };
        Ok((kind, (status.st_dev as _, status.st_ino as _)))
    }

    pub fn make_folder(&self, name: &OsStr, bits: u32) -> Result<()> {
        Ok(fs::mkdirat(&self.0, name, mode(bits))?)
    }

    pub fn make_file(&self, name: &OsStr, bits: u32) -> Result<File> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        Ok(fs::openat(&self.0, name, flags, mode(bits))?.into())
    }

    /// Like [`Folder::make_fifo`], this returns `None` on a system that cannot make such a file.
    pub fn make_symlink(&self, name: &OsStr, to: &Path) -> Option<Result<()>> {
        Some(fs::symlinkat(to, &self.0, name).map_err(Into::into))
    }

    #[cfg(not(target_vendor = "apple"))]
    pub fn make_fifo(&self, name: &OsStr, bits: u32) -> Option<Result<()>> {
        Some(fs::mknodat(&self.0, name, FileType::Fifo, mode(bits), 0).map_err(Into::into))
    }

    #[cfg(target_vendor = "apple")]
    pub fn make_fifo(&self, _name: &OsStr, _bits: u32) -> Option<Result<()>> {
        None
    }

    /// Makes `name` another name for the file `original` in `its_folder`.
    pub fn make_hard_link(&self, name: &OsStr, its_folder: &Self, original: &OsStr) -> Result<()> {
        Ok(fs::linkat(&its_folder.0, original, &self.0, name, AtFlags::empty())?)
    }

    pub fn remove_file(&self, name: &OsStr) -> Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    pub fn remove_folder(&self, name: &OsStr) -> Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::REMOVEDIR)?)
    }

    pub fn rename(&self, old: &OsStr, new: &OsStr) -> Result<()> {
        Ok(fs::renameat(&self.0, old, &self.0, new)?)
    }

    pub fn set_owner(&self, name: Option<&OsStr>, ids: OwnerIds) -> Result<()> {
        let name = name.unwrap_or(".".as_ref());
        let user = Some(Uid::from_raw(ids.user));
        let group = Some(Gid::from_raw(ids.group));
        Ok(fs::chownat(&self.0, name, user, group, AtFlags::SYMLINK_NOFOLLOW)?)
    }

    pub fn set_time(&self, name: Option<&OsStr>, modified: i128) -> Result<()> {
        let name = name.unwrap_or(".".as_ref());
        Ok(fs::utimensat(&self.0, name, &timestamps(None, modified), AtFlags::SYMLINK_NOFOLLOW)?)
    }

    pub fn mode(&self, name: Option<&OsStr>) -> Result<u32> {
        let status = match name {
            Some(name) => fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW)?,
            None => fs::fstat(&self.0)?,
        };
        let bits: u32 = Mode::from_raw_mode(status.st_mode).bits() as _;
        Ok(bits & 0o7777)
    }

    /// `name` must not be a symbolic link, because this call would follow it.
    pub fn set_mode(&self, name: Option<&OsStr>, bits: u32) -> Result<()> {
        match name {
            Some(name) => Ok(fs::chmodat(&self.0, name, mode(bits), AtFlags::empty())?),
            None => files::set_mode(&self.0, bits),
        }
    }

    /// On Linux, a path to `name` that goes through this folder's descriptor. The calls for
    /// attributes take no descriptor of a folder, and a link or a device cannot be opened for them.
    fn path_by_descriptor(&self, name: &OsStr) -> PathBuf {
        Path::new(&format!("/proc/self/fd/{}", self.0.as_raw_fd())).join(name)
    }

    fn open_for_attributes(&self, name: &OsStr) -> Result<File> {
        let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        Ok(fs::openat(&self.0, name, flags, Mode::empty())?.into())
    }

    pub fn set_extended(&self, name: Option<&OsStr>, key: &[u8], value: &[u8]) -> Result<()> {
        match name {
            None => extended::set(&self.0, key, value),
            Some(name) if cfg!(target_os = "linux") => {
                Ok(fs::lsetxattr(self.path_by_descriptor(name), key, value, XattrFlags::empty())?)
            }
            Some(name) => extended::set(&self.open_for_attributes(name)?, key, value),
        }
    }

    /// It is no error if there is no such attribute.
    pub fn remove_extended(&self, name: Option<&OsStr>, key: &[u8]) -> Result<()> {
        match name {
            None => extended::remove(&self.0, key),
            Some(name) if cfg!(target_os = "linux") => {
                extended::if_present(fs::lremovexattr(self.path_by_descriptor(name), key)).map(drop)
            }
            Some(name) => extended::remove(&self.open_for_attributes(name)?, key),
        }
    }

    /// False if the folder itself surely lacks the attribute `key`.
    pub fn may_have_extended(&self, key: &[u8]) -> bool {
        !matches!(extended::get(&self.0, key), Ok(None))
    }

    /// Whether `name` is only a short alias of a file with another name. Unix has no such aliases.
    pub fn is_alias(&self, _name: &OsStr) -> bool {
        false
    }

    pub fn sync(&self) -> Result<()> {
        files::sync(&self.0)
    }
}
