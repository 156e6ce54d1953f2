//! What the headers of a member say, whichever format they are in.

use super::acl;
use super::owners::Owner;
use crate::system::status::{Status, Type};
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

pub use crate::system::status::NANOSECONDS;

/// What a member stands for.
#[derive(Clone, Copy, Debug, Default, Hash, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A regular file.
    #[default]
    File,
    /// Another name for an earlier member.
    HardLink,
    /// A symbolic link.
    Symlink,
    /// A device that is read by bytes.
    CharacterDevice,
    /// A device that is read by blocks.
    BlockDevice,
    /// A directory.
    Folder,
    /// A named pipe.
    Fifo,
    /// A volume's label, or attributes for all later members. It stands for no file.
    Label,
    /// The rest of a file that began on another tape.
    Continued,
}

impl Kind {
    /// The kind of member that stands for `file`. A tar cannot hold a socket, so that has none.
    pub(super) fn of(file: &Status) -> Option<Self> {
        Some(match file.kind {
            Type::File => Kind::File,
            Type::Folder => Kind::Folder,
            Type::Symlink => Kind::Symlink,
            Type::Fifo => Kind::Fifo,
            Type::CharacterDevice => Kind::CharacterDevice,
            Type::BlockDevice => Kind::BlockDevice,
            Type::Socket => return None,
        })
    }
}

/// What the headers of a member say.
#[derive(Clone, Debug, Default, Hash)]
#[non_exhaustive]
pub struct Entry {
    /// The name of the member. That of a folder usually ends in a slash.
    pub name: PathBuf,
    /// What it stands for.
    pub kind: Kind,
    /// What a link leads to.
    pub link: PathBuf,
    /// Its permissions, as on Unix.
    pub mode: u32,
    /// Its access control lists, as text: first its own, and then the default list that a folder
    /// gives to what is made in it.
    pub lists: [Option<Vec<u8>>; 2],
    /// Its other extended attributes.
    pub attributes: BTreeMap<Vec<u8>, Vec<u8>>,
    /// Whether the header has an unknown type, so that the member is treated as a regular file.
    pub is_of_unknown_type: bool,
    /// The user who owns the file.
    pub user: Owner,
    /// Its group.
    pub group: Owner,
    /// The time of its last modification, in nanoseconds since 1970.
    pub modified: i128,
    /// The major and the minor number of a device.
    pub device: [u32; 2],
    /// The length of the file.
    pub size: u64,
    /// How many bytes of the file the tar holds.
    pub stored: u64,
    /// For a sparse file, the ranges that the stored bytes fill. All other bytes are zeros.
    pub pieces: Option<Vec<Range<u64>>>,
    /// What the format of its archive does not store.
    pub omissions: Omissions,
}

/// What a zip or a 7z does not store about a member. The default, no omission, is that of a tar.
#[derive(Clone, Copy, Debug, Default, Hash)]
#[non_exhaustive]
pub struct Omissions {
    /// Whether it lacks its owners, and with them its access lists and extended attributes.
    pub lacks_owners: bool,
    /// Whether it lacks a mode, so that [`Entry::mode`] is only the usual one for its kind.
    pub lacks_mode: bool,
    /// The time may be off by less than this many nanoseconds.
    pub time_step: Option<i128>,
}

impl Entry {
    /// Its time, in whole seconds.
    pub fn seconds(&self) -> i128 {
        self.modified.div_euclid(NANOSECONDS)
    }

    /// Its mode, reduced so that it is safe for a file that lacks the entry's access list.
    pub(super) fn mode_without_acl(&self) -> u32 {
        let [access_list, _] = &self.lists;
        match access_list {
            Some(list) => acl::narrowed(list, self.mode),
            None => self.mode,
        }
    }
}
