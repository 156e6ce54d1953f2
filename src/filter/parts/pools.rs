//! Sorts groups of tokens into *pools*, each of which becomes a stream with one table of
//! frequencies.
//!
//! Each stream costs a header and a table, so groups with similar frequencies share one.

use crate::entropy::histogram::{Counts, FRACTION_BITS, TABLE_BITS_PER_BYTE, log2};

/// What a stream of tokens takes besides its codes and its table.
const STREAM_BITS: u64 = 112;
/// How many of the latest pools a group may join.
const OPEN_POOLS: usize = 48;

#[derive(Default)]
pub struct Pools(Vec<Pool>);

struct Pool {
    counts: Counts,
    total: u32,
}

fn weighted_log(count: u32) -> u64 {
    u64::from(count) * log2(count)
}

impl Pool {
    /// How many more bits this pool would take with `tokens` added. Their counts sum to `total`.
    fn cost_of_adding(&self, tokens: &[(u8, u32)], total: u32) -> u64 {
        let mut saved = 0;
        let mut new_tokens = 0;
        for &(token, count) in tokens {
            let had = self.counts[usize::from(token)];
            saved = saved + weighted_log(had + count) - weighted_log(had);
            new_tokens += u64::from(had == 0);
        }
        ((weighted_log(self.total + total) - weighted_log(self.total)).saturating_sub(saved)
            >> FRACTION_BITS)
            + TABLE_BITS_PER_BYTE * new_tokens
    }
}

impl Pools {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Adds a group with these `counts` to the pool where it costs least, and returns that pool's
    /// index. A new pool is opened only while there are fewer than `most`.
    pub fn add(&mut self, counts: &Counts, most: usize) -> usize {
        let present: Vec<(u8, u32)> =
            (0..=255).zip(*counts).filter(|&(_, count)| count > 0).collect();
        let alone = Pool { counts: [0; 256], total: 0 };
        let total = counts.iter().sum();
        let open = self.0.iter().enumerate().rev().take(OPEN_POOLS);
        let best = open.map(|(index, pool)| (pool.cost_of_adding(&present, total), index)).min();
        let index = match best {
            Some((cost, index))
                if self.len() == most
                    || cost <= alone.cost_of_adding(&present, total) + STREAM_BITS =>
            {
                index
            }
            _ => {
                self.0.push(alone);
                self.len() - 1
            }
        };
        let pool = &mut self.0[index];
        present.iter().for_each(|&(token, count)| pool.counts[usize::from(token)] += count);
        pool.total += total;
        index
    }
}
