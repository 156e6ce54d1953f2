//! Reading and copying extended attributes, and the access list (POSIX ACL) that Linux keeps
//! among them.

use crate::system::extended;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::Result;
use std::path::Path;

pub const ACCESS_LIST: &[u8] = b"system.posix_acl_access";
/// The access list that a folder passes on to the files that are made in it.
pub const DEFAULT_LIST: &[u8] = b"system.posix_acl_default";
/// The system clears this attribute when the owner of a file changes.
const CAPABILITY: &[u8] = b"security.capability";
/// The attributes that are not copied with the rest. The access list is handled apart, and the
/// system gives each file its own security label and its own digests of the contents.
pub const NOT_COPIED: [&[u8]; 4] =
    [ACCESS_LIST, b"security.selinux", b"security.ima", b"security.evm"];

/// Read, write and execute.
const ALL_RIGHTS: u32 = 0o7;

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

    /// Tries to copy every attribute that `is_wanted`, and returns the first failure, if any.
    fn copy(&self, to: &File, is_wanted: impl Fn(&[u8]) -> bool) -> Result<()> {
        let mut outcome = Ok(());
        for name in &self.names {
            if is_wanted(name) {
                let copied = copy_attribute(self.file, to, name);
                outcome = outcome.and(copied);
            }
        }
        outcome
    }

    /// Copies the attributes that need the right to write, and so must be set before the mode is.
    pub fn copy_early(&self, to: &File) -> Result<()> {
        self.copy(to, |name| name != CAPABILITY && !NOT_COPIED.contains(&name))
    }

    /// Copies the attributes that a change of owner would clear, and so must be set after it.
    pub fn copy_late(&self, to: &File) -> Result<()> {
        self.copy(to, |name| name == CAPABILITY)
    }
}

/// Copies the attribute with this `name`, if `from` has it.
fn copy_attribute(from: &File, to: &File, name: &[u8]) -> Result<()> {
    match extended::get(from, name)? {
        Some(value) => extended::set(to, name, &value),
        None => Ok(()),
    }
}

pub fn copy_access_list(from: &File, to: &File) -> Result<()> {
    copy_attribute(from, to, ACCESS_LIST)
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

/// What an access list allows, as far as a mode can express it. Each field has the bits `rwx`.
///
/// Where a file has a list, the group bits of its mode are only a mask over the list's entries. On
/// a copy without the list, those bits would grant rights, and whoever an entry kept out would get
/// in as one of the "others". [`AccessList::narrow`] prevents both.
#[derive(Clone, Copy, Debug, Hash)]
pub struct AccessList {
    owning_group: u32,
    /// The rights that all the named users have in common, if the list names any.
    users: Option<u32>,
    /// The same for the named groups.
    groups: Option<u32>,
}

impl AccessList {
    pub fn at(path: &Path) -> Option<Self> {
        Self::from_reading(extended::get_at(path, ACCESS_LIST))
    }

    pub fn of(file: &File) -> Option<Self> {
        Self::from_reading(extended::get(file, ACCESS_LIST))
    }

    /// A list that cannot be read may have kept out anyone, so it is taken to allow nothing.
    fn from_reading(reading: Result<Option<Vec<u8>>>) -> Option<Self> {
        match reading {
            Ok(bytes) => bytes.map(|bytes| Self::from_bytes(&bytes)),
            Err(_) => Some(Self { owning_group: 0, users: Some(0), groups: Some(0) }),
        }
    }

    /// Parses a list as Linux stores it: a version, and then a tag, rights and an id per entry.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        const VERSION_LEN: usize = 4;
        const NAMED_USER: u8 = 2;
        const OWNING_GROUP: u8 = 4;
        const NAMED_GROUP: u8 = 8;
        let (entries, _) = bytes.get(VERSION_LEN..).unwrap_or_default().as_chunks::<8>();
        let mut list = Self { owning_group: 0, users: None, groups: None };
        for &[tag, _, rights, ..] in entries {
            let rights = u32::from(rights);
            match tag {
                NAMED_USER => list.users = Some(list.users.unwrap_or(ALL_RIGHTS) & rights),
                OWNING_GROUP => list.owning_group = rights,
                NAMED_GROUP => list.groups = Some(list.groups.unwrap_or(ALL_RIGHTS) & rights),
                _ => {}
            }
        }
        list
    }

    /// Takes rights from `mode` until it lets in nobody whom this list kept out.
    pub fn narrow(self, mode: u32) -> u32 {
        let mask = mode >> 3;
        let users = self.users.map_or(ALL_RIGHTS, |rights| rights & mask);
        let groups = self.groups.map_or(ALL_RIGHTS, |rights| rights & mask);
        // Without the list, a named user counts as one of the group or as one of the others, and a
        // member of a named group may count as one of the others.
        let for_group = self.owning_group & users;
        let for_others = users & groups;
        mode & (!0o77 | for_group << 3 | for_others)
    }
}
