//! The optimal parser, which chooses tokens by their price in bits. It is not part of the format.
//!
//! It searches for a shortest path. Going forward, each position keeps its cheapest *arrival*,
//! which is the cheapest known way to code the bytes before it, and the recent distances after that
//! arrival. The parser then tries each token that starts there, as a new arrival at the position
//! where that token ends.
//!
//! One arrival for each position misses a match that is dear in itself, but whose distance serves
//! again just after it. So with [`Lookahead::On`], a match that goes on after one odd byte is also
//! tried as a single step: an *interrupted match*.
//!
//! ```text
//! earlier   4E9C;5516;5A03
//! here      4E9C 5516 5A03
//!           ^^^^ ^^^^        4 bytes at a new distance, a literal, and 4 more at that distance
//! ```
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
pub const ALWAYS_TAKEN: usize = 512;
const ROOM: usize = LONGEST_PIECE + ALWAYS_TAKEN;
/// A position is skipped if the next one can be reached for at most this much more. A whole bit
/// is [`BIT`].
const SKIP_MARGIN: u32 = 50;
/// The [`PriceList`] is recomputed after this many tokens.
const STALE_TOKENS: usize = 256;

/// In place of a token's source, this marks an interrupted match. No distance is so long.
const INTERRUPTED: u32 = (1 << 30) - 1;

/// Whether the parser tries interrupted matches. They make programs 1% smaller, and take 5% longer.
#[derive(Clone, Copy, PartialEq)]
pub enum Lookahead {
    Off,
    On,
}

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
    /// For each group, the price of each sixteenth of it, with the raw bits that follow.
    sixteenths: [[u16; 16]; 16],
    /// For each group, the price of each value of a distance's lowest four bits.
    alignments: [[u16; 16]; 16],
    /// For each kind of length, the price of the first symbol of a long one's tail, with the next.
    tails: [[u16; 16]; 3],
}

impl PriceList {
    #[inline(always)]
    fn renew<S: Shorts, const N: usize>(&mut self, model: &Model<N>) {
        let context = Context::<N>::default();
        let all = |prices: Prices, more: u32| {
            std::array::from_fn(|symbol| (prices.of(symbol) + more) as u16)
        };
        for (head, prices) in self.groups.iter_mut().enumerate() {
            *prices = all(model.rough_prices::<S>(context.group(head)), 0);
        }
        for (group, bits) in GROUP_BITS.into_iter().enumerate() {
            self.sixteenths[group] =
                all(model.rough_prices::<S>(Context::<N>::sixteenth(group)), (bits - 8) * BIT);
            self.alignments[group] =
                all(model.rough_prices::<S>(context.alignment(0, group, 0)), 0);
        }
        for kind in [LengthKind::Latest, LengthKind::Recent, LengthKind::New] {
            self.tails[kind as usize] =
                all(model.rough_prices::<S>(Context::<N>::tail(kind, 16)), 4 * BIT);
        }
    }

    #[inline(always)]
    fn length(&self, first: &Prices, kind: LengthKind, len_over_least: usize) -> u32 {
        match len_over_least.checked_sub(MORE) {
            None => first.of(len_over_least),
            Some(tail) => {
                first.of(MORE) + u32::from(self.tails[kind as usize][(tail >> 4).min(MORE)])
            }
        }
    }
}

pub struct Parser {
    /// A match of this length is taken at once.
    good_enough: usize,
    lookahead: Lookahead,
    arrivals: Box<[Arrival; ROOM]>,
    /// Where an arrival is an interrupted match, the token for its part before the odd byte.
    first_parts: Box<[Token; ROOM]>,
    histories: Box<[History; ROOM]>,
    list: PriceList,
    /// How many tokens have been chosen since `list` was computed.
    staleness: usize,
}

/// The matches at one position.
struct Matches<'a> {
    /// The block, up to the end of the segment that is being parsed.
    text: &'a [u8],
    position: usize,
    /// How many bytes match at each recent distance.
    recent: [usize; RECENT],
    new: &'a [Candidate],
}

