//! The list of an archive's members, which lets a reader find one without decoding the rest.
//!
//! The catalog is kept as the note of the archive's stream: a title, and then the list, compressed
//! as a stream of its own. That inner stream has a note too, with one *fact* about the archive on
//! each line. docs/format/archives.md specifies both.

use super::cause::Cause;
use super::entry::{Entry, Kind};
use super::pax::number;
use super::stamp::{Sighting, Stamp, read_sighting_lines, sighting_lines};
use super::{bytes_of, path_of};
use crate::host::pump::blame_output;
use crate::system::status::Status;
use crate::{Decoder, Encoder, Level, Options};
use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use std::io::{Cursor, Read, Seek, Write};
use std::ops::Range;
use std::path::PathBuf;

/// The bytes that start a catalog, and distinguish it from a note that another program wrote.
const TITLE: &[u8] = b"tar members\0";

// How the line of each fact starts.
const BLOCK_SIZE: &str = "block size ";
const FAST_DECODE: &str = "fast decode";
const GLOBALS: &str = "global headers";
const BODIES: &str = "bodies ";
const PARITY: &str = "parity ";
const RSYNCABLE: &str = "rsyncable";
const STAMPS: &str = "stamps ";
const SIGHTINGS: &str = "sightings ";

/// No more than this is decoded of any part of a catalog, since it is held in memory.
const LONGEST_TEXT: u64 = 1 << 30;
/// The compression levels of the list of members, and of their stamps and sightings.
const LIST_LEVEL: u8 = 4;
const STAMP_LEVEL: u8 = 3;
/// The method of the list under [`Options::fast_decode`]. Extracting one member starts with
/// decoding the list, which this does about four times as fast.
const FAST_LIST_METHOD: &str = "lzfast";
/// A tar up to this length can be read or compressed again in a moment. So nothing is stored with
/// it that only speeds up an edit.
pub const SHORT_TAR: u64 = 1 << 20;

/// One member in a [`Catalog`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Member {
    /// Its name as the tar has it, so that of a folder ends in a slash.
    pub name: PathBuf,
    /// The length of its file.
    pub size: u64,
    /// Where its headers, data and padding lie in the tar.
    pub span: Range<u64>,
    /// The member that it is a hard link to.
    pub link: Option<PathBuf>,
    /// A summary of the member's metadata, by which an update detects a changed file.
    pub(super) stamp: Option<Stamp>,
}

impl Member {
    pub(super) fn of(entry: &Entry, span: Range<u64>) -> Self {
        let link = if entry.kind == Kind::HardLink { Some(entry.link.clone()) } else { None };
        Self {
            name: entry.name.clone(),
            size: entry.size,
            span,
            link,
            stamp: Some(Stamp::of(entry)),
        }
    }

    /// Records that the member's file, when it had this `status`, had the member's contents.
    pub(super) fn note_status(&mut self, status: &Status) {
        if let Some(stamp) = &mut self.stamp
            && status.is_file()
        {
            stamp.seen = Some(Sighting::of(status));
        }
    }

    /// Whether the member is known to be of this `kind`. Without a stamp, its kind is unknown.
    pub(super) fn is(&self, kind: Kind) -> bool {
        self.stamp.is_some_and(|stamp| stamp.kind == kind)
    }
}

/// The facts that an edit would otherwise have to find out by decoding all of an archive. An edit
/// trusts a catalog only if that has a seal. Despite its name, a seal is not a signature.
#[derive(Clone, Copy, Debug)]
pub struct Seal {
    /// The CRC-32 of the compressed blocks. If it still matches, they need not be decoded to know
    /// that they are sound.
    pub bodies: u32,
    /// The archive's parity, in percent.
    pub parity: u8,
    pub is_rsyncable: bool,
}

impl Seal {
    fn from_facts(facts: &str) -> Option<Self> {
        Some(Self {
            bodies: find_fact(facts, BODIES)?.parse().ok()?,
            parity: find_fact(facts, PARITY)?.parse().ok()?,
            is_rsyncable: find_fact(facts, RSYNCABLE).is_some(),
        })
    }
}

/// The list of an archive's members, which is stored at the end of the archive.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Catalog {
    /// The members, in the order of the tar.
    pub members: Vec<Member>,
    /// The size that the archive's blocks were given, if it was not left to the level.
    pub block_size: Option<usize>,
    /// Whether the archive was written with [`Options::fast_decode`].
    pub fast_decode: bool,
    /// Whether a pax global header applies to the members, so that none can be read alone.
    pub has_globals: bool,
    /// If there is a seal, every member has a stamp.
    pub(super) seal: Option<Seal>,
}

