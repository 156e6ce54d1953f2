//! The members that the user named, less those that are to be left out.

use super::patterns::{Excluded, Pattern, Subject};
use super::plain;
use crate::debug::debug_by_fields;
use crate::system::files::slashed;
use std::path::{Component, Path, PathBuf};

/// A name that the user gave.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Root {
    /// Where it is taken from, or extracted to.
    pub folder: PathBuf,
    /// As it was given.
    pub name: PathBuf,
    /// Whether a folder stands for all that is in it.
    pub is_recursive: bool,
}

impl Root {
    /// `name` in `folder`, with all that is under it.
    pub fn new(folder: impl Into<PathBuf>, name: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), name: name.into(), is_recursive: true }
    }

    pub(super) fn typed(&self) -> PathBuf {
        slashed(&self.name).into()
    }

    /// The name under which it is stored: what follows a leading slash or its last `..`.
    pub(super) fn member_name(&self) -> PathBuf {
        let inner =
            self.name.components().rev().take_while(|part| matches!(part, Component::Normal(_)));
        slashed(&inner.collect::<Vec<_>>().into_iter().rev().collect::<PathBuf>()).into()
    }
}

/// Whether a member is wanted.
#[derive(Clone, Copy, Debug)]
pub enum Chosen<'a> {
    /// It is not.
    No,
    /// Nothing was named.
    WithAll,
    /// The first name that stands for it.
    By(&'a Root),
}

struct Wish {
    name: PathBuf,
    /// Its index among the roots.
    root: usize,
    is_found: bool,
}

/// The members that some names and patterns stand for.
pub struct Selection<'a> {
    /// Without any, all are wanted.
    roots: Option<&'a [Root]>,
    /// In the order of their names.
    names: Vec<Wish>,
    patterns: Vec<(Pattern, Wish)>,
    excluded: &'a Excluded,
    /// Whether the name `.` stands only for members whose own names start with `./`.
    is_dot_literal: bool,
}

debug_by_fields!(Selection<'a> { roots });

fn may_be_a_pattern(wish: &Wish) -> bool {
    wish.name.as_os_str().as_encoded_bytes().iter().any(|byte| b"*?[".contains(byte))
}

impl<'a> Selection<'a> {
    /// Without `roots`, it has all but the `excluded`.
    pub fn new(roots: Option<&'a [Root]>, excluded: &'a Excluded) -> Self {
        let wish = |(root, Root { name, .. }): (usize, &Root)| Wish {
            name: plain(&slashed(name)),
            root,
            is_found: false,
        };
        let mut names: Vec<_> = roots.unwrap_or_default().iter().enumerate().map(wish).collect();
        names.sort_by(|one, other| one.name.cmp(&other.name));
        names.dedup_by(|later, first| later.name == first.name);
        Self { roots, names, patterns: Vec::new(), excluded, is_dot_literal: false }
    }

    /// Has the name `.` stand only for members whose own names start with `./`, and not for all.
    pub(super) fn take_dot_literally(&mut self) {
        self.is_dot_literal = true;
    }

    /// Whether no member can be left out.
    pub fn has_all(&self) -> bool {
        self.roots.is_none() && self.excluded.is_empty()
    }

    /// Whether it matters to [`Selection::find_patterns`] which members there are.
    pub fn may_have_patterns(&self) -> bool {
        self.names.iter().any(may_be_a_pattern)
    }

    /// Once it has been asked about every member, takes each name that none had for a pattern.
    pub fn find_patterns(&mut self) {
        let unfound = self.names.extract_if(.., |wish| !wish.is_found && may_be_a_pattern(wish));
        self.patterns.extend(
            unfound.map(|wish| (Pattern::new(wish.name.as_os_str().as_encoded_bytes()), wish)),
        );
    }

    /// The names and patterns that stand for `member` are noted.
    pub fn choose(&mut self, member: &Path) -> Chosen<'a> {
        let chosen = self.roots.map_or(Chosen::WithAll, |roots| {
            self.first_root(roots, member).map_or(Chosen::No, |first| Chosen::By(&roots[first]))
        });
        match chosen {
            Chosen::WithAll | Chosen::By(_) if self.excluded.has(member) => Chosen::No,
            chosen => chosen,
        }
    }

    fn first_root(&mut self, roots: &[Root], stored: &Path) -> Option<usize> {
        let member = &*plain(stored);
        let is_under_dot = !self.is_dot_literal || stored.starts_with(".");
        let mut first = None;
        let mut grant = |wish: &mut Wish| {
            wish.is_found = true;
            first = Some(wish.root.min(first.unwrap_or(usize::MAX)));
        };
        for name in member.ancestors().filter(|name| is_under_dot || !name.as_os_str().is_empty()) {
            if let Ok(at) = self.names.binary_search_by(|wish| wish.name.as_path().cmp(name))
                && (roots[self.names[at].root].is_recursive || name == member)
            {
                grant(&mut self.names[at]);
            }
        }
        let subject = Subject::new(member.as_os_str().as_encoded_bytes());
        for (pattern, wish) in &mut self.patterns {
            if pattern.matches(&subject, roots[wish.root].is_recursive) {
                grant(wish);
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
        let all = self.names.iter().chain(self.patterns.iter().map(|(_, wish)| wish));
        all.filter(|wish| !wish.is_found).map(|wish| wish.name.as_path())
    }
}
