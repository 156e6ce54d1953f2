//! Reads a zip.
//!
//! The crate `zip` reads the directory, decrypts, and decodes the methods that need little memory.
//! It cannot keep to a limit on memory, so LZMA, xz and zstd are decoded here.

use super::super::Entry;
use super::data::CheckedData;
use super::fault::{Protection, invalid_directory, is_os_error, unknown_method};
use super::record::{DirectoryRecord, Origin, Time};
use super::visit::{DIRECTORY_EXPANSION, ForeignArchive, ReadOptions, Visitor};
use super::{detect, zip_time};
use crate::error::ensure_within_limit;
use crate::format::foreign::read::MOST_BZIP2_MEMORY;
use crate::{Decoder, Error, Resources};
use anyhow::{Result, anyhow, ensure};
use jiff::tz::TimeZone;
use lzma_rust2::{LzmaReader, lzma_get_memory_usage_by_props};
use std::cell::Cell;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::rc::Rc;
use zip::read::ZipFileEntry;
use zip::result::{ZipError, ZipResult};
use zip::{CompressionMethod, System, ZipArchive, ZipReadOptions};

/// The search for the directory reads up to this much besides the directory itself.
const DIRECTORY_SEARCH_LEN: u64 = 128 << 10;
/// The header in front of a member's data has at least this length.
const SHORTEST_LOCAL_HEADER: u64 = 30;

/// The limit on how much is read while the directory is parsed.
#[derive(Clone, Copy)]
enum Budget {
    Left(u64),
    /// The limit was reached at this position of the input.
    SpentAt(u64),
    /// The directory has been read.
    Lifted,
}

/// A reader that fails once its `budget` is spent.
struct Budgeted<R> {
    input: BufReader<R>,
    budget: Rc<Cell<Budget>>,
}

impl<R: Read + Seek> Read for Budgeted<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(out)?;
        if let Budget::Left(left) = self.budget.get() {
            self.budget.set(match left.checked_sub(len as u64) {
                Some(left) => Budget::Left(left),
                None => Budget::SpentAt(self.input.stream_position()?),
            });
        }
        match self.budget.get() {
            Budget::SpentAt(_) => Err(io::ErrorKind::OutOfMemory.into()),
            _ => Ok(len),
        }
    }
}

