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
const DEEP: usize = 32;

pub const TABLES_MEMORY: usize = (4 << MOST_HASH_BITS) + 4 * RING;

/// They are kept from one stretch to the next, and never cleared: each stretch gets later numbers.
pub struct Tables {
    latest: Vec<u32>,
    /// How far back the place before with the same hash is, and how many there have been.
    links: Box<[u16; RING]>,
    ordinals: Box<[u16; RING]>,
    next_number: usize,
}

impl Tables {
    pub fn new() -> Self {
        let ring = bytemuck::zeroed_box;
        Self {
            latest: vec![0; 1 << MOST_HASH_BITS],
            links: ring(),
            ordinals: ring(),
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
        let (shift, Tables { latest, links, ordinals, .. }) = (bits.div_ceil(3), &mut *self.tables);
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
            ordinals[place % RING] =
                ordinals[place.wrapping_sub(link as usize) % RING].wrapping_add(1);
        }
        self.chained = self.chained.max(end);
    }

    /// How far the place before `place` with its hash lies back from it.
    #[inline(always)]
    fn link(&self, place: usize) -> usize {
        self.tables.links[place % RING].into()
    }

    fn has_link(&self, position: usize) -> bool {
        position >= self.floor && position + self.width <= self.text.len()
    }

    /// The best match from `position` that is longer than `beaten`, among the latest `depth` places.
    ///
    /// A longer match than the best so far holds all of that, so it is in the chain of each later place of it too. If
    /// every place is chained, the search moves to the sparsest such chain. Ordinals then tell how deep a place lies in the first.
    #[inline(always)]
    fn search(&mut self, position: usize, beaten: usize, depth: usize) -> Match {
        self.chain(position);
        let (text, limit) = (self.text, LONGEST.min(self.text.len() - position));
        let (mut len, mut best) = (beaten.max(self.width - 1), Match::default());
        if !self.has_link(position) || len >= limit {
            return best;
        }
        let (mut distance, room) = (self.link(position), position - self.floor);
        if distance > self.habits.reach.min(room) {
            return best;
        }
        // Only the latest place may lie at the very end of the reach.
        let (reach, enough) = (room.min(self.habits.reach - 1), self.habits.enough.min(limit));
        let may_move = self.habits.depth >= DEEP && self.habits.remembered == LONGEST;
        let ordinal = |place: usize| self.tables.ordinals[place % RING];
        // The last bytes that a longer match must have.
        let tail = |place: usize, len: usize| load_u64(text, place + len - 2) as u32 & 0xFF_FFFF;
        let (mut offset, mut left, mut wanted) = (0, depth, tail(position, len));
        while left > 0 {
            let place = position - distance;
            if tail(place, len) == wanted
                && let found = common_len(text, place, position, limit)
                && found > len
            {
                if usize::from(ordinal(position).wrapping_sub(ordinal(place))) > depth {
                    break;
                }
                (len, best) = (found, Match { len: found, distance });
                if len >= enough {
                    break;
                }
                wanted = tail(position, len);
                if may_move && left > 2 {
                    let offsets = 0..=(len - self.width).min(distance);
                    offset = offsets.max_by_key(|offset| self.link(place + offset)).unwrap_or(0);
                    left = WINDOW;
                }
            }
            (distance, left) = (distance + self.link(place + offset), left - 1);
            if distance > reach {
                break;
            }
        }
        best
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
            self.chained = self.chained.max(self.position);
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
