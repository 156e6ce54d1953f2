//! What the system says of a file, in the same terms everywhere.

use super::files;
use std::fs::File;
use std::io;
use std::path::Path;

pub const NANOSECONDS: i128 = 1_000_000_000;

/// A device, and a file's number on it. ReFS needs all 128 bits for that number.
pub type Identity = (u64, u128);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Type {
    File,
    Folder,
    Symlink,
    Fifo,
    Socket,
    #[default]
    CharacterDevice,
    BlockDevice,
}

/// What opening a path does if its last part is a symbolic link.
#[derive(Clone, Copy)]
pub enum FinalLink {
    Follow,
    Refuse,
}

/// Which of a file's two owners is meant.
#[derive(Clone, Copy, PartialEq)]
pub enum OwnerKind {
    User,
    Group,
}

/// The numbers of a file's two owners.
#[derive(Clone, Copy)]
pub struct OwnerIds {
    pub user: u32,
    pub group: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Status {
    pub kind: Type,
    pub identity: Identity,
    pub len: u64,
    /// The bytes that the file takes on the disk. If it has holes, that may be less than `len`.
    pub allocated: u64,
    /// The number of hard links.
    pub links: u64,
    /// The twelve permission bits of Unix.
    pub mode: u32,
    pub user: u32,
    pub group: u32,
    /// The major and minor number, if the file is a device.
    pub device: [u32; 2],
    /// The atime. All three times are in nanoseconds since 1970.
    pub accessed: i128,
    /// The mtime: when the contents last changed.
    pub modified: i128,
    /// The ctime: when anything about the file last changed.
    pub changed: i128,
}

impl Status {
    pub fn is_file(&self) -> bool {
        self.kind == Type::File
    }

    pub fn is_dir(&self) -> bool {
        self.kind == Type::Folder
    }

    pub fn is_symlink(&self) -> bool {
        self.kind == Type::Symlink
    }

    pub fn is_same_file(&self, other: &Self) -> bool {
        self.identity == other.identity
    }
}

pub trait HasStatus {
    fn status(&self) -> io::Result<Status>;

    /// As [`HasStatus::status`], but a symbolic link is not followed.
    fn link_status(&self) -> io::Result<Status> {
        self.status()
    }
}

impl HasStatus for File {
    fn status(&self) -> io::Result<Status> {
        files::status_of(self)
    }
}

impl HasStatus for Path {
    fn status(&self) -> io::Result<Status> {
        files::status_at(self, true)
    }

    fn link_status(&self) -> io::Result<Status> {
        files::status_at(self, false)
    }
}
