//! Reads a 7z.
//!
//! The data of its members lies in *blocks*. A *solid* block holds several members, and each can be
//! reached only by decoding those before it. Folders and empty files have no data, and so need no
//! block.

use super::super::Entry;
use super::data::CheckedData;
use super::fault::{Protection, invalid_directory, is_os_error, unknown_method};
use super::record::{DirectoryRecord, Origin, Time};
use super::visit::{DIRECTORY_EXPANSION, ForeignArchive, ReadOptions, Visitor};
use crate::Error;
use anyhow::{Result, anyhow};
use sevenz_rust2::{Archive, ArchiveEntry, Block, BlockDecoder, EncoderMethod, Password};
use std::io::{self, BufReader, Read, Seek, SeekFrom};

type CrateError = sevenz_rust2::Error;

/// This bit of a member's attributes says that they include a Unix mode.
const HAS_UNIX_MODE: u32 = 0x8000;
/// The methods whose memory the archive chooses. The crate limits each of them on its own.
const LARGE_METHODS: [&[u8]; 3] =
    [EncoderMethod::ID_LZMA, EncoderMethod::ID_LZMA2, EncoderMethod::ID_PPMD];

/// The part of an `input` that follows a stub. The crate expects a 7z to start at position 0.
struct AfterStub<R> {
    input: R,
    stub_len: u64,
}

impl<R: Read> Read for AfterStub<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.input.read(out)
    }
}

impl<R: Seek> Seek for AfterStub<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let to = match to {
            SeekFrom::Start(position) => SeekFrom::Start(position.saturating_add(self.stub_len)),
            relative => relative,
        };
        Ok(self.input.seek(to)?.saturating_sub(self.stub_len))
    }
}

/// A limit on memory, of which the crate may take one share for each thing that it allocates.
#[derive(Clone, Copy)]
struct SharedLimit {
    total: u64,
    shares: u64,
}

impl SharedLimit {
    fn of_block(block: &Block, total: u64) -> Self {
        let methods = block.coders.iter().map(|coder| coder.encoder_method_id());
        let large_count = methods.filter(|method| LARGE_METHODS.contains(method)).count();
        Self { total, shares: large_count.max(1) as u64 }
    }

    fn share_in_kib(self) -> usize {
        ((self.total / self.shares) >> 10).try_into().unwrap_or(usize::MAX)
    }

    /// Converts an `error` of the crate under this limit. Returns `None` if it means damage.
    fn explain(self, error: CrateError) -> Option<anyhow::Error> {
        match error {
            CrateError::MaxMemLimited { actaul_kb: needed_kib, .. } => {
                let needed = (needed_kib as u64).saturating_mul(self.shares << 10);
                Some(Error::MemoryLimit { needed, limit: self.total }.into())
            }
            CrateError::Io(error, _) if is_os_error(&error) => Some(error.into()),
            CrateError::UnsupportedCompressionMethod(name) => Some(unknown_method(name)),
            CrateError::Unsupported(what) => Some(anyhow!("cannot be read: {what}")),
            _ => None,
        }
    }
}

fn entry_of(file: &ArchiveEntry) -> Entry {
    let attributes = if file.has_windows_attributes { file.windows_attributes } else { 0 };
    let modified = file.has_last_modified_date.then_some(file.last_modified_date);
    let record = DirectoryRecord {
        name: &file.name,
        origin: if attributes & HAS_UNIX_MODE != 0 { Origin::Unix } else { Origin::Other },
        attributes,
        is_marked_as_folder: file.is_directory,
        size: file.size,
        modified: modified.map(|ticks| Time::from_windows(ticks.into())),
    };
    record.into_entry()
}

/// Whether `file` is to be read. An *anti-item* only asks to delete a file, so it never is.
fn is_wanted(file: &ArchiveEntry, visitor: &mut Visitor) -> bool {
    !file.is_anti_item && (visitor.wants)(&entry_of(file))
}

fn visit_without_data(file: &ArchiveEntry, visitor: &mut Visitor) -> Result<()> {
    let mut no_data = CheckedData::new(io::empty(), file.size, None, Protection::None);
    visitor.visit_member(entry_of(file), &mut no_data)
}

pub struct SevenZ<R> {
    input: BufReader<AfterStub<R>>,
    archive: Archive,
    /// The checksum of each member. The crate would give up a solid block at the first that fails,
    /// so they are taken out of its directory, and checked here.
    crcs: Vec<Option<u32>>,
    read_options: ReadOptions,
}

