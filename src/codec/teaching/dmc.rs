//! Dynamic Markov compression: a machine of states that predicts one bit at a time, and grows.
//!
//! Each state counts the 0s and 1s that left it. When a well-used edge leads to a state that other
//! edges use as well, that state is *cloned*, and the edge gets the copy to itself, with its share
//! of the counts. The copy then stands for a longer context. The initial machine is a model of
//! order 1: it predicts from the previous byte and the bits so far of this one.

use super::ppm::memory;
use crate::codec::Codec;
use crate::codec::bytewise::{self, ByteModel};
use crate::codec::options::{Knob, Settings};
use crate::entropy::direction::Direction;
use crate::error::Result;
use crate::machine::{cpu::prefetch, memory::Table};
use bytemuck::{Pod, Zeroable};

/// One occurrence, in the fixed point of the counts.
const ONE: u32 = 256;
/// Each count of the first machine starts at this.
const FIRST_COUNT: u32 = ONE / 5;
/// This is added to both counts when predicting, so that neither bit becomes impossible.
const FLOOR: u32 = ONE / 32;
/// A state is cloned when the edge into it has been used at least `EDGE_USE`, and the other edges
/// into it at least `OTHER_USE`.
const EDGE_USE: u32 = 2 * ONE;
const OTHER_USE: u32 = 3 * ONE;
/// Counts are halved here, so that their products fit in 32 bits.
const COUNT_LIMIT: u32 = 127 * ONE;
/// The first machine has a binary tree over a byte's bits for each value of the previous byte.
const FIRST_STATES: usize = 256 * 256;

/// The default memory is small, because a larger machine is slow: it misses the cache eight times
/// for each byte.
pub const KNOBS: &[Knob] = &[memory("16M")];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct State {
    next: [u32; 2],
    counts: [u16; 2],
}

struct Machine {
    states: Table<State>,
    used: usize,
    current: usize,
}

impl Machine {
    fn restart(&mut self) {
        for (index, state) in self.states[..FIRST_STATES].iter_mut().enumerate() {
            let before = index as u32 / 256;
            let node = index as u32 % 256;
            let next =
                |node: u32| if node < 256 { before * 256 + node } else { (node - 256) * 256 + 1 };
            *state = State {
                next: [next(2 * node), next(2 * node + 1)],
                counts: [FIRST_COUNT as u16; 2],
            };
        }
        self.used = FIRST_STATES;
        self.current = 1;
    }

    #[inline(always)]
    fn learn(&mut self, bit: usize) {
        let mut state = self.states[self.current];
        let edge = u32::from(state.counts[bit]);
        let target = &mut self.states[state.next[bit] as usize];
        let total = u32::from(target.counts[0]) + u32::from(target.counts[1]);
        if edge >= EDGE_USE && total >= edge + OTHER_USE {
            let counts = target.counts.map(|count| (u32::from(count) * edge / total) as u16);
            target.counts = [target.counts[0] - counts[0], target.counts[1] - counts[1]];
            self.states[self.used] = State { next: target.next, counts };
            state.next[bit] = self.used as u32;
            self.used += 1;
        }
        state.counts[bit] += ONE as u16;
        if edge >= COUNT_LIMIT {
            state.counts = state.counts.map(|count| count / 2);
        }
        self.states[self.current] = state;
        self.current = state.next[bit] as usize;
    }
}

impl ByteModel for Machine {
    #[inline(always)]
    fn code<D: Direction>(&mut self, direction: &mut D, _: &[u8], byte: u8) -> u8 {
        if self.used + 8 > self.states.len() {
            self.restart();
        }
        (0..8).rev().fold(0, |coded, place| {
            let State { next, counts } = self.states[self.current];
            next.into_iter().for_each(|next| prefetch(&self.states, next as usize));
            let [zeros, ones] = counts.map(|count| u32::from(count) + FLOOR);
            let bit = direction.bit(((ones << 16) / (zeros + ones)).max(1), byte >> place & 1 == 1);
            self.learn(bit.into());
            coded << 1 | u8::from(bit)
        })
    }
}

struct Dmc {
    memory: usize,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    Dmc { memory: settings.get("memory") }
}

impl Dmc {
    fn state_count(&self, len: usize) -> usize {
        FIRST_STATES + 8 + (self.memory / size_of::<State>()).min(8 * len)
    }

    fn machine(&self, len: usize) -> Machine {
        let mut machine =
            Machine { states: Table::new(self.state_count(len)), used: 0, current: 0 };
        machine.restart();
        machine
    }
}

impl Codec for Dmc {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        bytewise::encode(self.machine(block.len()), block)
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        bytewise::decode(self.machine(len), payload, len)
    }

    fn memory(&self, len: usize) -> usize {
        Table::<State>::size_for(self.state_count(len))
    }
}