impl<R: Seek> Seek for Budgeted<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        // A relative seek keeps the buffer, which often holds the next member already.
        let SeekFrom::Start(target) = to else { return self.input.seek(to) };
        match target.checked_signed_diff(self.input.stream_position()?) {
            Some(distance) => self.input.seek_relative(distance).map(|()| target),
            None => Err(io::ErrorKind::InvalidInput.into()),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the password is wrong")]
struct WrongPassword;

pub struct Zip<R> {
    archive: ZipArchive<Budgeted<R>>,
    /// The zone of the times that are stored without one.
    zone: TimeZone,
    read_options: ReadOptions,
}

fn directory_error(error: ZipError) -> anyhow::Error {
    match error {
        ZipError::Io(error) if is_os_error(&error) => error.into(),
        ZipError::UnsupportedArchive(what) => anyhow!("cannot be read: {what}"),
        _ => invalid_directory(),
    }
}

fn member_error(error: ZipError, protection: Protection) -> anyhow::Error {
    match error {
        ZipError::Io(error) => protection.decoding_error(error).into(),
        ZipError::InvalidPassword => WrongPassword.into(),
        ZipError::UnsupportedArchive(what) => anyhow!("cannot be read: {what}"),
        _ => Error::Damaged("the header of the member is invalid").into(),
    }
}

/// A decoder of `raw` LZMA data, which holds `len` bytes.
fn lzma_decoder<R: Read>(mut raw: R, len: u64, memory: u64) -> Result<LzmaReader<R>, Error> {
    let invalid = |error| Protection::None.decoding_error(error);
    // The first four bytes are the version of the encoder and the length of the other five.
    let mut header = [0; 9];
    raw.read_exact(&mut header).map_err(invalid)?;
    let [_, _, _, _, properties, window @ ..] = header;
    let useful_window = u64::from(u32::from_le_bytes(window)).min(len) as u32;
    let needed_kib = lzma_get_memory_usage_by_props(useful_window, properties).map_err(invalid)?;
    ensure_within_limit(u64::from(needed_kib) << 10, memory)?;
    LzmaReader::new_with_props(raw, len, properties, useful_window, None).map_err(invalid)
}

impl<R: Read + Seek> Zip<R> {
    pub fn open(mut input: R, read_options: ReadOptions) -> Result<Self> {
        let memory = read_options.memory;
        ensure!(
            !detect::is_part_of_split_zip(&mut input)?,
            "is a part of a split zip, which luisa does not read; zip -s 0 joins the parts"
        );
        let starts_with_member = detect::starts_with_zip_member(&mut input)?;
        let input_len = input.seek(SeekFrom::End(0))?;
        let longest_directory = memory / DIRECTORY_EXPANSION;
        let allowed = longest_directory + DIRECTORY_SEARCH_LEN;
        let budget = Rc::new(Cell::new(Budget::Left(allowed)));
        let opened =
            ZipArchive::new(Budgeted { input: BufReader::new(input), budget: budget.clone() });
        if let Budget::SpentAt(position) = budget.replace(Budget::Lifted) {
            // The directory runs to the end of the file.
            let directory_len = allowed + input_len.saturating_sub(position);
            let needed = directory_len.saturating_mul(DIRECTORY_EXPANSION);
            return Err(Error::MemoryLimit { needed, limit: memory }.into());
        }
        let archive = opened.map_err(directory_error)?;
        // In a zip that is cut short, the crate may find the directory of a zip that is stored in
        // it.
        ensure!(!starts_with_member || archive.offset() == 0, invalid_directory());
        let zip = Self { archive, zone: TimeZone::system(), read_options };
        ensure!(!zip.has_overlap(), "its members overlap, as in a zip bomb -- refused");
        Ok(zip)
    }

    /// The records of the directory. The crate fails only for an index that is out of range.
    fn records(&self) -> impl Iterator<Item = ZipFileEntry<'_>> {
        (0..self.archive.len()).flat_map(|index| self.archive.by_index_data(index))
    }

    /// Whether two members share bytes. A small zip could then extract to any size.
    fn has_overlap(&self) -> bool {
        let mut spans: Vec<_> = self
            .records()
            .map(|member| {
                let len = member.compressed_size().saturating_add(SHORTEST_LOCAL_HEADER);
                member.header_start()..member.header_start().saturating_add(len)
            })
            .collect();
        spans.sort_unstable_by_key(|span| span.start);
        spans.windows(2).any(|pair| pair[0].end > pair[1].start)
    }

    /// The entry of the member with this `index`, with the time from any extra field. The crate
    /// shows those fields only for a member that it has opened, so it must read the local header.
    fn exact_entry(&mut self, index: usize) -> ZipResult<Entry> {
        let opened = self.archive.by_index_raw(index).ok();
        let time = opened.and_then(|member| {
            zip_time::from_extra_fields(member.extra_data_fields(), member.last_modified())
        });
        Ok(self.entry_of(&self.archive.by_index_data(index)?, time))
    }

    /// The entry of a `member`. Without an `exact_time`, it has that of the header.
    fn entry_of(&self, member: &ZipFileEntry, exact_time: Option<Time>) -> Entry {
        // The crate takes a name as UTF-8 if it can, and else as code page 437, which cannot fail.
        let name = member.name().unwrap_or_default();
        let is_of_unix = matches!(member.system(), System::Unix | System::OsDarwin);
        let record = DirectoryRecord {
            name: &name,
            origin: if is_of_unix { Origin::Unix } else { Origin::Other },
            attributes: member.external_attributes(),
            is_marked_as_folder: false,
            size: member.size(),
            modified: exact_time
                .or_else(|| zip_time::from_dos(member.last_modified()?, &self.zone)),
        };
        record.into_entry()
    }

    /// The data of the member with this `index`. It has a `password` if it is encrypted.
    fn data(
        &mut self,
        index: usize,
        password: Option<&str>,
    ) -> Result<CheckedData<Box<dyn Read + '_>>> {
        let memory = self.read_options.memory;
        let member = self.archive.by_index_data(index)?;
        let len = member.size();
        let crc = member.crc32();
        let method = member.compression();
        let protection = Protection::of(password.is_some());
        let failed = |error| member_error(error, protection);
        let decoder: Box<dyn Read> = match method {
            CompressionMethod::STORE
            | CompressionMethod::DEFLATE
            | CompressionMethod::DEFLATE64
            | CompressionMethod::BZIP2 => {
                if method == CompressionMethod::BZIP2 {
                    ensure_within_limit(MOST_BZIP2_MEMORY, memory)?;
                }
                let options = ZipReadOptions::new().password(password.map(str::as_bytes));
                let decoder = self.archive.by_index_with_options(index, options).map_err(failed)?;
                // The crate checks the CRC itself. A member under AES may have a MAC in its place.
                return Ok(CheckedData::new(Box::new(decoder), len, None, protection));
            }
            _ if password.is_some() => {
                return Err(unknown_method(format_args!("{} under a password", name_of(method))));
            }
            CompressionMethod::LZMA => {
                let raw = BufReader::new(self.archive.by_index_raw(index).map_err(failed)?);
                Box::new(lzma_decoder(raw, len, memory)?)
            }
            CompressionMethod::XZ | CompressionMethod::ZSTD => {
                let raw = self.archive.by_index_raw(index).map_err(failed)?;
                Box::new(Decoder::with_resources(raw, Resources { memory, ..Resources::default() }))
            }
            _ => return Err(unknown_method(name_of(method))),
        };
        Ok(CheckedData::new(decoder, len, Some(crc), protection))
    }
}