/// The rest of the first line of `facts` that has this `start`.
fn find_fact<'a>(facts: &'a str, start: &str) -> Option<&'a str> {
    facts.lines().find_map(|fact| fact.strip_prefix(start))
}

fn decompress(compressed: &[u8]) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    Decoder::new(compressed).take(LONGEST_TEXT).read_to_end(&mut text)?;
    Ok(text)
}

/// The text of a fact whose value is a compressed stream in base64.
fn decompress_fact(base64: &str) -> Result<Vec<u8>> {
    decompress(&BASE64_STANDARD.decode(base64).context(Cause::InvalidCatalog)?)
}

/// The options for compressing a part of the catalog at this `level`.
fn options_at(level: u8) -> Options {
    let mut options =
        Options { level: Level::new(level).unwrap_or_default(), ..Options::default() };
    // Without a memory limit, the output is the same on any machine. The memory that it takes is
    // small beside that for the archive's own blocks.
    options.resources.memory = u64::MAX;
    options
}

/// An encoder that has been given `text`, and whose output starts with the plain bytes `prefix`.
fn start_compressing(prefix: &[u8], text: &[u8], options: &Options) -> Result<Encoder<Vec<u8>>> {
    let mut encoder = Encoder::new(prefix.to_vec(), options)?;
    encoder.write_all(text)?;
    Ok(encoder)
}

/// The reverse of [`decompress_fact`].
fn compress_fact(text: &[u8]) -> Result<String> {
    let compressed = start_compressing(&[], text, &options_at(STAMP_LEVEL))?.finish()?;
    Ok(BASE64_STANDARD.encode(compressed))
}

/// The text of the list. Each member has four fields, each closed by a zero byte: its name, the
/// name that it is a hard link to, the size of its file, and its length in the tar.
fn format_list(members: &[Member]) -> Vec<u8> {
    let mut text = Vec::new();
    let mut digits = itoa::Buffer::new();
    let mut put_field = |field: &[u8]| {
        text.extend_from_slice(field);
        text.push(0);
    };
    for member in members {
        put_field(&bytes_of(&member.name));
        put_field(&bytes_of(member.link.as_deref().unwrap_or("".as_ref())));
        put_field(digits.format(member.size).as_bytes());
        put_field(digits.format(member.span.end - member.span.start).as_bytes());
    }
    text
}

/// The reverse of [`format_list`].
fn parse_list(text: &[u8]) -> Option<Vec<Member>> {
    let fields: Vec<&[u8]> = text.split(|&byte| byte == 0).collect();
    // The zero byte that closes the last field leaves one empty field over.
    let (rows, [[]]) = fields.as_chunks() else { return None };
    let mut members = Vec::new();
    let mut start = 0u64;
    for &[name, link, size, len] in rows {
        let end = start.checked_add(number(len)?)?;
        if end > i64::MAX as u64 {
            return None;
        }
        members.push(Member {
            name: path_of(name),
            size: number(size)?,
            span: start..end,
            link: if link.is_empty() { None } else { Some(path_of(link)) },
            stamp: None,
        });
        start = end;
    }
    Some(members)
}

/// Whether to decode the stamps and the sightings of a catalog.
#[derive(Clone, Copy, PartialEq)]
enum Stamps {
    Read,
    Skip,
}

/// Gives the `members` the stamps and the sightings that are among the `facts`.
fn read_stamps(facts: &str, members: &mut [Member]) -> Result<()> {
    if let Some(stamps) = find_fact(facts, STAMPS) {
        let text = decompress_fact(stamps)?;
        for (member, line) in members.iter_mut().zip(text.split(|&byte| byte == b'\n')) {
            member.stamp = Stamp::parse(line);
        }
    }
    if let Some(sightings) = find_fact(facts, SIGHTINGS) {
        let text = decompress_fact(sightings)?;
        let stamps = members.iter_mut().filter_map(|member| member.stamp.as_mut());
        read_sighting_lines(str::from_utf8(&text).context(Cause::InvalidCatalog)?, stamps);
    }
    Ok(())
}

impl Catalog {
    /// The catalog of an `archive`, if it has one. Only the end of the archive is read.
    pub fn read(archive: impl Read + Seek) -> Result<Option<Catalog>> {
        let Some(note) = crate::note(archive)? else { return Ok(None) };
        Self::from_note(&note)
    }

    /// The catalog in a stream's [`note`](crate::note), if it is one.
    pub fn from_note(note: &[u8]) -> Result<Option<Catalog>> {
        Self::parse(note, Stamps::Read)
    }

