//! Run-length encoding, in three kinds.
//!
//! | runs | what is stored | example |
//! |---|---|---|
//! | `bytes` | after three equal bytes, how many more follow | `aaaaab` is `aaa` 2 `b` |
//! | `bits` | the lengths of the runs of 0s and 1s in turn | fifteen 0s and a 1 is 15, 1 |
//! | `delimiter` | after the commonest byte, how many more of it follow | `;;;a` is `;` 2 `a` |
//!
//! The last is for sparse columns, where only the delimiter runs.

use crate::codec::options::{Knob, Settings, Values};
use crate::entropy::bytes::ByteReader;
use crate::entropy::histogram::histogram;
use crate::error::{Error, Result, ensure};
use crate::filter::{Filter, Inverse, Kind, Stream};

/// A count follows this many equal bytes. Shorter runs are too common to be worth one.
const RUN_START: usize = 3;
const TOO_LONG: &str = "a run lies outside its block";

pub const KNOBS: &[Knob] = &[
    Knob {
        key: "runs",
        values: Values::Word(&["bytes", "bits", "delimiter"]),
        default: "bytes",
        help: "what comes in runs",
    },
    Knob { key: "count", values: Values::Number(1, 2), default: "1", help: "bytes in a count" },
];

#[derive(Clone, Copy, PartialEq)]
enum Runs {
    Bytes,
    Bits,
    Delimiter,
}

struct Rle {
    runs: Runs,
    count_len: usize,
}

pub fn build(settings: &Settings) -> impl Filter + use<> {
    let runs = [Runs::Bytes, Runs::Bits, Runs::Delimiter][settings.get("runs")];
    Rle { runs, count_len: settings.get("count") }
}

/// How many copies of `byte` must come in a row before a count follows.
fn run_start(delimiter: Option<u8>, byte: u8) -> usize {
    delimiter.map_or(RUN_START, |delimiter| if byte == delimiter { 1 } else { usize::MAX })
}

impl Rle {
    fn largest_count(&self) -> usize {
        (1 << (8 * self.count_len)) - 1
    }

    fn put_count(&self, out: &mut Vec<u8>, count: usize) {
        out.extend_from_slice(&count.to_le_bytes()[..self.count_len]);
    }

    fn take_count(&self, reader: &mut ByteReader) -> Result<usize> {
        Ok(reader
            .take(self.count_len)?
            .iter()
            .rev()
            .fold(0, |count, &byte| count << 8 | usize::from(byte)))
    }

    fn split_bytes(&self, block: &[u8], delimiter: Option<u8>) -> Vec<u8> {
        let mut out = Vec::new();
        for run in block.chunk_by(|one, next| one == next) {
            let start = run_start(delimiter, run[0]);
            for part in run.chunks(start.saturating_add(self.largest_count())) {
                out.extend_from_slice(&part[..part.len().min(start)]);
                if part.len() >= start {
                    self.put_count(&mut out, part.len() - start);
                }
            }
        }
        out
    }

    fn join_bytes(&self, coded: &[u8], delimiter: Option<u8>, len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(coded);
        let mut block = Vec::with_capacity(len);
        let mut run = 0;
        while !reader.is_empty() {
            let byte = reader.byte()?;
            run = if block.last() == Some(&byte) { run + 1 } else { 1 };
            let mut end = block.len() + 1;
            if run == run_start(delimiter, byte) {
                end += self.take_count(&mut reader)?;
                run = 0;
            }
            ensure(end <= len, TOO_LONG)?;
            block.resize(end, byte);
        }
        Ok(block)
    }

    /// Codes runs of bits, from the highest bit of each byte. A run too long for one count is
    /// broken by a run of length 0.
    fn split_bits(&self, block: &[u8]) -> Vec<u8> {
        let mut out = Vec::new();
        let mut current = 0;
        let mut run = 0;
        for bit in block.iter().flat_map(|byte| (0..8).rev().map(move |place| byte >> place & 1)) {
            while bit != current || run == self.largest_count() {
                self.put_count(&mut out, std::mem::take(&mut run));
                current ^= 1;
            }
            run += 1;
        }
        self.put_count(&mut out, run);
        out
    }

    fn join_bits(&self, coded: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(coded);
        let mut block = vec![0; len];
        let mut position = 0;
        let mut is_ones = false;
        while !reader.is_empty() {
            let end = position + self.take_count(&mut reader)?;
            ensure(end.div_ceil(8) <= len, TOO_LONG)?;
            if is_ones {
                (position..end).for_each(|bit| block[bit / 8] |= 0x80 >> (bit % 8));
            }
            position = end;
            is_ones = !is_ones;
        }
        ensure(position == 8 * len, TOO_LONG).map(|()| block)
    }
}

impl Filter for Rle {
    fn split(&self, block: &[u8]) -> Vec<Stream> {
        Kind::Reshaped.of_each(match self.runs {
            Runs::Bytes => vec![self.split_bytes(block, None)],
            Runs::Bits => vec![self.split_bits(block)],
            Runs::Delimiter => {
                let counts = histogram(block);
                let delimiter = (0..=255).max_by_key(|&byte| counts[usize::from(byte)]);
                vec![self.split_bytes(block, delimiter), delimiter.into_iter().collect()]
            }
        })
    }
}

impl Inverse for Rle {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        match (self.runs, streams) {
            (Runs::Bytes, [coded]) => self.join_bytes(coded, None, len),
            (Runs::Bits, [coded]) => self.join_bits(coded, len),
            (Runs::Delimiter, [coded, delimiter]) => {
                self.join_bytes(coded, Some(ByteReader::new(delimiter).byte()?), len)
            }
            _ => Err(Error::Damaged("a filter has the wrong number of streams")),
        }
    }

    fn memory(&self, len: usize) -> usize {
        len * self.count_len * if self.runs == Runs::Bits { 16 } else { 2 }
    }
}

#[cfg(test)]
mod tests {
    use crate::filter::registry::filter;

    fn coded(spec: &'static str, block: &[u8]) -> Vec<u8> {
        filter(spec).build().split(block).remove(0).bytes
    }

    #[test]
    fn the_examples_of_the_sources_give_their_codes() {
        assert_eq!(coded("rle:runs=delimiter", b";;;a;;;;b"), b";\x02a;\x03b");
        assert_eq!(coded("rle:runs=delimiter,count=2", b";;;a"), b";\x02\0a");
        assert_eq!(coded("rle:runs=bits", &[0x00, 0x01, 0xFC, 0x07, 0xFF]), [15, 7, 7, 11]);
        assert_eq!(coded("rle", b"aaaaabbccc"), b"aaa\x02bbccc\0");
    }
}
