//! The lazy parser, which is quick because it does not ask the model for prices. It takes the match
//! that looks best, unless the next position has a better one. It is not part of the format.

use super::token::{History, LONGEST, RECENT, SHORTEST_NEW, SHORTEST_RECENT, Token};
use crate::model::match_finder::{MatchFinder, common_len};
use std::ops::Range;

/// A match's worth is estimated in bits: this many for each byte that it covers, less its own cost.
const BITS_PER_BYTE: isize = 5;
const BITS_PER_LETTER: isize = 2;
/// The estimated cost of a match at a new distance, apart from the bits of that distance.
const NEW_BITS: isize = 8;
/// The estimated cost of a match at each of the recent distances.
const RECENT_BITS: [isize; RECENT] = [4, 6, 6, 6];
/// A match at the next position wins only if it is worth more than this many extra bits.
const DELAY_BITS: isize = 2;
/// A match of this length is taken without a look at the next position.
const GOOD_ENOUGH: u32 = 24;
/// How many positions at the start of a match, and at its end, go into the match finder.
const NOTED_AT_START: usize = 12;
const NOTED_AT_END: usize = 3;

/// Returns how many positions the match finder remembers. With four ways, they fit a core's own
/// cache.
pub const fn capacity(ways: usize) -> usize {
    (ways * ways) << 14
}

/// `LETTERS` tunes the parser for text of four letters, such as DNA. There every string of four
/// bytes has come before, and only a match of a dozen bytes or more pays.
pub struct Lazy<'a, const WAYS: usize, const LETTERS: bool = false> {
    block: &'a [u8],
    pub finder: MatchFinder<'a, WAYS, LETTERS>,
}

impl<'a, const WAYS: usize, const LETTERS: bool> Lazy<'a, WAYS, LETTERS> {
    const BITS: isize = if LETTERS { BITS_PER_LETTER } else { BITS_PER_BYTE };
    const RECENT_PENALTY: isize = if LETTERS { 6 } else { 0 };

    pub fn new(block: &'a [u8], window: usize) -> Self {
        Self { block, finder: MatchFinder::new(block, 4, window, capacity(WAYS)) }
    }

    #[inline(always)]
    /// Returns the best token at `position`, and its worth.
    fn best(&mut self, position: usize, end: usize, history: &History) -> (Token, isize) {
        self.finder.prefetch(position + if LETTERS { 8 } else { 2 });
        let limit = (end - position).min(LONGEST);
        let found = self.finder.find(position, limit);
        let mut best = (Token::LITERAL, 0);
        let worth =
            Self::BITS * found.len as isize - (found.distance | 1).ilog2() as isize - NEW_BITS;
        if found.len >= SHORTEST_NEW && worth > 0 {
            best = (Token::new(found.len, found.distance), worth);
        }
        // Most recent distances match nothing, so all are tested first, and one branch skips them
        // all.
        let pair =
            |at: usize| self.block.get(at..).and_then(|rest| rest.first_chunk::<SHORTEST_RECENT>());
        let agrees =
            |distance: u32| pair(position.wrapping_sub(distance as usize)) == pair(position);
        let mut ranks = history
            .recent
            .iter()
            .rev()
            .fold(0u32, |ranks, &distance| ranks << 1 | u32::from(agrees(distance)));
        while ranks != 0 {
            let rank = ranks.trailing_zeros() as usize % RECENT;
            ranks &= ranks - 1;
            let Some(earlier) = position.checked_sub(history.recent[rank] as usize) else {
                continue;
            };
            let len = common_len(self.block, earlier, position, limit);
            let worth = Self::BITS * len as isize - RECENT_BITS[rank] - Self::RECENT_PENALTY;
            if len >= SHORTEST_RECENT && worth > best.1 {
                best = (Token::recent(len, rank), worth);
            }
        }
        best
    }

    #[inline(always)]
    pub fn parse(&mut self, segment: Range<usize>, history: &mut History, tokens: &mut Vec<Token>) {
        let block = self.block;
        let mut position = segment.start;
        let mut next = None;
        while position < segment.end {
            let (mut token, worth) = match next.take() {
                Some(found) => found,
                None => self.best(position, segment.end, history),
            };
            let mut noted = position + 1;
            if (2..GOOD_ENOUGH).contains(&token.len) {
                let later = self.best(position + 1, segment.end, history);
                noted += 1;
                if later.1 > worth + DELAY_BITS {
                    token = Token::LITERAL;
                    next = Some(later);
                }
            }
            let expected = block.get(position.wrapping_sub(history.recent[0] as usize));
            if !LETTERS && token.len == 1 && expected == Some(&block[position]) {
                token = Token::recent(1, 0);
            }
            position += token.len as usize;
            self.finder.prefetch(position);
            self.finder.prefetch(position + 1);
            let head_end = position.min(noted + NOTED_AT_START).max(noted);
            for inside in (noted..head_end)
                .chain(head_end.max(position.saturating_sub(NOTED_AT_END))..position)
            {
                self.finder.insert(inside);
            }
            *history = history.after(token);
            tokens.push(token);
        }
    }
}
