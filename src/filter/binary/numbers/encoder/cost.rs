//! Estimates how many bits a list of numbers would take, from a sample of them.

use crate::entropy::histogram::{TABLE_BITS_PER_BYTE, entropy};
use crate::entropy::tokens::{put_difference, width};
use std::ops::Range;

/// How many numbers are sampled for one estimate.
pub const SAMPLE_LEN: usize = 1024;

/// Up to `most` of `places`, spread so that no period of the data lines up with them.
pub fn scattered(places: Range<usize>, most: usize) -> impl Iterator<Item = usize> + Clone {
    let len = places.len() as u64;
    let count = places.len().min(most) as u64;
    let step = (len << 16) / count.max(1);
    (0..count).map(move |index| {
        let jitter = ((index.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40) * (step >> 16)) >> 24;
        places.start + (((index * step) >> 16) + jitter) as usize
    })
}

pub fn median(mut numbers: Vec<i64>) -> i64 {
    let middle = numbers.len() / 2;
    if numbers.is_empty() { 0 } else { *numbers.select_nth_unstable(middle).1 }
}

/// How some differences are best cut into tokens and raw bits, and what that costs.
#[derive(Clone, Copy)]
pub struct Tokens {
    pub noise_bits: u32,
    pub precision: u32,
    pub cost: u64,
}

impl Tokens {
    /// Estimates the cost of `len` differences from a `sample` of them.
    fn new(sample: &[i64], len: usize, noise_bits: u32, precision: u32) -> Self {
        let mut counts = [0; 256];
        let mut raw = sample.len() as u64 * u64::from(noise_bits);
        for difference in sample {
            counts[usize::from(put_difference(difference >> noise_bits, precision, &mut raw))] += 1;
        }
        let (bits, different) = entropy(&counts);
        // A sample fits its own counts too well, by about a bit for each token.
        let cost =
            (bits + raw + different.saturating_sub(1)) * len as u64 / sample.len().max(1) as u64;
        Self {
            noise_bits,
            precision,
            cost: cost + different * TABLE_BITS_PER_BYTE * (1 + (len as u64 >> 15).min(15)),
        }
    }

    /// How many low bits to store raw: the width that nearly all of `sample` reaches, less a few
    /// bits that tokens can still predict.
    fn noise_bits(sample: &[i64]) -> u32 {
        let mut widths = [0; 65];
        sample.iter().for_each(|difference| widths[width(difference.unsigned_abs()) as usize] += 1);
        let mut narrower = 0;
        let is_common = |count: &usize| {
            narrower += count;
            narrower > sample.len() / 16
        };
        widths.iter().position(is_common).map_or(0, |width| (width as u32).saturating_sub(3))
    }

    pub fn rough(sample: &[i64], len: usize) -> Self {
        let noise_bits = Self::noise_bits(sample);
        let widest = sample.iter().fold(0, |all, difference| all | difference.unsigned_abs());
        Self::new(sample, len, noise_bits, if width(widest) > noise_bits + 32 { 1 } else { 2 })
    }

    pub fn best(sample: &[i64], len: usize) -> Self {
        let rough = Self::rough(sample, len);
        let others = [(rough.noise_bits, 3), (rough.noise_bits, 4), (0, 5), (0, 6)];
        let others = others
            .into_iter()
            .map(|(noise_bits, precision)| Self::new(sample, len, noise_bits, precision));
        // A higher precision has more tokens and is slower, so it must win by a margin.
        others.fold(
            rough,
            |best, other| if other.cost + other.cost / 1024 < best.cost { other } else { best },
        )
    }
}

/// The bits that a list takes under the two simplest predictions.
#[derive(Clone, Copy)]
pub struct PlainCosts {
    pub from_median: u64,
    pub from_previous: u64,
}

impl PlainCosts {
    pub fn least(self) -> u64 {
        self.from_median.min(self.from_previous)
    }
}

/// Estimates the costs of the `len` numbers that `number` gives.
pub fn plain_costs(len: usize, number: impl Fn(usize) -> i64) -> PlainCosts {
    let places = scattered(0..len, SAMPLE_LEN.min(32 + len / 8));
    let mut sample: Vec<i64> = places.clone().map(&number).collect();
    let steps: Vec<i64> = places
        .zip(&sample)
        .map(|(at, own)| own.wrapping_sub(number(at.saturating_sub(1))))
        .collect();
    let centre = median(sample.clone());
    sample.iter_mut().for_each(|number| *number = number.wrapping_sub(centre));
    PlainCosts {
        from_median: Tokens::rough(&sample, len).cost,
        from_previous: Tokens::rough(&steps, len).cost,
    }
}
