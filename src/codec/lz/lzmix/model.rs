//! Turns tokens into symbols of sixteen values, and back. Most of the code serves both directions.

use super::contexts::{Chosen, Context, LengthKind, PARTS, Part, table_count};
use crate::codec::lz::search::token::{History, RECENT, SHORTEST_NEW, SHORTEST_RECENT, Token};
use crate::entropy::ans::{Coder, Reader, Writer};
use crate::entropy::blend::{Blend, Prices, Shares};
use crate::error::{OrDamaged, Result, ensure};
use crate::machine::vector::Shorts;
use crate::model::match_finder::{Match, copy_match};
use std::ops::Range;

/// A token's first symbol is its *head*. It is one of:
///
/// - `LITERAL`;
/// - `ONE_BYTE`, for one byte at the latest distance;
/// - `FIRST_RECENT` plus the rank of a recent distance;
/// - `RAW`, for bytes that are stored uncoded;
/// - `FIRST_NEW` plus the length above the shortest, for a match at a new distance.
pub const LITERAL: usize = 0;
pub const ONE_BYTE: usize = 1;
pub const FIRST_RECENT: usize = 2;
const RAW: usize = FIRST_RECENT + RECENT;
const FIRST_NEW: usize = RAW + 1;
/// The last symbol means that the value is too large for one symbol, and more follows.
pub const MORE: usize = 15;
/// From this length, matches at a new distance share the last head.
pub const LONG_NEW: usize = SHORTEST_NEW + MORE - FIRST_NEW;
const SHORTEST_RAW: usize = 2;

/// Distances fall into sixteen consecutive groups. Each group holds 2 to this power distances.
pub const GROUP_BITS: [u32; 16] = [8, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 21, 23, 28];
const GROUP_STARTS: [usize; 16] = {
    let mut starts = [0; 16];
    let mut group = 1;
    while group < 16 {
        starts[group] = starts[group - 1] + (1 << GROUP_BITS[group - 1]);
        group += 1;
    }
    starts
};

/// Returns the group of `distance`, and its offset within that group.
#[inline(always)]
pub fn grouped(distance: usize) -> (usize, usize) {
    let doubling = ((distance | 128).ilog2() as usize - 7).min(13);
    let group = doubling
        + usize::from(distance >= GROUP_STARTS[14])
        + usize::from(distance >= GROUP_STARTS[15]);
    (group % 16, distance - GROUP_STARTS[group % 16])
}

#[inline(always)]
pub fn head_of_new(len: usize) -> usize {
    (FIRST_NEW + len - SHORTEST_NEW).min(MORE)
}

#[inline(always)]
pub fn length_kind(rank: usize) -> LengthKind {
    if rank == 0 { LengthKind::Latest } else { LengthKind::Recent }
}

/// The adaptive state of the coder. It blends up to `N` tables for each symbol.
pub struct Model<const N: usize> {
    tables: Vec<Shares>,
    /// The weights for each part. The nibbles of a literal use the second set just after a match.
    blends: [[Blend; 2]; PARTS],
    pub history: History,
}

impl<const N: usize> Model<N> {
    pub fn new() -> Self {
        Self {
            tables: vec![Shares::EVEN; table_count(N)],
            blends: Default::default(),
            history: History::START,
        }
    }

    #[inline(always)]
    fn blend(context: &Context<N>, part: Part) -> usize {
        if matches!(part, Part::High | Part::Low) { context.follows_match() } else { 0 }
    }

    #[inline(always)]
    pub fn prices<S: Shorts>(&self, context: &Context<N>, chosen: Chosen) -> Prices {
        self.blends[chosen.part as usize][Self::blend(context, chosen.part)]
            .prices::<S>(&self.tables, chosen.places())
    }

    /// Returns prices from the first table alone, which depends on little context.
    #[inline(always)]
    pub fn rough_prices<S: Shorts>(&self, chosen: Chosen) -> Prices {
        Blend::default().prices::<S>(&self.tables, &chosen.places()[..1])
    }

    #[inline(always)]
    fn code<S: Shorts>(
        &mut self,
        coder: &mut impl Coder,
        context: &Context<N>,
        chosen: Chosen,
        symbol: usize,
    ) -> usize {
        let blend = &mut self.blends[chosen.part as usize][Self::blend(context, chosen.part)];
        blend.code::<S>(coder, &mut self.tables, chosen.places(), chosen.oldest, symbol)
    }

    #[inline(always)]
    fn literal<S: Shorts>(&mut self, coder: &mut impl Coder, context: &Context<N>, byte: u8) -> u8 {
        let high = self.code::<S>(coder, context, context.high(), usize::from(byte >> 4));
        (high << 4 | self.code::<S>(coder, context, context.low(high), usize::from(byte % 16)))
            as u8
    }

