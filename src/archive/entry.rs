//! What the headers of a member say, whichever format they are in.

use super::lists;
use super::owners::Owner;
use crate::system::status::Status;
use crate::system::status::Type;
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
    /// A socket has none.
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
    /// A folder's mostly ends in a slash.
    pub name: PathBuf,
    /// What it stands for.
    pub kind: Kind,
    /// What a link leads to.
    pub link: PathBuf,
    /// Its permissions, as on Unix.
    pub mode: u32,
    /// As text, if it has them: its access list, and the one that it gives to what is made in it.
    pub lists: [Option<Vec<u8>>; 2],
    /// Its other extended attributes.
    pub attributes: BTreeMap<Vec<u8>, Vec<u8>>,
    /// Whether it is taken for a file only because its type means nothing here.
    pub is_of_unknown_type: bool,
    /// Whose it is.
    pub user: Owner,
    /// Its group.
    pub group: Owner,
    /// In nanoseconds since 1970.
    pub modified: i128,
    /// The major and the minor number of a device.
    pub device: [u32; 2],
    /// The length of the file.
    pub size: u64,
    /// How many bytes of it the tar holds.
    pub stored: u64,
    /// For a sparse file, where those bytes go. All others are zeros.
    pub pieces: Option<Vec<Range<u64>>>,
}

impl Entry {
    /// Its time, in whole seconds.
    pub fn seconds(&self) -> i128 {
        self.modified.div_euclid(NANOSECONDS)
    }

    /// Its mode, for a file that will have no access list.
    pub(super) fn mode_alone(&self) -> u32 {
        self.lists[0].as_ref().map_or(self.mode, |list| lists::narrowed(list, self.mode))
    }
}
