//! Files on Unix: their names and statuses, and opening, locking, syncing and renaming them.

use crate::system::status::{FinalLink, NANOSECONDS, Status, Type};
use rustix::fs::{Timespec, Timestamps};
use rustix::io::Errno;
use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::{self, DirEntry, File, Metadata, Permissions};
use std::io;
use std::os::fd::IntoRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

pub use std::fs::{remove_file as remove, rename as replace};
pub use std::os::unix::fs::fchown as set_owner;

/// Whether a file that is open can be replaced.
pub const REPLACES_OPEN_FILES: bool = true;

pub fn bytes_of(name: &(impl AsRef<OsStr> + ?Sized)) -> Cow<'_, [u8]> {
    name.as_ref().as_bytes().into()
}

pub fn path_of(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

/// A `path` with slashes between its parts, as in a tar.
pub fn slashed(path: &Path) -> Cow<'_, Path> {
    path.into()
}

fn status(file: Metadata) -> Status {
    let file_type = file.file_type();
    let kind = if file_type.is_file() {
        Type::File
    } else if file_type.is_dir() {
        Type::Folder
    } else if file_type.is_symlink() {
        Type::Symlink
    } else if file_type.is_fifo() {
        Type::Fifo
    } else if file_type.is_char_device() {
        Type::CharacterDevice
    } else if file_type.is_block_device() {
        Type::BlockDevice
    } else {
        Type::Socket
    };
    let time =
        |seconds: i64, fraction: i64| i128::from(seconds) * NANOSECONDS + i128::from(fraction);
    Status {
        kind,
        identity: (file.dev(), file.ino().into()),
        len: file.len(),
        allocated: file.blocks().saturating_mul(512),
        links: file.nlink(),
        mode: file.mode() & 0o7777,
        user: file.uid(),
        group: file.gid(),
        device: [rustix::fs::major(file.rdev() as _), rustix::fs::minor(file.rdev() as _)],
        accessed: time(file.atime(), file.atime_nsec()),
        modified: time(file.mtime(), file.mtime_nsec()),
        changed: time(file.ctime(), file.ctime_nsec()),
    }
}

pub fn status_of(file: &File) -> io::Result<Status> {
    file.metadata().map(status)
}

pub fn status_at(path: &Path, follows_link: bool) -> io::Result<Status> {
    let metadata = if follows_link { path.metadata()? } else { path.symlink_metadata()? };
    Ok(status(metadata))
}

/// The status of a folder's `entry`, which is quicker than going by its path. Follows no link.
pub fn status_in_folder(entry: &DirEntry) -> io::Result<Status> {
    entry.metadata().map(status)
}

/// Opens what was a regular file a moment ago. If a FIFO has taken its place, this does not wait.
pub fn open_regular(path: &Path, link: FinalLink) -> io::Result<File> {
    let flags = match link {
        FinalLink::Follow => libc::O_NONBLOCK,
        FinalLink::Refuse => libc::O_NONBLOCK | libc::O_NOFOLLOW,
    };
    File::options().read(true).custom_flags(flags).open(path)
}

/// Opens a file of ours again, to sync it or to set its times.
pub fn reopen(path: &Path) -> io::Result<File> {
    File::open(path)
}

/// Creates a file with this `mode`, less the umask. Fails if something is at `path`.
pub fn create_new(path: &Path, mode: u32) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(mode).open(path)
}

/// Reads at a `position`, and leaves the file's own where it was.
pub fn read_at(file: &File, out: &mut [u8], position: u64) -> io::Result<usize> {
    file.read_at(out, position)
}

/// Tries to lock `file` until it is closed, and returns true if someone else holds the lock. Where
/// the file system has no locks, it returns false.
pub fn is_locked_by_another(file: &File) -> bool {
    matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock))
}

pub fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(mode))
}

/// The times to set on a file. If `accessed` is `None`, the time of access stays as it is.
pub(super) fn timestamps(accessed: Option<i128>, modified: i128) -> Timestamps {
    let time = |time: i128| Timespec {
        tv_sec: time.div_euclid(NANOSECONDS).clamp(i64::MIN.into(), i64::MAX.into()) as i64,
        tv_nsec: time.rem_euclid(NANOSECONDS) as _,
    };
    let omitted = Timespec { tv_sec: 0, tv_nsec: rustix::fs::UTIME_OMIT };
    Timestamps { last_access: accessed.map_or(omitted, time), last_modification: time(modified) }
}

pub fn set_times(file: &File, like: &Status) -> io::Result<()> {
    Ok(rustix::fs::futimens(file, &timestamps(Some(like.accessed), like.modified))?)
}

/// Closes `file` and reports the error that dropping it would hide. Network file systems may
/// report a failed write only here.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor was owned by `file`, and is not used again.
    match unsafe { libc::close(file.into_raw_fd()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Makes the contents of `file` durable. Pipes and some file systems cannot sync, which is no
/// error.
pub fn sync(file: &File) -> io::Result<()> {
    let is_refused = |result: &io::Result<()>| {
        let errno = result.as_ref().err().and_then(Errno::from_io_error);
        matches!(errno, Some(Errno::INVAL | Errno::NOTSUP | Errno::NOTTY))
    };
    let mut synced = file.sync_all();
    if is_refused(&synced) {
        // On macOS, `sync_all` asks for more than `fsync` does, and fewer file systems grant that.
        synced = rustix::fs::fsync(file).map_err(io::Error::from);
    }
    if is_refused(&synced) { Ok(()) } else { synced }
}

/// Makes the names in a `folder` durable.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    if let Ok(folder) = File::open(folder) {
        return sync(&folder);
    }
    // A folder may allow writing but not reading. Then the only way is to sync everything.
    rustix::fs::sync();
    Ok(())
}

/// The device of `file`, if `syncfs` is known to make all of its file system durable. That call
/// does not reach the other end of FUSE, or of some network file systems.
#[cfg(target_os = "linux")]
pub fn device_to_sync(file: &File) -> Option<u64> {
    use libc::{
        BTRFS_SUPER_MAGIC, EXT4_SUPER_MAGIC, F2FS_SUPER_MAGIC, OVERLAYFS_SUPER_MAGIC,
        XFS_SUPER_MAGIC,
    };
    let local = [
        BTRFS_SUPER_MAGIC,
        EXT4_SUPER_MAGIC,
        F2FS_SUPER_MAGIC,
        OVERLAYFS_SUPER_MAGIC,
        XFS_SUPER_MAGIC,
    ];
    let kind = rustix::fs::fstatfs(file).ok()?.f_type as u32;
    if !local.iter().any(|&magic| magic as u32 == kind) {
        return None;
    }
    Some(rustix::fs::fstat(file).ok()?.st_dev)
}

#[cfg(not(target_os = "linux"))]
pub fn device_to_sync(_file: &File) -> Option<u64> {
    None
}

/// Makes all that is on the file system of `folder` durable.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub fn sync_file_system(folder: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    if let Ok(folder) = File::open(folder) {
        return Ok(rustix::fs::syncfs(folder)?);
    }
    rustix::fs::sync();
    Ok(())
}

/// Renames `temporary` to `path`, unless something is there.
pub fn rename_new(temporary: tempfile::TempPath, path: &Path) -> io::Result<()> {
    match temporary.persist_noclobber(path) {
        // The file system may have neither an exclusive rename nor hard links. Then an empty file
        // claims the name, and is overwritten.
        Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => {
            File::create_new(path)?;
            failure.path.persist(path).map_err(|failure| {
                let _ = fs::remove_file(path);
                failure.error
            })
        }
        renamed => renamed.map_err(|failure| failure.error),
    }
}
