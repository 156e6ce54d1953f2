//! The optimal parser, which chooses tokens by their price in bits. It is not part of the format.
//!
//! It searches for a shortest path. Going forward, each position keeps its cheapest *arrival*,
//! which is the cheapest known way to code the bytes before it, and the recent distances after that
//! arrival. The parser then tries each token that starts there, as a new arrival at the position
//! where that token ends.
//!
//! Prices come from the model itself. So the path is coded a short piece at a time, ending where
//! all paths meet, and the model learns from each piece before the search goes on.

use super::contexts::{Context, LengthKind};
use super::model::{
    FIRST_RECENT, GROUP_BITS, LITERAL, LONG_NEW, MORE, Model, ONE_BYTE, grouped, head_of_new,
    length_kind,
};
use crate::codec::lz::search::candidates::{Candidate, Candidates};
use crate::codec::lz::search::token::{
    History, LONGEST, RECENT, SHORTEST_NEW, SHORTEST_RECENT, Token,
};
use crate::entropy::blend::{BIT, Prices};
use crate::machine::vector::Shorts;
use crate::model::match_finder::common_len;
use std::ops::Range;

/// A piece ends at the first position from here on where all paths meet.
const USUAL_PIECE: usize = 128;
/// A piece ends here even if the paths have not met.
const LONGEST_PIECE: usize = 1000;
/// A match of this length or more is always taken without pricing.
pub const LONGEST_WEIGHED: usize = 512;
const ROOM: usize = LONGEST_PIECE + LONGEST_WEIGHED;
/// A position is skipped if the next one can be reached for at most this much more.
const HARDLY_MORE: u32 = 50;
/// The [`PriceList`] is recomputed after this many tokens.
const STALE_TOKENS: usize = 256;

/// The end of a path to a position: its total price in the high bits, and its last token in the low
/// bits. So the smallest number is the cheapest path.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Arrival(u64);

impl Arrival {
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

/// A cache of the prices that change slowly and are needed often.
#[derive(Default)]
struct PriceList {
    /// The price of a distance's group, indexed by head and then by group.
    groups: [[u16; 16]; 16],
    sixteenths: [[u16; 16]; 16],
    alignments: [[u16; 16]; 16],
    tails: [[u16; 16]; 3],
}

impl PriceList {
    #[inline(always)]
    fn renew<S: Shorts, const N: usize>(&mut self, model: &Model<N>) {
        let context = Context::<N>::default();
        let all = |prices: Prices, more: u32| {
            std::array::from_fn(|symbol| (prices.of(symbol) + more) as u16)
        };
        for (at, bits) in GROUP_BITS.into_iter().enumerate() {
            self.groups[at] = all(model.rough_prices::<S>(context.group(at)), 0);
            self.sixteenths[at] =
                all(model.rough_prices::<S>(Context::<N>::sixteenth(at)), (bits - 8) * BIT);
            self.alignments[at] = all(model.rough_prices::<S>(context.alignment(0, at, 0)), 0);
        }
        for kind in [LengthKind::Latest, LengthKind::Recent, LengthKind::New] {
            self.tails[kind as usize] =
                all(model.rough_prices::<S>(Context::<N>::tail(kind, 16)), 4 * BIT);
        }
    }

    #[inline(always)]
    fn length(&self, first: &Prices, kind: LengthKind, above: usize) -> u32 {
        match above.checked_sub(MORE) {
            None => first.of(above),
            Some(tail) => {
                first.of(MORE) + u32::from(self.tails[kind as usize][(tail >> 4).min(MORE)])
            }
        }
    }
}

pub struct Parser {
    /// A match of this length is taken at once.
    good_enough: usize,
    arrivals: Box<[Arrival; ROOM]>,
    histories: Box<[History; ROOM]>,
    list: PriceList,
    /// How many tokens have been chosen since `list` was computed.
    staleness: usize,
}

/// The matches at one position.
struct Matches<'a> {
    recent: [usize; RECENT],
    new: &'a [Candidate],
}

