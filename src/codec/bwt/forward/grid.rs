//! A *grid* gives a table to each history. Ranks have one grid, and lengths another.
//!
//! The bands of the mean rank are cut into rows, and those of the mean length into columns. Each
//! cell has a table. More cells predict better, but their tables must be stored, so the encoder
//! adds cuts for as long as they pay.

use super::history::{BANDS, History, band};
use crate::codec::rans::table::Table;
use crate::entropy::bytes::ByteReader;
use crate::entropy::histogram::entropy;
use crate::entropy::tans::{SYMBOLS, Shares};
use crate::error::{Result, ensure};
use std::ops::Range;

/// The most cells in a grid. More would gain little, and would not fit the cache.
pub const MOST_CELLS: usize = 32;
/// A table is taken to cost so many bits, and so many more for each symbol in it. That is more than
/// it takes to store, since it also takes time to build.
const TABLE_BITS: u64 = 60;
const BITS_PER_SYMBOL: u64 = 6;

type Counts = [u32; SYMBOLS];

/// Bit `n` is set if a new row or column starts at band `n`. Bit 0 is always set.
#[derive(Clone, Copy)]
struct Cuts(u32);

impl Cuts {
    const NONE: Self = Self(1);

    fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    /// The number of the row or column that holds `band`.
    fn index_of(self, band: usize) -> usize {
        (self.0 << (BANDS - 1 - band)).count_ones() as usize - 1
    }

    /// The bands of each row or column.
    fn ranges(self) -> impl Iterator<Item = Range<usize>> {
        let starts = (0..BANDS).filter(move |band| self.0 >> band & 1 == 1);
        starts.clone().zip(starts.skip(1).chain([BANDS])).map(|(start, end)| start..end)
    }
}

/// How often each symbol occurs under each pair of bands.
pub struct Tally(Box<[[Counts; BANDS + 1]; BANDS + 1]>);

impl Tally {
    pub fn new() -> Self {
        Self(bytemuck::zeroed_box())
    }

    #[inline(always)]
    pub fn count(&mut self, history: History, symbol: usize) {
        self.0[band(history.ranks) + 1][band(history.lengths) + 1][symbol] += 1;
    }

    /// Makes each entry the sum of all those up to it, so that any cell's counts take four reads.
    fn summed(mut self) -> Sums {
        let sums = &mut self.0;
        for row in 1..=BANDS {
            for column in 1..=BANDS {
                sums[row][column] = std::array::from_fn(|symbol| {
                    sums[row][column][symbol] + sums[row - 1][column][symbol]
                        - sums[row - 1][column - 1][symbol]
                        + sums[row][column - 1][symbol]
                });
            }
        }
        Sums(self)
    }
}

struct Sums(Tally);

/// A cut that the encoder might add.
struct Proposal {
    rows: Cuts,
    columns: Cuts,
    saved_bits: u64,
}

impl Sums {
    fn counts(&self, row: &Range<usize>, column: &Range<usize>) -> Counts {
        let [above, below] = [row.start, row.end].map(|row| &self.0.0[row]);
        std::array::from_fn(|symbol| {
            (below[column.end][symbol] - below[column.start][symbol])
                - (above[column.end][symbol] - above[column.start][symbol])
        })
    }

    /// What the symbols of one cell take, with their table.
    fn bits(&self, row: &Range<usize>, column: &Range<usize>) -> u64 {
        let (bits, symbols) = entropy(&self.counts(row, column));
        bits + TABLE_BITS + BITS_PER_SYMBOL * symbols
    }

    /// The one further cut that saves most, if any saves anything.
    fn best_proposal(&self, rows: Cuts, columns: Cuts) -> Option<Proposal> {
        let row_bits = |row: Range<usize>| columns.ranges().map(|of| self.bits(&row, &of)).sum();
        let column_bits = |column| rows.ranges().map(|of| self.bits(&of, &column)).sum();
        let mut proposals = Vec::new();
        if (rows.count() + 1) * columns.count() <= MOST_CELLS {
            let (rows, saved_bits) = best_cut(rows, row_bits);
            proposals.push(Proposal { rows, columns, saved_bits });
        }
        if rows.count() * (columns.count() + 1) <= MOST_CELLS {
            let (columns, saved_bits) = best_cut(columns, column_bits);
            proposals.push(Proposal { rows, columns, saved_bits });
        }
        proposals.retain(|proposal| proposal.saved_bits > 0);
        proposals.into_iter().max_by_key(|proposal| proposal.saved_bits)
    }
}

