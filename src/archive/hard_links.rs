//! Finds which member has the data of a hard link.
//!
//! A tar stores a file once, under the first of its names that it meets. Each later name is a
//! member with no data, which names an earlier member. That may be a hard link in its turn.

use super::catalog::Member;
use super::key;
use foldhash::HashMap;
use std::path::Path;

/// Tells which member of a tar has the data for a name. Call [`HardLinks::push`] for each member,
/// in order. Members are counted from 0.
#[derive(Debug, Default)]
pub struct HardLinks {
    /// For each name so far, the member that has the data of its latest member.
    data_by_name: HashMap<Vec<u8>, Option<usize>>,
    count: usize,
}

impl HardLinks {
    /// Notes the next member, with its `name` and the name that it is a hard `link` to, if any.
    /// Returns the member that has its data: itself, unless it is a link. A link to a name that
    /// has not been seen has none.
    pub fn push(&mut self, name: &Path, link: Option<&Path>) -> Option<usize> {
        let data = match link {
            Some(link) => self.data_of(link),
            None => Some(self.count),
        };
        self.data_by_name.insert(key(name).into_owned(), data);
        self.count += 1;
        data
    }

    /// The member that has the data of the latest member with this `name`.
    pub fn data_of(&self, name: &Path) -> Option<usize> {
        *self.data_by_name.get(&*key(name))?
    }
}

/// For each of the `members`, the index of the one that has its data.
pub fn data_members(members: &[Member]) -> Vec<Option<usize>> {
    if members.iter().all(|member| member.link.is_none()) {
        return (0..members.len()).map(Some).collect();
    }
    let mut links = HardLinks::default();
    members.iter().map(|member| links.push(&member.name, member.link.as_deref())).collect()
}
