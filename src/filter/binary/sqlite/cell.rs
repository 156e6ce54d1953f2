//! Converts between a cell and its line of text. The line has the child page if there is one, the
//! row id if there is one, and the values, with tabs between them.
//!
//! In a cell, the values are a *record*: the length of its header, their serial types, and then
//! their bytes. Only the start of a long record is in the page, and such a cell is *cut*. The bytes
//! of a cut cell, from its first incomplete value on, are not in its line. They are stored with the
//! *gap* after the cell, like any other bytes between cells.

use super::buffer::{Buffer, STRIDE};
use super::value::{self, Encoding};
use crate::entropy::bytes::ByteReader;

/// The first byte of a page.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub enum PageType {
    IndexBranch = 2,
    TableBranch = 5,
    IndexLeaf = 10,
    #[default]
    TableLeaf = 13,
}

impl PageType {
    pub const ALL: [Self; 4] =
        [Self::IndexBranch, Self::TableBranch, Self::IndexLeaf, Self::TableLeaf];

    pub fn of(byte: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|&kind| kind as u8 == byte)
    }

    pub fn has_children(self) -> bool {
        matches!(self, Self::IndexBranch | Self::TableBranch)
    }

    pub fn has_ids(self) -> bool {
        matches!(self, Self::TableBranch | Self::TableLeaf)
    }

    pub fn has_records(self) -> bool {
        self != Self::TableBranch
    }
}

/// The length of `number` as an SQLite varint. That has seven bits in each byte, high bits first,
/// and eight in the ninth byte.
#[inline(always)]
fn number_len(number: u64) -> usize {
    ((70 - (number | 1).leading_zeros() as usize) / 7).min(9)
}

#[inline(always)]
fn put_number(out: &mut Buffer, number: u64) -> Option<()> {
    if number < 0x80 {
        return out.put_some([number as u8], 1);
    }
    let len = number_len(number);
    if len <= 4 {
        let groups = number & 0x7F
            | (number << 1) & 0x7F00
            | (number << 2) & 0x7F_0000
            | (number << 3) & 0x7F00_0000;
        return out.put_some(((groups as u32 | 0x8080_8000) << (32 - 8 * len)).to_be_bytes(), len);
    }
    let last_bits = if len == 9 { 8 } else { 7 };
    for place in (0..len - 1).rev() {
        out.put_some([(number >> (last_bits + 7 * place)) as u8 | 0x80], 1)?;
    }
    out.put_some([(number % (1 << last_bits)) as u8], 1)
}

/// Takes a varint from the front of `bytes`. Returns `None` if it is longer than it need be,
/// because it would not be written back the same.
#[inline(always)]
fn take_number(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for len in 1..9 {
        let byte = *bytes.split_off_first()?;
        number = number << 7 | u64::from(byte & 0x7F);
        if byte < 0x80 {
            return (len == 1 || number_len(number) == len).then_some(number);
        }
    }
    Some(number << 8 | u64::from(*bytes.split_off_first()?))
        .filter(|&number| number_len(number) == 9)
}

/// The length of a record's header, which includes its own varint, if the types take `types_len`.
#[inline(always)]
fn header_len(types_len: usize) -> usize {
    if types_len < 0x7F {
        return types_len + 1;
    }
    types_len + number_len((types_len + number_len(types_len as u64)) as u64)
}

/// A cell whose lengths agree with each other.
pub struct Cell<'a> {
    child: Option<u32>,
    pub id: Option<i64>,
    types: &'a [u8],
    /// The offset in the cell at which the values start.
    head_len: usize,
    /// The page's bytes from the first value up to the next cell.
    body: &'a [u8],
    /// The length that the cell would have if all of it were in the page.
    pub whole_len: u64,
}

impl<'a> Cell<'a> {
    #[inline(always)]
    pub fn parse(kind: PageType, room: &'a [u8]) -> Option<Self> {
        let mut rest = room;
        let mut cell =
            Self { child: None, id: None, types: &[], head_len: 0, body: &[], whole_len: 0 };
        if kind.has_children() {
            cell.child = Some(u32::from_be_bytes(rest.split_off(..4)?.try_into().ok()?));
        }
        let record_len = if kind.has_records() { take_number(&mut rest)? } else { 0 };
        if kind.has_ids() {
            cell.id = Some(take_number(&mut rest)? as i64);
        }
        cell.whole_len = record_len.checked_add((room.len() - rest.len()) as u64)?;
        if kind.has_records() {
            let stated = take_number(&mut rest)?;
            cell.types =
                rest.split_off(..usize::try_from(stated).ok()?.checked_sub(number_len(stated))?)?;
            let mut types = cell.types;
            let mut left = record_len.checked_sub(stated)?;
            while !types.is_empty() {
                left = left.checked_sub(value::len_of(take_number(&mut types)?)?)?;
            }
            if left != 0 || cell.types.is_empty() || header_len(cell.types.len()) as u64 != stated {
                return None;
            }
        }
        Some(Self { head_len: room.len() - rest.len(), body: rest, ..cell })
    }

