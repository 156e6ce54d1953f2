//! Working in a folder through its path. Each component of the path was checked when it was
//! entered, so none is a link or a junction.

use super::files;
use crate::system::status::{Identity, OwnerIds, Type};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{ErrorKind, Result};
use std::path::{Path, PathBuf};

/// Whether `name` is that of a device, such as `NUL`. That holds in every folder, and whatever
/// follows after a dot.
fn is_device(name: &[u8]) -> bool {
    let stem = name
        .split(|&byte| byte == b'.')
        .next()
        .unwrap_or(name)
        .trim_ascii_end()
        .to_ascii_uppercase();
    match stem.split_at_checked(3) {
        Some((b"COM" | b"LPT", number)) => {
            matches!(number, [b'0'..=b'9'] | [0xC2, 0xB2 | 0xB3 | 0xB9])
        }
        _ => matches!(&stem[..], b"CON" | b"PRN" | b"AUX" | b"NUL" | b"CONIN$" | b"CONOUT$"),
    }
}

/// Why a part of a member's name cannot be the name of a file here.
pub fn objection(name: &[u8]) -> Option<&'static str> {
    let objections = [
        (name.contains(&b'\\'), "holds a backslash"),
        (name.contains(&b':'), "holds a colon, as a drive or a stream does"),
        (
            name.iter().any(|byte| *byte < b' ' || b"<>\"|?*".contains(byte)),
            "holds a character that Windows forbids",
        ),
        (name.ends_with(b".") || name.ends_with(b" "), "has a part that ends in a dot or a space"),
        (is_device(name), "is that of a device"),
    ];
    objections.into_iter().find(|&(is_so, _)| is_so).map(|(_, why)| why)
}

/// The case-folded form of `name`, which all the spellings of one file's name share. Windows folds
/// each character to exactly one character.
pub fn folded(name: &Path) -> Option<String> {
    let upper = |own: char| {
        Some(own.to_uppercase())
            .filter(|upper| upper.len() == 1)
            .and_then(|mut upper| upper.next())
            .unwrap_or(own)
    };
    Some(name.to_string_lossy().chars().map(upper).collect())
}

pub struct Folder(PathBuf);

/// Each `name` is a single component of a path, with no [`objection`] to it. Where it is optional,
/// `None` is the folder itself.
impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        std::path::absolute(path).map(Self)
    }

    fn path(&self, name: Option<&OsStr>) -> PathBuf {
        name.map_or_else(|| self.0.clone(), |name| self.0.join(name))
    }

    /// Opens the subfolder `name`. A link fails with [`ErrorKind::NotADirectory`], as a file does.
    pub fn enter(&self, name: &OsStr) -> Result<Self> {
        match self.look(name)? {
            (Type::Folder, _) => Ok(Self(self.0.join(name))),
            _ => Err(ErrorKind::NotADirectory.into()),
        }
    }

    /// Windows has no call that opens a whole path and refuses the links in it.
    pub fn descend(&self, _path: &Path) -> Option<Self> {
        None
    }

    pub fn look(&self, name: &OsStr) -> Result<(Type, Identity)> {
        files::status_at(&self.0.join(name), false).map(|status| (status.kind, status.identity))
    }

    pub fn make_folder(&self, name: &OsStr, _bits: u32) -> Result<()> {
        fs::create_dir(self.0.join(name))
    }

    pub fn make_file(&self, name: &OsStr, bits: u32) -> Result<File> {
        files::create_new(&self.0.join(name), bits)
    }

    /// No link is made. Windows wants a privilege for that, and to know if it leads to a folder.
    pub fn make_symlink(&self, _name: &OsStr, _to: &Path) -> Option<Result<()>> {
        None
    }

    pub fn make_fifo(&self, _name: &OsStr, _bits: u32) -> Option<Result<()>> {
        None
    }

    /// Makes `name` another name for the file `original` in `its_folder`.
    pub fn make_hard_link(&self, name: &OsStr, its_folder: &Self, original: &OsStr) -> Result<()> {
        fs::hard_link(its_folder.0.join(original), self.0.join(name))
    }

    pub fn remove_file(&self, name: &OsStr) -> Result<()> {
        files::remove(&self.0.join(name))
    }

    pub fn remove_folder(&self, name: &OsStr) -> Result<()> {
        fs::remove_dir(self.0.join(name))
    }

    pub fn rename(&self, old: &OsStr, new: &OsStr) -> Result<()> {
        files::replace(&self.0.join(old), &self.0.join(new))
    }

    pub fn set_owner(&self, _name: Option<&OsStr>, _ids: OwnerIds) -> Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn set_time(&self, name: Option<&OsStr>, modified: i128) -> Result<()> {
        files::set_time_at(&self.path(name), modified)
    }

    pub fn mode(&self, name: Option<&OsStr>) -> Result<u32> {
        Ok(files::status_at(&self.path(name), false)?.mode)
    }

    /// Does nothing. A file gets its read-only flag when it is made, and on a folder that flag
    /// means something else.
    pub fn set_mode(&self, _name: Option<&OsStr>, _bits: u32) -> Result<()> {
        Ok(())
    }

    pub fn set_extended(&self, _name: Option<&OsStr>, _key: &[u8], _value: &[u8]) -> Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn remove_extended(&self, _name: Option<&OsStr>, _key: &[u8]) -> Result<()> {
        Ok(())
    }

    pub fn may_have_extended(&self, _key: &[u8]) -> bool {
        false
    }

    /// Whether `name` is only the short alias of a file with another name, as `PROGRA~1` is.
    pub fn is_alias(&self, name: &OsStr) -> bool {
        // Each alias that Windows makes up has a tilde.
        if !name.as_encoded_bytes().contains(&b'~') || self.look(name).is_err() {
            return false;
        }
        let wanted = folded(name.as_ref());
        let is_wanted = |entry: fs::DirEntry| folded(entry.file_name().as_ref()) == wanted;
        // A listing has only the long names.
        fs::read_dir(&self.0).is_ok_and(|entries| !entries.flatten().any(is_wanted))
    }

    pub fn sync(&self) -> Result<()> {
        files::sync_folder(&self.0)
    }
}
