//! Aligns a block with its reference, as a list of copies. None of this is part of the format.
//!
//! A *diagonal* is an offset between positions in the block and in the reference. The aligner
//! follows one for as long as the bytes match. After an edit it tries the latest diagonals, the
//! bytes near where it left off, and the [`Index`]. It moves to another diagonal if that one
//! matches clearly more bytes. In binary data, each exact match is then extended into the bytes
//! between the matches, as a *rough* copy in which some bytes differ. The rough copy ends where its
//! equal bytes outnumber its unequal ones by the most.

use super::copies::Copied;
use crate::entropy::bytes::load_u64;
use crate::filter::reference::index::SHORT;
use crate::filter::reference::{Index, View};
use crate::model::match_finder::common_prefix;
use crate::progress;
use wide::u8x16;

/// How many more bytes than the present diagonal a new one must match, if it is near a recent one.
const NEAR_GAIN: usize = 6;
/// How many more bytes any other diagonal must match in binary data.
const BINARY_GAIN: usize = 9;
/// How many more bytes any other diagonal must match in text.
const TEXT_GAIN: usize = 14;
/// Two diagonals are near if they differ by at most this.
const NEAR: u64 = 512;
const RECENT: usize = 3;
/// Candidate matches are compared on up to this many bytes.
const COMPARED: usize = 1024;
/// This many positions in a row are searched before the best match is taken, as in lazy matching.
const LAZY_POSITIONS: usize = 4;
/// An exact match of this length is not merged into a rough copy, as it is quicker to code alone.
const LONG_EXACT: usize = 256;
/// A rough match ends once its score has fallen this far below its best.
const MOST_SCORE_DROP: isize = 48;
/// Two matches on one diagonal are joined across up to this many bytes that differ.
const BRIDGED: usize = 8;
/// After this many bytes with no match, the step between searches grows by 2.
const LONG_GAP: usize = 32;
/// The step grows by 2 more for each this many bytes with no long match.
const BYTES_PER_SPEEDUP: usize = 32 << 10;
const LONGEST_STEP: usize = 15;
/// The index is prefetched this many steps ahead.
const AHEAD: usize = 4;

#[derive(Clone, Copy)]
struct Candidate {
    start: usize,
    diagonal: i64,
    worth: usize,
}

struct Aligner<'a> {
    new: &'a [u8],
    old: View<'a>,
    index: &'a Index,
    copies: Vec<Copied>,
    /// The latest diagonals, newest first. Each is a position in the reference less that in the
    /// block.
    diagonals: [i64; RECENT],
    /// The end of the latest long match.
    long_match_end: usize,
}

fn is_printable(bytes: &[u8]) -> bool {
    let (least, most) =
        bytes.iter().fold((u8::MAX, 0), |(least, most), &byte| (least.min(byte), most.max(byte)));
    // A UTF-8 character may be cut at either end.
    least >= b'\t'
        && (most.is_ascii()
            || bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum::<usize>() <= 3)
}

/// The first three positions at which `sought` occurs in `bytes`. The last few bytes are not
/// searched.
fn first_places(bytes: &[u8], sought: &[u8; SHORT]) -> [Option<usize>; 3] {
    let mut places = [None; _];
    let mut count = 0;
    for (start, window) in (0..).step_by(16).zip(bytes.windows(16 + SHORT).step_by(16)) {
        let equal = |at: usize| {
            bytemuck::pod_read_unaligned::<u8x16>(&window[at..at + 16])
                .simd_eq(u8x16::splat(sought[at]))
        };
        let mut found = (1..SHORT).fold(equal(0), |all, at| all & equal(at)).to_bitmask();
        while found != 0 && count < places.len() {
            places[count] = Some(start + found.trailing_zeros() as usize);
            count += 1;
            found &= found - 1;
        }
    }
    places
}

