//! Block sorting: the Burrows-Wheeler transform, move-to-front, and a coder of the ranks.
//!
//! Sort every suffix of the block, and write down the byte before each: `banana` gives `annbaa`.
//! Bytes that come before the same text end up together, so the result is mostly runs of a few
//! recent bytes. It can be undone, because equal bytes keep their order between the two columns.

mod classic;
mod repeats;
mod runs;
mod transform;

use super::options::{Knob, Settings, Values};
use super::{Codec, bytewise};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::Result;
use crate::meter;
use crate::model::move_to_front::{from_ranks, to_ranks};
use classic::{Shannon, Structured};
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

pub const KNOBS: &[Knob] = &[Knob {
    key: "coder",
    values: Values::Word(&["runs", "shannon", "structured", "huffman"]),
    default: "runs",
    help: "what compresses the ranks",
}];

/// Block sorting, by its coder of the ranks.
#[derive(Clone, Copy)]
enum Bwt {
    Runs,
    Shannon,
    Structured,
    Huffman,
}

pub fn build(settings: &Settings) -> Box<dyn Codec> {
    Box::new([Bwt::Runs, Bwt::Shannon, Bwt::Structured, Bwt::Huffman][settings.get("coder")])
}

impl Bwt {
    fn encode_sorted(self, sorted: &[u8]) -> Vec<u8> {
        match self {
            Bwt::Runs => runs::encode(sorted),
            Bwt::Shannon => bytewise::encode(Shannon::NEW, &to_ranks(sorted)),
            Bwt::Structured => bytewise::encode(Structured::NEW, &to_ranks(sorted)),
            Bwt::Huffman => classic::encode_huffman(&to_ranks(sorted)),
        }
    }

    fn decode_sorted(self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        match self {
            Bwt::Runs => runs::decode(payload, len),
            Bwt::Shannon => bytewise::decode(Shannon::NEW, payload, len).map(from_ranks),
            Bwt::Structured => bytewise::decode(Structured::NEW, payload, len).map(from_ranks),
            Bwt::Huffman => classic::decode_huffman(payload, len).map(from_ranks),
        }
    }
}

impl Codec for Bwt {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let mut payload = Vec::new();
        let Transformed { last_column, starts } = match repeats::remove_if_worthwhile(block) {
            Some((reduced, marker)) => {
                put_varint(&mut payload, (block.len() - reduced.len()) as u64);
                payload.push(marker);
                transform::forward(&reduced, &SORT_ORDER[0])
            }
            None => {
                put_varint(&mut payload, 0);
                transform::forward(block, &SORT_ORDER[0])
            }
        };
        starts.iter().for_each(|&start| put_varint(&mut payload, start as u64));
        // Sorting takes about half of the time, and undoing it a third.
        payload.extend(meter::part(1..2, 2, || self.encode_sorted(&last_column)));
        payload
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let sorted_len = len - reader.size(len)?;
        let marker = (sorted_len < len).then(|| reader.byte()).transpose()?;
        let starts = (0..transform::start_count(sorted_len)).map(|_| reader.size(sorted_len));
        let starts = starts.collect::<Result<_>>()?;
        let last_column = meter::part(0..2, 3, || self.decode_sorted(reader.rest(), sorted_len))?;
        let mut text = transform::inverse(Transformed { last_column, starts })?;
        text.iter_mut().for_each(|byte| *byte = SORT_ORDER[1][usize::from(*byte)]);
        match marker {
            Some(marker) => repeats::restore(&text, marker, len),
            None => Ok(text),
        }
    }

    fn memory(&self, len: usize) -> usize {
        (10 << 20).min(8 * len + (1 << 20)) + len * if len > 1 << 24 { 9 } else { 6 }
    }
}
