//! floats.md.

use std::array::from_fn;
use std::ops::{Add, AddAssign, Mul};

const ONE: i32 = 127 << 23;
const TWO_TO_THE_23: f32 = 8_388_608.0;

pub fn exp(power: f32) -> f32 {
    f32::from_bits(((power.clamp(-40.0, 40.0) * TWO_TO_THE_23) as i32 + ONE) as u32)
}

pub fn log(value: f32) -> f32 {
    (value.to_bits() as i32 - ONE) as f32 / TWO_TO_THE_23
}

pub fn round(value: f32) -> usize {
    value.round_ties_even() as usize
}

#[derive(Clone, Copy, Default)]
pub struct Vector(pub [f32; 16]);

impl Add for Vector {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(from_fn(|lane| self.0[lane] + other.0[lane]))
    }
}

impl AddAssign for Vector {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul for Vector {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self(from_fn(|lane| self.0[lane] * other.0[lane]))
    }
}

impl Mul<f32> for Vector {
    type Output = Self;

    fn mul(self, factor: f32) -> Self {
        self * Self([factor; 16])
    }
}

impl Vector {
    pub fn sum(mut self) -> f32 {
        for half in [8, 4, 2, 1] {
            for lane in 0..half {
                self.0[lane] += self.0[lane + half];
            }
        }
        self.0[0]
    }

    /// Each lane gains the one that `source` names for it, if any.
    fn gain(self, source: impl Fn(usize) -> Option<usize>) -> Self {
        self + Self(from_fn(|lane| source(lane).map_or(0.0, |source| self.0[source])))
    }

    fn running_sums(self) -> Self {
        self.gain(|lane| if lane % 4 >= 1 { Some(lane - 1) } else { None })
            .gain(|lane| if lane % 4 >= 2 { Some(lane - 2) } else { None })
            .gain(|lane| match lane {
                4..=7 => Some(3),
                12..=15 => Some(11),
                _ => None,
            })
            .gain(|lane| if lane >= 8 { Some(7) } else { None })
    }
}

/// The shares that a vector of scores gives its symbols.
pub struct Scored {
    pub ends: [u64; 16],
    probabilities: Vector,
}

impl Scored {
    pub const BITS: u32 = 22;

    pub fn new(scores: Vector) -> Self {
        let weights = Vector(scores.0.map(exp));
        let sums = weights.running_sums().0;
        let scale = 1.0 / sums[15];
        let end = |lane: usize| sums[lane] * 4_194_048.0 * scale + 8.0 * (lane + 1) as f32;
        Self { ends: from_fn(|lane| end(lane) as u64), probabilities: weights * scale }
    }

    pub fn error(&self, symbol: usize) -> Vector {
        Vector(from_fn(|lane| f32::from(lane == symbol) - self.probabilities.0[lane]))
    }
}
