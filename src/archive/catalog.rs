//! The list of an archive's members, kept as the stream's note.

use super::path_of;
use super::pax::number;
use anyhow::{Context, Result};
use luisa::{Decoder, Encoder, Level, Options};
use std::io::{Cursor, Read, Write};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// Tells a catalog from another program's note.
const TITLE: &[u8] = b"tar members\0";
/// The list is a stream, whose own note may have these lines.
const BLOCK_SIZE: &str = "block size ";
const GLOBALS: &str = "global headers";
const LONGEST: u64 = 1 << 30;

pub struct Member {
    /// As in the tar, so a folder's ends in a slash.
    pub name: PathBuf,
    pub size: u64,
    /// Its headers, data and padding in the tar.
    pub span: Range<u64>,
    /// The member that it is a hard link to.
    pub link: Option<PathBuf>,
}

#[derive(Default)]
pub struct Catalog {
    pub members: Vec<Member>,
    /// The size that the archive's blocks were given, if it was not left to the level.
    pub block_size: Option<usize>,
    /// Whether a global header says something of the members, so that none can be read alone.
    pub has_globals: bool,
}

impl Catalog {
    /// The catalog in a stream's `note`, if it is one.
    pub fn from_note(note: &[u8]) -> Result<Option<Catalog>> {
        let Some(compressed) = note.strip_prefix(TITLE) else { return Ok(None) };
        let mut text = Vec::new();
        Decoder::new(compressed).take(LONGEST).read_to_end(&mut text)?;
        let members = Self::parse(&text).context("the list of members is not valid")?;
        let facts = luisa::note(Cursor::new(compressed))?.unwrap_or_default();
        let mut facts = str::from_utf8(&facts).unwrap_or_default().lines();
        let block_size = facts.clone().find_map(|fact| fact.strip_prefix(BLOCK_SIZE)?.parse().ok());
        Ok(Some(Catalog { members, block_size, has_globals: facts.any(|fact| fact == GLOBALS) }))
    }

    /// Four fields for each member, each closed by a zero byte.
    fn parse(text: &[u8]) -> Option<Vec<Member>> {
        let fields: Vec<&[u8]> = text.split(|&byte| byte == 0).collect();
        let (members, [[]]) = fields.as_chunks() else { return None };
        let mut end = 0u64;
        let member = |&[name, link, size, len]: &[&[u8]; 4]| {
            let start = end;
            end = start.checked_add(number(len)?)?;
            Some(Member {
                name: path_of(name),
                size: number(size)?,
                span: start..end,
                link: (!link.is_empty()).then(|| path_of(link)),
            })
        };
        members.iter().map(member).collect()
    }

    pub fn note(&self) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        for Member { name, size, span, link } in &self.members {
            let (link, numbers) =
                (link.clone().unwrap_or_default(), format!("{size}\0{}\0", span.end - span.start));
            text.extend(
                [name.as_os_str().as_bytes(), link.as_os_str().as_bytes(), numbers.as_bytes()]
                    .join(&0),
            );
        }
        let mut options = Options::default();
        options.level = Level::new(4).unwrap_or_default();
        // It is the same on any machine, and small beside the archive's own blocks.
        options.resources.memory = u64::MAX;
        let mut encoder = Encoder::new(TITLE.to_vec(), &options)?;
        encoder.write_all(&text)?;
        let block_size = self.block_size.map(|size| format!("{BLOCK_SIZE}{size}\n"));
        let facts: String = block_size
            .into_iter()
            .chain(self.has_globals.then(|| format!("{GLOBALS}\n")))
            .collect();
        if !facts.is_empty() {
            encoder.set_note(facts.into())?;
        }
        Ok(encoder.finish()?)
    }
}
