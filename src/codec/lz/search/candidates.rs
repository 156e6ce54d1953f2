//! Lists the matches that the optimal parser chooses from. For each position, it lists the nearest
//! match of each length.
//!
//! - Three match finders hash 3, 4 and 8 bytes. The bucket of a common string soon loses its older
//!   positions, and a longer hash can still find those. A *deep* lister also hashes 16 bytes, for
//!   markup and source code, in which even strings of 8 are common.
//! - Even where all those strings are common, a long copy may exist. So a few positions, the
//!   *anchors*, are also looked up by their next 32 bytes. Anchors are chosen by content, so both
//!   copies have the same ones.
//! - Inside a match, the search is mostly *skipped*, and the rest of that match is the only
//!   candidate. A better match usually starts just after its start, or runs over its end, so only
//!   those places are searched.
//!
//! The candidates do not depend on the parse, so another core can list them ahead of time.

use crate::entropy::bytes::load_u64;
use crate::machine::memory::Table;
use crate::model::match_finder::{MatchFinder, common_len};
use std::ops::Range;

/// Matches of three bytes are looked for only this far back. Further away they cost more than their
/// bytes would as literals.
const NEAR: usize = 1 << 14;
/// The same for a deep lister. In aligned code a distance costs less, and they pay from further.
const NEAR_IF_DEEP: usize = 1 << 19;
/// The 4-byte finder remembers this many positions.
const MIDDLE_CAPACITY: usize = 1 << 19;
/// The 8-byte finder remembers at least this many positions.
const LONG_CAPACITY: usize = 1 << 22;
/// Buckets are prefetched this many positions ahead.
const AHEAD: usize = 8;
/// Within this many bytes of the end of a match, every position is inserted into the finders.
/// Further from the end, only one in `SPARSE_STRIDE` is.
const DENSE_END: u32 = 64;
const SPARSE_STRIDE: usize = 8;
/// One position in about 2 to this power is an anchor.
const ANCHOR_BITS: u32 = 5;

#[derive(Clone, Copy, Default)]
pub struct Candidate {
    pub len: u32,
    pub distance: u32,
}

/// The candidates for a range of positions. Those of one position rise in length and in distance.
#[derive(Default)]
pub struct Candidates {
    start: usize,
    /// For each position, the index in `all` of its first candidate.
    firsts: Vec<u32>,
    all: Vec<Candidate>,
    /// The most candidates that are listed for one position.
    most_each: usize,
}

impl Candidates {
    pub fn memory(len: usize, most_each: usize) -> usize {
        2 * len * (size_of::<u32>() + most_each * size_of::<Candidate>())
    }

    pub fn restart(&mut self, start: usize, most_each: usize) {
        self.start = start;
        self.most_each = most_each;
        self.firsts.clear();
        self.all.clear();
    }

    #[inline(always)]
    pub fn at(&self, position: usize) -> &[Candidate] {
        let at = position - self.start;
        &self.all[self.firsts[at] as usize..self.firsts[at + 1] as usize]
    }
}

/// Says which positions inside a match are still searched. The others are skipped.
#[derive(Clone, Copy)]
pub struct Skipping {
    /// This many positions at the start of a match are searched.
    pub start: usize,
    /// Positions with fewer than this many bytes of the match left are searched.
    pub end: u32,
    /// With this many bytes of the match left, even the positions at its start are skipped.
    pub long: u32,
}

pub struct Lister<'a, const WAYS: usize, const IS_DEEP: bool = false> {
    text: &'a [u8],
    short: MatchFinder<'a, 1>,
    middle: MatchFinder<'a, WAYS>,
    pub long: MatchFinder<'a, WAYS>,
    /// Empty unless `IS_DEEP`.
    longer: MatchFinder<'a, WAYS, true>,
    anchors: Table<u32>,
    window: usize,
    skipping: Skipping,
    longest: usize,
}

/// The candidates of one position so far.
struct Offers<'a> {
    text: &'a [u8],
    position: usize,
    limit: usize,
    all: &'a mut Vec<Candidate>,
    first: usize,
    most: usize,
    best: usize,
}

impl Offers<'_> {
    #[inline(always)]
    fn consider(&mut self, distance: usize) {
        let Self { text, position, best, .. } = *self;
        if text.get(position + best) != text.get(position + best - distance) {
            return;
        }
        let len = common_len(text, position - distance, position, self.limit);
        if len > best {
            while let [.., last] = self.all[self.first..]
                && (last.distance as usize >= distance || self.all.len() - self.first == self.most)
            {
                self.all.pop();
            }
            self.all.push(Candidate { len: len as u32, distance: distance as u32 });
            self.best = len;
        }
    }
}

fn anchor_count(len: usize) -> usize {
    (len >> ANCHOR_BITS) + 1
}

fn long_capacity(len: usize) -> usize {
    LONG_CAPACITY.max(len / 4)
}

