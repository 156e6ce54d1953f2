//! Prediction by partial matching.
//!
//! Each byte is coded by how often it has followed the last few bytes. If it never has, an *escape*
//! is coded and the next shorter context is tried, down to order 0 and then to an even choice among
//! all bytes. In `abracadabra`, context `a` has seen b twice, c once and d once; escape method C
//! gives the escape one count for each of those three bytes, so b has 2/7 and the escape 3/7.
//!
//! - *Exclusion*: after an escape, the bytes that the longer context offered get no share.
//! - *Update exclusion*: only the contexts that were tried learn the byte.
//! - A byte that outgrows the one before it in a list swaps with it, so searches end early.

mod escapes;
mod picker;
pub mod star;
#[cfg(test)]
mod tests;
mod trace;
pub mod z;

use crate::codec::history::{code_after_history, with_zeros};
use crate::codec::options::{Knob, Settings, Values};
use crate::codec::{Codec, Steps};
use crate::entropy::range::RangeDecoder;
use crate::error::{Error, Result, ensure};
use crate::model::context_tree::{ContextTree, Entry, MAX_ORDER, Place, Root};
use crate::model::exclusions::Exclusions;
use crate::model::lookahead::Lookahead;
use crate::progress::stretches_of;
use picker::{Encoding, Known, Picker, Recorder, pick_unseen};

/// A context's counts are halved at this total. A lower limit follows change faster, but caps how
/// sure a context can be.
const TOTAL_LIMIT: u32 = 1 << 13;

pub const fn memory(default: &'static str) -> Knob {
    let values = Values::PowerOfTwo(16, 31);
    Knob { key: "memory", values, default, help: "the model restarts when it fills this" }
}

pub const fn order(default: &'static str) -> Knob {
    let values = Values::Number(1, MAX_ORDER as u64);
    Knob { key: "order", values, default, help: "bytes in the longest context" }
}

pub const KNOBS: &[Knob] = &[
    order("5"),
    memory("128M"),
    Knob {
        key: "exclusion",
        values: Values::Word(&["on", "off"]),
        default: "on",
        help: "after an escape, rule out the bytes already offered",
    },
    Knob {
        key: "freeze",
        values: Values::Size,
        default: "0",
        help: "stop growing the tree after this many bytes; 0 is never",
    },
];

/// How a context shares its probability between the bytes it has seen and the escape.
#[derive(Clone, Copy, PartialEq)]
pub enum Escape {
    /// The escape counts once.
    A,
    /// Each byte's first occurrence counts for the escape instead.
    B,
    /// Each byte's first occurrence counts for the escape as well.
    C,
    /// Each byte's first occurrence counts half for each. All weights are doubled.
    D,
}

impl Escape {
    /// The weight of `distinct` bytes whose counts add up to `counts`.
    #[inline(always)]
    fn weight(self, counts: u32, distinct: u32) -> u32 {
        match self {
            Escape::A | Escape::C => counts,
            Escape::B => counts - distinct,
            Escape::D => 2 * counts - distinct,
        }
    }

    #[inline(always)]
    fn escape_weight(self, distinct: u32) -> u32 {
        if self == Escape::A { 1 } else { distinct }
    }
}

#[derive(Clone, Copy)]
struct Ppm {
    escape: Escape,
    order: usize,
    memory: usize,
    exclusion: bool,
    freeze_after: usize,
}

pub fn build(escape: Escape, settings: &Settings) -> impl Codec + use<> {
    Ppm {
        escape,
        order: settings.get("order"),
        memory: settings.get("memory"),
        exclusion: settings.get("exclusion") == 0,
        freeze_after: match settings.get("freeze") {
            0 => usize::MAX,
            bytes => bytes,
        },
    }
}

/// A coded byte, with the context that coded it and its index there. They are `None` at order -1.
type Coded = (u8, Option<(Place, usize)>);

struct Model {
    options: Ppm,
    tree: ContextTree,
    excluded: Exclusions,
}

