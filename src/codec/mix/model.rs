//! The steps for one byte, the same in both directions.
//!
//! Speed comes from three things:
//!
//! - The next byte's slots are fetched while this one is coded. The encoder knows the byte; the
//!   decoder bets on the first candidate, and fetches again if it loses.
//! - Deep in a long match, a [`Shortcut`] leaves the contexts out.
//! - Where the candidates keep failing, as in data that is already compressed, few are offered.

use super::contexts::{Distant, LIGHT, MIDDLE, Recent};
use super::fallback::Fallback;
use super::matches::Matcher;
use super::mixer::{Evidence, Mixer, RANKS, by_counts};
use super::shortcut::Shortcut;
use super::slots::{Slot, Slots, table_size};
use crate::codec::bytewise::ByteModel;
use crate::entropy::direction::Direction;
use crate::entropy::range::PROBABILITY_BITS;
use crate::machine::vector::{Bytes, Floats, LANES, nearest_whole};
use std::marker::PhantomData;

/// No model offers more candidates.
const MAX_CANDIDATES: usize = 13;
/// If more than `UNEXPECTED_LIMIT` of recent bytes were not among the candidates, only this many
/// candidates are offered.
const FEW_CANDIDATES: usize = 2;
const UNEXPECTED_LIMIT: f32 = 0.75;
const UNEXPECTED_RATE: f32 = 0.03;

/// The settings in which the three models differ, apart from their contexts.
struct Effort {
    /// The length that the match model looks for. From this length its byte is the first candidate.
    long_match: usize,
    /// A match takes the shortcut if its probability is above this. A lower value is faster, but
    /// compresses less.
    sure_above: f32,
    /// The most candidates for a byte. They take most of the time. Going from 5 to 8 gains about
    /// 0.8%.
    candidates: usize,
    fallback_contexts: usize,
}

/// The state that would follow `byte`. It is computed ahead of time, so its slots can be
/// prefetched.
#[derive(Clone, Copy)]
struct Next<const N: usize> {
    byte: u8,
    recent: Recent,
    hashes: [u64; N],
}

/// The contexts of the byte being coded, as candidates are taken from them.
struct Round<V, const N: usize> {
    indices: [usize; N],
    slots: [Slot; N],
    /// For each context, the sum of the counts not yet offered.
    remaining: V,
    /// The context that candidates come from, and a bit for each of its lanes already offered.
    source: usize,
    offered: u32,
    /// For each context, a lower bound on the class of a candidate's place. It is 3 if the context
    /// is new, and otherwise 0 or less.
    newness: V,
    /// A bit for each context that has been seen before.
    seen: usize,
    refused: [u8; MAX_CANDIDATES],
    rank: usize,
    /// The byte that the match model expects, until that byte is refused.
    expected: Option<u8>,
}

/// `N` is the number of contexts. `V` is `F`, or its narrow form if eight lanes hold all sources.
#[derive(Clone)]
pub struct Model<F, V, const N: usize> {
    recent: Recent,
    /// The hashes of the next byte's contexts. They are `None` after a byte that took the shortcut.
    hashes: Option<[u64; N]>,
    distant: Distant,
    pub slots: Slots,
    matcher: Matcher,
    mixer: Mixer,
    fallback: Fallback,
    shortcut: Shortcut,
    /// Two bits for each recent byte: its rank among the candidates up to 2, or 3 if it was none.
    keys: usize,
    /// The fraction of recent bytes that were not among the candidates.
    unexpected: f32,
    floats: PhantomData<(F, V)>,
}

/// A model between two blocks, when it is tied to no instruction set.
pub type StoredModel<const N: usize> = Model<(), (), N>;

#[inline(always)]
fn code_answer(direction: &mut impl Direction, probability: f32, yes: bool) -> bool {
    const WHOLE: u32 = 1 << PROBABILITY_BITS;
    direction.bit(nearest_whole(probability * WHOLE as f32).clamp(1, WHOLE - 1), yes)
}

