//! Files on Windows: their names and statuses, and opening, locking, syncing and renaming them.

use crate::system::status::{FinalLink, Identity, Status, Type};
use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::fs::{self, DirEntry, File};
use std::io::{self, Seek, SeekFrom};
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::os::windows::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::os::windows::io::{AsRawHandle, IntoRawHandle};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use windows_sys::Win32::Foundation::{
    CloseHandle, ERROR_INVALID_FUNCTION, ERROR_INVALID_HANDLE, ERROR_LOCK_VIOLATION, FILETIME,
};
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::IO::OVERLAPPED;

/// Not every version of Windows, nor every file system, can replace a file that is open.
pub const REPLACES_OPEN_FILES: bool = false;

/// Windows counts time in ticks of this many nanoseconds.
const TICK: i128 = 100;
const TICKS_BY_1970: i128 = 116_444_736_000_000_000;
/// A byte that is not UTF-8 is held in a name as this lone surrogate plus the byte. So a name from
/// Unix comes back as it was.
const STRAY: u16 = 0xDC00;

pub fn bytes_of(name: &(impl AsRef<OsStr> + ?Sized)) -> Cow<'_, [u8]> {
    if let Some(text) = name.as_ref().to_str() {
        return text.as_bytes().into();
    }
    let bytes = char::decode_utf16(name.as_ref().encode_wide()).flat_map(|one| {
        match one.map_err(|half| half.unpaired_surrogate()) {
            Ok(character) => character.to_string().into_bytes(),
            Err(half @ 0xDC80..=0xDCFF) => vec![(half - STRAY) as u8],
            Err(half) => OsString::from_wide(&[half]).into_encoded_bytes(),
        }
    });
    bytes.collect()
}

pub fn path_of(bytes: &[u8]) -> PathBuf {
    let wide = bytes.utf8_chunks().flat_map(|chunk| {
        chunk
            .valid()
            .encode_utf16()
            .chain(chunk.invalid().iter().map(|&byte| STRAY + u16::from(byte)))
    });
    OsString::from_wide(&wide.collect::<Vec<_>>()).into()
}

/// A `path` with slashes between its parts, as in a tar.
pub fn slashed(path: &Path) -> Cow<'_, Path> {
    let wide = path
        .as_os_str()
        .encode_wide()
        .map(|unit| if unit == b'\\'.into() { b'/'.into() } else { unit });
    PathBuf::from(OsString::from_wide(&wide.collect::<Vec<_>>())).into()
}

pub(super) fn checked(result: i32) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

pub(super) fn file_time(nanoseconds: i128) -> FILETIME {
    // `SetFileTime` takes the least and the greatest values for commands, so they are avoided.
    let ticks = (nanoseconds.div_euclid(TICK) + TICKS_BY_1970).clamp(1, i64::MAX.into());
    FILETIME { dwLowDateTime: ticks as u32, dwHighDateTime: (ticks >> 32) as u32 }
}

/// The information of one `class` about `file`, if its file system has that.
///
/// # Safety
///
/// `T` must be the structure that Windows documents for `class`.
unsafe fn information<T: Default>(file: &File, class: FILE_INFO_BY_HANDLE_CLASS) -> Option<T> {
    let mut answer = T::default();
    let room = std::ptr::from_mut(&mut answer).cast();
    let len = size_of::<T>() as u32;
    // SAFETY: the call writes at most `len` bytes to `room`, and they make a valid `T`.
    let result = unsafe { GetFileInformationByHandleEx(file.as_raw_handle(), class, room, len) };
    checked(result).ok().map(|()| answer)
}

/// On ReFS only the 128-bit number of a file is unique. FAT has only the 64-bit one, in `basic`.
fn identity(file: &File, basic: &BY_HANDLE_FILE_INFORMATION) -> Identity {
    // SAFETY: the structure is that of the class.
    match unsafe { information::<FILE_ID_INFO>(file, FileIdInfo) } {
        Some(id) => (id.VolumeSerialNumber, u128::from_le_bytes(id.FileId.Identifier)),
        None => {
            let number = u128::from(basic.nFileIndexHigh) << 32 | u128::from(basic.nFileIndexLow);
            (basic.dwVolumeSerialNumber.into(), number)
        }
    }
}

/// When anything about `file` last changed, in ticks. FAT does not keep that.
fn change_time(file: &File) -> Option<u64> {
    // SAFETY: the structure is that of the class.
    let basic = unsafe { information::<FILE_BASIC_INFO>(file, FileBasicInfo) }?;
    u64::try_from(basic.ChangeTime).ok().filter(|&ticks| ticks > 0)
}

