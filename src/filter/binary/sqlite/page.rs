//! Codes what a page holds besides its cells: its header, the order of the cells, and their gaps.
//!
//! SQLite fills a page from its end, so the cells are listed from there. Each is coded as its rank
//! among the cells not yet listed, counted from the previous one. In a page that was filled in key
//! order, every rank is 0.

use super::buffer::{Buffer, STRIDE};
use super::cell::{Builder, PageType};
use super::value::Encoding;
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{OrDamaged, Result, ensure};
use std::collections::VecDeque;
use std::ops::Range;

pub const LONGEST: usize = 1 << 16;
/// The offset in the header of the pointer to the first free block.
pub const FIRST_FREE: usize = 1;
/// The offset in the header of the number of cells.
pub const COUNT: usize = 3;
/// The offset in the header of the pointer to the lowest cell.
pub const LOWEST: usize = 5;
/// The offset in the header of the number of bytes in fragments.
pub const FRAGMENTS: usize = 7;
/// A free block starts with a pointer to the next one and its own length. A gap too short for this
/// head is a fragment.
const FREE_HEAD: usize = 4;

pub fn header_len(kind: PageType) -> usize {
    if kind.has_children() { 12 } else { 8 }
}

#[inline(always)]
pub fn number_at(page: &[u8], at: usize) -> usize {
    u16::from_be_bytes([page[at], page[at + 1]]).into()
}

/// A cell of a page.
#[derive(Clone)]
pub struct Placed {
    pub place: Range<usize>,
    /// The cell's index in key order.
    pub index: u16,
    /// True if the record overflows the page. The gap after the cell then holds the rest of the
    /// cell.
    pub is_cut: bool,
}

#[derive(Default)]
pub struct Parts {
    pub layout: Vec<u8>,
    pub order: Vec<u8>,
    pub gaps: Vec<u8>,
    pub blobs: Vec<u8>,
    pub rest: Vec<u8>,
}

pub struct Readers<'a> {
    pub layout: ByteReader<'a>,
    pub order: ByteReader<'a>,
    pub gaps: ByteReader<'a>,
    pub blobs: ByteReader<'a>,
    pub rest: ByteReader<'a>,
}

/// XORs the page's record of its free space with what the `cells` imply. In a sound page that
/// leaves zeros, and a second call restores it. The `cells` are listed from the highest.
fn toggle_free_space(page: &mut [u8], cells: &[Placed]) {
    let mut flip = |at: usize, number: usize| {
        let flipped = (number_at(page, at) ^ number) as u16;
        page[at..at + 2].copy_from_slice(&flipped.to_be_bytes());
    };
    let mut next_free = 0;
    let mut fragments = 0;
    for [higher, cell] in cells.array_windows().filter(|[_, cell]| !cell.is_cut) {
        match higher.place.start - cell.place.end {
            len @ ..FREE_HEAD => fragments += len,
            len => {
                flip(cell.place.end, std::mem::replace(&mut next_free, cell.place.end));
                flip(cell.place.end + 2, len);
            }
        }
    }
    flip(FIRST_FREE, next_free);
    flip(LOWEST, cells.last().map_or(0, |cell| cell.place.start));
    page[FRAGMENTS] ^= fragments as u8;
}

/// A ring of the cells not yet listed. Ranks 0, 1, 2, 3 and so on stand for the offsets 0, -1, 1,
/// -2 from its front.
struct Unlisted(VecDeque<u16>);

impl Unlisted {
    fn new(count: usize) -> Self {
        Self((0..count as u16).collect())
    }

    /// Removes the cell with this `rank`, which must be less than the number of cells left.
    #[inline(always)]
    fn take(&mut self, rank: usize) -> Option<u16> {
        match rank {
            0 => {}
            _ if rank % 2 == 1 => self.0.rotate_right(rank.div_ceil(2)),
            _ => self.0.rotate_left(rank / 2),
        }
        self.0.pop_front()
    }

    /// Removes the cell with this `index`, and returns its rank.
    #[inline(always)]
    fn rank_of(&mut self, index: u16) -> usize {
        let first = self.0[0];
        let after = |index: u16| index.wrapping_sub(first);
        let ahead = if index == first {
            0
        } else {
            self.0.partition_point(|&other| after(other) < after(index))
        };
        let rank = (2 * ahead).min(2 * (self.0.len() - ahead) - 1);
        self.take(rank);
        rank
    }
}

/// The gap below each of the `cells`. The last one reaches down to the pointers.
fn gaps(kind: PageType, cells: &[Placed]) -> impl Iterator<Item = Range<usize>> {
    let starts = cells[1..].iter().map(|lower| lower.place.end);
    let starts = starts.chain([header_len(kind) + 2 * cells.len()]);
    starts.zip(cells).map(|(start, cell)| start..cell.place.start)
}

