//! Writing the members of a tar into a compressor, and noting where each lies.

use super::RECORD;
use super::catalog::{Catalog, Member};
use super::collect::Found;
use crate::cli::args::Args;
use crate::cli::compress::Compressor;
use crate::cli::input::Input;
use crate::cli::pump::{buffered, pump};
use crate::cli::report::{self, Name, warning};
use anyhow::{Context, Result, ensure};
use std::collections::HashMap;
use std::fs::Metadata;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use tar::{EntryType, Header, HeaderMode};

/// A member this large gets blocks of its own, and so its own filter.
const LARGE_MEMBER: u64 = 1 << 20;

pub struct TarWriter<'a> {
    args: &'a Args,
    compressor: Compressor<'a>,
    catalog: Catalog,
    /// The first name of each file that has several.
    linked: HashMap<(u64, u64), PathBuf>,
}

/// The header records of a member. Times finer than a second need an extended header.
fn headers(
    name: &Path,
    metadata: &Metadata,
    link: Option<(EntryType, &Path)>,
) -> io::Result<Vec<u8>> {
    let (mut builder, mut header) = (tar::Builder::new(Vec::new()), Header::new_gnu());
    header.set_metadata_in_mode(metadata, HeaderMode::Complete);
    header.set_mode(metadata.mode() & 0o7777);
    header.set_mtime(metadata.mtime().max(0) as u64);
    header.set_device_major(rustix::fs::major(metadata.rdev() as _))?;
    header.set_device_minor(rustix::fs::minor(metadata.rdev() as _))?;
    if metadata.mtime_nsec() != 0 || metadata.mtime() < 0 {
        let time = i128::from(metadata.mtime()) * 1_000_000_000 + i128::from(metadata.mtime_nsec());
        let text = format!(
            "{}{}.{:09}",
            if time < 0 { "-" } else { "" },
            time.abs() / 1_000_000_000,
            time.abs() % 1_000_000_000
        );
        builder.append_pax_extensions([("mtime", text.as_bytes())])?;
    }
    if let Some((kind, target)) = link {
        header.set_entry_type(kind);
        header.set_size(0);
        // The crate tidies a short target, and a link must keep its exact text.
        if header.set_link_name_literal(target.as_os_str().as_bytes()).is_err() {
            builder.append_link(&mut header, name, target)?;
            return Ok(builder.get_ref().clone());
        }
    }
    builder.append_data(&mut header, name, io::empty())?;
    Ok(builder.get_ref().clone())
}

impl<'a> TarWriter<'a> {
    pub fn new(args: &'a Args, compressor: Compressor<'a>) -> Self {
        Self { args, compressor, catalog: Catalog::default(), linked: HashMap::new() }
    }

    fn add(&mut self, Found { path, name, metadata }: &Found) -> Result<()> {
        let name = match metadata.is_dir() {
            true if name.as_os_str().is_empty() => "./".into(),
            true => name.join(""),
            false => name.clone(),
        };
        let mut link = None;
        if metadata.nlink() > 1 && !metadata.is_dir() {
            let first = self.linked.entry((metadata.dev(), metadata.ino())).or_insert(name.clone());
            link = Some(first.clone()).filter(|first| *first != name);
        }
        let symlink = metadata.is_symlink().then(|| path.read_link()).transpose()?;
        let target = link
            .as_deref()
            .map(|first| (EntryType::Link, first))
            .or(symlink.as_deref().map(|to| (EntryType::Symlink, to)));
        let (start, size) = (
            self.compressor.len(),
            if metadata.is_file() && link.is_none() { metadata.len() } else { 0 },
        );
        self.compressor.put(&headers(&name, metadata, target)?)?;
        if size > 0 {
            let input = Input::open_member(path)?;
            self.put_data(input.reader(), size)?;
            report::outcome(
                Some(path),
                if input.len() == Some(size) {
                    input.finish(false)
                } else {
                    warning(Input::CHANGED)
                },
            );
        }
        if self.args.verbose {
            report::say(Name(&name));
        }
        self.catalog.0.push(Member { name, size, span: start..self.compressor.len(), link });
        Ok(())
    }

    /// Puts exactly `size` bytes, with zeros for any that `data` lacks, and pads them to a record.
    fn put_data(&mut self, data: impl Read, size: u64) -> Result<()> {
        let cut = |compressor: &mut Compressor| {
            if size >= LARGE_MEMBER { compressor.end_block() } else { Ok(()) }
        };
        cut(&mut self.compressor)?;
        pump(&mut buffered(data.chain(io::repeat(0)).take(size)), |piece| {
            self.compressor.put(piece)
        })?;
        cut(&mut self.compressor)?;
        self.compressor
            .put(&[0; RECORD as usize][..(size.next_multiple_of(RECORD) - size) as usize])
    }

    /// Copies a member from `tar`, which stands at its start.
    pub fn copy(&mut self, tar: &mut impl Read, member: Member) -> Result<()> {
        let (start, len) = (self.compressor.len(), member.span.end - member.span.start);
        let mut span = tar.take(len);
        // A sparse member holds less than its size, and is all copied as if it were headers.
        let data_len = member.size.checked_next_multiple_of(RECORD).filter(|&padded| padded < len);
        pump(&mut buffered(span.by_ref().take(len - data_len.unwrap_or(0))), |piece| {
            self.compressor.put(piece)
        })?;
        if data_len.is_some() {
            self.put_data(&mut span, member.size)?;
            io::copy(&mut span, &mut io::sink())?;
        }
        ensure!(span.limit() == 0, "the tar archive ends within a member");
        self.catalog.0.push(Member { span: start..self.compressor.len(), ..member });
        Ok(())
    }

    /// Adds the files, and ends the archive.
    pub fn finish(mut self, added: &[Found]) -> Result<()> {
        for found in added {
            self.add(found).with_context(|| Name(&found.path).to_string())?;
        }
        self.compressor.put(&[0; 2 * RECORD as usize])?;
        self.compressor.encoder.set_note(self.catalog.note()?)?;
        self.compressor.finish().map(drop)
    }
}

/// About how long the tar of these files is.
pub fn tar_len(found: &[Found]) -> u64 {
    found
        .iter()
        .map(|found| 2 * RECORD + if found.metadata.is_file() { found.metadata.len() } else { 0 })
        .sum()
}
