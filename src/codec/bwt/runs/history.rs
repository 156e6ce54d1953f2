//! Derives, from the runs so far, the features that predict the next run.
//!
//! A move-to-front rank alone does not say how often its byte has been seen. So each of the first
//! ranks also keeps its byte's recent frequency and usual run length, which move along with the
//! byte.

use super::run::{Coded, FAR};
use crate::codec::bwt::column::Order;
use crate::machine::vector::{Floats, LANES, Lanes, nearest_whole};

/// Three statistics of a byte: a quickly fading frequency, a slowly fading one, and the logarithm
/// of its usual run length.
pub type Stats<T> = [T; 3];

/// How much of each statistic is left after a run of another byte. Leaving out the quick frequency
/// would cost 0.3%, and the slow one 1.5%.
const KEPT: Stats<f32> = [0.95, 0.995, 1.0];
/// The value that each statistic fades to. A frequency stays above zero, so that it has a
/// logarithm.
const FLOORS: Stats<f32> = [0.1, 1.0, 0.0];
/// How far a byte's usual run length moves toward its latest.
const LENGTH_RATE: f32 = 0.25;
/// The logarithm of a typical length for each symbol. The first is not quite 0, to keep a usual
/// length out of the slow subnormal numbers.
const LOG_LENGTHS: [f32; LANES] =
    [1e-8, 1.0, 1.58, 2.0, 2.32, 2.7, 3.2, 3.7, 4.3, 5.0, 5.8, 6.7, 7.6, 9.0, 11.0, 13.0];

/// Rank symbols and length symbols are grouped into at most this many classes, for use as contexts.
pub const CLASSES: usize = 8;
const RANK_CLASS: [usize; LANES] = [0, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 5, 5, 5, 5, 6];
const LENGTH_CLASS: [usize; LANES] = [0, 1, 2, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6, 7, 7, 7];

/// After each run, each statistic is multiplied by its first vector here, and then the second is
/// added. The far symbol stands for many bytes, so its lane stays at the floor.
static FADING: Stats<[Lanes; 2]> = {
    let mut fading = [[Lanes([0.0; LANES]); 2]; 3];
    let mut stat = 0;
    while stat < 3 {
        let mut kept = [KEPT[stat]; LANES];
        let mut added = [FLOORS[stat] * (1.0 - KEPT[stat]); LANES];
        kept[FAR] = 0.0;
        added[FAR] = FLOORS[stat];
        fading[stat] = [Lanes(kept), Lanes(added)];
        stat += 1;
    }
    fading
};

/// The inputs from which a rank is predicted.
#[derive(Clone, Copy, Default)]
pub struct RankFeatures {
    /// The statistics of the byte that each symbol stands for, with the frequencies as logarithms.
    pub stats: Stats<Lanes>,
    /// The classes of the previous run's rank and length.
    pub rank_class: usize,
    pub length_class: usize,
}

/// The inputs from which a length is predicted: the run's byte, and three contexts.
#[derive(Clone, Copy, Default)]
pub struct LengthFeatures {
    pub byte: u8,
    stats: Stats<f32>,
    pub by_byte: usize,
    pub by_stats: usize,
    pub by_history: usize,
}

pub struct History {
    pub order: Order,
    /// Lane `n` is for rank `n + 1`. Rank 0 needs no lane, because its byte has just had its run.
    ranked: Stats<Lanes>,
    /// The statistics of the byte at rank 0.
    latest: Stats<f32>,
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
    pub fn rank_features<F: Floats>(&self) -> RankFeatures {
        let [quick, slow, usual] = &self.ranked;
        let stats = [F::load(quick).log2().lanes(), F::load(slow).log2().lanes(), *usual];
        RankFeatures { stats, rank_class: self.rank_class, length_class: self.length_class }
    }

    #[inline(always)]
    pub fn length_features(&self, rank: Coded) -> LengthFeatures {
        let byte = self.order.byte(rank.value);
        let quick = self.ranked[0].0[rank.symbol];
        let slow = self.ranked[1].0[rank.symbol];
        let usual = self.usual_lengths[usize::from(byte)];
        let stats_class =
            nearest_whole(usual * 3.0).min(15) * 8 + nearest_whole(quick * 0.8).min(7);
        LengthFeatures {
            byte,
            stats: [quick, slow, usual],
            by_byte: usize::from(byte) * 2 + usize::from(rank.value > 2),
            by_stats: stats_class as usize,
            by_history: (RANK_CLASS[rank.symbol] * CLASSES + self.length_class) * CLASSES
                + usize::from(self.length_classes[usize::from(byte)]),
        }
    }

    /// Moves the byte of a run to the front, and updates its statistics.
    #[inline(always)]
    pub fn remember<F: Floats>(&mut self, rank: Coded, features: &LengthFeatures, len: Coded) {
        let byte = usize::from(features.byte);
        let [quick, slow, usual] = features.stats;
        let usual = usual * (1.0 - LENGTH_RATE) + LOG_LENGTHS[len.symbol] * LENGTH_RATE;
        self.usual_lengths[byte] = usual;
        self.order.promote::<F>(rank.value, features.byte);
        for (stat, [kept, added]) in FADING.iter().enumerate() {
            let moved = F::load(&self.ranked[stat]).push_front(self.latest[stat], rank.symbol);
            self.ranked[stat] = (moved * F::load(kept) + F::load(added)).lanes();
        }
        self.latest = [quick * KEPT[0] + 1.0, slow * KEPT[1] + 1.0, usual];
        self.rank_class = RANK_CLASS[rank.symbol];
        self.length_class = LENGTH_CLASS[len.symbol];
        self.length_classes[byte] = self.length_class as u8;
    }
}
