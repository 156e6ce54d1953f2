//! Decides which old members must make way for the files that an edit adds.
//!
//! A member goes for a file of the same name. It also goes where the two could not both be
//! extracted: if it lies in a folder that has become a file, or is a file that has become a folder.
//!
//! The exception is a *shared name*, which stands for a folder and for something else at once.
//! After `--archive a.lsa home home/data/`, `home/data` is both a symbolic link and the folder that
//! it leads to. Neither takes the place of the other.

use super::catalog::Member;
use super::collect::Found;
use super::entry::Kind;
use super::old::OldArchive;
use super::{key, parents, path_of, plain};
use crate::system::status::{HasStatus, Identity};
use foldhash::{HashMap, HashSet};
use std::path::Path;

/// The shared names, by their keys.
pub type SharedNames<'a> = HashMap<&'a [u8], Sharing<'a>>;

/// How a name is shared.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sharing<'a> {
    /// The path of the symbolic link, if the name is a symbolic link on the disk.
    pub link: Option<&'a Path>,
    /// Whether the edit has found the folder too. If not, the folder's members may be out of date.
    pub is_folder_found: bool,
}

/// What becomes of a folder's members when a symbolic link to a folder first appears in its place.
#[derive(Clone, Copy, PartialEq)]
pub enum BehindNewLink {
    /// The members stay if the link leads to any of their files, and the edit has not found those
    /// files under other names.
    Keep,
    /// The members are removed, so that the archive mirrors the disk.
    Drop,
}

/// The key of each folder that is among the `found` or holds one of them, with one such file.
fn folders_of<'a>(found: impl IntoIterator<Item = &'a Found>) -> HashMap<&'a [u8], &'a Found> {
    let mut folders = HashMap::default();
    for file in found {
        if file.status.is_dir() {
            folders.insert(file.key(), file);
        }
        for folder in parents(file.key()).rev() {
            // If this folder is known, so are all those that it lies in.
            if folders.insert(folder, file).is_some() {
                break;
            }
        }
    }
    folders
}

/// The path of the `folder` that `file` lies in, or is, if that is a symbolic link on the disk.
fn link_on_the_way<'a>(file: &'a Found, folder: &[u8]) -> Option<&'a Path> {
    let depth = parents(file.key()).count() - parents(folder).count();
    // Drop any final slash, which would make the system follow the link.
    let path = file.path.components().as_path();
    path.ancestors().nth(depth).filter(|place| place.is_symlink())
}

/// The shared names that matter to an edit of `old` that has `found` these files. The members for
/// which `is_dropped` is true do not count.
pub fn shared_names<'a, F>(
    old: &OldArchive<F>,
    is_dropped: &[bool],
    found: &'a [Found],
    behind_new_link: BehindNewLink,
) -> SharedNames<'a> {
    let members = || old.members().iter().enumerate().filter(|&(index, _)| !is_dropped[index]);
    let old_links = members().filter(|&(index, _)| old.stands_for(index, Kind::Symlink));
    let old_links: HashSet<_> = old_links.map(|(_, member)| key(&member.name)).collect();
    let found_folders = folders_of(found);
    let mut found_links = HashMap::default();
    let mut shared = SharedNames::default();

    // The edit has found the name both as a folder and as something else.
    for file in found.iter().filter(|file| !file.status.is_dir()) {
        let link = file.status.is_symlink().then_some(file.path.as_path());
        if found_folders.contains_key(file.key()) {
            shared.insert(file.key(), Sharing { link, is_folder_found: true });
        } else if link.is_some() {
            found_links.insert(file.key(), file);
        }
    }
    // The archive has the symbolic link, and the edit has found the folder through that link.
    for name in &old_links {
        if let Some((&folder, file)) = found_folders.get_key_value(&**name)
            && let Some(link) = link_on_the_way(file, folder)
        {
            shared.insert(folder, Sharing { link: Some(link), is_folder_found: true });
        }
    }
    // The archive has the folder, and the edit has found a symbolic link of the same name.
    if found_links.is_empty() {
        return shared;
    }
    let walked = found.iter().filter(|file| file.status.is_dir());
    let walked: HashSet<_> = walked.map(|folder| folder.status.identity).collect();
    for (_, member) in members() {
        let name = key(&member.name);
        let own_folder = if member.is(Kind::Folder) { Some(&*name) } else { None };
        for folder in parents(&name).chain(own_folder) {
            let Some(&link) = found_links.get(folder) else { continue };
            if old_links.contains(link.key())
                || (behind_new_link == BehindNewLink::Keep
                    && is_reachable_only_through_link(link, member, &walked))
            {
                let sharing = Sharing { link: Some(&link.path), is_folder_found: false };
                shared.insert(link.key(), sharing);
            }
        }
    }
    shared
}

