//! `--strip-components`: takes the first parts off the names of members, as GNU tar does.

use anyhow::Result;
use luisa::archive::{Cause, Entry, Kind};
use luisa::system::files::{bytes_of, path_of};
use std::borrow::Cow;
use std::path::{Path, PathBuf};

/// How many parts each name loses.
#[derive(Clone, Copy)]
pub struct Strip(pub usize);

impl Strip {
    /// What is left of `name`, if anything. As in tar, `.` counts as a part, and a run of slashes
    /// counts as one.
    fn rest_of(self, name: &Path) -> Option<PathBuf> {
        let name = bytes_of(name);
        let parts = name.split(|&byte| byte == b'/').filter(|part| !part.is_empty());
        let rest: Vec<&[u8]> = parts.skip(self.0).collect();
        if rest.is_empty() { None } else { Some(path_of(&rest.join(&b'/'))) }
    }

    /// Whether nothing is left of `name`, so that its member is passed over.
    pub fn leaves_nothing_of(self, name: &Path) -> bool {
        self.0 > 0 && self.rest_of(name).is_none()
    }

    /// `entry` under its shorter name. Fails for a hard link to a member that is passed over.
    pub fn apply(self, entry: &Entry) -> Result<Cow<'_, Entry>> {
        if self.0 == 0 {
            return Ok(Cow::Borrowed(entry));
        }
        let mut stripped = entry.clone();
        stripped.name = self.rest_of(&entry.name).unwrap_or_default();
        if entry.kind == Kind::HardLink {
            let link = self.rest_of(&entry.link);
            stripped.link = link.ok_or_else(|| Cause::LinkWithoutData(entry.link.clone()))?;
        }
        Ok(Cow::Owned(stripped))
    }
}