impl Matches<'_> {
    /// Returns the match to take without pricing, if one has at least `good_enough` bytes.
    #[inline(always)]
    fn outstanding(&self, good_enough: usize) -> Option<Token> {
        /// A match at a new distance must be longer by more than this, to pay for its distance.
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
            arrivals: Box::new([Arrival::NONE; ROOM]),
            histories: Box::new([History::START; ROOM]),
            list: PriceList::default(),
            staleness: STALE_TOKENS,
        }
    }

    #[inline(always)]
    fn offer(&mut self, from: usize, price: u32, token: Token) {
        let arrival = &mut self.arrivals[from + token.len as usize];
        *arrival = Arrival::new(price, token).min(*arrival);
    }

    /// Offers every token that starts at index `at` of the piece, where the text has `byte`.
    /// Returns the length of the longest.
    #[inline(always)]
    fn offer_all<S: Shorts, const N: usize>(
        &mut self,
        model: &Model<N>,
        context: &Context<N>,
        at: usize,
        byte: u8,
        matches: &Matches,
    ) -> usize {
        let so_far = self.arrivals[at].price();
        let heads = model.prices::<S>(context, context.head());
        let price = so_far + heads.of(LITERAL);
        if price < self.arrivals[at + 1].price() {
            let high = usize::from(byte >> 4);
            let low = usize::from(byte % 16);
            let halves = model.prices::<S>(context, context.high()).of(high)
                + model.prices::<S>(context, context.low(high)).of(low);
            self.offer(at, price + halves, Token::LITERAL);
        }
        if matches.recent[0] > 0 {
            self.offer(at, so_far + heads.of(ONE_BYTE), Token::recent(1, 0));
        }
        // Each length is offered once: at the latest distance that reaches it, or else at the
        // nearest.
        let mut covered = 1;
        for (rank, longest) in matches.recent.into_iter().enumerate() {
            if longest > covered {
                let price = so_far + heads.of(FIRST_RECENT + rank);
                let kind = length_kind(rank);
                let lengths = model.prices::<S>(context, context.length(kind));
                for len in covered + 1..longest + 1 {
                    self.offer(
                        at,
                        price + self.list.length(&lengths, kind, len - SHORTEST_RECENT),
                        Token::recent(len, rank),
                    );
                }
                covered = longest;
            }
        }
        if matches.new.last().is_none_or(|longest| longest.len as usize <= covered) {
            return covered;
        }
        let lengths = model.prices::<S>(context, context.length(LengthKind::New));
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
                    price += self.list.length(&lengths, LengthKind::New, len - LONG_NEW);
                }
                self.offer(at, price, Token::new(len, candidate.distance as usize));
                len += 1;
            }
        }
        len - 1
    }

    /// Parses the first piece of `segment`, and puts its tokens in `path`, the last one first.
    #[inline(always)]
    pub fn next_piece<S: Shorts, const N: usize>(
        &mut self,
        model: &Model<N>,
        block: &[u8],
        segment: Range<usize>,
        candidates: &Candidates,
        path: &mut Vec<Token>,
    ) {
        if self.staleness >= STALE_TOKENS {
            self.list.renew::<S, N>(model);
            self.staleness = 0;
        }
        self.arrivals[0] = Arrival(0);
        self.histories[0] = model.history;
        let mut at = 0;
        let mut reach = 0;
        while at < segment.len().min(LONGEST_PIECE) && at < reach.max(USUAL_PIECE) {
            if at > 0 {
                let last = self.arrivals[at].last();
                if at + 1 < reach
                    && self.arrivals[at + 1].price() <= self.arrivals[at].price() + HARDLY_MORE
                {
                    at += 1;
                    continue;
                }
                self.histories[at] = self.histories[at - last.len as usize].after(last);
            }
            let position = segment.start + at;
            let history = self.histories[at];
            let mut matches = Matches { recent: [0; RECENT], new: candidates.at(position) };
            for (len, distance) in matches.recent.iter_mut().zip(history.recent) {
                if let Some(earlier) = position.checked_sub(distance as usize) {
                    *len =
                        common_len(block, earlier, position, (segment.end - position).min(LONGEST));
                }
            }
            if let Some(token) = matches.outstanding(self.good_enough) {
                path.push(token);
                break;
            }
            let context = Context::at(block, position, &history);
            let longest = self.offer_all::<S, N>(model, &context, at, block[position], &matches);
            reach = reach.max(at + longest);
            at += 1;
        }
        while at > 0 {
            let last = self.arrivals[at].last();
            path.push(last);
            at -= last.len as usize;
        }
        self.arrivals[..=reach].fill(Arrival::NONE);
        self.staleness += path.len();
    }
}
