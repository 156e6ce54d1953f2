//! Users and groups, by their names and numbers.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use uzers::{Groups, Users as _, UsersCache};

#[derive(Default)]
pub struct Users(UsersCache);

impl Users {
    /// Of a user, or else of a group.
    pub fn name(&self, id: u32, is_user: bool) -> Option<Vec<u8>> {
        Some(match is_user {
            true => self.0.get_user_by_uid(id)?.name().as_bytes().into(),
            false => self.0.get_group_by_gid(id)?.name().as_bytes().into(),
        })
    }

    pub fn id(&self, name: &[u8], is_user: bool) -> Option<u32> {
        Some(match is_user {
            true => self.0.get_user_by_name(OsStr::from_bytes(name))?.uid(),
            false => self.0.get_group_by_name(OsStr::from_bytes(name))?.gid(),
        })
    }
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}
