//! Finding whether numbers come in rounds: the hours of a day, or the x, y and z of a flat array.

use crate::entropy::tokens::width;

/// Every period up to this is tried, and then those of days and weeks.
const LONGEST_TRIED: u32 = 32;
const CALENDAR: [u32; 5] = [48, 96, 144, 168, 288];
/// Numbers that are compared with those before them.
const POINTS: usize = 64;
const FEWEST_NUMBERS: usize = 768;

/// The distance at which `numbers` are most alike, if they are clearly more so than neighbours are.
pub fn find(numbers: &[i64]) -> Option<u32> {
    let middle = (numbers.len() >= FEWEST_NUMBERS).then_some(numbers.len() / 2)?;
    let bits = |lag: u32| {
        let pairs = numbers[middle..][..POINTS].iter().zip(&numbers[middle - lag as usize..]);
        pairs
            .map(|(number, before)| width(number.wrapping_sub(*before).unsigned_abs()))
            .sum::<u32>()
    };
    // Every multiple of a period fits too, so a longer one must be clearly better.
    let better = |best: (u32, u32), lag: u32| {
        Some((lag, bits(lag))).filter(|next| next.1 + POINTS as u32 / 2 < best.1).unwrap_or(best)
    };
    let (period, _) = (2..=LONGEST_TRIED).chain(CALENDAR).fold((1, bits(1)), better);
    (period > 1).then_some(period)
}
