//! Guesses each token by searching the contents as an encoder with given [`Parameters`] would.
//!
//! Positions whose next bytes have the same hash are linked into a *chain*, the latest first. The
//! best match is the longest among the first few of the chain, and the nearest of those. What a
//! search finds is part of the format, but how it gets there is not.
//!
//! One trick makes deep searches fast. A longer match must share the bytes around the end of the
//! best match so far, so it also lies in the chain of those bytes. That chain is usually far
//! sparser, so the search switches to it. It must still stop where a walk down the first chain
//! would have stopped, and each position's [`ChainIndex`] tells where that is.

use super::parameters::{MOST_HASH_BITS, MULTIPLIERS, Parameters};
use super::syntax::{LONGEST, SHORTEST, Token, WINDOW};
use crate::entropy::bytes::load_u64;
use crate::model::match_finder::common_len;

/// Links are kept for twice the window, because positions may be chained ahead of the present one.
const RING: usize = 2 * WINDOW;
const NO_LINK: u16 = u16::MAX;
/// A match that was not guessed is coded by its rank, if it is among this many positions of the
/// chain.
const RANKED: usize = 512;
/// From this depth, it pays to switch to a sparser chain.
const DEEP: usize = 16;
/// A search that may switch chains needs later positions, so they are chained this far ahead.
const AHEAD: usize = 2048;
/// Marks are spaced so that about this many hops along them cover the whole depth of a search.
const HOPS: usize = 4;

pub const TABLES_MEMORY: usize = (4 << MOST_HASH_BITS) + 6 * RING;

/// Where a position lies in its chain. At regular intervals, a chain's positions are *marks*.
/// Hopping from mark to mark finds out quickly how far back a given depth reaches.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct ChainIndex {
    /// One more than the ordinal of the position before this one in the chain.
    ordinal: u16,
    /// The distance to the latest mark before this position.
    to_mark: u16,
}

/// The hash chains. They are kept from one fragment to the next. Each fragment numbers its
/// positions far above those of the one before, so the tables need no clearing.
pub struct Tables {
    /// For each hash, the number of the latest position that had it.
    latest: Vec<u32>,
    /// For each position, the distance to the one before it with the same hash.
    links: Box<[u16; RING]>,
    indices: Box<[ChainIndex; RING]>,
    next_number: usize,
}

impl Tables {
    pub fn new() -> Self {
        Self {
            latest: vec![0; 1 << MOST_HASH_BITS],
            links: bytemuck::zeroed_box(),
            indices: bytemuck::zeroed_box(),
            next_number: RING,
        }
    }
}

/// A length of 0 means that there is no match.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Match {
    pub len: usize,
    pub distance: usize,
}

#[derive(Clone, Copy)]
pub struct Guess {
    /// The best match at the present position.
    pub here: Match,
    /// A better match at the next byte, if the lazy search was made and found one.
    pub next: Match,
    pub is_literal: bool,
}

impl Guess {
    pub fn token(&self) -> Token {
        if self.is_literal {
            Token::LITERAL
        } else {
            Token::copy(self.here.len, self.here.distance)
        }
    }
}

pub struct Guesser<'a> {
    tables: &'a mut Tables,
    parameters: Parameters,
    /// The fragment's contents, after the history that its matches may copy from.
    text: &'a [u8],
    /// The first position that a match may copy from.
    floor: usize,
    /// The number that position 0 has in the tables.
    number: usize,
    /// How many bytes are hashed.
    hashed_len: usize,
    pub position: usize,
    /// Positions before this one have been chained, or passed over.
    chained: usize,
    /// The match that the lazy search found for the present position, if any.
    pending: Match,
}

impl<'a> Guesser<'a> {
    /// A guesser for the tokens of `text` from `start` on. At most a window of text precedes that.
    pub fn new(
        tables: &'a mut Tables,
        parameters: Parameters,
        text: &'a [u8],
        start: usize,
    ) -> Self {
        if tables.next_number + text.len() + RING > u32::MAX as usize / 2 {
            *tables = Tables::new();
        }
        let number = tables.next_number;
        tables.next_number += text.len() + RING;
        let floor = parameters.skipped_start;
        let hashed_len = if parameters.hash == 0 { SHORTEST } else { 4 };
        Self {
            tables,
            parameters,
            text,
            floor,
            number,
            hashed_len,
            position: start,
            chained: floor,
            pending: Match::default(),
        }
    }

