//! What each byte of each stream is expected to cost, by how often it has lately occurred.

use super::section::{
    LONG_MATCH, LiteralForm, MANY_LITERALS, NEW, Recent, SHORTEST_MATCH, STREAMS, Sequence, Stream,
    Token, split_excess, split_into_slot,
};
use crate::entropy::histogram::{Counts, FRACTION_BITS, entropy, log2};
use std::ops::Range;

/// Prices are in sixteenths of a bit.
pub const BIT: u32 = 16;
/// The time to decode a sequence, priced as size. At one bit there are 5% fewer sequences than at
/// none, for 0.1% in size.
const SEQUENCE_TIME: u32 = BIT;
/// No byte is priced higher than this, so that one which has not occurred yet has a chance.
const HIGHEST: u32 = 13 * BIT;
/// Distances are priced as if so many low bits had their own stream, whatever the section does.
const LOW_BITS: u32 = 3;
/// Differences are slower to decode than plain literals, so they must come to at most this share.
const DIFFERENCE_PERCENT: u64 = 98;
/// Prices go by about this many bytes of each stream. With more they adapt too slowly.
const REMEMBERED: u32 = 4000;
/// The parser weighs matches below this length.
pub const LONGEST_PRICED: usize = 256;

/// How often each byte has occurred in each stream.
#[derive(Clone, bytemuck::Zeroable)]
pub struct Tally {
    streams: [Counts; STREAMS],
    /// The literals as differences. Those in `streams` are plain.
    differences: Counts,
}

/// Where a parse has come to.
#[derive(Clone, Copy)]
pub struct Place {
    pub position: usize,
    pub recent: Recent,
}

/// The byte that a literal at `position` is a difference from. Before the block, that is zero.
#[inline(always)]
pub fn predicted(block: &[u8], position: usize, distance: u32) -> u8 {
    block.get(position.wrapping_sub(distance as usize)).copied().unwrap_or(0)
}

impl Tally {
    pub fn new() -> Self {
        bytemuck::Zeroable::zeroed()
    }

    #[inline(always)]
    fn count(&mut self, stream: Stream, byte: u8) {
        self.streams[stream as usize][usize::from(byte)] += 1;
    }

    /// Counts these `literals` of `block`, where the latest distance is `distance`.
    #[inline(always)]
    fn count_literals(&mut self, block: &[u8], literals: Range<usize>, distance: u32) {
        for position in literals {
            let byte = block[position];
            self.count(Stream::Literals, byte);
            let difference = byte.wrapping_sub(predicted(block, position, distance));
            self.differences[usize::from(difference)] += 1;
        }
    }

    /// Counts the parse of a `stretch` of `block` into `sequences`, and moves `place` past them.
    /// Literals from before the stretch have been counted already.
    #[inline(always)]
    pub fn count_parse(
        &mut self,
        block: &[u8],
        stretch: Range<usize>,
        place: &mut Place,
        sequences: &[Sequence],
    ) {
        for &Sequence { literals, len, distance } in sequences {
            let match_start = place.position + literals as usize;
            self.count_literals(
                block,
                place.position.max(stretch.start)..match_start,
                place.recent.0[0],
            );
            let source = place.recent.source_of(distance);
            self.count(Stream::Tokens, Token::new(source, literals, len).0);
            if let Some(excess) = literals.checked_sub(MANY_LITERALS) {
                self.count(Stream::LiteralExcess, split_excess(excess).byte);
            }
            if let Some(excess) = len.checked_sub(LONG_MATCH) {
                self.count(Stream::MatchExcess, split_excess(excess).byte);
            }
            if source == NEW {
                self.count(Stream::Slots, split_into_slot(distance >> LOW_BITS).byte);
                self.count(Stream::LowBits, (distance % (1 << LOW_BITS)) as u8);
            }
            place.position += (literals + len) as usize;
            place.recent = place.recent.after(source, distance);
        }
        self.count_literals(
            block,
            place.position.max(stretch.start)..stretch.end,
            place.recent.0[0],
        );
    }

    fn all_counts(&mut self) -> impl Iterator<Item = &mut u32> {
        self.streams.as_flattened_mut().iter_mut().chain(&mut self.differences)
    }

    pub fn add(&mut self, mut other: Self) {
        self.all_counts().zip(other.all_counts()).for_each(|(count, more)| *count += *more);
    }

