//! Block sorting: the Burrows-Wheeler transform, move-to-front, and a coder of the ranks.
//!
//! Sort every suffix of the block, and write down the byte before each: `banana` gives `annbaa`.
//! Bytes that come before the same text end up together, so the result is mostly runs of a few
//! recent bytes. It can be undone, because equal bytes keep their order between the two columns.

mod classic;
mod halves;
mod repeats;
mod runs;
mod transform;

use super::options::{Knob, Settings, Values};
use super::{Codec, bytewise};
use crate::crew::{self, Cost};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::machine::memory;
use crate::error::Result;
use crate::meter;
use crate::model::move_to_front::{from_ranks, to_ranks};
use classic::{Shannon, Structured};
use std::ops::Range;
use transform::Transformed;

/// Letters sort in this order. Those that sound alike follow like letters, so as neighbours they
/// spare the coder some relearning: 0.2% on English.
const LETTERS: &[u8; 26] = b"aeiouyhwrlnmbpfvgjckqxdtsz";

/// From each byte to its place in the sort, and back.
static SORT_ORDER: [[u8; 256]; 2] = {
    let (mut order, mut place) = ([[0; 256]; 2], 0);
    while place < 256 {
        let byte = match place as u8 {
            b'a'..=b'z' => LETTERS[place - b'a' as usize],
            b'A'..=b'Z' => LETTERS[place - b'A' as usize].to_ascii_uppercase(),
            other => other,
        };
        (order[0][byte as usize], order[1][place]) = (place as u8, byte);
        place += 1;
    }
    order
};

pub const KNOBS: &[Knob] = &[
    Knob {
        key: "coder",
        values: Values::Word(&["runs", "shannon", "structured", "huffman"]),
        default: "runs",
        help: "what compresses the ranks",
    },
    Knob {
        key: "parts",
        values: Values::Number(1, 8),
        default: "1",
        help: "parts of the sorted block that are coded apart, each on a core",
    },
];

/// What a coder of the ranks allocates besides them.
const CODER_MEMORY: usize = 1 << 20;

#[derive(Clone, Copy)]
enum Coder {
    Runs,
    Shannon,
    Structured,
    Huffman,
}

struct Bwt {
    coder: Coder,
    parts: usize,
}

pub fn build(settings: &Settings) -> Box<dyn Codec> {
    let coders = [Coder::Runs, Coder::Shannon, Coder::Structured, Coder::Huffman];
    Box::new(Bwt { coder: coders[settings.get("coder")], parts: settings.get("parts") })
}

impl Coder {
    fn encode(self, sorted: &[u8]) -> Vec<u8> {
        match self {
            Coder::Runs => runs::encode(sorted),
            Coder::Shannon => bytewise::encode(Shannon::NEW, &to_ranks(sorted)),
            Coder::Structured => bytewise::encode(Structured::NEW, &to_ranks(sorted)),
            Coder::Huffman => classic::encode_huffman(&to_ranks(sorted)),
        }
    }

    fn decode(self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        match self {
            Coder::Runs => runs::decode(payload, len),
            Coder::Shannon => bytewise::decode(Shannon::NEW, payload, len).map(from_ranks),
            Coder::Structured => bytewise::decode(Structured::NEW, payload, len).map(from_ranks),
            Coder::Huffman => classic::decode_huffman(payload, len).map(from_ranks),
        }
    }
}

impl Bwt {
    /// Where each part of `len` sorted bytes lies.
    fn places(&self, len: usize) -> impl Iterator<Item = Range<usize>> {
        (0..self.parts).map(move |part| len * part / self.parts..len * (part + 1) / self.parts)
    }

    /// Each part but the last is counted.
    fn encode_sorted(&self, sorted: &[u8], payload: &mut Vec<u8>) {
        let parts = self.places(sorted.len()).map(|place| &sorted[place]);
        let mut coded = crew::map(parts, |part| part_cost(part.len()), |part| self.coder.encode(part));
        let last = coded.pop().unwrap_or_default();
        coded.into_iter().for_each(|part| put_counted(payload, &part));
        payload.extend(last);
    }

    fn decode_sorted(&self, mut reader: ByteReader, len: usize) -> Result<Vec<u8>> {
        if self.parts == 1 {
            return self.coder.decode(reader.rest(), len);
        }
        let (mut sorted, mut parts) = (memory::zeroed(len), Vec::new());
        let mut rest = &mut sorted[..];
        for (place, number) in self.places(len).zip(1..) {
            let payload = if number < self.parts { reader.counted()? } else { reader.rest() };
            parts.extend(rest.split_off_mut(..place.len()).map(|part| (payload, part)));
        }
        let decode = |(payload, part): (&[u8], &mut [u8])| {
            self.coder.decode(payload, part.len()).map(|decoded| part.copy_from_slice(&decoded))
        };
        crew::map(parts, |(_, part)| part_cost(part.len()), decode).into_iter().collect::<Result<()>>()?;
        Ok(sorted)
    }
}

fn part_cost(len: usize) -> Cost {
    Cost { len, memory: 2 * len + CODER_MEMORY }
}

impl Codec for Bwt {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let mut payload = Vec::new();
        let text = match repeats::remove_if_worthwhile(block) {
            Some((reduced, marker)) => {
                put_varint(&mut payload, (block.len() - reduced.len()) as u64);
                payload.push(marker);
                transform::renamed(&reduced, &SORT_ORDER[0])
            }
            None => {
                put_varint(&mut payload, 0);
                transform::renamed(block, &SORT_ORDER[0])
            }
        };
        // Sorting takes about half of the time, and undoing it a third.
        let Transformed { last_column, starts } = meter::part(0..1, 2, || {
            halves::forward(&text).unwrap_or_else(|| transform::forward(text))
        });
        starts.iter().for_each(|&start| put_varint(&mut payload, start as u64));
        meter::part(1..2, 2, || self.encode_sorted(&last_column, &mut payload));
        payload
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let sorted_len = len - reader.size(len)?;
        let marker = (sorted_len < len).then(|| reader.byte()).transpose()?;
        let starts = (0..transform::start_count(sorted_len)).map(|_| reader.size(sorted_len));
        let starts = starts.collect::<Result<_>>()?;
        let last_column = meter::part(0..2, 3, || self.decode_sorted(reader, sorted_len))?;
        let text = transform::inverse(Transformed { last_column, starts }, &SORT_ORDER[1])?;
        match marker {
            Some(marker) => repeats::restore(&text, marker, len),
            None => Ok(text),
        }
    }

    fn memory(&self, len: usize) -> usize {
        (10 << 20).min(8 * len + (1 << 20)) + len * if len > 1 << 24 { 9 } else { 6 }
    }
}
