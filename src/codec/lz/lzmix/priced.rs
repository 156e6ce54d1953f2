//! The parse by price. None of this is part of the format.
//!
//! It is a search for the shortest path. Going forward, each position keeps the cheapest way to reach it,
//! with the recent distances that this way leaves, and offers each token that starts there to a later
//! position. Prices come from the model itself. So the path is coded a short piece at a time, wherever all
//! ways meet, and the model learns before the search goes on.

use super::contexts::{Context, Lengths};
use super::model::{
    FIRST_RECENT, GROUP_BITS, LITERAL, LONG_NEW, MORE, Model, ONE_BYTE, grouped, head_of_new,
    lengths_of,
};
use super::token::{History, LONGEST, RECENT, SHORTEST_NEW, SHORTEST_RECENT, Token};
use crate::codec::lz::candidates::{Candidate, Candidates};
use crate::entropy::blend::{BIT, Prices};
use crate::machine::lanes::Lanes;
use crate::model::match_finder::common_len;
use std::ops::Range;

/// A piece is about as long as the first of these, and ends by the second even if no ways meet.
const PIECE: [usize; 2] = [128, 1000];
/// No match that is weighed is longer.
pub const LONGEST_WEIGHED: usize = 512;
const ROOM: usize = PIECE[1] + LONGEST_WEIGHED;
/// A position is passed over if the next one is reached for at most this much more.
const HARDLY_MORE: u32 = 50;
/// The prices of distances are worked out again after so many tokens.
const STALE_TOKENS: usize = 256;

/// A way to a position, in one number, so that the least is the cheapest: its price, above its last token.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Way(u64);

impl Way {
    const NONE: Self = Self(u64::MAX);

    #[inline(always)]
    fn new(price: u32, last: Token) -> Self {
        Self(u64::from(price) << 40 | u64::from(last.len) << 30 | u64::from(last.source))
    }

    #[inline(always)]
    fn price(self) -> u32 {
        (self.0 >> 40) as u32
    }

    #[inline(always)]
    fn last(self) -> Token {
        Token { len: (self.0 >> 30) as u32 % (1 << 10), source: self.0 as u32 % (1 << 30) }
    }
}

/// The prices that change slowly, and are asked for often.
#[derive(Default)]
struct PriceList {
    /// By head, and by group.
    groups: [[u16; 16]; 16],
    sixteenths: [[u16; 16]; 16],
    alignments: [[u16; 16]; 16],
    tails: [[u16; 16]; 3],
}

impl PriceList {
    #[inline(always)]
    fn renew<L: Lanes, const N: usize>(&mut self, model: &Model<N>) {
        let context = Context::<N>::default();
        let all = |prices: Prices, more: u32| {
            std::array::from_fn(|symbol| (prices.of(symbol) + more) as u16)
        };
        for (at, bits) in GROUP_BITS.into_iter().enumerate() {
            self.groups[at] = all(model.rough_prices::<L>(context.group(at)), 0);
            self.sixteenths[at] =
                all(model.rough_prices::<L>(Context::<N>::sixteenth(at)), (bits - 8) * BIT);
            self.alignments[at] = all(model.rough_prices::<L>(context.alignment(0, at, 0)), 0);
        }
        for whose in [Lengths::Latest, Lengths::Recent, Lengths::New] {
            self.tails[whose as usize] =
                all(model.rough_prices::<L>(Context::<N>::tail(whose, 16)), 4 * BIT);
        }
    }

    #[inline(always)]
    fn length(&self, first: &Prices, whose: Lengths, above: usize) -> u32 {
        match above.checked_sub(MORE) {
            None => first.of(above),
            Some(tail) => {
                first.of(MORE) + u32::from(self.tails[whose as usize][(tail >> 4).min(MORE)])
            }
        }
    }
}

pub struct Parser {
    /// A match of this length is taken at once.
    good_enough: usize,
    ways: Box<[Way; ROOM]>,
    histories: Box<[History; ROOM]>,
    list: PriceList,
    /// Tokens since the list was made.
    staleness: usize,
}

/// The matches at one position.
struct Matches<'a> {
    recent: [usize; RECENT],
    new: &'a [Candidate],
}

impl Matches<'_> {
    /// The match to take without weighing, if one has `good_enough` bytes.
    #[inline(always)]
    fn outstanding(&self, good_enough: usize) -> Option<Token> {
        /// So many bytes more pay for a new distance.
        const DISTANCE_BYTES: usize = 4;
        let recent = self.recent.into_iter().fold(0, usize::max);
        let new = self.new.last().copied().unwrap_or_default();
        if recent.max(new.len as usize) < good_enough {
            None
        } else if recent + DISTANCE_BYTES < new.len as usize {
            Some(Token::new(new.len as usize, new.distance as usize))
        } else {
            Some(Token::recent(recent, self.recent.iter().position(|&len| len == recent)?))
        }
    }
}