    /// Makes what has been counted so far weigh less, if there is enough to go by.
    pub fn fade(&mut self) {
        for counts in self.streams.iter_mut().chain([&mut self.differences]) {
            let total: u32 = counts.iter().sum();
            if total > REMEMBERED {
                counts.iter_mut().for_each(|count| {
                    *count =
                        (u64::from(*count) * u64::from(REMEMBERED)).div_ceil(total.into()) as u32
                });
            }
        }
    }

    /// How many bits the literals save as differences, after the price of time. It may be negative.
    pub fn difference_gain(&self) -> i64 {
        let plain = entropy(&self.streams[Stream::Literals as usize]).0;
        (plain * DIFFERENCE_PERCENT / 100) as i64 - entropy(&self.differences).0 as i64
    }

    pub fn best_form(&self) -> LiteralForm {
        if self.difference_gain() > 0 { LiteralForm::Difference } else { LiteralForm::Plain }
    }
}

/// The price of each byte, where about `symbols` different ones are expected. Each counts as having
/// occurred half a time more than it has.
fn prices_of(counts: &Counts, symbols: u32) -> [u32; 256] {
    let total = log2(2 * counts.iter().sum::<u32>() + symbols);
    counts.map(|count| {
        let price = ((total - log2(2 * count + 1)) * u64::from(BIT)) >> FRACTION_BITS;
        (price as u32).min(HIGHEST)
    })
}

#[derive(bytemuck::Zeroable)]
pub struct Prices {
    /// All ones if literals are differences, and otherwise zero.
    prediction_mask: u8,
    literals: [u32; 256],
    literal_excess: [u32; 256],
    slots: [u32; 256],
    low_bits: [u32; 256],
    /// The price of a token with any excess of its match: by source, count of literals and length.
    matches: [[[u32; LONGEST_PRICED]; MANY_LITERALS as usize + 1]; NEW + 1],
}

#[inline(always)]
fn excess_price(prices: &[u32; 256], excess: u32) -> u32 {
    let split = split_excess(excess);
    prices[usize::from(split.byte)] + split.bit_count * BIT
}

impl Prices {
    pub fn renew(&mut self, tally: &Tally) {
        let of = |stream: Stream, symbols| prices_of(&tally.streams[stream as usize], symbols);
        if tally.best_form() == LiteralForm::Difference {
            self.prediction_mask = u8::MAX;
            self.literals = prices_of(&tally.differences, 256);
        } else {
            self.prediction_mask = 0;
            self.literals = of(Stream::Literals, 256);
        }
        self.literal_excess = of(Stream::LiteralExcess, 16);
        self.slots = of(Stream::Slots, 32);
        self.low_bits = of(Stream::LowBits, 1 << LOW_BITS);
        let tokens = of(Stream::Tokens, 64);
        let match_excess = of(Stream::MatchExcess, 32);
        let beyond_token: [u32; LONGEST_PRICED] = std::array::from_fn(|len| {
            let excess = (len as u32).checked_sub(LONG_MATCH);
            SEQUENCE_TIME + excess.map_or(0, |excess| excess_price(&match_excess, excess))
        });
        for (source, by_literals) in self.matches.iter_mut().enumerate() {
            for (by_len, literals) in by_literals.iter_mut().zip(0..) {
                for len in SHORTEST_MATCH as usize..LONGEST_PRICED {
                    let token = Token::new(source, literals, len as u32);
                    by_len[len] = tokens[usize::from(token.0)] + beyond_token[len];
                }
            }
        }
    }

    #[inline(always)]
    pub fn literal(&self, block: &[u8], position: usize, recent: Recent) -> u32 {
        let prediction = predicted(block, position, recent.0[0]) & self.prediction_mask;
        self.literals[usize::from(block[position].wrapping_sub(prediction))]
    }

    /// The price of a count of `literals`, beyond its part in the token.
    #[inline(always)]
    pub fn literal_count(&self, literals: u32) -> u32 {
        let price = excess_price(&self.literal_excess, literals.saturating_sub(MANY_LITERALS));
        std::hint::select_unpredictable(literals >= MANY_LITERALS, price, 0)
    }

    /// The price of a match of each length, without that of a new distance.
    #[inline(always)]
    pub fn matches(&self, source: usize, literals: u32) -> &[u32; LONGEST_PRICED] {
        &self.matches[source][literals.min(MANY_LITERALS) as usize]
    }

    #[inline(always)]
    pub fn distance(&self, distance: u32) -> u32 {
        let slot = split_into_slot(distance >> LOW_BITS);
        let low = self.low_bits[distance as usize % (1 << LOW_BITS)];
        self.slots[usize::from(slot.byte)] + slot.bit_count * BIT + low
    }
}
