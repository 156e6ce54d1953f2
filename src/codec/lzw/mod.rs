//! LZW: both sides grow the same table of strings, and only codes into it are sent.
//!
//! The encoder sends the longest string in the table, and adds that string plus the next byte. So
//! `ababba` becomes a, b, ab, ba: the last two were learned on the way. Codes start 9 bits wide
//! and widen as the table grows. When it is full, [`Reset`] says what happens.
//!
//! The bits are those of `compress`, so the same code serves `.Z` files: codes go in groups of
//! eight, and the rest of a group is padding after a clear or a change of width.

mod decoder;
mod encoder;

use super::options::{Knob, Settings, Values};
use super::steps::shown;
use super::{Codec, Steps};
use crate::error::{Result, ensure};
pub use decoder::LzwDecoder;
pub use encoder::LzwEncoder;

pub const FIRST_WIDTH: u32 = 9;
pub const WIDEST: u32 = 16;
const CLEAR: usize = 256;
const GROUP: usize = 8;

pub const KNOBS: &[Knob] = &[
    Knob {
        key: "bits",
        values: Values::Number(FIRST_WIDTH as u64, WIDEST as u64),
        default: "16",
        help: "width of the widest code",
    },
    Knob {
        key: "reset",
        values: Values::Word(&["monitor", "never", "full", "partial"]),
        default: "monitor",
        help: "what to do with a full table",
    },
];

/// What happens when the table is full. These are the choices of Vilar Brasileiro (1989).
#[derive(Clone, Copy, PartialEq)]
pub enum Reset {
    /// Keep it until it compresses worse than it has on average, then start again.
    Monitor,
    /// Keep it for good.
    Never,
    /// Start again at once.
    Full,
    /// Start again at once, but keep the oldest quarter.
    Partial,
}

#[derive(Clone, Copy)]
pub struct Lzw {
    pub bits: u32,
    pub reset: Reset,
    /// The width of codes once the table is full. It is `bits`, except in a 9-bit `.Z` file.
    pub widest: u32,
}

impl Lzw {
    pub fn new(settings: &Settings) -> Self {
        let reset =
            [Reset::Monitor, Reset::Never, Reset::Full, Reset::Partial][settings.get("reset")];
        let bits = settings.get("bits") as u32;
        Self { bits, reset, widest: bits }
    }

    /// The first free code after a clear.
    fn kept(&self) -> usize {
        let quarter = ((1 << self.bits) - CLEAR) / 4;
        CLEAR + 1 + if self.reset == Reset::Partial { quarter } else { 0 }
    }

    /// Returns the width in bits that can hold every code up to `highest`.
    #[inline(always)]
    fn width_for(&self, highest: usize) -> u32 {
        (usize::BITS - highest.leading_zeros()).clamp(FIRST_WIDTH, self.widest)
    }
}

impl Codec for Lzw {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let mut encoder = LzwEncoder::new(*self, block.len());
        encoder.feed(block);
        encoder.finish()
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let (used, block) = LzwDecoder::new(*self, true).feed(payload, true, len + 1)?;
        ensure(
            used == payload.len() && block.len() == len,
            "the codes do not end with their data",
        )?;
        Ok(block)
    }

    fn memory(&self, len: usize) -> usize {
        len + (2 << 20)
    }

    fn steps(&self, block: &[u8]) -> Option<Steps> {
        let mut steps = Steps::new(&["code", "string", "new entry"]);
        let mut encoder = LzwEncoder::new(*self, block.len());
        let mut start = 0;
        for end in 0..=block.len() {
            let (code, free, sent) = encoder.state();
            encoder.feed(block.get(end..=end).unwrap_or_default());
            let (_, next_free, now_sent) = encoder.state();
            let Some(code) = code.filter(|_| now_sent > sent || end == block.len()) else {
                continue;
            };
            let entry =
                (next_free > free).then(|| format!("{free}={}", shown(&block[start..=end])));
            steps.rows.push(vec![
                code.to_string(),
                shown(&block[start..end]),
                entry.unwrap_or_default(),
            ]);
            if next_free < free {
                steps.rows.push(vec![CLEAR.to_string(), "(clear)".into(), String::new()]);
            }
            start = end;
        }
        Some(steps)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entropy::bits::BitReader;

    fn codes(text: &[u8]) -> Vec<u32> {
        let lzw = Lzw { bits: 12, reset: Reset::Never, widest: 12 };
        let payload = lzw.encode(text);
        assert_eq!(lzw.decode(&payload, text.len()).unwrap(), text);
        let mut reader = BitReader::new(&payload);
        (0..payload.len() * 8 / 9).map(|_| reader.read(9)).collect()
    }

    /// Our first new code is 257; the sources count from 4 and from 0x81.
    #[test]
    fn the_examples_of_the_sources_give_their_codes() {
        assert_eq!(codes(b"ababba"), [97, 98, 257, 258]);
        let slides = [0x41, 0x42, 0x52, 0x41, 0x43, 0x41, 0x44, 0x101, 0x103, 0x102, 0x108, 0x41];
        assert_eq!(codes(b"ABRACADABRABRABRA"), slides);
    }

    #[test]
    fn a_code_may_be_used_before_the_decoder_has_it() {
        assert_eq!(codes(b"ABABABA"), [0x41, 0x42, 0x101, 0x103]);
    }
}
