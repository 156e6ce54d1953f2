//! Lists the matches at one position of a block, from all three kinds of source.

use super::index::{Index, Steps};
use super::ranking::resumptions;
use super::symbols::{RESUMPTIONS, SHORTEST_MATCH};
use super::token::{Cursor, Kind, Speller, Token};
use crate::entropy::bytes::load_u64;
use crate::model::match_finder::{MatchFinder, WINDOW_BITS};
use std::cell::Cell;

/// The search within the block remembers at most this many positions.
pub const CAPACITY: usize = 1 << 18;
const HASHED_LEN: usize = 4;

/// A match, which may be too short to use.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub token: Token,
    /// The bits of its head and its source.
    pub price: u32,
    /// The length of the longest candidate of the same kind that came before it, and so is cheaper.
    /// It starts at 1, since a match has at least 2 bytes.
    pub to_beat: u32,
}

#[inline(always)]
fn common_len(source: &[u8], ahead: &[u8]) -> usize {
    let limit = source.len().min(ahead.len());
    let mut len = 0;
    loop {
        let difference = load_u64(source, len) ^ load_u64(ahead, len);
        len += difference.trailing_zeros() as usize / 8;
        if difference != 0 || len >= limit {
            return len.min(limit);
        }
    }
}

pub struct Finder<'a, S, const WAYS: usize> {
    content: &'a [u8],
    index: &'a Index<S>,
    speller: &'a Speller,
    block: &'a [u8],
    pub within_block: MatchFinder<'a, WAYS>,
}

impl<'a, S: Steps, const WAYS: usize> Finder<'a, S, WAYS> {
    pub fn new(
        content: &'a [u8],
        index: &'a Index<S>,
        speller: &'a Speller,
        block: &'a [u8],
    ) -> Self {
        let within_block = MatchFinder::new(block, HASHED_LEN, 1 << WINDOW_BITS, CAPACITY);
        Self { content, index, speller, block, within_block }
    }

    /// Gives `offer` each match at the `cursor`. None runs past the position `end`.
    #[inline(always)]
    pub fn find(&mut self, cursor: Cursor, end: usize, mut offer: impl FnMut(Candidate)) {
        let Self { content, speller, block, .. } = *self;
        let ahead = &block[cursor.position..end];
        let head_price = |kind| speller.price(speller.head(block, cursor, kind));
        let to_beat = Cell::new(0);
        let mut consider = |kind: Kind, address: usize, bytes: &[u8], price: u32| {
            let token =
                Token { kind, address: address as u32, len: common_len(bytes, ahead) as u32 };
            offer(Candidate { token, price, to_beat: to_beat.get() });
            to_beat.set(to_beat.get().max(token.len));
        };

        let price = head_price(Kind::RANKED);
        to_beat.set(SHORTEST_MATCH as u32 - 1);
        let (resumed, valid_len) = match cursor.resume.checked_sub(content.len()) {
            Some(start) => (&block[start..], cursor.position - start),
            None => (&content[cursor.resume..], content.len() - cursor.resume),
        };
        let offsets = resumptions(resumed, valid_len, ahead[0]);
        // Most resumptions match only in their first byte, and are not worth a closer look.
        let second_byte = ahead.get(1).copied().unwrap_or(0);
        let mut promising = offsets & (resumptions(resumed, usize::MAX, second_byte) >> 1);
        while promising != 0 {
            let offset = promising.trailing_zeros();
            promising &= promising - 1;
            let kind = Kind((offsets & ((1 << offset) - 1)).count_ones() as u8);
            if usize::from(kind.0) >= RESUMPTIONS {
                break;
            }
            let price = price + speller.price(Speller::resumption(ahead[0], kind));
            consider(kind, cursor.resume + offset as usize, &resumed[offset as usize..], price);
        }

        to_beat.set(SHORTEST_MATCH as u32 - 1);
        self.index.search(
            ahead,
            #[inline(always)]
            |position, source_price| {
                consider(Kind::RANKED, position, &content[position..], price + source_price)
            },
        );

        to_beat.set(SHORTEST_MATCH as u32 - 1);
        self.within_block.visit(
            cursor.position,
            #[inline(always)]
            |distance| {
                let start = cursor.position - distance;
                let price =
                    head_price(Kind::BY_DISTANCE) + speller.price(Speller::distance(distance));
                consider(Kind::BY_DISTANCE, content.len() + start, &block[start..], price);
            },
        );
    }
}
