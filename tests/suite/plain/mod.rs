//! A slow, plain reader of `.lsa` files. Each module follows a page of docs/format, and none uses
//! anything of the library. It panics on what is not valid, and on what the pages leave to the
//! source.

mod arithmetic;
pub mod bwt;
mod bwt_runs;
mod container;
mod fields;
mod floats;
mod lists;
mod lzari;
pub mod lzdict;
pub mod lzfast;
mod lzhuf;
pub mod lzmix;
mod mix;
mod numbers;
mod programs;
mod range;
pub mod rans;
mod small_filters;
mod sqlite;
mod unit;
mod words;

pub use container::read_file;
pub use unit::options_of;

use std::collections::{BTreeSet, VecDeque};
use std::fmt::Debug;
use std::str::FromStr;
use unit::{Stage, Unit};

type Bytes = VecDeque<u8>;

/// The codings that a payload has used, by the names that the page gives them.
pub type Uses = BTreeSet<String>;

fn byte(bytes: &mut Bytes) -> u8 {
    bytes.pop_front().unwrap()
}

fn varint(bytes: &mut Bytes) -> u64 {
    match byte(bytes) {
        last @ ..0x80 => last.into(),
        low => u64::from(low - 0x80) | varint(bytes) << 7,
    }
}

fn unfold(stored: u64) -> i64 {
    if stored.is_multiple_of(2) { (stored / 2) as i64 } else { -1 - (stored / 2) as i64 }
}

fn take(bytes: &mut Bytes, len: u64) -> Bytes {
    bytes.drain(..len as usize).collect()
}

fn little_endian(bytes: &mut Bytes, len: usize) -> usize {
    (0..len).map(|place| usize::from(byte(bytes)) << (8 * place)).sum()
}

fn counted(bytes: &mut Bytes) -> Bytes {
    let len = varint(bytes);
    take(bytes, len)
}

fn copy_match(out: &mut Vec<u8>, distance: usize, len: usize) {
    for _ in 0..len {
        out.push(out[out.len() - distance]);
    }
}

/// The numbers in the row of a table on the `page` that has this `title`.
fn row_of_page<T: FromStr<Err: Debug>>(page: &str, title: &str) -> Vec<T> {
    let start = format!("| {title} |");
    let row = page.lines().find_map(|line| line.strip_prefix(&start)).unwrap();
    row.split_terminator('|').map(|cell| cell.trim().parse().unwrap()).collect()
}

/// Decodes `len` bytes from what the codec of a spec with filters wrote: a stage, and its payload.
pub fn decode_staged(staged: &[u8], len: usize, uses: &mut Uses) -> Vec<u8> {
    let mut payload = Bytes::from(staged.to_vec());
    Unit { stage: Stage::read(&mut payload), len, payload }.decode(None, uses)
}

/// The streams in what the codec of the filter with this `id` and then `store` wrote.
pub fn stored_streams(staged: &[u8], id: u8) -> Vec<Bytes> {
    let mut payload = Bytes::from(staged.to_vec());
    assert_eq!(Stage::read(&mut payload).id, id);
    let units = unit::streams_in(payload).into_iter();
    units.map(|unit| unit.decode(None, &mut Uses::new()).into()).collect()
}

struct Bits(VecDeque<u64>);

impl Bits {
    fn new(bytes: Bytes) -> Self {
        let bits = |byte: u8| (0..8).map(move |bit| u64::from(byte >> bit & 1));
        Self(bytes.into_iter().flat_map(bits).collect())
    }

    fn raw(&mut self, count: u64) -> u64 {
        (0..count).map(|bit| self.0.pop_front().unwrap() << bit).sum()
    }

    fn size(&mut self, code: u64, precision: u64) -> u64 {
        let count = (code >> precision).saturating_sub(1);
        ((code - (count << precision)) << count) + self.raw(count)
    }

    fn difference(&mut self, token: u64, precision: u64) -> i64 {
        let count = (token / 2 == 127).then(|| self.raw(6));
        let size = match count {
            Some(count) => self.raw(count),
            None => self.size(token / 2, precision),
        };
        if token % 2 == 1 { -1 - size as i64 } else { size as i64 }
    }
}

/// A bit stream at the front of some bytes. It takes only as many of them as it needs.
struct BitStream<'a> {
    bytes: &'a mut Bytes,
    /// What is left of the latest byte, and how many bits that is.
    rest: u8,
    left: usize,
}

impl<'a> BitStream<'a> {
    fn new(bytes: &'a mut Bytes) -> Self {
        Self { bytes, rest: 0, left: 0 }
    }

    fn bit(&mut self) -> usize {
        if self.left == 0 {
            self.rest = byte(self.bytes);
            self.left = 8;
        }
        let bit = self.rest % 2;
        self.rest /= 2;
        self.left -= 1;
        bit.into()
    }

    fn number(&mut self, bits: usize) -> usize {
        (0..bits).map(|place| self.bit() << place).sum()
    }

    /// Takes zeros and then a 1, and counts the zeros.
    fn zeros(&mut self) -> usize {
        let mut count = 0;
        while self.bit() == 0 {
            count += 1;
        }
        count
    }

    fn gamma(&mut self) -> usize {
        let width = self.zeros();
        (1 << width) - 1 + self.number(width)
    }

    fn finish(self) {
        assert_eq!(self.rest, 0, "the padding is zeros");
    }
}
