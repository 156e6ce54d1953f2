//! The names of users and groups, which mean the same on another machine where their numbers may not.

use crate::system::users::Users;

/// A user or a group.
#[derive(Clone, Debug, Default, Hash)]
#[non_exhaustive]
pub struct Owner {
    /// Its number.
    pub id: u64,
    /// Its name, which may be empty.
    pub name: Vec<u8>,
}

#[derive(Default)]
pub struct Owners(Users);

impl Owners {
    pub fn user(&self, id: u32) -> Owner {
        Owner { id: id.into(), name: self.0.name(id, true).unwrap_or_default() }
    }

    pub fn group(&self, id: u32) -> Owner {
        Owner { id: id.into(), name: self.0.name(id, false).unwrap_or_default() }
    }

    /// The number that a user, or else a group, of this `name` has here.
    pub fn id_of(&self, name: &[u8], is_user: bool) -> Option<u32> {
        if name.is_empty() { None } else { self.0.id(name, is_user) }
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
