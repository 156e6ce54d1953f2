//! The optimal parser, which chooses sequences by their price. It is not part of the format.
//!
//! It searches for a shortest path. Going forward, each position keeps two ways to get there: the
//! cheapest that ends with a match, and the cheapest that ends with literals. The second is often a
//! little dearer, but has kept a distance that serves again after the literals.

use super::prices::{BIT, LONGEST_PRICED, Place, Prices};
use super::section::{NEW, RECENT, Recent, SHORTEST_MATCH, Sequence};
use crate::codec::lz::search::candidates::{Candidate, Candidates};
use crate::entropy::bytes::load_u64;
use crate::model::match_finder::common_len;
use std::ops::Range;

/// The most bytes that are parsed at one set of prices.
pub const STRETCH: usize = 16 << 10;
/// The dearer way to a position is followed only if it costs at most this much more.
const MARGIN: u32 = 6 * BIT;
const UNREACHED: u32 = (1 << 24) - 1;

/// The end of a path whose last step is a match. The path's price is in the high bits, so the least
/// number is the cheapest path.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, bytemuck::Zeroable)]
struct Arrival(u64);

impl Arrival {
    const NONE: Self = Self(u64::MAX);

    #[inline(always)]
    fn new(price: u32, len: usize, follows_literals: bool, distance: u32) -> Self {
        let step = (len as u64) << 32 | u64::from(follows_literals) << 31 | u64::from(distance);
        Self(u64::from(price) << 40 | step)
    }

    #[inline(always)]
    fn price(self) -> u32 {
        (self.0 >> 40) as u32
    }

    #[inline(always)]
    fn len(self) -> usize {
        usize::from((self.0 >> 32) as u8)
    }

    #[inline(always)]
    fn follows_literals(self) -> bool {
        self.0 >> 31 & 1 == 1
    }

    #[inline(always)]
    fn distance(self) -> u32 {
        self.0 as u32 % (1 << 31)
    }
}

/// A way to get to a position.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Path {
    price: u32,
    /// How many literals it ends with.
    literals: u32,
    recent: Recent,
}

/// What is kept of the two ways to a position.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Visited {
    /// The recent distances of the way that ends with a match, and of the one that ends with
    /// literals.
    recent: [Recent; 2],
    literals: u32,
}

/// Each array has an entry for each position of a stretch, and for its end.
pub struct Parser {
    /// A match of this length is taken at once.
    good_enough: usize,
    arrivals: Vec<Arrival>,
    visited: Vec<Visited>,
}

/// A stretch of a block, with all that the parser goes by.
pub struct Task<'a> {
    pub block: &'a [u8],
    pub stretch: Range<usize>,
    /// A match that is taken at once may run past the stretch, up to here.
    pub limit: usize,
    pub candidates: &'a Candidates,
    pub prices: &'a Prices,
}

impl Parser {
    /// A parser for a block of `len` bytes.
    pub fn new(good_enough: usize, len: usize) -> Self {
        let room = len.min(STRETCH) + LONGEST_PRICED + 1;
        Self {
            good_enough: good_enough.min(LONGEST_PRICED),
            arrivals: vec![Arrival::NONE; room],
            visited: bytemuck::zeroed_vec(room),
        }
    }

    pub fn memory(len: usize) -> usize {
        (len.min(STRETCH) + LONGEST_PRICED + 1) * (size_of::<Arrival>() + size_of::<Visited>())
    }

    /// Offers a match at index `at` in each of these `lens`, after `path`.
    #[inline(always)]
    fn offer(
        &mut self,
        at: usize,
        path: Path,
        prices: &[u32; LONGEST_PRICED],
        lens: Range<usize>,
        distance: u32,
    ) {
        let arrivals = &mut self.arrivals[at..][..LONGEST_PRICED];
        for len in lens {
            let len = len % LONGEST_PRICED;
            let arrival = Arrival::new(path.price + prices[len], len, path.literals > 0, distance);
            arrivals[len] = arrival.min(arrivals[len]);
        }
    }

