//! The list of an archive's members, kept as the stream's note.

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

/// Tells a catalog from another program's note.
const TITLE: &[u8] = b"tar members\0";
/// The list is a stream, whose own note may have lines that start with these.
const BLOCK_SIZE: &str = "block size ";
const GLOBALS: &str = "global headers";
const BODIES: &str = "bodies ";
const PARITY: &str = "parity ";
const RSYNCABLE: &str = "rsyncable";
const STAMPS: &str = "stamps ";
const SIGHTINGS: &str = "sightings ";
const LONGEST: u64 = 1 << 30;
/// A tar up to this length is read, or coded again, in a moment. So it is given nothing that would speed up an edit.
pub const SHORT_TAR: u64 = 1 << 20;

/// One member in a [`Catalog`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Member {
    /// As in the tar, so a folder's ends in a slash.
    pub name: PathBuf,
    /// The length of its file.
    pub size: u64,
    /// Its headers, data and padding in the tar.
    pub span: Range<u64>,
    /// The member that it is a hard link to.
    pub link: Option<PathBuf>,
    pub(super) stamp: Option<Stamp>,
}

impl Member {
    pub(super) fn of(entry: &Entry, span: Range<u64>) -> Self {
        let link = (entry.kind == Kind::HardLink).then(|| entry.link.clone());
        Self {
            name: entry.name.clone(),
            size: entry.size,
            span,
            link,
            stamp: Some(Stamp::of(entry)),
        }
    }

    /// Notes that its file, with this `status`, has been seen to have its contents.
    pub(super) fn note_status(&mut self, status: &Status) {
        if let Some(stamp) = self.stamp.as_mut().filter(|_| status.is_file()) {
            stamp.seen = Some(Sighting::of(status));
        }
    }

    pub(super) fn is(&self, kind: Kind) -> bool {
        self.stamp.is_some_and(|stamp| stamp.kind == kind)
    }
}

/// What an edit would otherwise have to find out by decoding all of an archive.
#[derive(Clone, Copy, Debug)]
pub struct Seal {
    /// The CRC-32 of the blocks as they were written. If it holds, they are sound.
    pub bodies: u32,
    pub parity: u8,
    pub is_rsyncable: bool,
}

/// The members of an archive, as its end lists them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Catalog {
    /// In the order of the tar.
    pub members: Vec<Member>,
    /// The size that the archive's blocks were given, if it was not left to the level.
    pub block_size: Option<usize>,
    /// Whether a global header says something of the members, so that none can be read alone.
    pub has_globals: bool,
    /// With one, each member has a stamp.
    pub(super) seal: Option<Seal>,
}

fn decoded(compressed: &[u8]) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    Decoder::new(compressed).take(LONGEST).read_to_end(&mut text)?;
    Ok(text)
}

fn encoder(start: &[u8], text: &[u8], level: u8) -> Result<Encoder<Vec<u8>>> {
    let mut options =
        Options { level: Level::new(level).unwrap_or_default(), ..Options::default() };
    // It is the same on any machine, and small beside the archive's own blocks.
    options.resources.memory = u64::MAX;
    let mut encoder = Encoder::new(start.to_vec(), &options)?;
    encoder.write_all(text)?;
    Ok(encoder)
}

impl Catalog {
    /// The catalog of an `archive`, if it has one. Only the end of it is read.
    pub fn read(archive: impl Read + Seek) -> Result<Option<Catalog>> {
        crate::note(archive)?.map_or(Ok(None), |note| Self::from_note(&note))
    }

    /// The catalog in a stream's [`note`](crate::note), if it is one.
    pub fn from_note(note: &[u8]) -> Result<Option<Catalog>> {
        const INVALID: &str = "the list of members is not valid";
        let Some(compressed) = note.strip_prefix(TITLE) else { return Ok(None) };
        let mut members = Self::parse(&decoded(compressed)?).context(INVALID)?;
        let facts = crate::note(Cursor::new(compressed))?.unwrap_or_default();
        let facts = str::from_utf8(&facts).unwrap_or_default();
        let fact = |start: &str| facts.lines().find_map(|fact| fact.strip_prefix(start));
        if let Some(stamps) = fact(STAMPS) {
            let stamps = decoded(&BASE64_STANDARD.decode(stamps).context(INVALID)?)?;
            let lines = stamps.split(|&byte| byte == b'\n');
            members
                .iter_mut()
                .zip(lines)
                .for_each(|(member, line)| member.stamp = Stamp::parse(line));
        }
        if let Some(sightings) = fact(SIGHTINGS) {
            let lines = decoded(&BASE64_STANDARD.decode(sightings).context(INVALID)?)?;
            let stamps = members.iter_mut().filter_map(|member| member.stamp.as_mut());
            read_sighting_lines(str::from_utf8(&lines).context(INVALID)?, stamps);
        }
        let seal = || {
            members.iter().all(|member| member.stamp.is_some()).then_some(Seal {
                bodies: fact(BODIES)?.parse().ok()?,
                parity: fact(PARITY)?.parse().ok()?,
                is_rsyncable: fact(RSYNCABLE).is_some(),
            })
        };
        let (seal, block_size) = (seal(), fact(BLOCK_SIZE).and_then(|size| size.parse().ok()));
        Ok(Some(Catalog { members, block_size, has_globals: fact(GLOBALS).is_some(), seal }))
    }