impl Model {
    fn new(options: Ppm, len: usize) -> Self {
        let tree = ContextTree::new(Root::Empty, options.order, options.memory, len);
        Self { options, tree, excluded: Exclusions::default() }
    }

    /// A model for a text of `text_len` bytes, which has learned the `history` at its start.
    fn after(options: Ppm, history: &[u8], text_len: usize) -> Self {
        let mut model = Self::new(options, text_len);
        for (position, &byte) in history.iter().enumerate() {
            let (_, coded) =
                model.code(options.escape, &mut Known(byte)).expect("every byte has a share");
            model.learn(&history[..=position], coded, options.is_plain());
        }
        model
    }

    /// Codes the next byte. Returns `None` only for damaged input.
    #[inline(always)]
    fn code(&mut self, escape: Escape, picker: &mut impl Picker) -> Option<Coded> {
        let weight = |entry: &Entry| escape.weight(entry.count.into(), 1);
        let mut place = self.tree.longest();
        let mut list = self.tree.list(place.context);
        // Nothing is excluded from the longest context, so its stored total holds.
        let offered = escape.weight(self.tree.total(place.context), list.len() as u32);
        if offered > 0 {
            let offers = list.iter().map(|entry| (entry.symbol, weight(entry)));
            let escape_weight = escape.escape_weight(list.len() as u32);
            if let Some(index) = picker.pick(offers, offered, escape_weight) {
                return Some((list[index].symbol, Some((place, index))));
            }
        }
        self.excluded.clear();
        loop {
            if self.options.exclusion {
                let offered = list.iter().filter(|entry| escape != Escape::B || entry.count > 1);
                offered.for_each(|entry| self.excluded.add(entry.symbol));
            }
            let Some(shorter) = self.tree.shorter(place) else { break };
            place = shorter;
            list = self.tree.list(shorter.context);
            let offers = list.iter().map(|entry| {
                (entry.symbol, weight(entry) * u32::from(self.excluded.allows(entry.symbol)))
            });
            let offered = offers.clone().map(|(_, weight)| weight).sum();
            let escape_weight = escape.escape_weight(list.len() as u32);
            if offered > 0
                && let Some(index) = picker.pick(offers, offered, escape_weight)
            {
                return Some((list[index].symbol, Some((place, index))));
            }
        }
        pick_unseen(picker, &self.excluded).map(|byte| (byte, None))
    }

    /// Learns the last byte of `text`, which was coded at `coded`.
    #[inline(always)]
    fn learn(&mut self, text: &[u8], coded: Option<(Place, usize)>, plain: bool) {
        if plain {
            self.tree.advance(text, coded, <[Entry]>::len);
            if let Some((place, index)) = coded {
                self.count(place, index);
            }
        } else {
            self.learn_after_search(text, coded.map_or(0, |(place, _)| place.order));
        }
        if self.tree.is_full() && text.len() < self.options.freeze_after {
            self.tree.restart();
        }
    }

    /// The general case, where a context may list the byte and still escape: under method B, and
    /// in damaged input without exclusion. It also serves a frozen tree.
    fn learn_after_search(&mut self, text: &[u8], lowest_order: usize) {
        let byte = text[text.len() - 1];
        let listing = |tree: &ContextTree, from: Option<Place>| {
            std::iter::successors(from, |&place| tree.shorter(place))
                .find_map(|place| Some((place, tree.find(place.context, byte)?)))
        };
        let mut found = listing(&self.tree, Some(self.tree.longest()));
        if text.len() > self.options.freeze_after {
            self.tree.advance_frozen(byte);
        } else {
            self.tree.advance(text, found, <[Entry]>::len);
        }
        while let Some((place, index)) = found {
            self.count(place, index);
            let shorter = self.tree.shorter(place).filter(|place| place.order >= lowest_order);
            found = listing(&self.tree, shorter);
        }
    }

