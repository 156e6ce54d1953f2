//! Walking the entries of a tar that may be damaged or hostile.

use super::entry::{Entry, Kind, NANOSECONDS};
use super::header::{self, Field, Header, is_tar};
use super::owners::Owner;
use super::pax::{self, Records, Sparse};
use super::{RECORD, path_of, until_zero};
use crate::debug::debug_by_fields;
use crate::host::pump::{buffered, pump};
use anyhow::{Context, Result, ensure};
use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::ops::Range;

/// Long names, extended headers and sparse maps are held in memory, so they get a limit.
const LONGEST_HEADERS: u64 = 16 << 20;
/// Attributes may have any key, so those that count are not few by themselves.
const MOST_GLOBALS: usize = 64;
const CUT: &str = "the tar archive ends within a member";
const INVALID: &str = "not a valid tar archive";

/// Reads a tar in any of GNU tar's formats, and goes on into one that is joined to it.
pub struct Reader<R> {
    tar: Ahead<R>,
    position: u64,
    /// What the latest entry has before its data, exactly; after the last, the first bytes that
    /// follow the end marker.
    headers: Vec<u8>,
    /// The bytes of its data that are not yet read.
    unread: u64,
    /// What a global header says of all later members.
    globals: Records,
    /// Whether any has said anything that counts.
    pub(super) has_globals: bool,
}

debug_by_fields!(Reader<R> { position, unread });

/// A reader in which a record can be looked at, and put back.
struct Ahead<R> {
    put_back: VecDeque<u8>,
    rest: R,
}

impl<R: BufRead> Read for Ahead<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(out).inspect(|&read| self.consume(read))
    }
}

impl<R: BufRead> BufRead for Ahead<R> {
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
    /// So many zeros, which the tar does not hold.
    Hole(u64),
}

impl Stretch<'_> {
    /// Passes its bytes to `put`.
    pub fn spell(self, mut put: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        match self {
            Stretch::Data(bytes) => put(bytes),
            Stretch::Hole(len) => pump(&mut buffered(std::io::repeat(0).take(len)), put),
        }
    }
}

/// Pairs of offsets and lengths as ranges, if they rise and fit the `entry`.
fn pieces(map: &[u64], entry: &Entry) -> Option<Vec<Range<u64>>> {
    let (pairs, []) = map.as_chunks() else { return None };
    let pieces: Vec<_> = pairs
        .iter()
        .map(|&[start, len]| Some(start..start.checked_add(len)?))
        .collect::<Option<_>>()?;
    let rises =
        pieces.iter().flat_map(|piece| [piece.start, piece.end]).chain([entry.size]).is_sorted();
    (rises && pairs.iter().map(|[_, len]| len).sum::<u64>() == entry.stored).then_some(pieces)
}

fn entry_of(header: &Header) -> Option<Entry> {
    let kind = header.kind().unwrap_or(Kind::File);
    let owner = |id: Field, name: Field| Owner {
        id: header.unsigned(id).unwrap_or(0),
        name: if header::has_magic(&header.0) { header.text(name).into() } else { Vec::new() },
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
        stored: header.unsigned(header::SIZE).or((kind == Kind::HardLink).then_some(0))?,
        is_of_unknown_type: header.kind().is_none(),
        ..Entry::default()
    })
}

impl<R: BufRead> Reader<R> {
    /// `tar` gives plain bytes, as a [`Decoder`](crate::Decoder) does.
    pub fn new(tar: R) -> Self {
        Self {
            tar: Ahead { put_back: VecDeque::new(), rest: tar },
            position: 0,
            headers: Vec::new(),
            unread: 0,
            globals: Records::new(),
            has_globals: false,
        }
    }

    /// How many bytes have been read.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Where the latest entry starts, until its data is read; after the last, where the end marker ends.
    pub(super) fn start(&self) -> u64 {
        self.position - self.headers.len() as u64
    }

