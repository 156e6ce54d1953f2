//! A cell and its line: the child page if it has one, the row's id if it has one, and its values, with tabs between.
//!
//! In a cell, the values are a *record*: the length of its header, their types, and then their bytes. Of a long
//! record only the start is in the page. The rest of such a cell, from the first value that is cut, counts as a gap.

use super::value::{self, Encoding};
use crate::entropy::bytes::ByteReader;
use crate::error::{OrDamaged, Result, ensure};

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

/// The bytes that SQLite takes for a number: seven bits each, high ones first, and eight in the ninth.
#[inline(always)]
fn number_len(number: u64) -> usize {
    ((70 - (number | 1).leading_zeros() as usize) / 7).min(9)
}

#[inline(always)]
fn put_number(out: &mut Vec<u8>, number: u64) {
    match number_len(number) {
        1 => out.push(number as u8),
        9 => {
            out.extend((0..8).rev().map(|place| (number >> (8 + 7 * place)) as u8 | 0x80));
            out.push(number as u8);
        }
        len => {
            out.extend((1..len).rev().map(|place| (number >> (7 * place)) as u8 | 0x80));
            out.push(number as u8 & 0x7F);
        }
    }
}

/// There is none unless it takes as few bytes as it can.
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

/// The length of a record's header, which counts itself, if the types take so many bytes.
fn header_len(types_len: usize) -> usize {
    types_len + number_len((types_len + number_len(types_len as u64)) as u64)
}

/// A cell whose lengths agree with each other.
pub struct Cell<'a> {
    child: Option<u32>,
    pub id: Option<i64>,
    types: &'a [u8],
    /// Where its values start, and what follows in the page, up to the next cell.
    head_len: usize,
    body: &'a [u8],
    /// As it would be if all of it were in the page.
    pub whole_len: u64,
}

impl<'a> Cell<'a> {
    #[inline(always)]
    pub fn parse(kind: PageType, room: &'a [u8]) -> Option<Self> {
        let (mut rest, mut cell) = (
            room,
            Self { child: None, id: None, types: &[], head_len: 0, body: &[], whole_len: 0 },
        );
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
            let (mut types, mut left) = (cell.types, record_len.checked_sub(stated)?);
            while !types.is_empty() {
                left = left.checked_sub(value::len_of(take_number(&mut types)?)?)?;
            }
            (left == 0 && !cell.types.is_empty() && header_len(cell.types.len()) as u64 == stated)
                .then_some(())?;
        }
        Some(Self { head_len: room.len() - rest.len(), body: rest, ..cell })
    }

    /// The type of each value, with its bytes until one is cut.
    #[inline(always)]
    pub fn values(&self) -> impl Iterator<Item = (u64, Option<&'a [u8]>)> {
        let (mut types, mut body) = (self.types, Some(self.body));
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let kind = take_number(&mut types)?;
                let len = usize::try_from(value::len_of(kind)?).unwrap_or(usize::MAX);
                let bytes;
                (bytes, body) = body.and_then(|body| body.split_at_checked(len)).unzip();
                Some((kind, bytes))
            },
        )
    }

    /// Adds its line, and gives the bytes of the page that this stands for.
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

/// Puts cells together again.
#[derive(Default)]
pub struct Builder {
    types: Vec<u8>,
    body: Vec<u8>,
}

impl Builder {
    /// Takes a line from `lines`, and adds its cell to `out`, which may grow to about so many bytes. Gives whether it is cut.
    #[inline(always)]
    pub fn build(
        &mut self,
        (kind, encoding): (PageType, Encoding),
        (lines, blobs): (&mut &[u8], &mut ByteReader),
        (out, most): (&mut Vec<u8>, usize),
    ) -> Result<bool> {
        const INVALID: &str = "a row does not fit its page";
        let leading = |lines: &mut &[u8]| {
            let number = value::read_integer(lines);
            lines.split_off_first().map(|_| number).or_damaged(INVALID)
        };
        if kind.has_children() {
            out.extend((leading(lines)? as u32).to_be_bytes());
        }
        let id = kind.has_ids().then(|| leading(lines)).transpose()?;
        let Self { types, body } = self;
        types.clear();
        body.clear();
        let mut values_len = 0u64;
        if kind.has_records() {
            loop {
                let kind = value::read(lines, encoding, blobs, body)?;
                put_number(types, kind);
                values_len = values_len.wrapping_add(value::len_of(kind).or_damaged(INVALID)?);
                ensure(types.len() + body.len() <= most, INVALID)?;
                if lines.split_off_first() != Some(&b'\t') {
                    break;
                }
            }
            put_number(out, values_len.wrapping_add(header_len(types.len()) as u64));
        }
        id.into_iter().for_each(|id| put_number(out, id as u64));
        if kind.has_records() {
            put_number(out, header_len(types.len()) as u64);
            out.extend_from_slice(types);
            out.extend_from_slice(body);
        }
        ensure(out.len() <= most, INVALID).map(|()| values_len != body.len() as u64)
    }
}
