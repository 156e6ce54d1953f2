//! Defines each vector operation one lane at a time. Tests compare the fast versions with this one.

use super::{ByteQueue, Bytes, Floats, LANES, Lanes, exp2, log2};
use std::array::from_fn;

#[derive(Clone, Copy)]
pub struct Scalar([f32; LANES]);

operators!(
    Scalar,
    |one, other, apply| Self(from_fn(|lane| apply(one.0[lane], other.0[lane]))),
    std::ops::Add::add,
    std::ops::Sub::sub,
    std::ops::Mul::mul
);

impl Floats for Scalar {
    type Narrow = Scalar;
    type Bytes = Scalar;
    // The test of `Shorts` spells out their definition itself.
    type Shorts = super::plain::PlainShorts;

    fn load(lanes: &Lanes) -> Self {
        Self(lanes.0)
    }

    fn lanes(self) -> Lanes {
        Lanes(self.0)
    }

    fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    fn exp2(self) -> Self {
        Self(self.0.map(exp2))
    }

    fn log2(self) -> Self {
        Self(self.0.map(log2))
    }

    /// Adds within groups of four, then of eight, then across the halves. Float sums depend on
    /// their order, and this is the order that vector registers allow.
    fn running_sums(self) -> Self {
        let mut sums = self;
        for step in [1, 2] {
            sums = sums
                + Self(from_fn(|lane| if lane % 4 >= step { sums.0[lane - step] } else { 0.0 }));
        }
        for half in [4, 8] {
            let carry =
                |lane: usize| if lane & half > 0 { sums.0[lane / half * half - 1] } else { 0.0 };
            sums = sums + Self(from_fn(carry));
        }
        sums
    }

    fn sum(mut self) -> f32 {
        for half in [8, 4, 2, 1] {
            (0..half).for_each(|lane| self.0[lane] += self.0[lane + half]);
        }
        self.0[0]
    }

    fn min(self, other: Self) -> Self {
        Self(from_fn(
            |lane| if self.0[lane] < other.0[lane] { self.0[lane] } else { other.0[lane] },
        ))
    }

    fn max(self, other: Self) -> Self {
        Self(from_fn(
            |lane| if self.0[lane] > other.0[lane] { self.0[lane] } else { other.0[lane] },
        ))
    }

    fn floor(self) -> Self {
        Self(self.0.map(f32::floor))
    }

    fn from_bytes(lanes: [u8; LANES]) -> Self {
        Self(lanes.map(f32::from))
    }

    fn from_whole(lanes: [i32; LANES]) -> Self {
        Self(lanes.map(|value| value as f32))
    }

    fn positive(self) -> u32 {
        (0..LANES).map(|lane| u32::from(self.0[lane] > 0.0) << lane).sum()
    }

    fn whole(self) -> [i32; LANES] {
        self.0.map(|value| value as i32)
    }

    fn push_front(mut self, first: f32, dropped: usize) -> Self {
        self.0.copy_within(..dropped, 1);
        self.0[0] = first;
        self
    }
}

impl Bytes for Scalar {
    fn find(bytes: &[u8; LANES], byte: u8) -> usize {
        bytes.iter().position(|&lane| lane == byte).unwrap_or(LANES - 1)
    }

    fn with_first(mut bytes: [u8; LANES], first: u8) -> [u8; LANES] {
        bytes[0] = first;
        bytes
    }

    fn total(bytes: &[u8; LANES]) -> u32 {
        bytes.iter().copied().map(u32::from).sum()
    }

    fn largest(bytes: &[u8; LANES], skipped: u32) -> usize {
        let value = |&lane: &usize| if skipped >> lane & 1 == 0 { bytes[lane] } else { 0 };
        (0..LANES).rev().max_by_key(value).unwrap_or(0)
    }

    fn push_front_byte(bytes: &mut [u8; LANES], first: u8, dropped: usize) {
        bytes.copy_within(..dropped, 1);
        bytes[0] = first;
    }

    fn requeue(queue: &mut ByteQueue, byte: u8, place: u8) {
        queue.0.copy_within(1..=usize::from(place), 0);
        queue.0[usize::from(place)] = byte;
    }
}
