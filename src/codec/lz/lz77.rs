//! LZ77 and LZSS: a repeat becomes its distance back and its length.
//!
//! LZ77 writes only triples of length, distance and the next byte, so `abracadabra` ends in
//! (3, 7, a). LZSS flags each token as a byte or a pair, so a byte without a match costs 9 bits
//! and no pair is spent on a match too short to pay.
//!
//! Lengths are gamma-coded, and a distance takes only as many bits as the bytes so far need.

use crate::codec::history::{code_after_history, with_zeros};
use crate::codec::options::{Knob, Settings, Values};
use crate::codec::steps::{shown, start_of};
use crate::codec::{Codec, Steps};
use crate::entropy::bits::{BitReader, BitWriter};
use crate::error::{Result, ensure};
use crate::model::match_finder::{COPY_SLACK, Match, MatchFinder, WINDOW_BITS, copy_match};

pub const SHORTEST: usize = 3;
/// The match finder remembers at most this many positions.
pub const CAPACITY: usize = 1 << 20;

pub const fn window(default: &'static str) -> Knob {
    let values = Values::PowerOfTwo(10, WINDOW_BITS);
    Knob { key: "window", values, default, help: "how far back a match may start" }
}

pub const KNOBS: &[Knob] = &[window("64K")];

/// Some literals, and then a match. Only the last step's match may be empty.
pub struct Step<'a> {
    pub literals: &'a [u8],
    pub found: Match,
}

/// A match finder for `text` that knows the positions before `start`.
fn finder_from(text: &[u8], start: usize, window: usize) -> MatchFinder<'_, 16> {
    let mut finder = MatchFinder::new(text, hashed_len(window), window, CAPACITY);
    for position in start.saturating_sub(window)..start {
        finder.insert(position);
    }
    finder
}

/// Parses `block` from `start` on, taking a match unless the next position has a longer one.
pub fn lazy_steps(block: &[u8], start: usize, window: usize) -> impl Iterator<Item = Step<'_>> {
    let mut finder = finder_from(block, start, window);
    let mut position = start;
    std::iter::from_fn(move || {
        let start = position;
        let mut found = finder.find(position, block.len() - position);
        while position < block.len() {
            let next = finder.find(position + 1, block.len() - position - 1);
            if found.len >= SHORTEST && found.len >= next.len {
                break;
            }
            position += 1;
            found = next;
        }
        let literals = &block[start..position];
        (position + 2..position + found.len).for_each(|inside| _ = finder.insert(inside));
        position += found.len;
        (position > start).then_some(Step { literals, found })
    })
}

