//! From an old archive to a new one with other members. The blocks that stay whole are copied.
//!
//! ```text
//! old   [ a b ][ c d e ][ f g ][ h ][ end ]        delete d, append i
//! new   [ a b ][ c e ]  [ f g ][ h i ][ end ]
//!       copied  coded   copied  coded
//! ```
//!
//! A short last block is opened again, so that many small additions compress as well as one.

use super::catalog::{Catalog, Member, SHORT_TAR};
use super::changes::{self, Pruner, key, key_of};
use super::collect::Found;
use super::describe::Keeping;
use super::entry::Kind;
use super::read::Reader;
use super::selection::Selection;
use super::write::Writer;
use super::{END_MARKER, Excluded, RECORD, Report, Root};
use crate::debug::debug_by_fields;
use crate::error::ensure as ensure_sound;
use crate::host::paths::Name;
use crate::stream::pieces::Pieces;
use crate::system::status::HasStatus;
use crate::{Decoder, Error, Format, Resources};
use anyhow::{Result, ensure};
use foldhash::{HashMap, HashSet};
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

/// A new block takes some tens of kilobytes to learn what the one before knew. In an archive of less than this, that
/// counts, and so a last block of up to this length is opened again. In a larger one, only a short one is.
const SMALL_ARCHIVE: u64 = 4 << 20;

/// The members that must make way for some files.
struct Displaced<'a> {
    /// The names of the files, each with whether it is a folder; and the folders that they lie in.
    names: HashMap<&'a [u8], bool>,
    parents: HashSet<&'a [u8]>,
}

/// The folders that `name` lies in.
fn parents(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    memchr::memchr_iter(b'/', name).map(|end| &name[..end])
}

impl<'a> Displaced<'a> {
    fn by(files: &[&'a Found]) -> Self {
        Self {
            names: files.iter().map(|file| (key_of(file), file.status.is_dir())).collect(),
            parents: files.iter().flat_map(|file| parents(key_of(file))).collect(),
        }
    }

    /// For one of its name, for a file where it needs a folder, or for a folder where it is a file.
    fn has(&self, member: &Member) -> bool {
        let name = key(&member.name);
        !member.is(Kind::Label)
            && (self.names.contains_key(&*name)
                || parents(&name).any(|folder| self.names.get(folder) == Some(&false))
                || !member.is(Kind::Folder) && self.parents.contains(&*name))
    }
}

/// Some changes to an archive, and then the writing of a new one that has them.
pub struct Edit<'a, F> {
    open: F,
    resources: Resources,
    old: Catalog,
    /// Where the bytes start that follow the old end marker.
    after_end: u64,
    /// For each old member, whether it is deleted or pruned.
    is_dropped: Vec<bool>,
    added: Vec<&'a Found>,
    /// Files whose members stay, and which an added one may be a hard link to.
    unchanged: Vec<&'a Found>,
    copies: bool,
}

