//! The list of an archive's members, kept as the stream's note.

use super::read::for_each_entry;
use crate::cli::input::Input;
use anyhow::{Context, Result};
use luisa::{Decoder, Level, Options};
use std::ffi::OsStr;
use std::io::{BufRead, Read, Seek};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// Tells a catalog from another program's note.
const TITLE: &[u8] = b"tar members\0";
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
pub struct Catalog(pub Vec<Member>);

impl Catalog {
    /// The catalog in the note of `input`, if it has one.
    pub fn stored(input: &Input) -> Result<Option<Catalog>> {
        let mut reader = input.reader();
        if input.len().is_none() || reader.rewind().is_err() {
            return Ok(None);
        }
        let note = luisa::note(&mut reader);
        reader.rewind()?;
        let Some(compressed) = note?.and_then(|note| note.strip_prefix(TITLE).map(<[u8]>::to_vec))
        else {
            return Ok(None);
        };
        let mut text = Vec::new();
        Decoder::new(&compressed[..]).take(LONGEST).read_to_end(&mut text)?;
        Self::parse(&text).context("the list of members is not valid").map(Some)
    }

    /// Four fields for each member, each closed by a zero byte.
    fn parse(text: &[u8]) -> Option<Catalog> {
        let fields: Vec<&[u8]> = text.split(|&byte| byte == 0).collect();
        let (members, [[]]) = fields.as_chunks() else { return None };
        let number = |field: &[u8]| std::str::from_utf8(field).ok()?.parse::<u64>().ok();
        let path = |field: &[u8]| PathBuf::from(OsStr::from_bytes(field));
        let mut end = 0u64;
        let member = |&[name, link, size, len]: &[&[u8]; 4]| {
            let start = end;
            end = start.checked_add(number(len)?)?;
            Some(Member {
                name: path(name),
                size: number(size)?,
                span: start..end,
                link: (!link.is_empty()).then(|| path(link)),
            })
        };
        members.iter().map(member).collect::<Option<_>>().map(Catalog)
    }

    /// The catalog of any tar, made by reading all of it.
    pub fn scanned(tar: impl BufRead) -> Result<Catalog> {
        let mut members = Vec::new();
        let ends = for_each_entry(tar, |entry| {
            let link = entry.link_name()?.filter(|_| entry.header().entry_type().is_hard_link());
            members.push(Member {
                name: entry.path()?.into(),
                size: entry.size(),
                span: 0..0,
                link: link.map(Into::into),
            });
            Ok(())
        })?;
        let starts = [0].into_iter().chain(ends.iter().copied());
        members
            .iter_mut()
            .zip(starts.zip(&ends))
            .for_each(|(member, (start, &end))| member.span = start..end);
        Ok(Catalog(members))
    }

    pub fn note(&self) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        for Member { name, size, span, link } in &self.0 {
            let (link, numbers) =
                (link.clone().unwrap_or_default(), format!("{size}\0{}\0", span.end - span.start));
            text.extend(
                [name.as_os_str().as_bytes(), link.as_os_str().as_bytes(), numbers.as_bytes()]
                    .join(&0),
            );
        }
        let mut options = Options::default();
        options.level = Level::new(4).unwrap_or_default();
        Ok([TITLE, &luisa::compress(&text, &options)?].concat())
    }
}