    /// Four fields for each member, each closed by a zero byte.
    fn parse(text: &[u8]) -> Option<Vec<Member>> {
        let fields: Vec<&[u8]> = text.split(|&byte| byte == 0).collect();
        let (members, [[]]) = fields.as_chunks() else { return None };
        let mut end = 0u64;
        let member = |&[name, link, size, len]: &[&[u8]; 4]| {
            let start = end;
            end = start.checked_add(number(len)?).filter(|&end| end <= i64::MAX as u64)?;
            Some(Member {
                name: path_of(name),
                size: number(size)?,
                span: start..end,
                link: (!link.is_empty()).then(|| path_of(link)),
                stamp: None,
            })
        };
        members.iter().map(member).collect()
    }

    /// Where the members end in the tar.
    pub fn end(&self) -> u64 {
        self.members.last().map_or(0, |last| last.span.end)
    }

    /// Whether a block should end there, so that an edit need not code it again to be rid of the end marker.
    pub fn wants_cut_at_end(&self) -> bool {
        self.end() > SHORT_TAR
    }

    /// The archive's parity in percent, and whether it is [rsyncable](Options::rsyncable), if it says.
    pub fn parity_and_rsyncable(&self) -> Option<(u8, bool)> {
        self.seal.map(|seal| (seal.parity, seal.is_rsyncable))
    }

    /// Attaches it as the note `to` an encoder with these `options`, which has been given all of its tar.
    pub fn attach(&self, to: &mut Encoder<impl Write>, options: &Options) -> Result<()> {
        to.end_block().map_err(blame_output)?;
        let (mut text, mut stamps) = (Vec::new(), Vec::new());
        for Member { name, size, span, link, stamp } in &self.members {
            let (link, mut digits) = (link.as_deref().unwrap_or("".as_ref()), itoa::Buffer::new());
            let mut put = |field: &[u8]| text.extend(field.iter().chain(&[0]));
            [name, link].iter().for_each(|path| put(&bytes_of(path)));
            [*size, span.end - span.start]
                .into_iter()
                .for_each(|number| put(digits.format(number).as_bytes()));
            stamp.iter().for_each(|stamp| stamp.put(&mut stamps));
        }
        let mut facts: Vec<String> =
            options.block_size.iter().map(|size| format!("{BLOCK_SIZE}{size}")).collect();
        facts.extend(self.has_globals.then(|| GLOBALS.into()));
        // Its blocks are begun now, and coded while the rest is.
        let mut list = encoder(TITLE, &text, 4)?;
        list.end_block()?;
        let is_sealed = self.wants_cut_at_end() && !stamps.is_empty();
        let stamps =
            is_sealed.then(|| anyhow::Ok(encoder(&[], &stamps, 3)?.finish()?)).transpose()?;
        to.flush().map_err(blame_output)?;
        if let Some((stamps, bodies)) = stamps.zip(to.check_of_bodies()) {
            facts.extend([format!("{BODIES}{bodies}"), format!("{PARITY}{}", options.parity)]);
            facts.extend(options.rsyncable.then(|| RSYNCABLE.into()));
            facts.push(format!("{STAMPS}{}", BASE64_STANDARD.encode(stamps)));
            let all_stamps = || self.members.iter().filter_map(|member| member.stamp);
            if all_stamps().any(|stamp| stamp.seen.is_some()) {
                let lines = encoder(&[], sighting_lines(all_stamps()).as_bytes(), 3)?.finish()?;
                facts.push(format!("{SIGHTINGS}{}", BASE64_STANDARD.encode(lines)));
            }
        }
        if !facts.is_empty() {
            list.set_note((facts.join("\n") + "\n").into())?;
        }
        Ok(to.set_note(list.finish()?)?)
    }
}
