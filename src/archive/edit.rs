//! Which members of an old archive go into the new one, and checking that they did.

use super::collect::Found;
use super::entry::{Entry, Kind};
use super::read::Reader;
use super::selection::Selection;
use super::write::{Fingerprint, Sink, Writer};
use super::{Catalog, plain};
use crate::host::paths::Name;
use anyhow::{Result, ensure};
use std::collections::{HashMap, HashSet};
use std::io::BufRead;
use std::path::Path;

pub struct Edit<'a> {
    pub deleted: Selection<'a>,
    /// The names that are added, each with whether it is a folder.
    added: HashMap<&'a Path, bool>,
    /// The folders that they lie in.
    parents: HashSet<&'a Path>,
}

impl<'a> Edit<'a> {
    pub fn new(added: impl Iterator<Item = &'a Found> + Clone, deleted: Selection<'a>) -> Self {
        Self {
            deleted,
            parents: added.clone().flat_map(|found| found.name.ancestors().skip(1)).collect(),
            added: added.map(|found| (found.name.as_path(), found.metadata.is_dir())).collect(),
        }
    }

    /// Whether a member must make way: for one of its name, for a file where it needs a folder, or
    /// for a folder where it is a file.
    fn is_replaced(&self, name: &Path, is_folder: bool) -> bool {
        let name = plain(name);
        self.added.contains_key(name.as_path())
            || name.ancestors().any(|folder| self.added.get(folder) == Some(&false))
            || !is_folder && self.parents.contains(name.as_path())
    }

    pub fn replaces(&self, entry: &Entry) -> bool {
        entry.kind != Kind::Label && self.is_replaced(&entry.name, entry.kind == Kind::Folder)
    }

    /// Whether `entry` stays. Fails if it does, but its data does not.
    pub fn keeps(&mut self, entry: &Entry) -> Result<bool> {
        if entry.kind == Kind::Label {
            return Ok(true);
        }
        let goes = self.deleted.has(&entry.name) || self.replaces(entry);
        let is_orphan = !goes
            && entry.kind == Kind::HardLink
            && (self.deleted.has(&entry.link) || self.is_replaced(&entry.link, false));
        ensure!(
            !is_orphan,
            "{} is a hard link to {}, and would lose its data; name both",
            Name(&entry.name),
            Name(&entry.link)
        );
        Ok(!goes)
    }

    /// Copies to `writer` the members of `tar` that are `wanted`.
    pub fn copy(
        tar: &mut Reader<impl BufRead>,
        writer: &mut Writer<impl Sink>,
        mut wanted: impl FnMut(&Entry) -> Result<bool>,
    ) -> Result<()> {
        while let Some(entry) = tar.next()? {
            if wanted(&entry)? {
                writer.copy(tar, &entry)?;
            }
        }
        Ok(())
    }
}

/// Checks that `tar` reads as the members of a `catalog` with these `fingerprints`, which were taken
/// from the old archive and from the files.
pub fn verify(tar: &mut dyn BufRead, catalog: &Catalog, fingerprints: &[u32]) -> Result<()> {
    let mut tar = Reader::new(tar);
    for (member, &expected) in catalog.members.iter().zip(fingerprints) {
        let mut fingerprint = tar.next()?.as_ref().map(Fingerprint::new);
        tar.data(|piece| {
            fingerprint.iter_mut().for_each(|fingerprint| fingerprint.add(piece));
            Ok(())
        })?;
        ensure!(
            fingerprint.map(Fingerprint::finish) == Some(expected),
            "{} would not be as it was",
            Name(&member.name)
        );
    }
    ensure!(tar.next()?.is_none(), "it has a member too many");
    tar.finish(|_| Ok(()))
}
