//! PPM*: contexts of any length.
//!
//! The longest context is usually too rare to trust. So coding starts at the *shortest
//! deterministic* one, which has only ever had one follower, or else at the longest. From there it
//! escapes as PPMC does.
//!
//! All contexts live in a suffix automaton, which has at most two states a byte. One state stands
//! for all the strings that have occurred at exactly the same places, and so have the same
//! followers.

use super::memory;
use super::picker::{Encoding, Known, Picker, Recorder, pick_unseen};
use crate::codec::Codec;
use crate::codec::history::{code_after_history, with_room};
use crate::codec::options::{Knob, Settings};
use crate::entropy::range::RangeDecoder;
use crate::error::{OrDamaged, Result};
use crate::machine::{cpu::prefetch, memory::Table};
use crate::model::exclusions::Exclusions;
use crate::progress::stretches;
use bytemuck::{Pod, Zeroable};

/// The search for a shorter deterministic context stops after this many states, so that a long run
/// of one byte does not take quadratic time.
const SEARCH_LIMIT: usize = 8;
/// A deterministic context is right more often than its count says; its follower weighs this much.
const DETERMINISTIC_WEIGHT: u32 = 3;
/// Keeps a context's total within the range coder's reach.
const COUNT_LIMIT: u16 = 1 << 14;
const ROOT: usize = 0;

