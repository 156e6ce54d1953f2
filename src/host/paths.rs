//! Printing paths, and working with their suffixes and folders.

use crate::system::files::{bytes_of, path_of};
use std::ffi::OsStr;
use std::fmt::{self, Display, Write as _};
use std::path::{Path, PathBuf, is_separator};

/// A file name that is safe to print: control characters and stray bytes are escaped.
pub struct Name<'a>(pub &'a Path);

impl Display for Name<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        for chunk in bytes_of(self.0).utf8_chunks() {
            for character in chunk.valid().chars() {
                if character.is_control() {
                    character.escape_default().fmt(formatter)?;
                } else {
                    formatter.write_char(character)?;
                }
            }
            for byte in chunk.invalid() {
                write!(formatter, "\\x{byte:02x}")?;
            }
        }
        Ok(())
    }
}

pub fn with_suffix(path: &Path, suffix: impl AsRef<OsStr>) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// `path` without `suffix` in any letter case, if a name is left.
pub fn without_suffix(path: &Path, suffix: &OsStr) -> Option<PathBuf> {
    let name = bytes_of(path);
    let suffix = bytes_of(suffix);
    let (stem, end) = name.split_at(name.len().checked_sub(suffix.len())?);
    let has_name = stem.last().is_some_and(|&byte| !is_separator(byte.into()));
    if has_name && end.eq_ignore_ascii_case(&suffix) { Some(path_of(stem)) } else { None }
}

/// `folder`, or `.` if it is empty, as the system does not take an empty path for the current one.
pub fn or_here(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { Path::new(".") } else { folder }
}

/// The folder that `path` lies in. That is `.` for a bare name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().map_or(Path::new("."), or_here)
}
