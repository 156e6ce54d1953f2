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

/// The extended attributes of a file.
pub struct Attributes<'a> {
    file: &'a File,
    /// Each ends in a zero byte.
    names: Vec<u8>,
}

impl<'a> Attributes<'a> {
    pub fn of(file: &'a File) -> Self {
        Self { file, names: extended::names(file) }
    }

    fn names(&self) -> impl Iterator<Item = &[u8]> {
        self.names.split(|&byte| byte == 0).filter(|name| !name.is_empty())
    }

    fn copy(&self, to: &File, is_wanted: impl Fn(&[u8]) -> bool) -> Result<()> {
        let copy = |name| extended::set(to, name, &extended::get(self.file, name)?);
        self.names().filter(|name| is_wanted(name)).map(copy).fold(Ok(()), Result::and)
    }

    /// Copies those that need the right to write, and so must come before the mode.
    pub fn copy_early(&self, to: &File) -> Result<()> {
        self.copy(to, |name| name != CAPABILITY && !NOT_COPIED.contains(&name))
    }

    /// Copies those that must come after the owner.
    pub fn copy_late(&self, to: &File) -> Result<()> {
        self.copy(to, |name| name == CAPABILITY)
    }

    pub fn copy_access_list(&self, to: &File) -> Result<()> {
        self.copy(to, |name| name == ACCESS_LIST)
    }

    pub fn access_list(&self) -> Option<AccessList> {
        self.names().find(|&name| name == ACCESS_LIST)?;
        Some(AccessList::from_bytes(&extended::get(self.file, ACCESS_LIST).unwrap_or_default()))
    }
}

/// The attributes of what is at `path`, by their names. A link is not followed.
pub fn all_at(path: &Path) -> Result<BTreeMap<Vec<u8>, Vec<u8>>> {
    let names = extended::names_at(path);
    let names = names.split(|&byte| byte == 0).filter(|name| !name.is_empty());
    names.map(|name| Ok((name.into(), extended::get_at(path, name)?))).collect()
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
        let bytes = extended::get_at(path, ACCESS_LIST);
        bytes.ok().map(|bytes| Self::from_bytes(&bytes))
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
