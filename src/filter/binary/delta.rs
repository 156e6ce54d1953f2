//! The delta filter subtracts from each byte the byte that lies one *period* before it.
//!
//! In fixed-width records, a constant field becomes zeros, and a counter becomes ones. Unlike
//! `numbers`, this filter keeps the bytes of a record together. So a method still sees how the
//! fields correlate, and a stray record of another length spoils only itself.

use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, Result, ensure};
use crate::filter::probe::{Fit, Probe, is_text};
use crate::filter::{Filter, Inverse, Kind, Stream};
use crate::machine::cpu::accelerated;

const LONGEST_GUESSED: usize = 1024;
/// The filter is used if a filtered sample compresses to at most this percentage of the plain one.
const DELTA_PERCENT: usize = 85;

pub struct Delta;

/// Guesses the record length: the shortest distance at which `bytes` are about as similar as at the
/// best distance.
pub fn period(bytes: &[u8]) -> Option<usize> {
    const COMPARED: usize = 2048;
    let longest = LONGEST_GUESSED.min(bytes.len() / 16);
    let own = &bytes[longest..][..COMPARED.min(bytes.len() - longest)];
    let similarity_at = |distance: usize| {
        let pairs = own.iter().zip(&bytes[longest - distance..]);
        pairs
            .map(|(&one, &other)| u16::from(one == other) + u16::from(one.abs_diff(other) < 4))
            .sum::<u16>()
    };
    let mut similarity = vec![0; longest + 1];
    accelerated(
        #[inline(always)]
        || {
            (2..=longest).for_each(
                #[inline(always)]
                |distance| similarity[distance] = similarity_at(distance),
            )
        },
    );
    let best = (2..=longest).rev().max_by_key(|&distance| similarity[distance])?;
    let mean = similarity.iter().map(|&similarity| usize::from(similarity)).sum::<usize>()
        / similarity.len();
    let enough = usize::from(similarity[best]) - (usize::from(similarity[best]) - mean) / 3;
    (2..=best).find(|&distance| best % distance == 0 && usize::from(similarity[distance]) >= enough)
}

fn period_of(block: &[u8]) -> Option<usize> {
    period(&block[block.len().saturating_sub(16 * LONGEST_GUESSED) / 2..])
}

fn differences(block: &[u8], period: usize) -> Vec<u8> {
    let (first, later) = block.split_at(period.min(block.len()));
    first
        .iter()
        .copied()
        .chain(later.iter().zip(block).map(|(byte, before)| byte.wrapping_sub(*before)))
        .collect()
}

impl Filter for Delta {
    fn probe(&self, probe: &Probe) -> Option<Fit> {
        if is_text(probe.block) {
            return None;
        }
        let period = period_of(probe.block)?;
        let differences = differences(&probe.sample, period);
        let zeros = differences.iter().filter(|&&byte| byte == 0).count();
        if zeros <= differences.len() / 2 {
            return None;
        }
        probe.fit(probe.trial_size([differences]), DELTA_PERCENT)
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        let period = period_of(block).unwrap_or(1);
        let mut header = Vec::new();
        put_varint(&mut header, period as u64);
        vec![Kind::Keys.of(header), Kind::Plain.of(differences(block, period))]
    }
}

impl Inverse for Delta {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        let [header, differences] = streams else {
            return Err(Error::Damaged("differences have the wrong number of streams"));
        };
        let mut header = ByteReader::new(header);
        let period = header.size(len.max(1))?;
        ensure(period > 0 && differences.len() == len, "differences do not fit their block")?;
        let mut block = differences.clone();
        for at in period..len {
            block[at] = block[at].wrapping_add(block[at - period]);
        }
        header.finish().map(|()| block)
    }
}
