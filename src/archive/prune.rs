//! Finds the members whose files are gone from the disk, and the roots that would lose them all.

use super::catalog::Member;
use super::collect::{Found, is_gone};
use super::entry::Kind;
use super::{Excluded, Root, joined, key, plain};
use crate::system::status::HasStatus;
use foldhash::{HashMap, HashSet};
use std::path::{Path, PathBuf};

/// The recursive ones among some roots, by the names that they have in an archive.
pub struct RootsByName<'a>(HashMap<PathBuf, Vec<&'a Root>>);

impl<'a> RootsByName<'a> {
    pub fn new(roots: &'a [Root]) -> Self {
        let mut by_name = HashMap::<_, Vec<_>>::default();
        for root in roots.iter().filter(|root| root.is_recursive) {
            by_name.entry(root.member_name()).or_default().push(root);
        }
        Self(by_name)
    }

    /// Each root that is the member with this plain `name` or holds it, with the rest of the name.
    pub fn containing<'n>(&self, name: &'n Path) -> impl Iterator<Item = (&'a Root, &'n Path)> {
        name.ancestors().flat_map(move |top| {
            let rest = name.strip_prefix(top).unwrap_or(name);
            self.0.get(top).into_iter().flatten().map(move |&root| (root, rest))
        })
    }
}

/// Decides which members have files that are certainly gone from the disk.
pub struct Pruner<'a> {
    roots: RootsByName<'a>,
    excluded: &'a Excluded,
    /// The keys of the symbolic links that were found.
    found_links: HashSet<&'a [u8]>,
    /// The keys of all else that was found.
    found_others: HashSet<&'a [u8]>,
}

impl<'a> Pruner<'a> {
    pub fn new(roots: &'a [Root], excluded: &'a Excluded, found: &'a [Found]) -> Self {
        let links = found.iter().filter(|file| file.status.is_symlink());
        let others = found.iter().filter(|file| !file.status.is_symlink());
        Self {
            roots: RootsByName::new(roots),
            excluded,
            found_links: links.map(Found::key).collect(),
            found_others: others.map(Found::key).collect(),
        }
    }

    /// True if `member` lies under a root, and its file is missing from every root above it. Not
    /// being among the found is not enough: a folder may have been unreadable.
    pub fn is_gone(&self, member: &Member) -> bool {
        let key = &*key(&member.name);
        let is_link_now = self.found_links.contains(key);
        if self.found_others.contains(key) || (is_link_now && !member.is(Kind::Folder)) {
            return false;
        }
        let is_gone_from = |root: &Root, rest: &Path| {
            let typed = joined(&root.name_as_given(), rest.as_os_str());
            // A folder that was stored through a link is there as long as the link leads to one.
            let place = if is_link_now { joined(&typed, "".as_ref()) } else { typed.clone() };
            // A root that is missing itself may be a typing mistake, or a disk that is not there.
            root.folder.join(&root.name).link_status().is_ok()
                && !self.excluded.has(&typed)
                && root.folder.join(&place).link_status().is_err_and(|error| is_gone(&error))
                && !(root.rules.follows_links && is_behind_broken_link(&root.folder.join(&place)))
        };
        let name = plain(&member.name);
        let mut is_under_a_root = false;
        for (root, rest) in self.roots.containing(&name) {
            if !is_gone_from(root, rest) {
                return false;
            }
            is_under_a_root = true;
        }
        is_under_a_root
    }
}

/// Whether `path` leads through a symbolic link whose target is missing. That may be a disk that is
/// not mounted, so nothing is known of the file.
fn is_behind_broken_link(path: &Path) -> bool {
    path.ancestors().any(|folder| folder.is_symlink() && !folder.exists())
}

/// How many members under one root stay, and how many go.
#[derive(Clone, Copy, Default)]
struct Tally {
    staying: usize,
    going: usize,
}

impl Tally {
    fn is_emptied(self) -> bool {
        self.going > 0 && self.staying == 0
    }
}

/// The tallies of one root: of all its members, and of those that are not folders.
#[derive(Default)]
struct RootTallies {
    all: Tally,
    files: Tally,
}

/// The first of the `roots` that would lose all of its members, or all but its folders.
/// `goes` tells whether the member with an index goes with nothing of its name in its place.
pub fn emptied_root<'a>(
    roots: &'a [Root],
    excluded: &Excluded,
    members: &[Member],
    goes: impl Fn(usize) -> bool,
) -> Option<&'a Root> {
    if !(0..members.len()).any(&goes) {
        return None;
    }
    let by_name = RootsByName::new(roots);
    let mut tallies_by_root = HashMap::<PathBuf, RootTallies>::default();
    for (index, member) in members.iter().enumerate().filter(|(_, one)| !one.is(Kind::Label)) {
        let name = plain(&member.name);
        let goes = goes(index);
        for (root, rest) in by_name.containing(&name) {
            // An excluded member always stays, so it says nothing of the disk.
            if rest.as_os_str().is_empty()
                || excluded.has(&joined(&root.name_as_given(), rest.as_os_str()))
            {
                continue;
            }
            let tallies = tallies_by_root.entry(root.member_name()).or_default();
            let count_in = |tally: &mut Tally| {
                if goes {
                    tally.going += 1;
                } else {
                    tally.staying += 1;
                }
            };
            count_in(&mut tallies.all);
            if !member.is(Kind::Folder) {
                count_in(&mut tallies.files);
            }
        }
    }
    roots.iter().find(|root| {
        let tallies = tallies_by_root.get(&root.member_name());
        tallies.is_some_and(|tallies| tallies.all.is_emptied() || tallies.files.is_emptied())
    })
}
