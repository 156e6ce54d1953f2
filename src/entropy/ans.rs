//! Range ANS for probabilities that change with every symbol.
//!
//! The decoder gets the last symbol first, but a model learns forward. So the encoder notes each
//! symbol's share as it goes, and codes a *batch* of them backward. Two states take turns, so that
//! a symbol need not wait for the arithmetic of the one before. `codec/rans` explains the states.

use super::bytes::ByteReader;
use crate::error::{Result, ensure};
use crate::machine::vector::Shorts;
use std::hint::select_unpredictable;

/// A symbol's *share* is its probability as a whole number. All shares add up to 2 to this power.
pub const SHARE_BITS: u32 = 15;
const SHARE_MASK: u32 = (1 << SHARE_BITS) - 1;
/// A state lies from here up to 2^63, and is kept there by moving 32 bits at a time.
const LOWEST_STATE: u64 = 1 << 31;

/// A symbol, and the size of its share.
#[derive(Clone, Copy)]
pub struct Coded {
    pub symbol: usize,
    pub size: u32,
}

/// One interface for writing and reading, so that a model is written once. Each method returns the
/// value that was coded. A reader ignores the value that it is given.
pub trait Coder {
    /// Codes one of sixteen symbols. `starts` holds where each one's share starts, rising from 0.
    fn symbol<S: Shorts>(&mut self, starts: S, symbol: usize) -> Coded;
    /// Codes `count` raw bits, at most 28. Each is taken to be as likely 1 as 0.
    fn bits(&mut self, value: usize, count: u32) -> usize;
}

/// Returns the start and the size of the share of `symbol`.
#[inline(always)]
pub fn share(starts: &[i16; 16], symbol: usize) -> (u32, u32) {
    let start = starts[symbol % 16] as u32;
    let end = starts[(symbol + 1) % 16] as u32;
    (start, end.wrapping_sub(start) & SHARE_MASK)
}

/// A symbol that waits to be encoded, as its share out of 2^`bits`. Raw bits are a share of size 1.
#[derive(Clone, Copy)]
struct Step {
    start: u32,
    size: u16,
    bits: u16,
}

#[derive(Default)]
pub struct Writer {
    steps: Vec<Step>,
    words: Vec<[u8; 4]>,
}

impl Coder for Writer {
    #[inline(always)]
    fn symbol<S: Shorts>(&mut self, starts: S, symbol: usize) -> Coded {
        let (start, size) = share(&starts.to_array(), symbol);
        self.steps.push(Step { start, size: size as u16, bits: SHARE_BITS as u16 });
        Coded { symbol, size }
    }

    #[inline(always)]
    fn bits(&mut self, value: usize, count: u32) -> usize {
        self.steps.push(Step { start: value as u32, size: 1, bits: count as u16 });
        value
    }
}

impl Writer {
    /// Encodes all symbols since the last call as one batch, and appends it to `out`.
    pub fn end_batch(&mut self, out: &mut Vec<u8>) {
        self.words.resize(self.words.len().max(self.steps.len() + 1), [0; 4]);
        let mut states = [LOWEST_STATE; 2];
        let mut free = self.words.len();
        for Step { start, size, bits } in self.steps.drain(..).rev() {
            let state = states[1];
            let size = u64::from(size);
            let is_full = state >> (63 - bits) >= size;
            self.words[free - 1] = (state as u32).to_le_bytes();
            free -= usize::from(is_full);
            let state = select_unpredictable(is_full, state >> 32, state);
            states = [((state / size) << bits) + state % size + u64::from(start), states[0]];
        }
        out.extend(states.into_iter().flat_map(u64::to_le_bytes));
        out.extend_from_slice(self.words[free..].as_flattened());
    }
}

/// Reads one batch. It reads zeros past the end of its input, and [`Reader::finish`] then fails.
pub struct Reader<'a> {
    states: [u64; 2],
    words: &'a [[u8; 4]],
    taken: usize,
}

impl<'a> Reader<'a> {
    #[inline(always)]
    pub fn new(payload: &mut ByteReader<'a>) -> Result<Self> {
        let mut state =
            || payload.take(8).map(|bytes| bytemuck::pod_read_unaligned::<u64>(bytes).to_le());
        let states = [state()?, state()?];
        ensure(
            states.iter().all(|state| (LOWEST_STATE..1 << 63).contains(state)),
            "a state is out of range",
        )?;
        Ok(Self { states, words: payload.rest().as_chunks().0, taken: 0 })
    }

    #[inline(always)]
    pub fn finish(self, payload: &mut ByteReader) -> Result<()> {
        payload.take(4 * self.taken)?;
        ensure(self.states == [LOWEST_STATE; 2], "the codes do not end with their data")
    }

    #[inline(always)]
    /// Refills `state` if it is too low, and makes the other state the next to be used.
    fn pass_turn(&mut self, state: u64) {
        let word = self.words.get(self.taken).map_or(0, |&word| u32::from_le_bytes(word));
        self.taken += usize::from(state < LOWEST_STATE);
        let state =
            select_unpredictable(state < LOWEST_STATE, state << 32 | u64::from(word), state);
        self.states = [self.states[1], state];
    }
}

impl Coder for Reader<'_> {
    #[inline(always)]
    fn symbol<S: Shorts>(&mut self, starts: S, _symbol: usize) -> Coded {
        let place = self.states[0] as u32 & SHARE_MASK;
        let symbol = 15usize.wrapping_sub(starts.count_above(place as i16)) % 16;
        let (start, size) = share(&starts.to_array(), symbol);
        self.pass_turn((self.states[0] >> SHARE_BITS) * u64::from(size) + u64::from(place - start));
        Coded { symbol, size }
    }

    #[inline(always)]
    fn bits(&mut self, _value: usize, count: u32) -> usize {
        let value = self.states[0] & ((1 << count) - 1);
        self.pass_turn(self.states[0] >> count);
        value as usize
    }
}
