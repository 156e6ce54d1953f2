//! Guesses each token by searching the contents as an encoder with some [`Habits`] would.
//!
//! Places with the same hash are chained, the latest first. The best match is the longest among the
//! first few, and the nearest of those. What it finds is part of the format.

use super::habits::{Habits, MOST_HASH_BITS, MULTIPLIERS};
use super::syntax::{LONGEST, SHORTEST, Token, WINDOW};
use crate::entropy::bytes::load_u64;
use crate::model::match_finder::common_len;

/// Links are kept for twice the window, as a search may start ahead of the present place.
const RING: usize = 2 * WINDOW;
const NO_LINK: u16 = u16::MAX;
/// A match that was not guessed is sought among so many places.
const RANKED: usize = 512;
/// From this depth, it pays to leave the chain for a sparser one.
const DEEP: usize = 16;
/// Places are then chained so far ahead.
const AHEAD: usize = 2048;
/// About so many hops along marks reach the whole depth.
const HOPS: usize = 4;

pub const TABLES_MEMORY: usize = (4 << MOST_HASH_BITS) + 6 * RING;

/// Where a place lies in its chain. Every so many places in a chain are *marks*, which a search can hop along.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Rung {
    ordinal: u16,
    /// How far back the latest mark before it is.
    to_mark: u16,
}

/// They are kept from one stretch to the next, and never cleared: each stretch gets later numbers.
pub struct Tables {
    latest: Vec<u32>,
    /// How far back the place before with the same hash is.
    links: Box<[u16; RING]>,
    rungs: Box<[Rung; RING]>,
    next_number: usize,
}

impl Tables {
    pub fn new() -> Self {
        Self {
            latest: vec![0; 1 << MOST_HASH_BITS],
            links: bytemuck::zeroed_box(),
            rungs: bytemuck::zeroed_box(),
            next_number: RING,
        }
    }
}

/// A length of 0 is no match.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Match {
    pub len: usize,
    pub distance: usize,
}

#[derive(Clone, Copy)]
pub struct Guess {
    /// The best match from here, and a better one from the next byte, if it was sought.
    pub here: Match,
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
    habits: Habits,
    /// The contents, from the first byte that a match may start at or before.
    text: &'a [u8],
    /// The first place that a match may start at, and the number of place 0.
    floor: usize,
    number: usize,
    /// How many bytes are hashed.
    width: usize,
    pub position: usize,
    /// Places before this are chained, or have been passed over.
    chained: usize,
    pending: Match,
}

impl<'a> Guesser<'a> {
    /// For the tokens of `text` from `start` on. At most a window of it lies before that.
    pub fn new(tables: &'a mut Tables, habits: Habits, text: &'a [u8], start: usize) -> Self {
        if tables.next_number + text.len() + RING > u32::MAX as usize / 2 {
            *tables = Tables::new();
        }
        let number = tables.next_number;
        tables.next_number += text.len() + RING;
        let (floor, width) = (habits.skipped, if habits.hash == 0 { SHORTEST } else { 4 });
        Self {
            tables,
            habits,
            text,
            floor,
            number,
            width,
            position: start,
            chained: floor,
            pending: Match::default(),
        }
    }

    /// Chains the places up to `position`.
    #[inline(always)]
    fn chain(&mut self, position: usize) {
        let end = (position + 1).min((self.text.len() + 1).saturating_sub(self.width));
        let (bits, multiplier) = (self.habits.hash_bits, MULTIPLIERS[self.habits.hash]);
        let between_marks = (self.mark_step() - 1) as u16;
        let (shift, Tables { latest, links, rungs, .. }) = (bits.div_ceil(3), &mut *self.tables);
        for place in self.chained..end {
            let word = load_u64(self.text, place) as u32;
            let hash = match multiplier {
                0 => {
                    let [first, second, third, _] = word.to_le_bytes().map(usize::from);
                    (first << (2 * shift) ^ second << shift ^ third) & ((1 << bits) - 1)
                }
                _ => (word.wrapping_mul(multiplier) >> (32 - bits)) as usize,
            };
            let number = (self.number + place) as u32;
            let link = (number - std::mem::replace(&mut latest[hash], number)).min(NO_LINK.into());
            links[place % RING] = link as u16;
            let before = rungs[place.wrapping_sub(link as usize) % RING];
            let further = if before.ordinal & between_marks == 0 { 0 } else { before.to_mark };
            rungs[place % RING] = Rung {
                ordinal: before.ordinal.wrapping_add(1),
                to_mark: further.saturating_add(link as u16),
            };
        }
        self.chained = self.chained.max(end);
    }