impl Matches<'_> {
    /// Returns the match to take without pricing, if one has at least `good_enough` bytes.
    #[inline(always)]
    fn long_enough_to_take(&self, good_enough: usize) -> Option<Token> {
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

/// The price of a literal `byte`, after its head.
#[inline(always)]
fn price_of_byte<S: Shorts, const N: usize>(
    model: &Model<N>,
    context: &Context<N>,
    byte: u8,
) -> u32 {
    let high = usize::from(byte >> 4);
    let low = usize::from(byte % 16);
    model.prices::<S>(context, context.high()).of(high)
        + model.prices::<S>(context, context.low(high)).of(low)
}

impl Parser {
    pub fn new(good_enough: usize, lookahead: Lookahead) -> Self {
        Self {
            good_enough: good_enough.min(ALWAYS_TAKEN),
            lookahead,
            arrivals: Box::new([Arrival::NONE; ROOM]),
            first_parts: Box::new([Token::LITERAL; ROOM]),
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

    /// Offers the interrupted match that starts with `first` at index `at`, if there is one.
    /// `price` is that of the path up to the end of `first`. Returns the length that it offers, or
    /// 0.
    #[inline(always)]
    fn offer_interrupted<S: Shorts, const N: usize>(
        &mut self,
        model: &Model<N>,
        matches: &Matches,
        at: usize,
        mut price: u32,
        first: Token,
    ) -> usize {
        let text = matches.text;
        let odd_byte = matches.position + first.len as usize;
        let rest = odd_byte + 1;
        if self.lookahead == Lookahead::Off || rest >= text.len() {
            return 0;
        }
        let history = self.histories[at].after_match(first);
        let room = ALWAYS_TAKEN.saturating_sub(first.len as usize + 2).min(text.len() - rest);
        let rest_len = common_len(text, rest - history.recent[0] as usize, rest, room);
        let len = first.len as usize + 1 + rest_len;
        let to_beat = self.arrivals[at + len].price();
        if rest_len < SHORTEST_RECENT || price >= to_beat {
            return 0;
        }

        let context = Context::at(text, odd_byte, &history);
        price += model.prices::<S>(&context, context.head()).of(LITERAL);
        price += price_of_byte::<S, N>(model, &context, text[odd_byte]);
        if price >= to_beat {
            return 0;
        }

        let context = Context::at(text, rest, &history.after_literal());
        let lengths = model.prices::<S>(&context, context.length(LengthKind::Latest));
        price += model.prices::<S>(&context, context.head()).of(FIRST_RECENT);
        price += self.list.length(&lengths, LengthKind::Latest, rest_len - SHORTEST_RECENT);
        if price >= to_beat {
            return 0;
        }
        self.offer(at, price, Token { len: len as u32, source: INTERRUPTED });
        self.first_parts[at + len] = first;
        len
    }

    /// If the arrival at index `at` is an interrupted match, returns its three tokens.
    #[inline(always)]
    fn interrupted_at(&self, at: usize) -> Option<[Token; 3]> {
        let whole = self.arrivals[at].last();
        if whole.source != INTERRUPTED {
            return None;
        }
        let first = self.first_parts[at];
        Some([first, Token::LITERAL, Token::recent((whole.len - first.len - 1) as usize, 0)])
    }

    /// Offers every token that starts at index `at` of the piece. Returns the length of the
    /// longest.
    #[inline(always)]
    fn offer_all<S: Shorts, const N: usize>(
        &mut self,
        model: &Model<N>,
        context: &Context<N>,
        at: usize,
        matches: &Matches,
    ) -> usize {
        let so_far = self.arrivals[at].price();
        let heads = model.prices::<S>(context, context.head());
        let price = so_far + heads.of(LITERAL);
        if price < self.arrivals[at + 1].price() {
            let byte = matches.text[matches.position];
            self.offer(at, price + price_of_byte::<S, N>(model, context, byte), Token::LITERAL);
        }
        if matches.recent[0] > 0 {
            self.offer(at, so_far + heads.of(ONE_BYTE), Token::recent(1, 0));
        }
        // Each length is offered once: at the most recently used distance that reaches it, or else
        // at the smallest new one.
        let mut covered = 1;
        let mut longest_interrupted = 0;
        for (rank, longest) in matches.recent.into_iter().enumerate() {
            if longest > covered {
                let price = so_far + heads.of(FIRST_RECENT + rank);
                let kind = length_kind(rank);
                let lengths = model.prices::<S>(context, context.length(kind));
                let mut total = 0;
                for len in covered + 1..longest + 1 {
                    total = price + self.list.length(&lengths, kind, len - SHORTEST_RECENT);
                    self.offer(at, total, Token::recent(len, rank));
                }
                let first = Token::recent(longest, rank);
                let offered = self.offer_interrupted::<S, N>(model, matches, at, total, first);
                longest_interrupted = longest_interrupted.max(offered);
                covered = longest;
            }
        }
        if matches.new.last().is_none_or(|longest| longest.len as usize <= covered) {
            return covered.max(longest_interrupted);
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
                let token = Token::new(len, candidate.distance as usize);
                self.offer(at, price, token);
                if len == candidate.len as usize {
                    let offered = self.offer_interrupted::<S, N>(model, matches, at, price, token);
                    longest_interrupted = longest_interrupted.max(offered);
                }
                len += 1;
            }
        }
        longest_interrupted.max(len - 1)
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
                    && self.arrivals[at + 1].price() <= self.arrivals[at].price() + SKIP_MARGIN
                {
                    at += 1;
                    continue;
                }
                let before = self.histories[at - last.len as usize];
                self.histories[at] = match self.interrupted_at(at) {
                    Some(tokens) => tokens.into_iter().fold(before, History::after),
                    None => before.after(last),
                };
            }
            let position = segment.start + at;
            let history = self.histories[at];
            let mut matches = Matches {
                text: &block[..segment.end],
                position,
                recent: [0; RECENT],
                new: candidates.at(position),
            };
            for (len, distance) in matches.recent.iter_mut().zip(history.recent) {
                if let Some(earlier) = position.checked_sub(distance as usize) {
                    *len =
                        common_len(block, earlier, position, (segment.end - position).min(LONGEST));
                }
            }
            if let Some(token) = matches.long_enough_to_take(self.good_enough) {
                path.push(token);
                break;
            }
            let context = Context::at(block, position, &history);
            let longest = self.offer_all::<S, N>(model, &context, at, &matches);
            reach = reach.max(at + longest);
            at += 1;
        }
        while at > 0 {
            let last = self.arrivals[at].last();
            match self.interrupted_at(at) {
                Some(tokens) => path.extend(tokens.into_iter().rev()),
                None => path.push(last),
            }
            at -= last.len as usize;
        }
        self.arrivals[..=reach].fill(Arrival::NONE);
        self.staleness += path.len();
    }
}