impl<R: Read + Seek> ForeignArchive for Zip<R> {
    fn entries(&self) -> Box<dyn Iterator<Item = Entry> + '_> {
        Box::new(self.records().map(|member| self.entry_of(&member, None)))
    }

    fn entries_with_exact_times(&mut self) -> Box<dyn Iterator<Item = Entry> + '_> {
        Box::new((0..self.archive.len()).flat_map(|index| self.exact_entry(index)))
    }

    fn has_duplicate_names(&self) -> bool {
        self.archive.has_duplicate_names()
    }

    fn read(&mut self, mut visitor: Visitor) -> Result<()> {
        for index in 0..self.archive.len() {
            let member = self.archive.by_index_data(index)?;
            if !(visitor.wants)(&self.entry_of(&member, None)) {
                continue;
            }
            let password =
                if member.encrypted() { Some((self.read_options.password)()?) } else { None };
            let entry = self.exact_entry(index)?;
            match self.data(index, password.as_deref()) {
                Ok(mut data) => visitor.visit_member(entry, &mut data)?,
                // It would be wrong for every other member too.
                Err(error) if error.is::<WrongPassword>() => return Err(error),
                Err(error) => (visitor.report)(&entry.name, Err(error)),
            }
        }
        Ok(())
    }
}

/// The name of a method that the crate is built without.
fn name_of(method: CompressionMethod) -> String {
    match method {
        CompressionMethod::SHRINK => "Shrink".into(),
        CompressionMethod::IMPLODE => "Implode".into(),
        CompressionMethod::LZMA => "LZMA".into(),
        CompressionMethod::PPMD => "PPMd".into(),
        CompressionMethod::XZ => "xz".into(),
        CompressionMethod::ZSTD => "zstd".into(),
        other => other.to_string(),
    }
}
