//! Small facts about paths and files.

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
            chunk.invalid().iter().try_for_each(|byte| write!(formatter, "\\x{byte:02x}"))?;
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
    let (name, suffix) = (bytes_of(path), bytes_of(suffix));
    let (stem, end) = name.split_at(name.len().checked_sub(suffix.len())?);
    let has_name = stem.last().is_some_and(|&byte| !is_separator(byte.into()));
    (has_name && end.eq_ignore_ascii_case(&suffix)).then(|| path_of(stem))
}

/// The system does not take an empty path for the current folder.
pub fn or_here(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { Path::new(".") } else { folder }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().map_or(Path::new("."), or_here)
}