    /// Inserts the positions up to and including `position` into their chains.
    #[inline(always)]
    fn chain(&mut self, position: usize) {
        let end = (position + 1).min((self.text.len() + 1).saturating_sub(self.hashed_len));
        let bits = self.parameters.hash_bits;
        let multiplier = MULTIPLIERS[self.parameters.hash];
        let between_marks = (self.mark_step() - 1) as u16;
        let shift = bits.div_ceil(3);
        let Tables { latest, links, indices, .. } = &mut *self.tables;
        for at in self.chained..end {
            let word = load_u64(self.text, at) as u32;
            let hash = match multiplier {
                0 => {
                    let [first, second, third, _] = word.to_le_bytes().map(usize::from);
                    (first << (2 * shift) ^ second << shift ^ third) & ((1 << bits) - 1)
                }
                _ => (word.wrapping_mul(multiplier) >> (32 - bits)) as usize,
            };
            let number = (self.number + at) as u32;
            let link = (number - std::mem::replace(&mut latest[hash], number)).min(NO_LINK.into());
            links[at % RING] = link as u16;
            let before = indices[at.wrapping_sub(link as usize) % RING];
            let further = if before.ordinal & between_marks == 0 { 0 } else { before.to_mark };
            indices[at % RING] = ChainIndex {
                ordinal: before.ordinal.wrapping_add(1),
                to_mark: further.saturating_add(link as u16),
            };
        }
        self.chained = self.chained.max(end);
    }

    /// The distance from `at` back to the previous position with the same hash.
    #[inline(always)]
    fn link(&self, at: usize) -> usize {
        self.tables.links[at % RING].into()
    }

    /// How many positions of a chain lie from one mark to the next.
    fn mark_step(&self) -> usize {
        self.parameters.depth.div_ceil(HOPS).next_power_of_two()
    }

    /// An upper bound on the distances of the latest `depth` positions in the chain of `position`,
    /// or `reach` if that is less.
    #[inline(always)]
    fn horizon(&self, position: usize, depth: usize, reach: usize) -> usize {
        let mut distance = 0;
        for _ in 0..=(depth + self.mark_step() - 1) >> self.mark_step().ilog2() {
            distance += usize::from(self.tables.indices[(position - distance) % RING].to_mark);
            if distance >= reach {
                return reach;
            }
        }
        distance
    }

    fn has_link(&self, position: usize) -> bool {
        position >= self.floor && position + self.hashed_len <= self.text.len()
    }

    /// The best match at `position` that is longer than `beaten`, among the latest `depth`
    /// positions of its chain.
    #[inline(always)]
    fn search(&mut self, position: usize, beaten: usize, depth: usize) -> Match {
        // Another chain is sure to hold every candidate only if every position is inserted.
        let may_switch = self.parameters.depth >= DEEP && self.parameters.max_insert_len == LONGEST;
        if position + LONGEST * usize::from(may_switch) >= self.chained {
            self.chain(position + AHEAD * usize::from(may_switch));
        }
        let text = self.text;
        let limit = LONGEST.min(self.text.len() - position);
        let mut len = beaten.max(self.hashed_len - 1);
        let mut best = Match::default();
        if !self.has_link(position) || len >= limit {
            return best;
        }
        let mut distance = self.link(position);
        let room = position - self.floor;
        // As in zlib, only the first candidate may lie at exactly the greatest distance.
        let mut reach = room.min(
            self.parameters
                .max_distance
                .saturating_sub(usize::from(distance < self.parameters.max_distance)),
        );
        let nice_len = self.parameters.nice_len.min(limit);
        let ordinal = |at: usize| self.tables.indices[at % RING].ordinal;
        // A longer match must agree in the three bytes that end just past the best so far.
        let tail = |at: usize, len: usize| load_u64(text, at + len - 2) as u32 & 0xFF_FFFF;
        // The chain that is followed is that of `position + offset`.
        let mut offset = 0;
        let mut left = depth;
        let mut has_improved = true;
        loop {
            let last = len + 1 - self.hashed_len;
            if has_improved
                && may_switch
                && last > offset
                && self.link(position + last) > self.link(position + offset) / 2
            {
                let least = distance;
                if offset == 0 {
                    reach = self.horizon(position, depth, reach);
                }
                // Switch chains, and skip the candidates that have been tried already.
                offset = last;
                left = WINDOW;
                distance = 0;
                while distance < least.min(reach + 1) {
                    distance += self.link(position + offset - distance);
                }
            }
            let wanted = tail(position, len);
            while distance <= reach && left > 0 && tail(position - distance, len) != wanted {
                distance += self.link(position + offset - distance);
                left -= 1;
            }
            if distance > reach || left == 0 {
                return best;
            }
            let candidate = position - distance;
            let found = common_len(text, candidate, position, limit);
            // The candidate may lie deeper in the first chain than the encoder would have looked.
            if found >= self.hashed_len
                && usize::from(ordinal(position).wrapping_sub(ordinal(candidate))) > depth
            {
                return best;
            }
            has_improved = found > len;
            if has_improved {
                len = found;
                best = Match { len: found, distance };
                if len >= nice_len {
                    return best;
                }
            }
            distance += self.link(candidate + offset);
            left -= 1;
        }
    }

