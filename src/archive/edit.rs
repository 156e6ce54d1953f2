//! Makes a new archive from an old one and some changes. Blocks that stay whole are copied.
//!
//! ```text
//! old   [ a b ][ c d e ][ f g ][ h ][ end ]        delete d, append i
//! new   [ a b ][ c e ]  [ f g ][ h i ][ end ]
//!       copied  coded   copied  coded
//! ```
//!
//! A short last block is decoded and compressed again with what is added, so that many small
//! additions compress as well as one.
//!
//! A member goes for one of three reasons: it is deleted, it is pruned, or an added file takes its
//! place. `Edit::losses` is the one place that decides this.

use super::catalog::{Catalog, Member, SHORT_TAR};
use super::cause::{Cause, Misuse, NOT_AS_LISTED};
use super::changes::Comparison;
use super::collect::Found;
use super::describe::Keeping;
use super::displace::{
    BehindNewLink, Displacement, Newcomers, SharedNames, leading_files, shared_names,
};
use super::entry::{Entry, Kind};
use super::fates::{Fate, fates};
use super::old::OldArchive;
use super::prune::{Pruner, emptied_root};
use super::selection::Selection;
use super::source::Added;
use super::write::Writer;
use super::{Excluded, Report, Root, key};
use crate::debug::debug_by_fields;
use crate::error::ensure as ensure_sound;
use crate::host::warning::Warning;
use crate::stream::pieces::Pieces;
use crate::system::status::HasStatus;
use crate::{Dictionary, Format, Resources};
use anyhow::{Result, ensure};
use foldhash::HashSet;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// Starting a new block costs some tens of kilobytes of compression, which matters in an archive
/// file shorter than this. There, a last block of up to this length is compressed again together
/// with the added files.
const SMALL_ARCHIVE: u64 = 4 << 20;

/// Why an old member is not in the new archive.
#[derive(Clone, Copy, PartialEq)]
enum Loss {
    /// It is deleted or pruned.
    Dropped,
    /// An added file has its name.
    Replaced,
    /// It could not be extracted beside an added file.
    InTheWay,
}

/// Collects changes to an archive, and then writes a new archive that has them.
pub struct Edit<'a, F> {
    old: OldArchive<F>,
    /// For each old member, whether it is deleted or pruned.
    is_dropped: Vec<bool>,
    behind_new_link: BehindNewLink,
    shared: SharedNames<'a>,
    /// The files to store.
    added: Vec<&'a Found>,
    /// Files whose members stay, and which an added one may be a hard link to.
    unchanged: Vec<&'a Found>,
    failures: Mutex<Failures>,
    may_copy_blocks: bool,
}

/// The files that [`Edit::write`] could not add.
#[derive(Default)]
struct Failures {
    names: HashSet<PathBuf>,
    /// Whether one of the files shrank while it was read, and so left a member padded with zeros.
    has_spoilt_member: bool,
}

