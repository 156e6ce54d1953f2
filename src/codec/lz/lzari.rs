//! LZARI: the tokens of LZSS, coded with adaptive probabilities instead of fixed fields.
//!
//! Common bytes, common lengths and near distances then cost fewer bits.

use super::lz77::{CAPACITY, SHORTEST, Step, lazy_steps, window};
use crate::codec::Codec;
use crate::codec::history::{code_after_history, with_zeros};
use crate::codec::options::{Knob, Settings};
use crate::entropy::chance::{Chance, code_in_tree};
use crate::entropy::direction::Direction;
use crate::entropy::nibble::ByteTables;
use crate::entropy::range::{RangeDecoder, RangeEncoder};
use crate::error::{Result, ensure};
use crate::model::match_finder::{COPY_SLACK, Match, copy_match};

pub const KNOBS: &[Knob] = &[window("256K")];

/// A model for positive numbers. The width and the second-highest bit are coded with adaptive
/// probabilities, and the lower bits raw.
struct Numbers {
    widths: [Chance; 32],
    second_bits: [Chance; 32],
}

impl Numbers {
    const NEW: Self = Self { widths: [Chance::EVEN; 32], second_bits: [Chance::EVEN; 32] };

    fn code(&mut self, direction: &mut impl Direction, number: usize) -> usize {
        let width = code_in_tree(direction, &mut self.widths, 5, number.max(1).ilog2() as usize);
        let Some(mut left) = width.checked_sub(1) else { return 1 };
        let mut coded =
            2 + usize::from(self.second_bits[width].code(direction, number >> left & 1 == 1));
        while left > 0 {
            let bits = left.min(16);
            left -= bits;
            coded = coded << bits
                | direction.raw(bits as u32, (number >> left) as u32 % (1 << bits)) as usize;
        }
        coded
    }
}

enum Token {
    Byte(u8),
    Pair(Match),
}

struct Model {
    /// The probability of a pair, indexed by whether the previous token was one.
    is_pair: [Chance; 2],
    was_pair: bool,
    bytes: ByteTables,
    lengths: Numbers,
    distances: Numbers,
}

impl Model {
    fn new() -> Self {
        Self {
            is_pair: [Chance::EVEN; 2],
            was_pair: false,
            bytes: ByteTables::default(),
            lengths: Numbers::NEW,
            distances: Numbers::NEW,
        }
    }

    fn code(&mut self, direction: &mut impl Direction, token: Token) -> Token {
        let (byte, found) = match token {
            Token::Byte(byte) => (byte, Match::default()),
            Token::Pair(found) => (0, found),
        };
        self.was_pair = self.is_pair[usize::from(self.was_pair)].code(direction, found.len > 0);
        if !self.was_pair {
            return Token::Byte(self.bytes.code(direction, 0, byte.into()) as u8);
        }
        let len =
            self.lengths.code(direction, found.len.saturating_sub(SHORTEST - 1)) + SHORTEST - 1;
        Token::Pair(Match { len, distance: self.distances.code(direction, found.distance) })
    }
}

struct LzAri {
    window: usize,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    LzAri { window: settings.get("window") }
}

impl LzAri {
    fn encode_from(&self, text: &[u8], start: usize) -> Vec<u8> {
        let mut model = Model::new();
        let mut encoder = RangeEncoder::default();
        for Step { literals, found } in lazy_steps(text, start, self.window) {
            let pair = (found.len > 0).then_some(Token::Pair(found));
            for token in literals.iter().copied().map(Token::Byte).chain(pair) {
                model.code(&mut encoder, token);
            }
        }
        encoder.finish()
    }

    fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut model = Model::new();
        let mut decoder = RangeDecoder::new(payload);
        let mut block = with_zeros(history, len + COPY_SLACK);
        let mut position = history.len();
        let end = history.len() + len;
        while position < end {
            match model.code(&mut decoder, Token::Byte(0)) {
                Token::Byte(byte) => {
                    block[position] = byte;
                    position += 1;
                }
                Token::Pair(found) => {
                    copy_match(&mut block, position, found)?;
                    position += found.len;
                }
            }
            ensure(!decoder.has_overrun(), "a payload is cut short")?;
        }
        block.truncate(end);
        decoder.finish().map(|()| block)
    }
}

impl Codec for LzAri {
    code_after_history!();

    fn memory(&self, len: usize) -> usize {
        len + 8 * len.min(CAPACITY)
    }
}
