//! Block sorting: the Burrows-Wheeler transform, move-to-front, and a coder of the ranks.
//!
//! Sort every suffix of the block, and write down the byte before each: `banana` gives `annbaa`.
//! Bytes that come before the same text end up together, so the result is mostly runs of a few
//! recent bytes. The transform can be undone, because equal bytes have the same order in the result
//! as they have at the starts of the sorted suffixes.
//!
//! Two coders of those runs matter most. That of [`runs`] adapts, and is the smallest. That of
//! [`forward`] has stored tables, and is the one that the default level uses.

mod classic;
mod column;
mod forward;
mod halves;
mod parts;
mod quick;
mod repeats;
mod runs;
mod suffixes;
mod transform;

use super::options::{Knob, Settings, Values};
use super::steps::{shown, start_of};
use super::{Codec, Steps, bytewise};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::Result;
use crate::machine::memory;
use crate::model::move_to_front::{from_ranks, to_ranks};
use crate::progress;
use classic::{Shannon, Structured};
use column::Part;
use transform::Transformed;

/// Letters sort in this order. Letters that sound alike have similar letters before them, so as
/// neighbours they spare the coder some relearning. That gains 0.2% on English.
const LETTERS: &[u8; 26] = b"aeiouyhwrlnmbpfvgjckqxdtsz";

/// Two tables: the first maps each byte to its place in the sort order, and the second maps back.
static SORT_ORDER: [[u8; 256]; 2] = {
    let mut order = [[0; 256]; 2];
    let mut place = 0;
    while place < 256 {
        let byte = match place as u8 {
            b'a'..=b'z' => LETTERS[place - b'a' as usize],
            b'A'..=b'Z' => LETTERS[place - b'A' as usize].to_ascii_uppercase(),
            other => other,
        };
        order[0][byte as usize] = place as u8;
        order[1][place] = byte;
        place += 1;
    }
    order
};

pub const KNOBS: &[Knob] = &[
    Knob {
        key: "coder",
        values: Values::Word(&["runs", "shannon", "structured", "huffman", "rans", "forward"]),
        default: "runs",
        help: "what compresses the ranks; forward is nearly as small as runs, and much quicker to read",
    },
    Knob {
        key: "parts",
        values: Values::Word(&["one", "several"]),
        default: "one",
        help: "whether the ranks are coded in parts, which cores can share",
    },
];

#[derive(Clone, Copy)]
enum Coder {
    Runs,
    Shannon,
    Structured,
    Huffman,
    Rans,
    Forward,
}

struct Bwt {
    coder: Coder,
    has_parts: bool,
}

fn coder_of(settings: &Settings) -> Coder {
    let coders = [
        Coder::Runs,
        Coder::Shannon,
        Coder::Structured,
        Coder::Huffman,
        Coder::Rans,
        Coder::Forward,
    ];
    coders[settings.get("coder")]
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    Bwt { coder: coder_of(settings), has_parts: settings.get("parts") == 1 }
}

/// True if the ranks are coded with fixed tables, which is several times as quick to decode.
pub fn has_static_coder(settings: &Settings) -> bool {
    matches!(coder_of(settings), Coder::Huffman | Coder::Rans | Coder::Forward)
}

impl Coder {
    fn encode(self, sorted: &[u8]) -> Vec<u8> {
        match self {
            Coder::Runs => runs::encode(sorted),
            Coder::Rans => quick::encode(sorted),
            Coder::Forward => forward::encode(sorted),
            Coder::Shannon => bytewise::encode(Shannon::NEW, &to_ranks(sorted)),
            Coder::Structured => bytewise::encode(Structured::NEW, &to_ranks(sorted)),
            Coder::Huffman => classic::encode_huffman(&to_ranks(sorted)),
        }
    }

    fn decode(self, parts: &mut [Part]) -> Result<()> {
        for Part { payload, sorted } in &mut *parts {
            let ranks = match self {
                Coder::Runs => return runs::decode(parts),
                Coder::Rans => {
                    quick::decode(payload, sorted)?;
                    continue;
                }
                Coder::Forward => {
                    forward::decode(payload, sorted)?;
                    continue;
                }
                Coder::Shannon => bytewise::decode(Shannon::NEW, payload, sorted.len()),
                Coder::Structured => bytewise::decode(Structured::NEW, payload, sorted.len()),
                Coder::Huffman => classic::decode_huffman(payload, sorted.len()),
            };
            sorted.copy_from_slice(&from_ranks(ranks?));
        }
        Ok(())
    }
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
        let Transformed { last_column, starts } = progress::part(0..1, 2, || {
            halves::forward(&text).unwrap_or_else(|| transform::forward(text))
        });
        starts.iter().for_each(|&start| put_varint(&mut payload, start as u64));
        payload.extend(progress::part(1..2, 2, || {
            if self.has_parts {
                parts::encode(self.coder, &last_column)
            } else {
                self.coder.encode(&last_column)
            }
        }));
        payload
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let sorted_len = len - reader.size(len)?;
        let marker = if sorted_len < len { Some(reader.byte()?) } else { None };
        let starts = (0..transform::start_count(sorted_len)).map(|_| reader.size(sorted_len));
        let starts = starts.collect::<Result<_>>()?;
        let mut last_column = memory::zeroed(sorted_len);
        progress::part(0..2, 3, || {
            if self.has_parts {
                parts::decode(self.coder, reader, &mut last_column)
            } else {
                self.coder.decode(&mut [Part { payload: reader.rest(), sorted: &mut last_column }])
            }
        })?;
        let text = transform::inverse(Transformed { last_column, starts }, &SORT_ORDER[1])?;
        match marker {
            Some(marker) => repeats::restore(&text, marker, len),
            None => Ok(text),
        }
    }

    fn memory(&self, len: usize) -> usize {
        let copies = if len > 1 << 24 || matches!(self.coder, Coder::Rans) { 9 } else { 6 };
        let sorting = (10 << 20).min(8 * len + (1 << 20)) + copies * len;
        let runs = match self.coder {
            Coder::Forward if self.has_parts => parts::most_runs(self.coder, len),
            Coder::Forward => len,
            _ => return sorting,
        };
        // The tables of the sort are not held while runs are coded. The last column is, and so are
        // the coded parts and the spare capacity of their buffers.
        sorting.max(forward::memory(runs) + memory::Table::<u8>::size_for(len) + 2 * len)
    }

    /// Shows the transform as it is taught: with letters in their usual order, and repeats left in.
    fn steps(&self, block: &[u8]) -> Option<Steps> {
        let unchanged = std::array::from_fn(|byte| byte as u8);
        let last_column = transform::forward(transform::renamed(block, &unchanged)).last_column;
        let mut suffixes: Vec<&[u8]> = (1..=block.len()).map(|start| &block[start..]).collect();
        suffixes.sort_unstable();
        let rows = last_column.iter().zip(to_ranks(&last_column)).zip(suffixes);
        let rows = rows.map(|((&byte, rank), suffix)| {
            vec![shown(&[byte]), rank.to_string(), start_of(suffix, 32)]
        });
        Some(Steps::of(&["last column", "rank", "sorted suffix"], rows))
    }
}
