//! A layout says how one column is stored: how its cells are coded, in which order its rows go, and
//! whether empty cells are left out. This module turns a column into streams by its layout, and
//! back.

use super::dialect::cell_end;
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::append_within;
use crate::filter::parts::differences::{DifferenceReader, DifferenceWriter};
use crate::filter::parts::pattern::Pattern;
use crate::model::front;
use foldhash::HashMap;

pub const MAX_DICTIONARY: usize = 1 << 16;
const MISMATCH: &str = "a column does not match its table";

/// Cells by row and column: the whole table when splitting, the columns so far when joining.
pub trait Table {
    fn rows(&self) -> usize;
    fn cell(&self, row: usize, column: usize) -> &[u8];
}

/// A number is stored as its difference from this base.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Base {
    Zero,
    /// The number before it in its column, which suits counters and times.
    Previous,
    /// The number in an earlier column of its row.
    Column(usize),
}

#[derive(Clone, PartialEq, Debug)]
pub enum Coding {
    /// Each cell is a line.
    Text,
    /// Each cell leaves out the prefix that it shares with the one before.
    Front,
    /// The different cells are stored once, and each row has an index of one or two bytes.
    Dictionary,
    Numbers(Pattern, Base),
}

#[derive(Clone, PartialEq, Debug)]
pub struct Layout {
    pub coding: Coding,
    /// Rows go in the order of this earlier column, so that those that agree in it lie together.
    /// The decoder has that column by then, and redoes the sort.
    pub group_by: Option<usize>,
    /// Empty cells are left out, and their runs are stored instead.
    pub is_sparse: bool,
}

/// Shorter cells sort first, which puts plain numbers in numeric order.
fn sort_key(cell: &[u8]) -> (usize, &[u8]) {
    (cell.len(), cell)
}

/// The different cells in order, and each cell's place among them.
pub fn dictionary<'a>(cells: impl Iterator<Item = &'a [u8]>) -> (Vec<&'a [u8]>, Vec<u32>) {
    let mut first_seen = HashMap::default();
    let mut number = |cell| {
        let next = first_seen.len() as u32;
        *first_seen.entry(cell).or_insert(next)
    };
    let mut ids: Vec<u32> = cells.map(&mut number).collect();
    let mut entries: Vec<(&[u8], u32)> = first_seen.into_iter().collect();
    entries.sort_unstable_by_key(|&(cell, _)| sort_key(cell));
    let mut places = vec![0; entries.len()];
    entries.iter().zip(0..).for_each(|(&(_, id), place)| places[id as usize] = place);
    ids.iter_mut().for_each(|id| *id = places[*id as usize]);
    (entries.into_iter().map(|(cell, _)| cell).collect(), ids)
}

/// The order of rows for each grouping, worked out once.
#[derive(Default)]
pub struct Orders(HashMap<Option<usize>, Vec<u32>>);

impl Orders {
    pub fn get(&mut self, table: &impl Table, group_by: Option<usize>) -> &[u32] {
        self.0.entry(group_by).or_insert_with(|| {
            let mut rows: Vec<u32> = (0..table.rows() as u32).collect();
            if let Some(key) = group_by {
                let (_, ids) = dictionary((0..table.rows()).map(|row| table.cell(row, key)));
                rows.sort_by_key(|&row| ids[row as usize]);
            }
            rows
        })
    }
}

fn as_lines<'a>(cells: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut text = Vec::new();
    for cell in cells {
        text.extend_from_slice(cell);
        text.push(b'\n');
    }
    text
}

/// Undoes [`as_lines`]. A quoted cell may hold newlines, and is read as it was in the table.
fn from_lines(text: &[u8], has_quotes: bool) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    std::iter::from_fn(move || {
        if start >= text.len() {
            return None;
        }
        let end = cell_end(text, start, b'\n', has_quotes);
        Some(&text[std::mem::replace(&mut start, end + 1)..end])
    })
}

/// The cells of a restored column.
pub struct Column {
    bytes: Vec<u8>,
    spans: Vec<[u32; 2]>,
}

impl Column {
    pub fn cell(&self, row: usize) -> &[u8] {
        let [start, end] = self.spans[row];
        &self.bytes[start as usize..end as usize]
    }

    pub fn text_len(&self) -> usize {
        self.bytes.len()
    }
}

impl Base {
    fn value(self, table: &impl Table, row: u32, pattern: &Pattern, previous: i64) -> i64 {
        match self {
            Base::Zero => 0,
            Base::Previous => previous,
            Base::Column(other) => {
                pattern.parse(table.cell(row as usize, other)).unwrap_or(previous)
            }
        }
    }
}

impl Layout {
    pub const PLAIN: Layout = Layout { coding: Coding::Text, group_by: None, is_sparse: false };