    #[inline(always)]
    fn count(&mut self, place: Place, index: usize) {
        let mut total = self.tree.total(place.context) + 1;
        let list = self.tree.list_mut(place.context);
        list[index].count += 1;
        if index > 0 && list[index].count > list[index - 1].count {
            list.swap(index, index - 1);
        }
        if total >= TOTAL_LIMIT {
            list.iter_mut().for_each(|entry| entry.count = entry.count.div_ceil(2));
            total = list.iter().map(|entry| u32::from(entry.count)).sum();
        }
        self.tree.set_total(place.context, total as u16);
    }
}

impl Ppm {
    /// Whether a byte is always coded in the longest context that lists it, and the tree grows.
    fn is_plain(&self) -> bool {
        self.escape != Escape::B && self.exclusion && self.freeze_after == usize::MAX
    }

    fn record(&self, block: &[u8], mut visit: impl FnMut(trace::Step)) {
        let mut model = Model::new(*self, block.len());
        for (position, &byte) in block.iter().enumerate() {
            let mut recorder = Recorder::new(byte);
            let longest = model.tree.longest().order;
            let (_, coded) =
                model.code(self.escape, &mut recorder).expect("every byte has a share");
            model.learn(&block[..=position], coded, self.is_plain());
            visit(trace::Step { longest, coded: coded.map(|(place, _)| place.order), recorder });
        }
    }

    #[inline(always)]
    fn encode_as(&self, escape: Escape, plain: bool, text: &[u8], start: usize) -> Vec<u8> {
        let mut model = Model::after(*self, &text[..start], text.len());
        let mut picker = Encoding::default();
        let mut lookahead = Lookahead::new(self.order, text.len());
        for stretch in stretches_of(start..text.len()) {
            for position in stretch {
                lookahead.step(&model.tree, text, position);
                picker.byte = text[position];
                let (_, coded) = model.code(escape, &mut picker).expect("every byte has a share");
                model.learn(&text[..=position], coded, plain);
            }
        }
        picker.encoder.finish()
    }

    #[inline(always)]
    fn decode_as(
        &self,
        escape: Escape,
        plain: bool,
        history: &[u8],
        payload: &[u8],
        len: usize,
    ) -> Result<Vec<u8>> {
        let start = history.len();
        let mut model = Model::after(*self, history, start + len);
        let mut decoder = RangeDecoder::new(payload);
        let mut block = with_zeros(history, len);
        for stretch in stretches_of(start..start + len) {
            for position in stretch {
                model.tree.fetch_likely_successors();
                let Some((byte, coded)) = model.code(escape, &mut decoder) else {
                    return Err(Error::Damaged("an escape leads nowhere"));
                };
                block[position] = byte;
                model.learn(&block[..=position], coded, plain);
                ensure(!decoder.has_overrun(), "a payload is cut short")?;
            }
        }
        decoder.finish()?;
        Ok(block)
    }

    /// The usual options get a copy of the loop each, with the tests for the others compiled out.
    fn encode_from(&self, text: &[u8], start: usize) -> Vec<u8> {
        match (self.escape, self.is_plain()) {
            (Escape::C, true) => self.encode_as(Escape::C, true, text, start),
            (escape, plain) => self.encode_as(escape, plain, text, start),
        }
    }

    fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        match (self.escape, self.is_plain()) {
            (Escape::C, true) => self.decode_as(Escape::C, true, history, payload, len),
            (escape, plain) => self.decode_as(escape, plain, history, payload, len),
        }
    }
}

impl Codec for Ppm {
    code_after_history!();

    fn memory(&self, len: usize) -> usize {
        ContextTree::memory(self.order, self.memory, len) + Lookahead::memory(len)
    }

    fn steps(&self, block: &[u8]) -> Option<Steps> {
        Some(trace::steps(block, |visit| self.record(block, visit)))
    }

    fn costs(&self, block: &[u8]) -> Option<Vec<f32>> {
        Some(trace::costs(|visit| self.record(block, visit)))
    }
}
