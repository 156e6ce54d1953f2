//! This filter is for CSV, TSV and other delimited text. It stores each column in streams of its
//! own, with a layout that suits the column.
//!
//! Splitting alone gains little. The gain comes from the [`layout`]s: differences for counters,
//! a dictionary for few values, and above all grouping. In a table of flights the distances look
//! random, but in the order of the destinations they are a few long runs.
//!
//! The first stream holds the dialect and each column's layout. The second says where each column's
//! streams are. A column's long streams stay separate. Streams that are too short to pay for a
//! model of their own are joined, and form the third stream.

mod dialect;
mod grid;
mod layout;
mod planner;

use crate::entropy::bytes::{ByteReader, put_varint};
use crate::entropy::histogram::histogram;
use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::probe::{Fit, Probe, sample};
use crate::filter::{Filter, Inverse, Kind, Stream, append_within};
use crate::machine::memory;
use dialect::{DELIMITERS, Dialect, MAX_COLUMNS};
use grid::{ASIDE, Grid};
use layout::{Column, Layout, Orders, Table};
use planner::Planner;

const SAMPLE_LEN: usize = 48 << 10;
/// A sample grows by this factor until it holds a few rows, however long they are.
const SAMPLE_GROWTH: usize = 16;
const FEWEST_ROWS: usize = 12;
/// The filter is used if it takes a sample to at most this percentage of its unfiltered size. That
/// is above 100 because a whole table gains more than a sample does.
const TABLE_PERCENT: usize = 102;
/// The bytes that it takes to keep track of a cell, and of a missing one beside it.
const MEMORY_PER_CELL: usize = 24;
/// The bytes that joining takes for each cell: its span, and its place in a grouping.
const JOINING_PER_CELL: usize = 12;
/// The bytes for each row while a grouping is sorted, and for each column's own record.
const JOINING_PER_LINE: usize = 96;
/// The bytes for the spans of the largest dictionary.
const JOINING_DICTIONARY: usize = 2 << 20;

pub struct Columns;

/// The dialect, and whether most of the block keeps to it.
fn examine(block: &[u8]) -> (Dialect, bool) {
    let mut len = SAMPLE_LEN;
    loop {
        let sample = sample(block, len);
        if len >= block.len() || memchr::memchr_iter(b'\n', &sample).count() >= FEWEST_ROWS {
            let (dialect, regular) = Dialect::find(&sample);
            return (dialect, regular > sample.len() / 2);
        }
        len *= SAMPLE_GROWTH;
    }
}

fn looks_like_table(block: &[u8]) -> bool {
    memchr::memchr_iter(b'\n', block).nth(FEWEST_ROWS).is_some() && examine(block).1
}

impl Table for Grid<'_> {
    fn rows(&self) -> usize {
        Grid::rows(self)
    }

    fn cell(&self, row: usize, column: usize) -> &[u8] {
        Grid::cell(self, row, column)
    }
}

/// The columns restored so far.
struct Restored {
    rows: usize,
    columns: Vec<Column>,
}

impl Table for Restored {
    fn rows(&self) -> usize {
        self.rows
    }

    fn cell(&self, row: usize, column: usize) -> &[u8] {
        self.columns[column].cell(row)
    }
}

/// Pools the short streams, and keeps the others alone. For each stream, `places` gets its length
/// plus one if it is pooled, and otherwise 0.
struct StreamSink {
    pooled_below: usize,
    places: Vec<u8>,
    pool: Vec<u8>,
    alone: Vec<Vec<u8>>,
}

impl StreamSink {
    fn put(&mut self, stream: Vec<u8>) {
        if stream.len() < self.pooled_below {
            put_varint(&mut self.places, stream.len() as u64 + 1);
            self.pool.extend(stream);
        } else {
            self.places.push(0);
            self.alone.push(stream);
        }
    }
}

impl Filter for Columns {
    fn probe(&self, probe: &Probe) -> Option<Fit> {
        if !looks_like_table(probe.block) {
            return None;
        }
        // Rows may be so long that only the whole block has enough of them.
        let whole = probe.whole();
        let probe = if looks_like_table(&probe.sample) { probe } else { &whole };
        probe.fit(probe.trial_size(self.split(&probe.sample)), TABLE_PERCENT)
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        let (dialect, _) = examine(block);
        let grid = Grid::new(block, dialect);
        // Wide tables pool more. Their columns tend to be alike, and a model for each costs more.
        let pooled_below = 64 + 4 * dialect.columns;
        let mut sink =
            StreamSink { pooled_below, places: Vec::new(), pool: Vec::new(), alone: Vec::new() };
        for stream in [&grid.shapes, &grid.aside_lengths, &grid.aside] {
            sink.put(stream.clone());
        }
        let mut header = vec![dialect.delimiter, dialect.has_quotes.into()];
        put_varint(&mut header, dialect.columns as u64);
        let mut planner = Planner::new(&grid, block.len(), pooled_below);
        let mut orders = Orders::default();
        for column in 0..dialect.columns {
            let mut layout = planner.plan(column);
            let streams = layout.split(&grid, column, &mut orders).unwrap_or_else(|| {
                layout.coding = Layout::PLAIN.coding;
                layout.split(&grid, column, &mut orders).expect("any column can be text")
            });
            layout.write(column, &mut header);
            streams.into_iter().for_each(|stream| sink.put(stream));
        }
        Kind::Reshaped.of_each([header, sink.places, sink.pool].into_iter().chain(sink.alone))
    }

