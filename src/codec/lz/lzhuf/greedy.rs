//! The greedy parser, which chooses matches for the lowest efforts. It is not part of the format.
//!
//! Whether a position has a match is unpredictable, and a mispredicted branch costs as much as
//! several lookups. So a *batch* of positions is looked up together, and one branch asks whether
//! any of them was seen before.
//!
//! - A table keeps only the latest position for each hash. A tag rules out most other strings with
//!   that hash, without reading the text.
//! - One vector comparison gives both ends of most matches.
//! - The latest distance is tried too: in records a match often goes on after a change.
//! - With a second table, of longer strings, a long match is not hidden by a later short one.
//! - Short strings, above all digits, recur by chance. So a short match is taken only if it costs
//!   less than its bytes would as literals.

use super::gather::Gatherer;
use super::section::SHORTEST;
use crate::model::match_finder::{Match, WINDOW_BITS, common_prefix};
use std::hint::select_unpredictable;
use std::ops::Range;
use wide::u8x32;

/// The stride grows by one for each this many literals in a row.
const STRIDE_GROWTH: u32 = 64;
/// Positions that are looked up together.
const BATCH: u32 = 4;
/// A *view* is the window of text that one vector comparison covers. It has this many bytes.
const VIEW: u32 = 32;
/// This many bytes of a view lie before its batch, so that a match can be extended backward.
const BEHIND: u32 = 4;
/// A lookup returns a *hit*: a distance in the low bits, and a place in the batch above it. A value
/// of `MISS` or more means that nothing was found.
const MISS: u32 = BATCH << WINDOW_BITS;
/// The latest distance costs so few bits that it wins even if its match is this much shorter.
const REPEAT_BONUS: u32 = 2;

type View = [u8; VIEW as usize];

#[inline(always)]
fn view(text: &[u8], start: u32) -> Option<&View> {
    text.get(start as usize..start as usize + VIEW as usize)?.try_into().ok()
}

/// A hash table of `SLOTS` entries, with the latest position of each string of `LEN` bytes.
pub struct Table<const LEN: u32, const SLOTS: usize>(Box<[u32; SLOTS]>);

impl<const LEN: u32, const SLOTS: usize> Default for Table<LEN, SLOTS> {
    fn default() -> Self {
        Self(bytemuck::zeroed_box())
    }
}

impl<const LEN: u32, const SLOTS: usize> Table<LEN, SLOTS> {
    /// Inserts the string that lies `at` bytes into `view`, which begins at `start`. Returns the
    /// new entry minus the old one. An entry is a tag plus a position, so that difference is their
    /// distance if the tags are equal, and otherwise a [`MISS`].
    #[inline(always)]
    fn note(&mut self, view: &View, start: u32, at: u32) -> u32 {
        let word = u64::from_le_bytes(*view[at as usize..].first_chunk().expect("a view is long"));
        let hash = word.wrapping_mul(0x9E37_79B1_85EB_CA87 << (64 - 8 * LEN));
        let slot = &mut self.0[(hash >> (64 - SLOTS.ilog2())) as usize];
        let tag = (hash >> (32 - SLOTS.ilog2())) as u32 & !(MISS - 1);
        let entry = tag.wrapping_add(start + at);
        entry.wrapping_sub(std::mem::replace(slot, entry))
    }
}

/// The hash tables that one effort uses.
pub trait Tables: Default {
    /// True if the tables find matches that may be too short to pay, so each must be checked.
    const HAS_SHORT_MATCHES: bool;

    /// Inserts the batch of `view`, which begins at `start`, and returns its first hit.
    fn look_up(&mut self, view: &View, start: u32) -> u32;

    /// Inserts some of the positions before the batch, which the match that just ended has skipped.
    fn catch_up(&mut self, view: &View, start: u32);
}

impl<const LEN: u32, const SLOTS: usize> Tables for Table<LEN, SLOTS> {
    const HAS_SHORT_MATCHES: bool = false;

    #[inline(always)]
    fn look_up(&mut self, view: &View, start: u32) -> u32 {
        let mut first = MISS;
        for at in 0..BATCH {
            first = first.min(self.note(view, start, BEHIND + at) | at << WINDOW_BITS);
        }
        first
    }

    #[inline(always)]
    fn catch_up(&mut self, view: &View, start: u32) {
        self.note(view, start, BEHIND - 2);
    }
}

