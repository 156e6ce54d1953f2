//! Tells how a file on the disk differs from its member, in the words of `tar --diff`.

use super::acl;
use super::entry::{Entry, Kind, NANOSECONDS};
use super::owners::Owners;
use super::read::Reader;
use crate::debug::debug_by_fields;
use crate::host::attributes::{self, ACCESS_LIST, AccessList, DEFAULT_LIST, NOT_COPIED};
use crate::host::paths::Name;
use crate::host::pump::buffered_for;
use crate::system::files::{open_regular, slashed};
use crate::system::status::{FinalLink, HasStatus, Status};
use anyhow::Result;
use std::io::{self, BufRead, Read};
use std::path::{Component, Path, PathBuf};

/// Compares members with the files on the disk.
#[derive(Default)]
pub struct Comparer {
    owners: Owners,
    ignores_attributes: bool,
    follows_links: bool,
}

debug_by_fields!(Comparer { ignores_attributes });

/// Where a member with this `name` lies in `folder`. As in tar, a leading slash is ignored.
fn path_in(folder: &Path, name: &Path) -> PathBuf {
    folder
        .components()
        .chain(name.components().filter(|part| *part != Component::RootDir))
        .collect()
}

/// The status of what is at `path`, or `None` if nothing is there.
fn status_if_present(path: &Path) -> io::Result<Option<Status>> {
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
    let file = open_regular(path, FinalLink::Refuse)?;
    let mut file = buffered_for(Some(entry.size), file);
    let mut on_disk = Vec::new();
    let mut is_same = true;
    tar.contents(entry, |stretch| {
        stretch.spell(|stored| {
            if is_same {
                on_disk.clear();
                file.by_ref().take(stored.len() as u64).read_to_end(&mut on_disk)?;
                is_same = on_disk == stored;
            }
            Ok(())
        })
    })?;
    Ok(is_same)
}

/// Whether the `file` at `path` has the mode of `entry`. An archive may have the mode as it is, or
/// reduced so that it is safe without the file's access list.
fn has_mode(path: &Path, file: &Status, entry: &Entry) -> bool {
    // Without owners there are no set-ID bits, and no sticky bit.
    let stored_bits = if entry.omissions.lacks_owners { 0o777 } else { 0o7777 };
    entry.omissions.lacks_mode
        || file.mode & stored_bits == entry.mode
        || AccessList::at(path).is_some_and(|list| list.narrow(file.mode) == entry.mode)
}

/// Whether `file` has the time of `entry`. Most formats keep only whole seconds, so the file's
/// fraction of a second counts only if the entry has one.
fn has_time(file: &Status, entry: &Entry) -> bool {
    if let Some(step) = entry.omissions.time_step {
        (file.modified - entry.modified).abs() < step
    } else if entry.modified % NANOSECONDS == 0 {
        file.modified.div_euclid(NANOSECONDS) == entry.seconds()
    } else {
        file.modified == entry.modified
    }
}

impl Comparer {
    /// A comparer that ignores access lists and other extended attributes.
    pub fn without_attributes() -> Self {
        Self { ignores_attributes: true, ..Self::default() }
    }

    /// The same comparer, for an archive that was made with
    /// [`follows_links`](super::WalkRules::follows_links). It looks at what a link leads to.
    pub fn following_links(self) -> Self {
        Self { follows_links: true, ..self }
    }

    /// The path of what the member with this `name` is compared with.
    fn locate(&self, folder: &Path, name: &Path) -> PathBuf {
        let path = path_in(folder, name);
        if self.follows_links { path.canonicalize().unwrap_or(path) } else { path }
    }

    /// How the attributes of what is at `path` differ from those of `entry`.
    ///
    /// Any difference in an access list counts, as it changes who may get in. Of the others, only
    /// those count that `entry` has: most programs store none, and a file may have gained some.
    fn attribute_differences(&self, path: &Path, entry: &Entry) -> Result<Vec<&'static str>> {
        let on_disk = attributes::all_at(path)?;
        let [access, default] = entry.lists.each_ref().map(|text| {
            // A list with an unknown name stays text, so it equals no list on the disk.
            text.as_ref().map(|text| acl::to_binary(text, &self.owners).unwrap_or(text.clone()))
        });
        // GNU tar stores a list for every file, even where that only repeats the mode.
        let access = access.filter(|list| !acl::is_only_a_mode(list));
        let default = default.filter(|list| !acl::is_empty(list));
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

    /// How the latest `entry` of `tar` differs from its file in `folder`. Returns `None` if there
    /// is no such file. A [`Kind::Label`] stands for no file, and so has no differences.
    pub fn differences(
        &self,
        folder: &Path,
        entry: &Entry,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<Option<Vec<String>>> {
        if entry.kind == Kind::Label {
            return Ok(Some(Vec::new()));
        }
        let path = self.locate(folder, &entry.name);
        let Some(file) = status_if_present(&path)? else { return Ok(None) };
        if entry.kind == Kind::HardLink {
            return Ok(match status_if_present(&self.locate(folder, &entry.link))? {
                None => None,
                Some(original) if file.is_same_file(&original) => Some(Vec::new()),
                Some(_) => Some(vec![format!("Not linked to {}", Name(&entry.link))]),
            });
        }
        if Kind::of(&file) != Some(entry.kind) {
            return Ok(Some(vec!["File type differs".into()]));
        }

        let mut differences = Vec::new();
        let is_symlink = entry.kind == Kind::Symlink;
        let is_device = matches!(entry.kind, Kind::CharacterDevice | Kind::BlockDevice);
        if is_symlink && slashed(&path.read_link()?).as_os_str() != entry.link.as_os_str() {
            differences.push("Symlink differs");
        }
        if is_device && file.device != entry.device {
            differences.push("Device number differs");
        }
        if !is_symlink && !has_mode(&path, &file, entry) {
            differences.push("Mode differs");
        }
        if entry.kind == Kind::File {
            differences.extend(self.regular_file_differences(&path, &file, entry, tar)?);
        }
        if !self.ignores_attributes && !entry.omissions.lacks_owners {
            differences.extend(self.attribute_differences(&path, entry)?);
        }
        Ok(Some(differences.into_iter().map(String::from).collect()))
    }

    /// The differences that count only for a regular `file`: owner, time, size and contents.
    fn regular_file_differences(
        &self,
        path: &Path,
        file: &Status,
        entry: &Entry,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<Vec<&'static str>> {
        let mut differences = Vec::new();
        if !entry.omissions.lacks_owners {
            let ids = self.owners.local_ids(&entry.user, &entry.group);
            if ids.is_none_or(|ids| ids.user != file.user) {
                differences.push("Uid differs");
            }
            if ids.is_none_or(|ids| ids.group != file.group) {
                differences.push("Gid differs");
            }
        }
        if !has_time(file, entry) {
            differences.push("Mod time differs");
        }
        if file.len != entry.size {
            differences.push("Size differs");
        } else if !has_contents(path, entry, tar)? {
            differences.push("Contents differ");
        }
        Ok(differences)
    }
}
