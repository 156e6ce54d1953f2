//! Writing the members of a tar, and noting where each lies.

use super::catalog::{Catalog, Member};
use super::collect::{Found, unless_vanished};
use super::entry::{Entry, Kind, NANOSECONDS, device};
use super::header::{self, Header};
use super::owners::Owners;
use super::read::{Reader, Stretch};
use super::{RECORD, Report, lists, pax};
use crate::host::attributes::{self, ACCESS_LIST, AccessList, DEFAULT_LIST, NOT_COPIED};
use crate::host::holes;
use crate::host::paths::{Name, is_same_file};
use crate::host::pump::{buffered_for, pump};
use crate::host::warning::{plainly, warning};
use anyhow::{Context, Result, ensure};
use std::collections::HashMap;
use std::fs::{File, Metadata};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

/// A member this large gets blocks of its own, and so its own filter.
const LARGE_MEMBER: u64 = 1 << 20;
/// Not every tar reads sparse members, so a file is one only if its holes come to this much.
const LARGE_HOLES: u64 = 1 << 20;
/// The map of so many pieces fits the limit on a member's headers.
const MOST_PIECES: usize = 500_000;
/// And so do attributes of this length.
const LONGEST_ATTRIBUTES: usize = 2 << 20;

/// What is kept of a file besides its name and contents.
#[derive(Clone, Copy, PartialEq)]
pub enum Keeping {
    All,
    NoAttributes,
    /// Nothing that two copies of a tree may differ in: only whether it can be run, and its time up to this second.
    Contents {
        latest: u64,
    },
}

/// Where a tar goes.
pub trait Sink {
    fn put(&mut self, bytes: &[u8]) -> Result<()>;
    fn mark_boundary(&mut self) -> Result<()>;
}

/// Sums up what an entry says and holds.
pub struct Fingerprint(crc32fast::Hasher);

impl Fingerprint {
    pub fn new(entry: &Entry) -> Self {
        let (mut hasher, mut check) = (DefaultHasher::new(), crc32fast::Hasher::new());
        (entry, entry.name.as_os_str(), entry.link.as_os_str()).hash(&mut hasher);
        check.update(&hasher.finish().to_le_bytes());
        Self(check)
    }

    pub fn add(&mut self, data: &[u8]) {
        self.0.update(data);
    }

    pub fn finish(self) -> u32 {
        self.0.finalize()
    }
}

/// A file as it is at one time. Once it is gone, its number may be another's.
type Version = ([u64; 3], [i64; 2]);

fn version(metadata: &Metadata) -> Version {
    ([metadata.dev(), metadata.ino(), metadata.len()], [metadata.mtime(), metadata.mtime_nsec()])
}

pub struct Writer<'a, S> {
    sink: &'a mut S,
    len: u64,
    pub catalog: Catalog,
    /// One for each member of the catalog.
    pub fingerprints: Vec<u32>,
    /// The first name of each file that has several.
    linked: HashMap<Version, PathBuf>,
    owners: Owners,
    keeping: Keeping,
}

/// A record that tells of the next header.
fn put_extension(out: &mut Vec<u8>, type_byte: u8, name: &[u8], data: &[u8]) {
    let mut header = Header::new(type_byte);
    header.set_text(header::NAME, name);
    header.set_number(header::SIZE, data.len() as i128);
    out.extend([&header.sealed(), data].concat());
    out.resize(out.len().next_multiple_of(RECORD as usize), 0);
}

/// GNU's format keeps any name exactly. Only what it lacks goes in an extended header, unless that
/// has to say `everything`, to overrule a global one.
fn headers(entry: &Entry, everything: bool) -> Vec<u8> {
    let (mut out, mut records, mut header) = (Vec::new(), Vec::new(), Header::of_kind(entry.kind));
    if entry.modified % NANOSECONDS != 0 || entry.modified < 0 || everything {
        pax::put(&mut records, "mtime", pax::time_text(entry.modified).as_bytes());
    }
    for (key, field, name) in
        [("uname", header::USER, &entry.user.name), ("gname", header::GROUP, &entry.group.name)]
    {
        if name.len() >= field.len() || everything {
            pax::put(&mut records, key, name);
        }
        header.set_text(field.start..field.end - 1, name);
    }
    for (key, field, number) in [
        ("uid", header::USER_ID, entry.user.id),
        ("gid", header::GROUP_ID, entry.group.id),
        ("size", header::SIZE, entry.stored),
    ] {
        if everything {
            pax::put(&mut records, key, number.to_string().as_bytes());
        }
        header.set_number(field, number.into());
    }
    pax::put_attributes(&mut records, entry);
    if !records.is_empty() {
        put_extension(&mut out, b'x', b"././@PaxHeader", &records);
    }
    for (type_byte, field, path) in
        [(b'K', header::LINK, &entry.link), (b'L', header::NAME, &entry.name)]
    {
        let path = path.as_os_str().as_bytes();
        if path.len() > field.len() {
            put_extension(&mut out, type_byte, b"././@LongLink", &[path, &[0]].concat());
        }
        header.set_text(field, path);
    }
    header.set_number(header::MODE, entry.mode.into());
    header.set_number(header::MODIFIED, entry.modified.max(0) / NANOSECONDS);
    header::DEVICE
        .into_iter()
        .zip(entry.device)
        .for_each(|(field, number)| header.set_number(field, number.into()));
    let more_pieces = entry.pieces.as_ref().map(|pieces| header.set_pieces(pieces, entry.size));
    out.extend(header.sealed());
    out.extend(more_pieces.unwrap_or_default());
    out
}

