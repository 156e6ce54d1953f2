//! PPM with later refinements. Five ideas are added to escape method D, and an option can turn each
//! of them off.
//!
//! - `see`, after Bloom's PPMZ: a context has too little history to know how often it escapes, so
//!   that is learned from similar contexts.
//! - `start`, after PPMZ too: coding starts at a shorter context if that is surer of its likeliest
//!   byte.
//! - `inherit`, after Shkarin's PPMII: a byte that is new to a context starts with a count that
//!   reflects how likely it was in the shorter one.
//! - `deterministic`, after Teahan: the only follower of a context counts a quarter more.
//! - `recency`, after Teahan too: the latest follower is kept first in its list, and counts more.
//!   The factor is learned for each value of the previous byte.

use super::escapes::{Escapes, Situation};
use super::picker::{Encoding, Known, Picker, Recorder, pick_unseen};
use super::{memory, order, trace};
use crate::codec::history::{code_after_history, with_zeros};
use crate::codec::options::{Knob, Settings, Values};
use crate::codec::{Codec, Steps};
use crate::entropy::range::RangeDecoder;
use crate::error::{OrDamaged, Result, ensure};
use crate::machine::cpu::accelerated;
use crate::model::context_tree::{ContextTree, Entry, Place, Root};
use crate::model::exclusions::Exclusions;
use crate::model::lookahead::Lookahead;
use crate::progress::stretches_of;

/// One occurrence adds this to a count, so that an inherited count can be a fraction.
const ONE: u32 = 16;
/// The tree starts a count at 1, which here marks it as not yet set.
const UNSET: u16 = 1;
/// A list's counts are halved once one of them exceeds `COUNT_LIMIT`, or their sum `TOTAL_LIMIT`.
const COUNT_LIMIT: u32 = 512 * ONE;
const TOTAL_LIMIT: u32 = 1 << 15;
/// The only follower of a new context starts with a count of `INHERITED_BASE`, plus
/// `INHERITED_GAIN` times its odds in the shorter context, up to `MOST_INHERITED`.
const INHERITED_BASE: u32 = ONE / 2;
const INHERITED_GAIN: u32 = 3 * ONE / 2;
const MOST_INHERITED: u32 = 9 * ONE / 2;
/// This is added to the other followers' counts, to damp the odds that a count is inherited from.
const INHERITED_DAMPING: u32 = 2 * ONE;
/// The bounds of the count that a further follower of a context inherits.
const LEAST_NEWCOMER: u32 = 5 * ONE / 8;
const MOST_NEWCOMER: u32 = 5 * ONE / 2;
/// When a context gains a second follower, the first keeps at most this count. Its unbroken run
/// says little about the new odds.
const MOST_KEPT: u32 = 10 * ONE;
/// A byte whose count is below this also gains half an occurrence in the next shorter context.
const RARE: u32 = 8 * ONE;
/// Coding may skip the longest context only if that context's mean count is below this.
const YOUNG: u32 = 3 * ONE / 2;
/// Skipping also needs the shorter context's likeliest byte to have this many 256ths more share.
const SURER: u32 = 96;
/// The latest follower's count is multiplied by a learned scale, which has this many fraction bits.
const SCALE_BITS: u32 = 12;
const LEAST_SCALE: u32 = 1 << 8;
const FIRST_SCALE: u32 = 3 << 11;
const MOST_SCALE: u32 = 1 << 16;
/// The learning rate of a scale.
const SCALE_RATE: f32 = 0.04;
/// A pick is made among weights that add up to about 2 to this power.
const WEIGHT_BITS: u32 = 15;

const fn switch(key: &'static str, help: &'static str) -> Knob {
    Knob { key, values: Values::Word(&["on", "off"]), default: "on", help }
}

pub const KNOBS: &[Knob] = &[
    order("6"),
    memory("256M"),
    switch("see", "learn the chance of an escape from like contexts"),
    switch("start", "start at a shorter context where that is surer"),
    switch("inherit", "take a new byte's count from the shorter context"),
    switch("deterministic", "scale up the only follower of a context"),
    switch("recency", "scale up the latest follower of a context"),
];