impl<F: Floats, V: Floats, const N: usize> ByteModel for Model<F, V, N> {
    #[inline(always)]
    fn code<D: Direction>(&mut self, direction: &mut D, text: &[u8], byte: u8) -> u8 {
        let outlook = self.matcher.expected(text).filter(|_| self.matcher.is_long()).map(
            #[inline(always)]
            |expected| self.shortcut.outlook(self.recent.bytes, expected, self.matcher.len),
        );
        // A byte refused on the shortcut is still the first candidate, but is not asked about
        // again.
        let mut match_refused = false;
        if let Some(outlook) = outlook
            && outlook.chance > Self::EFFORT.sure_above
        {
            if code_answer(direction, outlook.chance, byte == outlook.expected) {
                self.shortcut.learn(outlook, outlook.expected);
                self.hashes = None;
                self.advance(self.recent.after::<N>(text, outlook.expected), text, 0);
                return outlook.expected;
            }
            match_refused = true;
        }
        let mut next = D::ENCODES.then(
            #[inline(always)]
            || self.look_ahead(text, byte),
        );
        let mut round = self.begin_round(text);
        let limit = if self.unexpected > UNEXPECTED_LIMIT {
            FEW_CANDIDATES
        } else {
            Self::EFFORT.candidates
        };
        let mut coded = None;
        while coded.is_none() && round.rank < limit {
            let Some(candidate) = self.next_candidate(&mut round) else { break };
            // With few contexts, prefetching is cheap enough to do for every candidate.
            if !D::ENCODES && (next.is_none() || N == LIGHT) {
                next = Some(self.look_ahead(text, candidate));
            }
            let is_open = !std::mem::take(&mut match_refused);
            let is_right = if N == LIGHT {
                self.offer::<2>(direction, &mut round, candidate, byte, is_open)
            } else {
                self.offer::<4>(direction, &mut round, candidate, byte, is_open)
            };
            coded = is_right.then_some(candidate);
        }
        let (byte, key_class) = match coded {
            Some(byte) => (byte, (round.rank - 1).min(2)),
            None => (self.code_unexpected(direction, text, &round.refused[..round.rank], byte), 3),
        };
        let next = match next {
            Some(next) if next.byte == byte => next,
            _ => self.look_ahead(text, byte),
        };
        for context in 0..N {
            *self.slots.get(round.indices[context]) = round.slots[context].with::<F::Bytes>(byte);
        }
        self.slots.note_changed(round.indices);
        // The small floor keeps the average out of the slow subnormal numbers.
        self.unexpected +=
            (if coded.is_none() { 1.0 } else { 1e-6 } - self.unexpected) * UNEXPECTED_RATE;
        if let Some(outlook) = outlook {
            self.shortcut.learn(outlook, byte);
        }
        self.hashes = Some(next.hashes);
        self.advance(next.recent, text, key_class);
        byte
    }
}

impl<F, V, const N: usize> Model<F, V, N> {
    const EFFORT: Effort = match N {
        LIGHT => Effort { long_match: 8, sure_above: 0.9, candidates: 5, fallback_contexts: 2 },
        MIDDLE => Effort { long_match: 10, sure_above: 0.96, candidates: 9, fallback_contexts: 2 },
        _ => Effort {
            long_match: 12,
            sure_above: 0.985,
            candidates: MAX_CANDIDATES,
            fallback_contexts: 4,
        },
    };
    /// The mixer has an input for each context, one for the match, and one for the recent keys.
    const SOURCES: usize = N + 2;

    pub fn new(len: usize, memory: usize) -> Self {
        Self {
            recent: Recent::default(),
            hashes: Some([0; N]),
            distant: Distant::new::<N>(),
            slots: Slots::new(table_size(N, len, memory)),
            matcher: Matcher::new(Self::EFFORT.long_match, len),
            mixer: Mixer::new(N),
            fallback: Fallback::new(Self::EFFORT.fallback_contexts),
            shortcut: Shortcut::new(),
            keys: 0,
            unexpected: 0.0,
            floats: PhantomData,
        }
    }

    /// A copy of the model, but with these `slots`.
    pub fn copy_with(&self, slots: Slots) -> Self {
        Self {
            distant: self.distant.clone(),
            slots,
            matcher: self.matcher.clone(),
            mixer: self.mixer.clone(),
            fallback: self.fallback.clone(),
            shortcut: self.shortcut.clone(),
            ..*self
        }
    }

    /// The same model for other vector types. What it has learned does not depend on them.
    #[inline(always)]
    pub fn for_vectors<G, W>(self) -> Model<G, W, N> {
        Model {
            recent: self.recent,
            hashes: self.hashes,
            distant: self.distant,
            slots: self.slots,
            matcher: self.matcher,
            mixer: self.mixer,
            fallback: self.fallback,
            shortcut: self.shortcut,
            keys: self.keys,
            unexpected: self.unexpected,
            floats: PhantomData,
        }
    }
}

impl<F: Floats, V: Floats, const N: usize> Model<F, V, N> {
    /// Works out the contexts that would hold after `byte`, and starts fetching them.
    #[inline(always)]
    fn look_ahead(&self, text: &[u8], byte: u8) -> Next<N> {
        let recent = self.recent.after::<N>(text, byte);
        let hashes = self.distant.hashes::<N>(&recent, text);
        for hash in hashes {
            self.slots.prefetch(hash);
        }
        self.matcher.prefetch(&recent);
        Next { byte, recent, hashes }
    }

    #[inline(always)]
    fn advance(&mut self, recent: Recent, text: &[u8], key_class: usize) {
        self.recent = recent;
        self.keys = self.keys << 2 | key_class;
        self.distant.learn::<N>(&recent, text.len());
        self.matcher.learn(text, recent.bytes as u8);
    }

