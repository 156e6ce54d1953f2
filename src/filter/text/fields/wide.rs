//! This module lets the probe turn down a very wide table before the work of splitting it.
//!
//! Each column costs a search for its coding, and some bytes of the layout. A table with thousands
//! of columns and few rows, or few cells that are not empty, may never earn those back. The usual
//! sample cannot show that, because it has only a few rows. So the trial here is on a *strip*: all
//! rows, but only some columns.

use super::encoder::{self, Effort};
use super::lexers::{Delimited, Lexer};
use super::streams_size;
use crate::filter::probe::Probe;
use crate::progress;

/// A table is examined only if it has at least this many columns. In a narrower one, a strip would
/// be too large a part of the table for a cheap trial.
const FEWEST_COLUMNS: usize = 384;
/// A shorter block is not examined either, since splitting it is quick.
const SHORTEST_BLOCK: usize = 8 * STRIP_LEN;
/// A strip has about this many bytes, unless that would leave it too few columns.
const STRIP_LEN: usize = 32 << 10;
const FEWEST_STRIP_COLUMNS: usize = 32;
/// A strip's columns come from this many places, in groups of neighbours.
const GROUPS: usize = 4;
/// The filter loses if it leaves a strip at more than this percentage of its unfiltered size.
const LOSING_PERCENT: usize = 98;
/// A table is *doubtful* if its strip shrinks, but not to [`Effort::strip_percent`] of its
/// unfiltered size. The strip is then coded again, with one slot for all columns. The filter loses
/// if the size with a slot for each column is more than this percentage of that second size. On
/// random numbers the filter and `bwt` break even near 103 percent, but a strip is too small to
/// tell a slight win there from a slight loss.
const OVERHEAD_PERCENT: usize = 104;

/// Some columns of a table, with all of their rows.
struct Strip {
    width: usize,
    /// The cells as a table.
    table: Vec<u8>,
    /// The same cells with each on a line of its own, so that they are all one column.
    list: Vec<u8>,
}

impl Strip {
    fn new(block: &[u8], dialect: Delimited) -> Self {
        let columns = (dialect.width / block.len().div_ceil(STRIP_LEN)).max(FEWEST_STRIP_COLUMNS);
        let group_width = columns / GROUPS;
        let stride = dialect.width / GROUPS;
        let first = (stride - group_width) / 2;
        let mut strip = Self { width: GROUPS * group_width, table: Vec::new(), list: Vec::new() };
        let mut row_start = 0;
        while row_start < block.len() {
            let mut place = 0;
            row_start = dialect.row(block, row_start, |start, end| {
                if (first..first + group_width).contains(&(place % stride)) {
                    strip.table.extend_from_slice(&block[start..end]);
                    strip.table.push(dialect.delimiter);
                    strip.list.extend_from_slice(&block[start..end]);
                    strip.list.push(dialect.line_end);
                }
                place += 1;
            });
            if let Some(last_delimiter) = strip.table.last_mut() {
                *last_delimiter = dialect.line_end;
            }
        }
        strip
    }
}

/// True if the block is a table in `dialect` that has too many columns for its rows.
pub fn cannot_win(probe: &Probe, dialect: Delimited, effort: &Effort) -> bool {
    let block = probe.block;
    if dialect.width < FEWEST_COLUMNS
        || block.len() < SHORTEST_BLOCK
        || !dialect.has_slot_per_column()
    {
        return false;
    }
    let strip = Strip::new(block, dialect);
    let by_columns = Lexer::Delimited(dialect.with_width(strip.width));

    // When there are too many slots, the encoder drops those with the fewest values. All columns
    // have equally many values, so it would drop them all. The count for the whole table is
    // estimated from the strip.
    let strip_slots = encoder::wanted_slots(&by_columns.cuts(&strip.table));
    let most_slots = encoder::most_slots(block.len()).min(encoder::MOST_VALUE_SLOTS);
    if strip_slots as u64 * dialect.width as u64 > most_slots as u64 * strip.width as u64 {
        return true;
    }

    let neighbours = encoder::neighbours_per_slot(effort.neighbours, dialect.width);
    // The strip is searched only as hard as the whole table would be.
    let effort = Effort { neighbours, ..*effort };
    let size = |text: &[u8], lexer: &Lexer| {
        let streams = progress::aside(|| encoder::split(text, lexer, &effort, None));
        let layout_size = probe.trial_size([&streams[0].bytes]);
        (layout_size + streams_size(&streams[1..], |text| probe.trial_size([text]))) as u64
    };
    let filtered = size(&strip.table, &by_columns);
    let exceeds = |other: u64, percent: usize| filtered * 100 > other * percent as u64;
    let unfiltered = probe.trial_size([&strip.table]) as u64;
    if exceeds(unfiltered, LOSING_PERCENT) {
        return true;
    }
    if !exceeds(unfiltered, effort.strip_percent) {
        return false;
    }
    // The gain is doubtful, and may vanish on the whole block. It vanishes if the columns are so
    // alike that separate slots only add to the layout.
    let as_one_column = size(&strip.list, &Lexer::Delimited(dialect.with_width(1)));
    exceeds(as_one_column, OVERHEAD_PERCENT)
}