debug_by_fields!(Edit<'a, F> { resources, copies });

/// The members of a tar, by decoding all of it; and where its end marker ends.
fn scan(input: impl Read, resources: Resources) -> Result<(Catalog, u64)> {
    let (mut tar, mut catalog) =
        (Reader::new(Decoder::with_resources(input, resources)), Catalog::default());
    loop {
        let entry = match tar.next_entry() {
            // The new archive gets its own.
            Err(error) if matches!(error.downcast_ref(), Some(Error::DamagedParity)) => None,
            entry => entry?,
        };
        let Some(entry) = entry else { return Ok((catalog, tar.start())) };
        // Without the end marker between them, it would hold for the second too.
        ensure!(
            !catalog.has_globals || tar.start() == catalog.end(),
            "a tar with a global header has another joined to it"
        );
        catalog.has_globals = tar.has_globals;
        catalog.members.push(Member::of(
            &entry,
            tar.start()..(tar.position() + entry.stored).next_multiple_of(RECORD),
        ));
    }
}

impl<'a, R: Read + Seek, F: Fn() -> R> Edit<'a, F> {
    /// Each call of `open` gives a new reader of the old archive, at its start. That may be any compressed tar.
    /// Unless it has a full catalog, it is decoded now.
    pub fn open(open: F, resources: Resources) -> Result<Self> {
        // The members themselves are what counts, so a damaged list does no harm.
        let (old, after_end) = match Catalog::read(open()).unwrap_or(None) {
            Some(listed) if listed.seal.is_some() => {
                let after_end = listed.end() + END_MARKER.len() as u64;
                (listed, after_end)
            }
            listed => {
                let (scanned, after_end) = scan(open(), resources)?;
                (
                    Catalog { block_size: listed.and_then(|listed| listed.block_size), ..scanned },
                    after_end,
                )
            }
        };
        let (is_dropped, added, unchanged) =
            (vec![false; old.members.len()], Vec::new(), Vec::new());
        Ok(Self { open, resources, old, after_end, is_dropped, added, unchanged, copies: true })
    }

    /// What the old archive holds.
    pub fn catalog(&self) -> &Catalog {
        &self.old
    }

    fn drop_if(&mut self, mut goes: impl FnMut(&Member) -> bool) {
        for (member, is_dropped) in self.old.members.iter().zip(&mut self.is_dropped) {
            *is_dropped |= !member.is(Kind::Label) && goes(member);
        }
    }

    /// Takes out the members that are in a `selection`. Each of its names that no member has is a pattern.
    pub fn delete(&mut self, selection: &mut Selection) {
        if selection.may_have_patterns() {
            self.old.members.iter().for_each(|member| _ = selection.has(&member.name));
            selection.find_patterns();
        }
        self.drop_if(|member| selection.has(&member.name));
    }

    /// Takes out the members under `roots` whose files are gone, unless they are `excluded`. The `found` are
    /// what [`collect`](super::collect) gave for those. Call it before [`Edit::update`].
    pub fn prune(&mut self, roots: &[Root], excluded: &Excluded, found: &[Found]) {
        let pruner = Pruner::new(roots, excluded, found);
        self.drop_if(|member| pruner.is_gone(member));
    }

    /// Adds the `found`, in place of members with the same names.
    pub fn append(&mut self, found: &'a [Found]) {
        self.added.extend(found);
    }

    /// As [`Edit::append`], for those that are new, or differ from their members in size, time or anything else that is kept.
    /// `home` is the folder that holds the archive. Each edit changes its time, which therefore does not count.
    pub fn update(&mut self, found: &'a [Found], keeping: Keeping, home: Option<&Path>) {
        let home = home.and_then(|home| home.status().ok());
        let members =
            self.old.members.iter().zip(&self.is_dropped).filter(|(_, is_dropped)| !**is_dropped);
        let current = changes::current(
            members.map(|(member, _)| member),
            found,
            (keeping, home.as_ref()),
            self.resources.threads.get(),
        );
        for (found, member) in found.iter().zip(current) {
            match member {
                // A socket has no member, and is no reason to write.
                None if Kind::of(&found.status).is_none() => {}
                None => self.added.push(found),
                Some(member) => self.unchanged.extend(member.link.is_none().then_some(found)),
            }
        }
    }

    /// Has every block coded again, and none copied.
    pub fn recompress(&mut self) {
        self.copies = false;
    }

    /// Whether the new archive would be the old one.
    pub fn is_empty(&self) -> bool {
        self.copies && self.added.is_empty() && !self.is_dropped.contains(&true)
    }

    /// About how long the new tar is.
    pub fn tar_len(&self) -> u64 {
        let kept = self
            .members_but(&Displaced::by(&self.added))
            .into_iter()
            .map(|member| member.span.end - member.span.start);
        kept.chain(self.added.iter().map(|found| found.tar_len())).sum()
    }

    /// The members that are deleted or pruned.
    pub fn dropped(&self) -> impl Iterator<Item = &Member> {
        self.old
            .members
            .iter()
            .zip(&self.is_dropped)
            .filter_map(|(member, is_dropped)| is_dropped.then_some(member))
    }

    fn members_but(&self, displaced: &Displaced) -> Vec<&Member> {
        let members = self.old.members.iter().zip(&self.is_dropped);
        members
            .filter_map(|(member, is_dropped)| {
                (!is_dropped && !displaced.has(member)).then_some(member)
            })
            .collect()
    }

    /// Fails if one of the `kept` members is a hard link to one that goes.
    fn ensure_links_hold(&self, kept: &[&Member]) -> Result<()> {
        let links: Vec<_> =
            kept.iter().filter_map(|member| Some((member, member.link.as_ref()?))).collect();
        if links.is_empty() || kept.len() == self.old.members.len() {
            return Ok(());
        }
        let stays = |member: &&Member| {
            kept.binary_search_by_key(&member.span.start, |kept| kept.span.start).is_ok()
        };
        let gone: HashSet<_> = self
            .old
            .members
            .iter()
            .filter(|member| !stays(member))
            .map(|member| key(&member.name))
            .collect();
        for (member, link) in links {
            let (name, first) = (Name(&member.name), Name(link));
            ensure!(
                !gone.contains(&key(link)),
                "{name} is a hard link to {first}, and would lose its data; name both"
            );
        }
        Ok(())
    }

    /// Starts on the old archive, and puts these `members` of it. What it gives goes on after the old end marker.
    fn copy<'p>(
        &self,
        members: &[&Member],
        writer: &mut Writer<impl Write>,
        may_copy: &'p dyn Fn(Range<u64>) -> bool,
    ) -> Result<Pieces<'p, R>> {
        let (mut spans, mut end) = (Vec::<Range<u64>>::new(), writer.len());
        for &member in members {
            let span = end..end + (member.span.end - member.span.start);
            end = span.end;
            writer.catalog.members.push(Member { span, ..member.clone() });
            match spans.last_mut().filter(|last| last.end == member.span.start) {
                Some(last) => last.end = member.span.end,
                None => spans.push(member.span.clone()),
            }
        }
        spans.push(self.after_end.max(self.old.end())..u64::MAX);
        let mut pieces = Pieces::new((self.open)(), spans, may_copy, self.resources);
        while let Some(piece) = pieces.next_before(self.old.end())? {
            writer.put_piece(piece)?;
        }
        // A tar may stop short of its last padding.
        writer.pad()?;
        ensure_sound(writer.len() == end, "the tar is not as its list of members says")?;
        Ok(pieces)
    }

    /// Gives a new `writer` all of the new archive. It tells `on_added` of each new member. A file that
    /// cannot be opened is reported, and its old member stays.
    pub fn write(
        &self,
        writer: &mut Writer<impl Write>,
        report: Report,
        mut on_added: impl FnMut(&Path),
    ) -> Result<()> {
        ensure!(writer.options.reference.is_none(), "an edit cannot write a patch");
        let kept = self.members_but(&Displaced::by(&self.added));
        self.ensure_links_hold(&kept)?;
        let copies = self.copies && writer.options.format == Format::Lsa;
        let longest_opened = match (self.open)().seek(SeekFrom::End(0))? {
            _ if self.added.is_empty() => 0,
            ..SMALL_ARCHIVE => SMALL_ARCHIVE,
            _ => SHORT_TAR,
        };
        let end = kept.last().map_or(0, |last| last.span.end);
        let may_copy =
            |block: Range<u64>| copies && (block.end != end || end - block.start > longest_opened);
        writer.catalog.has_globals = self.old.has_globals;
        let mut rest = self.copy(&kept, writer, &may_copy)?;

        self.unchanged.iter().for_each(|found| _ = writer.first_name(&found.name, &found.status));
        let mut done = Vec::new();
        for &found in &self.added {
            done.extend(writer.add(found, report)?.inspect(|name| on_added(name)).map(|_| found));
        }
        if done.len() < self.added.len() {
            let (all, mut spared) =
                (Displaced::by(&self.added), self.members_but(&Displaced::by(&done)));
            self.ensure_links_hold(&spared)?;
            spared.retain(|member| all.has(member));
            self.copy(&spared, writer, &|_| false)?;
        }

        // What followed the old end marker follows the new one.
        writer.put_end_marker()?;
        while let Some(piece) = rest.next_before(u64::MAX)? {
            writer.put_piece(piece)?;
        }
        let is_sound = self.old.seal.is_none_or(|seal| seal.bodies == rest.check_of_bodies());
        Ok(ensure_sound(is_sound, "a block fails its check")?)
    }
}
