//! The lazy parser, which chooses matches for the higher efforts. It is not part of the format.
//!
//! - *Lazy matching*: a short match is put off if the next position has a better one.
//! - The latest distance is tried too, since it costs almost no bits.
//! - Of the positions in a long match, only those near its ends go into the match finder. The
//!   longer the parser finds no match, the more positions it skips between searches.

use super::gather::Gatherer;
use super::section::SHORTEST;
use crate::model::match_finder::{Match, MatchFinder, common_len};
use std::ops::Range;

/// The stride grows by one for each this many literals in a row.
const STRIDE_GROWTH: usize = 256;
/// Without this limit the stride would jump over the scattered short matches in a photo, which can
/// make up a tenth of it.
const LONGEST_STRIDE: usize = 8;
/// A match's worth is counted in bits: about this many for each byte it covers.
const BITS_PER_BYTE: isize = 4;
/// A match must be worth this many bits to pay for its token.
const MIN_WORTH: isize = 3;
/// A match at the next position must be worth this much more, to pay for the extra literal.
const DELAY_COST: isize = 3;

#[inline(always)]
fn worth(found: Match) -> isize {
    BITS_PER_BYTE * found.len as isize - (found.distance | 1).ilog2() as isize
}

/// Returns the best match at `position` that ends by `end`, and its worth.
#[inline(always)]
fn best_match<const WAYS: usize>(
    finder: &mut MatchFinder<WAYS>,
    block: &[u8],
    position: usize,
    end: usize,
    latest: usize,
) -> (Match, isize) {
    finder.prefetch(position + 1);
    let found = finder.find(position, end - position);
    if let Some(earlier) = position.checked_sub(latest)
        && block[earlier..][..SHORTEST] == block[position..][..SHORTEST]
    {
        let len = common_len(block, earlier, position, end - position);
        if BITS_PER_BYTE * len as isize >= worth(found) {
            return (Match { len, distance: latest }, BITS_PER_BYTE * len as isize);
        }
    }
    (found, if found.len >= SHORTEST { worth(found) } else { 0 })
}

/// Parses the range into `encoder`. Returns where the literals after the last match start.
#[inline(always)]
pub fn parse<const WAYS: usize>(
    finder: &mut MatchFinder<WAYS>,
    block: &[u8],
    Range { start, end }: Range<usize>,
    good_enough: usize,
    encoder: &mut Gatherer,
) -> usize {
    let mut literals = start;
    let mut position = start;
    let mut latest = encoder.latest_distance();
    while position + SHORTEST < end {
        let (mut found, mut found_worth) = best_match(finder, block, position, end, latest);
        if found_worth < MIN_WORTH {
            position += LONGEST_STRIDE.min(1 + (position - literals) / STRIDE_GROWTH);
            continue;
        }
        let mut noted = position + 1;
        while found.len < good_enough && noted + SHORTEST < end {
            let (next, next_worth) = best_match(finder, block, noted, end, latest);
            noted += 1;
            if next_worth <= found_worth + DELAY_COST {
                break;
            }
            position += 1;
            found = next;
            found_worth = next_worth;
        }
        let match_end = position + found.len;
        finder.prefetch(match_end);
        while position > literals.max(found.distance)
            && block[position - 1] == block[position - 1 - found.distance]
        {
            position -= 1;
            found.len += 1;
        }
        encoder.push(block, literals..position, found);
        // Larger buckets can afford to hold more of the positions inside a match.
        let head_end = match_end.min(noted + WAYS * WAYS.div_ceil(4));
        for inside in noted..head_end {
            finder.insert(inside);
        }
        for inside in head_end.max(match_end - WAYS.min(2))..match_end {
            finder.insert(inside);
        }
        literals = match_end;
        position = match_end;
        latest = found.distance;
    }
    literals
}
