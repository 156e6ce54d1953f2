//! Finds SQLite pages in a block, and reads their cells. None of this is part of the format.
//!
//! A page may start at any byte. Its header must be plausible, its pointers in range, and the
//! lengths in each of its cells must agree. A page is taken to end with its highest cell, so the
//! page size matters only if that cell is cut.

use super::GROWTH;
use super::cell::{Cell, PageType};
use super::page::{self, COUNT, FIRST_FREE, FRAGMENTS, LOWEST, Placed, number_at};
use super::value::{self, Encoding};
use crate::filter::parts::scan::{any_of, within};
use std::ops::Range;
use wide::u8x16;

const SHORTEST_PAGE: usize = 512;
/// The most bytes that a page may reserve at its end for a checksum or a nonce.
const MOST_RESERVED: usize = 64;
const MOST_FRAGMENTS: u8 = 60;
/// The high byte of the count of cells is at most this. Text has hardly any such bytes.
const HIGHEST_COUNT: u8 = 0x1F;
/// The cells of a table's branch page have no lengths to check. So such a page is accepted only
/// with this many cells, and with their ids in order.
const FEWEST_BRANCHES: usize = 4;
/// How many cells of a page are sampled to classify its columns.
const SAMPLED_CELLS: usize = 4;
/// The most bytes that a page adds to the layout.
const PAGE_OVERHEAD: usize = 48;
/// The most bytes that a cell adds to the other streams, besides its line.
const CELL_OVERHEAD: usize = 6;

/// A bit for each class of value that a column has shown.
pub type Classes = u8;

#[derive(Default)]
pub struct Found {
    pub place: Range<usize>,
    pub kind: PageType,
    pub encoding: Encoding,
    /// The cells, from the highest in the page to the lowest.
    pub cells: Vec<Placed>,
    pub columns: Vec<Classes>,
    pub lines: Vec<u8>,
    pub blobs: Vec<u8>,
}

pub struct Scanner<'a> {
    block: &'a [u8],
    position: usize,
    /// The page size, as shown by the latest page whose last cell revealed it.
    page_size: usize,
    /// How many more bytes may be examined. This bounds the time spent on data that only resembles
    /// pages.
    budget: usize,
    /// For each cell in the order of keys, its rank from the highest.
    ranks: Vec<usize>,
    found: Found,
}

/// The first position from `start` whose bytes could be the type, count and fragments of a header.
fn next_likely(block: &[u8], mut start: usize) -> Option<usize> {
    loop {
        let window: &[u8; 16 + FRAGMENTS] = block.get(start..)?.first_chunk()?;
        let at = |offset: usize| bytemuck::pod_read_unaligned::<u8x16>(&window[offset..][..16]);
        let is_empty = any_of(at(COUNT) | at(COUNT + 1), [0]);
        let likely = any_of(at(0), PageType::ALL.map(|kind| kind as u8))
            & within(at(COUNT), 0, HIGHEST_COUNT)
            & within(at(FRAGMENTS), 0, MOST_FRAGMENTS)
            & !is_empty;
        match likely.to_bitmask() {
            0 => start += 16,
            found => return Some(start + found.trailing_zeros() as usize),
        }
    }
}

/// Guesses the encoding of a page from its `texts`. In UTF-16 all have even lengths, and their zero
/// bytes show the byte order. With too few zeros, the encoding of the page `before` is kept.
fn encoding_of<'a>(texts: impl Iterator<Item = &'a [u8]>, before: Encoding) -> Encoding {
    let mut zeros = [0, 0];
    let mut units = 0;
    for text in texts {
        let (pairs, []) = text.as_chunks::<2>() else { return Encoding::Bytes };
        for pair in pairs.iter().take(64) {
            zeros = [0, 1].map(|at| zeros[at] + usize::from(pair[at] == 0));
            units += 1;
        }
    }
    match zeros {
        [first, second] if first.max(second) * 8 <= units => before,
        [first, second] if first > second => Encoding::Utf16Big,
        _ => Encoding::Utf16Little,
    }
}

impl<'a> Scanner<'a> {
    pub fn new(block: &'a [u8]) -> Self {
        Self {
            block,
            position: 0,
            page_size: 0,
            // A block with no zero byte is text, and is not worth searching.
            budget: memchr::memchr(0, block).map_or(0, |_| 4 * block.len()),
            ranks: Vec::new(),
            found: Found::default(),
        }
    }

