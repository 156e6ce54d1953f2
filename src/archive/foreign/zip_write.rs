//! Writes a zip of files, folders and symbolic links, with their modes and times.
//!
//! Each member is compressed on its own with DEFLATE. So short files are read whole and compressed
//! on several threads. A long file goes straight into the archive, on the calling thread.

use super::super::describe::Describer;
use super::super::source::{Added, Source};
use super::super::{Entry, Found, Keeping, Kind, Report};
use super::record::Time;
use super::zip_time;
use crate::error::ensure_within_limit;
use crate::host::paths::Name;
use crate::host::pump::blame_output;
use crate::host::warning::warning;
use crate::stream::pool::OrderedPool;
use crate::{Level, Resources};
use anyhow::{Context, Result, bail, ensure};
use foldhash::HashSet;
use jiff::tz::TimeZone;
use std::fs::File;
use std::io::{BufWriter, Seek, Write};
use std::path::Path;
use zip::result::{ZipError, ZipResult};
use zip::write::FullFileOptions;
use zip::{CompressionMethod, DateTime, PreparedZipFile, System, ZipWriter};

/// A file of up to this length is held in memory, and compressed on any thread.
const LONGEST_BUFFERED: u64 = 16 << 20;
/// Compressing a buffered file takes this much memory for the tables of DEFLATE, and room for
/// this many copies of the file.
const DEFLATE_MEMORY: u64 = 512 << 10;
const COPIES_BUFFERED: u64 = 4;
/// A file of this length needs the 64-bit fields of zip64. It is below 4 GiB, because a file may
/// grow a little when it is compressed.
const SHORTEST_ZIP64: u64 = 0xF000_0000;

/// Where a zip is written.
pub enum ZipOutput<'a> {
    /// An empty file. The header of each member gives its lengths, as some readers require.
    File(&'a File),
    /// A pipe or the like. The lengths of a member follow its data, in a *data descriptor*.
    Stream(&'a mut dyn Write),
}

/// How a zip is written.
#[derive(Clone, Copy)]
pub struct ZipOptions<'a> {
    /// The level of DEFLATE.
    pub level: Level,
    /// Only whether the archive is reproducible matters, as a zip has no owners and no attributes.
    pub keeping: Keeping,
    /// Threads and memory.
    pub resources: Resources,
    /// Is told of each file that is left out, or that changes while it is read.
    pub report: Report<'a>,
    /// Is told the name of each new member.
    pub on_added: &'a dyn Fn(&Path),
    /// Is told how many more bytes of the files have been read.
    pub on_read: &'a dyn Fn(u64),
}

/// What is done with a file that DEFLATE does not shorten.
#[derive(Clone, Copy, PartialEq)]
enum Incompressible {
    Store,
    /// A reader of a stream cannot find the end of a stored member that has a data descriptor.
    DeflateAnyway,
}

fn write_error(error: ZipError) -> anyhow::Error {
    match error {
        ZipError::Io(error) => blame_output(error),
        other => other.into(),
    }
}

/// Compresses a whole file.
fn prepare(
    name: &str,
    options: FullFileOptions<'static, 'static>,
    bytes: &[u8],
    incompressible: Incompressible,
) -> ZipResult<PreparedZipFile> {
    let deflated = PreparedZipFile::from_data(name, options.clone(), bytes)?;
    if deflated.compressed_size() < bytes.len() as u64 || incompressible != Incompressible::Store {
        return Ok(deflated);
    }
    let stored = options.compression_method(CompressionMethod::Stored).compression_level(None);
    PreparedZipFile::from_data(name, stored, bytes)
}

struct Writer<'a, W: Write + Seek> {
    zip: ZipWriter<W>,
    options: ZipOptions<'a>,
    incompressible: Incompressible,
    describer: Describer,
    zone: TimeZone,
    pool: OrderedPool<ZipResult<PreparedZipFile>>,
    /// The names of the members so far.
    names: HashSet<String>,
}

impl<'a, W: Write + Seek> Writer<'a, W> {
    fn new(zip: ZipWriter<W>, options: ZipOptions<'a>, incompressible: Incompressible) -> Self {
        let (keeping, zone) = if options.keeping.is_reproducible() {
            (options.keeping, TimeZone::UTC)
        } else {
            (Keeping::NoAttributes, TimeZone::system())
        };
        Self {
            zip,
            options,
            incompressible,
            describer: Describer::new(keeping),
            zone,
            pool: OrderedPool::new(options.resources),
            names: HashSet::default(),
        }
    }

    /// The header of `entry`, for data that is stored as it is.
    fn header_of(&self, entry: &Entry) -> ZipResult<FullFileOptions<'static, 'static>> {
        let dos_time = zip_time::to_dos(entry.seconds(), &self.zone);
        let header = FullFileOptions::default()
            .system(System::Unix)
            .compression_method(CompressionMethod::Stored)
            .unix_permissions(entry.mode)
            .large_file(entry.size >= SHORTEST_ZIP64)
            .last_modified_time(dos_time.unwrap_or(DateTime::DEFAULT));
        match u32::try_from(entry.seconds()) {
            Ok(seconds) => header.with_extended_timestamp(Some(seconds), None, None),
            // The field of Windows has a wider range, but unzip does not read it.
            Err(_) => match Time::to_windows(entry.modified) {
                Some(ticks) => header.with_ntfs_times(ticks, ticks, ticks),
                None => Ok(header),
            },
        }
    }

