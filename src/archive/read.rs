//! Reads the members of a tar one after another. The tar may be damaged or hostile.

use super::cause::{Cause, Misuse, TarFault};
use super::entry::{Entry, Kind, NANOSECONDS};
use super::header::{self, Field, Header, is_tar};
use super::owners::Owner;
use super::pax::{self, Effect, Records, Sparse};
use super::{RECORD, path_of, until_zero};
use crate::debug::debug_by_fields;
use crate::host::pump::{buffered, pump};
use anyhow::{Result, bail, ensure};
use std::collections::{HashSet, VecDeque};
use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::path::PathBuf;

/// Long names, extended headers and sparse maps are held in memory, so they get a limit.
const LONGEST_HEADERS: u64 = 16 << 20;
/// Each global record is applied to every later member, so their number and length get limits.
/// Keeping only known keys would not bound them, because an extended attribute may have any key.
const MOST_GLOBALS: usize = 64;
const GLOBAL_VALUE_LIMIT: usize = 1 << 16;

const INVALID_FIELD: Cause = Cause::InvalidTar(TarFault::Field);

/// Reads a tar in any of GNU tar's formats, and goes on into one that is joined to it.
pub struct Reader<R> {
    tar: Pushback<R>,
    position: u64,
    /// The bytes that come before the data of the latest entry. After the last entry, the first
    /// bytes that follow the end marker.
    headers: Vec<u8>,
    /// How many bytes of the latest entry's data have not been read.
    unread: u64,
    /// What a global header says of all later members.
    globals: Records,
    /// Whether any global header so far has had a record that affects members.
    pub(super) has_globals: bool,
}

debug_by_fields!(Reader<R> { position, unread });

/// A reader in which a record can be looked at, and put back.
struct Pushback<R> {
    put_back: VecDeque<u8>,
    rest: R,
}

impl<R: BufRead> Read for Pushback<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(out).inspect(|&read| self.consume(read))
    }
}

impl<R: BufRead> BufRead for Pushback<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.put_back.is_empty() { self.rest.fill_buf() } else { self.put_back.fill_buf() }
    }

    fn consume(&mut self, len: usize) {
        if self.put_back.is_empty() { self.rest.consume(len) } else { self.put_back.consume(len) }
    }
}

/// A part of a file.
#[derive(Clone, Copy, Debug)]
pub enum Stretch<'a> {
    /// Some of its bytes.
    Data(&'a [u8]),
    /// A run of this many zeros, which the tar does not store.
    Hole(u64),
}

impl Stretch<'_> {
    /// Passes the bytes of this part to `put`. A hole is expanded into zeros.
    pub fn spell(self, mut put: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        match self {
            Stretch::Data(bytes) => put(bytes),
            Stretch::Hole(len) => pump(&mut buffered(std::io::repeat(0).take(len)), put),
        }
    }
}

/// What the extension headers before a member's own header say.
#[derive(Default)]
struct Extensions {
    long_name: Option<PathBuf>,
    long_link: Option<PathBuf>,
    records: Records,
}

impl Extensions {
    fn has_record(&self, key: &[u8]) -> bool {
        self.records.iter().any(|(own_key, _)| own_key == key)
    }
}

/// The ranges of a sparse `map` of offsets and lengths. Returns `None` unless they are in order,
/// lie within the file of `entry`, and add up to its stored length.
fn sparse_pieces(map: &[u64], entry: &Entry) -> Option<Vec<Range<u64>>> {
    let (pairs, []) = map.as_chunks() else { return None };
    let mut pieces = Vec::new();
    let mut end = 0;
    let mut stored = 0;
    for &[start, len] in pairs {
        if start < end {
            return None;
        }
        end = start.checked_add(len)?;
        stored += len;
        pieces.push(start..end);
    }
    if end > entry.size || stored != entry.stored {
        return None;
    }
    Some(pieces)
}

/// What a `header` says without its extensions. Returns `None` if a needed number is malformed.
fn entry_of(header: &Header) -> Option<Entry> {
    let kind = header.kind().unwrap_or(Kind::File);
    let owner = |id: Field, name: Field| Owner {
        id: header.unsigned(id).unwrap_or(0),
        name: if header::has_magic(&header.0) { header.text(name).into() } else { Vec::new() },
    };
    let stored = match header.unsigned(header::SIZE) {
        Some(size) => size,
        None if kind == Kind::HardLink => 0,
        None => return None,
    };
    Some(Entry {
        name: path_of(&header.name()),
        kind,
        link: path_of(header.text(header::LINK)),
        mode: header.number(header::MODE)? as u32 & 0o7777,
        user: owner(header::USER_ID, header::USER),
        group: owner(header::GROUP_ID, header::GROUP),
        modified: header.number(header::MODIFIED)? * NANOSECONDS,
        device: header::DEVICE.map(|field| header.number(field).unwrap_or(0) as u32),
        stored,
        is_of_unknown_type: header.kind().is_none(),
        ..Entry::default()
    })
}