    pub fn next(&mut self) -> Option<&Found> {
        while self.budget > 0 {
            let start = next_likely(self.block, self.position)?;
            self.position = start + 1;
            let page = &self.block[start..self.block.len().min(start + page::LONGEST)];
            if let Some(len) = self.read_pointers(page).and_then(|()| self.read_cells(page)) {
                self.found.place = start..start + len;
                self.position = start + len;
                return Some(&self.found);
            }
        }
        None
    }

    /// Lists the cells of a candidate `page`, each reaching up to the next. Returns `None` if it is
    /// no page.
    fn read_pointers(&mut self, page: &[u8]) -> Option<()> {
        let kind = PageType::of(page[0])?;
        let count = number_at(page.get(..12)?, COUNT);
        let lowest = number_at(page, LOWEST);
        let pointers = page.get(..lowest)?.get(page::header_len(kind)..)?.get(..2 * count)?;
        if (1..lowest).contains(&number_at(page, FIRST_FREE)) {
            return None;
        }
        if !kind.has_records() && count < FEWEST_BRANCHES {
            return None;
        }
        let cells = &mut self.found.cells;
        cells.clear();
        for index in 0..count {
            self.budget = self.budget.saturating_sub(2);
            let start = Some(number_at(pointers, 2 * index))
                .filter(|start| (lowest..page.len()).contains(start))?;
            cells.push(Placed { place: start..start, index: index as u16, is_cut: false });
        }
        cells.sort_unstable_by_key(|cell| !cell.place.start);
        if cells[count - 1].place.start > lowest + usize::from(MOST_FRAGMENTS) {
            return None;
        }

        let highest = cells[0].place.start;
        let end = Cell::parse(kind, &page[highest..])?.whole_len.saturating_add(highest as u64);
        let least = (highest + 1).next_power_of_two().max(SHORTEST_PAGE);
        let shown_size =
            usize::try_from(end).ok().and_then(usize::checked_next_power_of_two).filter(|&size| {
                size == least.max(self.page_size.min(size)) && size - end as usize <= MOST_RESERVED
            });
        let mut top = shown_size.unwrap_or(least.max(self.page_size)).min(page.len());
        self.page_size = shown_size.unwrap_or(self.page_size);
        self.ranks.resize(count, 0);
        for (rank, cell) in cells.iter_mut().enumerate() {
            cell.place.end = std::mem::replace(&mut top, cell.place.start);
            self.ranks[usize::from(cell.index)] = rank;
        }
        self.found.kind = kind;
        Some(())
    }

    /// Writes the lines of the cells. Returns the length of the page, or `None` if it is rejected.
    fn read_cells(&mut self, page: &[u8]) -> Option<usize> {
        let Found { kind, encoding, cells, columns, lines, blobs, .. } = &mut self.found;
        let parse = |cell: &Placed| Cell::parse(*kind, &page[cell.place.clone()]);
        let sample = cells.iter().step_by(cells.len().div_ceil(SAMPLED_CELLS)).map(parse);
        let sample: Vec<Cell> = sample.collect::<Option<_>>()?;
        columns.clear();
        for (column, (kind, _)) in sample.iter().flat_map(|cell| cell.values().enumerate()) {
            columns.resize(columns.len().max(column + 1), 0);
            columns[column] |= match kind {
                value::NULL => 0,
                1..value::EMPTY_BLOB => 1,
                _ => 2 << (kind % 2),
            };
        }
        let texts = sample.iter().flat_map(Cell::values).filter(|&(kind, _)| value::is_text(kind));
        let likely = encoding_of(texts.filter_map(|(_, bytes)| bytes), *encoding);

        lines.clear();
        blobs.clear();
        let mut in_cells = 0;
        let mut previous_id = None;
        for &rank in &self.ranks {
            self.budget = self.budget.saturating_sub(cells[rank].place.len());
            let cell = parse(&cells[rank])?;
            if !kind.has_records() {
                if cell.id <= previous_id {
                    return None;
                }
                previous_id = cell.id;
            }
            let len = cell.write(likely, lines, blobs);
            let placed = &mut cells[rank];
            placed.place.end = placed.place.start + len;
            placed.is_cut = len as u64 != cell.whole_len;
            in_cells += len;
        }
        let len = cells[0].place.end;
        let overhead = PAGE_OVERHEAD + CELL_OVERHEAD * cells.len();
        *encoding = likely;
        (overhead + lines.len() + blobs.len() + len - in_cells <= GROWTH * len).then_some(len)
    }
}
