//! Sorts groups of tokens into *pools*, each of which becomes a stream with one table of frequencies.
//!
//! A stream has a head and a table to pay for, so a group joins others that are like it.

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
    /// What it would cost more with these tokens, which come to `total`.
    fn cost_of_adding(&self, tokens: &[(u8, u32)], total: u32) -> u64 {
        let (mut saved, mut fresh) = (0, 0);
        for &(token, count) in tokens {
            let had = self.counts[usize::from(token)];
            (saved, fresh) = (
                saved + weighted_log(had + count) - weighted_log(had),
                fresh + u64::from(had == 0),
            );
        }
        ((weighted_log(self.total + total) - weighted_log(self.total)).saturating_sub(saved)
            >> FRACTION_BITS)
            + TABLE_BITS_PER_BYTE * fresh
    }
}

impl Pools {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Gives the pool for a group with these `counts`: an old one or, up to `most` in all, the next new one.
    pub fn add(&mut self, counts: &Counts, most: usize) -> usize {
        let present: Vec<(u8, u32)> =
            (0..=255).zip(*counts).filter(|&(_, count)| count > 0).collect();
        let (alone, total) = (Pool { counts: [0; 256], total: 0 }, counts.iter().sum());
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
