//! The filter for SQLite files: pages become rows of text, which `fields` then takes apart.
//!
//! A page of a table or an index holds *cells*, each a row in binary, and a list of where they lie:
//!
//! ```text
//! header  pointers  (free)  ...  07 02 03 13 01 b o b 2A  07 01 03 13 01 a n n 11      1  ann  17
//!                                                                                      2  bob  42
//! ```
//!
//! The [`scan`] knows a page by its own bytes, so it needs no header, page size or schema. It finds pages in any
//! block of a large file, in a log of changes, and in a tar. Each [`cell`] is written as a line, and the lines of
//! like pages are gathered in [`groups`]. Lengths, types and pointers follow from the values, which leaves of a
//! [`page`] only the order of its cells and the gaps between them.

mod cell;
mod groups;
mod page;
mod scan;
mod value;

use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, OrDamaged, Result};
use crate::filter::parts::scan::find;
use crate::filter::{Carved, Filter, Inverse, Kind, Scan, Stream, append_within};
use crate::machine::memory;
use groups::Groups;
use page::{Parts, Readers};
use scan::Scanner;
use std::collections::HashSet;
use value::Encoding;

/// With fewer bytes in its cells, or less than this fraction of its block, the filter does not pay for its streams.
const FEWEST_BYTES: usize = 12 << 10;
const LEAST_FRACTION: usize = 256;
const VERSIONS_FRACTION: usize = 4;
/// Numbers take up to so many times as much room in text.
const GROWTH: usize = 3;
/// An upper bound on what the work on one page takes.
const PAGE_MEMORY: usize = 4 << 20;

pub struct Sqlite;

/// What is taken out of a block; how many bytes the cells took, and how many of those were in a later version of a page.
fn carve(block: &[u8]) -> (Carved, [usize; 2]) {
    let (mut scanner, mut groups, mut parts) =
        (Scanner::new(block), Groups::default(), Parts::default());
    let (mut removed, mut position, mut in_cells) = (Vec::new(), 0, [0; 2]);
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
        in_cells = [in_cells[0] + len, in_cells[1] + if is_version { len } else { 0 }];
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
    (Carved { streams, removed }, in_cells)
}

impl Filter for Sqlite {
    fn scan(&self, block: &[u8], _is_joined: bool) -> Scan {
        let Some((carved, [in_cells, in_versions])) =
            Scanner::new(block).next().map(|_| carve(block))
        else {
            return Scan::default();
        };
        Scan {
            carved: (in_cells >= FEWEST_BYTES.max(block.len() / LEAST_FRACTION)).then_some(carved),
            // A log of changes may hold many versions of each page, which LZ makes more of.
            may_lose: in_versions > in_cells / VERSIONS_FRACTION,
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
        let (mut from, mut block) =
            (Readers { layout, order, gaps, blobs, rest }, memory::reserved(len));
        let mut joiner = page::Joiner::default();
        while !from.layout.is_empty() {
            append_within(&mut block, from.rest.take(from.layout.size(len)?)?, len)?;
            let page_len = from.layout.size(page::LONGEST.min(len - block.len()))?;
            let lines = groups.get_mut(from.layout.size(len)?).or_damaged("a page has no group")?;
            let encoding = Encoding::ALL[from.layout.size(Encoding::ALL.len() - 1)?];
            let start = block.len();
            block.resize(start + page_len, 0);
            joiner.join(&mut block[start..], lines, encoding, &mut from)?;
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
        // The groups, with what they have to spare, while they are gathered into one stream.
        2 * GROWTH * len + PAGE_MEMORY
    }

    fn join_memory(&self, _stream_lens: &[usize], _len: usize) -> usize {
        PAGE_MEMORY
    }
}