impl<R: BufRead> Reader<R> {
    /// `tar` gives plain bytes, as a [`Decoder`](crate::Decoder) does.
    pub fn new(tar: R) -> Self {
        Self {
            tar: Pushback { put_back: VecDeque::new(), rest: tar },
            position: 0,
            headers: Vec::new(),
            unread: 0,
            globals: Records::new(),
            has_globals: false,
        }
    }

    /// A reader for [`Reader::contents`] alone, of an `entry` whose `data` comes from no tar.
    #[cfg(feature = "zip-7z")]
    pub(super) fn at_data_of(entry: &Entry, data: R) -> Self {
        Self { unread: entry.stored, ..Self::new(data) }
    }

    /// How many bytes have been read.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Where the latest entry starts, as long as none of its data has been read. After the last
    /// entry, where the end marker ends.
    pub(super) fn start(&self) -> u64 {
        self.position - self.headers.len() as u64
    }

    /// Reads up to `len` more bytes into `self.headers`, and returns those bytes.
    fn read_header_bytes(&mut self, len: u64) -> Result<&[u8]> {
        let start = self.headers.len();
        ensure!(len <= LONGEST_HEADERS - start as u64, Cause::InvalidTar(TarFault::HeadersTooLong));
        pump(&mut self.tar.by_ref().take(len), |piece| {
            self.headers.extend_from_slice(piece);
            Ok(())
        })?;
        self.position += (self.headers.len() - start) as u64;
        Ok(&self.headers[start..])
    }

    fn read_record(&mut self) -> Result<Header> {
        let record = self.read_header_bytes(RECORD)?.try_into().map_err(|_| Cause::Truncated)?;
        Ok(Header(record))
    }

    /// Reads the data of an extension `header`, which describes what follows it.
    fn read_extension(&mut self, header: &Header) -> Result<Vec<u8>> {
        let len = header.unsigned(header::SIZE).ok_or(INVALID_FIELD)?.min(LONGEST_HEADERS + 1);
        let padded = self.read_header_bytes(len.next_multiple_of(RECORD))?;
        Ok(padded.get(..len as usize).ok_or(Cause::Truncated)?.into())
    }

    /// Reads the data of a GNU `header` for a long name or a long link target.
    fn read_long_path(&mut self, header: &Header) -> Result<PathBuf> {
        Ok(path_of(until_zero(&self.read_extension(header)?)))
    }

    fn read_pax_records(&mut self, header: &Header) -> Result<Records> {
        Ok(pax::parse(&self.read_extension(header)?).ok_or(INVALID_FIELD)?)
    }

    /// Reads the first header of the next entry, if there is one. Records of zeros end a tar, but
    /// another tar may follow them.
    fn read_first_header(&mut self) -> Result<Option<Header>> {
        let mut is_after_end_marker = false;
        loop {
            self.headers.clear();
            let is_first_record = self.position == 0;
            let bytes = self.read_header_bytes(RECORD)?;
            if bytes.is_empty() {
                return Ok(None);
            }
            if bytes.iter().all(|&byte| byte == 0) {
                is_after_end_marker = true;
                self.globals.clear();
                continue;
            }
            match bytes.try_into().map(Header) {
                Ok(header) if header.is_sound() => return Ok(Some(header)),
                // Any bytes may follow an end marker.
                _ if is_after_end_marker => return Ok(None),
                // Input that is shorter than one record counts as no tar, not as a truncated one.
                Err(_) if !is_first_record => bail!(Cause::Truncated),
                _ => bail!(Cause::InvalidTar(TarFault::Checksum)),
            }
        }
    }

