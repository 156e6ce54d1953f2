//! Finds *noise*: data that is already compressed. The model would spend much time on it, and make
//! it longer. So its bytes are stored raw, unless a probe shows that they repeat earlier ones. None
//! of this is part of the format.

use crate::entropy::histogram::histogram;
use crate::model::match_finder::MatchFinder;
use std::ops::{Range, RangeInclusive};

/// Noise is recognised by the number of different byte values in a window of this length. Random
/// bytes have 101, give or take 4. Machine code has about 70, and a counter has 128.
const WINDOW: usize = 128;
const DIFFERENT: RangeInclusive<usize> = 90..=114;
/// A window is rejected early if its first quarter has fewer different values than this.
const FEWEST_AT_FIRST: usize = 25;
/// Dense machine code can look like noise for a moment, so noise must be at least this long.
const SHORTEST: usize = 2 * WINDOW;
/// In noise, two bytes are equal at most this often, as a percentage of the rate in random data.
const EQUAL_PERCENT: u64 = 112;
/// Noise is probed for repeats in pieces of this length.
const PIECE: usize = 8 * WINDOW;
/// The probe looks for a copy of `SHORTEST_COPY` bytes at this many positions of each piece.
const LOOKS: usize = 96;
const SHORTEST_COPY: usize = 6;
/// If the probe finds a copy, its piece and this many bytes after it are parsed as ordinary data.
const PARSED_AFTER_COPY: usize = 3 * PIECE;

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

/// Returns true if all byte values are about equally common in `bytes`.
fn is_flat(bytes: &[u8]) -> bool {
    let pairs = |count: u64| count * count.saturating_sub(1);
    let equal: u64 = histogram(bytes).into_iter().map(|count| pairs(count.into())).sum();
    equal * 256 * 100 <= pairs(bytes.len() as u64) * EQUAL_PERCENT
}

/// Cuts `chunk` into segments. Each comes with a flag that is true if it is noise.
pub fn segments(block: &[u8], chunk: Range<usize>) -> Vec<(Range<usize>, bool)> {
    let mut segments = Vec::new();
    let mut done = chunk.start;
    let mut start = chunk.start;
    while start < chunk.end {
        let windows = block[start..chunk.end].chunks_exact(WINDOW);
        let run = start..start + WINDOW * windows.take_while(|window| is_noise(window)).count();
        start = run.end + WINDOW;
        if run.len() >= SHORTEST && is_flat(&block[run.clone()]) {
            segments.push((done..run.start, false));
            segments.extend(
                run.clone().step_by(PIECE).map(|from| (from..run.end.min(from + PIECE), true)),
            );
            done = run.end;
        }
    }
    segments.push((done..chunk.end, false));
    segments.retain(|(segment, _)| !segment.is_empty());
    segments
}

/// Decides which pieces of noise are stored raw.
#[derive(Default)]
pub struct NoiseCheck {
    /// Noise before this position is parsed as ordinary data, because a copy was found nearby.
    parse_until: usize,
}

impl NoiseCheck {
    /// Returns true if `piece` seems to repeat nothing earlier. It is then inserted into `finder`
    /// here, because no search will visit it.
    #[inline(always)]
    pub fn is_unique<const WAYS: usize>(
        &mut self,
        finder: &mut MatchFinder<WAYS>,
        piece: Range<usize>,
    ) -> bool {
        const AHEAD: usize = 16;
        let mut looks = piece.clone().take(LOOKS);
        looks.clone().for_each(|position| finder.prefetch(position));
        if looks.any(|position| finder.has_match(position, SHORTEST_COPY)) {
            self.parse_until = piece.end + PARSED_AFTER_COPY;
        }
        if piece.start < self.parse_until {
            return false;
        }
        for position in piece {
            finder.prefetch(position + AHEAD);
            finder.insert(position);
        }
        true
    }
}
