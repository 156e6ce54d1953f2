//! A predictor (PPP): guess each byte from the bytes before it. A right guess costs 1 bit, and a
//! wrong one 9.
//!
//! The guess is the byte that followed the context last time. With *tracking* (Ooz-1) it is the
//! byte that has followed most often, so one exception does not cost two wrong guesses.

use crate::codec::Codec;
use crate::codec::options::{Knob, Settings, Values};
use crate::entropy::bits::{BitReader, BitWriter};
use crate::error::Result;
use crate::machine::memory;

pub const KNOBS: &[Knob] = &[
    Knob { key: "order", values: Values::Number(1, 2), default: "2", help: "bytes of context" },
    Knob {
        key: "tracking",
        values: Values::Word(&["off", "on"]),
        default: "off",
        help: "guess the commonest follower, not the latest",
    },
];

struct Predictor {
    contexts: usize,
    tracks: bool,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    Predictor { contexts: 1 << (8 * settings.get("order")), tracks: settings.get("tracking") == 1 }
}

struct Guesser {
    guesses: Vec<u8>,
    /// For each context, how often each byte has followed. Empty without tracking.
    counts: Vec<[u8; 256]>,
    context: usize,
}

impl Guesser {
    fn new(predictor: &Predictor) -> Self {
        let counts = memory::zeroed(predictor.contexts * usize::from(predictor.tracks));
        Self { guesses: vec![0; predictor.contexts], counts, context: 0 }
    }

    fn guess(&self) -> u8 {
        self.guesses[self.context]
    }

    fn learn(&mut self, byte: u8) {
        let guess = &mut self.guesses[self.context];
        let takes_over = self.counts.get_mut(self.context).is_none_or(|counts| {
            if counts[usize::from(byte)] == u8::MAX {
                counts.iter_mut().for_each(|count| *count /= 2);
            }
            counts[usize::from(byte)] += 1;
            counts[usize::from(byte)] >= counts[usize::from(*guess)]
        });
        *guess = if takes_over { byte } else { *guess };
        self.context = (self.context << 8 | usize::from(byte)) & (self.guesses.len() - 1);
    }
}

impl Codec for Predictor {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let mut guesser = Guesser::new(self);
        let mut writer = BitWriter::with_capacity(block.len());
        for &byte in block {
            let (code, length) =
                if byte == guesser.guess() { (1, 1) } else { (u32::from(byte) << 1, 9) };
            writer.write(code, length);
            guesser.learn(byte);
        }
        writer.finish()
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut guesser = Guesser::new(self);
        let mut reader = BitReader::new(payload);
        let next_byte = |_| {
            let byte = if reader.read(1) == 1 { guesser.guess() } else { reader.read(8) as u8 };
            guesser.learn(byte);
            byte
        };
        let block = (0..len).map(next_byte).collect();
        reader.finish().map(|()| block)
    }

    fn memory(&self, len: usize) -> usize {
        len + self.contexts * if self.tracks { 257 } else { 1 }
    }

    fn block_size(&self) -> usize {
        4 << 20
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Seven wrong guesses and seven right ones.
    #[test]
    fn the_example_of_the_course_notes_takes_70_bits() {
        let payload = Predictor { contexts: 256, tracks: false }.encode(b"ABCDABCABCDABC");
        let mut reader = BitReader::new(&payload);
        let verdict = |_| if reader.read(1) == 1 { 'T' } else { char::from(reader.read(8) as u8) };
        assert_eq!((0..14).map(verdict).collect::<String>(), "ABCDATTATTDTTT");
    }
}
