//! The quick parse, which knows no prices. It takes the match that looks best, unless the next position
//! has a better one. None of this is part of the format.

use super::token::{History, LONGEST, RECENT, SHORTEST_NEW, SHORTEST_RECENT, Token};
use crate::model::match_finder::{MatchFinder, common_len};
use std::ops::Range;

/// A match's worth is counted in bits: so many for each byte that it covers, less its own.
const BITS_PER_BYTE: isize = 5;
const BITS_PER_LETTER: isize = 2;
const NEW_BITS: isize = 8;
const RECENT_BITS: [isize; RECENT] = [4, 6, 6, 6];
/// What the next position must gain, and the length from which it is not asked.
const DELAY_BITS: isize = 2;
const GOOD_ENOUGH: u32 = 24;
/// Of a match, so many positions at its start and at its end are remembered.
const NOTED: [usize; 2] = [12, 3];

/// The positions that are remembered. With four ways, they fit a core's own cache.
pub const fn capacity(ways: usize) -> usize {
    (ways * ways) << 14
}

/// In a text of four `LETTERS`, any four bytes have come before, and only a match of a dozen or more pays.
pub struct Lazy<'a, const WAYS: usize, const LETTERS: bool = false> {
    block: &'a [u8],
    pub finder: MatchFinder<'a, WAYS, LETTERS>,
}

impl<'a, const WAYS: usize, const LETTERS: bool> Lazy<'a, WAYS, LETTERS> {
    const BITS: isize = if LETTERS { BITS_PER_LETTER } else { BITS_PER_BYTE };
    const RECENT_TOLL: isize = if LETTERS { 6 } else { 0 };

    pub fn new(block: &'a [u8], window: usize) -> Self {
        Self { block, finder: MatchFinder::new(block, 4, window, capacity(WAYS)) }
    }

    #[inline(always)]
    fn best(&mut self, position: usize, end: usize, history: &History) -> (Token, isize) {
        self.finder.prefetch(position + if LETTERS { 8 } else { 2 });
        let limit = (end - position).min(LONGEST);
        let (found, mut best) = (self.finder.find(position, limit), (Token::LITERAL, 0));
        let worth =
            Self::BITS * found.len as isize - (found.distance | 1).ilog2() as isize - NEW_BITS;
        if found.len >= SHORTEST_NEW && worth > 0 {
            best = (Token::new(found.len, found.distance), worth);
        }
        // Most recent distances match nothing, which one branch finds out for all of them.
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
            let worth = Self::BITS * len as isize - RECENT_BITS[rank] - Self::RECENT_TOLL;
            if len >= SHORTEST_RECENT && worth > best.1 {
                best = (Token::recent(len, rank), worth);
            }
        }
        best
    }

    #[inline(always)]
    pub fn parse(&mut self, stretch: Range<usize>, history: &mut History, tokens: &mut Vec<Token>) {
        let (block, mut position, mut next) = (self.block, stretch.start, None);
        while position < stretch.end {
            let (mut token, worth) = match next.take() {
                Some(found) => found,
                None => self.best(position, stretch.end, history),
            };
            let mut noted = position + 1;
            if (2..GOOD_ENOUGH).contains(&token.len) {
                let later = self.best(position + 1, stretch.end, history);
                noted += 1;
                if later.1 > worth + DELAY_BITS {
                    (token, next) = (Token::LITERAL, Some(later));
                }
            }
            let expected = block.get(position.wrapping_sub(history.recent[0] as usize));
            if !LETTERS && token.len == 1 && expected == Some(&block[position]) {
                token = Token::recent(1, 0);
            }
            position += token.len as usize;
            self.finder.prefetch(position);
            self.finder.prefetch(position + 1);
            let head_end = position.min(noted + NOTED[0]).max(noted);
            for inside in
                (noted..head_end).chain(head_end.max(position.saturating_sub(NOTED[1]))..position)
            {
                self.finder.insert(inside);
            }
            *history = history.after(token);
            tokens.push(token);
        }
    }
}
