//! Stores a program's tables, such as symbols and relocations, as columns of small differences.
//!
//! A record is a few words of four bytes. A word that rises from record to record, such as an
//! address, is stored as its difference, in a column of its own. The other words of a record stay
//! together.

use crate::entropy::bytes::{ByteReader, put_counted, put_signed, put_varint};
use crate::error::{Result, ensure};

/// The value that is subtracted from a word before the word is stored.
#[derive(Clone, Copy, PartialEq)]
pub enum Base {
    Nothing,
    /// The same word of the record before.
    Above,
    /// The word before it.
    Left,
    /// The next word of the record before. In a table of ranges, that is where the last range
    /// ended.
    AboveRight,
}

const MOST_WORDS: usize = 16;
/// The most different shapes that the tables of one block may have.
const MOST_SHAPES: usize = 64;
/// The bytes that a [`TableReader`] allocates for that many shapes.
pub const MEMORY: usize = MOST_SHAPES * size_of::<(Shape, [Vec<u8>; MOST_WORDS + 1])>();

/// The layout of a record: its number of words, and two bits for the [`Base`] of each.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Shape {
    words: usize,
    bases: u32,
}

impl Shape {
    pub const fn of(bases: &[Base]) -> Self {
        let mut shape = Self { words: 0, bases: 0 };
        while shape.words < bases.len() {
            shape.bases |= (bases[shape.words] as u32) << (2 * shape.words);
            shape.words += 1;
        }
        shape
    }

    pub fn write(self, layout: &mut Vec<u8>) {
        put_varint(layout, u64::from(self.bases) << 4 | (self.words as u64 - 1));
    }

    pub fn read(layout: &mut ByteReader) -> Result<Self> {
        let number = layout.varint()?;
        let words = number as usize % MOST_WORDS + 1;
        ensure(number >> 4 >> (2 * words) == 0, "a table has more bases than words")?;
        Ok(Self { words, bases: (number >> 4) as u32 })
    }

    /// Returns the column that stores `word`, and the base to subtract from it. Below `word`, `row`
    /// holds the current record. From `word` on, it still holds the previous record.
    #[inline(always)]
    fn base(self, word: usize, row: &[u32; MOST_WORDS + 1]) -> (usize, u32) {
        match self.bases >> (2 * word) & 3 {
            0 => (MOST_WORDS, 0),
            1 => (word, row[word]),
            2 => (word, row[word.checked_sub(1).unwrap_or(self.words - 1)]),
            _ => (word, row[word + 1]),
        }
    }

    /// The columns of this shape, in stored order. The last holds all words that have no base.
    fn columns(self) -> impl Iterator<Item = usize> {
        (0..MOST_WORDS).filter(move |word| self.bases >> (2 * word) & 3 != 0).chain([MOST_WORDS])
    }
}

/// Collects the columns of each shape. Shapes are stored in the order of their first use.
#[derive(Default)]
pub struct TableWriter(Vec<(Shape, [Vec<u8>; MOST_WORDS + 1])>);

impl TableWriter {
    /// Appends the whole records of `table` to their columns. Returns the bytes after the last one.
    pub fn put<'a>(&mut self, shape: Shape, table: &'a [u8]) -> &'a [u8] {
        let at = self.0.iter().position(|(known, _)| *known == shape).unwrap_or_else(|| {
            self.0.push((shape, Default::default()));
            self.0.len() - 1
        });
        let columns = &mut self.0[at].1;
        let mut row = [0; MOST_WORDS + 1];
        let records = table.chunks_exact(4 * shape.words);
        let rest = records.remainder();
        for record in records {
            for (word, &bytes) in record.as_chunks().0.iter().enumerate() {
                let (column, base) = shape.base(word, &row);
                row[word] = u32::from_le_bytes(bytes);
                put_signed(&mut columns[column], (row[word].wrapping_sub(base) as i32).into());
            }
        }
        rest
    }

    pub fn finish(self, out: &mut Vec<u8>) {
        for (shape, columns) in self.0 {
            shape.columns().for_each(|column| put_counted(out, &columns[column]));
        }
    }
}

pub struct TableReader<'a> {
    unread: ByteReader<'a>,
    shapes: Vec<(Shape, [ByteReader<'a>; MOST_WORDS + 1])>,
}

impl<'a> TableReader<'a> {
    pub fn new(unread: ByteReader<'a>) -> Self {
        Self { unread, shapes: Vec::new() }
    }

    /// Fills in the whole records of a `table`. Returns how many bytes are left.
    pub fn get(&mut self, shape: Shape, table: &mut [u8]) -> Result<usize> {
        let at =
            self.shapes.iter().position(|(known, _)| *known == shape).unwrap_or(self.shapes.len());
        if at == self.shapes.len() {
            ensure(at < MOST_SHAPES, "tables have too many shapes")?;
            let mut columns = [ByteReader::new(&[]); MOST_WORDS + 1];
            for column in shape.columns() {
                columns[column] = ByteReader::new(self.unread.counted()?);
            }
            self.shapes.push((shape, columns));
        }
        let columns = &mut self.shapes[at].1;
        let mut row = [0; MOST_WORDS + 1];
        for record in table.chunks_exact_mut(4 * shape.words) {
            for (word, bytes) in record.as_chunks_mut().0.iter_mut().enumerate() {
                let (column, base) = shape.base(word, &row);
                row[word] = base.wrapping_add(columns[column].signed()? as u32);
                *bytes = row[word].to_le_bytes();
            }
        }
        Ok(table.len() % (4 * shape.words))
    }

    pub fn finish(self) -> Result<()> {
        let columns = self.shapes.into_iter().flat_map(|(_, columns)| columns);
        columns.chain([self.unread]).try_for_each(ByteReader::finish)
    }
}