    /// As [`Catalog::from_note`], but quicker, for listing and extracting. It leaves out what only
    /// an edit needs, so [`Catalog::parity_and_rsyncable`] may then be unknown.
    pub fn list_from_note(note: &[u8]) -> Result<Option<Catalog>> {
        Self::parse(note, Stamps::Skip)
    }

    fn parse(note: &[u8], stamps: Stamps) -> Result<Option<Catalog>> {
        let Some(list) = note.strip_prefix(TITLE) else { return Ok(None) };
        let mut members = parse_list(&decompress(list)?).ok_or(Cause::InvalidCatalog)?;
        let facts = crate::note(Cursor::new(list))?.unwrap_or_default();
        let facts = str::from_utf8(&facts).unwrap_or_default();
        if stamps == Stamps::Read {
            read_stamps(facts, &mut members)?;
        }
        let has_all_stamps = members.iter().all(|member| member.stamp.is_some());
        Ok(Some(Catalog {
            members,
            block_size: find_fact(facts, BLOCK_SIZE).and_then(|size| size.parse().ok()),
            fast_decode: find_fact(facts, FAST_DECODE).is_some(),
            has_globals: find_fact(facts, GLOBALS).is_some(),
            seal: if has_all_stamps { Seal::from_facts(facts) } else { None },
        }))
    }

    /// Where the members end in the tar.
    pub fn end(&self) -> u64 {
        self.members.last().map_or(0, |last| last.span.end)
    }

    /// Whether a block should end where the members do. An edit can then drop the end marker
    /// without compressing that block again.
    pub fn wants_cut_at_end(&self) -> bool {
        self.end() > SHORT_TAR
    }

    /// The archive's parity in percent, and whether it is [rsyncable](Options::rsyncable), if the
    /// catalog records them.
    pub fn parity_and_rsyncable(&self) -> Option<(u8, bool)> {
        self.seal.map(|seal| (seal.parity, seal.is_rsyncable))
    }

    /// Attaches the catalog as a note `to` an encoder. The encoder has these `options`, and has
    /// been given all of the tar.
    pub fn attach(&self, to: &mut Encoder<impl Write>, options: &Options) -> Result<()> {
        to.end_block().map_err(blame_output)?;
        // Ending the list's block starts its compression, which goes on during the next steps.
        let mut list_options = options_at(LIST_LEVEL);
        if options.fast_decode {
            list_options.method = FAST_LIST_METHOD.parse()?;
        }
        let mut list = start_compressing(TITLE, &format_list(&self.members), &list_options)?;
        list.end_block()?;
        let stamps = self.stamps_fact()?;
        to.flush().map_err(blame_output)?;

        let mut facts = Vec::new();
        if let Some(size) = options.block_size {
            facts.push(format!("{BLOCK_SIZE}{size}"));
        }
        if options.fast_decode {
            facts.push(FAST_DECODE.into());
        }
        if self.has_globals {
            facts.push(GLOBALS.into());
        }
        if let Some(stamps) = stamps
            && let Some(bodies) = to.bodies_crc()
        {
            facts.push(format!("{BODIES}{bodies}"));
            facts.push(format!("{PARITY}{}", options.parity));
            if options.rsyncable {
                facts.push(RSYNCABLE.into());
            }
            facts.push(stamps);
            facts.extend(self.sightings_fact()?);
        }
        if !facts.is_empty() {
            list.set_note((facts.join("\n") + "\n").into())?;
        }
        Ok(to.set_note(list.finish()?)?)
    }

    fn stamps(&self) -> impl Iterator<Item = Stamp> {
        self.members.iter().filter_map(|member| member.stamp)
    }

    /// The line with the members' stamps, unless there are none or the tar is short.
    fn stamps_fact(&self) -> Result<Option<String>> {
        if !self.wants_cut_at_end() || self.stamps().next().is_none() {
            return Ok(None);
        }
        let mut text = Vec::new();
        for stamp in self.stamps() {
            stamp.put(&mut text);
        }
        Ok(Some(format!("{STAMPS}{}", compress_fact(&text)?)))
    }

    /// The line with the members' sightings, unless there are none.
    fn sightings_fact(&self) -> Result<Option<String>> {
        if self.stamps().all(|stamp| stamp.seen.is_none()) {
            return Ok(None);
        }
        let text = sighting_lines(self.stamps());
        Ok(Some(format!("{SIGHTINGS}{}", compress_fact(text.as_bytes())?)))
    }
}