    /// The serial type and the bytes of each value. From the first cut value on, the bytes are
    /// `None`.
    #[inline(always)]
    pub fn values(&self) -> impl Iterator<Item = (u64, Option<&'a [u8]>)> {
        let mut types = self.types;
        let mut body = Some(self.body);
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let kind = take_number(&mut types)?;
                let len = usize::try_from(value::len_of(kind)?).unwrap_or(usize::MAX);
                let (bytes, rest) = body.and_then(|body| body.split_at_checked(len)).unzip();
                body = rest;
                Some((kind, bytes))
            },
        )
    }

    /// Appends the cell's line to `lines`. Returns how many bytes of the page the line stands for.
    #[inline(always)]
    pub fn write(&self, encoding: Encoding, lines: &mut Vec<u8>, blobs: &mut Vec<u8>) -> usize {
        let mut len = self.head_len;
        for number in self.child.map(i64::from).into_iter().chain(self.id) {
            value::write_integer(number, lines);
            lines.push(b'\t');
        }
        for (kind, bytes) in self.values() {
            match bytes {
                Some(bytes) => value::write(kind, bytes, encoding, lines, blobs),
                None => value::write_spilled(kind, lines),
            }
            len += bytes.map_or(0, <[u8]>::len);
            lines.push(b'\t');
        }
        *lines.last_mut().expect("a cell has an id or a value") = b'\n';
        len
    }
}

/// The types or the values of one cell are never longer than this, even as UTF-8.
const LONGEST_BODY: usize = 1 << 17;

/// Puts cells together again.
#[derive(bytemuck::Zeroable)]
pub struct Builder {
    types: [u8; LONGEST_BODY + STRIDE],
    body: [u8; LONGEST_BODY + STRIDE],
}

/// Takes a child page or a row id from the front of `lines`, with the tab after it.
#[inline(always)]
fn read_leading(lines: &mut &[u8]) -> Option<u64> {
    let number = value::read_integer(lines);
    lines.split_off_first().map(|_| number as u64)
}

impl Builder {
    /// Takes a line from `lines`, and appends its cell to `out`. Returns true if the cell is cut.
    #[inline(always)]
    pub fn build(
        &mut self,
        kind: PageType,
        encoding: Encoding,
        lines: &mut &[u8],
        blobs: &mut ByteReader,
        out: &mut Buffer,
    ) -> Option<bool> {
        if kind.has_children() {
            out.put_some((read_leading(lines)? as u32).to_be_bytes(), 4)?;
        }
        let id = if kind.has_ids() { read_leading(lines)? } else { 0 };
        if !kind.has_records() {
            return put_number(out, id).map(|()| false);
        }
        let mut types = Buffer::new(&mut self.types);
        let mut body = Buffer::new(&mut self.body);
        let mut spilled = 0;
        loop {
            put_number(&mut types, value::read(lines, encoding, blobs, &mut body, &mut spilled)?)?;
            if lines.split_off_first() != Some(&b'\t') {
                break;
            }
        }
        let header_len = header_len(types.len);
        put_number(out, spilled.wrapping_add((header_len + body.len) as u64))?;
        if kind.has_ids() {
            put_number(out, id)?;
        }
        put_number(out, header_len as u64)?;
        out.put_start(types.bytes, types.len)?;
        out.put_start(body.bytes, body.len)?;
        Some(spilled != 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    /// The varint of `number`, cut from its binary digits.
    fn plain_varint(number: u64) -> Vec<u8> {
        let digits = format!("{number:b}");
        let width = if digits.len() > 56 { 64 } else { digits.len().next_multiple_of(7) };
        let last_width = if width == 64 { 8 } else { 7 };
        let digits = format!("{digits:0>width$}");
        let (leading, last) = digits.split_at(width - last_width);
        let value = |digits: &str| u8::from_str_radix(digits, 2).unwrap();
        let starts = (0..leading.len()).step_by(7);
        starts.map(|start| 0x80 + value(&leading[start..][..7])).chain([value(last)]).collect()
    }

    proptest! {
        #[test]
        fn a_number_of_any_width_is_put_as_sqlite_does(bits: u64) {
            let of_width = |shift: u32| [bits >> shift, u64::MAX >> shift, 1 << shift];
            for number in (0..u64::BITS).flat_map(of_width) {
                let mut bytes = [0xAA; STRIDE];
                let mut out = Buffer::new(&mut bytes);
                put_number(&mut out, number).unwrap();
                let mut written = &out.bytes[..out.len];
                prop_assert_eq!(written, plain_varint(number));
                prop_assert_eq!(take_number(&mut written), Some(number));
            }
        }
    }
}
