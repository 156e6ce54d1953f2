//! Selects the members that the user named, less those that are to be left out.

use super::patterns::{Excluded, Pattern, Subject};
use super::{key, parents, plain};
use crate::debug::debug_by_fields;
use crate::system::files::slashed;
use foldhash::HashSet;
use std::path::{Component, Path, PathBuf};

/// A name that the user gave.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Root {
    /// The folder that the name is relative to, both for archiving and for extraction.
    pub folder: PathBuf,
    /// The name as it was given.
    pub name: PathBuf,
    /// Whether a folder stands for all that is in it.
    pub is_recursive: bool,
    /// How the files under it are found, when it is archived.
    pub rules: WalkRules,
}

/// How [`collect`](super::collect()) walks through folders. Each rule is an option of GNU tar, and
/// is off by default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WalkRules {
    /// `--dereference`: a symbolic link stands for what it leads to.
    pub follows_links: bool,
    /// `--one-file-system`: a folder on another file system than the root is taken without its
    /// contents.
    pub stays_on_file_system: bool,
    /// `--exclude-caches`: of a folder with a valid `CACHEDIR.TAG`, only that file is taken.
    pub skips_caches: bool,
}

impl Root {
    /// `name` in `folder`, with all that is under it.
    pub fn new(folder: impl Into<PathBuf>, name: impl Into<PathBuf>) -> Self {
        let rules = WalkRules::default();
        Self { folder: folder.into(), name: name.into(), is_recursive: true, rules }
    }

    /// The name as it was given, but with slashes between its parts on any system.
    pub(super) fn name_as_given(&self) -> PathBuf {
        slashed(&self.name).into()
    }

    /// The name under which it is stored: what follows a leading slash or its last `..`.
    pub(super) fn member_name(&self) -> PathBuf {
        let mut name = PathBuf::new();
        for part in self.name.components() {
            match part {
                Component::Normal(_) => name.push(part),
                _ => name.clear(),
            }
        }
        slashed(&name).into()
    }
}

/// Whether a member is wanted.
#[derive(Clone, Copy, Debug)]
pub enum Chosen<'a> {
    /// The member is not wanted.
    No,
    /// The member is wanted, because no names were given.
    WithAll,
    /// The member is wanted, and this is the first name that stands for it.
    By(&'a Root),
}

/// A name that was asked for, in its plain form.
struct Request {
    name: PathBuf,
    /// Its index among the roots.
    root: usize,
    /// Whether it has stood for any member so far.
    is_found: bool,
}

/// The members that some names and patterns stand for.
pub struct Selection<'a> {
    /// The names that were given. With `None`, all members are wanted.
    roots: Option<&'a [Root]>,
    /// The names that are matched literally, sorted for binary search.
    names: Vec<Request>,
    /// The keys of all the names that were given.
    keys: HashSet<Vec<u8>>,
    patterns: Vec<(Pattern, Request)>,
    excluded: &'a Excluded,
    /// Whether the name `.` stands only for members whose own names start with `./`.
    is_dot_literal: bool,
}

debug_by_fields!(Selection<'a> { roots });

fn may_be_a_pattern(request: &Request) -> bool {
    request.name.as_os_str().as_encoded_bytes().iter().any(|byte| b"*?[".contains(byte))
}

impl<'a> Selection<'a> {
    /// Selects what the `roots` stand for, or all members if that is `None`, less the `excluded`.
    pub fn new(roots: Option<&'a [Root]>, excluded: &'a Excluded) -> Self {
        let mut names = Vec::new();
        for (index, root) in roots.unwrap_or_default().iter().enumerate() {
            names.push(Request { name: plain(&slashed(&root.name)), root: index, is_found: false });
        }
        names.sort_by(|one, other| one.name.cmp(&other.name));
        names.dedup_by(|later, first| later.name == first.name);
        let keys = names.iter().map(|request| key(&request.name).into_owned()).collect();
        Self { roots, names, keys, patterns: Vec::new(), excluded, is_dot_literal: false }
    }

    /// Has the name `.` stand only for members whose own names start with `./`, and not for all.
    pub(super) fn take_dot_literally(&mut self) {
        self.is_dot_literal = true;
    }

    /// Whether every member is selected, because no names and no exclusions were given.
    pub fn has_all(&self) -> bool {
        self.roots.is_none() && self.excluded.is_empty()
    }

    /// Whether any name has a wildcard, so that [`Selection::find_patterns`] may make it a pattern.
    pub fn may_have_patterns(&self) -> bool {
        self.names.iter().any(may_be_a_pattern)
    }

    /// Treats as a pattern each name that no member has had. Call it after asking about every
    /// member.
    pub fn find_patterns(&mut self) {
        let unfound =
            self.names.extract_if(.., |request| !request.is_found && may_be_a_pattern(request));
        for request in unfound {
            let pattern = Pattern::new(request.name.as_os_str().as_encoded_bytes());
            self.patterns.push((pattern, request));
        }
    }

    /// Whether `member` is wanted. The names and patterns that stand for it are marked as found.
    pub fn choose(&mut self, member: &Path) -> Chosen<'a> {
        let chosen = match self.roots {
            None => Chosen::WithAll,
            Some(roots) => match self.first_root(roots, member) {
                Some(first) => Chosen::By(&roots[first]),
                None => return Chosen::No,
            },
        };
        if self.excluded.has(member) { Chosen::No } else { chosen }
    }

    /// False if surely no literal name stands for `member`. Comparing bytes is several times as
    /// quick as comparing paths, which matters when one member of many thousands is wanted.
    fn may_be_named(&self, member: &Path) -> bool {
        let member = key(member);
        let tops: [&[u8]; 2] = [b"", b"/"];
        parents(&member).chain([&*member]).chain(tops).any(|name| self.keys.contains(name))
    }

    /// The index of the first of the `roots` that stands for the member with this `stored` name.
    /// All that stand for it are marked as found.
    fn first_root(&mut self, roots: &[Root], stored: &Path) -> Option<usize> {
        if self.patterns.is_empty() && !self.may_be_named(stored) {
            return None;
        }
        let member = &*plain(stored);
        let is_under_dot = !self.is_dot_literal || stored.starts_with(".");
        let mut first = None;
        let mut mark_found = |request: &mut Request| {
            request.is_found = true;
            first = Some(request.root.min(first.unwrap_or(usize::MAX)));
        };
        for name in member.ancestors().filter(|name| is_under_dot || !name.as_os_str().is_empty()) {
            if let Ok(at) = self.names.binary_search_by(|request| request.name.as_path().cmp(name))
                && (roots[self.names[at].root].is_recursive || name == member)
            {
                mark_found(&mut self.names[at]);
            }
        }
        let subject = Subject::new(member.as_os_str().as_encoded_bytes());
        for (pattern, request) in &mut self.patterns {
            let is_match = if roots[request.root].is_recursive {
                pattern.matches_recursively(&subject)
            } else {
                pattern.matches(&subject)
            };
            if is_match {
                mark_found(request);
            }
        }
        first
    }

    /// Whether it would [choose](Selection::choose) `member`.
    pub fn has(&mut self, member: &Path) -> bool {
        !matches!(self.choose(member), Chosen::No)
    }

    /// The names and patterns that stood for no member.
    pub fn unfound(&self) -> impl DoubleEndedIterator<Item = &Path> {
        let all = self.names.iter().chain(self.patterns.iter().map(|(_, request)| request));
        all.filter(|request| !request.is_found).map(|request| request.name.as_path())
    }
}