/// Whether the symbolic `link` leads to the file of `member`, in a folder that was not `walked`. If
/// it was, the folder has only moved within the tree, and its files are stored under new names.
fn is_reachable_only_through_link(
    link: &Found,
    member: &Member,
    walked: &HashSet<Identity>,
) -> bool {
    let name = plain(&member.name);
    let Ok(rest) = name.strip_prefix(&link.name) else { return false };
    if rest.as_os_str().is_empty() || link.path.join(rest).link_status().is_err() {
        return false;
    }
    link.path.status().is_ok_and(|folder| !walked.contains(&folder.identity))
}

/// The files that must come first in the new tar, because of `shared` names.
///
/// A shared name can be extracted in only one order: the link, the folder, and then what the folder
/// holds. So if either of the two is `added`, both are stored afresh, ahead of all old members. The
/// same happens if a file is added under the name, and none of the old `members` is that folder.
pub fn leading_files(shared: &SharedNames, members: &[Member], added: &[&Found]) -> Vec<Found> {
    if shared.is_empty() {
        return Vec::new();
    }
    let mut added_by_name = HashMap::<_, Vec<Found>>::default();
    for &file in added.iter().filter(|file| shared.contains_key(file.key())) {
        added_by_name.entry(file.key()).or_default().push(file.clone());
    }
    let needed_folders = folders_of(added.iter().copied());
    let old_folders = members.iter().filter(|member| member.is(Kind::Folder));
    let old_folders: HashSet<_> = old_folders.map(|folder| key(&folder.name)).collect();

    let mut leading = Vec::new();
    let mut names: Vec<_> = shared.iter().collect();
    names.sort_unstable();
    for (&name, sharing) in names {
        let named = added_by_name.remove(name).unwrap_or_default();
        let lacks_folder = needed_folders.contains_key(name) && !old_folders.contains(name);
        match sharing.link {
            Some(link) if !named.is_empty() || lacks_folder => {
                // With a final slash, the path is that of the folder.
                for path in [link.to_path_buf(), link.join("")] {
                    if let Ok(status) = path.link_status() {
                        let name = path_of(name);
                        leading.push(Found { path, name, status, is_dereferenced: false });
                    }
                }
            }
            _ => leading.extend(named),
        }
    }
    leading
}

/// What an added file does to an old member.
#[derive(Clone, Copy, PartialEq)]
pub enum Displacement {
    None,
    /// The file has the member's name.
    Replaced,
    /// The member is, or lies in, a folder that is now a file. Or the member is a file that is now
    /// a folder.
    InTheWay,
}

/// The names of some files that are added.
pub struct Newcomers<'a> {
    /// The keys of the added folders.
    folders: HashSet<&'a [u8]>,
    /// The keys of all else that is added.
    others: HashSet<&'a [u8]>,
    /// The added folders, and every folder that an added file lies in.
    needed_folders: HashMap<&'a [u8], &'a Found>,
    shared: &'a SharedNames<'a>,
}

impl<'a> Newcomers<'a> {
    pub fn new(files: &[&'a Found], shared: &'a SharedNames<'a>) -> Self {
        let folders = files.iter().filter(|file| file.status.is_dir());
        let others = files.iter().filter(|file| !file.status.is_dir());
        Self {
            folders: folders.map(|file| file.key()).collect(),
            others: others.map(|file| file.key()).collect(),
            needed_folders: folders_of(files.iter().copied()),
            shared,
        }
    }

    /// What adding these files does to an old `member`.
    pub fn effect_on(&self, member: &Member) -> Displacement {
        let name = &*key(&member.name);
        let is_folder = member.is(Kind::Folder);
        let same_kind = if is_folder { &self.folders } else { &self.others };
        let is_shared = self.shared.contains_key(name);
        let is_now_a_file =
            |folder| self.others.contains(folder) && !self.shared.contains_key(folder);
        if member.is(Kind::Label) {
            Displacement::None
        } else if same_kind.contains(name) {
            Displacement::Replaced
        } else if parents(name).chain([name]).any(is_now_a_file)
            || (!is_folder && !is_shared && self.needed_folders.contains_key(name))
        {
            Displacement::InTheWay
        } else {
            Displacement::None
        }
    }
}
