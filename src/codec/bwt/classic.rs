//! The older coders of a sorted block's move-to-front ranks: Fenwick's two models, and Huffman.

use crate::codec::Codec;
use crate::codec::bytewise::ByteModel;
use crate::codec::huffman::PrefixCoder;
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::entropy::chance::{Chance, code_in_tree};
use crate::entropy::direction::Direction;
use crate::entropy::prefix::huffman_lengths;
use crate::error::{Result, ensure};

/// The Shannon model asks in turn whether the rank is 0, 1, 2 or 3, and only then codes it in full.
/// The first question has two probabilities, chosen by whether the previous rank was 0.
pub struct Shannon {
    guesses: [Chance; 5],
    rest: [Chance; 256],
}

impl Shannon {
    pub const NEW: Self = Self { guesses: [Chance::EVEN; 5], rest: [Chance::EVEN; 256] };
}

impl ByteModel for Shannon {
    fn code<D: Direction>(&mut self, direction: &mut D, ranks: &[u8], rank: u8) -> u8 {
        let chances = [usize::from(ranks.last() != Some(&0)), 2, 3, 4];
        let guessed = (0..4).find(|&guess| {
            self.guesses[chances[usize::from(guess)]].code(direction, rank == guess)
        });
        guessed.unwrap_or_else(|| code_in_tree(direction, &mut self.rest, 8, rank.into()) as u8)
    }
}

/// The structured model has levels of ranks: 0, 1, 2 to 3, 4 to 7 and so on. It escapes from level
/// to level, and each learns its own few ranks quickly.
pub struct Structured {
    stays: [Chance; 8],
    within: [[Chance; 128]; 9],
}

impl Structured {
    pub const NEW: Self = Self { stays: [Chance::EVEN; 8], within: [[Chance::EVEN; 128]; 9] };
}

impl ByteModel for Structured {
    fn code<D: Direction>(&mut self, direction: &mut D, _: &[u8], rank: u8) -> u8 {
        let own_level = (u8::BITS - rank.leading_zeros()) as usize;
        let level = (0..8)
            .find(|&level| self.stays[level].code(direction, level == own_level))
            .unwrap_or(8);
        let Some(bits) = (level as u32).checked_sub(1) else { return 0 };
        (1 << bits | code_in_tree(direction, &mut self.within[level], bits, rank.into())) as u8
    }
}

/// The Huffman symbol that ranks 254 and 255 share. The rank itself follows it.
///
/// A prefix code spends at least a bit on each symbol, so a run of zeros is coded as its length.
/// The length is written lowest digit first, in the digits 1 and 2, which are symbols 0 and 1. Any
/// other rank becomes the symbol one above it.
const SHARED: u8 = 255;

pub fn encode_huffman(ranks: &[u8]) -> Vec<u8> {
    let mut symbols = Vec::new();
    for run in ranks.chunk_by(|&one, &next| one == 0 && next == 0) {
        match run[0] {
            0 => symbols.extend(
                (0..(run.len() + 1).ilog2()).map(|digit| ((run.len() + 1) >> digit) as u8 & 1),
            ),
            rank @ ..254 => symbols.push(rank + 1),
            rank => symbols.extend([SHARED, rank]),
        }
    }
    let mut payload = Vec::new();
    put_varint(&mut payload, symbols.len() as u64);
    payload.extend(PrefixCoder(huffman_lengths).encode(&symbols));
    payload
}

pub fn decode_huffman(payload: &[u8], len: usize) -> Result<Vec<u8>> {
    const WRONG_LENGTH: &str = "the ranks do not fill their block";
    let mut reader = ByteReader::new(payload);
    let count = reader.size(2 * len)?;
    let symbols = PrefixCoder(huffman_lengths).decode(reader.rest(), count)?;
    let mut symbols = ByteReader::new(&symbols);
    let mut ranks = Vec::with_capacity(len);
    let mut place_value = 1;
    while !symbols.is_empty() {
        let symbol = symbols.byte()?;
        let rank = match symbol {
            0 | 1 => 0,
            SHARED => symbols.byte()?,
            _ => symbol - 1,
        };
        let is_digit = symbol <= 1;
        let repeats = if is_digit { place_value << symbol } else { 1 };
        place_value = if is_digit { 2 * place_value } else { 1 };
        ensure(ranks.len() + repeats <= len, WRONG_LENGTH)?;
        ranks.resize(ranks.len() + repeats, rank);
    }
    ensure(ranks.len() == len, WRONG_LENGTH).map(|()| ranks)
}