impl Parser {
    pub fn new(good_enough: usize) -> Self {
        Self {
            good_enough: good_enough.min(LONGEST_WEIGHED),
            ways: Box::new([Way::NONE; ROOM]),
            histories: Box::new([History::START; ROOM]),
            list: PriceList::default(),
            staleness: STALE_TOKENS,
        }
    }

    #[inline(always)]
    fn offer(&mut self, from: usize, price: u32, token: Token) {
        let way = &mut self.ways[from + token.len as usize];
        *way = Way::new(price, token).min(*way);
    }

    /// Offers every token that starts `at` a position with this `byte`, and gives the length of the longest.
    #[inline(always)]
    fn offer_all<L: Lanes, const N: usize>(
        &mut self,
        model: &Model<N>,
        context: &Context<N>,
        (at, byte): (usize, u8),
        matches: &Matches,
    ) -> usize {
        let (so_far, heads) = (self.ways[at].price(), model.prices::<L>(context, context.head()));
        let price = so_far + heads.of(LITERAL);
        if price < self.ways[at + 1].price() {
            let (high, low) = (usize::from(byte >> 4), usize::from(byte % 16));
            let halves = model.prices::<L>(context, context.high()).of(high)
                + model.prices::<L>(context, context.low(high)).of(low);
            self.offer(at, price + halves, Token::LITERAL);
        }
        if matches.recent[0] > 0 {
            self.offer(at, so_far + heads.of(ONE_BYTE), Token::recent(1, 0));
        }
        // Each length is offered once: at the latest distance that reaches it, or else at the nearest.
        let mut covered = 1;
        for (rank, longest) in matches.recent.into_iter().enumerate() {
            if longest > covered {
                let (price, whose) = (so_far + heads.of(FIRST_RECENT + rank), lengths_of(rank));
                let lengths = model.prices::<L>(context, context.length(whose));
                for len in covered + 1..longest + 1 {
                    self.offer(
                        at,
                        price + self.list.length(&lengths, whose, len - SHORTEST_RECENT),
                        Token::recent(len, rank),
                    );
                }
                covered = longest;
            }
        }
        if matches.new.last().is_none_or(|longest| longest.len as usize <= covered) {
            return covered;
        }
        let lengths = model.prices::<L>(context, context.length(Lengths::New));
        let mut len = SHORTEST_NEW.max(covered + 1);
        for candidate in matches.new {
            let (group, place) = grouped(candidate.distance as usize);
            let within = self.list.sixteenths[group][(place >> (GROUP_BITS[group] - 4)) % 16]
                + self.list.alignments[group][place % 16];
            while len <= candidate.len as usize {
                let head = head_of_new(len);
                let mut price =
                    so_far + heads.of(head) + u32::from(self.list.groups[head][group] + within);
                if len >= LONG_NEW {
                    price += self.list.length(&lengths, Lengths::New, len - LONG_NEW);
                }
                self.offer(at, price, Token::new(len, candidate.distance as usize));
                len += 1;
            }
        }
        len - 1
    }

    /// Puts the tokens of the first piece of a `stretch` in `path`, the last one first.
    #[inline(always)]
    pub fn next_piece<L: Lanes, const N: usize>(
        &mut self,
        model: &Model<N>,
        (block, stretch): (&[u8], Range<usize>),
        candidates: &Candidates,
        path: &mut Vec<Token>,
    ) {
        if self.staleness >= STALE_TOKENS {
            self.list.renew::<L, N>(model);
            self.staleness = 0;
        }
        (self.ways[0], self.histories[0]) = (Way(0), model.history);
        let (mut at, mut reach) = (0, 0);
        while at < stretch.len().min(PIECE[1]) && at < reach.max(PIECE[0]) {
            if at > 0 {
                let last = self.ways[at].last();
                if at + 1 < reach
                    && self.ways[at + 1].price() <= self.ways[at].price() + HARDLY_MORE
                {
                    at += 1;
                    continue;
                }
                self.histories[at] = self.histories[at - last.len as usize].after(last);
            }
            let (position, history) = (stretch.start + at, self.histories[at]);
            let mut matches = Matches { recent: [0; RECENT], new: candidates.at(position) };
            for (len, distance) in matches.recent.iter_mut().zip(history.recent) {
                if let Some(earlier) = position.checked_sub(distance as usize) {
                    *len =
                        common_len(block, earlier, position, (stretch.end - position).min(LONGEST));
                }
            }
            if let Some(token) = matches.outstanding(self.good_enough) {
                path.push(token);
                break;
            }
            let context = Context::at(block, position, &history);
            reach = reach
                .max(at + self.offer_all::<L, N>(model, &context, (at, block[position]), &matches));
            at += 1;
        }
        while at > 0 {
            let last = self.ways[at].last();
            path.push(last);
            at -= last.len as usize;
        }
        self.ways[..=reach].fill(Way::NONE);
        self.staleness += path.len();
    }
}
