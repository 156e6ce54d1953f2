//! This module finds whether numbers come in cycles, like the hours of a day or the x, y and z of a
//! flat array. The position in the cycle can then serve as a context.

use crate::entropy::tokens::width;

/// Every period up to this is tried, and then those of days and weeks.
const LONGEST_TRIED: u32 = 32;
const CALENDAR: [u32; 5] = [48, 96, 144, 168, 288];
/// For each period, this many numbers are compared with those one period earlier.
const POINTS: usize = 64;
const FEWEST_NUMBERS: usize = 768;

/// Returns the distance at which `numbers` are most alike, if they are clearly more alike there
/// than neighbours are.
pub fn find(numbers: &[i64]) -> Option<u32> {
    if numbers.len() < FEWEST_NUMBERS {
        return None;
    }
    let middle = numbers.len() / 2;
    let bits = |lag: u32| {
        let pairs = numbers[middle..][..POINTS].iter().zip(&numbers[middle - lag as usize..]);
        pairs
            .map(|(number, before)| width(number.wrapping_sub(*before).unsigned_abs()))
            .sum::<u32>()
    };
    let mut period = 1;
    let mut period_bits = bits(1);
    for lag in (2..=LONGEST_TRIED).chain(CALENDAR) {
        let lag_bits = bits(lag);
        // Every multiple of a period fits too, so a longer one must be clearly better.
        if lag_bits + POINTS as u32 / 2 < period_bits {
            period = lag;
            period_bits = lag_bits;
        }
    }
    (period > 1).then_some(period)
}