    /// Writes the oldest file of the pool. Returns false if there is none.
    fn write_oldest(&mut self) -> Result<bool> {
        let Some(prepared) = self.pool.claim() else { return Ok(false) };
        prepared.and_then(|file| self.zip.add_prepared_file(file)).map_err(write_error)?;
        Ok(true)
    }

    fn empty_pool(&mut self) -> Result<()> {
        while self.write_oldest()? {}
        Ok(())
    }

    /// The steps of adding a file that write nothing, so that a failure leaves the archive sound.
    fn open_and_describe(&mut self, found: &Found) -> Result<(Entry, Source)> {
        let source = Source::open(found)?;
        let entry = self.describer.entry(found, &source.status, self.options.report)?;
        if !matches!(entry.kind, Kind::File | Kind::Folder | Kind::Symlink) {
            return warning("is a FIFO or a device, which a zip cannot hold -- ignored");
        }
        let (Some(name), Some(_)) = (entry.name.to_str(), entry.link.to_str()) else {
            bail!("a zip cannot hold a name that is not UTF-8 -- left out")
        };
        let is_new = self.names.insert(name.trim_end_matches('/').into());
        ensure!(is_new, "the zip has a member of this name already -- left out");
        Ok((entry, source))
    }

    fn put_file(&mut self, entry: &Entry, name: String, source: &Source) -> Result<Added> {
        let header = self.header_of(entry).map_err(write_error)?;
        let header = header
            .compression_method(CompressionMethod::Deflated)
            .compression_level(Some(self.options.level.get().into()));
        let on_read = self.options.on_read;
        let memory = DEFLATE_MEMORY + COPIES_BUFFERED * entry.size.min(LONGEST_BUFFERED);
        if entry.size <= LONGEST_BUFFERED && self.options.keeping.is_reproducible() {
            // A file that is not buffered is never stored as it is, so the output would differ.
            ensure_within_limit(memory, self.options.resources.memory)?;
        }
        if entry.size > LONGEST_BUFFERED || memory > self.options.resources.memory {
            self.empty_pool()?;
            self.zip.start_file(name, header).map_err(write_error)?;
            let missing = source.read_data(entry, &mut |piece| {
                on_read(piece.len() as u64);
                self.zip.write_all(piece).map_err(blame_output)
            })?;
            return source.check_unchanged(entry, missing);
        }
        while !self.pool.has_room(memory) {
            self.write_oldest()?;
        }
        let mut bytes = Vec::with_capacity(entry.size as usize);
        let missing = source.read_data(entry, &mut |piece| {
            bytes.extend_from_slice(piece);
            Ok(())
        })?;
        on_read(entry.size);
        let incompressible = self.incompressible;
        self.pool.submit(memory, move || prepare(&name, header, &bytes, incompressible));
        source.check_unchanged(entry, missing)
    }

    fn put_member(&mut self, entry: Entry, source: &Source) -> Result<Added> {
        let name = entry.name.to_string_lossy().into_owned();
        if entry.kind == Kind::File {
            return self.put_file(&entry, name, source);
        }
        self.empty_pool()?;
        let added = self.header_of(&entry).and_then(|header| match entry.kind {
            Kind::Folder => self.zip.add_directory(name, header),
            _ => self.zip.add_symlink(name, entry.link.to_string_lossy(), header),
        });
        added.map_err(write_error)?;
        Ok(Added::Whole(entry.name))
    }

    fn put_all(&mut self, files: &[Found]) -> Result<()> {
        let ZipOptions { report, on_added, .. } = self.options;
        // A zip has no member for the folder that it is extracted into.
        let files: Vec<&Found> = files.iter().filter(|found| !found.key().is_empty()).collect();
        for found in &files {
            match self.open_and_describe(found) {
                Ok((entry, source)) => {
                    let added = self.put_member(entry, &source);
                    let added = added.with_context(|| Name(&found.path).to_string())?;
                    if let Some(name) = added.into_name(found, report) {
                        on_added(&name);
                    }
                }
                Err(error) => report(&found.path, Err(error)),
            }
        }
        ensure!(files.is_empty() || !self.names.is_empty(), "nothing to archive");
        self.empty_pool()
    }

    /// Writes the whole archive, and returns its length.
    fn write(mut self, files: &[Found]) -> Result<u64> {
        if let Err(error) = self.put_all(files) {
            // Dropping the crate's writer would end the zip, which would then look complete in a
            // pipe.
            std::mem::forget(self.zip);
            return Err(error);
        }
        let mut output = self.zip.finish().map_err(write_error)?;
        output.flush().and_then(|()| output.stream_position()).map_err(blame_output)
    }
}

/// Writes a zip of the `files`, and returns its length. A file that cannot go into it is reported
/// and left out. After an error, the archive is of no use.
pub fn write_zip(output: ZipOutput, files: &[Found], options: ZipOptions) -> Result<u64> {
    match output {
        ZipOutput::File(file) => {
            let zip = ZipWriter::new(BufWriter::new(file));
            Writer::new(zip, options, Incompressible::Store).write(files)
        }
        ZipOutput::Stream(stream) => {
            let zip = ZipWriter::new_stream(BufWriter::new(stream));
            Writer::new(zip, options, Incompressible::DeflateAnyway).write(files)
        }
    }
}
