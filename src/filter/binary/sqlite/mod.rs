//! The filter for SQLite files: pages become rows of text, which `fields` then takes apart.
//!
//! A page of a table or an index holds *cells*, each a row in binary, and a list of where they lie:
//!
//! ```text
//! header  pointers  (free)  ...  07 02 03 13 01 b o b 2A  07 01 03 13 01 a n n 11      1  ann  17
//!                                                                                      2  bob  42
//! ```
//!
//! The [`scan`] recognises a page by its own bytes, so it needs no file header, page size or
//! schema. It finds pages in any block of a large file, in a write-ahead log, and in a tar. Each
//! [`cell`] is written as a line, and the lines of similar pages are gathered in [`groups`].
//! Lengths, types and pointers follow from the values. So all that is left to store of a [`page`]
//! is the order of its cells and the gaps between them.

mod buffer;
mod cell;
mod groups;
mod page;
mod scan;
mod value;

use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, OrDamaged, Result};
use crate::filter::parts::scan::find;
use crate::filter::{Carved, Filter, Inverse, Kind, Scan, Stream, append_within};
use crate::machine::{cpu::accelerated, memory};
use groups::Groups;
use page::{Parts, Readers};
use scan::Scanner;
use std::collections::HashSet;
use value::Encoding;

/// The cells must have this many bytes in all, or the filter does not pay for its streams.
const FEWEST_BYTES: usize = 12 << 10;
/// The cells must also cover one byte in this many of the block.
const LEAST_FRACTION: usize = 256;
/// The filter may lose if more than one cell byte in this many is in a later version of a page.
const VERSIONS_FRACTION: usize = 4;
/// The streams may be this many times as long as the block, because numbers are longer as text.
const GROWTH: usize = 3;
/// An upper bound on the memory for coding one page.
const PAGE_MEMORY: usize = 4 << 20;

pub struct Sqlite;

/// How many bytes the cells of a block take.
#[derive(Default)]
struct CellBytes {
    all: usize,
    /// The bytes in pages that are later versions of a page already seen.
    in_versions: usize,
}

/// Takes the pages out of `block`.
fn carve(block: &[u8]) -> (Carved, CellBytes) {
    let mut scanner = Scanner::new(block);
    let mut groups = Groups::default();
    let mut parts = Parts::default();
    let mut removed = Vec::new();
    let mut position = 0;
    let mut cell_bytes = CellBytes::default();
    let mut first_lines = HashSet::new();
    while let Some(found) = scanner.next() {
        let Some(group) = groups.add(found) else { continue };
        let page = &block[found.place.clone()];
        if removed.is_empty() {
            parts.rest = memory::reserved(block.len());
        }
        parts.rest.extend_from_slice(&block[position..found.place.start]);
        for number in [found.place.start - position, page.len(), group, found.encoding as usize] {
            put_varint(&mut parts.layout, number as u64);
        }
        let kept = parts.rest.len();
        page::split(page, &found.cells, &mut parts);
        parts.blobs.extend_from_slice(&found.blobs);
        removed.push(found.place.start + parts.rest.len() - kept..found.place.end);
        let len: usize = found.cells.iter().map(|cell| cell.place.len()).sum();
        let first_line = &found.lines[..find(&found.lines, 0, [b'\n'])];
        let is_version = !first_lines.insert((group, crc32fast::hash(first_line)));
        cell_bytes.all += len;
        if is_version {
            cell_bytes.in_versions += len;
        }
        position = found.place.end;
    }
    let Parts { layout, order, gaps, blobs, mut rest } = parts;
    rest.extend_from_slice(&block[position..]);
    rest.shrink_to_fit();
    let (lens, rows) = groups.finish();
    let streams = vec![
        Kind::Plain.of([lens, layout].concat()),
        Kind::Keys.of(order),
        Kind::Keys.of(gaps),
        Kind::Block.of(blobs),
        Kind::Block.of(rows),
        Kind::Block.of(rest),
    ];
    (Carved { streams, removed }, cell_bytes)
}

impl Filter for Sqlite {
    fn scan(&self, block: &[u8], _is_joined: bool) -> Scan {
        if Scanner::new(block).next().is_none() {
            return Scan::default();
        }
        let (carved, cell_bytes) = carve(block);
        Scan {
            carved: (cell_bytes.all >= FEWEST_BYTES.max(block.len() / LEAST_FRACTION))
                .then_some(carved),
            // A write-ahead log may hold many versions of each page, which LZ compresses better.
            may_lose: cell_bytes.in_versions > cell_bytes.all / VERSIONS_FRACTION,
            ..Scan::default()
        }
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        carve(block).0.streams
    }
}

impl Inverse for Sqlite {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        let streams: &[Vec<u8>; 6] = streams
            .try_into()
            .map_err(|_| Error::Damaged("pages have the wrong number of streams"))?;
        let [mut layout, order, gaps, blobs, rows, rest] =
            streams.each_ref().map(|stream| ByteReader::new(stream));
        let mut groups = groups::read(&mut layout, rows)?;
        let mut from = Readers { layout, order, gaps, blobs, rest };
        let mut block = memory::reserved(len);
        let mut joiner = page::Joiner::new();
        while !from.layout.is_empty() {
            append_within(&mut block, from.rest.take(from.layout.size(len)?)?, len)?;
            let page_len = from.layout.size(page::LONGEST.min(len - block.len()))?;
            let lines = groups.get_mut(from.layout.size(len)?).or_damaged("a page has no group")?;
            let encoding = Encoding::ALL[from.layout.size(Encoding::ALL.len() - 1)?];
            let start = block.len();
            block.resize(start + page_len, 0);
            accelerated(
                #[inline(always)]
                || joiner.join(&mut block[start..], lines, encoding, &mut from),
            )?;
        }
        append_within(&mut block, from.rest.rest(), len)?;
        groups
            .into_iter()
            .map(ByteReader::new)
            .chain([from.order, from.gaps, from.blobs])
            .try_for_each(ByteReader::finish)?;
        Ok(block)
    }

    fn growth(&self) -> usize {
        GROWTH
    }

    fn memory(&self, len: usize) -> usize {
        // The groups have spare capacity, and are still held while they are copied into one stream.
        2 * GROWTH * len + PAGE_MEMORY
    }

    fn join_memory(&self, _stream_lens: &[usize], _len: usize) -> usize {
        PAGE_MEMORY
    }
}
