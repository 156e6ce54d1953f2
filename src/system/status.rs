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

#[derive(Clone, Debug, Default)]
pub struct Status {
    pub kind: Type,
    pub identity: Identity,
    /// Its length, and the room that it takes.
    pub len: u64,
    pub allocated: u64,
    pub links: u64,
    /// The twelve bits of Unix.
    pub mode: u32,
    pub user: u32,
    pub group: u32,
    /// Its major and minor number, if it is a device.
    pub device: [u32; 2],
    /// In nanoseconds since 1970. The last is when anything about it changed.
    pub accessed: i128,
    pub modified: i128,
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

    /// The same, but of a symbolic link itself.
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
