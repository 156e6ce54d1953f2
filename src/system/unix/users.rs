//! Users and groups, by their names and numbers.

use crate::system::status::OwnerKind;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use uzers::{Groups, Users as _, UsersCache};

#[derive(Default)]
pub struct Users(UsersCache);

impl Users {
    /// The name of the user or group with this `id`.
    pub fn name(&self, id: u32, kind: OwnerKind) -> Option<Vec<u8>> {
        match kind {
            OwnerKind::User => Some(self.0.get_user_by_uid(id)?.name().as_bytes().into()),
            OwnerKind::Group => Some(self.0.get_group_by_gid(id)?.name().as_bytes().into()),
        }
    }

    /// The id of the user or group with this `name`.
    pub fn id(&self, name: &[u8], kind: OwnerKind) -> Option<u32> {
        let name = OsStr::from_bytes(name);
        match kind {
            OwnerKind::User => Some(self.0.get_user_by_name(name)?.uid()),
            OwnerKind::Group => Some(self.0.get_group_by_name(name)?.gid()),
        }
    }
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}