/// Appends to `parts` all of `page` but its `cells`. They are listed from the highest, and `page`
/// must end where that one does.
pub fn split(page: &[u8], cells: &[Placed], parts: &mut Parts) {
    let mut page = page.to_vec();
    let mut unlisted = Unlisted::new(cells.len());
    let kind = PageType::of(page[0]).expect("the scan has read it");
    toggle_free_space(&mut page, cells);
    parts.layout.extend_from_slice(&page[..header_len(kind)]);
    for (left, (cell, gap)) in (0..cells.len()).rev().zip(cells.iter().zip(gaps(kind, cells))) {
        put_varint(
            &mut parts.order,
            2 * unlisted.rank_of(cell.index) as u64 + u64::from(!gap.is_empty()),
        );
        if !gap.is_empty() {
            let has_bytes = page[gap.clone()].iter().fold(0, |all, byte| all | byte) != 0;
            let len = if left > 0 { gap.len() } else { 0 };
            put_varint(&mut parts.gaps, 2 * len as u64 + u64::from(has_bytes));
            parts.rest.extend_from_slice(if has_bytes { &page[gap] } else { &[] });
        }
    }
}

pub struct Joiner {
    builder: Box<Builder>,
    /// The rebuilt cells in key order, one after another. A stride of spare bytes lies on each
    /// side.
    bytes: Vec<u8>,
    /// For each cell, where it lies in `bytes` and whether it is cut.
    built: Vec<(Range<usize>, bool)>,
    cells: Vec<Placed>,
}

impl Joiner {
    pub fn new() -> Self {
        let bytes = vec![0; LONGEST + 2 * STRIDE];
        Self { builder: bytemuck::zeroed_box(), bytes, built: Vec::new(), cells: Vec::new() }
    }

    /// Rebuilds a `page` from the next `lines` of its group.
    #[inline(always)]
    pub fn join(
        &mut self,
        page: &mut [u8],
        lines: &mut &[u8],
        encoding: Encoding,
        from: &mut Readers,
    ) -> Result<()> {
        const UNFIT: &str = "the cells do not make up their page";
        let Self { builder, bytes, built, cells } = self;
        let kind = PageType::of(from.layout.clone().byte()?).or_damaged(UNFIT)?;
        let header = from.layout.take(header_len(kind))?;
        let count = number_at(header, COUNT);
        let floor = header.len() + 2 * count;
        let room = page.len().checked_sub(floor).or_damaged(UNFIT)?;
        page[..header.len()].copy_from_slice(header);
        built.clear();
        cells.clear();
        let mut out = Buffer { bytes: &mut bytes[..room + 2 * STRIDE], len: STRIDE };
        let mut text = *lines;
        for _ in 0..count {
            let start = out.len;
            let is_cut = builder.build(kind, encoding, &mut text, &mut from.blobs, &mut out);
            built.push((start..out.len, is_cut.or_damaged("a row does not fit its page")?));
        }
        *lines = text;
        let mut unlisted = Unlisted::new(count);
        let mut top = page.len();
        // This gives the `len` bytes just below `top`, and fails if they would overlap the
        // pointers.
        let below =
            |top: usize, len: usize| (len <= top - floor).then(|| top - len..top).or_damaged(UNFIT);
        for left in (0..count).rev() {
            let token = from.order.size(2 * left + 1)?;
            let index = unlisted.take(token / 2).or_damaged(UNFIT)?;
            let (cell, is_cut) = built[usize::from(index)].clone();
            let place = below(top, cell.len())?;
            top = place.start;
            if cell.len() <= STRIDE
                && let Some(room) = page[floor..place.end].last_chunk_mut::<STRIDE>()
                && let Some(stride) = bytes[..cell.end].last_chunk()
            {
                // The excess falls below the cell, where the next cell or gap overwrites it.
                *room = *stride;
            } else {
                page[place.clone()].copy_from_slice(&bytes[cell]);
            }
            page[header.len() + 2 * usize::from(index)..][..2]
                .copy_from_slice(&(top as u16).to_be_bytes());
            cells.push(Placed { place, index, is_cut });
            if token % 2 == 1 {
                let token = from.gaps.size(2 * LONGEST)?;
                let gap = below(top, if left > 0 { token / 2 } else { top - floor })?;
                top = gap.start;
                if token % 2 == 1 {
                    page[gap.clone()].copy_from_slice(from.rest.take(gap.len())?);
                } else {
                    page[gap].fill(0);
                }
            }
        }
        ensure(top == floor, UNFIT)?;
        toggle_free_space(page, cells);
        Ok(())
    }
}
