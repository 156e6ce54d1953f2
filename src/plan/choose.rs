//! Step 4: which method one stream gets.
//!
//! A short stream is simply coded every way. On a longer one, the candidates meet in two rounds. A short
//! sample shows whether a slow one earns its toll, and drops any that is far behind. It hides the far
//! matches that LZ lives on, though, so a close race is run again on long, unbroken stretches.

use super::Plan;
use super::noise::{has_patterns, is_dense, is_hopeless, is_mostly_packed, is_mostly_text};
use super::recipes::{Candidate, LAST_RESORT, LONG_STREAM, Recipe, SHORT_STREAM};
use crate::entropy::histogram::has_four_letters;
use crate::filter::Kind;
use crate::filter::probe::{is_text, sample, trial_size};
use crate::filter::registry::FOR_PROSE;
use crate::format::unit::Unit;
use crate::progress;

const FIRST_SAMPLE_LEN: usize = 48 << 10;
/// A candidate goes on to the second round if it is within so many hundredths of the best.
const CLOSE_PERCENT: u64 = 108;
/// The second sample is this fraction of a stream, within those lengths.
const SECOND_FRACTION: usize = 8;
const SECOND_SAMPLE_LENS: [usize; 2] = [192 << 10, 1536 << 10];
/// A gain of less than one part in so many is not worth decoding.
const SLIGHTEST_GAIN: usize = 384;
/// Keys that come to fewer bytes have nothing left for a model to gain.
const SHORTEST_MODELLED: usize = 48;
/// Up to this length, a thorough level models keys even if they show no pattern.
const SHORT_KEYS: usize = 48 << 10;

impl Candidate {
    pub(super) fn with_toll(&self, size: usize) -> u64 {
        size as u64 * (100 + self.toll)
    }

    /// About what it would make of a `sample`.
    fn estimate(&self, sample: &[u8]) -> usize {
        let (method, percent) = self.stand_in.unwrap_or((self.method, 100));
        trial_size(**method, sample) * percent / 100
    }

    pub(super) fn code(&self, bytes: &[u8], may_shorten: bool) -> Unit<'static> {
        let Some(long) = self.long.filter(|_| bytes.len() >= LONG_STREAM) else {
            return Unit::coded(**self.method, bytes);
        };
        let shortened = (self.has_words && may_shorten)
            .then(|| FOR_PROSE.build().split_if_worthwhile(bytes))
            .flatten();
        let unit = shortened.and_then(|streams| {
            Unit::filtered(
                *FOR_PROSE,
                bytes.len(),
                streams,
                |_| 0,
                |_, text| Unit::coded(**long, &text.bytes),
            )
        });
        unit.unwrap_or_else(|| Unit::coded(**long, bytes))
    }

    /// Whether it is sure to need more than `size` bytes for `text`. On all of a text it does at most
    /// about an eighth better, byte for byte, than on an eighth of it.
    fn is_out_of_reach(&self, text: &[u8], size: usize) -> bool {
        let sample = sample(text, text.len() / 8);
        size as u64 * sample.len() as u64 * 8
            < self.estimate(&sample) as u64 * text.len() as u64 * 7
    }
}

/// The candidate that samples of `bytes` favour.
fn by_samples<'a>(candidates: &[&'a Candidate], bytes: &[u8]) -> &'a Candidate {
    let first = sample(bytes, FIRST_SAMPLE_LEN);
    // Only a slow one pays its toll yet. The others pay in the second round, if it comes to that.
    let score = |one: &'a Candidate| match one.estimate(&first) {
        size if one.is_slow => (one.with_toll(size), one),
        size => (100 * size as u64, one),
    };
    let mut scores: Vec<_> = candidates.iter().copied().map(score).collect();
    scores.sort_by_key(|&(score, _)| score);
    let (best, winner) = scores[0];
    // One that is worth a toll may show its gain only at length.
    let is_long = bytes.len() >= SECOND_FRACTION * SECOND_SAMPLE_LENS[0];
    let leeway = |one: &Candidate| if is_long { one.toll } else { 0 };
    scores
        .retain(|(score, one)| !one.is_slow && score * 100 <= best * (CLOSE_PERCENT + leeway(one)));
    if winner.is_slow || scores.len() == 1 {
        return winner;
    }
    let len = (bytes.len() / SECOND_FRACTION).clamp(SECOND_SAMPLE_LENS[0], SECOND_SAMPLE_LENS[1]);
    let (second, close) = (stretches(bytes, len), scores.into_iter().map(|(_, one)| one));
    close.min_by_key(|one| one.with_toll(one.estimate(&second))).unwrap_or(winner)
}

