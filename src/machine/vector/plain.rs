//! The definition of each vector operation, in portable Rust.

use super::{EXP_LIMIT, EXPONENT_UNIT, Floats, LANES, Lanes, ONE_BITS};
use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy)]
pub struct Plain([f32; LANES]);

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Plain {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(from_fn(|lane| self.0[lane].$method(other.0[lane])))
            }
        }
    )*};
}

lane_by_lane!(Add add, Sub sub, Mul mul);

impl Floats for Plain {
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
        Self(self.0.map(|power| {
            // Written so that a NaN becomes the limit, as it does in the vector instructions.
            let power = if power < EXP_LIMIT { power.max(-EXP_LIMIT) } else { EXP_LIMIT };
            f32::from_bits(((power * EXPONENT_UNIT) as i32 + ONE_BITS) as u32)
        }))
    }

    fn log2(self) -> Self {
        Self(self.0.map(|value| (value.to_bits() as i32 - ONE_BITS) as f32 * (1.0 / EXPONENT_UNIT)))
    }

    /// Within fours, then within eights, then across: the order that registers allow.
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

    fn whole(self) -> [i32; LANES] {
        self.0.map(|value| value as i32)
    }

    fn push_front(mut self, first: f32, dropped: usize) -> Self {
        self.0.copy_within(..dropped, 1);
        self.0[0] = first;
        self
    }
}