    /// Adds up to `len` bytes to the headers, and gives them.
    fn read_some(&mut self, len: u64) -> Result<&[u8]> {
        let start = self.headers.len();
        ensure!(len <= LONGEST_HEADERS - start as u64, "a member's headers are too long");
        pump(&mut self.tar.by_ref().take(len), |piece| {
            self.headers.extend_from_slice(piece);
            Ok(())
        })?;
        self.position += (self.headers.len() - start) as u64;
        Ok(&self.headers[start..])
    }

    fn read_record(&mut self) -> Result<Header> {
        Ok(Header(self.read_some(RECORD)?.try_into().ok().context(CUT)?))
    }

    /// The data of a `header` that only tells of the next one.
    fn read_extension(&mut self, header: &Header) -> Result<Vec<u8>> {
        let len = header.unsigned(header::SIZE).context(INVALID)?.min(LONGEST_HEADERS + 1);
        let padded = self.read_some(len.next_multiple_of(RECORD))?;
        Ok(padded.get(..len as usize).context(CUT)?.into())
    }

    /// The first header of the next entry. Zeros end a tar, but another may be joined to it.
    fn read_first(&mut self) -> Result<Option<Header>> {
        let mut has_ended = false;
        loop {
            self.headers.clear();
            let (is_first, bytes) = (self.position == 0, self.read_some(RECORD)?);
            if bytes.is_empty() {
                return Ok(None);
            } else if bytes.iter().all(|&byte| byte == 0) {
                has_ended = true;
                self.globals.clear();
                continue;
            }
            let header = bytes.try_into().map(Header).ok();
            ensure!(header.is_some() || has_ended || is_first, CUT);
            let header = header.filter(Header::is_sound);
            ensure!(header.is_some() || has_ended, "{INVALID}: a header fails its check");
            return Ok(header);
        }
    }

    /// Whether the next record is a header, or the tar ends there.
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

    /// The map of a sparse member in GNU's own format.
    fn read_gnu_map(&mut self, header: &Header) -> Result<Vec<u64>> {
        let (mut map, mut record, mut list) = (Vec::new(), Header(header.0), header::PIECES);
        loop {
            for start in list.clone().step_by(24).take_while(|start| record.0[start + 12] != 0) {
                for field in [start..start + 12, start + 12..start + 24] {
                    map.push(record.unsigned(field).context(INVALID)?);
                }
            }
            if record.0[list.end] == 0 {
                return Ok(map);
            }
            (record, list) = (self.read_record()?, header::MORE_PIECES);
        }
    }

    /// The map at the start of a member's data: how many pieces, and their numbers, each on a line.
    fn read_map_in_data(&mut self, entry: &mut Entry) -> Result<Vec<u64>> {
        let (mut numbers, mut line) = (Vec::<u64>::new(), Vec::new());
        loop {
            entry.stored = entry.stored.checked_sub(RECORD).context(INVALID)?;
            for byte in self.read_record()?.0 {
                if byte != b'\n' {
                    line.push(byte);
                    continue;
                }
                numbers.push(pax::number(&std::mem::take(&mut line)).context(INVALID)?);
                if numbers.len() as u64 > numbers[0].saturating_mul(2) {
                    return Ok(numbers.split_off(1));
                }
            }
        }
    }

