//! Codes one stream of a section. The stream is cut into *pieces* where its counts change, and each
//! piece is stored in the way that suits it.

use super::lengths::{self, Lengths};
use crate::codec::Codec;
use crate::codec::rans::{self, Rans};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::entropy::histogram::{Counts, coded_bits, cut_where_counts_change};
use crate::entropy::prefix::huffman_lengths;
use crate::entropy::prefix_bytes::{LONGEST, put_codes, take_codes};
use crate::error::{OrDamaged, Result};

/// Every piece but the last is a multiple of this length.
const GRANULE: usize = 2 << 10;
/// A stream of this length or more is cut more coarsely, which is quicker both ways.
const LONG_STREAM: usize = 32 << 10;
/// A piece of this length or more is dealt into so many bit streams. Each costs a few bytes.
const LONG_PIECE: usize = 2 << 10;
const BIT_STREAMS: usize = 6;
/// The time to set up a piece, priced in bits.
const PIECE_BITS: u64 = 64;
/// The time that decoding a byte takes beyond copying it, priced in hundredths of a bit.
const PREFIX_CENTIBITS: u64 = 3;
const RANS_CENTIBITS: u64 = 10;

#[derive(Clone, Copy)]
enum Way {
    Stored,
    OneByte,
    PrefixCode,
    Rans,
}

const WAYS: [Way; 4] = [Way::Stored, Way::OneByte, Way::PrefixCode, Way::Rans];

/// The coder of one stream, from section to section.
#[derive(Clone, Copy)]
pub struct StreamCoder {
    /// The latest prefix code, from which the next is predicted.
    previous: Lengths,
}

impl StreamCoder {
    pub const NEW: Self = Self { previous: [0; 256] };

    /// Appends `bytes`. Their number is not stored.
    pub fn put(&mut self, mut bytes: &[u8], out: &mut Vec<u8>) {
        let step = if bytes.len() < LONG_STREAM { GRANULE } else { 2 * GRANULE };
        for (len, counts) in cut_where_counts_change(bytes, step, PIECE_BITS) {
            let (piece, rest) = bytes.split_at(len);
            bytes = rest;
            let granules = if rest.is_empty() { 0 } else { len / GRANULE };
            let (way, coded) = self.best_way(piece, &counts);
            put_varint(out, (WAYS.len() * granules + way as usize) as u64);
            out.extend(coded);
        }
    }

    fn best_way(&mut self, piece: &[u8], counts: &Counts) -> (Way, Vec<u8>) {
        if counts[usize::from(piece[0])] as usize == piece.len() {
            return (Way::OneByte, vec![piece[0]]);
        }
        let time = |centibits: u64| piece.len() as u64 * centibits / 100;
        let lengths: Lengths = huffman_lengths(counts, LONGEST).try_into().expect("one for each");
        let mut coded = lengths::stored(&lengths, &self.previous);
        let code_bits: u64 = counts
            .iter()
            .zip(lengths)
            .map(|(&count, length)| u64::from(count) * u64::from(length))
            .sum();
        let stored_cost = 8 * piece.len() as u64;
        let prefix_cost = 8 * (coded.len() as u64 + 2) + code_bits + time(PREFIX_CENTIBITS);
        let rans_cost = coded_bits(counts) + 8 * 6 + time(RANS_CENTIBITS);
        if stored_cost <= prefix_cost.min(rans_cost) {
            return (Way::Stored, piece.to_vec());
        }
        if rans_cost < prefix_cost {
            return (Way::Rans, Rans.encode(piece));
        }
        if piece.len() < LONG_PIECE {
            put_codes::<1>(&mut coded, piece, &lengths);
        } else {
            put_codes::<BIT_STREAMS>(&mut coded, piece, &lengths);
        }
        self.previous = lengths;
        (Way::PrefixCode, coded)
    }

    /// Fills `rest` with what [`StreamCoder::put`] wrote.
    pub fn take(&mut self, reader: &mut ByteReader, mut rest: &mut [u8]) -> Result<()> {
        while !rest.is_empty() {
            let head = reader.size(WAYS.len() * (rest.len() / GRANULE + 1))?;
            let granules = head / WAYS.len();
            let len = if granules == 0 { rest.len() } else { granules * GRANULE };
            let piece = rest.split_off_mut(..len).or_damaged("a piece outruns its stream")?;
            match WAYS[head % WAYS.len()] {
                Way::Stored => piece.copy_from_slice(reader.take(len)?),
                Way::OneByte => piece.fill(reader.byte()?),
                Way::PrefixCode => {
                    self.previous = lengths::read(reader, &self.previous)?;
                    if len < LONG_PIECE {
                        take_codes::<1>(reader, piece, &self.previous)?;
                    } else {
                        take_codes::<BIT_STREAMS>(reader, piece, &self.previous)?;
                    }
                }
                Way::Rans => rans::decode_into(reader, piece)?,
            }
        }
        Ok(())
    }
}
