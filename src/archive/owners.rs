//! Looks up users and groups. A tar stores their names as well as their IDs, because an ID may
//! mean someone else on another machine.

use crate::system::status::{OwnerIds, OwnerKind};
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

/// The users and groups of this machine.
#[derive(Default)]
pub struct Owners(Users);

impl Owners {
    /// The user or group with this `id`. Its name is empty if this machine has none for it.
    pub fn with_id(&self, id: u32, kind: OwnerKind) -> Owner {
        let name = self.0.name(id, kind).unwrap_or_default();
        Owner { id: id.into(), name }
    }

    /// The ID that the user or group with this `name` has on this machine.
    pub fn id_of(&self, name: &[u8], kind: OwnerKind) -> Option<u32> {
        if name.is_empty() { None } else { self.0.id(name, kind) }
    }

    /// The IDs that a stored `user` and `group` have on this machine.
    pub fn local_ids(&self, user: &Owner, group: &Owner) -> Option<OwnerIds> {
        Some(OwnerIds {
            user: self.local_id(user, OwnerKind::User)?,
            group: self.local_id(group, OwnerKind::Group)?,
        })
    }

    /// The ID for the name of `owner`, or its stored ID if the name is unknown here.
    fn local_id(&self, owner: &Owner, kind: OwnerKind) -> Option<u32> {
        let stored_id = u32::try_from(owner.id).ok();
        // The largest ID is nobody's: `chown` takes it to mean "no change".
        self.id_of(&owner.name, kind).or(stored_id).filter(|&id| id != u32::MAX)
    }
}
