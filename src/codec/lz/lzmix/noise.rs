//! Stretches that are packed already. A model would spend much time on them, and make them longer, so
//! their bytes go raw, unless a look shows that they repeat earlier ones. None of this is part of the format.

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
/// Noise is taken a piece at a time. At so many places of each, a copy of so many bytes is looked for.
/// If one is found, that piece and so many bytes after it are parsed like any others.
const PIECE: usize = 8 * WINDOW;
const LOOKS: usize = 96;
const SHORTEST_COPY: usize = 6;
const WARY_LEN: usize = 3 * PIECE;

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

/// Cuts a `leg` into stretches, each with whether it is noise.
pub fn stretches(block: &[u8], leg: Range<usize>) -> Vec<(Range<usize>, bool)> {
    let (mut stretches, mut done, mut start) = (Vec::new(), leg.start, leg.start);
    while start < leg.end {
        let windows = block[start..leg.end].chunks_exact(WINDOW);
        let run = start..start + WINDOW * windows.take_while(|window| is_noise(window)).count();
        start = run.end + WINDOW;
        if run.len() >= SHORTEST && is_flat(&block[run.clone()]) {
            stretches.push((done..run.start, false));
            stretches.extend(
                run.clone().step_by(PIECE).map(|from| (from..run.end.min(from + PIECE), true)),
            );
            done = run.end;
        }
    }
    stretches.push((done..leg.end, false));
    stretches.retain(|(stretch, _)| !stretch.is_empty());
    stretches
}

/// Decides which pieces of noise go raw.
#[derive(Default)]
pub struct Sieve {
    /// Up to here, all are parsed.
    wary_until: usize,
}

impl Sieve {
    /// Whether a `piece` of noise repeats nothing. If so, the `finder` learns it, as it will not be searched.
    #[inline(always)]
    pub fn passes<const WAYS: usize>(
        &mut self,
        finder: &mut MatchFinder<WAYS>,
        piece: Range<usize>,
    ) -> bool {
        const AHEAD: usize = 16;
        let mut looks = piece.clone().take(LOOKS);
        looks.clone().for_each(|position| finder.prefetch(position));
        if looks.any(|position| finder.has_match(position, SHORTEST_COPY)) {
            self.wary_until = piece.end + WARY_LEN;
        }
        if piece.start < self.wary_until {
            return false;
        }
        for position in piece {
            finder.prefetch(position + AHEAD);
            finder.insert(position);
        }
        true
    }
}
