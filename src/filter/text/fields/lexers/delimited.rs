//! CSV, TSV and the rows of a SQL `COPY`. A value is a cell, and its slot is its place in the row.

use super::{inner, log};
use crate::filter::parts::scan::find;
use crate::filter::text::fields::cuts::{Cuts, Name};
use memchr::memmem;
use std::collections::BTreeMap;

/// A quote that does not close within this many bytes is a stray one.
const LONGEST_QUOTED: usize = 16 << 10;
/// In ragged rows, cells from this place on share a slot.
const LAST_RAGGED_PLACE: u64 = 12;
/// Lines that may come before the rows.
const LONGEST_TITLE: usize = 16;
/// The most words that may tell ragged rows apart.
const MOST_KINDS: usize = 32;
/// Text does not seem to have so many cells in a row by chance.
const WIDE: usize = 4;
const DELIMITERS: [u8; 5] = [1, b'\t', b'|', b';', b','];

#[derive(Clone, Copy, PartialEq, Hash, Debug)]
pub struct Delimited {
    delimiter: u8,
    pub line_end: u8,
    /// Whether rows are of several kinds, which their first cell tells apart.
    is_ragged: bool,
    /// The cells in a row, on average.
    width: usize,
    /// From this place on, each cell is a record of its own, with colons between its parts: a *sample*, in a VCF file.
    first_sample: u64,
}

impl Delimited {
    /// For tables of any widths, each after a line that starts with `COPY`.
    pub const OF_DUMPS: Self = Self {
        delimiter: b'\t',
        line_end: b'\n',
        is_ragged: false,
        width: WIDE,
        first_sample: u64::MAX,
    };

    fn new(delimiter: u8, line_end: u8) -> Self {
        Self { delimiter, line_end, width: 1, ..Self::OF_DUMPS }
    }

    pub fn is_wide(self) -> bool {
        self.width >= WIDE
    }

    /// Whether other text may merely look like it.
    pub fn is_doubtful(self) -> bool {
        self.is_ragged || !self.is_wide()
    }

    /// Where the cell that opens with a quote at `start` ends, if its quotes are in order.
    #[inline(always)]
    fn quoted_end(self, block: &[u8], start: usize) -> Option<usize> {
        let (near, mut at) = (&block[..block.len().min(start + LONGEST_QUOTED)], start);
        // A doubled quote closes and opens again.
        while near.get(at) == Some(&b'"') {
            at = find(near, at + 1, [b'"']) + 1;
        }
        near.get(at).is_some_and(|byte| [self.delimiter, b'\n', b'\r'].contains(byte)).then_some(at)
    }

    /// Passes each cell of the row at `start` to `visit`. Gives the start of the next row.
    #[inline(always)]
    pub fn row(self, block: &[u8], mut start: usize, mut visit: impl FnMut(usize, usize)) -> usize {
        // Quotes are ignored up to here, so that a row of stray ones is not searched again for each.
        let mut unquoted = 0;
        loop {
            let mut from = start;
            if block.get(start) == Some(&b'"') && start >= unquoted {
                match self.quoted_end(block, start) {
                    Some(end) => from = end,
                    None => unquoted = start + LONGEST_QUOTED,
                }
            }
            let end = find(block, from, [self.delimiter, self.line_end]);
            if block.get(end) != Some(&self.delimiter) {
                visit(start, end - usize::from(end > start && block[end - 1] == b'\r'));
                return end + 1;
            }
            visit(start, end);
            start = end + 1;
        }
    }

    /// What comes before the first full row is a title, or the end of a row. That row is likely a
    /// header. None of them is like the rest.
    fn after_header(self, block: &[u8]) -> usize {
        let mut start = 0;
        for _ in 0..LONGEST_TITLE {
            let mut width = 0;
            start = self.row(block, start.min(block.len()), |_, _| width += 1);
            if width >= self.width {
                break;
            }
        }
        if start > block.len() / 4 { 0 } else { start }
    }

    #[inline(always)]
    pub fn cut(self, cuts: &mut Cuts) {
        let block = cuts.block;
        let mut start = if cuts.start == 0 { self.after_header(block) } else { cuts.start };
        // Where the line starts that opened the present table of a SQL dump.
        let before = if self.delimiter == b'\t' { &block[..start] } else { &[] };
        let mut table = memmem::find_iter(before, b"\nCOPY ").last().map_or(0, |at| at + 1);
        while start < block.len() {
            if block[start..].starts_with(b"COPY ") {
                table = start;
            }
            start = self.cut_row(cuts, start, Name::default().and(table as u64));
        }
    }

