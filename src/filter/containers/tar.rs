//! Sets the headers of a tar apart from the contents of its members.
//!
//! Headers resemble each other, and not the contents. Without headers and padding, a run of
//! unchanged files in two releases is one long repeat. A header's checksum is left out, because it
//! can be computed again, and its runs of zeros are run-length coded.

use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::splice::{self, Splice, Splicer};
use crate::filter::{Carved, Filter, Inverse, Kind, Scan, Stream};
use crate::machine::memory;
use std::ops::Range;

const HEADER_LEN: usize = 512;
const MAGIC_PLACE: usize = 257;
const SIZE_FIELD: Range<usize> = 124..135;
const CHECKSUM_FIELD: Range<usize> = 148..156;
const TYPE_PLACE: usize = 156;
/// The types of the members that only describe the next member: long names and pax records.
const EXTENSIONS: &[u8] = b"LKxg";

/// With fewer members, the headers do not pay for streams of their own.
const MANY_MEMBERS: usize = 8;
/// A smaller member gains more from its neighbours than from a filter.
const SMALLEST_MEMBER: usize = 16 << 10;

pub struct Tar;

fn size_in(header: &[u8]) -> Option<usize> {
    let digits = std::str::from_utf8(&header[SIZE_FIELD]).ok()?;
    if !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    usize::from_str_radix(digits, 8).ok()
}

/// The checksum of `header` in the two ways in which programs write it.
fn checksums(header: &[u8]) -> [[u8; 8]; 2] {
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    let sum = sum(header) - sum(&header[CHECKSUM_FIELD]) + sum(b"        ");
    let digit = |place: usize| b'0' + (sum >> (3 * place) & 7) as u8;
    let [a, b, c, d, e, f] = [5, 4, 3, 2, 1, 0].map(digit);
    [[a, b, c, d, e, f, 0, b' '], [b'0', a, b, c, d, e, f, 0]]
}

/// Where the first header in `bytes` starts, or 0 if that is before them.
pub fn first_header(bytes: &[u8]) -> Option<usize> {
    memchr::memmem::find(bytes, b"ustar").map(|magic| magic.saturating_sub(MAGIC_PLACE))
}

/// Where the data of each member of `block` lies, after its header. The last may run past the end.
pub fn members(block: &[u8]) -> Vec<Range<usize>> {
    let finder = memchr::memmem::Finder::new(b"ustar");
    let mut members = Vec::new();
    let mut searched = 0usize;
    while let Some(found) =
        block.get(searched.saturating_add(MAGIC_PLACE)..).and_then(|rest| finder.find(rest))
    {
        let start = searched + found;
        let data = searched + found + HEADER_LEN;
        let size = block.get(start..data).and_then(size_in);
        members.extend(size.map(|size| data..data.saturating_add(size)));
        searched = size.map_or(start + 1, |size| data.saturating_add(size));
    }
    members
}

/// Appends `header` without its checksum. Each zero byte is followed by a count of further zeros.
fn put_header(header: &[u8], out: &mut Vec<u8>) {
    for mut rest in [&header[..CHECKSUM_FIELD.start], &header[CHECKSUM_FIELD.end..]] {
        while let Some(&byte) = rest.split_off_first() {
            out.push(byte);
            if byte == 0 {
                let more = rest.iter().take(255).take_while(|&&byte| byte == 0).count();
                out.push(more as u8);
                rest = &rest[more..];
            }
        }
    }
}

fn read_header(headers: &mut ByteReader, checksum_form: usize) -> Result<[u8; HEADER_LEN]> {
    let mut header = [0; HEADER_LEN];
    for Range { mut start, end } in [0..CHECKSUM_FIELD.start, CHECKSUM_FIELD.end..HEADER_LEN] {
        while start < end {
            header[start] = headers.byte()?;
            start += 1 + if header[start] == 0 { usize::from(headers.byte()?) } else { 0 };
        }
        ensure(start == end, "a tar header has too many zeros")?;
    }
    let checksum = checksums(&header)[checksum_form];
    header[CHECKSUM_FIELD].copy_from_slice(&checksum);
    Ok(header)
}

/// Picks the large `members` of a block of `len` bytes. The block may start or end inside a member,
/// and such a part counts too.
pub fn large_members(members: &[Range<usize>], len: usize) -> Vec<Range<usize>> {
    let cut_short = members.first().map(|first| 0..first.start - HEADER_LEN);
    let all =
        cut_short.into_iter().chain(members.iter().map(|member| member.start..member.end.min(len)));
    all.filter(|member| member.len() >= SMALLEST_MEMBER).collect()
}

fn split_at(block: &[u8], members: &[Range<usize>]) -> Carved {
    let mut gaps = Vec::new();
    let mut headers = Vec::new();
    let mut removed = Vec::new();
    let mut contents = memory::reserved(block.len());
    let mut position = 0;
    for data in members {
        let start = data.start - HEADER_LEN;
        let padding = data.len().wrapping_neg() % HEADER_LEN;
        let header = &block[start..data.start];
        let is_padded = (block.get(data.end..).and_then(|rest| rest.get(..padding)))
            .is_some_and(|padding| padding.iter().all(|&byte| byte == 0));
        let form = checksums(header).iter().position(|sum| *sum == header[CHECKSUM_FIELD]);
        let Some(form) = form.filter(|_| is_padded && start >= position) else { continue };
        put_varint(&mut gaps, (2 * (start - position) + form) as u64);
        contents.extend_from_slice(&block[position..start]);
        put_header(header, &mut headers);
        position = data.end + padding;
        if EXTENSIONS.contains(&header[TYPE_PLACE]) {
            headers.extend_from_slice(&block[data.clone()]);
            removed.push(start..position);
        } else {
            contents.extend_from_slice(&block[data.clone()]);
            removed.extend([start..data.start, data.end..position]);
        }
    }
    contents.extend_from_slice(&block[position..]);
    Carved {
        streams: vec![Kind::Keys.of(gaps), Kind::Plain.of(headers), Kind::Block.of(contents)],
        removed,
    }
}

impl Filter for Tar {
    fn scan(&self, block: &[u8], _is_joined: bool) -> Scan {
        let found = members(block);
        let has_many_files = found.len() >= MANY_MEMBERS;
        let carved = has_many_files.then(|| split_at(block, &found));
        let large_files = large_members(&found, block.len());
        Scan { large_files, has_many_files, carved, may_lose: false }
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        split_at(block, &members(block)).streams
    }
}

impl Splice for Tar {
    fn splice(&self, streams: &[Vec<u8>], out: &mut Splicer) -> Result<()> {
        let [gaps, headers] = streams else {
            return Err(Error::Damaged("a tar has the wrong number of streams"));
        };
        let mut gaps = ByteReader::new(gaps);
        let mut headers = ByteReader::new(headers);
        while !gaps.is_empty() {
            let gap = gaps.size(2 * out.len())?;
            let header = read_header(&mut headers, gap % 2)?;
            let size = size_in(&header).or_damaged("a tar header has no size")?;
            out.keep(gap / 2)?;
            out.put(&header)?;
            if EXTENSIONS.contains(&header[TYPE_PLACE]) {
                out.put(headers.take(size)?)?;
            } else {
                out.keep(size)?;
            }
            out.room(size.wrapping_neg() % HEADER_LEN)?.fill(0);
        }
        out.keep_rest()?;
        headers.finish()
    }
}

impl Inverse for Tar {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        splice::join(self, streams, 0, len)
    }

    fn as_splice(&self) -> Option<&dyn Splice> {
        Some(self)
    }

    fn memory(&self, len: usize) -> usize {
        len / 2
    }
}
