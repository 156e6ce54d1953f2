//! The ranker, which turns bytes into keys and back.
//!
//! A byte's key comes from its place in the list of the longest context that has it. Every list
//! holds all the bytes of the longer contexts' lists, so a key that is too large for one list
//! points into a shorter context.

use super::rule::Rule;
use crate::codec::Steps;
use crate::codec::history::with_zeros;
use crate::codec::steps::{shown, start_of};
use crate::error::{OrDamaged, Result, ensure};
use crate::model::context_tree::{ContextTree, Entry, MAX_ORDER, Place, Root};
use crate::model::exclusions::Exclusions;
use crate::model::lookahead::Lookahead;
use crate::progress::stretches_of;

const NO_BYTE: &str = "a key names no byte";

pub trait KeySink {
    fn put(&mut self, key: u8);

    /// Reports the byte that the latest keys named, for use as context.
    fn after(&mut self, _byte: u8) {}
}

/// Takes the keys of the history before a block, which are not coded.
struct Unwritten;

impl KeySink for Unwritten {
    fn put(&mut self, _key: u8) {}
}

pub trait KeySource {
    fn next(&mut self) -> Result<u8>;

    /// Reports the byte that the latest keys named, for use as context.
    fn after(&mut self, _byte: u8) {}
}

/// How a key names a byte that the longest context lacks. `above` is the list one order higher.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Keys {
    /// The length of `above`, plus the index among the bytes that it lacks.
    SumExclude,
    /// The length of all longer lists, plus the plain index. This can pass 255, so it is written
    /// as a 255 for each whole 255, then the rest.
    Sum,
    /// The length of `above`; then, as a second key, the index among the bytes that it lacks.
    EscapeExclude,
    /// The length of `above`; then, as a second key, the plain index.
    Escape,
}

#[derive(Clone, Copy)]
pub struct Ranking {
    pub rule: Rule,
    pub keys: Keys,
    pub update_all: bool,
    pub order: usize,
    pub memory: usize,
}

impl Ranking {
    /// If this ranking has the default keys and updates, returns a copy in which they are
    /// constants. A loop that is inlined with that copy has the tests for the other options
    /// compiled out.
    #[inline(always)]
    pub fn usual(&self) -> Option<Ranking> {
        let is_usual = self.keys == Keys::SumExclude && !self.update_all;
        is_usual.then_some(Ranking { keys: Keys::SumExclude, update_all: false, ..*self })
    }

    /// The most keys that `len` bytes can become.
    pub fn most_keys(&self, len: usize) -> usize {
        let per_byte = match self.keys {
            Keys::SumExclude => 1,
            Keys::EscapeExclude | Keys::Escape => 2,
            Keys::Sum => self.order + 2,
        };
        // Key coders count positions in 31 bits. No block fills enough long contexts to get there.
        len.saturating_mul(per_byte).min(i32::MAX as usize)
    }

    /// A tree for a text of `text_len` bytes, which has learned the `history` at its start.
    fn tree_after(self, history: &[u8], text_len: usize) -> ContextTree {
        let mut tree = ContextTree::new(Root::EveryByte, self.order, self.memory, text_len);
        let mut excluded = Exclusions::default();
        for position in 0..history.len() {
            self.rank_byte(&mut tree, &history[..=position], &mut excluded, &mut Unwritten);
        }
        tree
    }

    /// Gives `sink` the keys of `text` from `start` on.
    #[inline(always)]
    pub fn rank(&self, text: &[u8], start: usize, sink: &mut impl KeySink) {
        let mut tree = self.tree_after(&text[..start], text.len());
        let mut excluded = Exclusions::default();
        let mut lookahead = Lookahead::new(self.order, text.len());
        for stretch in stretches_of(start..text.len()) {
            for position in stretch {
                lookahead.step(&tree, text, position);
                self.rank_byte(&mut tree, &text[..=position], &mut excluded, sink);
                sink.after(text[position]);
            }
        }
    }

    pub fn steps(&self, block: &[u8]) -> Steps {
        let mut tree = ContextTree::new(Root::EveryByte, self.order, self.memory, block.len());
        let row = |at: usize| {
            let longest = tree.longest();
            let mut keys = Vec::new();
            let list: Vec<u8> =
                tree.list(longest.context).iter().map(|entry| entry.symbol).collect();
            self.rank_byte(&mut tree, &block[..=at], &mut Exclusions::default(), &mut keys);
            let keys: Vec<String> = keys.iter().map(u8::to_string).collect();
            vec![
                shown(&block[at..=at]),
                shown(&block[at - longest.order..at]),
                start_of(&list, 10),
                keys.join(" "),
            ]
        };
        Steps::of(&["byte", "context", "its list", "key"], (0..block.len()).map(row))
    }

    /// Names the last byte of `text`, and learns it.
    #[inline(always)]
    fn rank_byte(
        &self,
        tree: &mut ContextTree,
        text: &[u8],
        excluded: &mut Exclusions,
        sink: &mut impl KeySink,
    ) {
        let byte = text[text.len() - 1];
        if !self.update_all && tree.advance_by_first(|first| first == byte).is_some() {
            return sink.put(0);
        }
        let mut place = tree.longest();
        let index;
        let name = if let Some(found) = tree.find(place.context, byte) {
            index = found;
            Name::Longest(index)
        } else {
            let mut passed = 0;
            loop {
                let above = tree.list(place.context);
                passed += above.len();
                place = tree.shorter(place).expect("order 0 lists every byte");
                let list = tree.list(place.context);
                if list.len() > above.len()
                    && let Some(found) = tree.find(place.context, byte)
                {
                    index = found;
                    break self.keys.name(above, passed, &list[..index], excluded);
                }
            }
        };
        self.learn(tree, text, place, index);
        self.keys.write(name, sink);
    }