#[derive(Clone, Copy)]
struct Ppmz {
    order: usize,
    memory: usize,
    learns_escapes: bool,
    chooses_start: bool,
    inherits: bool,
    scales_only: bool,
    scales_latest: bool,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    let is_on = |key| settings.get(key) == 0;
    Ppmz {
        order: settings.get("order"),
        memory: settings.get("memory"),
        learns_escapes: is_on("see"),
        chooses_start: is_on("start"),
        inherits: is_on("inherit"),
        scales_only: is_on("deterministic"),
        scales_latest: is_on("recency"),
    }
}

struct Model {
    options: Ppmz,
    tree: ContextTree,
    excluded: Exclusions,
    escapes: Escapes,
    /// The learned scales for the latest follower. They are indexed by the previous byte, and by
    /// whether that follower has more than half of the counts.
    scales: [u32; 512],
}

impl Model {
    fn new(options: Ppmz, len: usize) -> Self {
        let tree = ContextTree::new(Root::Empty, options.order, options.memory, len);
        Self {
            options,
            tree,
            excluded: Exclusions::default(),
            escapes: Escapes::new(),
            scales: [FIRST_SCALE; 512],
        }
    }

    /// Gives a context that has just been built the count of its one follower.
    #[inline(always)]
    fn settle(&mut self, place: Place) {
        if self.tree.total(place.context) == u32::from(UNSET) {
            self.inherit_count(place);
        }
    }

    fn inherit_count(&mut self, place: Place) {
        let mut count = ONE / 2;
        if let Some(shorter) = self.tree.shorter(place).filter(|_| self.options.inherits) {
            self.settle(shorter);
            let symbol = self.tree.list(place.context)[0].symbol;
            let list = self.tree.list(shorter.context);
            let own = list
                .iter()
                .find(|entry| entry.symbol == symbol)
                .map_or(0, |entry| u32::from(entry.count));
            let others = self.tree.total(shorter.context) - own;
            count = if others == 0 {
                own
            } else {
                (INHERITED_BASE + INHERITED_GAIN * own / (others + INHERITED_DAMPING))
                    .min(MOST_INHERITED)
            };
        }
        self.tree.list_mut(place.context)[0].count = count as u16;
        self.tree.set_total(place.context, count as u16);
    }

    /// Returns the context to start at. That is the longest, or the next shorter one if its
    /// likeliest byte has a much larger share.
    #[inline(always)]
    fn start(&mut self) -> Place {
        let longest = self.tree.longest();
        self.settle(longest);
        let len = self.tree.list(longest.context).len() as u32;
        let is_young = len > 1 && self.tree.total(longest.context) < len * YOUNG;
        let Some(shorter) =
            self.tree.shorter(longest).filter(|_| self.options.chooses_start && is_young)
        else {
            return longest;
        };
        let share = |place: Place| {
            let most = self.tree.list(place.context).iter().map(|entry| entry.count).max();
            (u32::from(most.unwrap_or(0)) << 8) / (self.tree.total(place.context) + ONE)
        };
        if share(shorter) > share(longest) + SURER { shorter } else { longest }
    }