/// What `found` is now, with the file if it is a regular one, or where it leads if it is a link.
fn open(found: &Found) -> io::Result<(Metadata, Option<File>, PathBuf)> {
    let metadata = found.path.symlink_metadata()?;
    if metadata.is_file() {
        let file = File::options()
            .read(true)
            .custom_flags(libc::O_NONBLOCK | libc::O_NOFOLLOW)
            .open(&found.path)?;
        return Ok((file.metadata()?, Some(file), PathBuf::new()));
    }
    let link = if metadata.is_symlink() { found.path.read_link()? } else { PathBuf::new() };
    // A folder's time goes with the list of its contents, and writing the archive may have changed it.
    let is_as_listed =
        metadata.is_dir() && found.metadata.is_dir() && is_same_file(&metadata, &found.metadata);
    Ok((if is_as_listed { found.metadata.clone() } else { metadata }, None, link))
}

/// Makes `entry` a sparse member, if its `file` has large holes.
fn leave_out_holes(entry: &mut Entry, file: &File, metadata: &Metadata) {
    let Some(mut pieces) = holes::data_in(file, metadata, MOST_PIECES, LARGE_HOLES) else { return };
    // tar gives a file its length by the end of the last piece.
    if pieces.last().is_none_or(|last| last.end < entry.size) {
        pieces.push(entry.size..entry.size);
    }
    entry.stored = pieces.iter().map(|piece| piece.end - piece.start).sum();
    entry.pieces = Some(pieces);
}

impl<'a, S: Sink> Writer<'a, S> {
    pub fn new(sink: &'a mut S, keeping: Keeping) -> Self {
        Self {
            sink,
            len: 0,
            catalog: Catalog::default(),
            fingerprints: Vec::new(),
            linked: HashMap::new(),
            owners: Owners::default(),
            keeping,
        }
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.len += bytes.len() as u64;
        self.sink.put(bytes)
    }

    /// Puts a member whose `headers` are as given. `data` passes its data on, and gives its padding.
    fn put_member(
        &mut self,
        entry: &Entry,
        headers: &[u8],
        data: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<Vec<u8>>,
    ) -> Result<()> {
        let (start, mut fingerprint) = (self.len, Fingerprint::new(entry));
        let cut =
            |sink: &mut S| if entry.stored >= LARGE_MEMBER { sink.mark_boundary() } else { Ok(()) };
        self.put(headers)?;
        cut(self.sink)?;
        let padding = data(&mut |piece| {
            fingerprint.add(piece);
            self.put(piece)
        })?;
        cut(self.sink)?;
        self.put(&padding)?;
        let link = (entry.kind == Kind::HardLink).then(|| entry.link.clone());
        self.catalog.members.push(Member {
            name: entry.name.clone(),
            size: entry.size,
            span: start..self.len,
            link,
        });
        self.fingerprints.push(fingerprint.finish());
        Ok(())
    }

    /// Copies the latest `entry` of `tar`, byte for byte.
    pub fn copy(&mut self, tar: &mut Reader<impl BufRead>, entry: &Entry) -> Result<()> {
        self.catalog.has_globals |= tar.has_globals;
        let headers = tar.headers().to_vec();
        self.put_member(entry, &headers, |put| tar.data(put).and_then(|()| tar.padding()))
    }

