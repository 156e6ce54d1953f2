//! Finding pages, and reading their cells. None of this is part of the format.
//!
//! A page may start at any byte. Its header must be likely, its pointers in range, and the lengths in each of its
//! cells must agree. It ends with its highest cell, so its size matters only if that cell is cut.

use super::GROWTH;
use super::cell::{Cell, PageType};
use super::page::{self, COUNT, FIRST_FREE, FRAGMENTS, LOWEST, Placed, number_at};
use super::value::{self, Encoding};
use crate::filter::parts::scan::{any_of, within};
use std::ops::Range;
use wide::u8x16;

const SHORTEST_PAGE: usize = 512;
/// A page may keep up to so many bytes at its end for a check or a nonce.
const MOST_RESERVED: usize = 64;
const MOST_FRAGMENTS: u8 = 60;
/// The high byte of the count of cells is at most this. Text has hardly any such bytes.
const HIGHEST_COUNT: u8 = 0x1F;
/// The cells of a table's branch have no lengths to check, so it takes this many, with their ids in order.
const FEWEST_BRANCHES: usize = 4;
/// So many cells of a page show what its columns are.
const LOOKS: usize = 4;
/// What a page adds to the layout at most, and to the other streams for each cell.
const PAGE_OVERHEAD: usize = 48;
const CELL_OVERHEAD: usize = 6;

/// A bit for each class of value that a column has shown.
pub type Classes = u8;

#[derive(Default)]
pub struct Found {
    pub place: Range<usize>,
    pub kind: PageType,
    pub encoding: Encoding,
    /// From the highest.
    pub cells: Vec<Placed>,
    pub columns: Vec<Classes>,
    pub lines: Vec<u8>,
    pub blobs: Vec<u8>,
}

pub struct Scanner<'a> {
    block: &'a [u8],
    position: usize,
    /// That of the latest page that showed it.
    page_size: usize,
    /// The bytes that may still be read in vain.
    patience: usize,
    /// For each cell in the order of keys, its rank from the highest.
    ranks: Vec<usize>,
    found: Found,
}

/// The first place from `start` whose bytes could be the type, the count and the fragments of a header.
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

/// A page of text in UTF-16 has values of even lengths. Zeros show their order, or else the page `before` does.
fn encoding_of<'a>(texts: impl Iterator<Item = &'a [u8]>, before: Encoding) -> Encoding {
    let (mut zeros, mut units) = ([0, 0], 0);
    for text in texts {
        let (pairs, []) = text.as_chunks::<2>() else { return Encoding::Bytes };
        for pair in pairs.iter().take(64) {
            (zeros, units) = ([0, 1].map(|at| zeros[at] + usize::from(pair[at] == 0)), units + 1);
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
            // Text is passed over quickly.
            patience: memchr::memchr(0, block).map_or(0, |_| 4 * block.len()),
            ranks: Vec::new(),
            found: Found::default(),
        }
    }

    pub fn next(&mut self) -> Option<&Found> {
        while self.patience > 0 {
            let start = next_likely(self.block, self.position)?;
            self.position = start + 1;
            let page = &self.block[start..self.block.len().min(start + page::LONGEST)];
            if let Some(len) = self.read_pointers(page).and_then(|()| self.read_cells(page)) {
                (self.found.place, self.position) = (start..start + len, start + len);
                return Some(&self.found);
            }
        }
        None
    }

    /// Lists the cells of what may be a `page`, each with all the room up to the next.
    fn read_pointers(&mut self, page: &[u8]) -> Option<()> {
        let (kind, count, lowest) =
            (PageType::of(page[0])?, number_at(page.get(..12)?, COUNT), number_at(page, LOWEST));
        let pointers = page.get(..lowest)?.get(page::header_len(kind)..)?.get(..2 * count)?;
        (!(1..lowest).contains(&number_at(page, FIRST_FREE))
            && (kind.has_records() || count >= FEWEST_BRANCHES))
            .then_some(())?;
        let cells = &mut self.found.cells;
        cells.clear();
        for index in 0..count {
            self.patience = self.patience.saturating_sub(2);
            let start = Some(number_at(pointers, 2 * index))
                .filter(|start| (lowest..page.len()).contains(start))?;
            cells.push(Placed { place: start..start, index: index as u16, is_cut: false });
        }
        cells.sort_unstable_by_key(|cell| !cell.place.start);
        (cells[count - 1].place.start <= lowest + usize::from(MOST_FRAGMENTS)).then_some(())?;

        let highest = cells[0].place.start;
        let end = Cell::parse(kind, &page[highest..])?.whole_len.saturating_add(highest as u64);
        let least = (highest + 1).next_power_of_two().max(SHORTEST_PAGE);
        let shown =
            usize::try_from(end).ok().and_then(usize::checked_next_power_of_two).filter(|&size| {
                size == least.max(self.page_size.min(size)) && size - end as usize <= MOST_RESERVED
            });
        let mut top = shown.unwrap_or(least.max(self.page_size)).min(page.len());
        self.page_size = shown.unwrap_or(self.page_size);
        self.ranks.resize(count, 0);
        for (rank, cell) in cells.iter_mut().enumerate() {
            cell.place.end = std::mem::replace(&mut top, cell.place.start);
            self.ranks[usize::from(cell.index)] = rank;
        }
        self.found.kind = kind;
        Some(())
    }

    /// Writes the lines, and gives the length of the page.
    fn read_cells(&mut self, page: &[u8]) -> Option<usize> {
        let Found { kind, encoding, cells, columns, lines, blobs, .. } = &mut self.found;
        let parse = |cell: &Placed| Cell::parse(*kind, &page[cell.place.clone()]);
        let looks = cells.iter().step_by(cells.len().div_ceil(LOOKS)).map(parse);
        let looks: Vec<Cell> = looks.collect::<Option<_>>()?;
        columns.clear();
        for (column, (kind, _)) in looks.iter().flat_map(|cell| cell.values().enumerate()) {
            columns.resize(columns.len().max(column + 1), 0);
            columns[column] |= match kind {
                value::NULL => 0,
                1..value::EMPTY_BLOB => 1,
                _ => 2 << (kind % 2),
            };
        }
        let texts = looks.iter().flat_map(Cell::values).filter(|&(kind, _)| value::is_text(kind));
        let likely = encoding_of(texts.filter_map(|(_, bytes)| bytes), *encoding);

        lines.clear();
        blobs.clear();
        let (mut in_cells, mut previous) = (0, None);
        for &rank in &self.ranks {
            self.patience = self.patience.saturating_sub(cells[rank].place.len());
            let cell = parse(&cells[rank])?;
            (kind.has_records() || std::mem::replace(&mut previous, cell.id) < cell.id)
                .then_some(())?;
            let (len, placed) = (cell.write(likely, lines, blobs), &mut cells[rank]);
            (placed.place.end, placed.is_cut) =
                (placed.place.start + len, len as u64 != cell.whole_len);
            in_cells += len;
        }
        let (len, overhead) = (cells[0].place.end, PAGE_OVERHEAD + CELL_OVERHEAD * cells.len());
        *encoding = likely;
        (overhead + lines.len() + blobs.len() + len - in_cells <= GROWTH * len).then_some(len)
    }
}
