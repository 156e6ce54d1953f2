//! Finds an array of *ids*. These are numbers that look like noise, and so fit no guess, but are
//! drawn from a small set. At the right width and alignment many of them recur, and at any other
//! hardly any do.

use crate::entropy::bytes::load_u64;
use crate::entropy::histogram::{entropy, histogram};

/// The widest come first, as a part of an id recurs too.
const WIDTHS: [usize; 5] = [8, 6, 4, 3, 2];
/// How many numbers are examined.
const SAMPLE_LEN: usize = 2048;
/// At least one of the examined numbers in this many must recur.
const RECURRING_SHARE: usize = 16;
/// The best alignment must have this many times as many recurrences as any other.
const ELSEWHERE_FRACTION: usize = 3;
const TABLE_BITS: u32 = 12;
/// The least entropy of ids, in bits for each byte. Data with less has other patterns to exploit.
const LEAST_BITS: u64 = 7;

fn recurring(bytes: &[u8], width: usize) -> usize {
    let mut seen = [1; 1 << TABLE_BITS];
    let places = (0..bytes.len().saturating_sub(width)).step_by(width).take(SAMPLE_LEN);
    let numbers = places.map(|at| load_u64(bytes, at) << (64 - 8 * width));
    let place =
        |number: u64| (number >> 8).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - TABLE_BITS);
    numbers
        .filter(|&number| std::mem::replace(&mut seen[place(number) as usize], number) == number)
        .count()
}

/// The width of the ids in the middle of `block`, if it has any, and the place of the first.
pub fn find(block: &[u8]) -> Option<(usize, usize)> {
    let start = (block.len() / 2).saturating_sub(SAMPLE_LEN * WIDTHS[0] / 2);
    let bytes = &block[start..block.len().min(start + SAMPLE_LEN * WIDTHS[0])];
    if bytes.len() < 2 * SAMPLE_LEN
        || entropy(&histogram(bytes)).0 < LEAST_BITS * bytes.len() as u64
    {
        return None;
    }
    WIDTHS.into_iter().find_map(|width| {
        let mut counts: Vec<_> =
            (0..width).map(|shift| (recurring(&bytes[shift..], width), shift)).collect();
        counts.sort_unstable();
        let [.., (second, _), (most, shift)] = counts[..] else { return None };
        (most >= SAMPLE_LEN / RECURRING_SHARE && second <= most / ELSEWHERE_FRACTION)
            .then_some((width, (start + shift) % width))
    })
}
