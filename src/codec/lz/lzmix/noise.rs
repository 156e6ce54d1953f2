//! Stretches that are packed already. A model would spend much time on them, and make them longer, so
//! their bytes go raw. Only whole copies are sought there. None of this is part of the format.

use super::token::{LONGEST, Token};
use crate::entropy::histogram::histogram;
use crate::model::match_finder::MatchFinder;
use std::ops::{Range, RangeInclusive};

/// So many random bytes have 101 different values, give or take 4. Code has about 70, and a counter 128.
const WINDOW: usize = 128;
const DIFFERENT: RangeInclusive<usize> = 90..=114;
/// A window that has fewer in its first quarter is looked at no further.
const FEWEST_AT_FIRST: usize = 25;
/// Dense code passes for noise now and then. So a stretch must be this long, and two of its bytes may
/// be equal at most so many hundredths as often as by chance.
const SHORTEST: usize = 2 * WINDOW;
const EQUAL_PERCENT: u64 = 112;
/// A copy is sought only where a byte is a multiple of this. Its original has the same bytes.
const ANCHOR: u8 = 16;
const SHORTEST_COPY: usize = 12;

fn is_noise(window: &[u8]) -> bool {
    let mut seen = [false; 256];
    let mut count_new = |bytes: &[u8]| {
        bytes
            .iter()
            .map(|&byte| usize::from(!std::mem::replace(&mut seen[usize::from(byte)], true)))
            .sum::<usize>()
    };
    let (first, rest) = window.split_at(window.len() / 4);
    let at_first = count_new(first);
    at_first >= FEWEST_AT_FIRST && DIFFERENT.contains(&(at_first + count_new(rest)))
}

fn is_flat(bytes: &[u8]) -> bool {
    let pairs = |count: u64| count * count.saturating_sub(1);
    let equal: u64 = histogram(bytes).into_iter().map(|count| pairs(count.into())).sum();
    equal * 256 * 100 <= pairs(bytes.len() as u64) * EQUAL_PERCENT
}

/// Cuts a `batch` into stretches, each with whether it is noise.
pub fn stretches(block: &[u8], batch: Range<usize>) -> Vec<(Range<usize>, bool)> {
    let (mut stretches, mut done, mut start) = (Vec::new(), batch.start, batch.start);
    while start < batch.end {
        let windows = block[start..batch.end].chunks_exact(WINDOW);
        let run = start..start + WINDOW * windows.take_while(|window| is_noise(window)).count();
        start = run.end + WINDOW;
        if run.len() >= SHORTEST && is_flat(&block[run.clone()]) {
            stretches.extend([(done..run.start, false), (run.clone(), true)]);
            done = run.end;
        }
    }
    stretches.push((done..batch.end, false));
    stretches.retain(|(stretch, _)| !stretch.is_empty());
    stretches
}

pub struct Copies<'a> {
    block: &'a [u8],
    finder: MatchFinder<'a, 2>,
}

impl<'a> Copies<'a> {
    pub fn memory(len: usize) -> usize {
        len + (4 << 20).min(2 * len) + 256
    }

    pub fn new(block: &'a [u8], window: usize) -> Self {
        Self {
            block,
            finder: MatchFinder::new(block, 8, window, block.len() / usize::from(ANCHOR) * 2),
        }
    }

    #[inline(always)]
    pub fn parse(&mut self, Range { start, end }: Range<usize>, tokens: &mut Vec<Token>) {
        let put_raw = |tokens: &mut Vec<Token>, raw: Range<usize>| {
            tokens.extend(
                raw.clone().step_by(LONGEST).map(|from| Token::raw(LONGEST.min(raw.end - from))),
            )
        };
        let (block, mut raw, mut position) = (self.block, start, start);
        while let Some(skipped) =
            block[position..end].iter().position(|byte| byte.is_multiple_of(ANCHOR))
        {
            position += skipped;
            let mut found = self.finder.find(position, (end - position).min(LONGEST / 2));
            if found.len < SHORTEST_COPY {
                position += 1;
                continue;
            }
            while position > raw.max(found.distance)
                && found.len < LONGEST
                && block[position - 1] == block[position - 1 - found.distance]
            {
                (position, found.len) = (position - 1, found.len + 1);
            }
            put_raw(tokens, raw..position);
            tokens.push(Token::new(found.len, found.distance));
            position += found.len;
            raw = position;
        }
        put_raw(tokens, raw..end);
    }
}
