//! The members that the user named, and those that are to be left out. A folder stands for all that is in it.

use super::plain;
use crate::host::locale;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Patterns that leave a name out if they match any run of its parts, as in tar.
#[derive(Clone, Copy, Default)]
pub struct Excluded<'a>(pub &'a [OsString]);

/// `name`, and each folder that it lies in.
fn with_folders(name: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    (0..=name.len())
        .filter(|&end| name.get(end).is_none_or(|&byte| byte == b'/'))
        .map(|end| &name[..end])
}

impl Excluded<'_> {
    pub fn has(self, name: &Path) -> bool {
        let name = name.as_os_str().as_bytes();
        let name = name.strip_suffix(b"/").unwrap_or(name);
        let starts = (0..name.len()).filter(|&start| start == 0 || name[start - 1] == b'/');
        let runs = starts.flat_map(|start| with_folders(&name[start..]));
        self.0
            .iter()
            .any(|pattern| runs.clone().any(|run| locale::matches(pattern.as_bytes(), run)))
    }
}

pub struct Selection<'a> {
    /// Each with whether a member had it. Without names, all are wanted.
    names: Option<Vec<(PathBuf, bool)>>,
    patterns: Vec<(PathBuf, bool)>,
    excluded: Excluded<'a>,
}

fn may_be_a_pattern(name: &Path) -> bool {
    name.as_os_str().as_bytes().iter().any(|byte| b"*?[".contains(byte))
}

impl<'a> Selection<'a> {
    pub fn new(names: Option<&[PathBuf]>, excluded: Excluded<'a>) -> Self {
        let sorted = |names: &[PathBuf]| {
            let mut names: Vec<_> = names.iter().map(|name| (plain(name), false)).collect();
            names.sort();
            names.dedup();
            names
        };
        Self { names: names.map(sorted), patterns: Vec::new(), excluded }
    }

    pub fn nothing() -> Self {
        Self::new(Some(&[]), Excluded::default())
    }

    pub fn has_all(&self) -> bool {
        self.names.is_none() && self.excluded.0.is_empty()
    }

    /// Whether it matters to [`Selection::find_patterns`] which members there are.
    pub fn may_have_patterns(&self) -> bool {
        self.names.iter().flatten().any(|(name, _)| may_be_a_pattern(name))
    }

    /// Once it has been asked about every member, takes each name that none had for a pattern.
    pub fn find_patterns(&mut self) {
        let names = self.names.iter_mut();
        let unfound = names.flat_map(|names| {
            names.extract_if(.., |(name, found)| !*found && may_be_a_pattern(name))
        });
        self.patterns.extend(unfound);
    }

    /// Whether `member` is wanted. The names and patterns that stand for it are noted.
    pub fn has(&mut self, member: &Path) -> bool {
        let Some(names) = &mut self.names else { return !self.excluded.has(member) };
        let (own, mut is_named) = (plain(member), false);
        for name in own.ancestors() {
            if let Ok(found) = names.binary_search_by(|(named, _)| named.as_path().cmp(name)) {
                (names[found].1, is_named) = (true, true);
            }
        }
        for (pattern, found) in &mut self.patterns {
            if with_folders(own.as_os_str().as_bytes())
                .any(|name| locale::matches(pattern.as_os_str().as_bytes(), name))
            {
                (*found, is_named) = (true, true);
            }
        }
        is_named && !self.excluded.has(member)
    }

    /// The names and patterns that stood for no member.
    pub fn unfound(&self) -> impl DoubleEndedIterator<Item = &Path> {
        let all = self.names.iter().flatten().chain(&self.patterns);
        all.filter(|(_, found)| !found).map(|(name, _)| name.as_path())
    }
}
