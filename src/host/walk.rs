//! Walking through folders, for `-r`, for `--grep` and for the files of an archive.
//!
//! A [`Walk`] gives each root and then what is under it, depth first and sorted by name. Its caller
//! decides which folders are entered, and so whether links are followed. The caller also chooses
//! what is kept about each entry, so that no walk pays for a status that it does not need.

use crate::system::status::Identity;
use std::ffi::OsStr;
use std::fs::{self, DirEntry};
use std::io;
use std::path::Path;

/// What becomes of the entries that were listed before the listing of their folder failed.
#[derive(Clone, Copy, PartialEq)]
pub enum PartialListing {
    Keep,
    Discard,
}

struct Pending<T> {
    entry: T,
    /// A root has depth 0.
    depth: usize,
}

/// An iterator over entries of the caller's type `T`. The *current* entry is the latest that it
/// gave.
pub struct Walk<T> {
    /// A stack of the entries that are still to come, with the next one on top.
    pending: Vec<Pending<T>>,
    current_depth: usize,
    /// The folders on the way down from the root. Only [`Walk::closes_loop`] keeps track of them.
    ancestors: Vec<Identity>,
    partial_listing: PartialListing,
}

impl<T> Walk<T> {
    pub fn new(roots: Vec<T>, partial_listing: PartialListing) -> Self {
        let pending = roots.into_iter().rev().map(|entry| Pending { entry, depth: 0 }).collect();
        Self { pending, current_depth: 0, ancestors: Vec::new(), partial_listing }
    }

    /// Whether the current entry is a root, and so was not found in a folder.
    pub fn is_at_root(&self) -> bool {
        self.current_depth == 0
    }

    /// Whether the current entry, a `folder`, is one of its own ancestors. A caller that follows
    /// links must ask this before it enters each folder.
    pub fn closes_loop(&mut self, folder: Identity) -> bool {
        self.ancestors.truncate(self.current_depth);
        if self.ancestors.contains(&folder) {
            return true;
        }
        self.ancestors.push(folder);
        false
    }

    /// Lists the current entry, which is the folder at `path`, so that its children come next.
    /// `describe` makes an entry from the name of a child and what the listing says about it.
    pub fn enter(
        &mut self,
        path: &Path,
        mut describe: impl FnMut(&OsStr, &DirEntry) -> io::Result<T>,
    ) -> io::Result<()> {
        let mut children = Vec::new();
        let listed = fs::read_dir(path)?.try_for_each(|child| -> io::Result<()> {
            let child = child?;
            let name = child.file_name();
            let entry = describe(&name, &child)?;
            children.push((name, entry));
            Ok(())
        });
        if listed.is_ok() || self.partial_listing == PartialListing::Keep {
            children.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
            for (_, entry) in children.into_iter().rev() {
                self.push_child(entry);
            }
        }
        listed
    }

    /// Makes `entry`, which lies in the current one, come next.
    pub fn push_child(&mut self, entry: T) {
        self.pending.push(Pending { entry, depth: self.current_depth + 1 });
    }
}

impl<T> Iterator for Walk<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        let Pending { entry, depth } = self.pending.pop()?;
        self.current_depth = depth;
        Some(entry)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_is_followed_by_its_contents_in_the_order_of_their_names() {
        let top = tempfile::tempdir().unwrap();
        for folder in ["b/y", "b/x", "b.old", "a"] {
            fs::create_dir_all(top.path().join(folder)).unwrap();
        }
        let mut walk = Walk::new(vec![top.path().to_owned()], PartialListing::Discard);
        let mut found = Vec::new();
        while let Some(path) = walk.next() {
            walk.enter(&path, |name, _| Ok(path.join(name))).unwrap();
            found.push(path);
        }
        assert_eq!(found, ["", "a", "b", "b/x", "b/y", "b.old"].map(|name| top.path().join(name)));
    }

    #[test]
    fn a_listing_that_fails_halfway_is_kept_only_if_that_was_asked_for() {
        let top = tempfile::tempdir().unwrap();
        for file in ["a", "b"] {
            fs::write(top.path().join(file), "").unwrap();
        }
        for (partial_listing, kept) in [(PartialListing::Keep, 1), (PartialListing::Discard, 0)] {
            let mut walk = Walk::new(Vec::new(), partial_listing);
            let mut results = vec![Err(io::ErrorKind::Other.into()), Ok(())];
            assert!(walk.enter(top.path(), |_, _| results.pop().unwrap()).is_err());
            assert_eq!(walk.count(), kept);
        }
    }
}
