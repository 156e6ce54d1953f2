//! Makes the [`Entry`] of a file on the disk: what the headers of its member will say.

use super::collect::Found;
use super::entry::{Entry, Kind, NANOSECONDS};
use super::owners::Owners;
use super::{Report, acl, joined};
use crate::host::attributes::{self, ACCESS_LIST, AccessList, DEFAULT_LIST, NOT_COPIED};
use crate::host::warning::{warning, without_errno};
use crate::system::files::slashed;
use crate::system::status::{OwnerKind, Status};
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};

/// A file's extended attributes are stored only up to this total length, so that its headers stay
/// within what a reader accepts.
const LONGEST_ATTRIBUTES: usize = 2 << 20;

/// What is kept of a file besides its name and contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keeping {
    /// Its mode, owner, time, hard links, holes, extended attributes and access lists.
    All,
    /// All but its extended attributes and access lists.
    NoAttributes,
    /// Only whether it is executable, and its time. The archive is then reproducible from any copy
    /// of the tree.
    Contents {
        /// The latest time to store, in seconds since 1970. Later times are clamped to it.
        latest: u64,
    },
}

impl Keeping {
    /// Whether the archive omits everything that may differ between two copies of a tree, such as
    /// hard links, holes and ctimes.
    pub(super) fn is_reproducible(self) -> bool {
        matches!(self, Keeping::Contents { .. })
    }
}

/// Makes entries of files.
pub struct Describer {
    owners: Owners,
    pub keeping: Keeping,
}

impl Describer {
    pub fn new(keeping: Keeping) -> Self {
        Self { owners: Owners::default(), keeping }
    }

    /// The entry of a `found` file whose present status is `status`. Hard links and holes are not
    /// considered: the writer sees to those.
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
            entry.mode = reproducible_mode(kind, status.mode);
            entry.modified =
                status.modified.div_euclid(NANOSECONDS).clamp(0, latest.into()) * NANOSECONDS;
            return Ok(entry);
        }
        entry.user = self.owners.with_id(status.user, OwnerKind::User);
        entry.group = self.owners.with_id(status.group, OwnerKind::Group);
        entry.modified = status.modified;
        let access_list = if self.keeping == Keeping::All {
            self.add_attributes(&mut entry, &found.path).unwrap_or_else(|error| {
                let text =
                    format!("its extended attributes are left out: {}", without_errno(&*error));
                report(&found.path, warning(text));
                AccessList::at(&found.path)
            })
        } else {
            AccessList::at(&found.path)
        };
        // A program that extracts the member may ignore its access list, so the mode must be safe
        // without the list. Setting the list widens the mode again.
        entry.mode = access_list.map_or(status.mode, |list| list.narrow(status.mode));
        Ok(entry)
    }

    /// Gives `entry` the extended attributes of what is at `path`. Returns the access list among
    /// them. The caller turns any error into a warning.
    fn add_attributes(&self, entry: &mut Entry, path: &Path) -> Result<Option<AccessList>> {
        let mut all = attributes::all_at(path)?;
        let len: usize = all.iter().map(|(name, value)| name.len() + value.len()).sum();
        ensure!(len <= LONGEST_ATTRIBUTES, "too long");
        let access_list = all.get(ACCESS_LIST).map(|bytes| AccessList::from_bytes(bytes));
        entry.lists = [ACCESS_LIST, DEFAULT_LIST]
            .map(|name| all.remove(name).map(|list| acl::to_text(&list, Some(&self.owners))));
        all.retain(|name, _| !NOT_COPIED.contains(&&name[..]));
        entry.attributes = all;
        Ok(access_list)
    }
}

/// The mode in a reproducible archive, which keeps only whether the owner may execute a file.
fn reproducible_mode(kind: Kind, mode: u32) -> u32 {
    match kind {
        Kind::Symlink => 0o777,
        Kind::Folder => 0o755,
        _ if mode & 0o100 != 0 => 0o755,
        _ => 0o644,
    }
}