debug_by_fields!(Edit<'a, F> { may_copy_blocks });

impl<'a, R: Read + Seek, F: Fn() -> R> Edit<'a, F> {
    /// Each call of `open` gives a new reader of the old archive, at its start. That may be any
    /// compressed tar. Unless it has a full catalog, it is decoded now.
    pub fn open(open: F, resources: Resources) -> Result<Self> {
        Self::open_with_dictionary(open, resources, None)
    }

    /// As [`Edit::open`], for an archive that may need this `dictionary`. The writer of the new
    /// archive must then have it too.
    pub fn open_with_dictionary(
        open: F,
        resources: Resources,
        dictionary: Option<Dictionary>,
    ) -> Result<Self> {
        let old = OldArchive::open(open, resources, dictionary)?;
        Ok(Self {
            is_dropped: vec![false; old.members().len()],
            old,
            behind_new_link: BehindNewLink::Keep,
            shared: SharedNames::default(),
            added: Vec::new(),
            unchanged: Vec::new(),
            failures: Mutex::default(),
            may_copy_blocks: true,
        })
    }

    /// What the old archive holds.
    pub fn catalog(&self) -> &Catalog {
        &self.old.catalog
    }

    fn drop_if(&mut self, mut goes: impl FnMut(&Member) -> bool) {
        for (member, is_dropped) in self.old.members().iter().zip(&mut self.is_dropped) {
            *is_dropped |= !member.is(Kind::Label) && goes(member);
        }
    }

    /// Takes out the members that are in a `selection`. Each of its names that no member has is a
    /// pattern. The name `.` stands for all members only if the archive has that folder.
    pub fn delete(&mut self, selection: &mut Selection) {
        let members = self.old.members();
        if !members.iter().any(|member| member.is(Kind::Folder) && key(&member.name).is_empty()) {
            selection.take_dot_literally();
        }
        if selection.may_have_patterns() {
            // Asking about every member shows which names match none, and so are patterns.
            for member in members {
                selection.has(&member.name);
            }
            selection.find_patterns();
        }
        self.drop_if(|member| selection.has(&member.name));
    }

    /// Takes out the members under `roots` whose files are gone, unless they are `excluded`.
    /// `found` is what [`collect`](super::collect()) returned for those roots and exclusions. Call
    /// this before [`Edit::update`].
    pub fn prune(&mut self, roots: &[Root], excluded: &Excluded, found: &[Found]) {
        let pruner = Pruner::new(roots, excluded, found);
        self.drop_if(|member| pruner.is_gone(member));
        self.behind_new_link = BehindNewLink::Drop;
    }

    /// Adds the `found` files, in place of members with the same names.
    pub fn append(&mut self, found: &'a [Found]) {
        self.shared.extend(shared_names(&self.old, &self.is_dropped, found, self.behind_new_link));
        self.added.extend(found);
    }

    /// As [`Edit::append`], for those that are new, or differ from their members in anything that
    /// is kept. Contents are compared unless a file's ctime shows that it is untouched.
    ///
    /// `home` is the folder that holds the archive. Each edit changes its time, which therefore
    /// does not count.
    pub fn update(&mut self, found: &'a [Found], keeping: Keeping, home: Option<&Path>) {
        self.shared.extend(shared_names(&self.old, &self.is_dropped, found, self.behind_new_link));
        let comparison = Comparison {
            old: &self.old,
            is_dropped: &self.is_dropped,
            found,
            shared: &self.shared,
            keeping,
            home: home.and_then(|home| home.status().ok()),
        };
        let mut unchanged_links = Vec::new();
        for (file, partner) in found.iter().zip(comparison.unchanged()) {
            let Some(partner) = partner else {
                // A socket has no member, and is no reason to write.
                if Kind::of(&file.status).is_some() {
                    self.added.push(file);
                }
                continue;
            };
            self.old.catalog.members[partner.member].note_status(&file.status);
            if partner.is_shadowed {
                continue;
            }
            if partner.member == partner.data {
                self.unchanged.push(file);
            } else {
                unchanged_links.push(file);
            }
        }
        // A new hard link should name a member with data, not another link. The first name that a
        // file is registered under is used, so the links come last.
        self.unchanged.extend(unchanged_links);
    }

    /// Makes the edit compress every block again, and copy none.
    pub fn recompress(&mut self) {
        self.may_copy_blocks = false;
    }

    /// Whether the new archive would be the old one.
    pub fn is_empty(&self) -> bool {
        self.may_copy_blocks && self.added.is_empty() && !self.is_dropped.contains(&true)
    }

    /// For each old member, why it goes if these `files` are added, or `None` if it stays.
    fn losses(&self, files: &[&Found]) -> Vec<Option<Loss>> {
        let newcomers = Newcomers::new(files, &self.shared);
        let mut losses = Vec::with_capacity(self.is_dropped.len());
        for (member, &is_dropped) in self.old.members().iter().zip(&self.is_dropped) {
            losses.push(match newcomers.effect_on(member) {
                _ if is_dropped => Some(Loss::Dropped),
                Displacement::Replaced => Some(Loss::Replaced),
                Displacement::InTheWay => Some(Loss::InTheWay),
                Displacement::None => None,
            });
        }
        losses
    }

    /// The old members that go for the `wanted` reason. With `None`, those that stay.
    fn members_with(&self, wanted: Option<Loss>) -> impl Iterator<Item = &Member> {
        let members = self.old.members().iter().zip(self.losses(&self.added));
        members.filter(move |&(_, loss)| loss == wanted).map(|(member, _)| member)
    }

    /// About how long the new tar is.
    pub fn tar_len(&self) -> u64 {
        let kept = self.members_with(None).map(|member| member.span.end - member.span.start);
        kept.chain(self.added.iter().map(|found| found.tar_len())).sum()
    }

    /// The members that are deleted or pruned.
    pub fn dropped(&self) -> impl Iterator<Item = &Member> {
        self.members_with(Some(Loss::Dropped))
    }

    /// The members that are removed because they conflict with an added file, and that no file of
    /// the same name replaces: those in a folder that is now a file, and a file that is now a
    /// folder.
    pub fn in_the_way(&self) -> impl Iterator<Item = &Member> {
        self.members_with(Some(Loss::InTheWay))
    }

    /// The symbolic links that were found, under whose names the archive also has a folder that was
    /// not. The members of such a folder stay, and are not brought up to date.
    pub fn links_with_unvisited_folders(&self) -> Vec<&'a Path> {
        let unvisited = self.shared.values().filter(|sharing| !sharing.is_folder_found);
        let mut links: Vec<_> = unvisited.filter_map(|sharing| sharing.link).collect();
        links.sort_unstable();
        links
    }

    /// The first of the `roots` that would lose every file that the old archive has under it, apart
    /// from `excluded` ones. An unmounted disk has this effect, so ask the user before writing.
    pub fn emptied<'r>(&self, roots: &'r [Root], excluded: &Excluded) -> Option<&'r Root> {
        if self.is_empty() {
            return None;
        }
        let losses = self.losses(&self.added);
        let goes = |index: usize| matches!(losses[index], Some(Loss::Dropped | Loss::InTheWay));
        emptied_root(roots, excluded, self.old.members(), goes)
    }

    /// Writes the whole new archive to an unused `writer`, and calls `on_added` with the name of
    /// each new member.
    ///
    /// A file that cannot be opened is reported, and its old member stays. It also stays if the
    /// file is cut short while it is read; see [`Edit::leave_out_failed_files`].
    pub fn write(
        &self,
        writer: &mut Writer<impl Write>,
        report: Report,
        mut on_added: impl FnMut(&Path),
    ) -> Result<()> {
        ensure!(writer.options.reference.is_none(), Cause::Misuse(Misuse::EditAsPatch));
        writer.catalog.has_globals = self.old.catalog.has_globals;
        // Files with shared names come before the old members, and all others after them.
        let leading = leading_files(&self.shared, self.old.members(), &self.added);
        let leading: Vec<&Found> = leading.iter().collect();
        let is_following = |file: &&Found| !self.shared.contains_key(file.key());
        let following = writer.in_order(self.added.iter().copied().filter(is_following).collect());
        let all = [&leading[..], &following].concat();
        let losses = self.losses(&all);

        let mut done = self.add(&leading, writer, report, &mut on_added)?;
        // The name of a leading file is shared, so no later member may be a hard link to it.
        writer.forget_first_names();
        let may_copy = self.copying_rule(&losses, writer)?;
        let mut rest = self.carry_over(losses.iter().map(Option::is_none), writer, &may_copy)?;
        for file in &self.unchanged {
            writer.register_name(file, &file.status);
        }
        done.extend(self.add(&following, writer, report, &mut on_added)?);
        if done.len() < all.len() {
            // Put back the old members whose replacements have failed.
            let actual_losses = self.losses(&done);
            let is_spared = losses
                .iter()
                .zip(actual_losses)
                .map(|(planned, actual)| planned.is_some() && actual.is_none());
            self.carry_over(is_spared, writer, &|_| false)?;
        }

        // What followed the old end marker follows the new one.
        writer.put_end_marker()?;
        while let Some(piece) = rest.next_before(u64::MAX)? {
            writer.put_piece(piece)?;
        }
        let seal = self.old.catalog.seal;
        let is_sound = seal.is_none_or(|seal| seal.bodies == rest.bodies_crc());
        Ok(ensure_sound(is_sound, "a block fails its check")?)
    }

    /// Takes the files out of the edit that [`Edit::write`] could not add. Returns true if the edit
    /// should be written once more, to a new writer, because one was cut short while it was read.
    ///
    /// What was written cannot be taken back. So the first archive has the spoilt member, and then
    /// the old one, which replaces it on extraction. The second has the old member alone.
    pub fn leave_out_failed_files(&mut self) -> bool {
        let failures = self.failures.get_mut().unwrap_or_else(PoisonError::into_inner);
        let Failures { names, has_spoilt_member } = std::mem::take(failures);
        self.added.retain(|file| !names.contains(&file.name));
        has_spoilt_member
    }

    /// Adds the `files`, and returns those that now have a sound member.
    fn add<'f>(
        &self,
        files: &[&'f Found],
        writer: &mut Writer<impl Write>,
        report: Report,
        on_added: &mut impl FnMut(&Path),
    ) -> Result<Vec<&'f Found>> {
        let mut done = Vec::new();
        for &file in files {
            let has_old_member =
                || self.old.members().iter().any(|member| key(&member.name) == file.key());
            let added = writer.try_add(file, report)?;
            let is_spoilt = matches!(added, Added::Shrank(_)) && has_old_member();
            if is_spoilt {
                let text = "was cut short while it was being read; its old member stays";
                report(&file.path, Err(Warning::Major(text.into()).into()));
            } else if let Some(name) = added.into_name(file, report) {
                on_added(&name);
                done.push(file);
                continue;
            }
            let mut failures = self.failures.lock().unwrap_or_else(PoisonError::into_inner);
            failures.names.insert(file.name.clone());
            failures.has_spoilt_member |= is_spoilt;
        }
        Ok(done)
    }

    /// Returns a predicate that tells, from a block's range in the old tar, whether that block may
    /// be copied if all of it stays.
    fn copying_rule<W: Write>(
        &self,
        losses: &[Option<Loss>],
        writer: &Writer<W>,
    ) -> Result<impl Fn(Range<u64>) -> bool + use<W, R, F>> {
        let copies = self.may_copy_blocks && writer.options.format == Format::Lsa;
        let archive_len = (self.old.open)().seek(SeekFrom::End(0))?;
        // Up to this length, the last block of members is compressed again with the added files.
        let longest_recompressed = if self.added.is_empty() {
            0
        } else if archive_len < SMALL_ARCHIVE {
            SMALL_ARCHIVE
        } else {
            SHORT_TAR
        };
        let last_kept = losses.iter().rposition(Option::is_none);
        let end = last_kept.map_or(0, |index| self.old.members()[index].span.end);
        Ok(move |block: Range<u64>| {
            let is_last = block.end == end;
            copies && !(is_last && end - block.start <= longest_recompressed)
        })
    }

    /// Writes the old members for which `stays` is true. Returns the pieces of the old tar that
    /// remain, which are whatever follows its end marker.
    fn carry_over<'p>(
        &self,
        stays: impl Iterator<Item = bool>,
        writer: &mut Writer<impl Write>,
        may_copy: &'p dyn Fn(Range<u64>) -> bool,
    ) -> Result<Pieces<'p, R>> {
        let members = self.old.members();
        let fates = fates(members, &self.old.data_members, stays)?;
        let mut copied_spans = Vec::<Range<u64>>::new();
        let mut rewritten = Vec::new();
        for (index, (member, fate)) in members.iter().zip(&fates).enumerate() {
            match fate {
                Fate::Gone => {}
                Fate::Copied => match copied_spans.last_mut() {
                    Some(last) if last.end == member.span.start => last.end = member.span.end,
                    _ => copied_spans.push(member.span.clone()),
                },
                Fate::Renamed { .. } | Fate::Relinked { .. } => rewritten.push(index),
            }
        }
        let end_of_members = self.old.catalog.end();
        copied_spans.push(self.old.after_end.max(end_of_members)..u64::MAX);
        // Copied blocks will name the writer's dictionary, so they may need no other.
        let dictionary = writer.options.dictionary.clone();
        let mut pieces =
            Pieces::new((self.old.open)(), copied_spans, may_copy, self.old.resources, dictionary);
        let mut reader =
            if rewritten.is_empty() { None } else { Some(self.old.reader_of(rewritten)?) };

        for (index, (member, &fate)) in members.iter().zip(&fates).enumerate() {
            match (fate, &mut reader) {
                (Fate::Copied, _) => writer.list_copied(member),
                (Fate::Renamed { heir }, Some(reader)) => {
                    copy_up_to(member.span.start, &mut pieces, writer)?;
                    let entry = Entry { name: members[heir].name.clone(), ..reader.entry(index)? };
                    writer.put_rewritten(entry, &mut reader.tar, &members[heir])?;
                }
                (Fate::Relinked { to }, Some(reader)) => {
                    copy_up_to(member.span.start, &mut pieces, writer)?;
                    let entry = Entry { link: members[to].name.clone(), ..reader.entry(index)? };
                    writer.put_rewritten(entry, &mut reader.tar, member)?;
                }
                _ => {}
            }
        }
        copy_up_to(end_of_members, &mut pieces, writer)?;
        Ok(pieces)
    }
}

/// Writes the `pieces` that lie before `end` in the old tar. `writer` has listed their members.
fn copy_up_to(
    end: u64,
    pieces: &mut Pieces<impl Read>,
    writer: &mut Writer<impl Write>,
) -> Result<()> {
    while let Some(piece) = pieces.next_before(end)? {
        writer.put_piece(piece)?;
    }
    // A tar may stop short of its last padding.
    writer.pad()?;
    Ok(ensure_sound(writer.len() == writer.catalog.end(), NOT_AS_LISTED)?)
}