    /// Offers the matches at `position` that may follow `path`. If one is good enough, it returns
    /// that instead.
    #[inline(always)]
    fn offer_all(
        &mut self,
        task: &Task,
        position: usize,
        path: Path,
        candidates: &[Candidate],
    ) -> Option<Candidate> {
        /// A match at a new distance must be longer by more than this, to pay for its distance.
        const DISTANCE_BYTES: u32 = 3;
        let at = position - task.stretch.start;
        let pair = |at: usize| load_u64(task.block, at) as u16;
        let mut sources = 0u32;
        for source in 0..RECENT {
            let earlier = position.saturating_sub(path.recent.0[source] as usize);
            sources |= u32::from(pair(earlier) == pair(position)) << source;
        }
        // Each length is offered once: with the most recent distance that matches so far, or else
        // with the smallest new one.
        let mut longest = Candidate { len: SHORTEST_MATCH - 1, distance: 0 };
        let longest_new = candidates.last().copied().unwrap_or_default();
        while sources != 0 {
            let source = sources.trailing_zeros() as usize % RECENT;
            sources &= sources - 1;
            let distance = path.recent.0[source];
            let Some(earlier) = position.checked_sub(distance as usize) else { continue };
            let len = common_len(task.block, earlier, position, task.limit - position);
            if len > longest.len as usize {
                if len < self.good_enough {
                    let prices = task.prices.matches(source, path.literals);
                    self.offer(at, path, prices, longest.len as usize + 1..len + 1, distance);
                }
                longest = Candidate { len: len as u32, distance };
            }
        }
        if longest.len.max(longest_new.len) as usize >= self.good_enough {
            let is_new_better = longest_new.len > longest.len + DISTANCE_BYTES;
            return Some(if is_new_better { longest_new } else { longest });
        }
        let prices = task.prices.matches(NEW, path.literals);
        let mut covered = longest.len as usize;
        for candidate in candidates {
            let len = candidate.len as usize;
            if len > covered {
                let path =
                    Path { price: path.price + task.prices.distance(candidate.distance), ..path };
                self.offer(at, path, prices, covered + 1..len + 1, candidate.distance);
                covered = len;
            }
        }
        None
    }

    /// Adds the sequences of the path that ends at index `at` with `literals` literals. That path
    /// began at index `first`.
    #[inline(always)]
    fn trace_back(
        &self,
        first: usize,
        mut at: usize,
        literals: u32,
        sequences: &mut Vec<Sequence>,
    ) {
        let known = sequences.len();
        at = at.saturating_sub(literals as usize);
        while at > first {
            let arrival = self.arrivals[at];
            at -= arrival.len();
            let literals = if arrival.follows_literals() { self.visited[at].literals } else { 0 };
            sequences.push(Sequence {
                literals,
                len: arrival.len() as u32,
                distance: arrival.distance(),
            });
            at = at.saturating_sub(literals as usize);
        }
        sequences[known..].reverse();
    }

    /// Adds the sequences of a stretch. The match before them ended at `from`, which may be before
    /// the stretch. Returns where the parse ends: with the stretch, or with a long match.
    #[inline(always)]
    pub fn parse(&mut self, task: &Task, from: Place, sequences: &mut Vec<Sequence>) -> usize {
        let Range { start, end } = task.stretch;
        self.arrivals[..end - start + LONGEST_PRICED].fill(Arrival::NONE);
        let mut first = 0;
        let mut position = start;
        let mut by_literals =
            Path { price: 0, literals: (start - from.position) as u32, recent: from.recent };
        loop {
            let at = position - start;
            let arrival = self.arrivals[at];
            // The way by literals is taken for the cheaper, until the way by a match proves to be.
            let mut cheaper = by_literals;
            cheaper.price += task.prices.literal_count(by_literals.literals);
            let mut dearer = Path { price: UNREACHED, ..cheaper };
            self.visited[at].recent[1] = by_literals.recent;
            self.visited[at].literals = by_literals.literals;
            if arrival.price() <= cheaper.price + MARGIN {
                let before = self.visited[at - arrival.len()].recent
                    [usize::from(arrival.follows_literals())];
                let recent = before.after(before.source_of(arrival.distance()), arrival.distance());
                self.visited[at].recent[0] = recent;
                dearer = Path { price: arrival.price(), literals: 0, recent };
                if dearer.price <= cheaper.price {
                    by_literals = dearer;
                    std::mem::swap(&mut cheaper, &mut dearer);
                }
            } else if by_literals.literals == 0 {
                // The parse starts here, at the end of a match that is already chosen.
                self.visited[at].recent[0] = by_literals.recent;
            }
            if position >= end {
                self.trace_back(first, at, cheaper.literals, sequences);
                return position;
            }
            if let Some(long) =
                self.offer_all(task, position, cheaper, task.candidates.at(position))
            {
                self.trace_back(first, at, cheaper.literals, sequences);
                sequences.push(Sequence {
                    literals: cheaper.literals,
                    len: long.len,
                    distance: long.distance,
                });
                position += long.len as usize;
                if position >= end {
                    return position;
                }
                first = position - start;
                self.arrivals[first..(at + LONGEST_PRICED).max(first)].fill(Arrival::NONE);
                let recent =
                    cheaper.recent.after(cheaper.recent.source_of(long.distance), long.distance);
                by_literals = Path { price: 0, literals: 0, recent };
                continue;
            }
            if dearer.price <= cheaper.price + MARGIN {
                self.offer_all(task, position, dearer, &[]);
            }
            by_literals.price += task.prices.literal(task.block, position, by_literals.recent);
            by_literals.literals += 1;
            position += 1;
        }
    }
}