pub const KNOBS: &[Knob] = &[memory("64M")];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Edge {
    target: u32,
    count: u16,
    symbol: u8,
    unused: u8,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct State {
    /// The length of the state's longest string.
    len: u32,
    /// The suffix link: the state of the longest suffix that this state does not stand for.
    suffix: u32,
    followers: u32,
    /// Where its edges are once they outgrow `inline`.
    start: u32,
    inline: [Edge; 2],
}

struct Automaton {
    states: Table<State>,
    states_used: usize,
    edges: Table<Edge>,
    edges_used: usize,
    /// The state of the whole text so far.
    whole: usize,
    excluded: Exclusions,
}

impl Automaton {
    fn edges(&self, state: usize) -> &[Edge] {
        let State { followers, start, inline, .. } = &self.states[state];
        inline
            .get(..*followers as usize)
            .unwrap_or_else(|| &self.edges[*start as usize..][..*followers as usize])
    }

    fn edge_mut(&mut self, state: usize, symbol: u8) -> Option<&mut Edge> {
        let State { followers, start, inline, .. } = &mut self.states[state];
        let edges = inline
            .get_mut(..*followers as usize)
            .unwrap_or_else(|| &mut self.edges[*start as usize..][..*followers as usize]);
        edges.iter_mut().find(|edge| edge.symbol == symbol)
    }

    fn shorter(&self, state: usize) -> Option<usize> {
        let suffix = self.states[state].suffix as usize;
        prefetch(&self.states, self.states[suffix].suffix as usize);
        (state != ROOT).then_some(suffix)
    }

    /// Moves the edges of `state` to a new list with space for `room`. Returns `None` if memory is
    /// full.
    fn move_edges(&mut self, state: usize, room: usize) -> Option<()> {
        let State { followers, start, inline, .. } = self.states[state];
        let new = self.edges_used;
        self.edges_used += room.next_power_of_two();
        self.edges.get(self.edges_used)?;
        match inline.get(..followers as usize) {
            Some(edges) => self.edges[new..][..edges.len()].copy_from_slice(edges),
            None => self.edges.copy_within(start as usize..(start + followers) as usize, new),
        }
        self.states[state].start = new as u32;
        Some(())
    }

    fn add_edge(&mut self, state: usize, symbol: u8, target: usize) -> Option<()> {
        let index = self.states[state].followers as usize;
        let edge = Edge { target: target as u32, count: 1, symbol, unused: 0 };
        if index >= 2 && index.is_power_of_two() {
            self.move_edges(state, index + 1)?;
        }
        let State { followers, start, inline, .. } = &mut self.states[state];
        *inline.get_mut(index).unwrap_or_else(|| &mut self.edges[*start as usize + index]) = edge;
        *followers += 1;
        Some(())
    }

    fn add_state(&mut self, state: State) -> Option<usize> {
        *self.states.get_mut(self.states_used)? = state;
        self.states_used += 1;
        Some(self.states_used - 1)
    }

    /// Adds `byte` to the text. Returns `None` if memory ran out on the way.
    fn extend(&mut self, byte: u8) -> Option<()> {
        let new =
            self.add_state(State { len: self.states[self.whole].len + 1, ..State::zeroed() })?;
        let mut state = std::mem::replace(&mut self.whole, new);
        let target = loop {
            if let Some(edge) = self.edge_mut(state, byte) {
                break edge.target;
            }
            self.add_edge(state, byte, new)?;
            let Some(shorter) = self.shorter(state) else { return Some(()) };
            state = shorter;
        };
        let len = self.states[state].len + 1;
        let mut suffix = target;
        if self.states[target as usize].len > len {
            // Only the target's shorter strings have occurred again, so they become a state apart.
            let clone = self.add_state(State { len, ..self.states[target as usize] })?;
            if self.states[clone].followers > 2 {
                self.move_edges(clone, self.states[clone].followers as usize)?;
            }
            suffix = clone as u32;
            self.states[target as usize].suffix = suffix;
            while let Some(edge) = self.edge_mut(state, byte).filter(|edge| edge.target == target) {
                edge.target = suffix;
                state = self.shorter(state).unwrap_or(ROOT);
            }
        }
        self.states[new].suffix = suffix;
        Some(())
    }

    fn restart(&mut self) {
        self.states[ROOT] = State::zeroed();
        self.states_used = 1;
        self.edges_used = 0;
        self.whole = ROOT;
    }

    fn count(&mut self, state: usize, byte: u8) {
        if let Some(edge) = self.edge_mut(state, byte) {
            edge.count += u16::from(edge.count < COUNT_LIMIT);
        }
    }

    /// Codes the next byte and learns it. Returns `None` only for damaged input.
    fn code(&mut self, picker: &mut impl Picker) -> Option<u8> {
        let mut state = self.shorter(self.whole).unwrap_or(ROOT);
        let mut longer = [ROOT; SEARCH_LIMIT];
        let mut passed = 0;
        while passed < SEARCH_LIMIT
            && self.states[state].followers == 1
            && let Some(shorter) =
                self.shorter(state).filter(|&shorter| self.states[shorter].followers == 1)
        {
            longer[passed] = state;
            passed += 1;
            state = shorter;
        }
        self.excluded.clear();
        let byte = loop {
            let edges = self.edges(state);
            let weight = if edges.len() == 1 { DETERMINISTIC_WEIGHT } else { 1 };
            let offers = edges.iter().map(|edge| {
                (
                    edge.symbol,
                    weight * u32::from(edge.count) * u32::from(self.excluded.allows(edge.symbol)),
                )
            });
            let offered = offers.clone().map(|(_, weight)| weight).sum();
            if offered > 0
                && let Some(index) = picker.pick(offers, offered, edges.len() as u32)
            {
                break edges[index].symbol;
            }
            for index in 0..edges.len() {
                let symbol = self.edges(state)[index].symbol;
                self.excluded.add(symbol);
            }
            match self.shorter(state) {
                Some(shorter) => state = shorter,
                None => break pick_unseen(picker, &self.excluded)?,
            }
        };
        longer[..passed].iter().chain([&state]).for_each(|&state| self.count(state, byte));
        if self.extend(byte).is_none() {
            self.restart();
        }
        Some(byte)
    }
}

struct PpmStar {
    memory: usize,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    PpmStar { memory: settings.get("memory") }
}

impl PpmStar {
    /// Returns how many states and edges to allocate.
    fn capacity(&self, len: usize) -> (usize, usize) {
        let states = (self.memory / 4 * 3 / size_of::<State>()).min(2 * len + 1);
        (states, (self.memory / 4 / size_of::<Edge>()).min(12 * len))
    }

    fn automaton(&self, len: usize) -> Automaton {
        let (states, edges) = self.capacity(len);
        Automaton {
            states: Table::new(states),
            states_used: 1,
            edges: Table::new(edges),
            edges_used: 0,
            whole: ROOT,
            excluded: Exclusions::default(),
        }
    }

    /// An automaton for a text of `text_len` bytes, which has learned the `history` at its start.
    fn automaton_after(&self, history: &[u8], text_len: usize) -> Automaton {
        let mut automaton = self.automaton(text_len);
        for &byte in history {
            automaton.code(&mut Known(byte));
        }
        automaton
    }

    fn encode_from(&self, text: &[u8], start: usize) -> Vec<u8> {
        let (history, block) = text.split_at(start);
        let mut automaton = self.automaton_after(history, text.len());
        let mut picker = Encoding::default();
        for position in stretches(block.len()).flatten() {
            picker.byte = block[position];
            automaton.code(&mut picker);
        }
        picker.encoder.finish()
    }

    fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut automaton = self.automaton_after(history, history.len() + len);
        let mut decoder = RangeDecoder::new(payload);
        let mut text = with_room(history, len);
        for _ in stretches(len).flatten() {
            let byte = automaton.code(&mut decoder).filter(|_| !decoder.has_overrun());
            text.push(byte.or_damaged("an escape leads nowhere")?);
        }
        decoder.finish().map(|()| text)
    }
}

impl Codec for PpmStar {
    code_after_history!();

    fn memory(&self, len: usize) -> usize {
        let (states, edges) = self.capacity(len);
        len + Table::<State>::size_for(states) + Table::<Edge>::size_for(edges)
    }

    fn costs(&self, block: &[u8]) -> Option<Vec<f32>> {
        let mut automaton = self.automaton(block.len());
        let cost = |mut recorder: Recorder| automaton.code(&mut recorder).map(|_| recorder.bits());
        block.iter().copied().map(Recorder::new).map(cost).collect()
    }
}
