//! What the runs so far say about the next one.
//!
//! A rank alone forgets how often its byte has been seen. So each of the first ranks carries its
//! byte's recent frequency and usual run length along as it moves.

use super::run::{Coded, FAR};
use crate::codec::bwt::column::Order;
use crate::machine::vector::{Floats, LANES, Lanes, nearest_whole};

/// A byte's quick and slow frequency, and its usual run length as a logarithm.
pub type Habits<T> = [T; 3];

/// How much of each habit is left after a run of another byte. Dropping the quick frequency costs
/// 0.3%, and the slow one 1.5%.
const KEPT: Habits<f32> = [0.95, 0.995, 1.0];
/// What each fades to. A frequency stays above zero, where it has a logarithm.
const FLOORS: Habits<f32> = [0.1, 1.0, 0.0];
/// How far a byte's usual run length moves toward its latest.
const LENGTH_RATE: f32 = 0.25;
/// The logarithm of a typical length for each symbol. The first is not quite 0, to keep a usual
/// length out of the slow subnormal numbers.
const LOG_LENGTHS: [f32; LANES] =
    [1e-8, 1.0, 1.58, 2.0, 2.32, 2.7, 3.2, 3.7, 4.3, 5.0, 5.8, 6.7, 7.6, 9.0, 11.0, 13.0];

/// Classes of rank and length symbols, as contexts.
pub const CLASSES: usize = 8;
const RANK_CLASS: [usize; LANES] = [0, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 5, 5, 5, 5, 6];
const LENGTH_CLASS: [usize; LANES] = [0, 1, 2, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6, 7, 7, 7];

/// For each habit, what a run multiplies it by and then adds. The far symbol stands for many bytes,
/// so its lane stays at the floor.
static FADING: Habits<[Lanes; 2]> = {
    let (mut fading, mut habit) = ([[Lanes([0.0; LANES]); 2]; 3], 0);
    while habit < 3 {
        let (mut kept, mut added) =
            ([KEPT[habit]; LANES], [FLOORS[habit] * (1.0 - KEPT[habit]); LANES]);
        (kept[FAR], added[FAR]) = (0.0, FLOORS[habit]);
        fading[habit] = [Lanes(kept), Lanes(added)];
        habit += 1;
    }
    fading
};

/// What is known before a rank.
#[derive(Clone, Copy, Default)]
pub struct RankClues {
    /// Of each symbol's byte, with the frequencies as logarithms.
    pub habits: Habits<Lanes>,
    /// Of the run before.
    pub rank_class: usize,
    pub length_class: usize,
}

/// What is known before a length: the run's byte, and three contexts.
#[derive(Clone, Copy, Default)]
pub struct LengthClues {
    pub byte: u8,
    habits: Habits<f32>,
    pub by_byte: usize,
    pub by_habit: usize,
    pub by_history: usize,
}

pub struct History {
    pub order: Order,
    /// Lane `n` is for rank `n + 1`: the byte of rank 0 has just had its run.
    ranked: Habits<Lanes>,
    latest: Habits<f32>,
    usual_lengths: [f32; 256],
    length_classes: [u8; 256],
    rank_class: usize,
    length_class: usize,
}

impl History {
    pub fn new() -> Self {
        Self {
            order: Order::new(),
            ranked: FLOORS.map(|floor| Lanes([floor; LANES])),
            latest: FLOORS,
            usual_lengths: [0.0; 256],
            length_classes: [0; 256],
            rank_class: 0,
            length_class: 0,
        }
    }

    #[inline(always)]
    pub fn rank_clues<F: Floats>(&self) -> RankClues {
        let [quick, slow, usual] = &self.ranked;
        let habits = [F::load(quick).log2().lanes(), F::load(slow).log2().lanes(), *usual];
        RankClues { habits, rank_class: self.rank_class, length_class: self.length_class }
    }

    #[inline(always)]
    pub fn length_clues(&self, rank: Coded) -> LengthClues {
        let byte = self.order.byte(rank.value);
        let (quick, slow) = (self.ranked[0].0[rank.symbol], self.ranked[1].0[rank.symbol]);
        let usual = self.usual_lengths[usize::from(byte)];
        let habit = nearest_whole(usual * 3.0).min(15) * 8 + nearest_whole(quick * 0.8).min(7);
        LengthClues {
            byte,
            habits: [quick, slow, usual],
            by_byte: usize::from(byte) * 2 + usize::from(rank.value > 2),
            by_habit: habit as usize,
            by_history: (RANK_CLASS[rank.symbol] * CLASSES + self.length_class) * CLASSES
                + usize::from(self.length_classes[usize::from(byte)]),
        }
    }

    /// Moves the byte of a run to the front, with its habits brought up to date.
    #[inline(always)]
    pub fn remember<F: Floats>(&mut self, rank: Coded, clues: &LengthClues, len: Coded) {
        let (byte, [quick, slow, usual]) = (usize::from(clues.byte), clues.habits);
        let usual = usual * (1.0 - LENGTH_RATE) + LOG_LENGTHS[len.symbol] * LENGTH_RATE;
        self.usual_lengths[byte] = usual;
        self.order.promote::<F>(rank.value, clues.byte);
        for (habit, [kept, added]) in FADING.iter().enumerate() {
            let moved = F::load(&self.ranked[habit]).push_front(self.latest[habit], rank.symbol);
            self.ranked[habit] = (moved * F::load(kept) + F::load(added)).lanes();
        }
        self.latest = [quick * KEPT[0] + 1.0, slow * KEPT[1] + 1.0, usual];
        (self.rank_class, self.length_class) = (RANK_CLASS[rank.symbol], LENGTH_CLASS[len.symbol]);
        self.length_classes[byte] = self.length_class as u8;
    }
}