    #[inline(always)]
    pub fn cut_row(self, cuts: &mut Cuts, start: usize, mut table: Name) -> usize {
        let (block, mut place) = (cuts.block, 0);
        self.row(
            block,
            start,
            #[inline(always)]
            |start, end| {
                if place >= self.first_sample {
                    return inner::cut_sample(cuts, start..end, table);
                }
                inner::cut(cuts, start..end, table.and(place));
                if self.is_ragged
                    && place == 0
                    && block.get(start).is_some_and(u8::is_ascii_alphabetic)
                {
                    table = table.and_text(block, start..end);
                }
                place += u64::from(!self.is_ragged || place < LAST_RAGGED_PLACE);
            },
        )
    }

    /// The dialect that most of `sample` keeps to.
    pub fn find(sample: &[u8], line_end: u8) -> Option<Self> {
        let present =
            DELIMITERS.into_iter().filter(|&delimiter| memchr::memchr(delimiter, sample).is_some());
        let scored = present.filter_map(|delimiter| Self::new(delimiter, line_end).scored(sample));
        scored
            .max_by_key(|&(_, score)| score)
            .map(|(dialect, _)| Self { first_sample: dialect.first_sample(sample), ..dialect })
    }

    /// Where the samples start in the last row of `text`, if it ends with any.
    fn first_sample(self, text: &[u8]) -> u64 {
        let start = memchr::memrchr_iter(self.line_end, text).nth(1).map_or(0, |end| end + 1);
        let (mut place, mut first) = (0, 0);
        self.row(text, start, |start, end| {
            place += 1;
            first = if inner::is_sample(&text[start..end]) { first } else { place };
        });
        if first < place && self.delimiter == b'\t' { first } else { u64::MAX }
    }

    /// It, if `sample` is a table in it, and how well it fits.
    fn scored(self, sample: &[u8]) -> Option<(Self, usize)> {
        let (mut start, mut rows, mut cells) = (0, 0, 0);
        // The bytes in rows of each width, and in rows that begin with each word.
        let (mut by_width, mut by_kind) =
            (BTreeMap::<usize, (usize, usize)>::new(), BTreeMap::<&[u8], usize>::new());
        while start < sample.len() {
            let (mut width, mut first) = (0, &sample[..0]);
            let len = self.row(sample, start, |start, end| {
                first = if width == 0 { &sample[start..end] } else { first };
                width += usize::from(!log::is_comma_of_a_time(sample, end));
            }) - start;
            // A line that is only indented is no row.
            if width > 1 + usize::from(first.is_empty()) {
                let (rows, bytes) = by_width.entry(width).or_default();
                (*rows, *bytes) = (*rows + 1, *bytes + len);
                if first.first().is_some_and(u8::is_ascii_alphabetic) && !first.contains(&b' ') {
                    *by_kind.entry(first).or_default() += len;
                }
            }
            (start, rows, cells) = (start + len, rows + 1, cells + width);
        }
        let mut regular: Vec<usize> =
            by_width.into_values().filter(|&(rows, _)| rows > 1).map(|(_, bytes)| bytes).collect();
        regular.sort_unstable_by(|one, other| other.cmp(one));
        // The pieces of a sample may come from different tables, but commas in prose come in any number.
        let tables = if self.delimiter == b'\t' || cells >= 6 * rows { 3 } else { 1 };
        let (commonest, regular) =
            (regular.first().copied().unwrap_or(0), regular.iter().take(tables).sum::<usize>());
        let of_kinds = if (2..=MOST_KINDS.min(rows / 8)).contains(&by_kind.len()) {
            by_kind.into_values().sum()
        } else {
            0
        };
        let is_ragged = of_kinds > sample.len() * 7 / 8 && commonest < sample.len() * 7 / 8;
        // The rarer delimiters are never regular by chance.
        let weight = 8 + (cells / rows).min(8) + 4 * usize::from(self.delimiter != b',');
        (is_ragged || regular > sample.len() * 2 / 3)
            .then_some((Self { is_ragged, width: cells / rows, ..self }, regular * weight))
    }
}
