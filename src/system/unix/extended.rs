//! Extended attributes, of an open file or of a path. A link is not followed.

use rustix::buffer::spare_capacity;
use rustix::fs::{self, XattrFlags};
use rustix::io::{Errno, Result};
use std::fs::File;
use std::io;
use std::path::Path;

/// What `read` gives, in as much room as it takes.
fn fetch(read: impl Fn(&mut Vec<u8>) -> Result<usize>) -> Result<Vec<u8>> {
    const MOST: usize = 64 << 20;
    let mut bytes = Vec::with_capacity(256);
    loop {
        match read(&mut bytes) {
            Err(Errno::RANGE) if bytes.capacity() < MOST => bytes.reserve(4 * bytes.capacity()),
            read => return read.map(|_| bytes),
        }
    }
}

/// Each name ends in a zero byte. A file system that cannot list them has none.
pub fn names(file: &File) -> Vec<u8> {
    fetch(|names| fs::flistxattr(file, spare_capacity(names))).unwrap_or_default()
}

pub fn names_at(path: &Path) -> Vec<u8> {
    fetch(|names| fs::llistxattr(path, spare_capacity(names))).unwrap_or_default()
}

pub fn get(file: &File, name: &[u8]) -> io::Result<Vec<u8>> {
    Ok(fetch(|value| fs::fgetxattr(file, name, spare_capacity(value)))?)
}

pub fn get_at(path: &Path, name: &[u8]) -> io::Result<Vec<u8>> {
    Ok(fetch(|value| fs::lgetxattr(path, name, spare_capacity(value)))?)
}

pub fn set(file: &File, name: &[u8], value: &[u8]) -> io::Result<()> {
    Ok(fs::fsetxattr(file, name, value, XattrFlags::empty())?)
}

pub fn remove(file: &File, name: &[u8]) -> io::Result<()> {
    Ok(fs::fremovexattr(file, name)?)
}