/// An upper bound on what a [`Lister`] allocates for a text of `len` bytes.
pub fn memory(len: usize, is_deep: bool) -> usize {
    let table =
        |capacity: usize| Table::<u32>::size_for(capacity.min(len).next_power_of_two().max(64));
    let for_depth =
        if is_deep { table(NEAR_IF_DEEP) + table(long_capacity(len)) } else { table(0) };
    for_depth
        + table(NEAR)
        + table(MIDDLE_CAPACITY)
        + table(long_capacity(len))
        + Table::<u32>::size_for(anchor_count(len))
}

impl<'a, const WAYS: usize, const IS_DEEP: bool> Lister<'a, WAYS, IS_DEEP> {
    /// The lister finds matches of up to `longest` bytes, less than `window` bytes back.
    pub fn new(text: &'a [u8], window: usize, longest: usize, skipping: Skipping) -> Self {
        let near = if IS_DEEP { NEAR_IF_DEEP } else { NEAR };
        let longer_capacity = if IS_DEEP { long_capacity(text.len()) } else { 0 };
        Self {
            text,
            short: MatchFinder::new(text, 3, window.min(near), near / 2),
            middle: MatchFinder::new(text, 4, window, MIDDLE_CAPACITY),
            long: MatchFinder::new(text, 8, window, long_capacity(text.len())),
            longer: MatchFinder::new(text, 8, window, longer_capacity),
            anchors: Table::new(anchor_count(text.len())),
            window,
            skipping,
            longest,
        }
    }

    #[inline(always)]
    fn prefetch_long(&self, position: usize) {
        self.long.prefetch(position);
        if IS_DEEP {
            self.longer.prefetch(position);
        }
    }

    #[inline(always)]
    fn insert_long(&mut self, position: usize) {
        self.long.insert(position);
        if IS_DEEP {
            self.longer.insert(position);
        }
    }

    /// If `position` is an anchor, records it, and returns the distance to the latest similar
    /// anchor.
    #[inline(always)]
    fn anchored(&mut self, position: usize) -> Option<usize> {
        const SCRAMBLE: u64 = 0x9E37_79B9_7F4A_7C15;
        let word = |offset: usize| load_u64(self.text, position + offset);
        if (word(0) ^ word(5)).wrapping_add(1).wrapping_mul(SCRAMBLE) >> (64 - ANCHOR_BITS) != 0 {
            return None;
        }
        let key = [0, 8, 16, 24].into_iter().fold(0, |key: u64, offset| {
            (key.rotate_left(29) ^ word(offset)).wrapping_mul(SCRAMBLE)
        });
        let slot = (((key >> 32) * self.anchors.len() as u64) >> 32) as usize;
        let earlier = std::mem::replace(&mut self.anchors[slot], position as u32) as usize;
        let is_alike = load_u64(self.text, earlier + 24) == word(24);
        Some(position - earlier).filter(|distance| is_alike && (1..self.window).contains(distance))
    }

    /// Adds the candidates for each position of `segment`. No candidate runs past its end.
    #[inline(always)]
    pub fn list(&mut self, segment: Range<usize>, out: &mut Candidates) {
        out.firsts.resize(segment.start - out.start, out.all.len() as u32);
        let mut carried = Candidate::default();
        let mut searched_until = 0;
        for position in segment.clone() {
            out.firsts.push(out.all.len() as u32);
            carried.len = carried.len.saturating_sub(1);
            if carried.len > DENSE_END + AHEAD as u32 && carried.len >= self.skipping.long {
                // A match at a short distance is a repeating pattern, which has no new strings to
                // insert.
                if position % SPARSE_STRIDE == 0 && carried.distance > DENSE_END {
                    self.prefetch_long(position + AHEAD * SPARSE_STRIDE);
                    self.insert_long(position);
                }
                out.all.push(carried);
                continue;
            }
            let far = self.anchored(position).filter(|&far| far != carried.distance as usize);
            self.middle.prefetch(position + AHEAD);
            self.prefetch_long(position + AHEAD);
            if far.is_none()
                && carried.len >= self.skipping.end
                && (position >= searched_until || carried.len >= self.skipping.long)
            {
                self.short.insert(position);
                self.middle.insert(position);
                self.insert_long(position);
                out.all.push(carried);
                continue;
            }
            let first = out.all.len();
            let limit = (segment.end - position).min(self.longest);
            let mut offers = Offers {
                text: self.text,
                position,
                limit,
                all: &mut out.all,
                first,
                most: out.most_each,
                best: 2,
            };
            self.short.visit(
                position,
                #[inline(always)]
                |distance| offers.consider(distance),
            );
            self.middle.visit(
                position,
                #[inline(always)]
                |distance| offers.consider(distance),
            );
            self.long.visit(
                position,
                #[inline(always)]
                |distance| offers.consider(distance),
            );
            if IS_DEEP {
                self.longer.visit(
                    position,
                    #[inline(always)]
                    |distance| offers.consider(distance),
                );
            }
            if let Some(distance) = far {
                offers.consider(distance);
            }
            if carried.len as usize > offers.best {
                offers.consider(carried.distance as usize);
            }
            if let [.., longest] = out.all[first..] {
                if longest.len > carried.len {
                    searched_until = position + self.skipping.start;
                }
                carried = longest;
            }
        }
        out.firsts.push(out.all.len() as u32);
    }
}
