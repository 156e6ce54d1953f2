//! How a file on the disk differs from its member, in the words of `tar d`.

use super::entry::{Entry, Kind, NANOSECONDS};
use super::lists;
use super::owners::Owners;
use super::read::Reader;
use crate::debug::debug_by_fields;
use crate::host::attributes::{self, ACCESS_LIST, AccessList, DEFAULT_LIST, NOT_COPIED};
use crate::host::paths::Name;
use crate::host::pump::buffered_for;
use crate::system::files::{open_regular, slashed};
use crate::system::status::{HasStatus, Status};
use anyhow::Result;
use std::io::{self, BufRead, Read};
use std::path::{Component, Path, PathBuf};

/// Holds members against the files on the disk.
#[derive(Default)]
pub struct Comparer {
    owners: Owners,
    ignores_attributes: bool,
}

debug_by_fields!(Comparer { ignores_attributes });

/// Where a member with this `name` lies in `folder`. As in tar, an absolute name is taken as if it were not.
fn place(folder: &Path, name: &Path) -> PathBuf {
    folder
        .components()
        .chain(name.components().filter(|part| *part != Component::RootDir))
        .collect()
}

/// There is none if nothing is at `path`.
fn status(path: &Path) -> io::Result<Option<Status>> {
    match path.link_status() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        status => status.map(Some),
    }
}

/// Whether the file at `path` starts with the contents of the latest `entry` of `tar`.
pub(super) fn has_contents(
    path: &Path,
    entry: &Entry,
    tar: &mut Reader<impl BufRead>,
) -> Result<bool> {
    let file = open_regular(path, false)?;
    let (mut file, mut own, mut is_same) = (buffered_for(Some(entry.size), file), Vec::new(), true);
    tar.contents(entry, |stretch| {
        stretch.spell(|bytes| {
            own.clear();
            is_same = is_same
                && file
                    .by_ref()
                    .take(bytes.len() as u64)
                    .read_to_end(&mut own)
                    .map(|_| own == bytes)?;
            Ok(())
        })
    })?;
    Ok(is_same)
}

impl Comparer {
    /// A comparer that pays no heed to access lists and other extended attributes.
    pub fn without_attributes() -> Self {
        Self { ignores_attributes: true, ..Self::default() }
    }

    /// How the attributes of what is at `path` differ from those of `entry`.
    ///
    /// Any difference in an access list counts, as it changes who may get in. Of the others, only
    /// those count that `entry` has: most programs store none, and a file may have gained some.
    fn attribute_differences(&self, path: &Path, entry: &Entry) -> Result<Vec<&'static str>> {
        let on_disk = attributes::all_at(path)?;
        let [access, default] = entry.lists.each_ref().map(|text| {
            // A list that names a stranger is like none on this machine.
            text.as_ref().map(|text| lists::bytes(text, &self.owners).unwrap_or(text.clone()))
        });
        // GNU tar stores a list for every file, even where that only repeats the mode.
        let access = access.filter(|list| !lists::is_only_a_mode(list));
        let default = default.filter(|list| !lists::is_empty(list));
        let mut differences = Vec::new();
        if access.as_ref() != on_disk.get(ACCESS_LIST)
            || default.as_ref() != on_disk.get(DEFAULT_LIST)
        {
            differences.push("Access list differs");
        }
        let mut stored =
            entry.attributes.iter().filter(|(name, _)| !NOT_COPIED.contains(&&name[..]));
        if stored.any(|(name, value)| on_disk.get(name) != Some(value)) {
            differences.push("Extended attributes differ");
        }
        Ok(differences)
    }

    /// How the latest `entry` of `tar` differs from its file in `folder`. Gives none if there is no such file.
    pub fn differences(
        &self,
        folder: &Path,
        entry: &Entry,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<Option<Vec<String>>> {
        let path = place(folder, &entry.name);
        let Some(file) = status(&path)? else { return Ok(None) };
        if entry.kind == Kind::HardLink {
            let original = status(&place(folder, &entry.link))?;
            let unlinked = |original| {
                (!file.is_same_file(&original))
                    .then(|| format!("Not linked to {}", Name(&entry.link)))
            };
            return Ok(original.map(|original| unlinked(original).into_iter().collect()));
        }
        if Kind::of(&file) != Some(entry.kind) {
            return Ok(Some(vec!["File type differs".into()]));
        }
        let (is_file, is_link) = (entry.kind == Kind::File, entry.kind == Kind::Symlink);
        let is_device = matches!(entry.kind, Kind::CharacterDevice | Kind::BlockDevice);
        // An archive may have the mode with its access list, or narrowed to do without it.
        let mode = file.mode;
        let has_mode = mode == entry.mode
            || AccessList::at(&path).is_some_and(|list| list.narrow(mode) == entry.mode);
        let ids = self.owners.ids(&entry.user, &entry.group);
        // Most formats have no fraction of a second.
        let fraction = if entry.modified % NANOSECONDS == 0 {
            file.modified.rem_euclid(NANOSECONDS)
        } else {
            0
        };
        let findings = [
            (
                is_link && slashed(&path.read_link()?).as_os_str() != entry.link.as_os_str(),
                "Symlink differs",
            ),
            (is_device && file.device != entry.device, "Device number differs"),
            (!is_link && !has_mode, "Mode differs"),
            (is_file && ids.is_none_or(|(user, _)| user != file.user), "Uid differs"),
            (is_file && ids.is_none_or(|(_, group)| group != file.group), "Gid differs"),
            (is_file && file.modified - fraction != entry.modified, "Mod time differs"),
            (is_file && file.len != entry.size, "Size differs"),
            (
                is_file && file.len == entry.size && !has_contents(&path, entry, tar)?,
                "Contents differ",
            ),
        ];
        let mut differences: Vec<_> =
            findings.into_iter().filter(|&(is_so, _)| is_so).map(|(_, words)| words).collect();
        if !self.ignores_attributes {
            differences.extend(self.attribute_differences(&path, entry)?);
        }
        Ok(Some(differences.into_iter().map(String::from).collect()))
    }
}