    fn entry(&mut self, name: &Path, metadata: &Metadata, mut link: PathBuf) -> Result<Entry> {
        let Some(mut kind) = Kind::of(metadata.file_type()) else {
            return warning("is a socket -- ignored");
        };
        let name = match kind {
            Kind::Folder if name.as_os_str().is_empty() => "./".into(),
            Kind::Folder => name.join(""),
            _ => name.to_owned(),
        };
        let size = if kind == Kind::File { metadata.len() } else { 0 };
        let device = device(metadata);
        if let Keeping::Contents { latest } = self.keeping {
            let mode = match kind {
                Kind::Symlink => 0o777,
                _ if kind == Kind::Folder || metadata.mode() & 0o100 != 0 => 0o755,
                _ => 0o644,
            };
            let modified = i128::from(metadata.mtime()).clamp(0, latest.into()) * NANOSECONDS;
            return Ok(Entry {
                name,
                kind,
                link,
                mode,
                modified,
                device,
                size,
                stored: size,
                ..Entry::default()
            });
        }
        if metadata.nlink() > 1 && kind != Kind::Folder {
            let first = self.linked.entry(version(metadata)).or_insert(name.clone());
            if *first != name {
                (kind, link) = (Kind::HardLink, first.clone());
            }
        }
        let size = if kind == Kind::HardLink { 0 } else { size };
        Ok(Entry {
            name,
            kind,
            link,
            mode: metadata.mode() & 0o7777,
            user: self.owners.user(metadata.uid()),
            group: self.owners.group(metadata.gid()),
            modified: i128::from(metadata.mtime()) * NANOSECONDS
                + i128::from(metadata.mtime_nsec()),
            device,
            size,
            stored: size,
            ..Entry::default()
        })
    }

    /// Gives `entry` the attributes of what is at `path`.
    fn add_attributes(&self, entry: &mut Entry, path: &Path) -> Result<()> {
        let mut all = attributes::all_at(path)?;
        ensure!(
            all.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>()
                <= LONGEST_ATTRIBUTES,
            "too long"
        );
        entry.lists = [ACCESS_LIST, DEFAULT_LIST]
            .map(|name| Some(lists::text(&all.remove(name)?, Some(&self.owners))));
        all.retain(|name, _| !NOT_COPIED.contains(&&name[..]));
        entry.attributes = all;
        Ok(())
    }

    /// Adds a file as it is now, and gives its name in the tar. One that cannot be opened is reported
    /// and left out.
    pub fn add(&mut self, found: &Found, report: Report) -> Result<Option<PathBuf>> {
        let opened = unless_vanished(open(found)).and_then(|(metadata, file, link)| {
            let mut entry = self.entry(&found.name, &metadata, link)?;
            if let Keeping::Contents { .. } = self.keeping {
                return Ok((entry, metadata, file));
            }
            // A reader may pass the list over, so the mode must do without it. Setting the list widens it again.
            entry.mode =
                AccessList::at(&found.path).map_or(entry.mode, |list| list.narrow(entry.mode));
            if self.keeping == Keeping::All
                && entry.kind != Kind::HardLink
                && let Err(cause) = self.add_attributes(&mut entry, &found.path)
            {
                report(
                    &found.path,
                    warning(format!("its extended attributes are left out: {}", plainly(&*cause))),
                );
            }
            if let (Some(file), Kind::File) = (&file, entry.kind) {
                leave_out_holes(&mut entry, file, &metadata);
            }
            Ok((entry, metadata, file))
        });
        let Ok((entry, metadata, file)) = opened.map_err(|error| report(&found.path, Err(error)))
        else {
            return Ok(None);
        };
        let mut is_whole = true;
        let written = self.put_member(&entry, &headers(&entry, self.catalog.has_globals), |put| {
            if let Some(file) = file.filter(|_| entry.kind == Kind::File) {
                for piece in
                    entry.pieces.as_deref().unwrap_or(std::slice::from_ref(&(0..entry.size)))
                {
                    (&file).seek(SeekFrom::Start(piece.start))?;
                    let mut data = (&file).take(piece.end - piece.start);
                    pump(&mut buffered_for(Some(entry.stored), &mut data), &mut *put)?;
                    if data.limit() > 0 {
                        // The header has promised so many bytes, so zeros stand for any that are gone.
                        is_whole = false;
                        Stretch::Hole(data.limit()).spell(&mut *put)?;
                    }
                }
                is_whole &= version(&file.metadata()?) == version(&metadata);
            }
            Ok(vec![0; (entry.stored.next_multiple_of(RECORD) - entry.stored) as usize])
        });
        written.with_context(|| Name(&found.path).to_string())?;
        if !is_whole {
            report(&found.path, warning("changed while it was being read"));
        }
        Ok(Some(entry.name))
    }

    pub fn put_end_marker(&mut self) -> Result<()> {
        self.put(&[0; 2 * RECORD as usize])
    }
}