    /// The streams of `column`, or none if it has too many different cells for a dictionary.
    pub fn split(
        &self,
        table: &impl Table,
        column: usize,
        orders: &mut Orders,
    ) -> Option<Vec<Vec<u8>>> {
        let cell = |row: u32| table.cell(row as usize, column);
        let mut rows = orders.get(table, self.group_by).to_vec();
        let mut streams = Vec::new();
        if self.is_sparse {
            let mut runs = Vec::new();
            let mut run = 0;
            rows.retain(|&row| {
                match cell(row) {
                    [] => run += 1,
                    _ => put_varint(&mut runs, std::mem::take(&mut run)),
                }
                run == 0
            });
            streams.push(runs);
        }
        let cells = rows.iter().map(|&row| cell(row));
        match &self.coding {
            Coding::Text => streams.push(as_lines(cells)),
            Coding::Front => streams.push(front::encode(cells)),
            Coding::Dictionary => {
                let (entries, ids) = dictionary(cells);
                if entries.len() > MAX_DICTIONARY {
                    return None;
                }
                let skipped = 4 - id_len(entries.len());
                streams.push(front::encode(entries));
                streams.push(
                    ids.iter().flat_map(|id| id.to_be_bytes().into_iter().skip(skipped)).collect(),
                );
            }
            Coding::Numbers(pattern, base) => {
                let mut differences = DifferenceWriter::default();
                let mut others = Vec::new();
                let mut previous = 0;
                for &row in &rows {
                    let number = pattern.parse(cell(row));
                    differences.put(
                        number.map(|number| number - base.value(table, row, pattern, previous)),
                    );
                    if number.is_none() {
                        others.push(cell(row));
                    }
                    previous = number.unwrap_or(previous);
                }
                streams.extend(differences.finish());
                streams.push(as_lines(others));
            }
        }
        Some(streams)
    }

    /// Restores the column after those of `table`, from the streams that `next_stream` gives. Its
    /// cells may hold `budget` bytes.
    pub fn join<'a>(
        &self,
        table: &impl Table,
        orders: &mut Orders,
        mut next_stream: impl FnMut() -> Result<&'a [u8]>,
        has_quotes: bool,
        budget: usize,
    ) -> Result<Column> {
        let mut rows = orders.get(table, self.group_by).to_vec();
        if self.is_sparse {
            let mut runs = ByteReader::new(next_stream()?);
            let mut all = std::mem::take(&mut rows).into_iter();
            while !runs.is_empty() {
                rows.push(all.nth(runs.size(table.rows())?).or_damaged(MISMATCH)?);
            }
        }
        let mut column = Column { bytes: Vec::new(), spans: vec![[0; 2]; table.rows()] };
        let mut unfilled = rows.iter();
        let mut put = |cell: &[u8]| {
            let start = column.bytes.len() as u32;
            append_within(&mut column.bytes, cell, budget)?;
            column.spans[*unfilled.next().or_damaged(MISMATCH)? as usize] =
                [start, start + cell.len() as u32];
            Ok(())
        };
        match &self.coding {
            Coding::Text => from_lines(next_stream()?, has_quotes).try_for_each(put)?,
            Coding::Front => front::decode(next_stream()?, put)?,
            Coding::Dictionary => {
                let mut entries = Vec::new();
                let mut spans = Vec::new();
                front::decode(next_stream()?, |entry| {
                    spans.push(entries.len()..entries.len() + entry.len());
                    ensure(spans.len() <= MAX_DICTIONARY, MISMATCH)?;
                    append_within(&mut entries, entry, budget)
                })?;
                for id in next_stream()?.chunks(id_len(spans.len())) {
                    let id = id.iter().fold(0, |id, &byte| id << 8 | usize::from(byte));
                    put(&entries[spans.get(id).or_damaged(MISMATCH)?.clone()])?;
                }
            }
            Coding::Numbers(pattern, base) => {
                let mut differences = DifferenceReader::new(next_stream()?, next_stream()?);
                let mut others = from_lines(next_stream()?, has_quotes);
                let mut formatted = Vec::new();
                let mut previous = 0;
                for &row in &rows {
                    let Some(difference) = differences.next()? else {
                        put(others.next().or_damaged(MISMATCH)?)?;
                        continue;
                    };
                    previous = base.value(table, row, pattern, previous).wrapping_add(difference);
                    formatted.clear();
                    pattern.spell(previous, &mut formatted);
                    put(&formatted)?;
                }
                differences.finish()?;
            }
        }
        ensure(unfilled.len() == 0, MISMATCH).map(|()| column)
    }

    /// Writes the layout of `column`. It names an earlier column by how far back that is, or 0 for
    /// none.
    pub fn write(&self, column: usize, out: &mut Vec<u8>) {
        let kind = match &self.coding {
            Coding::Text => 0,
            Coding::Front => 1,
            Coding::Dictionary => 2,
            Coding::Numbers(_, Base::Zero) => 3,
            Coding::Numbers(_, Base::Previous) => 4,
            Coding::Numbers(_, Base::Column(_)) => 5,
        };
        out.push(kind << 1 | u8::from(self.is_sparse));
        put_varint(out, self.group_by.map_or(0, |key| column - key) as u64);
        if let Coding::Numbers(pattern, base) = &self.coding {
            pattern.write(out);
            if let Base::Column(other) = base {
                put_varint(out, (column - other) as u64);
            }
        }
    }

    pub fn read(column: usize, reader: &mut ByteReader) -> Result<Layout> {
        let earlier = |reader: &mut ByteReader| {
            reader.size(column).map(|back| (back > 0).then(|| column - back))
        };
        let kind = reader.byte()?;
        let group_by = earlier(reader)?;
        let coding = match kind >> 1 {
            0 => Coding::Text,
            1 => Coding::Front,
            2 => Coding::Dictionary,
            3 => Coding::Numbers(Pattern::read(reader)?, Base::Zero),
            4 => Coding::Numbers(Pattern::read(reader)?, Base::Previous),
            5 => Coding::Numbers(
                Pattern::read(reader)?,
                Base::Column(earlier(reader)?.or_damaged(MISMATCH)?),
            ),
            _ => return Err(Error::Damaged("an unknown kind of column")),
        };
        Ok(Layout { coding, group_by, is_sparse: kind % 2 == 1 })
    }
}

fn id_len(entries: usize) -> usize {
    if entries <= 256 { 1 } else { 2 }
}
