//! From tokens to symbols of sixteen values, and back. Most of it serves both directions.

use super::contexts::{Chosen, Context, Lengths, PARTS, Part, table_count};
use super::token::{History, RECENT, SHORTEST_NEW, SHORTEST_RECENT, Token};
use crate::entropy::ans::{Coder, Reader, Writer};
use crate::entropy::blend::{Blend, Prices, Shares};
use crate::error::{OrDamaged, Result, ensure};
use crate::machine::lanes::Lanes;
use crate::model::match_finder::{Match, copy_match};
use std::ops::Range;

/// The *head* of a token is one of these, the first recent distance plus its rank, or the first new
/// distance plus what its length is above the shortest.
pub const LITERAL: usize = 0;
pub const ONE_BYTE: usize = 1;
pub const FIRST_RECENT: usize = 2;
const RAW: usize = FIRST_RECENT + RECENT;
const FIRST_NEW: usize = RAW + 1;
/// A symbol that says that more follows.
pub const MORE: usize = 15;
/// From this length, matches at a new distance share the last head.
pub const LONG_NEW: usize = SHORTEST_NEW + MORE - FIRST_NEW;
const SHORTEST_RAW: usize = 2;

/// Distances fall into groups, one after another, of 2 to these powers.
pub const GROUP_BITS: [u32; 16] = [8, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 21, 23, 28];
const GROUP_STARTS: [usize; 16] = {
    let (mut starts, mut group) = ([0; 16], 1);
    while group < 16 {
        starts[group] = starts[group - 1] + (1 << GROUP_BITS[group - 1]);
        group += 1;
    }
    starts
};

/// The group of a `distance`, and its place there.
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
pub fn lengths_of(rank: usize) -> Lengths {
    if rank == 0 { Lengths::Latest } else { Lengths::Recent }
}

/// It blends up to `N` tables for a symbol.
pub struct Model<const N: usize> {
    tables: Vec<Shares>,
    /// For each part, and for the halves of a literal, again for those that follow a match.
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
    pub fn prices<L: Lanes>(&self, context: &Context<N>, chosen: Chosen) -> Prices {
        self.blends[chosen.part as usize][Self::blend(context, chosen.part)]
            .prices::<L>(&self.tables, chosen.places())
    }

    /// The prices by the first table alone, which few contexts choose.
    #[inline(always)]
    pub fn rough_prices<L: Lanes>(&self, chosen: Chosen) -> Prices {
        Blend::default().prices::<L>(&self.tables, &chosen.places()[..1])
    }

    #[inline(always)]
    fn code<L: Lanes>(
        &mut self,
        coder: &mut impl Coder,
        context: &Context<N>,
        chosen: Chosen,
        symbol: usize,
    ) -> usize {
        let blend = &mut self.blends[chosen.part as usize][Self::blend(context, chosen.part)];
        blend.code::<L>(coder, (&mut self.tables, chosen.places(), chosen.oldest), symbol)
    }

    #[inline(always)]
    fn literal<L: Lanes>(&mut self, coder: &mut impl Coder, context: &Context<N>, byte: u8) -> u8 {
        let high = self.code::<L>(coder, context, context.high(), usize::from(byte >> 4));
        (high << 4 | self.code::<L>(coder, context, context.low(high), usize::from(byte % 16)))
            as u8
    }

    /// Codes by how much a length is above the shortest that it could be.
    #[inline(always)]
    fn length<L: Lanes>(
        &mut self,
        coder: &mut impl Coder,
        context: &Context<N>,
        whose: Lengths,
        above: usize,
    ) -> usize {
        let first = self.code::<L>(coder, context, context.length(whose), above.min(MORE));
        if first < MORE {
            return first;
        }
        let tail = above.saturating_sub(MORE);
        let high =
            self.code::<L>(coder, context, Context::<N>::tail(whose, 16), (tail >> 4).min(MORE));
        let rest = tail.saturating_sub(16 * MORE) + 1;
        let (table, symbol) =
            if high < MORE { (high, tail % 16) } else { (17, rest.ilog2() as usize) };
        let low = self.code::<L>(coder, context, Context::<N>::tail(whose, table), symbol);
        MORE + 16 * high
            + if high < MORE {
                low
            } else {
                (1 << low) - 1 + coder.bits(rest % (1 << low), low as u32)
            }
    }