    /// Reads any extensions that start with `header`. Returns what they say, and the header of the
    /// member that they describe.
    fn read_extensions(&mut self, mut header: Header) -> Result<(Extensions, Header)> {
        let mut extensions = Extensions::default();
        loop {
            match header.type_byte() {
                header::LONG_NAME => extensions.long_name = Some(self.read_long_path(&header)?),
                header::LONG_LINK => extensions.long_link = Some(self.read_long_path(&header)?),
                header::PAX | header::SOLARIS_PAX => {
                    extensions.records = self.read_pax_records(&header)?
                }
                _ => return Ok((extensions, header)),
            }
            header = self.read_record()?;
            ensure!(header.is_sound(), Cause::InvalidTar(TarFault::Checksum));
        }
    }

    /// Reads the records of a global `header`, in place of any earlier ones. Each is applied to
    /// every later member, so only the last value of each key that has an effect is kept.
    fn read_globals(&mut self, header: &Header) -> Result<()> {
        let records = self.read_pax_records(header)?;
        self.globals.clear();
        let mut keys = HashSet::new();
        for (key, value) in records.into_iter().rev() {
            if value.len() >= GLOBAL_VALUE_LIMIT || keys.len() >= MOST_GLOBALS {
                continue;
            }
            let effect = pax::apply(&key, &value, &mut Entry::default(), &mut Sparse::default());
            if effect == Some(Effect::Applied) && keys.insert(key.clone()) {
                self.globals.push((key, value));
            }
        }
        self.has_globals |= !self.globals.is_empty();
        Ok(())
    }

    /// Whether the next record is a header, or the tar ends there. The record is not consumed.
    fn is_header_next(&mut self) -> Result<bool> {
        let mut record = Vec::new();
        pump(&mut self.tar.by_ref().take(RECORD), |piece| {
            record.extend_from_slice(piece);
            Ok(())
        })?;
        let is_header = record.iter().all(|&byte| byte == 0) || is_tar(&record);
        self.tar.put_back = record.into();
        Ok(is_header)
    }

    /// Reads a sparse map in GNU's own format, which starts in the member's `header`.
    fn read_gnu_map(&mut self, header: &Header) -> Result<Vec<u64>> {
        let mut map = Vec::new();
        let mut record = Header(header.0);
        let mut map_field = header::PIECES;
        loop {
            for piece in header::piece_fields(map_field.clone()) {
                let is_unused = record.0[piece.len.start] == 0;
                if is_unused {
                    break;
                }
                map.push(record.unsigned(piece.offset).ok_or(INVALID_FIELD)?);
                map.push(record.unsigned(piece.len).ok_or(INVALID_FIELD)?);
            }
            let is_continued = record.0[map_field.end] != 0;
            if !is_continued {
                return Ok(map);
            }
            record = self.read_record()?;
            map_field = header::MORE_PIECES;
        }
    }

    /// Reads a sparse map from the start of the data of `entry`. The map has a number on each line:
    /// the count of pieces, and then the offset and the length of each.
    fn read_map_in_data(&mut self, entry: &mut Entry) -> Result<Vec<u64>> {
        let mut numbers = Vec::<u64>::new();
        let mut line = Vec::new();
        loop {
            entry.stored = entry.stored.checked_sub(RECORD).ok_or(INVALID_FIELD)?;
            for byte in self.read_record()?.0 {
                if byte != b'\n' {
                    line.push(byte);
                    continue;
                }
                numbers.push(pax::number(&line).ok_or(INVALID_FIELD)?);
                line.clear();
                let piece_count = numbers[0];
                if numbers.len() as u64 > piece_count.saturating_mul(2) {
                    return Ok(numbers.split_off(1));
                }
            }
        }
    }