/// About `len` of `bytes`, in two long stretches.
fn stretches(bytes: &[u8], len: usize) -> Vec<u8> {
    let (half, len) = (bytes.len() / 2, len.min(bytes.len()) / 2);
    // Records of most widths keep their alignment.
    [0, half].map(|start| &bytes[(start + (half - len) / 2) / 48 * 48..][..len / 48 * 48]).concat()
}

impl Plan<'_> {
    pub(super) fn recipe(&self, kind: Kind, bytes: &[u8]) -> &'static Recipe {
        let recipes = &self.policy.recipes;
        match kind {
            Kind::Keys => &recipes.keys,
            Kind::Text
                if let Some(dense) = &recipes.dense
                    && bytes.len() >= LONG_STREAM
                    && is_dense(bytes) =>
            {
                dense
            }
            Kind::Text => &recipes.values,
            Kind::Sequence => &recipes.sequences,
            Kind::Reshaped => &recipes.reshaped,
            Kind::Code => &recipes.programs,
            _ if bytes.len() > SHORT_STREAM && has_four_letters(bytes) => &recipes.sequences,
            _ if self.policy.filters.is_empty()
                || is_text(bytes)
                || self.is_mixed && is_mostly_text(bytes) =>
            {
                &recipes.text
            }
            _ if is_mostly_packed(bytes) => &recipes.packed,
            _ => &recipes.binary,
        }
    }

    /// Whether a candidate takes a stream that is longer than an ordinary piece.
    pub(super) fn takes_whole(&self, kind: Kind, bytes: &[u8]) -> bool {
        self.recipe(kind, bytes).candidates.iter().any(|candidate| candidate.takes_joined)
    }

    /// Those that are meant for `len` bytes, and can have their memory. There is at least one.
    pub(super) fn candidates(&self, recipe: &Recipe, len: usize) -> Vec<&'static Candidate> {
        let is_joined =
            len > self.piece_len(len) && recipe.candidates.iter().any(|one| one.takes_joined);
        let is_open = |one: &&Candidate| match is_joined {
            true => one.takes_joined,
            false => one.lens.contains(&len) && one.memory(len) <= self.for_method(len),
        };
        let open: Vec<_> = recipe.candidates.iter().filter(is_open).collect();
        if open.is_empty() { vec![&LAST_RESORT] } else { open }
    }

    pub(super) fn choose(&self, kind: Kind, bytes: &[u8]) -> Unit<'static> {
        if kind == Kind::Bits || is_hopeless(bytes) {
            return Unit::stored(bytes);
        }
        let unit = self.code(kind, bytes);
        let is_slight = unit.payload.len() > bytes.len() - bytes.len() / SLIGHTEST_GAIN;
        if is_slight && !self.policy.is_thorough { Unit::stored(bytes) } else { unit }
    }

    fn code(&self, kind: Kind, bytes: &[u8]) -> Unit<'static> {
        let recipe = self.recipe(kind, bytes);
        let Some((order_0, _)) = recipe.order_0.filter(|&(_, longest)| bytes.len() <= longest)
        else {
            return self.model(kind, recipe, bytes);
        };
        let plainly = progress::aside(|| Unit::coded(**order_0, bytes));
        let is_always_modelled = self.policy.is_thorough && bytes.len() <= SHORT_KEYS;
        if kind == Kind::Keys
            && (plainly.payload.len() < SHORTEST_MODELLED
                || !is_always_modelled && !has_patterns(bytes))
        {
            return plainly;
        }
        self.model(kind, recipe, bytes).or_smaller(plainly)
    }

    fn model(&self, kind: Kind, recipe: &Recipe, bytes: &[u8]) -> Unit<'static> {
        let (candidates, may_shorten) =
            (self.candidates(recipe, bytes.len()), self.budget.depth > 0);
        let is_short = bytes.len() <= SHORT_STREAM;
        if candidates.len() > 1 && !is_short && !self.policy.is_thorough {
            return by_samples(&candidates, bytes).code(bytes, may_shorten);
        }
        let is_prose = candidates.len() > 1
            && !is_short
            && !matches!(kind, Kind::Reshaped | Kind::Keys)
            && is_text(bytes);
        // Only the first, which is the slowest, counts as progress.
        let mut best = (candidates[0], candidates[0].code(bytes, may_shorten));
        for &rival in &candidates[1..] {
            if !(is_prose && rival.is_out_of_reach(bytes, best.1.payload.len())) {
                let unit = progress::aside(|| rival.code(bytes, may_shorten));
                if rival.with_toll(unit.payload.len()) <= best.0.with_toll(best.1.payload.len()) {
                    best = (rival, unit);
                }
            }
        }
        best.1
    }
}
