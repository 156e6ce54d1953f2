//! This module estimates what tokens will cost, from their counts and without compressing them. All
//! costs are in bits.

use crate::entropy::histogram::{FRACTION_BITS, entropy, log2};
use crate::filter::text::fields::wire::rows::CLASSES;

/// The bits that a token adds to a lane's frequency table when the lane first uses it.
const TABLE_BITS: u64 = 5;
/// The fixed cost of a lane: its length, and its share of a stream's header.
const LANE_BITS: u64 = 64;
/// Each class is smoothed with this many extra tokens, distributed like the tokens of all classes.
const PRIOR_TOKENS: u64 = 8;
/// Counts are scaled by this, to hold fractions.
const FIXED_POINT: u64 = 256;

/// The tokens of a series, and the history of the row behind each.
pub struct Trace {
    pub tokens: Vec<u8>,
    pub histories: Vec<u8>,
}

/// Estimates the cost of a whole series from a sample of it.
#[derive(Clone, Copy)]
pub struct Estimator {
    sample_len: u64,
    whole_len: u64,
}

/// Counts each token in each class. Returns a row of counts for each class, and a row's length.
fn count(tokens: &[u8], classes: &[u8]) -> (Vec<u32>, usize) {
    let alphabet = tokens.iter().copied().max().map_or(1, |last| usize::from(last) + 1);
    let used = classes.iter().copied().max().map_or(1, |last| usize::from(last) + 1);
    let mut counts = vec![0; alphabet * used];
    tokens.iter().zip(classes).for_each(|(&token, &class)| {
        counts[usize::from(class) * alphabet + usize::from(token)] += 1
    });
    (counts, alphabet)
}

impl Estimator {
    pub fn new(sample_len: usize, whole_len: usize) -> Self {
        Self { sample_len: sample_len.max(1) as u64, whole_len: whole_len as u64 }
    }

    /// Estimator the `bits` of the sample up to the whole series.
    pub fn whole(self, bits: u64) -> u64 {
        bits * self.whole_len / self.sample_len
    }

    /// The cost of tokens with these `counts` in one lane, and of `raw` bits beside them.
    pub fn one_lane(self, counts: &[u32], raw: u64) -> u64 {
        // A sample fits its own frequencies too well, by about a bit for each different token.
        let (bits, different) = entropy(counts);
        self.whole(bits + different + raw) + TABLE_BITS * different
    }

    /// The cost of `tokens` with a lane for each of their `classes`. Each token is predicted from
    /// all the others (leave-one-out), so that many small classes do not look better than they are.
    pub fn lanes(self, tokens: &[u8], classes: &[u8], raw: u64) -> u64 {
        let (counts, alphabet) = count(tokens, classes);
        let mut pooled = vec![0; alphabet];
        counts
            .chunks(alphabet)
            .for_each(|class| pooled.iter_mut().zip(class).for_each(|(sum, count)| *sum += count));
        let present = pooled.iter().enumerate().filter(|(_, count)| **count > 0);
        let priors: Vec<_> = present
            .map(|(token, &count)| {
                (token, FIXED_POINT * PRIOR_TOKENS * u64::from(count) / self.sample_len + 1)
            })
            .collect();
        let mut bits = 0;
        let mut cells = 0;
        for class in counts.chunks(alphabet) {
            let total = u64::from(class.iter().sum::<u32>());
            let all = log2((FIXED_POINT * (total + PRIOR_TOKENS - 1) + 1) as u32);
            for &(token, prior) in
                priors.iter().filter(|&&(token, _)| total > 0 && class[token] > 0)
            {
                let count = u64::from(class[token]);
                bits +=
                    count * all.saturating_sub(log2((FIXED_POINT * (count - 1) + prior) as u32));
                cells += 1;
            }
        }
        self.whole((bits >> FRACTION_BITS) + raw) + TABLE_BITS * (cells + priors.len() as u64) / 2
    }
}

/// Neighbouring classes that share a lane.
struct Lane {
    first_class: usize,
    counts: Vec<u32>,
    cost: u64,
}

/// Merges neighbouring classes into lanes for as long as that saves bits. Returns a bit for each
/// class that starts a new lane.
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
    let mut lanes: Vec<Lane> = used
        .map(|(counts, first_class)| Lane {
            first_class,
            counts: counts.to_vec(),
            cost: cost(counts),
        })
        .collect();
    let joined = |pair: &[Lane]| {
        pair[0]
            .counts
            .iter()
            .zip(&pair[1].counts)
            .map(|(one, other)| one + other)
            .collect::<Vec<u32>>()
    };
    let gain = |pair: &[Lane]| (pair[0].cost + pair[1].cost) as i64 - cost(&joined(pair)) as i64;
    let mut gains: Vec<i64> = lanes.windows(2).map(gain).collect();
    while let Some(at) = (0..gains.len()).max_by_key(|&at| gains[at]).filter(|&at| gains[at] >= 0) {
        lanes[at].counts = joined(&lanes[at..]);
        lanes[at].cost = cost(&lanes[at].counts);
        lanes.remove(at + 1);
        gains.remove(at);
        (at.saturating_sub(1)..gains.len().min(at + 1))
            .for_each(|at| gains[at] = gain(&lanes[at..]));
    }
    lanes.iter().skip(1).map(|lane| 1 << (lane.first_class - 1)).sum()
}

/// The cheapest plan so far, with its cost.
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

    /// Switches to `other` only if it is clearly cheaper. Simpler plans are tried first, and a
    /// small gain may be noise in the sample.
    pub fn consider(&mut self, other: impl Into<Option<Self>>) {
        if let Some(other) =
            other.into().filter(|other| other.cost + other.cost / 128 + 16 < self.cost)
        {
            *self = other;
        }
    }
}
