//! The quick parser. It takes the match that seems to save the most, and never looks back.

use super::finder::{Candidate, Finder};
use super::index::{Index, Steps};
use super::token::{Cursor, Speller, Token, TokenSink};
use std::hint::select_unpredictable;

/// The index that it searches has few levels.
pub struct FewSteps;

impl Steps for FewSteps {
    const STEPS: &[usize] = &[4, 4];
}

/// A match is taken to save this many bits for each of its bytes, less the price of its head and
/// its source. At 4, longer and dearer matches are chosen, and prose is 4% larger.
const BITS_PER_BYTE: i64 = 3;
/// A literal is taken unless a match saves more than this. It is negative because a literal costs
/// more than [`BITS_PER_BYTE`].
const LEAST_SAVING: i64 = -4;
/// This many positions at the start of a match can be found again later in the block.
const NOTED_AT_START: usize = 4;

/// Gives `sink` the tokens of `block`.
#[inline(always)]
pub fn parse(
    content: &[u8],
    index: &Index<FewSteps>,
    speller: &Speller,
    block: &[u8],
    sink: &mut impl TokenSink,
) {
    let mut finder = Finder::<_, 1>::new(content, index, speller, block);
    let mut cursor = Cursor::START;
    while cursor.position < block.len() {
        let mut best = Token::LITERAL;
        let mut best_saving = LEAST_SAVING;
        finder.find(
            cursor,
            block.len(),
            #[inline(always)]
            |Candidate { token, price, to_beat }| {
                let saving = BITS_PER_BYTE * i64::from(token.len) - i64::from(price);
                let is_best = (saving > best_saving) & (token.len > to_beat);
                best = select_unpredictable(is_best, token, best);
                best_saving = select_unpredictable(is_best, saving, best_saving);
            },
        );
        sink.put(cursor, best);
        for offset in 1..NOTED_AT_START.min(best.len as usize) {
            finder.within_block.insert(cursor.position + offset);
        }
        cursor = cursor.after(best);
    }
}