    /// How far the place before `place` with its hash lies back from it.
    #[inline(always)]
    fn link(&self, place: usize) -> usize {
        self.tables.links[place % RING].into()
    }

    fn mark_step(&self) -> usize {
        self.habits.depth.div_ceil(HOPS).next_power_of_two()
    }

    /// A distance that the latest `depth` places in the chain of `position` do not exceed, or `reach` if that is less.
    #[inline(always)]
    fn horizon(&self, position: usize, depth: usize, reach: usize) -> usize {
        let mut distance = 0;
        for _ in 0..=(depth + self.mark_step() - 1) >> self.mark_step().ilog2() {
            distance += usize::from(self.tables.rungs[(position - distance) % RING].to_mark);
            if distance >= reach {
                return reach;
            }
        }
        distance
    }

    fn has_link(&self, position: usize) -> bool {
        position >= self.floor && position + self.width <= self.text.len()
    }

    /// The best match from `position` that is longer than `beaten`, among the latest `depth` places.
    ///
    /// A longer match must have the bytes around the end of the best so far, so it is in their chain too. That is
    /// mostly far sparser, and if every place is chained the search moves to it. Ordinals then tell how deep a place lies in the first.
    #[inline(always)]
    fn search(&mut self, position: usize, beaten: usize, depth: usize) -> Match {
        let may_move = self.habits.depth >= DEEP && self.habits.remembered == LONGEST;
        if position + LONGEST * usize::from(may_move) >= self.chained {
            self.chain(position + AHEAD * usize::from(may_move));
        }
        let (text, limit) = (self.text, LONGEST.min(self.text.len() - position));
        let (mut len, mut best) = (beaten.max(self.width - 1), Match::default());
        if !self.has_link(position) || len >= limit {
            return best;
        }
        let (mut distance, room) = (self.link(position), position - self.floor);
        // Only the latest place may lie at the very end of the reach.
        let mut reach =
            room.min(self.habits.reach.saturating_sub(usize::from(distance < self.habits.reach)));
        let enough = self.habits.enough.min(limit);
        let ordinal = |place: usize| self.tables.rungs[place % RING].ordinal;
        // The last bytes that a longer match must have.
        let tail = |place: usize, len: usize| load_u64(text, place + len - 2) as u32 & 0xFF_FFFF;
        let (mut offset, mut left, mut is_new) = (0, depth, true);
        loop {
            let last = len + 1 - self.width;
            if is_new
                && may_move
                && last > offset
                && self.link(position + last) > self.link(position + offset) / 2
            {
                let least = distance;
                if offset == 0 {
                    reach = self.horizon(position, depth, reach);
                }
                (offset, left, distance) = (last, WINDOW, 0);
                while distance < least.min(reach + 1) {
                    distance += self.link(position + offset - distance);
                }
            }
            let wanted = tail(position, len);
            while distance <= reach && left > 0 && tail(position - distance, len) != wanted {
                (distance, left) = (distance + self.link(position + offset - distance), left - 1);
            }
            if distance > reach || left == 0 {
                return best;
            }
            let (place, found) =
                (position - distance, common_len(text, position - distance, position, limit));
            if found >= self.width
                && usize::from(ordinal(position).wrapping_sub(ordinal(place))) > depth
            {
                return best;
            }
            is_new = found > len;
            if is_new {
                (len, best) = (found, Match { len: found, distance });
                if len >= enough {
                    return best;
                }
            }
            (distance, left) = (distance + self.link(place + offset), left - 1);
        }
    }

