//! This lexer is for CSV, TSV and the rows of a SQL `COPY`. A value is a cell, and its slot is its
//! place in the row.

use super::{inner, log};
use crate::filter::parts::scan::find;
use crate::filter::text::fields::cuts::{Cuts, Name};
use memchr::memmem;
use std::collections::BTreeMap;

/// A quote that does not close within this many bytes is a stray one.
const LONGEST_QUOTED: usize = 16 << 10;
/// In ragged rows, cells from this place on share a slot.
const LAST_RAGGED_PLACE: u64 = 12;
/// The most lines that may come before the rows.
const LONGEST_TITLE: usize = 16;
/// The most different first cells that may tell the kinds of ragged rows apart.
const MOST_KINDS: usize = 32;
/// Rows with this many cells do not occur by chance in other text.
const WIDE: usize = 4;
const DELIMITERS: [u8; 5] = [1, b'\t', b'|', b';', b','];

#[derive(Clone, Copy, PartialEq, Hash, Debug)]
pub struct Delimited {
    pub delimiter: u8,
    pub line_end: u8,
    /// Whether rows are of several kinds, which their first cell tells apart.
    is_ragged: bool,
    /// The cells in a row, on average.
    pub width: usize,
    /// From this place on, each cell is a *sample* of a VCF file: a small record with colons
    /// between its parts.
    first_sample: u64,
}

/// True if the line at `start` opens a table of a SQL dump. A row may start with the same word, but
/// has tabs.
#[inline(always)]
pub fn is_copy_line(block: &[u8], start: usize) -> bool {
    block[start..].starts_with(b"COPY ") && block.get(find(block, start, *b"\t\n")) != Some(&b'\t')
}

impl Delimited {
    /// The dialect of SQL dumps: tables of any widths, each after a line that starts with `COPY`.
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

    pub fn with_width(self, width: usize) -> Self {
        Self { width, ..self }
    }

    /// False if columns share slots, as those of ragged rows and of VCF samples do.
    pub fn has_slot_per_column(self) -> bool {
        !self.is_ragged && self.first_sample == u64::MAX
    }

    pub fn is_wide(self) -> bool {
        self.width >= WIDE
    }

    /// True if text that is no table, such as a log, may seem to be in this dialect.
    pub fn is_doubtful(self) -> bool {
        self.is_ragged || !self.is_wide()
    }

    /// Where the cell that opens with a quote at `start` ends, if its quotes are in order.
    #[inline(always)]
    fn quoted_end(self, block: &[u8], start: usize) -> Option<usize> {
        let near = &block[..block.len().min(start + LONGEST_QUOTED)];
        let mut at = start;
        // A doubled quote closes and opens again.
        while near.get(at) == Some(&b'"') {
            at = find(near, at + 1, [b'"']) + 1;
        }
        near.get(at).is_some_and(|byte| [self.delimiter, b'\n', b'\r'].contains(byte)).then_some(at)
    }

    /// Passes the start and end of each cell of the row at `start` to `visit`. Returns the start of
    /// the next row.
    #[inline(always)]
    pub fn row(self, block: &[u8], mut start: usize, mut visit: impl FnMut(usize, usize)) -> usize {
        // Quotes before `unquoted` are ignored, so that a row of stray quotes is not searched again
        // for each one.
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

    /// Returns where the ordinary rows start. The first full row is likely a header, and any lines
    /// before it are a title or the end of a torn row. None of those is like the rest.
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
        // In a SQL dump, each table is named by the position of its `COPY` line.
        let may_be_dump = self.delimiter == b'\t';
        let before = if may_be_dump { &block[..start] } else { &[] };
        let candidates = memmem::find_iter(before, b"\nCOPY ").map(|at| at + 1);
        let mut copy_line = candidates.filter(|&at| is_copy_line(block, at)).last().unwrap_or(0);
        while start < block.len() {
            if may_be_dump && is_copy_line(block, start) {
                // The line is skipped. As a row, it would make the first column vary in its format
                // and in what follows it, which would slow the decoding of every row.
                copy_line = start;
                start = find(block, start, [self.line_end]) + 1;
            } else {
                start = self.cut_row(cuts, start, Name::default().and(copy_line as u64));
            }
        }
    }

    #[inline(always)]
    pub fn cut_row(self, cuts: &mut Cuts, start: usize, mut table: Name) -> usize {
        let block = cuts.block;
        let mut place = 0;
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

    /// Finds the dialect that most of `sample` keeps to.
    pub fn find(sample: &[u8], line_end: u8) -> Option<Self> {
        let present =
            DELIMITERS.into_iter().filter(|&delimiter| memchr::memchr(delimiter, sample).is_some());
        let scored = present.filter_map(|delimiter| Self::new(delimiter, line_end).scored(sample));
        scored
            .max_by_key(|&(_, score)| score)
            .map(|(dialect, _)| Self { first_sample: dialect.first_sample(sample), ..dialect })
    }

    /// Returns the place of the first VCF sample in the last row of `text`, or `u64::MAX` if the
    /// row does not end with samples.
    fn first_sample(self, text: &[u8]) -> u64 {
        let start = memchr::memrchr_iter(self.line_end, text).nth(1).map_or(0, |end| end + 1);
        let mut place = 0;
        let mut first = 0;
        self.row(text, start, |start, end| {
            place += 1;
            first = if inner::is_sample(&text[start..end]) { first } else { place };
        });
        if first < place && self.delimiter == b'\t' { first } else { u64::MAX }
    }

    /// If `sample` is a table with this delimiter, returns its full dialect and a score for the
    /// fit.
    fn scored(self, sample: &[u8]) -> Option<(Self, usize)> {
        let mut start = 0;
        let mut rows = 0;
        let mut cells = 0;
        // These count the rows and bytes of each width, and the bytes of rows with each first word.
        let mut by_width = BTreeMap::<usize, (usize, usize)>::new();
        let mut by_kind = BTreeMap::<&[u8], usize>::new();
        while start < sample.len() {
            let mut width = 0;
            let mut first = &sample[..0];
            let len = self.row(sample, start, |start, end| {
                first = if width == 0 { &sample[start..end] } else { first };
                width += usize::from(!log::is_comma_of_a_time(sample, end));
            }) - start;
            // A line that is only indented is no row.
            if width > 1 + usize::from(first.is_empty()) {
                let (rows, bytes) = by_width.entry(width).or_default();
                *rows += 1;
                *bytes += len;
                if first.first().is_some_and(u8::is_ascii_alphabetic) && !first.contains(&b' ') {
                    *by_kind.entry(first).or_default() += len;
                }
            }
            start += len;
            rows += 1;
            cells += width;
        }
        let mut regular: Vec<usize> =
            by_width.into_values().filter(|&(rows, _)| rows > 1).map(|(_, bytes)| bytes).collect();
        regular.sort_unstable_by(|one, other| other.cmp(one));
        // Several widths may count, since the pieces of a sample may come from different tables.
        // But short rows get only one, because lines of prose have any small number of commas.
        let tables = if self.delimiter == b'\t' || cells >= 6 * rows { 3 } else { 1 };
        let commonest = regular.first().copied().unwrap_or(0);
        let regular = regular.iter().take(tables).sum::<usize>();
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