/// In a large window, strings of three bytes would crowd the longer matches out of the buckets.
fn hashed_len(window: usize) -> usize {
    if window > 16 << 10 { SHORTEST + 1 } else { SHORTEST }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Tokens {
    Triples,
    Flagged,
}

struct Lz77 {
    tokens: Tokens,
    window: usize,
}

pub fn build(tokens: Tokens, settings: &Settings) -> impl Codec + use<> {
    Lz77 { tokens, window: settings.get("window") }
}

impl Lz77 {
    fn distance_bits(&self, position: usize) -> u32 {
        usize::BITS - position.min(self.window - 1).leading_zeros()
    }

    /// Yields the position and the match of each triple. Its third part is the byte after the
    /// match.
    fn triples(&self, block: &[u8], start: usize) -> impl Iterator<Item = (usize, Match)> {
        let mut finder = finder_from(block, start, self.window);
        let mut position = start;
        std::iter::from_fn(move || {
            let start = position;
            let found = finder.find(position, block.len().checked_sub(position + 1)?);
            let found = if found.len >= SHORTEST { found } else { Match::default() };
            position += found.len + 1;
            (start + 1..position).for_each(|inside| _ = finder.insert(inside));
            Some((start, found))
        })
    }

    fn write_triples(&self, block: &[u8], start: usize, writer: &mut BitWriter) {
        for (position, Match { len, distance }) in self.triples(block, start) {
            writer.write_gamma(len.saturating_sub(SHORTEST - 1) as u32);
            if len > 0 {
                writer.write(distance as u32, self.distance_bits(position));
            }
            writer.write(block[position + len].into(), 8);
        }
    }

    fn write_flagged(&self, block: &[u8], start: usize, writer: &mut BitWriter) {
        let mut position = start;
        for Step { literals, found } in lazy_steps(block, start, self.window) {
            literals.iter().for_each(|&byte| writer.write(u32::from(byte) << 1, 9));
            position += literals.len();
            if found.len > 0 {
                writer.write(1, 1);
                writer.write_gamma((found.len - SHORTEST) as u32);
                writer.write(found.distance as u32, self.distance_bits(position));
            }
            position += found.len;
        }
    }

    fn encode_from(&self, text: &[u8], start: usize) -> Vec<u8> {
        let mut writer = BitWriter::with_capacity((text.len() - start) / 2);
        match self.tokens {
            Tokens::Triples => self.write_triples(text, start, &mut writer),
            Tokens::Flagged => self.write_flagged(text, start, &mut writer),
        }
        writer.finish()
    }

    fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = BitReader::new(payload);
        let mut block = with_zeros(history, len + COPY_SLACK);
        let mut position = history.len();
        let end = history.len() + len;
        while position < end {
            let match_len = match self.tokens {
                Tokens::Triples => reader.read_gamma()?.checked_sub(1),
                Tokens::Flagged => {
                    let is_pair = reader.read(1) == 1;
                    if is_pair { Some(reader.read_gamma()?) } else { None }
                }
            };
            if let Some(len) = match_len.map(|beyond| beyond as usize + SHORTEST) {
                let distance = reader.read(self.distance_bits(position)) as usize;
                copy_match(&mut block, position, Match { len, distance })?;
                position += len;
            }
            if match_len.is_none() || self.tokens == Tokens::Triples {
                block[position] = reader.read(8) as u8;
                position += 1;
            }
        }
        ensure(position == end, "a match lies outside its block")?;
        block.truncate(end);
        reader.finish().map(|()| block)
    }
}

impl Codec for Lz77 {
    code_after_history!();

    fn memory(&self, len: usize) -> usize {
        len + 8 * len.min(CAPACITY)
    }

    fn block_size(&self) -> usize {
        self.window.max(2 << 20)
    }

    fn steps(&self, block: &[u8]) -> Option<Steps> {
        let mut steps = Steps::new(&["position", "token", "text"]);
        let mut position = 0;
        let mut put = |token: String, len: usize| {
            steps.rows.push(vec![
                position.to_string(),
                token,
                start_of(&block[position..][..len], 64),
            ]);
            position += len;
        };
        match self.tokens {
            Tokens::Triples => self.triples(block, 0).for_each(|(at, Match { len, distance })| {
                put(format!("({len},{distance},{})", shown(&[block[at + len]])), len + 1)
            }),
            Tokens::Flagged => {
                lazy_steps(block, 0, self.window).for_each(|Step { literals, found }| {
                    literals.chunks(1).for_each(|byte| put(shown(byte), 1));
                    if found.len > 0 {
                        put(format!("({},{})", found.len, found.distance), found.len);
                    }
                })
            }
        }
        Some(steps)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeat_becomes_a_pair_and_may_overlap_itself() {
        let steps = |text| -> Vec<_> {
            lazy_steps(text, 0, 1024)
                .map(|step| (step.literals, step.found.len, step.found.distance))
                .collect()
        };
        assert_eq!(steps(b"abracadabra"), [(&b"abracad"[..], 4, 7)]);
        assert_eq!(steps(b"xababababab!"), [(&b"xab"[..], 8, 2), (b"!", 0, 0)]);
    }
}