    /// Guesses the token at the present position.
    #[inline(always)]
    pub fn guess(&mut self) -> Guess {
        let Parameters { depth, lazy_len, good_len, weighs_distance, min_len, too_far, .. } =
            self.parameters;
        let here = match self.pending.len {
            0 => self.search(self.position, 0, depth),
            _ => self.pending,
        };
        let is_taken = here.len >= min_len && (here.len > SHORTEST || here.distance <= too_far);
        let next = if !is_taken || here.len >= lazy_len {
            Match::default()
        } else if weighs_distance == 1 {
            self.search(self.position + 1, here.len - 1, depth / 2)
        } else {
            let lazy_depth = if here.len >= good_len { depth / 4 } else { depth };
            self.search(self.position + 1, here.len, lazy_depth)
        };
        // This is libdeflate's rule: a byte of length is worth four doublings of the distance.
        let worth = |one: Match| 4 * one.len + one.distance.leading_zeros() as usize;
        let is_better = next.len > 0 && (weighs_distance == 0 || worth(next) > worth(here) + 2);
        Guess { here, next, is_literal: !is_taken || is_better }
    }

    /// Moves past the true `token`.
    #[inline(always)]
    pub fn advance(&mut self, guess: &Guess, token: Token) {
        self.pending = if token == Token::LITERAL { guess.next } else { Match::default() };
        self.position += token.len();
        if token.len() > self.parameters.max_insert_len {
            self.chained =
                self.chained.max(self.position.saturating_sub(self.parameters.inserted_tail));
        }
    }

    /// Moves on to `position`, past the bytes of a stored block.
    pub fn skip_to(&mut self, position: usize) {
        if position > self.position {
            self.position = position;
            self.pending = Match::default();
        }
    }

    /// The distances of the matches of `len` bytes in the present position's chain, the nearest
    /// first.
    pub fn distances(&self, len: usize) -> impl Iterator<Item = usize> {
        let position = self.position;
        let mut distance = 0;
        let reach = WINDOW.min(position.saturating_sub(self.floor));
        let chain = (0..if self.has_link(position) { RANKED } else { 0 }).map_while(move |_| {
            distance += self.link(position - distance);
            (distance <= reach).then_some(distance)
        });
        chain.filter(move |distance| {
            self.text[position - distance + len - 1] == self.text[position + len - 1]
                && common_len(self.text, position - distance, position, len) == len
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::parameters::KNOWN;
    use super::*;
    use proptest::prelude::*;

    /// The search as the format defines it, for parameters that insert every position.
    fn plain_search(
        text: &[u8],
        parameters: Parameters,
        position: usize,
        beaten: usize,
    ) -> (usize, usize) {
        let bits = parameters.hash_bits;
        let hashed_len = if parameters.hash == 0 { 3 } else { 4 };
        let hash = |at: usize| match parameters.hash {
            0 => text[at..][..3]
                .iter()
                .fold(0, |hash, &byte| (hash << bits.div_ceil(3) ^ u32::from(byte)) % (1 << bits)),
            kind => {
                u32::from_le_bytes(*text[at..].first_chunk().unwrap())
                    .wrapping_mul(MULTIPLIERS[kind])
                    >> (32 - bits)
            }
        };
        let wanted = hash(position);
        let mut best = (beaten.max(hashed_len - 1), 0);
        let chain = (parameters.skipped_start..position).rev().filter(|&at| hash(at) == wanted);
        for (index, at) in chain.take(parameters.depth).enumerate() {
            if position - at + usize::from(index > 0) > parameters.max_distance {
                break;
            }
            let len = text[at..]
                .iter()
                .zip(&text[position..])
                .take(LONGEST)
                .take_while(|(one, other)| one == other)
                .count();
            if len > best.0 {
                best = (len, position - at);
                if len >= parameters.nice_len {
                    break;
                }
            }
        }
        if best.1 == 0 { (0, 0) } else { best }
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn the_search_finds_what_a_walk_down_one_chain_does(
            runs in prop::collection::vec((0..4u8, 1..4usize), 300..1_500),
            known in 0..KNOWN.len(),
            hash_bits in 8..12usize,
            depth in 1..200usize,
            max_distance in 1..3_000usize,
        ) {
            let text: Vec<u8> = runs.iter().flat_map(|&(byte, len)| vec![byte * 32; len]).collect();
            let parameters = Parameters {
                hash_bits,
                depth,
                max_distance,
                max_insert_len: LONGEST,
                ..KNOWN[known]
            };
            let mut tables = Tables::new();
            let mut guesser = Guesser::new(&mut tables, parameters, &text, 0);
            for position in (0..text.len() - 4).step_by(5) {
                let found = guesser.search(position, position % 9, depth);
                let expected = plain_search(&text, parameters, position, position % 9);
                prop_assert_eq!((found.len, found.distance), expected);
            }
        }
    }
}
