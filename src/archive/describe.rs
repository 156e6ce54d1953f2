//! From a file to what its member will say of it.

use super::collect::Found;
use super::entry::{Entry, Kind, NANOSECONDS, device};
use super::owners::Owners;
use super::{Report, lists};
use crate::host::attributes::{self, ACCESS_LIST, AccessList, DEFAULT_LIST, NOT_COPIED};
use crate::host::warning::{plainly, warning};
use anyhow::{Result, ensure};
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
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

    /// The entry of what was `found`, as if it had no other name and no holes. It now has this `metadata`.
    pub fn entry(&self, found: &Found, metadata: &Metadata, report: Report) -> Result<Entry> {
        let Some(kind) = Kind::of(metadata.file_type()) else {
            return warning("is a socket -- ignored");
        };
        let name = match kind {
            Kind::Folder if found.name.as_os_str().is_empty() => "./".into(),
            Kind::Folder => found.name.join(""),
            _ => found.name.clone(),
        };
        let link = if kind == Kind::Symlink { found.path.read_link()? } else { PathBuf::new() };
        let size = if kind == Kind::File { metadata.len() } else { 0 };
        let mut entry = Entry {
            name,
            kind,
            link,
            device: device(metadata),
            size,
            stored: size,
            ..Entry::default()
        };
        if let Keeping::Contents { latest } = self.keeping {
            entry.mode = match kind {
                Kind::Symlink => 0o777,
                _ if kind == Kind::Folder || metadata.mode() & 0o100 != 0 => 0o755,
                _ => 0o644,
            };
            entry.modified = i128::from(metadata.mtime()).clamp(0, latest.into()) * NANOSECONDS;
            return Ok(entry);
        }
        (entry.user, entry.group) =
            (self.owners.user(metadata.uid()), self.owners.group(metadata.gid()));
        entry.modified =
            i128::from(metadata.mtime()) * NANOSECONDS + i128::from(metadata.mtime_nsec());
        let added =
            (self.keeping == Keeping::All).then(|| self.add_attributes(&mut entry, &found.path));
        if let Some(Err(cause)) = &added {
            let cause = plainly(&**cause);
            report(&found.path, warning(format!("its extended attributes are left out: {cause}")));
        }
        // A reader may pass the list over, so the mode must do without it. Setting the list widens it again.
        let list = added.and_then(Result::ok).unwrap_or_else(|| AccessList::at(&found.path));
        let mode = metadata.mode() & 0o7777;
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
