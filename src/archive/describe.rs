//! From a file to what its member will say of it.

use super::collect::Found;
use super::entry::{Entry, Kind, NANOSECONDS};
use super::owners::Owners;
use super::{Report, joined, lists};
use crate::host::attributes::{self, ACCESS_LIST, AccessList, DEFAULT_LIST, NOT_COPIED};
use crate::host::warning::{plainly, warning};
use crate::system::files::slashed;
use crate::system::status::Status;
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};

/// Attributes of this length fit the limit on a member's headers.
const LONGEST_ATTRIBUTES: usize = 2 << 20;

/// What is kept of a file besides its name and contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keeping {
    /// Its mode, owner, time, hard links, holes, extended attributes and access lists.
    All,
    /// All but its extended attributes and access lists.
    NoAttributes,
    /// Nothing that two copies of a tree may differ in: only whether it can be run, and its time.
    Contents {
        /// No time is later than this second.
        latest: u64,
    },
}

pub struct Describer {
    owners: Owners,
    pub keeping: Keeping,
}

impl Describer {
    pub fn new(keeping: Keeping) -> Self {
        Self { owners: Owners::default(), keeping }
    }

    /// The entry of what was `found`, as if it had no other name and no holes. It now has this `status`.
    pub fn entry(&self, found: &Found, status: &Status, report: Report) -> Result<Entry> {
        let Some(kind) = Kind::of(status) else {
            return warning("is a socket -- ignored");
        };
        let name = match kind {
            Kind::Folder if found.name.as_os_str().is_empty() => "./".into(),
            Kind::Folder => joined(&found.name, "".as_ref()),
            _ => found.name.clone(),
        };
        let link = if kind == Kind::Symlink {
            slashed(&found.path.read_link()?).into()
        } else {
            PathBuf::new()
        };
        let size = if kind == Kind::File { status.len } else { 0 };
        let mut entry = Entry {
            name,
            kind,
            link,
            device: status.device,
            size,
            stored: size,
            ..Entry::default()
        };
        if let Keeping::Contents { latest } = self.keeping {
            entry.mode = match kind {
                Kind::Symlink => 0o777,
                _ if kind == Kind::Folder || status.mode & 0o100 != 0 => 0o755,
                _ => 0o644,
            };
            entry.modified =
                status.modified.div_euclid(NANOSECONDS).clamp(0, latest.into()) * NANOSECONDS;
            return Ok(entry);
        }
        (entry.user, entry.group) =
            (self.owners.user(status.user), self.owners.group(status.group));
        entry.modified = status.modified;
        let added =
            (self.keeping == Keeping::All).then(|| self.add_attributes(&mut entry, &found.path));
        if let Some(Err(cause)) = &added {
            let cause = plainly(&**cause);
            report(&found.path, warning(format!("its extended attributes are left out: {cause}")));
        }
        // A reader may pass the list over, so the mode must do without it. Setting the list widens it again.
        let list = added.and_then(Result::ok).unwrap_or_else(|| AccessList::at(&found.path));
        let mode = status.mode;
        Ok(Entry { mode: list.map_or(mode, |list| list.narrow(mode)), ..entry })
    }

    /// Gives `entry` the attributes of what is at `path`, and gives the access list among them.
    fn add_attributes(&self, entry: &mut Entry, path: &Path) -> Result<Option<AccessList>> {
        let mut all = attributes::all_at(path)?;
        let len: usize = all.iter().map(|(name, value)| name.len() + value.len()).sum();
        ensure!(len <= LONGEST_ATTRIBUTES, "too long");
        let list = all.get(ACCESS_LIST).map(|bytes| AccessList::from_bytes(bytes));
        entry.lists = [ACCESS_LIST, DEFAULT_LIST]
            .map(|name| Some(lists::text(&all.remove(name)?, Some(&self.owners))));
        all.retain(|name, _| !NOT_COPIED.contains(&&name[..]));
        entry.attributes = all;
        Ok(list)
    }
}