/// With half the slots, text comes out 4% larger. With twice as many, parsing is slower.
pub type OneTable = Table<7, { 1 << 15 }>;

#[derive(Default)]
pub struct TwoTables {
    short: Table<5, { 1 << 16 }>,
    long: Table<8, { 1 << 17 }>,
}

impl Tables for TwoTables {
    const HAS_SHORT_MATCHES: bool = true;

    #[inline(always)]
    fn look_up(&mut self, view: &View, start: u32) -> u32 {
        let short = self.short.look_up(view, start);
        let long = self.long.look_up(view, start);
        select_unpredictable(long < MISS, long, short)
    }

    #[inline(always)]
    fn catch_up(&mut self, view: &View, start: u32) {
        self.short.catch_up(view, start);
        for at in [0, 1, BEHIND - 1] {
            self.long.note(view, start, at);
        }
    }
}

/// The result of comparing a view with the view `distance` bytes earlier.
#[derive(Clone, Copy)]
struct Candidate {
    distance: u32,
    /// A bit for each byte that is the same in both.
    equal: u32,
}

impl Candidate {
    #[inline(always)]
    fn new(own: &View, text: &[u8], start: u32, distance: u32) -> Self {
        let compare = |other: &View| u8x32::from_array(*own).simd_eq(u8x32::from_array(*other));
        let other = view(text, start.wrapping_sub(distance));
        Self { distance, equal: other.map_or(0, |other| compare(other).to_bitmask()) }
    }

    /// Returns a bit for each place in the batch, or just after it, where four equal bytes start.
    #[inline(always)]
    fn starts(self) -> u32 {
        let pairs = self.equal & self.equal >> 1;
        pairs & pairs >> 2 & ((2 << BATCH) - 1) << BEHIND
    }

    /// Returns where in the view the run of equal bytes from `at` ends.
    #[inline(always)]
    fn end(self, at: u32) -> u32 {
        (self.equal | ((1 << at) - 1)).trailing_ones()
    }
}

/// Parses `section` into `out`. Returns where the literals after the last match start.
#[inline(always)]
pub fn parse<T: Tables>(
    tables: &mut T,
    block: &[u8],
    section: Range<usize>,
    window: usize,
    out: &mut Gatherer,
) -> usize {
    let text = &block[..section.end];
    let mut literals = section.start as u32;
    let mut start = literals.saturating_sub(BEHIND);
    let mut latest = out.latest_distance() as u32;
    while let Some(own) = view(text, start) {
        let hit = tables.look_up(own, start);
        let again = Candidate::new(own, text, start, latest);
        if (hit >= MISS) & (again.starts() == 0) {
            start += BATCH + (start + BEHIND - literals) / STRIDE_GROWTH;
            continue;
        }
        let hit = select_unpredictable(hit < MISS, hit, latest);
        let found = Candidate::new(own, text, start, hit % (1 << WINDOW_BITS));
        let found_end = found.end(BEHIND + (hit >> WINDOW_BITS));
        let again_end = again.end(again.starts().trailing_zeros() % VIEW);
        let repeats = (again.starts() > 0) & (again_end + REPEAT_BONUS >= found_end);
        let distance = select_unpredictable(repeats, again.distance, found.distance);
        let equal = select_unpredictable(repeats, again.equal, found.equal);
        let in_view = select_unpredictable(repeats, again_end, found_end);

        let mut end = start + in_view;
        let len = (equal << (VIEW - in_view)).leading_ones().min(end - literals);
        let is_too_costly = T::HAS_SHORT_MATCHES & !repeats & !out.would_pay(len, distance);
        if is_too_costly || len < SHORTEST as u32 || distance.wrapping_sub(1) >= window as u32 - 1 {
            start += BATCH;
            continue;
        }
        let begin = (end - len) as usize;
        if in_view == VIEW {
            end += common_prefix(&text[end as usize..], &text[(end - distance) as usize..]) as u32;
        }
        let found = Match { len: end as usize - begin, distance: distance as usize };
        out.push(text, literals as usize..begin, found);
        literals = end;
        start = end - BEHIND;
        latest = distance;
        if let Some(own) = view(text, start) {
            tables.catch_up(own, start);
        }
    }
    literals as usize
}