    /// Offers the bytes of a context that are not excluded. Returns the index of the one that is
    /// picked, or `None` for an escape.
    #[inline(always)]
    fn offer<const IS_FIRST: bool>(
        &mut self,
        picker: &mut impl Picker,
        place: Place,
        text: &[u8],
        passed: usize,
    ) -> Option<usize> {
        let list = self.tree.list(place.context);
        let count = |entry: &Entry| {
            u32::from(entry.count) * u32::from(IS_FIRST || self.excluded.allows(entry.symbol))
        };
        let total = self.tree.total(place.context);
        let counted = if IS_FIRST { total } else { list.iter().map(count).sum() };
        let first = count(&list[0]);
        let scale = (list.len() > 1 && first > 0 && self.options.scales_latest).then(|| {
            let before = text.last().map_or(0, |&byte| usize::from(byte));
            2 * before + usize::from(2 * first > counted)
        });
        let scaled = match scale {
            Some(scale) => ((first * self.scales[scale]) >> SCALE_BITS).max(1),
            None if list.len() == 1 && self.options.scales_only => first + first / 4,
            None => first,
        };
        let offered = counted - first + scaled;
        let shift = WEIGHT_BITS.saturating_sub(offered.ilog2());
        // Method D gives the escape half an occurrence for each follower.
        let by_counts = (list.len() as u32 * ONE / 2) as f32 / offered as f32;
        let shorter =
            self.tree.shorter(place).map_or(256, |shorter| self.tree.list(shorter.context).len());
        let situation = Situation {
            order: place.order,
            followers: list.len(),
            passed,
            shorter,
            counted,
            total,
            latest: list[0].symbol,
            text,
        };
        let guess = self.options.learns_escapes.then(
            #[inline(always)]
            || self.escapes.guess(&situation),
        );
        let odds = guess.as_ref().map_or(by_counts, |guess| by_counts * guess.factor);
        let escape = ((odds * (offered << shift) as f32) as u32).clamp(1, 1 << 22);
        let weights = [scaled].into_iter().chain(list[1..].iter().map(count));
        let offers =
            list.iter().zip(weights).map(|(entry, weight)| (entry.symbol, weight << shift));
        let picked = picker.pick(offers, offered << shift, escape);
        if let (Some(scale), Some(index)) = (scale, picked) {
            let error = f32::from(index == 0) - scaled as f32 / offered as f32;
            let scale = &mut self.scales[scale];
            *scale = ((*scale as f32 * (1.0 + error * SCALE_RATE) + 0.5) as u32)
                .clamp(LEAST_SCALE, MOST_SCALE);
        }
        if let Some(guess) = guess {
            self.escapes.learn(&guess, odds, picked.is_none());
        }
        picked
    }

    /// Codes the byte after `text`. Returns it, with the context that coded it and its index there.
    /// Returns `None` only for damaged input.
    #[inline(always)]
    fn code(
        &mut self,
        picker: &mut impl Picker,
        text: &[u8],
    ) -> Option<(u8, Option<(Place, usize)>)> {
        let mut place = self.start();
        let mut passed = 0;
        self.excluded.clear();
        loop {
            // A list that is no longer than the one before holds nothing new.
            if self.tree.list(place.context).len() > passed {
                let picked = if passed == 0 {
                    self.offer::<true>(picker, place, text, 0)
                } else {
                    self.offer::<false>(picker, place, text, passed)
                };
                let list = self.tree.list(place.context);
                if let Some(index) = picked {
                    self.escapes.note(passed == 0);
                    return Some((list[index].symbol, Some((place, index))));
                }
                list.iter().for_each(|entry| self.excluded.add(entry.symbol));
                passed = list.len();
            }
            let Some(shorter) = self.tree.shorter(place) else { break };
            place = shorter;
            self.settle(place);
        }
        pick_unseen(picker, &self.excluded).map(|byte| (byte, None))
    }

    /// Adds to the count of an entry.
    #[inline(always)]
    fn count(&mut self, place: Place, index: usize, gain: u32) {
        let mut total = self.tree.total(place.context) + gain;
        let list = self.tree.list_mut(place.context);
        list[index].count += gain as u16;
        if total > TOTAL_LIMIT || u32::from(list[index].count) > COUNT_LIMIT && list.len() > 1 {
            list.iter_mut().for_each(|entry| entry.count = entry.count / 2 + 1);
            total = list.iter().map(|entry| u32::from(entry.count)).sum();
        }
        self.tree.set_total(place.context, total as u16);
    }