    /// The next entry, after whatever is left of the one before.
    pub fn next_entry(&mut self) -> Result<Option<Entry>> {
        self.data(|_| Ok(()))?;
        self.headers.clear();
        self.read_some(self.position.next_multiple_of(RECORD) - self.position)?;
        let Some(mut header) = self.read_first()? else { return Ok(None) };
        let (mut long_name, mut long_link, mut records) = (None, None, Records::new());
        loop {
            match header.0[header::TYPE] {
                b'L' => long_name = Some(path_of(until_zero(&self.read_extension(&header)?))),
                b'K' => long_link = Some(path_of(until_zero(&self.read_extension(&header)?))),
                b'x' | b'X' => {
                    records = pax::parse(&self.read_extension(&header)?).context(INVALID)?
                }
                _ => break,
            }
            header = self.read_record()?;
            ensure!(header.is_sound(), "{INVALID}: a header fails its check");
        }
        let (mut entry, mut sparse) = (entry_of(&header).context(INVALID)?, Sparse::default());
        if header.0[header::TYPE] == b'g' {
            self.globals = pax::parse(&self.read_extension(&header)?).context(INVALID)?;
            // Only the latest value of a key that counts is kept, as each is applied to every member.
            let mut keys = std::collections::HashSet::new();
            self.globals.reverse();
            self.globals.retain(|(key, value)| {
                value.len() < 1 << 16
                    && keys.len() < MOST_GLOBALS
                    && pax::apply(key, value, &mut Entry::default(), &mut sparse) == Some(true)
                    && keys.insert(key.clone())
            });
            self.has_globals |= !self.globals.is_empty();
            return Ok(Some(Entry { size: entry.stored, stored: 0, ..entry }));
        }
        (entry.name, entry.link) =
            (long_name.unwrap_or(entry.name), long_link.unwrap_or(entry.link));
        let globals =
            self.globals.iter().filter(|(key, _)| records.iter().all(|(own, _)| own != key));
        for (key, value) in globals.chain(&records) {
            pax::apply(key, value, &mut entry, &mut sparse).context(INVALID)?;
        }
        if header.0[header::TYPE] == b'S' {
            (sparse.map, sparse.size) =
                (self.read_gnu_map(&header)?, header.unsigned(header::SPARSE_SIZE));
        } else if sparse.has_map_in_data {
            sparse.map = self.read_map_in_data(&mut entry)?;
        }
        entry.name = sparse.name.map_or(entry.name, |name| path_of(&name));
        if header.0[header::TYPE] == b'5' {
            entry.stored = 0;
        } else if entry.kind == Kind::File
            && entry.name.as_os_str().as_encoded_bytes().ends_with(b"/")
        {
            entry.kind = Kind::Folder;
        }
        entry.size = sparse.size.unwrap_or(entry.stored);
        // Some programs give these a size and no data, and some give them data too.
        let needs_no_data = !matches!(entry.kind, Kind::File | Kind::Continued | Kind::Label);
        if needs_no_data
            && entry.stored > 0
            && header.0[header::TYPE] != b'D'
            && self.is_header_next()?
        {
            entry.stored = 0;
        }
        if entry.kind == Kind::HardLink && records.iter().all(|(key, _)| key != b"size") {
            entry.size = 0;
        }
        ensure!(entry.size.max(entry.stored) <= i64::MAX as u64, INVALID);
        if sparse.size.is_some() {
            entry.pieces =
                Some(pieces(&sparse.map, &entry).context("a sparse member's map is not valid")?);
        }
        self.unread = entry.stored;
        Ok(Some(entry))
    }

    fn some_data(&mut self, len: u64, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let end = self.position + len;
        pump(&mut self.tar.by_ref().take(len), |piece| {
            take(piece)?;
            (self.position, self.unread) =
                (self.position + piece.len() as u64, self.unread - piece.len() as u64);
            Ok(())
        })?;
        ensure!(self.position == end, CUT);
        Ok(())
    }

    /// Passes the latest entry's data to `take`, as the tar holds it.
    pub(super) fn data(&mut self, take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.some_data(self.unread, take)
    }

    /// Passes the file that the latest `entry` stands for to `put`, in order.
    pub fn contents(
        &mut self,
        entry: &Entry,
        mut put: impl FnMut(Stretch) -> Result<()>,
    ) -> Result<()> {
        let (whole, last, mut end) = (0..entry.stored, entry.size..entry.size, 0);
        for piece in
            entry.pieces.as_deref().unwrap_or(std::slice::from_ref(&whole)).iter().chain([&last])
        {
            if piece.start > end {
                put(Stretch::Hole(piece.start - end))?;
            }
            self.some_data(piece.end - piece.start, |bytes| put(Stretch::Data(bytes)))?;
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
