//! Writes the members of an archive, and notes in the catalog where each lies.

use super::catalog::{Catalog, Member};
use super::cause::{Cause, Misuse};
use super::collect::Found;
use super::describe::{Describer, Keeping};
use super::entry::{Entry, Kind};
use super::format_headers::{PaxFields, headers};
use super::proof::{Fingerprint, Proof};
use super::read::Reader;
use super::source::{Added, Put, Source};
use super::{END_MARKER, RECORD, Report, key, order};
use crate::debug::debug_by_fields;
use crate::host::holes;
use crate::host::paths::Name;
use crate::host::pump::blame_output;
use crate::stream::pieces::Piece;
use crate::system::status::{Identity, Status};
use crate::{Encoder, Format, Options};
use anyhow::{Context, Result, ensure};
use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, Write};
use std::path::{Path, PathBuf};

/// A member this large gets blocks of its own, and so its own filter.
const LARGE_MEMBER: u64 = 1 << 20;
/// The same, among files that are sorted by likeness. A boundary would part a file from those that
/// are like it, so only one that fills a block anyway gets its own.
const LARGE_SORTED_MEMBER: u64 = 16 << 20;
/// Not every tar reads sparse members, so a file is one only if its holes come to this much.
const LARGE_HOLES: u64 = 1 << 20;
/// A sparse member has at most this many pieces, so that its map stays within what a reader
/// accepts for one member's headers.
const MOST_PIECES: usize = 500_000;

/// Identifies a file for hard links. The inode number alone is not enough, because another file
/// may reuse it once the first is gone.
#[derive(Clone, Copy, Hash, PartialEq, Eq)]
struct Version {
    identity: Identity,
    len: u64,
    modified: i128,
    changed: i128,
}

impl Version {
    fn of(file: &Status) -> Self {
        let Status { identity, len, modified, changed, .. } = *file;
        Self { identity, len, modified, changed }
    }
}

/// Writes an archive. Call [`Writer::finish`] at the end: one that is only dropped is incomplete.
pub struct Writer<W: Write> {
    encoder: Encoder<W>,
    pub(super) options: Options,
    pub(super) catalog: Catalog,
    proof: Proof,
    /// The first name of each file that has several. Later names become hard links to it.
    first_names: HashMap<Version, PathBuf>,
    /// The reverse of `first_names`, by the key of each name.
    linked_files: HashMap<Vec<u8>, Version>,
    describer: Describer,
    has_ended: bool,
}

debug_by_fields!(Writer<W: Write> { options, has_ended });

/// Makes `entry` a sparse member, if its `file` has large holes.
fn leave_out_holes(entry: &mut Entry, file: &File, status: &Status) {
    let Some(mut pieces) = holes::data_in(file, status, MOST_PIECES, LARGE_HOLES) else { return };
    // tar takes a file's length from the end of the last piece, so a final hole needs an empty
    // piece after it.
    if pieces.last().is_none_or(|last| last.end < entry.size) {
        pieces.push(entry.size..entry.size);
    }
    entry.stored = pieces.iter().map(|piece| piece.end - piece.start).sum();
    entry.pieces = Some(pieces);
}

impl<W: Write> Writer<W> {
    /// A writer to `out`. It writes nothing yet.
    pub fn new(out: W, options: &Options, keeping: Keeping) -> Result<Self> {
        let options = options.clone().for_archive();
        Ok(Self {
            encoder: Encoder::new(out, &options)?,
            catalog: Catalog::default(),
            proof: Proof::new(&options),
            options,
            first_names: HashMap::new(),
            linked_files: HashMap::new(),
            describer: Describer::new(keeping),
            has_ended: false,
        })
    }

    /// The writer's encoder, for its progress meter and the like. Writing to the encoder corrupts
    /// the archive.
    pub fn encoder(&mut self) -> &mut Encoder<W> {
        &mut self.encoder
    }

    /// The length of the tar so far.
    pub(super) fn len(&self) -> u64 {
        self.proof.len()
    }

