//! Users and groups, by their names and numbers.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use uzers::{Groups, Users as _, UsersCache};

#[derive(Default)]
pub struct Users(UsersCache);

impl Users {
    /// The name of the user with this `id`, or if not `is_user`, that of the group.
    pub fn name(&self, id: u32, is_user: bool) -> Option<Vec<u8>> {
        if is_user {
            Some(self.0.get_user_by_uid(id)?.name().as_bytes().into())
        } else {
            Some(self.0.get_group_by_gid(id)?.name().as_bytes().into())
        }
    }

    /// The id of the user with this `name`, or if not `is_user`, that of the group.
    pub fn id(&self, name: &[u8], is_user: bool) -> Option<u32> {
        let name = OsStr::from_bytes(name);
        if is_user {
            Some(self.0.get_user_by_name(name)?.uid())
        } else {
            Some(self.0.get_group_by_name(name)?.gid())
        }
    }
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}