    /// A block has no more cells than delimiters and newlines.
    fn split_memory(&self, block: &[u8]) -> usize {
        let counts = histogram(block).map(|count| count as usize);
        let delimiters =
            DELIMITERS.map(|delimiter| counts[usize::from(delimiter)]).into_iter().max();
        let cells = delimiters.unwrap_or(0) + counts[usize::from(b'\n')];
        (MEMORY_PER_CELL * cells + 3 * block.len()).min(self.memory(block.len()))
    }
}

impl Inverse for Columns {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        const TOO_FEW: &str = "a table has too few streams";
        let [header, places, pool, alone @ ..] = streams else {
            return Err(Error::Damaged(TOO_FEW));
        };
        let [mut header, mut places, mut pool] =
            [header, places, pool].map(|stream| ByteReader::new(stream));
        let mut alone = alone.iter();
        let mut next_stream = || match places.size(pool.rest().len() + 1)? {
            0 => alone.next().map(Vec::as_slice).or_damaged(TOO_FEW),
            place => pool.take(place - 1),
        };
        let shapes = next_stream()?;
        let aside_lengths = next_stream()?;
        let aside = next_stream()?;
        let delimiter = header.byte()?;
        let has_quotes = header.byte()? == 1;
        let columns = header.size(MAX_COLUMNS.min(len + 1))?;
        let rows = shapes.iter().filter(|&&shape| shape != ASIDE).count();
        ensure(
            columns > 0 && rows.saturating_mul(columns.div_ceil(2)) <= len,
            "a table has too many cells",
        )?;

        let mut table = Restored { rows, columns: Vec::new() };
        let mut orders = Orders::default();
        let mut budget = len;
        for column in 0..columns {
            let layout = Layout::read(column, &mut header)?;
            let restored =
                layout.join(&table, &mut orders, &mut next_stream, has_quotes, budget)?;
            budget -= restored.text_len();
            table.columns.push(restored);
        }
        [header, places, pool].into_iter().try_for_each(ByteReader::finish)?;

        let mut aside_lengths = ByteReader::new(aside_lengths);
        let mut aside = ByteReader::new(aside);
        let mut block = memory::reserved(len);
        let mut row = 0;
        for &shape in shapes {
            if shape == ASIDE {
                append_within(&mut block, aside.take(aside_lengths.size(len)?)?, len)?;
                continue;
            }
            for column in 0..columns.saturating_sub(usize::from(shape / 2)) {
                if column > 0 {
                    block.push(delimiter);
                }
                append_within(&mut block, table.cell(row, column), len)?;
            }
            append_within(&mut block, if shape % 2 == 1 { b"\r\n" } else { b"\n" }, len)?;
            row += 1;
        }
        Ok(block)
    }

    /// The worst case is a table of empty cells, where each byte is a cell to keep track of.
    fn memory(&self, len: usize) -> usize {
        MEMORY_PER_CELL * len
    }

    /// Most tables need far less than the worst case, and the lengths of their streams show it.
    /// Each column takes two bytes of the header and one of the places. Each row takes a byte of
    /// the pool or of the stream after it.
    fn join_memory(&self, stream_lens: &[usize], len: usize) -> usize {
        let [header, places, pool, alone] =
            [0, 1, 2, 3].map(|at| stream_lens.get(at).map_or(0, |&len| len));
        let columns = (header / 2).min(places + 1);
        let rows = pool.max(alone);
        let per_row = columns.saturating_mul(JOINING_PER_CELL).saturating_add(JOINING_PER_LINE);
        let indexing =
            rows.saturating_mul(per_row).saturating_add(columns.saturating_mul(JOINING_PER_LINE));
        indexing.saturating_add(4 * len + JOINING_DICTIONARY).min(self.memory(len))
    }
}

#[cfg(test)]
mod tests {
    use super::layout::{Base, Coding};
    use super::*;
    use crate::testing::skewed_bytes;

    #[test]
    fn each_kind_of_column_gets_its_layout() {
        let cities = skewed_bytes(1, 4000, 150);
        let noise = skewed_bytes(2, 4000, 256);
        let mut text = String::from("id,city,zone,start,end,note\n");
        for (row, (&city, &noise)) in cities.iter().zip(&noise).enumerate() {
            let zone = usize::from(city) * 37 % 11;
            let start = (row * row * 7919 + usize::from(noise) * 104_729) % 999_983;
            let note = if row % 50 == 0 { "late" } else { "" };
            text +=
                &format!("{},c{city}x,z{zone}z,{start},{},{note}\n", 5000 + row, start + row % 3);
        }
        let grid = Grid::new(text.as_bytes(), examine(text.as_bytes()).0);
        assert_eq!(grid.aside, b"id,city,zone,start,end,note\n");
        let mut planner = Planner::new(&grid, text.len(), 0);
        let layouts: Vec<Layout> = (0..6).map(|column| planner.plan(column)).collect();
        assert!(matches!(layouts[0].coding, Coding::Numbers(_, Base::Previous)));
        assert_eq!(layouts[2].group_by, Some(1));
        assert!(matches!(layouts[4].coding, Coding::Numbers(_, Base::Column(3))));
        assert!(layouts[5].is_sparse);
    }
}