    /// Returns the `history`, and after it the `len` bytes that the keys of `source` name.
    #[inline(always)]
    pub fn unrank(
        &self,
        history: &[u8],
        source: &mut impl KeySource,
        len: usize,
    ) -> Result<Vec<u8>> {
        let start = history.len();
        let mut tree = self.tree_after(history, start + len);
        let mut excluded = Exclusions::default();
        let mut text = with_zeros(history, len);
        for stretch in stretches_of(start..start + len) {
            for position in stretch {
                self.unrank_byte(&mut tree, &mut text[..=position], &mut excluded, source)?;
            }
        }
        Ok(text)
    }

    /// Fills in the last byte of `text`, and learns it.
    #[inline(always)]
    fn unrank_byte(
        &self,
        tree: &mut ContextTree,
        text: &mut [u8],
        excluded: &mut Exclusions,
        source: &mut impl KeySource,
    ) -> Result<()> {
        let key = self.keys.read(source)?;
        let last = text.len() - 1;
        tree.fetch_likely_successors();
        if (key == 0 && !self.update_all)
            && let Some(byte) = tree.advance_by_first(|_| true)
        {
            text[last] = byte;
            source.after(byte);
            return Ok(());
        }
        let mut place = tree.longest();
        let mut index = key;
        if key >= tree.list(place.context).len() {
            let (shorter, index_there) = self.keys.locate(tree, key, source, excluded)?;
            place = shorter;
            index = index_there;
        }
        text[last] = tree.list(place.context)[index].symbol;
        source.after(text[last]);
        self.learn(tree, text, place, index);
        Ok(())
    }

    /// Learns the last byte of `text`, which was found at `index` in `place`.
    #[inline(always)]
    fn learn(&self, tree: &mut ContextTree, text: &[u8], mut place: Place, index: usize) {
        tree.advance(text, Some((place, index)), |list| self.rule.place_new(list));
        self.rule.promote(tree.list_mut(place.context), index);
        while self.update_all
            && let Some(shorter) = tree.shorter(place)
        {
            place = shorter;
            let index = tree.find(place.context, text[text.len() - 1]);
            self.rule.promote(tree.list_mut(place.context), index.expect("a suffix lists it too"));
        }
        if tree.is_full() {
            tree.restart();
        }
    }
}

/// A byte's place, before it is spelled as keys.
#[derive(Clone, Copy)]
pub enum Name {
    Longest(usize),
    Shorter { skipped: usize, index: usize },
}

#[inline(always)]
fn exclude(above: &[Entry], excluded: &mut Exclusions) {
    excluded.clear();
    above.iter().for_each(|entry| excluded.add(entry.symbol));
}

impl Keys {
    #[inline(always)]
    fn excludes(self) -> bool {
        matches!(self, Keys::SumExclude | Keys::EscapeExclude)
    }

    /// Names the byte that comes after `before` in its list. `passed` is the total length of the
    /// lists of all longer contexts.
    #[inline(always)]
    pub fn name(
        self,
        above: &[Entry],
        passed: usize,
        before: &[Entry],
        excluded: &mut Exclusions,
    ) -> Name {
        let mut index = before.len();
        if self.excludes() {
            exclude(above, excluded);
            index = before.iter().filter(|entry| excluded.allows(entry.symbol)).count();
        }
        Name::Shorter { skipped: if self == Keys::Sum { passed } else { above.len() }, index }
    }

    #[inline(always)]
    pub fn write(self, name: Name, sink: &mut impl KeySink) {
        let mut key = match name {
            Name::Longest(index) => index,
            Name::Shorter { skipped, index } if matches!(self, Keys::SumExclude | Keys::Sum) => {
                skipped + index
            }
            Name::Shorter { skipped, index } => {
                sink.put(skipped as u8);
                index
            }
        };
        while self == Keys::Sum && key >= 255 {
            sink.put(255);
            key -= 255;
        }
        sink.put(key as u8);
    }

    #[inline(always)]
    fn read(self, source: &mut impl KeySource) -> Result<usize> {
        let mut part = source.next()?;
        let mut key = usize::from(part);
        while self == Keys::Sum && part == 255 {
            part = source.next()?;
            key += usize::from(part);
            // A run of 255s costs next to no bits, so the end of the payload is too late to stop.
            ensure(key < 256 * (MAX_ORDER + 1), NO_BYTE)?;
        }
        Ok(key)
    }

    /// Finds the byte for a `key` that is past the longest context's list.
    #[inline(always)]
    fn locate(
        self,
        tree: &ContextTree,
        mut key: usize,
        source: &mut impl KeySource,
        excluded: &mut Exclusions,
    ) -> Result<(Place, usize)> {
        let mut place = tree.longest();
        let mut above = &[][..];
        let mut list = tree.list(place.context);
        while key >= list.len() {
            if self == Keys::Sum {
                key -= list.len();
            }
            place = tree.shorter(place).or_damaged(NO_BYTE)?;
            above = list;
            list = tree.list(place.context);
        }
        let index = match self {
            Keys::SumExclude => key - above.len(),
            Keys::Sum => key,
            Keys::EscapeExclude | Keys::Escape => source.next()?.into(),
        };
        exclude(above, excluded);
        let found = if self.excludes() {
            let mut allowed = 0;
            list.iter().position(|entry| {
                allowed += usize::from(excluded.allows(entry.symbol));
                allowed > index
            })
        } else {
            list.get(index).filter(|entry| excluded.allows(entry.symbol)).map(|_| index)
        };
        Ok((place, found.or_damaged(NO_BYTE)?))
    }
}
