//! Extended attributes, of an open file or of a path. A symbolic link is not followed.

use rustix::fs::{self, XattrFlags};
use rustix::io::{Errno, Result};
use std::fs::File;
use std::io;
use std::path::Path;

/// The error for an attribute that a file does not have.
#[cfg(target_vendor = "apple")]
const ABSENT: Errno = Errno::NOATTR;
#[cfg(not(target_vendor = "apple"))]
const ABSENT: Errno = Errno::NODATA;

/// Linux allows 64 KiB for a list or a value, but a resource fork on macOS may have any length.
const LONGEST: usize = 64 << 20;
/// An attribute that grows during so many readings in a row is given up.
const MOST_READINGS: usize = 8;

/// All the bytes of a list or a value. `ask_len` tells their length. `read` fills a buffer with
/// them, and returns how much of it is filled.
///
/// macOS cuts a resource fork to fit the buffer, and reports no error. So the length is asked for
/// first, and the buffer gets one spare byte, which stays unused if nothing was cut.
fn fetch(
    ask_len: impl Fn() -> Result<usize>,
    read: impl Fn(&mut [u8]) -> Result<usize>,
) -> Result<Vec<u8>> {
    for _ in 0..MOST_READINGS {
        let len = ask_len()?;
        if len == 0 {
            return Ok(Vec::new());
        }
        if len > LONGEST {
            return Err(Errno::TOOBIG);
        }
        let mut bytes = vec![0; len + 1];
        match read(&mut bytes) {
            Ok(filled) if filled <= len => {
                bytes.truncate(filled);
                return Ok(bytes);
            }
            Ok(_) | Err(Errno::RANGE) => {}
            Err(error) => return Err(error),
        }
    }
    Err(Errno::RANGE)
}

/// The names in a `list`. ENOTSUP means that there are none, and any other error is passed on.
fn names_in(list: Result<Vec<u8>>) -> io::Result<Vec<Vec<u8>>> {
    let list = if list == Err(Errno::NOTSUP) { Vec::new() } else { list? };
    Ok(list.split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(Vec::from).collect())
}

/// Turns the errors that mean "there is no such attribute" into `None`.
pub(super) fn if_present<T>(result: Result<T>) -> io::Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(ABSENT | Errno::NOTSUP) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

pub fn names(file: &File) -> io::Result<Vec<Vec<u8>>> {
    names_in(fetch(|| fs::flistxattr_query(file), |buffer| fs::flistxattr(file, buffer)))
}

pub fn names_at(path: &Path) -> io::Result<Vec<Vec<u8>>> {
    names_in(fetch(|| fs::llistxattr_query(path), |buffer| fs::llistxattr(path, buffer)))
}

pub fn get(file: &File, name: &[u8]) -> io::Result<Option<Vec<u8>>> {
    if_present(fetch(
        || fs::fgetxattr_query(file, name),
        |buffer| fs::fgetxattr(file, name, buffer),
    ))
}

pub fn get_at(path: &Path, name: &[u8]) -> io::Result<Option<Vec<u8>>> {
    if_present(fetch(
        || fs::lgetxattr_query(path, name),
        |buffer| fs::lgetxattr(path, name, buffer),
    ))
}

pub fn set(file: &File, name: &[u8], value: &[u8]) -> io::Result<()> {
    Ok(fs::fsetxattr(file, name, value, XattrFlags::empty())?)
}

/// It is no error if `file` does not have the attribute.
pub fn remove(file: &File, name: &[u8]) -> io::Result<()> {
    if_present(fs::fremovexattr(file, name)).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::cell::Cell;

    #[test]
    fn a_resource_fork_is_read_whole_even_if_it_grows_meanwhile() {
        let fork: Vec<u8> = (0..5000).map(|at| at as u8).collect();
        let read_as_macos = |buffer: &mut [u8]| {
            let len = fork.len().min(buffer.len());
            buffer[..len].copy_from_slice(&fork[..len]);
            Ok(len)
        };
        let told_len = Cell::new(300);
        assert_eq!(fetch(|| Ok(told_len.replace(5000)), read_as_macos).unwrap(), fork);
    }
}
