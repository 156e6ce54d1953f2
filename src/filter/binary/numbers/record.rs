//! Describes the fields of a fixed-width record. A plain array has records of one field, and stereo
//! sound has records of two.

use crate::entropy::bytes::{ByteReader, load_u64, put_varint};
use crate::error::{Result, ensure};
use crate::machine::memory;

pub const LONGEST_RECORD: usize = 4096;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Form {
    LittleEndian,
    BigEndian,
    Text,
}

/// A field of a record. A number is 1 to 8 bytes wide, and a text may be wider.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Field {
    pub width: usize,
    pub form: Form,
}

pub fn record_len(fields: &[Field]) -> usize {
    fields.iter().map(|field| field.width).sum()
}

/// Each of `fields` with where it starts in the record.
pub fn with_offsets(fields: &[Field]) -> impl Iterator<Item = (Field, usize)> {
    fields.iter().scan(0, |end, &field| Some((field, std::mem::replace(end, *end + field.width))))
}

impl Field {
    pub fn bits(self) -> u32 {
        8 * self.width as u32
    }

    /// The unsigned number at `position`.
    #[inline(always)]
    pub fn load(self, bytes: &[u8], position: usize) -> i64 {
        let word = load_u64(bytes, position);
        let spare = 64 - self.bits();
        let at_top = if self.form == Form::BigEndian { word.swap_bytes() } else { word << spare };
        (at_top >> spare) as i64
    }

    /// The numbers at `offset` in each record of `len` bytes.
    pub fn gather(self, records: &[u8], len: usize, offset: usize) -> Vec<i64> {
        let mut numbers = memory::reserved(records.len() / len);
        numbers.extend(
            (0..records.len() / len).map(|record| self.load(records, record * len + offset)),
        );
        numbers
    }

    /// Puts the low bytes of `numbers` where [`Field::gather`] finds them.
    pub fn scatter(self, numbers: &[i64], records: &mut [u8], len: usize, offset: usize) {
        fn put<const WIDTH: usize>(
            words: impl Iterator<Item = u64>,
            records: &mut [u8],
            len: usize,
            offset: usize,
        ) {
            for (record, word) in records.chunks_exact_mut(len).zip(words) {
                record[offset..][..WIDTH].copy_from_slice(&word.to_le_bytes()[..WIDTH]);
            }
        }
        let words = numbers.iter().map(|&number| match self.form {
            Form::BigEndian => (number as u64).swap_bytes() >> (64 - self.bits()),
            _ => number as u64,
        });
        let by_width =
            [put::<1>, put::<2>, put::<3>, put::<4>, put::<5>, put::<6>, put::<7>, put::<8>];
        by_width[self.width - 1](words, records, len, offset);
    }

    pub fn write(self, out: &mut Vec<u8>) {
        put_varint(out, ((self.width - 1) * 3 + self.form as usize) as u64);
    }

    pub fn read(reader: &mut ByteReader) -> Result<Self> {
        let packed = reader.size(3 * LONGEST_RECORD)?;
        let width = packed / 3 + 1;
        let form = [Form::LittleEndian, Form::BigEndian, Form::Text][packed % 3];
        ensure(form == Form::Text || width <= 8, "a number is too wide")?;
        Ok(Self { width, form })
    }
}