    /// Codes `above`, the amount by which a length exceeds the shortest that it could be.
    #[inline(always)]
    fn length<S: Shorts>(
        &mut self,
        coder: &mut impl Coder,
        context: &Context<N>,
        kind: LengthKind,
        above: usize,
    ) -> usize {
        let first = self.code::<S>(coder, context, context.length(kind), above.min(MORE));
        if first < MORE {
            return first;
        }
        let tail = above.saturating_sub(MORE);
        let high =
            self.code::<S>(coder, context, Context::<N>::tail(kind, 16), (tail >> 4).min(MORE));
        let rest = tail.saturating_sub(16 * MORE) + 1;
        let table = if high < MORE { high } else { 17 };
        let symbol = if high < MORE { tail % 16 } else { rest.ilog2() as usize };
        let low = self.code::<S>(coder, context, Context::<N>::tail(kind, table), symbol);
        MORE + 16 * high
            + if high < MORE {
                low
            } else {
                (1 << low) - 1 + coder.bits(rest % (1 << low), low as u32)
            }
    }

    #[inline(always)]
    fn distance<S: Shorts>(
        &mut self,
        coder: &mut impl Coder,
        context: &Context<N>,
        head: usize,
        distance: usize,
    ) -> usize {
        let (group, place) = grouped(distance);
        let group = self.code::<S>(coder, context, context.group(head), group) % 16;
        let between = GROUP_BITS[group] - 8;
        let sixteenth = self.code::<S>(
            coder,
            context,
            Context::<N>::sixteenth(group),
            (place >> 4 >> between) % 16,
        );
        let middle = coder.bits((place >> 4) % (1 << between), between);
        let lowest =
            self.code::<S>(coder, context, context.alignment(head, group, sixteenth), place % 16);
        GROUP_STARTS[group] + ((sixteenth << between | middle) << 4 | lowest)
    }

    /// Codes the `token` at `position`. Raw bytes go to `raw`.
    #[inline(always)]
    pub fn put<S: Shorts>(
        &mut self,
        writer: &mut Writer,
        raw: &mut Vec<u8>,
        block: &[u8],
        position: usize,
        token: Token,
    ) {
        let context = Context::at(block, position, &self.history);
        let len = token.len as usize;
        if token.source == 0 && len == 1 {
            self.code::<S>(writer, &context, context.head(), LITERAL);
            self.literal::<S>(writer, &context, block[position]);
            self.history = self.history.after_literal();
            return;
        }
        let (head, kind, shortest) = match token.source as usize {
            0 => (RAW, LengthKind::Raw, SHORTEST_RAW),
            _ if len == 1 => (ONE_BYTE, LengthKind::Latest, 1),
            source @ ..=RECENT => {
                (FIRST_RECENT + source - 1, length_kind(source - 1), SHORTEST_RECENT)
            }
            _ => (head_of_new(len), LengthKind::New, LONG_NEW),
        };
        self.code::<S>(writer, &context, context.head(), head);
        if matches!(head, FIRST_RECENT..=RAW | MORE) {
            self.length::<S>(writer, &context, kind, len - shortest);
        }
        if head >= FIRST_NEW {
            self.distance::<S>(writer, &context, head, token.source as usize - RECENT);
        } else if head == RAW {
            raw.extend_from_slice(&block[position..][..len]);
        }
        self.history = self.history.after(token);
    }

    /// Decodes the tokens of `batch` into `block`, which must have spare room after the batch.
    #[inline(always)]
    pub fn get<S: Shorts>(
        &mut self,
        reader: &mut Reader,
        raw: &mut &[u8],
        block: &mut [u8],
        batch: Range<usize>,
    ) -> Result<()> {
        const TOO_LONG: &str = "a token runs past its batch";
        let mut position = batch.start;
        let mut history = self.history;
        while position < batch.end {
            let context = Context::at(block, position, &history);
            let head = self.code::<S>(reader, &context, context.head(), 0);
            if head == LITERAL {
                block[position] = self.literal::<S>(reader, &context, 0);
                position += 1;
                history = history.after_literal();
                continue;
            }
            let token = if head >= FIRST_NEW {
                let above = if head == MORE {
                    self.length::<S>(reader, &context, LengthKind::New, 0)
                } else {
                    0
                };
                let distance = self.distance::<S>(reader, &context, head, 0);
                ensure(distance > 0, "a match has no distance")?;
                Token::new(SHORTEST_NEW + head - FIRST_NEW + above, distance)
            } else if head == ONE_BYTE {
                Token::recent(1, 0)
            } else if head < RAW {
                let rank = head - FIRST_RECENT;
                Token::recent(
                    SHORTEST_RECENT + self.length::<S>(reader, &context, length_kind(rank), 0),
                    rank,
                )
            } else {
                let len = SHORTEST_RAW + self.length::<S>(reader, &context, LengthKind::Raw, 0);
                let bytes = raw.split_off(..len).or_damaged("the raw bytes are cut short")?;
                block
                    .get_mut(position..position + len)
                    .or_damaged(TOO_LONG)?
                    .copy_from_slice(bytes);
                position += len;
                history = history.after_literal();
                continue;
            };
            history = history.after_match(token);
            copy_match(
                block,
                position,
                Match { len: token.len as usize, distance: history.recent[0] as usize },
            )?;
            position += token.len as usize;
        }
        self.history = history;
        ensure(position == batch.end, TOO_LONG)
    }
}
