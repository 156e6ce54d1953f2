//! Which files are searched, by GNU grep's rules.

use crate::cli::args::Args;
use crate::cli::files::names;
use luisa::host::paths::or_here;
use luisa::system::files::path_of;
use luisa::system::locale;
use luisa::system::status::Identity;
use luisa::system::status::{HasStatus, Status};
use std::collections::HashSet;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

/// What is done with a folder.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Treatment {
    #[default]
    Read,
    Enter,
    Skip,
}

/// Patterns, each with whether it lets in what it matches.
type Rules = Vec<(Vec<u8>, bool)>;

#[derive(Default)]
pub struct Filters {
    pub folders: Treatment,
    pub follows_links: bool,
    /// By default, only those that are named.
    pub reads_devices: Option<bool>,
    pub names: Rules,
    pub excluded_folders: Rules,
}

pub enum Found {
    /// With whether it was found in a folder.
    File(PathBuf, bool),
    Unreadable(PathBuf, io::Error),
    /// A link to a folder that it lies in.
    Loop(PathBuf),
}

/// The last rule that matches one of its `names` decides. If none does, the first one's opposite holds.
fn admits(rules: &Rules, names: &[&[u8]]) -> bool {
    let matches =
        |(pattern, _): &&(Vec<u8>, bool)| names.iter().any(|name| locale::matches(pattern, name));
    match rules.iter().rfind(matches) {
        Some(&(_, lets_in)) => lets_in,
        None => rules.first().is_none_or(|&(_, lets_in)| !lets_in),
    }
}

/// What patterns are held against: the last part of `path`; or if it was named, each run of its last parts.
fn tails(path: &Path, was_named: bool) -> Vec<&[u8]> {
    let name = path.as_os_str().as_encoded_bytes();
    let is_start = |&at: &usize| at == 0 || name[at - 1] == b'/' && name[at] != b'/';
    let tails = (0..name.len()).rev().filter(is_start).map(|at| &name[at..]);
    tails.take(if was_named { usize::MAX } else { 1 }).collect()
}

pub struct Walk<'a> {
    args: &'a Args,
    filters: &'a Filters,
    /// What is yet to be looked at, last first: its depth, and for a name, 0.
    pending: Vec<(PathBuf, usize)>,
    /// The folders that the latest file lies in.
    above: Vec<Identity>,
    volume_sets: HashSet<PathBuf>,
    /// If nothing was named, the empty path stands for the current folder.
    has_no_names: bool,
}

impl<'a> Walk<'a> {
    pub fn new(args: &'a Args, filters: &'a Filters, named: &[PathBuf]) -> Self {
        let unnamed = PathBuf::from(if filters.folders == Treatment::Enter { "" } else { "-" });
        let named = named.iter().rev().map(|path| names::existing_compressed(args, path));
        let mut pending: Vec<_> = named.map(|path| (path, 0)).collect();
        let has_no_names = pending.is_empty();
        if has_no_names {
            pending.push((unnamed, 0));
        }
        let volume_sets = HashSet::new();
        Self { args, filters, pending, above: Vec::new(), volume_sets, has_no_names }
    }

    fn enter(&mut self, folder: &Path, depth: usize, status: &Status) -> io::Result<Option<Found>> {
        self.above.truncate(depth);
        if self.above.contains(&status.identity) {
            return Ok(Some(Found::Loop(folder.into())));
        }
        self.above.push(status.identity);
        let entries = fs::read_dir(or_here(folder))?.map(|entry| Ok(entry?.file_name()));
        let mut names = entries.collect::<io::Result<Vec<_>>>()?;
        names.sort();
        // grep prints just one of several slashes that end a name.
        let mut folder = folder.as_os_str().as_encoded_bytes();
        while let [_, .., b'/', b'/'] = folder {
            folder.split_off_last();
        }
        let folder = path_of(folder);
        self.pending.extend(names.iter().rev().map(|name| (folder.join(name), depth + 1)));
        Ok(None)
    }

    /// A compressed file also answers to the name of its original.
    fn admits_file(&self, path: &Path, was_named: bool) -> bool {
        let original = names::decompressed(self.args, path);
        let names = [path].into_iter().chain(original.as_deref());
        admits(
            &self.filters.names,
            &names.flat_map(|name| tails(name, was_named)).collect::<Vec<_>>(),
        )
    }

    fn visit(&mut self, path: &Path, depth: usize) -> io::Result<Option<Found>> {
        let (filters, was_named) = (self.filters, depth == 0);
        let place = if self.has_no_names { or_here(path) } else { path };
        let status = match was_named || filters.follows_links {
            true => place.status(),
            false => place.link_status(),
        };
        let status = match status {
            Err(_) if !was_named && !self.admits_file(path, false) => return Ok(None),
            status => status?,
        };
        if status.is_dir() {
            return match filters.folders {
                _ if !admits(&filters.excluded_folders, &tails(path, was_named)) => Ok(None),
                Treatment::Read => Ok(Some(Found::File(path.into(), false))),
                Treatment::Enter => self.enter(path, depth, &status),
                Treatment::Skip => Ok(None),
            };
        }
        let reads_devices = filters.reads_devices.unwrap_or(was_named || filters.follows_links);
        let is_read = status.is_file() || !status.is_symlink() && reads_devices;
        // A set of volumes is one file.
        let is_new =
            names::volume_stem(self.args, path).is_none_or(|stem| self.volume_sets.insert(stem));
        Ok((is_read && is_new && self.admits_file(path, was_named))
            .then(|| Found::File(path.into(), !was_named)))
    }
}

impl Iterator for Walk<'_> {
    type Item = Found;

    fn next(&mut self) -> Option<Found> {
        loop {
            let (path, depth) = self.pending.pop()?;
            match if path == *"-" && depth == 0 {
                Ok(Some(Found::File(path.clone(), false)))
            } else {
                self.visit(&path, depth)
            } {
                Ok(None) => {}
                Ok(found) => return found,
                Err(error) => return Some(Found::Unreadable(path, error)),
            }
        }
    }
}