    /// The next entry. Whatever is left of the one before is skipped.
    pub fn next_entry(&mut self) -> Result<Option<Entry>> {
        self.skip_data_and_padding()?;
        let Some(first_header) = self.read_first_header()? else { return Ok(None) };
        let (mut extensions, header) = self.read_extensions(first_header)?;
        let mut entry = entry_of(&header).ok_or(INVALID_FIELD)?;
        if header.type_byte() == header::GLOBAL_PAX {
            self.read_globals(&header)?;
            return Ok(Some(Entry { size: entry.stored, stored: 0, ..entry }));
        }

        if let Some(name) = extensions.long_name.take() {
            entry.name = name;
        }
        if let Some(link) = extensions.long_link.take() {
            entry.link = link;
        }
        let mut sparse = self.apply_pax_records(&extensions, &mut entry)?;
        if header.type_byte() == header::SPARSE {
            sparse.map = self.read_gnu_map(&header)?;
            sparse.size = header.unsigned(header::SPARSE_SIZE);
        } else if sparse.has_map_in_data {
            sparse.map = self.read_map_in_data(&mut entry)?;
        }
        if let Some(name) = &sparse.name {
            entry.name = path_of(name);
        }

        if header.type_byte() == header::FOLDER {
            entry.stored = 0;
        }
        // The oldest format marks a folder only by a final slash.
        if entry.kind == Kind::File && entry.name.as_os_str().as_encoded_bytes().ends_with(b"/") {
            entry.kind = Kind::Folder;
        }
        entry.size = sparse.size.unwrap_or(entry.stored);
        if self.has_size_without_data(&header, &entry)? {
            entry.stored = 0;
        }
        if entry.kind == Kind::HardLink && !extensions.has_record(b"size") {
            entry.size = 0;
        }
        ensure!(entry.size.max(entry.stored) <= i64::MAX as u64, INVALID_FIELD);
        if sparse.size.is_some() {
            let pieces = sparse_pieces(&sparse.map, &entry);
            entry.pieces = Some(pieces.ok_or(Cause::InvalidTar(TarFault::SparseMap))?);
        }
        self.unread = entry.stored;
        Ok(Some(entry))
    }

    fn skip_data_and_padding(&mut self) -> Result<()> {
        self.data(|_| Ok(()))?;
        self.headers.clear();
        self.read_header_bytes(self.position.next_multiple_of(RECORD) - self.position)?;
        Ok(())
    }

    /// Applies to `entry` the global records that its `extensions` do not overrule, and then its
    /// own records. Returns what they say of a sparse file.
    fn apply_pax_records(&self, extensions: &Extensions, entry: &mut Entry) -> Result<Sparse> {
        let mut sparse = Sparse::default();
        let globals = self.globals.iter().filter(|(key, _)| !extensions.has_record(key));
        for (key, value) in globals.chain(&extensions.records) {
            pax::apply(key, value, entry, &mut sparse).ok_or(INVALID_FIELD)?;
        }
        Ok(sparse)
    }

    /// Whether `entry` claims data that the tar does not hold. Some programs give a link, a device
    /// or a folder a size but no data, and others give it data too, so the next record must tell.
    fn has_size_without_data(&mut self, header: &Header, entry: &Entry) -> Result<bool> {
        let needs_data = matches!(entry.kind, Kind::File | Kind::Continued | Kind::Label)
            || header.type_byte() == header::DUMPED_FOLDER;
        if needs_data || entry.stored == 0 {
            return Ok(false);
        }
        self.is_header_next()
    }

    /// Passes the next `len` bytes of the latest entry's data to `take`.
    fn read_data(&mut self, len: u64, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let end = self.position + len;
        pump(&mut self.tar.by_ref().take(len), |piece| {
            take(piece)?;
            self.position += piece.len() as u64;
            self.unread -= piece.len() as u64;
            Ok(())
        })?;
        ensure!(self.position == end, Cause::Truncated);
        Ok(())
    }

    /// Passes the latest entry's data to `take`, as the tar holds it.
    pub(super) fn data(&mut self, take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.read_data(self.unread, take)
    }

    /// Passes the file that the latest `entry` stands for to `put`, in order.
    ///
    /// The data can be read only once. If some of it has been read already, this fails with
    /// [`Misuse::ContentsAlreadyRead`], and reads nothing.
    pub fn contents(
        &mut self,
        entry: &Entry,
        mut put: impl FnMut(Stretch) -> Result<()>,
    ) -> Result<()> {
        let whole_file = 0..entry.stored;
        let pieces = entry.pieces.as_deref().unwrap_or(std::slice::from_ref(&whole_file));
        let data_len: u64 = pieces.iter().map(|piece| piece.end - piece.start).sum();
        ensure!(data_len <= self.unread, Cause::Misuse(Misuse::ContentsAlreadyRead));
        // An empty piece at the end of the file makes the loop pass on a final hole.
        let end_of_file = entry.size..entry.size;
        let mut end = 0;
        for piece in pieces.iter().chain([&end_of_file]) {
            if piece.start > end {
                put(Stretch::Hole(piece.start - end))?;
            }
            self.read_data(piece.end - piece.start, |bytes| put(Stretch::Data(bytes)))?;
            end = piece.end;
        }
        Ok(())
    }

    /// After the last entry, passes whatever follows the end marker to `take`. Only then has the
    /// stream that holds the tar made all its checks.
    pub fn finish(mut self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        pump(&mut (&self.headers[..]).chain(&mut self.tar), &mut take)
    }
}
