//! Finds an array of *ids*: numbers that look like noise, and so fit no guess, but are drawn from a small set.
//! At the right width and alignment many of them recur, and at any other hardly any.

use crate::entropy::bytes::load_u64;
use crate::entropy::histogram::{entropy, histogram};

/// The widest come first, as a part of an id recurs too.
const WIDTHS: [usize; 5] = [8, 6, 4, 3, 2];
/// So many numbers are looked at, of which one in that many must recur.
const LOOKS: usize = 2048;
const RECURRING_SHARE: usize = 16;
/// At any other alignment, at most this fraction of those may recur.
const ELSEWHERE_FRACTION: usize = 3;
const TABLE_BITS: u32 = 12;
/// Bytes with fewer bits each have other patterns.
const LEAST_BITS: u64 = 7;

fn recurring(bytes: &[u8], width: usize) -> usize {
    let mut seen = [1; 1 << TABLE_BITS];
    let places = (0..bytes.len().saturating_sub(width)).step_by(width).take(LOOKS);
    let numbers = places.map(|at| load_u64(bytes, at) << (64 - 8 * width));
    let place =
        |number: u64| (number >> 8).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - TABLE_BITS);
    numbers
        .filter(|&number| std::mem::replace(&mut seen[place(number) as usize], number) == number)
        .count()
}

/// The width of the ids in the middle of `block`, if it has any, and the place of the first.
pub fn find(block: &[u8]) -> Option<(usize, usize)> {
    let start = (block.len() / 2).saturating_sub(LOOKS * WIDTHS[0] / 2);
    let bytes = &block[start..block.len().min(start + LOOKS * WIDTHS[0])];
    (bytes.len() >= 2 * LOOKS && entropy(&histogram(bytes)).0 >= LEAST_BITS * bytes.len() as u64)
        .then_some(())?;
    WIDTHS.into_iter().find_map(|width| {
        let mut counts: Vec<_> =
            (0..width).map(|shift| (recurring(&bytes[shift..], width), shift)).collect();
        counts.sort_unstable();
        let [.., (second, _), (most, shift)] = counts[..] else { return None };
        (most >= LOOKS / RECURRING_SHARE && second <= most / ELSEWHERE_FRACTION)
            .then_some((width, (start + shift) % width))
    })
}
