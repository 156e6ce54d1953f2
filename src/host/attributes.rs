//! Extended attributes, and the access list that Linux keeps among them.

use crate::system::extended;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::Result;
use std::path::Path;

pub const ACCESS_LIST: &[u8] = b"system.posix_acl_access";
/// The one that a folder gives to what is made in it.
pub const DEFAULT_LIST: &[u8] = b"system.posix_acl_default";
/// A change of owner clears it.
const CAPABILITY: &[u8] = b"security.capability";
/// The system gives each file its own label, and its own digests of the contents.
pub const NOT_COPIED: [&[u8]; 4] =
    [ACCESS_LIST, b"security.selinux", b"security.ima", b"security.evm"];

/// The extended attributes of an open file.
pub struct Attributes<'a> {
    file: &'a File,
    names: Vec<Vec<u8>>,
}

impl<'a> Attributes<'a> {
    pub fn of(file: &'a File) -> Result<Self> {
        Ok(Self { file, names: extended::names(file)? })
    }

    /// Whether the file has any besides its access list and the system's own labels.
    pub fn has_ordinary(&self) -> bool {
        self.names.iter().any(|name| !NOT_COPIED.contains(&&name[..]))
    }

    /// Copies each attribute that `is_wanted`, and returns the first failure, if any.
    fn copy(&self, to: &File, is_wanted: impl Fn(&[u8]) -> bool) -> Result<()> {
        let copy_one = |name: &Vec<u8>| match extended::get(self.file, name)? {
            Some(value) => extended::set(to, name, &value),
            None => Ok(()),
        };
        self.names.iter().filter(|name| is_wanted(name)).map(copy_one).fold(Ok(()), Result::and)
    }

    /// Copies those that need the right to write, and so must come before the mode.
    pub fn copy_early(&self, to: &File) -> Result<()> {
        self.copy(to, |name| name != CAPABILITY && !NOT_COPIED.contains(&name))
    }

    /// Copies those that must come after the owner.
    pub fn copy_late(&self, to: &File) -> Result<()> {
        self.copy(to, |name| name == CAPABILITY)
    }
}

pub fn copy_access_list(from: &File, to: &File) -> Result<()> {
    extended::get(from, ACCESS_LIST)?.map_or(Ok(()), |list| extended::set(to, ACCESS_LIST, &list))
}

/// The attributes of what is at `path`, by their names. A symbolic link is not followed.
pub fn all_at(path: &Path) -> Result<BTreeMap<Vec<u8>, Vec<u8>>> {
    let mut all = BTreeMap::new();
    for name in extended::names_at(path)? {
        if let Some(value) = extended::get_at(path, &name)? {
            all.insert(name, value);
        }
    }
    Ok(all)
}

/// Takes away the access list that a new `file` has from its folder.
pub fn clear_access_list(file: &File) {
    let _ = extended::remove(file, ACCESS_LIST);
}

/// What an access list allows, as far as a mode can tell it. Each is three bits.
///
/// Where a file has a list, the group's bits of its mode are only a limit on the entries. On a file
/// without the list they would be rights, and whoever an entry kept out would get in as one of the others.
#[derive(Clone, Copy, Debug, Hash)]
pub struct AccessList {
    owning_group: u32,
    /// What all the named users have, and all the named groups, if there are any.
    users: Option<u32>,
    groups: Option<u32>,
}

impl AccessList {
    pub fn at(path: &Path) -> Option<Self> {
        Self::from_reading(extended::get_at(path, ACCESS_LIST))
    }

    pub fn of(file: &File) -> Option<Self> {
        Self::from_reading(extended::get(file, ACCESS_LIST))
    }

    /// A list that cannot be read may have kept out anyone, so it counts as one that allows nothing.
    fn from_reading(reading: Result<Option<Vec<u8>>>) -> Option<Self> {
        match reading {
            Ok(bytes) => bytes.map(|bytes| Self::from_bytes(&bytes)),
            Err(_) => Some(Self { owning_group: 0, users: Some(0), groups: Some(0) }),
        }
    }

    /// As Linux stores it: a version, and then a tag, the rights and an id for each entry.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let mut list = Self { owning_group: 0, users: None, groups: None };
        for &[tag, _, rights, ..] in bytes.get(4..).unwrap_or_default().as_chunks::<8>().0 {
            let narrowed = |so_far: Option<u32>| Some(so_far.unwrap_or(7) & u32::from(rights));
            match tag {
                2 => list.users = narrowed(list.users),
                4 => list.owning_group = rights.into(),
                8 => list.groups = narrowed(list.groups),
                _ => {}
            }
        }
        list
    }

    /// The most of `mode` that lets in nobody whom this list kept out.
    pub fn narrow(self, mode: u32) -> u32 {
        let [users, groups] =
            [self.users, self.groups].map(|rights| rights.map_or(7, |rights| rights & mode >> 3));
        mode & (!0o77 | (self.owning_group & users) << 3 | users & groups)
    }
}