impl<R: Read + Seek> SevenZ<R> {
    /// Reads the directory of the 7z that follows `stub_len` other bytes in `input`.
    pub fn open(input: R, stub_len: u64, read_options: ReadOptions) -> Result<Self> {
        let mut input = BufReader::new(AfterStub { input, stub_len });
        let limit = SharedLimit { total: read_options.memory, shares: DIRECTORY_EXPANSION };
        let mut read = |password: Password| {
            Archive::read_with_memory_limit(&mut input, &password, limit.share_in_kib())
        };
        let mut archive = match read(Password::empty()) {
            Err(CrateError::PasswordRequired) => {
                let unreadable = || anyhow!("the password is wrong, or else the file is damaged");
                let archive = read(Password::new(&(read_options.password)()?));
                archive.map_err(|error| limit.explain(error).unwrap_or_else(unreadable))?
            }
            read => read.map_err(|error| limit.explain(error).unwrap_or_else(invalid_directory))?,
        };
        let take_crc =
            |file: &mut ArchiveEntry| std::mem::take(&mut file.has_crc).then_some(file.crc as u32);
        let crcs = archive.files.iter_mut().map(take_crc).collect();
        Ok(Self { input, archive, crcs, read_options })
    }

    /// Visits the wanted members of the block with this `index`, which start with the member
    /// `first`. Returns how many members the block has.
    fn read_block(&mut self, index: usize, first: usize, visitor: &mut Visitor) -> Result<usize> {
        let Self { input, archive, crcs, read_options } = self;
        let block_of_each = &archive.stream_map.file_block_index[first..];
        let count = block_of_each.iter().take_while(|&&block| block == Some(index)).count();
        let files = &archive.files[first..first + count];
        let wanted: Vec<bool> = files.iter().map(|file| is_wanted(file, visitor)).collect();
        let Some(last_wanted) = wanted.iter().rposition(|&is| is) else { return Ok(count) };

        let protection = Protection::of(archive.is_file_encrypted(first));
        let password = match protection {
            Protection::Password => Password::new(&(read_options.password)()?),
            Protection::None => Password::empty(),
        };
        let limit = SharedLimit::of_block(&archive.blocks[index], read_options.memory);
        let share = limit.share_in_kib();
        // With more threads, the crate would hold an unbounded amount of data.
        let threads = 1;
        let decoder =
            BlockDecoder::new_with_memory_limit(threads, share, index, archive, &password, input);
        let mut passed = 0;
        let mut visits = Ok(());
        // The crate decodes and drops whatever is left unread of a member.
        let decoding = decoder.for_each_entries(&mut |file, decoded| {
            let mut data = CheckedData::new(decoded, file.size, crcs[first + passed], protection);
            if wanted[passed] {
                visits = visitor.visit_member(entry_of(file), &mut data);
            }
            passed += 1;
            Ok(visits.is_ok() && passed <= last_wanted && !data.has_decoder_failed)
        });
        visits?;

        let unreached =
            (passed..count).filter(|&member| wanted[member]).map(|member| &files[member]);
        let (lost, empty): (Vec<_>, Vec<_>) = unreached.partition(|file| file.has_stream);
        for file in empty {
            visit_without_data(file, visitor)?;
        }
        if let [first_lost, others @ ..] = &lost[..] {
            let cause = decoding.err().and_then(|error| limit.explain(error));
            let mut cause = cause.unwrap_or_else(|| match protection {
                Protection::None => anyhow!("lost to damage earlier in its solid block"),
                Protection::Password => anyhow!("the password is wrong, or its block is damaged"),
            });
            if !others.is_empty() {
                cause = cause.context(format!("and {} more after it", others.len()));
            }
            (visitor.report)(&entry_of(first_lost).name, Err(cause));
        }
        Ok(count)
    }
}

impl<R: Read + Seek> ForeignArchive for SevenZ<R> {
    fn entries(&self) -> Box<dyn Iterator<Item = Entry> + '_> {
        Box::new(self.archive.files.iter().filter(|file| !file.is_anti_item).map(entry_of))
    }

    fn read(&mut self, mut visitor: Visitor) -> Result<()> {
        let mut next = 0;
        while let Some(file) = self.archive.files.get(next) {
            if let Some(block) = self.archive.stream_map.file_block_index[next] {
                next += self.read_block(block, next, &mut visitor)?;
                continue;
            }
            if is_wanted(file, &mut visitor) {
                visit_without_data(file, &mut visitor)?;
            }
            next += 1;
        }
        Ok(())
    }
}