impl Aligner<'_> {
    fn end(&self) -> usize {
        self.copies.last().map_or(0, Copied::end)
    }

    fn is_text(&self, at: usize) -> bool {
        is_printable(&self.new[at.saturating_sub(16)..self.new.len().min(at + 16)])
    }

    /// Up to `len` of the reference's bytes along a `diagonal`, from the block's place `at`.
    fn old(&mut self, diagonal: i64, at: usize, len: usize) -> &[u8] {
        self.old.get((diagonal + at as i64) as u64, len)
    }

    /// How many bytes match from `at` on, up to `limit`.
    fn forward(&mut self, diagonal: i64, at: usize, limit: usize) -> usize {
        let new = self.new;
        let mut len = 0;
        let mut step = 64;
        loop {
            let same = common_prefix(
                &new[at + len..],
                self.old(diagonal, at + len, step.min(limit - len)),
            );
            len += same;
            if same < step {
                return len;
            }
            step = View::STEP.min(8 * step);
        }
    }

    /// As [`Aligner::forward`], for up to one word. Most tries end there.
    #[inline(always)]
    fn forward_in_word(&mut self, diagonal: i64, at: usize) -> usize {
        let new = &self.new[at..];
        let old = self.old.get((diagonal + at as i64) as u64, size_of::<u64>());
        ((load_u64(new, 0) ^ load_u64(old, 0)).trailing_zeros() as usize / 8)
            .min(new.len().min(old.len()))
    }

    /// Whether each byte before `at` matches, the nearest first, for up to `limit` of them.
    fn before(&mut self, diagonal: i64, at: usize, limit: usize) -> impl Iterator<Item = bool> {
        let new = self.new;
        let len = limit.min(at).min((diagonal + at as i64).try_into().unwrap_or(0));
        new[at - len..at]
            .iter()
            .zip(self.old(diagonal, at - len, len))
            .rev()
            .map(|(new, old)| new == old)
    }

    fn after(&mut self, diagonal: i64, at: usize, limit: usize) -> impl Iterator<Item = bool> {
        self.new[at..].iter().zip(self.old(diagonal, at, limit)).map(|(new, old)| new == old)
    }

    /// How many bytes match before `at`.
    fn backward(&mut self, diagonal: i64, at: usize) -> usize {
        let mut len = 0;
        let mut step = 64;
        loop {
            let same = self.before(diagonal, at - len, step).take_while(|&is_same| is_same).count();
            len += same;
            if same < step {
                return len;
            }
            step = View::STEP.min(8 * step);
        }
    }

    fn push(&mut self, diagonal: i64, start: usize, len: usize, is_rough: bool) {
        let copy = Copied { start, len, from: (diagonal + start as i64) as u64, is_rough };
        let stands_alone = |copy: &Copied| !copy.is_rough && copy.len >= LONG_EXACT;
        match self
            .copies
            .last_mut()
            .filter(|last| last.end() == start && last.diagonal() == diagonal)
        {
            _ if len == 0 => {}
            Some(last)
                if last.is_rough == is_rough || !stands_alone(last) && !stands_alone(&copy) =>
            {
                last.len += len;
                last.is_rough |= is_rough;
            }
            _ => self.copies.push(copy),
        }
    }

    /// Covers with rough copies what it can of the bytes between the latest copy and `start`, where
    /// a match on the `next` diagonal begins.
    fn bridge(&mut self, next: Option<i64>, start: usize) {
        /// The length of the prefix in which matches outnumber mismatches by the most.
        fn best_len(matches: impl Iterator<Item = bool>) -> usize {
            let mut score = 0;
            let mut best_score = 0;
            let mut best_len = 0;
            for (is_same, len) in matches.zip(1..) {
                score += if is_same { 1 } else { -1 };
                if score > best_score {
                    best_score = score;
                    best_len = len;
                }
                if score < best_score - MOST_SCORE_DROP {
                    break;
                }
            }
            best_len
        }
        let end = self.end();
        let latest = self.copies.last().map(Copied::diagonal);
        let reach = (start - end).min(View::STEP);
        let latest = latest.filter(|_| !self.is_text(end));
        let next = next.filter(|_| !self.is_text(start));
        let ahead = latest.map_or(0, |latest| best_len(self.after(latest, end, reach)));
        let behind = next.map_or(0, |next| best_len(self.before(next, start, reach)));
        let mut parting = end + ahead;
        let mut resumed = start - behind;
        if let (Some(latest), Some(next)) = (latest, next) {
            if latest == next && resumed <= parting + BRIDGED {
                resumed = parting;
            } else if resumed < parting {
                // Where the two rough copies overlap, they are cut at the point that leaves the
                // most matches.
                let overlap = parting - resumed;
                let own: Vec<bool> = self.after(latest, resumed, overlap).collect();
                let leads = own.into_iter().zip(self.after(next, resumed, overlap)).scan(
                    0,
                    |lead, (own, other)| {
                        *lead += isize::from(own) - isize::from(other);
                        Some(*lead)
                    },
                );
                resumed += [0]
                    .into_iter()
                    .chain(leads)
                    .enumerate()
                    .max_by_key(|&(_, lead)| lead)
                    .map_or(0, |best| best.0);
                parting = resumed;
            }
        }
        self.push(latest.unwrap_or(0), end, parting - end, true);
        self.push(next.unwrap_or(0), resumed, start - resumed, true);
    }

    /// Adds the match along `diagonal` that passes through `at` to the copies. Returns its end.
    fn take(&mut self, diagonal: i64, at: usize) -> usize {
        let mut start = at - self.backward(diagonal, at);
        let end = at + self.forward(diagonal, at, usize::MAX);
        // A match that was found late replaces the copies that it reaches back over.
        while self
            .copies
            .pop_if(|last| last.start + NEAR_GAIN > start && last.end() > start)
            .is_some()
        {}
        match self.copies.last_mut().filter(|last| last.end() > start) {
            Some(last) if last.is_rough => last.len = start - last.start,
            Some(last) => start = last.end(),
            None => {}
        }
        self.bridge(Some(diagonal), start);
        self.push(diagonal, start, end - start, false);
        let rank = self.diagonals.iter().position(|&other| other == diagonal).unwrap_or(RECENT - 1);
        self.diagonals[..=rank].rotate_right(1);
        self.diagonals[0] = diagonal;
        if self.copies.last().is_some_and(|last| last.len >= LONG_EXACT / 4) {
            self.long_match_end = end;
        }
        end
    }

    /// Makes the match along `diagonal` through `at` the `best`, if it beats both that and the
    /// present diagonal.
    fn consider(&mut self, diagonal: i64, at: usize, best: &mut Option<Candidate>) {
        if diagonal == self.diagonals[0] || best.is_some_and(|best| best.diagonal == diagonal) {
            return;
        }
        if self.forward_in_word(diagonal, at) < NEAR_GAIN {
            return;
        }
        let ahead = self.forward(diagonal, at, COMPARED);
        let open = (at - self.end()).min(COMPARED);
        let behind = self.before(diagonal, at, open).take_while(|&is_same| is_same).count();
        let is_near = self.diagonals.iter().any(|recent| recent.abs_diff(diagonal) <= NEAR);
        let cost = if is_near {
            NEAR_GAIN
        } else if self.is_text(at) {
            TEXT_GAIN
        } else {
            BINARY_GAIN
        };
        let worth = (behind + ahead + 1).saturating_sub(cost);
        if worth > best.map_or(0, |best| best.worth) {
            let kept = self
                .after(self.diagonals[0], at - behind, behind + ahead)
                .filter(|&is_same| is_same)
                .count();
            if worth > kept || self.is_text(at) && kept < behind + ahead && is_near {
                *best = Some(Candidate { start: at, diagonal, worth });
            }
        }
    }

    /// How far to advance from `at` if nothing matches there. The step is odd, so that it lines up
    /// with the indexed places sooner or later.
    fn step(&self, at: usize) -> usize {
        let speedups = (at - self.long_match_end) / BYTES_PER_SPEEDUP;
        let is_in_long_gap = at - self.end() >= LONG_GAP;
        LONGEST_STEP.min(1 + 2 * (speedups + usize::from(is_in_long_gap)))
    }

    /// Looks for a better diagonal at `at`.
    fn search(&mut self, at: usize, best: &mut Option<Candidate>) {
        let new = &self.new[at..];
        let since = at - self.end();
        self.index.prefetch(new.get(AHEAD * self.step(at)..).unwrap_or_default());
        for place in self.index.find(new).into_iter().flatten() {
            self.consider(place as i64 - at as i64, at, best);
        }
        if since <= LONG_GAP {
            for rank in 1..RECENT {
                self.consider(self.diagonals[rank], at, best);
            }
        }
        // The index seldom gives the nearest occurrence, so the bytes near the last copy are
        // searched too.
        let is_due = since == 0 || since.is_power_of_two() && (4..=NEAR as usize).contains(&since);
        if let Some(sought) = new.first_chunk().filter(|_| is_due) {
            let start =
                ((self.diagonals[0] + self.end() as i64).max(0) as u64).saturating_sub(NEAR / 4);
            for offset in
                first_places(self.old.get(start, NEAR as usize), sought).into_iter().flatten()
            {
                self.consider((start + offset as u64) as i64 - at as i64, at, best);
            }
        }
    }

    fn align(&mut self) {
        let mut at = 0;
        let mut alike_count = 0usize;
        for stretch in progress::stretches(self.new.len()) {
            while at < stretch.end {
                let diagonal = self.diagonals[0];
                let needed = if at - self.end() <= 8 * BRIDGED { NEAR_GAIN } else { 2 * SHORT };
                if self.forward_in_word(diagonal, at) >= NEAR_GAIN
                    && self.forward(diagonal, at, needed) == needed
                {
                    at = self.take(diagonal, at);
                    continue;
                }
                // Amid scattered changes, the diagonal is mostly still the right one.
                let is_alike = at - self.end() <= BRIDGED
                    && self.after(diagonal, at, 32).filter(|&is_same| is_same).count() >= 22;
                alike_count += usize::from(is_alike);
                let mut best = None;
                if !is_alike || alike_count % 32 < 4 || !self.index.has_short() {
                    self.search(at, &mut best);
                }
                if best.is_some_and(|best| best.worth < COMPARED / 2) {
                    (at + 1..self.new.len().min(at + LAZY_POSITIONS))
                        .for_each(|at| self.search(at, &mut best));
                }
                at = match best {
                    Some(best) => self.take(best.diagonal, best.start),
                    None => at + self.step(at),
                };
            }
        }
        self.bridge(None, self.new.len());
    }
}

/// The copies that make up what they can of `new`, which lies at `offset` in its file.
pub fn align(new: &[u8], offset: u64, old: View, index: &Index) -> Vec<Copied> {
    let mut aligner = Aligner {
        new,
        old,
        index,
        copies: Vec::new(),
        diagonals: [offset as i64; RECENT],
        long_match_end: 0,
    };
    aligner.align();
    aligner.copies
}
