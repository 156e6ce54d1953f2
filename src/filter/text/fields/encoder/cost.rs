//! What tokens will take, by counting them. Costs are in bits.

use crate::entropy::histogram::{FRACTION_BITS, entropy, log2};
use crate::filter::text::fields::wire::rows::CLASSES;

/// What a token's first use in a lane adds to the lane's table.
const TABLE_BITS: u64 = 5;
/// What a lane takes besides: its length, and its share of a stream's head.
const LANE_BITS: u64 = 64;
/// A class counts as having seen this many more tokens, spread as all tokens are.
const PRIOR_TOKENS: u64 = 8;
/// Counts are scaled by this, to hold fractions.
const FINE: u64 = 256;

/// The tokens of a series, and the history of the row behind each.
pub struct Trace {
    pub tokens: Vec<u8>,
    pub histories: Vec<u8>,
}

/// Weighs a sample, and gives the cost of the whole.
#[derive(Clone, Copy)]
pub struct Scales {
    sample_len: u64,
    whole_len: u64,
}

/// How often each token falls in each class, and how many tokens a class has room for.
fn count(tokens: &[u8], classes: &[u8]) -> (Vec<u32>, usize) {
    let alphabet = tokens.iter().copied().max().map_or(1, |last| usize::from(last) + 1);
    let used = classes.iter().copied().max().map_or(1, |last| usize::from(last) + 1);
    let mut counts = vec![0; alphabet * used];
    tokens.iter().zip(classes).for_each(|(&token, &class)| {
        counts[usize::from(class) * alphabet + usize::from(token)] += 1
    });
    (counts, alphabet)
}

impl Scales {
    pub fn new(sample_len: usize, whole_len: usize) -> Self {
        Self { sample_len: sample_len.max(1) as u64, whole_len: whole_len as u64 }
    }

    pub fn whole(self, bits: u64) -> u64 {
        bits * self.whole_len / self.sample_len
    }

    /// For tokens with these `counts` in one lane, and some `raw` bits.
    pub fn one_lane(self, counts: &[u32], raw: u64) -> u64 {
        // A sample fits its own frequencies too well, by about a bit for each.
        let (bits, different) = entropy(counts);
        self.whole(bits + different + raw) + TABLE_BITS * different
    }

    /// For `tokens` with a lane for each of their `classes`. Each is judged by all the others, so
    /// that many thin classes do not seem to tell more than they do.
    pub fn lanes(self, tokens: &[u8], classes: &[u8], raw: u64) -> u64 {
        let (counts, alphabet) = count(tokens, classes);
        let mut pooled = vec![0; alphabet];
        counts
            .chunks(alphabet)
            .for_each(|class| pooled.iter_mut().zip(class).for_each(|(sum, count)| *sum += count));
        let present = pooled.iter().enumerate().filter(|(_, count)| **count > 0);
        let priors: Vec<_> = present
            .map(|(token, &count)| {
                (token, FINE * PRIOR_TOKENS * u64::from(count) / self.sample_len + 1)
            })
            .collect();
        let (mut bits, mut cells) = (0, 0);
        for class in counts.chunks(alphabet) {
            let total = u64::from(class.iter().sum::<u32>());
            let all = log2((FINE * (total + PRIOR_TOKENS - 1) + 1) as u32);
            for &(token, prior) in
                priors.iter().filter(|&&(token, _)| total > 0 && class[token] > 0)
            {
                let count = u64::from(class[token]);
                (bits, cells) = (
                    bits + count * all.saturating_sub(log2((FINE * (count - 1) + prior) as u32)),
                    cells + 1,
                );
            }
        }
        self.whole((bits >> FRACTION_BITS) + raw) + TABLE_BITS * (cells + priors.len() as u64) / 2
    }
}

/// Joins neighbouring classes while that is cheaper. Gives a bit for each that starts a new lane.
pub fn lane_starts(tokens: &[u8], classes: &[u8]) -> u32 {
    let cost = |counts: &[u32]| {
        let (bits, different) = entropy(counts);
        bits + TABLE_BITS * different + LANE_BITS
    };
    let (counts, alphabet) = count(tokens, classes);
    let used = counts
        .chunks(alphabet)
        .zip(0..CLASSES)
        .filter(|(counts, _)| counts.iter().any(|&count| count > 0));
    let mut lanes: Vec<(usize, Vec<u32>, u64)> =
        used.map(|(counts, class)| (class, counts.to_vec(), cost(counts))).collect();
    let joined = |pair: &[(usize, Vec<u32>, u64)]| {
        pair[0].1.iter().zip(&pair[1].1).map(|(one, other)| one + other).collect::<Vec<u32>>()
    };
    let gain = |pair: &[(usize, Vec<u32>, u64)]| {
        (pair[0].2 + pair[1].2) as i64 - cost(&joined(pair)) as i64
    };
    let mut gains: Vec<i64> = lanes.windows(2).map(gain).collect();
    while let Some(at) = (0..gains.len()).max_by_key(|&at| gains[at]).filter(|&at| gains[at] >= 0) {
        lanes[at].1 = joined(&lanes[at..]);
        lanes[at].2 = cost(&lanes[at].1);
        lanes.remove(at + 1);
        gains.remove(at);
        (at.saturating_sub(1)..gains.len().min(at + 1))
            .for_each(|at| gains[at] = gain(&lanes[at..]));
    }
    lanes.iter().skip(1).map(|(class, ..)| 1 << (class - 1)).sum()
}

/// The cheapest of the plans that it has been shown.
#[derive(Clone, Copy)]
pub struct Best<P> {
    pub plan: P,
    pub cost: u64,
}

impl<P: Copy> Best<P> {
    pub fn new(plan: P, cost: impl Fn(&P) -> u64) -> Self {
        Self { cost: cost(&plan), plan }
    }

    pub fn among(plans: impl IntoIterator<Item = P>, cost: impl Fn(&P) -> u64) -> Option<Self> {
        plans.into_iter().map(|plan| Self::new(plan, &cost)).min_by_key(|best| best.cost)
    }

    /// Takes `other` if it is clearly cheaper: what was tried first is simpler, and a sample has noise.
    pub fn consider(&mut self, other: impl Into<Option<Self>>) {
        if let Some(other) =
            other.into().filter(|other| other.cost + other.cost / 128 + 16 < self.cost)
        {
            *self = other;
        }
    }
}