    pub(super) fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.proof.add_coded(bytes);
        self.encoder.write_all(bytes).map_err(blame_output)
    }

    /// Puts a `piece` of an old archive.
    pub(super) fn put_piece(&mut self, piece: Piece) -> Result<()> {
        match piece {
            Piece::Bytes(bytes) => self.put(&bytes),
            Piece::Block(block) => {
                self.proof.add_copied(block.len());
                self.encoder.copy_block(block).map_err(blame_output)
            }
        }
    }

    /// Notes that the tar has the `found` file, whose present status is `status`. If that file can
    /// have hard links in the tar, returns its first name there.
    pub(super) fn register_name(&mut self, found: &Found, status: &Status) -> Option<&Path> {
        let name = &*found.name;
        let is_linked = found.may_have_other_names(status)
            && !status.is_dir()
            && !self.describer.keeping.is_reproducible();
        if !is_linked {
            return None;
        }
        let version = Version::of(status);
        Some(self.first_names.entry(version).or_insert_with(|| {
            self.linked_files.insert(key(name).into_owned(), version);
            name.into()
        }))
    }

    /// Keeps later members from being hard links to `name`, which no longer stands for its file.
    fn forget_first_name(&mut self, name: &Path) {
        if let Some(version) = self.linked_files.remove(&*key(name)) {
            self.first_names.remove(&version);
        }
    }

    pub(super) fn forget_first_names(&mut self) {
        self.first_names.clear();
        self.linked_files.clear();
    }

    /// Makes `entry` a hard link if the tar has its file already, or else a sparse member if the
    /// file has large holes.
    fn make_link_or_sparse(&mut self, entry: &mut Entry, found: &Found, source: &Source) {
        let status = &source.status;
        // Two roots may give two files one name, and a link to that name means the later one.
        self.forget_first_name(&entry.name);
        if let Some(first) = self.register_name(found, status)
            && first != entry.name
        {
            entry.kind = Kind::HardLink;
            entry.link = first.into();
            entry.size = 0;
            entry.stored = 0;
            entry.lists = [None, None];
            entry.attributes.clear();
        } else if let Some(file) = &source.file
            && !self.describer.keeping.is_reproducible()
        {
            leave_out_holes(entry, file, status);
        }
    }

    /// Marks a block boundary here, if `entry` is large enough for blocks of its own.
    fn mark_boundary_of(&mut self, entry: &Entry) -> Result<()> {
        let large = if self.options.fast_decode { LARGE_SORTED_MEMBER } else { LARGE_MEMBER };
        // xz and zstd have no filter to choose, and would only lose the matches across it.
        let has_independent_blocks = matches!(self.options.format, Format::Xz | Format::Zstd);
        if entry.stored >= large && !has_independent_blocks {
            self.encoder.mark_boundary().map_err(blame_output)
        } else {
            Ok(())
        }
    }

    /// Writes the member `entry`, with the data that `fill` supplies. Returns the result of `fill`.
    fn put_member<T>(&mut self, entry: &Entry, fill: impl FnOnce(Put) -> Result<T>) -> Result<T> {
        let start = self.len();
        let mut fingerprint = Fingerprint::new(entry);
        let pax_fields = if self.catalog.has_globals { PaxFields::All } else { PaxFields::Needed };
        self.put(&headers(entry, pax_fields))?;
        self.mark_boundary_of(entry)?;
        let filled = fill(&mut |piece| {
            fingerprint.add(piece);
            self.put(piece)
        })?;
        self.mark_boundary_of(entry)?;
        self.pad()?;
        self.proof.add_member(&entry.name, self.len() - start, fingerprint);
        self.catalog.members.push(Member::of(entry, start..self.len()));
        Ok(filled)
    }

    /// Adds an old `member` to the catalog. The caller then writes its bytes with `put_piece`.
    pub(super) fn list_copied(&mut self, member: &Member) {
        let start = self.catalog.end();
        let span = start..start + (member.span.end - member.span.start);
        self.catalog.members.push(Member { span, ..member.clone() });
    }

    /// Writes the current member of the old `tar` with the new headers of `entry`. The new member
    /// stands for the same file as the old member `namesake` did, and so inherits its sighting.
    pub(super) fn put_rewritten(
        &mut self,
        mut entry: Entry,
        tar: &mut Reader<impl BufRead>,
        namesake: &Member,
    ) -> Result<()> {
        entry.is_of_unknown_type = false;
        if entry.kind == Kind::File {
            self.put_member(&entry, |put| tar.data(put))?;
        } else {
            self.put_member(&Entry { size: 0, stored: 0, ..entry }, |_| Ok(()))?;
        }
        if let Some(stamp) = self.catalog.members.last_mut().and_then(|last| last.stamp.as_mut()) {
            stamp.seen = namesake.stamp.and_then(|stamp| stamp.seen);
        }
        Ok(())
    }

    /// Fills up the latest record with zeros.
    pub(super) fn pad(&mut self) -> Result<()> {
        let padding = self.len().next_multiple_of(RECORD) - self.len();
        self.put(&END_MARKER[..padding as usize])
    }

    /// Adds a file as it is now, and returns its name in the tar. A file that cannot be opened is
    /// reported and left out. After an error, the archive is of no use.
    pub fn add(&mut self, found: &Found, report: Report) -> Result<Option<PathBuf>> {
        Ok(self.try_add(found, report)?.into_name(found, report))
    }

    /// [Adds](Writer::add) all the `files`, and calls `on_added` with the name of each new member.
    ///
    /// They are stored in the order given, except under [`Options::fast_decode`]. There, files are
    /// sorted by likeness, and a folder may get a member both before and after its contents.
    pub fn add_all(
        &mut self,
        files: &[Found],
        report: Report,
        mut on_added: impl FnMut(&Path),
    ) -> Result<()> {
        for file in self.in_order(files.iter().collect()) {
            if let Some(name) = self.add(file, report)? {
                on_added(&name);
            }
        }
        Ok(())
    }

    /// The `files` in the order that the options ask for.
    pub(super) fn in_order<'a>(&self, files: Vec<&'a Found>) -> Vec<&'a Found> {
        if self.options.fast_decode {
            order::for_fast_decoding(&files, self.describer.keeping)
        } else {
            files
        }
    }

    /// As [`Writer::add`], but leaves it to the caller to warn of a file that changed.
    pub(super) fn try_add(&mut self, found: &Found, report: Report) -> Result<Added> {
        ensure!(!self.has_ended, Cause::Misuse(Misuse::AddAfterEnd));
        match self.open_and_describe(found, report) {
            Ok((entry, source)) => {
                self.put_file(found, entry, source).with_context(|| Name(&found.path).to_string())
            }
            Err(error) => {
                report(&found.path, Err(error));
                Ok(Added::No)
            }
        }
    }

    /// The steps of adding a file that write nothing, so that a failure leaves the archive sound.
    fn open_and_describe(&self, found: &Found, report: Report) -> Result<(Entry, Source)> {
        let source = Source::open(found)?;
        let entry = self.describer.entry(found, &source.status, report)?;
        Ok((entry, source))
    }

    /// Puts the member of a `found` file, and tells whether the file changed meanwhile.
    fn put_file(&mut self, found: &Found, mut entry: Entry, source: Source) -> Result<Added> {
        self.make_link_or_sparse(&mut entry, found, &source);
        let missing = self.put_member(&entry, |put| source.read_data(&entry, put))?;
        let added = source.check_unchanged(&entry, missing)?;
        if !matches!(added, Added::Whole(_)) {
            self.forget_first_name(&entry.name);
            return Ok(added);
        }
        // Two copies of a tree differ in their ctimes, so a reproducible archive has none.
        if let Some(member) = self.catalog.members.last_mut()
            && !self.describer.keeping.is_reproducible()
        {
            member.note_status(&source.status);
        }
        Ok(added)
    }

    /// Ends the tar, unless it has ended already. The [encoder](Writer::encoder) has then been
    /// given all of it.
    pub fn end(&mut self) -> Result<()> {
        self.put_end_marker()?;
        self.encoder.end_block().map_err(blame_output)
    }

    pub(super) fn put_end_marker(&mut self) -> Result<()> {
        if self.has_ended {
            return Ok(());
        }
        self.has_ended = true;
        if self.catalog.wants_cut_at_end() {
            self.encoder.end_block().map_err(blame_output)?;
        }
        self.put(&END_MARKER)
    }

    /// Completes the archive. Returns the output, and a [`Proof`] to verify it with.
    pub fn finish(mut self) -> Result<(W, Proof)> {
        self.end()?;
        self.catalog.attach(&mut self.encoder, &self.options)?;
        self.proof.bodies = self.encoder.bodies_crc();
        Ok((self.encoder.finish().map_err(blame_output)?, self.proof))
    }
}