    #[inline(always)]
    fn distance<L: Lanes>(
        &mut self,
        coder: &mut impl Coder,
        context: &Context<N>,
        head: usize,
        distance: usize,
    ) -> usize {
        let (group, place) = grouped(distance);
        let group = self.code::<L>(coder, context, context.group(head), group) % 16;
        let between = GROUP_BITS[group] - 8;
        let sixteenth = self.code::<L>(
            coder,
            context,
            Context::<N>::sixteenth(group),
            (place >> 4 >> between) % 16,
        );
        let middle = coder.bits((place >> 4) % (1 << between), between);
        let lowest =
            self.code::<L>(coder, context, context.alignment(head, group, sixteenth), place % 16);
        GROUP_STARTS[group] + ((sixteenth << between | middle) << 4 | lowest)
    }

    /// Codes the `token` at `position`. Raw bytes go to `raw`.
    #[inline(always)]
    pub fn put<L: Lanes>(
        &mut self,
        (writer, raw): (&mut Writer, &mut Vec<u8>),
        block: &[u8],
        position: usize,
        token: Token,
    ) {
        let (context, len) = (Context::at(block, position, &self.history), token.len as usize);
        if (token.source, len) == (0, 1) {
            self.code::<L>(writer, &context, context.head(), LITERAL);
            self.literal::<L>(writer, &context, block[position]);
            self.history = self.history.after_literal();
            return;
        }
        let (head, whose, shortest) = match token.source as usize {
            0 => (RAW, Lengths::Raw, SHORTEST_RAW),
            _ if len == 1 => (ONE_BYTE, Lengths::Latest, 1),
            source @ ..=RECENT => {
                (FIRST_RECENT + source - 1, lengths_of(source - 1), SHORTEST_RECENT)
            }
            _ => (head_of_new(len), Lengths::New, LONG_NEW),
        };
        self.code::<L>(writer, &context, context.head(), head);
        if matches!(head, FIRST_RECENT..=RAW | MORE) {
            self.length::<L>(writer, &context, whose, len - shortest);
        }
        if head >= FIRST_NEW {
            self.distance::<L>(writer, &context, head, token.source as usize - RECENT);
        } else if head == RAW {
            raw.extend_from_slice(&block[position..][..len]);
        }
        self.history = self.history.after(token);
    }

    /// Decodes the tokens of a `batch` into `block`, which has room to spare after it.
    #[inline(always)]
    pub fn get<L: Lanes>(
        &mut self,
        (reader, raw): (&mut Reader, &mut &[u8]),
        block: &mut [u8],
        batch: Range<usize>,
    ) -> Result<()> {
        const TOO_LONG: &str = "a token runs past its batch";
        let (mut position, mut history) = (batch.start, self.history);
        while position < batch.end {
            let context = Context::at(block, position, &history);
            let head = self.code::<L>(reader, &context, context.head(), 0);
            if head == LITERAL {
                block[position] = self.literal::<L>(reader, &context, 0);
                (position, history) = (position + 1, history.after_literal());
                continue;
            }
            let token = if head >= FIRST_NEW {
                let above = if head == MORE {
                    self.length::<L>(reader, &context, Lengths::New, 0)
                } else {
                    0
                };
                let distance = self.distance::<L>(reader, &context, head, 0);
                ensure(distance > 0, "a match has no distance")?;
                Token::new(SHORTEST_NEW + head - FIRST_NEW + above, distance)
            } else if head == ONE_BYTE {
                Token::recent(1, 0)
            } else if head < RAW {
                let rank = head - FIRST_RECENT;
                Token::recent(
                    SHORTEST_RECENT + self.length::<L>(reader, &context, lengths_of(rank), 0),
                    rank,
                )
            } else {
                let len = SHORTEST_RAW + self.length::<L>(reader, &context, Lengths::Raw, 0);
                let bytes = raw.split_off(..len).or_damaged("the raw bytes are cut short")?;
                block
                    .get_mut(position..position + len)
                    .or_damaged(TOO_LONG)?
                    .copy_from_slice(bytes);
                (position, history) = (position + len, history.after_literal());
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
