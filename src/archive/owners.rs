//! The names of users and groups, which mean the same on another machine where their numbers may not.

use super::entry::Owner;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use uzers::{Groups, Users, UsersCache};

#[derive(Default)]
pub struct Owners(UsersCache);

impl Owners {
    pub fn user(&self, id: u32) -> Owner {
        let name = self.0.get_user_by_uid(id).map(|user| user.name().as_bytes().into());
        Owner { id: id.into(), name: name.unwrap_or_default() }
    }

    pub fn group(&self, id: u32) -> Owner {
        let name = self.0.get_group_by_gid(id).map(|group| group.name().as_bytes().into());
        Owner { id: id.into(), name: name.unwrap_or_default() }
    }

    /// The number that a user, or else a group, of this `name` has here.
    pub fn id_of(&self, name: &[u8], is_user: bool) -> Option<u32> {
        match OsStr::from_bytes(name) {
            name if name.is_empty() => None,
            name if is_user => Some(self.0.get_user_by_name(name)?.uid()),
            name => Some(self.0.get_group_by_name(name)?.gid()),
        }
    }

    /// The numbers that a `user` and a `group` have here: by name, or else as they were.
    pub fn ids(&self, user: &Owner, group: &Owner) -> Option<(u32, u32)> {
        let id = |owner: &Owner, is_user| {
            self.id_of(&owner.name, is_user)
                .or(owner.id.try_into().ok())
                .filter(|&id| id != u32::MAX)
        };
        id(user, true).zip(id(group, false))
    }
}