pub fn status_of(file: &File) -> io::Result<Status> {
    let handle = file.as_raw_handle();
    // A stream has no file number, so each gets a new identity that differs from any other.
    static STREAMS: AtomicU64 = AtomicU64::new(0);
    let stream = |kind| {
        Ok(Status {
            kind,
            identity: (u64::MAX, STREAMS.fetch_add(1, Relaxed).into()),
            ..Status::default()
        })
    };
    // SAFETY: the call only asks about a handle, which is open.
    let metadata = match unsafe { GetFileType(handle) } {
        FILE_TYPE_DISK => file.metadata(),
        FILE_TYPE_PIPE => return stream(Type::Fifo),
        _ => return stream(Type::CharacterDevice),
    };
    // A raw disk has no metadata, and nor does a file that Wine inherits from Unix. Both are read
    // from start to end, as a pipe is.
    let code = metadata.as_ref().err().and_then(io::Error::raw_os_error).map(i32::cast_unsigned);
    if matches!(code, Some(ERROR_INVALID_FUNCTION | ERROR_INVALID_HANDLE)) {
        return stream(Type::Fifo);
    }
    let metadata = metadata?;
    let mut more = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the call only fills in `more`.
    checked(unsafe { GetFileInformationByHandle(handle, &mut more) })?;
    let (kind, mode) = match metadata.permissions().readonly() {
        _ if metadata.is_symlink() => (Type::Symlink, 0o777),
        _ if metadata.is_dir() => (Type::Folder, 0o755),
        true => (Type::File, 0o444),
        false => (Type::File, 0o644),
    };
    let time = |ticks: u64| (i128::from(ticks) - TICKS_BY_1970) * TICK;
    Ok(Status {
        kind,
        identity: identity(file, &more),
        len: metadata.len(),
        allocated: metadata.len(),
        links: more.nNumberOfLinks.into(),
        mode,
        accessed: time(metadata.last_access_time()),
        modified: time(metadata.last_write_time()),
        changed: time(change_time(file).unwrap_or(metadata.last_write_time())),
        ..Status::default()
    })
}

/// Opens a file or a folder with this `access` to its attributes, and none to its contents.
fn open_outside(path: &Path, access: u32, follows_link: bool) -> io::Result<File> {
    let flags =
        FILE_FLAG_BACKUP_SEMANTICS | if follows_link { 0 } else { FILE_FLAG_OPEN_REPARSE_POINT };
    File::options().access_mode(FILE_READ_ATTRIBUTES | access).custom_flags(flags).open(path)
}

pub fn status_at(path: &Path, follows_link: bool) -> io::Result<Status> {
    status_of(&open_outside(path, 0, follows_link)?)
}

pub fn status_in_folder(entry: &DirEntry) -> io::Result<Status> {
    status_at(&entry.path(), false)
}

/// Always follows reparse points, as the placeholder of a file in the cloud is one. Only the
/// status, which the caller has checked, tells such a placeholder from a link.
pub fn open_regular(path: &Path, _link: FinalLink) -> io::Result<File> {
    File::open(path)
}

/// Opens a file of ours again, to sync it or to set its times. One that is read-only needs no sync.
pub fn reopen(path: &Path) -> io::Result<File> {
    File::options()
        .write(true)
        .open(path)
        .or_else(|_| open_outside(path, FILE_WRITE_ATTRIBUTES, false))
}

/// Creates a file. It is read-only if its `mode` lets nobody write, but the handle that this
/// returns can still write to it.
pub fn create_new(path: &Path, mode: u32) -> io::Result<File> {
    let attributes = if mode & 0o222 == 0 { FILE_ATTRIBUTE_READONLY } else { 0 };
    File::options().read(true).write(true).create_new(true).attributes(attributes).open(path)
}

/// Reads at a `position`, and leaves the file's own where it was.
pub fn read_at(mut file: &File, out: &mut [u8], position: u64) -> io::Result<usize> {
    let own = file.stream_position()?;
    let read = file.seek_read(out, position);
    file.seek(SeekFrom::Start(own)).and(read)
}

/// Tries to lock `file`, and returns true if someone else holds the lock. A lock on Windows keeps
/// out even its holder's other handles, so it is taken on a byte far past the end of any file.
pub fn is_locked_by_another(file: &File) -> bool {
    let mut place = OVERLAPPED::default();
    place.Anonymous.Anonymous.OffsetHigh = 1 << 30;
    let flags = LOCKFILE_EXCLUSIVE_LOCK | LOCKFILE_FAIL_IMMEDIATELY;
    // SAFETY: the call does not wait, so it has no use for `place` afterwards.
    let locked = checked(unsafe { LockFileEx(file.as_raw_handle(), flags, 0, 1, 0, &mut place) });
    locked.is_err_and(|error| error.raw_os_error() == Some(ERROR_LOCK_VIOLATION as i32))
}