    #[inline(always)]
    pub fn guess(&mut self) -> Guess {
        let Habits { depth, lazy, good, weighs, shortest, near, .. } = self.habits;
        let here = match self.pending.len {
            0 => self.search(self.position, 0, depth),
            _ => self.pending,
        };
        let is_taken = here.len >= shortest && (here.len > SHORTEST || here.distance <= near);
        let next = match () {
            () if !is_taken || here.len >= lazy => Match::default(),
            () if weighs == 1 => self.search(self.position + 1, here.len - 1, depth / 2),
            () => self.search(
                self.position + 1,
                here.len,
                if here.len >= good { depth / 4 } else { depth },
            ),
        };
        let worth = |one: Match| 4 * one.len + one.distance.leading_zeros() as usize;
        let is_better = next.len > 0 && (weighs == 0 || worth(next) > worth(here) + 2);
        Guess { here, next, is_literal: !is_taken || is_better }
    }

    /// Moves past the true `token`.
    #[inline(always)]
    pub fn advance(&mut self, guess: &Guess, token: Token) {
        self.pending = if token == Token::LITERAL { guess.next } else { Match::default() };
        self.position += token.len();
        if token.len() > self.habits.remembered {
            self.chained = self.chained.max(self.position.saturating_sub(self.habits.tail));
        }
    }

    /// Moves to `position`, past stored bytes.
    pub fn skip_to(&mut self, position: usize) {
        if position > self.position {
            (self.position, self.pending) = (position, Match::default());
        }
    }

    /// The distances of the matches of `len` from here that the chain leads to, the nearest first.
    pub fn distances(&self, len: usize) -> impl Iterator<Item = usize> {
        let position = self.position;
        let (mut distance, reach) = (0, WINDOW.min(position.saturating_sub(self.floor)));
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
    use super::super::habits::KNOWN;
    use super::*;
    use proptest::prelude::*;

    /// The search as the format defines it, where every place is remembered.
    fn plain_search(text: &[u8], habits: Habits, position: usize, beaten: usize) -> (usize, usize) {
        let (bits, width) = (habits.hash_bits, if habits.hash == 0 { 3 } else { 4 });
        let hash = |place: usize| match habits.hash {
            0 => text[place..][..3]
                .iter()
                .fold(0, |hash, &byte| (hash << bits.div_ceil(3) ^ u32::from(byte)) % (1 << bits)),
            kind => {
                u32::from_le_bytes(*text[place..].first_chunk().unwrap())
                    .wrapping_mul(MULTIPLIERS[kind])
                    >> (32 - bits)
            }
        };
        let (own, mut best) = (hash(position), (beaten.max(width - 1), 0));
        let chain = (habits.skipped..position).rev().filter(|&place| hash(place) == own);
        for (index, place) in chain.take(habits.depth).enumerate() {
            if position - place + usize::from(index > 0) > habits.reach {
                break;
            }
            let len = text[place..]
                .iter()
                .zip(&text[position..])
                .take(LONGEST)
                .take_while(|(one, other)| one == other)
                .count();
            if len > best.0 {
                best = (len, position - place);
                if len >= habits.enough {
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
            (known, hash_bits, depth, reach) in (0..KNOWN.len(), 8..12usize, 1..200usize, 1..3_000usize),
        ) {
            let text: Vec<u8> = runs.iter().flat_map(|&(byte, len)| vec![byte * 32; len]).collect();
            let (habits, mut tables) = (Habits { hash_bits, depth, reach, remembered: LONGEST, ..KNOWN[known] }, Tables::new());
            let mut guesser = Guesser::new(&mut tables, habits, &text, 0);
            for position in (0..text.len() - 4).step_by(5) {
                let found = guesser.search(position, position % 9, depth);
                prop_assert_eq!((found.len, found.distance), plain_search(&text, habits, position, position % 9));
            }
        }
    }
}
