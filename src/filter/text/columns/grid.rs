//! A grid gives access to the cells of a block by row and column. Rows that do not fit it, such as
//! a header, are set aside and stored as they are.

use super::dialect::Dialect;
use crate::entropy::bytes::put_varint;

/// The shape of a row that is set aside. Any other shape is twice the number of cells missing at
/// the end of the row, plus one if it ends in CRLF.
pub const ASIDE: u8 = u8::MAX;
const MAX_MISSING: usize = ASIDE as usize / 2 - 1;

pub struct Grid<'a> {
    block: &'a [u8],
    columns: usize,
    /// For each row that fits: where it starts, then where each cell ends. A missing cell ends
    /// where the one before it does.
    bounds: Vec<u32>,
    /// The shape of each row, whether it fits or is set aside.
    pub shapes: Vec<u8>,
    pub aside: Vec<u8>,
    pub aside_lengths: Vec<u8>,
}

/// True if `row` has no digit and the next row has some. Such a first row names the columns.
fn is_header(row: &[u8], after: &[u8]) -> bool {
    let next_row = after.iter().take_while(|&&byte| byte != b'\n');
    !row.iter().any(u8::is_ascii_digit) && next_row.into_iter().any(u8::is_ascii_digit)
}

impl<'a> Grid<'a> {
    pub fn new(block: &'a [u8], dialect: Dialect) -> Self {
        let columns = dialect.columns;
        let mut bounds = Vec::new();
        let mut shapes = Vec::new();
        let mut aside = Vec::new();
        let mut aside_lengths = Vec::new();
        let mut start = 0;
        let mut any_has_fit = false;
        while start < block.len() {
            let first = bounds.len();
            bounds.push(start as u32);
            let mut cells = 0;
            let newline = dialect.scan_row(block, start, |end| {
                cells += 1;
                if cells <= columns {
                    bounds.push(end as u32);
                }
            });
            let next = block.len().min(newline + 1);
            let missing = columns.saturating_sub(cells);
            // The last cell takes in any extra ones, unless those would break it into lines.
            let extra = &block[bounds[bounds.len() - 1] as usize..newline];
            let fits = newline < block.len()
                && missing <= MAX_MISSING.min(columns / 2)
                && !extra.contains(&b'\n');
            let is_first_to_fit = fits && !any_has_fit;
            any_has_fit |= fits;
            if !fits || (is_first_to_fit && is_header(&block[start..next], &block[next..])) {
                bounds.truncate(first);
                shapes.push(ASIDE);
                aside.extend_from_slice(&block[start..next]);
                put_varint(&mut aside_lengths, (next - start) as u64);
            } else {
                let is_crlf = block[start..newline].ends_with(b"\r");
                bounds.pop();
                bounds.resize(first + 1 + columns, (newline - usize::from(is_crlf)) as u32);
                shapes.push(2 * missing as u8 + u8::from(is_crlf));
            }
            start = next;
        }
        Self { block, columns, bounds, shapes, aside, aside_lengths }
    }

    pub fn rows(&self) -> usize {
        self.bounds.len() / (self.columns + 1)
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> &'a [u8] {
        let place = row * (self.columns + 1) + column;
        let end = self.bounds[place + 1] as usize;
        &self.block[end.min(self.bounds[place] as usize + usize::from(column > 0))..end]
    }
}
