//! Which files are searched, by GNU grep's rules.

use crate::cli::args::Args;
use crate::cli::files::names;
use luisa::host::paths::or_here;
use luisa::host::walk::{self, PartialListing};
use luisa::system::files::path_of;
use luisa::system::locale;
use luisa::system::status::{HasStatus, Status};
use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

/// What is done with a folder.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Treatment {
    #[default]
    /// The folder is searched like a file, which gives the error "Is a directory".
    Read,
    Enter,
    Skip,
}

/// What a rule does with the names that its pattern matches.
#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Include,
    Exclude,
}

/// A pattern from an option such as `--include` or `--exclude`.
pub struct Rule {
    pattern: Vec<u8>,
    effect: Effect,
}

impl Rule {
    pub fn include(pattern: &[u8]) -> Self {
        Self { pattern: pattern.into(), effect: Effect::Include }
    }

    pub fn exclude(pattern: &[u8]) -> Self {
        Self { pattern: pattern.into(), effect: Effect::Exclude }
    }
}

/// The options that choose the files.
#[derive(Default)]
pub struct Filters {
    pub folders: Treatment,
    /// Whether links that are found in folders are followed. Named links always are.
    pub follows_links: bool,
    /// Whether devices are read. With the default, `None`, a device is read if it is named, or if
    /// links are followed.
    pub reads_devices: Option<bool>,
    /// The rules of `--include`, `--exclude` and `--exclude-from`, in the order given.
    pub names: Vec<Rule>,
    pub excluded_folders: Vec<Rule>,
}

/// How a [`Walk`] came to a file.
#[derive(Clone, Copy, PartialEq)]
pub enum Reached {
    ByName,
    InFolder,
}

/// Something that a [`Walk`] came upon.
pub enum Found {
    /// A file to search.
    File(PathBuf, Reached),
    Unreadable(PathBuf, io::Error),
    /// A link to one of the folders that the link itself lies in.
    Loop(PathBuf),
}

/// Whether the `rules` admit a file that goes by these `names`. The last rule that matches any of
/// the names decides. If no rule matches, the file is admitted unless the first rule is an
/// `--include`.
fn admits(rules: &[Rule], names: &[&[u8]]) -> bool {
    for rule in rules.iter().rev() {
        if names.iter().any(|name| locale::matches(&rule.pattern, name)) {
            return rule.effect == Effect::Include;
        }
    }
    rules.first().is_none_or(|first| first.effect == Effect::Exclude)
}

/// `folder` with just one of the slashes that end it, which is how grep prints it.
fn without_repeated_final_slash(folder: &Path) -> PathBuf {
    let mut name = folder.as_os_str().as_encoded_bytes();
    while let [_, .., b'/', b'/'] = name {
        name.split_off_last();
    }
    path_of(name)
}

/// An iterator over the files to search, in the order in which grep would search them.
pub struct Walk<'a> {
    args: &'a Args,
    filters: &'a Filters,
    paths: walk::Walk<PathBuf>,
    /// The stems of the sets of volumes that have been found so far.
    volume_sets: HashSet<PathBuf>,
    /// True if no file was named. The empty path then stands for the current folder.
    has_no_names: bool,
}

impl<'a> Walk<'a> {
    pub fn new(args: &'a Args, filters: &'a Filters, named: &[PathBuf]) -> Self {
        let roots = if !named.is_empty() {
            named.iter().map(|path| names::existing_compressed(args, path)).collect()
        } else if filters.folders == Treatment::Enter {
            vec![PathBuf::new()]
        } else {
            vec![PathBuf::from("-")]
        };
        Self {
            args,
            filters,
            paths: walk::Walk::new(roots, PartialListing::Discard),
            volume_sets: HashSet::new(),
            has_no_names: named.is_empty(),
        }
    }

    /// The tails of the current `path` that patterns are matched against. For `a/b/c`, that is just
    /// `c` if it was found in a folder. If it was named, they are `c`, `b/c` and `a/b/c`.
    fn tails<'p>(&self, path: &'p Path) -> Vec<&'p [u8]> {
        let name = path.as_os_str().as_encoded_bytes();
        let starts_part = |&at: &usize| at == 0 || name[at - 1] == b'/' && name[at] != b'/';
        let tails = (0..name.len()).rev().filter(starts_part).map(|at| &name[at..]);
        if self.paths.is_at_root() { tails.collect() } else { tails.take(1).collect() }
    }

    /// Whether the patterns admit the current `path`. A compressed file also goes by the name of
    /// its original.
    fn admits_file(&self, path: &Path) -> bool {
        let original = names::decompressed(self.args, path);
        let mut tails = self.tails(path);
        if let Some(original) = &original {
            tails.extend(self.tails(original));
        }
        admits(&self.filters.names, &tails)
    }

    /// Looks at the current `path`. Returns `None` if there is nothing to search or report there.
    fn visit(&mut self, path: &Path) -> io::Result<Option<Found>> {
        let was_named = self.paths.is_at_root();
        if was_named && path == "-" {
            return Ok(Some(Found::File(path.into(), Reached::ByName)));
        }
        let place = if self.has_no_names { or_here(path) } else { path };
        let follows_link = was_named || self.filters.follows_links;
        let status = if follows_link { place.status() } else { place.link_status() };
        match status {
            Ok(status) if status.is_dir() => self.visit_folder(path, &status),
            Ok(status) => Ok(self.visit_file(path, &status)),
            Err(_) if !was_named && !self.admits_file(path) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn visit_folder(&mut self, path: &Path, status: &Status) -> io::Result<Option<Found>> {
        if !admits(&self.filters.excluded_folders, &self.tails(path)) {
            return Ok(None);
        }
        match self.filters.folders {
            Treatment::Read => Ok(Some(Found::File(path.into(), Reached::ByName))),
            Treatment::Skip => Ok(None),
            Treatment::Enter => {
                if self.paths.closes_loop(status.identity) {
                    return Ok(Some(Found::Loop(path.into())));
                }
                let folder = without_repeated_final_slash(path);
                self.paths.enter(or_here(path), |name, _| Ok(folder.join(name)))?;
                Ok(None)
            }
        }
    }

    fn visit_file(&mut self, path: &Path, status: &Status) -> Option<Found> {
        let was_named = self.paths.is_at_root();
        let reads_devices =
            self.filters.reads_devices.unwrap_or(was_named || self.filters.follows_links);
        let is_of_searched_type = status.is_file() || !status.is_symlink() && reads_devices;
        // A set of volumes is searched once, as one file.
        let is_new = match names::volume_stem(self.args, path) {
            Some(stem) => self.volume_sets.insert(stem),
            None => true,
        };
        if is_of_searched_type && is_new && self.admits_file(path) {
            let reached = if was_named { Reached::ByName } else { Reached::InFolder };
            Some(Found::File(path.into(), reached))
        } else {
            None
        }
    }
}

impl Iterator for Walk<'_> {
    type Item = Found;

    fn next(&mut self) -> Option<Found> {
        loop {
            let path = self.paths.next()?;
            match self.visit(&path) {
                Ok(None) => {}
                Ok(Some(found)) => return Some(found),
                Err(error) => return Some(Found::Unreadable(path, error)),
            }
        }
    }
}
