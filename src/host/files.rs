//! What file systems do differently: syncing and renaming.

use rustix::io::Errno;
use std::fs::{self, File};
use std::io;
use std::path::Path;

/// Pipes, and some file systems, cannot sync; that is no failure.
pub fn sync(file: &File) -> io::Result<()> {
    let is_refusal = |error: &io::Error| {
        matches!(Errno::from_io_error(error), Some(Errno::INVAL | Errno::NOTSUP | Errno::NOTTY))
    };
    // On macOS the first asks for more than `fsync` does, and fewer file systems grant it.
    let synced = file.sync_all().or_else(|error| {
        if is_refusal(&error) { Ok(rustix::fs::fsync(file)?) } else { Err(error) }
    });
    synced.or_else(|error| if is_refusal(&error) { Ok(()) } else { Err(error) })
}

/// Makes the names in a `folder` durable.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    // A folder may allow writing but not reading.
    File::open(folder).map_or_else(
        |_| {
            rustix::fs::sync();
            Ok(())
        },
        |folder| sync(&folder),
    )
}

/// The device of `file`, if it is on a file system that one call syncs whole. That call does not reach
/// the other end of FUSE or of some networks.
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
    local
        .map(|magic| magic as u32)
        .contains(&kind)
        .then(|| Some(rustix::fs::fstat(file).ok()?.st_dev))?
}

#[cfg(not(target_os = "linux"))]
pub fn device_to_sync(_file: &File) -> Option<u64> {
    None
}

/// Makes all that is on the file system of `folder` durable.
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
        // With neither an exclusive rename nor hard links, an empty file claims the name first.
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