pub fn set_owner(_file: &File, _user: Option<u32>, _group: Option<u32>) -> io::Result<()> {
    Ok(())
}

pub fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    let mut permissions = file.metadata()?.permissions();
    if permissions.readonly() == (mode & 0o222 == 0) {
        return Ok(());
    }
    permissions.set_readonly(mode & 0o222 == 0);
    file.set_permissions(permissions)
}

fn set_file_times(file: &File, accessed: Option<i128>, modified: i128) -> io::Result<()> {
    let accessed = accessed.map(file_time);
    let none = std::ptr::null();
    let accessed = accessed.as_ref().map_or(none, std::ptr::from_ref);
    // SAFETY: each pointer is null, or to a time that outlives the call.
    checked(unsafe { SetFileTime(file.as_raw_handle(), none, accessed, &file_time(modified)) })
}

pub fn set_times(file: &File, like: &Status) -> io::Result<()> {
    set_file_times(file, Some(like.accessed), like.modified)
}

pub(super) fn set_time_at(path: &Path, modified: i128) -> io::Result<()> {
    set_file_times(&open_outside(path, FILE_WRITE_ATTRIBUTES, false)?, None, modified)
}

/// Closes `file` and reports the error that dropping it would hide.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: the handle was owned by `file`, and is not used again.
    checked(unsafe { CloseHandle(file.into_raw_handle()) })
}

/// Only a file on a disk can sync.
pub fn sync(file: &File) -> io::Result<()> {
    if status_of(file)?.is_file() { file.sync_all() } else { Ok(()) }
}

/// There is nothing to do, as each rename here is written through to the disk.
pub fn sync_folder(_folder: &Path) -> io::Result<()> {
    Ok(())
}

pub fn device_to_sync(_file: &File) -> Option<u64> {
    None
}

pub fn sync_file_system(_folder: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Calls `remove`, which removes or replaces the file at `path`. If the read-only flag is in the
/// way, it is cleared for a second try, and set again if that fails too.
fn despite_flag(path: &Path, remove: impl Fn() -> io::Result<()>) -> io::Result<()> {
    remove().or_else(|error| {
        let Some(flagged) = path
            .symlink_metadata()
            .ok()
            .filter(|file| file.is_file() && file.permissions().readonly())
        else {
            return Err(error);
        };
        let mut cleared = flagged.permissions();
        #[expect(clippy::permissions_set_readonly_false, reason = "it is only a flag here")]
        cleared.set_readonly(false);
        fs::set_permissions(path, cleared)?;
        remove().inspect_err(|_| _ = fs::set_permissions(path, flagged.permissions()))
    })
}

pub fn remove(path: &Path) -> io::Result<()> {
    despite_flag(path, || fs::remove_file(path))
}

fn move_file(from: &Path, to: &Path, flags: u32) -> io::Result<()> {
    // A canonical path starts with `\\?\`, and so may be of any length.
    let wide = |path: &Path| -> io::Result<Vec<u16>> {
        let path = std::path::absolute(path)?;
        let (folder, name) =
            path.parent().zip(path.file_name()).ok_or(io::ErrorKind::InvalidInput)?;
        let path = folder.canonicalize().as_deref().unwrap_or(folder).join(name);
        Ok(path.as_os_str().encode_wide().chain([0]).collect())
    };
    let from = wide(from)?;
    let to = wide(to)?;
    // SAFETY: both are strings that end in a zero.
    checked(unsafe { MoveFileExW(from.as_ptr(), to.as_ptr(), flags | MOVEFILE_WRITE_THROUGH) })
}

pub fn replace(from: &Path, to: &Path) -> io::Result<()> {
    despite_flag(to, || move_file(from, to, MOVEFILE_REPLACE_EXISTING))
}

/// Renames `temporary` to `path`, unless something is there. A failure removes it.
pub fn rename_new(mut temporary: tempfile::TempPath, path: &Path) -> io::Result<()> {
    temporary.disable_cleanup(true);
    move_file(&temporary, path, 0).inspect_err(|_| _ = remove(&temporary))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_come_back_from_a_name() {
        for bytes in [&b"plain"[..], "größe/雪/🙂".as_bytes(), b"\xFF\xC3(\xED\xB2\x80\xF0\x9F"]
        {
            assert_eq!(bytes_of(&path_of(bytes)), bytes);
        }
    }
}