    /// Learns the last byte of `text`.
    #[inline(always)]
    fn learn(&mut self, text: &[u8], mut found: Option<(Place, usize)>) {
        let byte = text[text.len() - 1];
        let longest = self.tree.longest();
        // A context that was passed over at the start may list the byte too.
        if let Some((place, index)) = found
            .filter(|(place, _)| place.order + 1 == longest.order && self.options.chooses_start)
            && let Some(own) = self.tree.find(longest.context, byte)
        {
            self.count(place, index, ONE / 2);
            found = Some((longest, own));
        }
        let [own, others] = found.map_or([0, 1], |(place, index)| {
            let own = u32::from(self.tree.list(place.context)[index].count);
            [own, self.tree.total(place.context) - own]
        });
        self.tree.advance(text, found, |_| 0);
        let mut lacking = Some(longest);
        while let Some(place) =
            lacking.filter(|place| found.is_none_or(|(found, _)| place.order > found.order))
        {
            let total = self.tree.total(place.context) - u32::from(UNSET);
            if self.tree.list(place.context).len() == 2 && total > MOST_KEPT {
                self.tree.list_mut(place.context)[1].count = MOST_KEPT as u16;
                self.tree.set_total(place.context, (MOST_KEPT + 1) as u16);
            }
            let inherited = (LEAST_NEWCOMER + own * (total + 2 * ONE) / (others + total + ONE))
                .min(MOST_NEWCOMER);
            self.count(
                place,
                0,
                if self.options.inherits { inherited } else { ONE / 2 } - u32::from(UNSET),
            );
            lacking = self.tree.shorter(place);
        }
        if let Some((place, index)) = found {
            self.count(place, index, ONE);
            let list = self.tree.list_mut(place.context);
            (0..index).rev().for_each(|before| list.swap(before, before + 1));
            // While a byte is rare here, it counts in the shorter context too, because new contexts
            // will inherit their counts from that one.
            if let Some(shorter) =
                self.tree.shorter(place).filter(|_| self.options.inherits && own < RARE)
            {
                self.settle(shorter);
                let index =
                    self.tree.find(shorter.context, byte).expect("a suffix lists every follower");
                self.count(shorter, index, ONE / 2);
            }
        }
        if self.tree.is_full() {
            self.tree.restart();
        }
    }
}

impl Ppmz {
    /// Models each byte of `block`, and tells `visit` how it would be coded.
    fn record(&self, block: &[u8], mut visit: impl FnMut(trace::Step)) {
        let mut model = Model::new(*self, block.len());
        for (position, &byte) in block.iter().enumerate() {
            let mut recorder = Recorder::new(byte);
            let longest = model.tree.longest().order;
            let (_, coded) =
                model.code(&mut recorder, &block[..position]).expect("every byte has a share");
            model.learn(&block[..=position], coded);
            visit(trace::Step { longest, coded: coded.map(|(place, _)| place.order), recorder });
        }
    }

    /// A model for a text of `text_len` bytes, which has learned the `history` at its start.
    fn model_after(&self, history: &[u8], text_len: usize) -> Model {
        let mut model = Model::new(*self, text_len);
        for (position, &byte) in history.iter().enumerate() {
            let (_, coded) =
                model.code(&mut Known(byte), &history[..position]).expect("every byte has a share");
            model.learn(&history[..=position], coded);
        }
        model
    }

    fn encode_from(&self, text: &[u8], start: usize) -> Vec<u8> {
        let mut model = self.model_after(&text[..start], text.len());
        accelerated(
            #[inline(always)]
            move || {
                let mut picker = Encoding::default();
                let mut lookahead = Lookahead::new(self.order, text.len());
                for position in stretches_of(start..text.len()).flatten() {
                    lookahead.step(&model.tree, text, position);
                    picker.byte = text[position];
                    let (_, coded) =
                        model.code(&mut picker, &text[..position]).expect("every byte has a share");
                    model.learn(&text[..=position], coded);
                }
                picker.encoder.finish()
            },
        )
    }

    fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut model = self.model_after(history, history.len() + len);
        accelerated(
            #[inline(always)]
            move || {
                let mut decoder = RangeDecoder::new(payload);
                let mut text = with_zeros(history, len);
                for position in stretches_of(history.len()..text.len()).flatten() {
                    model.tree.fetch_likely_successors();
                    let (byte, coded) = model
                        .code(&mut decoder, &text[..position])
                        .or_damaged("an escape leads nowhere")?;
                    text[position] = byte;
                    model.learn(&text[..=position], coded);
                    ensure(!decoder.has_overrun(), "a payload is cut short")?;
                }
                decoder.finish().map(|()| text)
            },
        )
    }
}

impl Codec for Ppmz {
    code_after_history!();

    fn memory(&self, len: usize) -> usize {
        ContextTree::memory(self.order, self.memory, len)
            + Lookahead::memory(len)
            + size_of::<Escapes>()
            + (1 << 20)
    }

    fn steps(&self, block: &[u8]) -> Option<Steps> {
        Some(trace::steps(block, |visit| self.record(block, visit)))
    }

    fn costs(&self, block: &[u8]) -> Option<Vec<f32>> {
        Some(trace::costs(|visit| self.record(block, visit)))
    }
}