    #[inline(always)]
    fn begin_round(&mut self, text: &[u8]) -> Round<V, N> {
        let hashes = match self.hashes {
            Some(hashes) => hashes,
            None => self.distant.hashes::<N>(&self.recent, &text[..text.len() - 1]),
        };
        self.matcher.search(&self.recent, text);
        let mut indices = [0; N];
        let mut slots = [bytemuck::Zeroable::zeroed(); N];
        let mut totals = [0; LANES];
        for context in 0..N {
            let (index, slot) = self.slots.find::<F::Bytes>(hashes[context]);
            indices[context] = index;
            slots[context] = slot;
            totals[context] = F::Bytes::total(&slots[context].counts) as i32;
        }
        let remaining = V::from_whole(totals);
        let seen = remaining.positive() as usize;
        let newness = V::splat(3.0) - remaining * V::splat(3.0);
        let source = (seen | 1 << N).trailing_zeros() as usize;
        Round {
            indices,
            slots,
            remaining,
            source,
            offered: 0,
            newness,
            seen,
            refused: [0; MAX_CANDIDATES],
            rank: 0,
            expected: self.matcher.expected(text),
        }
    }

    /// Returns the next byte to offer. A long match's byte comes first. After it comes the most
    /// frequent byte not yet offered, from the first context that has any left.
    #[inline(always)]
    fn next_candidate(&self, round: &mut Round<V, N>) -> Option<u8> {
        if round.rank == 0 && self.matcher.is_long() && round.expected.is_some() {
            return round.expected;
        }
        let source = (round.remaining.positive() | 1 << N).trailing_zeros() as usize;
        let slot = round.slots.get(source)?;
        // The lanes already offered are looked up only in the context that needs them.
        let unmarked = if source == round.source { round.rank.saturating_sub(1) } else { 0 };
        let mut offered = round.offered * u32::from(source == round.source);
        for &refused in &round.refused[unmarked..round.rank] {
            offered |= 1 << F::Bytes::find(&slot.symbols, refused);
        }
        round.source = source;
        round.offered = offered;
        Some(slot.symbols[F::Bytes::largest(&slot.counts, offered) % LANES])
    }

    /// Codes whether `candidate` is `byte`, returns the answer, and rules the candidate out for the
    /// rest of the round. If `is_open` is false, the answer is already known to be no, and is not
    /// coded.
    #[inline(always)]
    fn offer<const GROUPS: usize>(
        &mut self,
        direction: &mut impl Direction,
        round: &mut Round<V, N>,
        candidate: u8,
        byte: u8,
        is_open: bool,
    ) -> bool {
        let rank = round.rank.min(RANKS - 1);
        let mut counts = [0; LANES];
        let mut places = [0; LANES];
        for context in 0..N {
            let lane = F::Bytes::find(&round.slots[context].symbols, candidate) % LANES;
            counts[context] = round.slots[context].counts[lane];
            places[context] = lane as u8;
        }
        let counts = V::from_bytes(counts);
        let places = V::from_bytes(places).min(V::splat(2.0)).max(round.newness);
        round.remaining = round.remaining - counts;
        let mut logits = by_counts(rank, places, counts, round.remaining).whole();
        let holders = counts.positive() as usize;
        let verdict =
            usize::from(round.expected.is_some()) + usize::from(round.expected == Some(candidate));
        round.expected = round.expected.filter(|_| verdict < 2);
        logits[N] =
            (((self.matcher.state() * 3 + verdict) * RANKS + rank) * 2 + holders % 2) as i32;
        logits[N + 1] = (self.keys % 256 * 8 + round.rank.min(7)) as i32;
        round.refused[round.rank] = candidate;
        round.rank += 1;
        if !is_open {
            return false;
        }
        let previous = usize::from(self.recent.bytes as u8);
        let is_later = usize::from(rank > 0);
        let by_match = (verdict * 12 + self.matcher.state() / 4) * RANKS + rank;
        let sets = [
            if N == LIGHT {
                (holders * 16 + round.seen) * RANKS + rank
            } else {
                holders % 256 * RANKS + rank
            },
            if N == LIGHT { previous * 2 + is_later } else { by_match },
            previous * 2 + is_later,
            usize::from(candidate),
        ];
        let evidence = Evidence::<GROUPS> {
            logits,
            sets: std::array::from_fn(|group| sets[group]),
            map: usize::from(candidate) * RANKS + rank,
        };
        let prediction = self.mixer.predict::<V, GROUPS>(&evidence, Self::SOURCES, N > LIGHT);
        let is_right = code_answer(direction, prediction.probability, candidate == byte);
        self.mixer.learn(&evidence, Self::SOURCES, N > LIGHT, &prediction, is_right);
        is_right
    }

    #[inline(always)]
    fn code_unexpected(
        &mut self,
        direction: &mut impl Direction,
        text: &[u8],
        refused: &[u8],
        byte: u8,
    ) -> u8 {
        let [previous, before, _, four_back, ..] = self.recent.bytes.to_le_bytes();
        let contexts = match self.distant.in_record(text, text.len()) {
            Some([up, place]) => [previous, before, up as u8, place as u8],
            None => [previous, before, four_back, text.len() as u8 % 4],
        };
        self.fallback.code::<F>(
            direction,
            &contexts[..Self::EFFORT.fallback_contexts],
            refused,
            byte,
        )
    }
}