/// Returns `cuts` with the one more that saves most, and the bits that it saves. `bits_of` gives
/// the cost of a row or column.
fn best_cut(cuts: Cuts, bits_of: impl Fn(Range<usize>) -> u64) -> (Cuts, u64) {
    let mut best = (cuts, 0);
    for range in cuts.ranges() {
        let whole = bits_of(range.clone());
        for cut in range.start + 1..range.end {
            let saved = whole.saturating_sub(bits_of(range.start..cut) + bits_of(cut..range.end));
            if saved > best.1 {
                best = (Cuts(cuts.0 | 1 << cut), saved);
            }
        }
    }
    best
}

pub struct Grid {
    rows: Cuts,
    columns: Cuts,
    /// For each cell, row by row.
    pub tables: Vec<Shares>,
}

fn shares_of(table: &Table) -> Shares {
    std::array::from_fn(|symbol| table.shares[symbol].size)
}

impl Grid {
    /// Chooses a grid for the symbols of `tally`, and appends it to `out`.
    pub fn write(tally: Tally, precision: u32, out: &mut Vec<u8>) -> Self {
        let sums = tally.summed();
        let mut grid = Self { rows: Cuts::NONE, columns: Cuts::NONE, tables: Vec::new() };
        while let Some(proposal) = sums.best_proposal(grid.rows, grid.columns) {
            grid.rows = proposal.rows;
            grid.columns = proposal.columns;
        }
        out.extend(grid.rows.0.to_le_bytes());
        out.extend(grid.columns.0.to_le_bytes());
        for row in grid.rows.ranges() {
            for column in grid.columns.ranges() {
                let counts = sums.counts(&row, &column);
                // Counts that are far finer than the shares would only take longer to store.
                let divisor = (counts.iter().sum::<u32>() >> (precision + 2)).max(1);
                let mut coarse = [0; 256];
                coarse[..SYMBOLS].copy_from_slice(&counts.map(|count| count.div_ceil(divisor)));
                // A cell that is never used still needs a valid table.
                coarse[0] += u32::from(counts == [0; SYMBOLS]);
                grid.tables.push(shares_of(&Table::write(&coarse, precision, out)));
            }
        }
        grid
    }

    pub fn read(reader: &mut ByteReader, precision: u32) -> Result<Self> {
        const INVALID: &str = "a grid of tables is not valid";
        let rows = Cuts(reader.u32()?);
        let columns = Cuts(reader.u32()?);
        let cells = rows.count() * columns.count();
        ensure(rows.0 & columns.0 & 1 == 1 && cells <= MOST_CELLS, INVALID)?;
        let mut tables = Vec::new();
        for _ in 0..cells {
            // A table starts with its last symbol.
            ensure(usize::from(reader.clone().byte()?) < SYMBOLS, INVALID)?;
            tables.push(shares_of(&Table::read(reader, precision)?));
        }
        Ok(Self { rows, columns, tables })
    }

    /// The cell of a history is `cells_before_row` of its mean rank, plus `column` of its mean
    /// length.
    pub fn cells_before_row(&self, mean_rank: u8) -> usize {
        self.rows.index_of(band(mean_rank)) * self.columns.count()
    }

    pub fn column(&self, mean_length: u8) -> usize {
        self.columns.index_of(band(mean_length))
    }
}

/// Looks up the cells of a history in both grids at once.
#[derive(bytemuck::Zeroable)]
pub struct Cells {
    /// Each entry has the part for ranks in its low half, and that for lengths in its high half.
    by_mean_rank: [u32; 256],
    by_mean_length: [u32; 256],
}

impl Cells {
    /// The cells for lengths are numbered after those for ranks, and each number is multiplied by
    /// `factor`. The products must be below 2^16.
    pub fn new(grids: &[Grid; 2], factor: usize) -> Self {
        let packed = |part: fn(&Grid, u8) -> usize, first_length_cell: usize| {
            std::array::from_fn(|mean| {
                let [low, high] = grids.each_ref().map(|grid| part(grid, mean as u8));
                ((low | (first_length_cell + high) << 16) * factor) as u32
            })
        };
        Self {
            by_mean_rank: packed(Grid::cells_before_row, grids[0].tables.len()),
            by_mean_length: packed(Grid::column, 0),
        }
    }

    /// Returns the cell for the rank, and the cell for the length.
    #[inline(always)]
    pub fn of(&self, history: History) -> (u16, u16) {
        let both = self.by_mean_rank[usize::from(history.ranks)]
            + self.by_mean_length[usize::from(history.lengths)];
        (both as u16, (both >> 16) as u16)
    }
}
