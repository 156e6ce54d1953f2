//! Sixteen numbers of 16 bits at a time: in one AVX2 register, or in whatever the processor has.

use bytemuck::cast;
use wide::i16x16;

pub type Sixteen = [i16; 16];

/// Sums wrap around. Every kind gives the same results.
pub trait Lanes: Copy {
    fn load(numbers: &Sixteen) -> Self;
    fn store(self, numbers: &mut Sixteen);
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    /// Each times `factor` / 2^15, to the nearest and a half upward. `factor` is not negative.
    fn scaled(self, factor: i16) -> Self;
    /// How many are above `bound`.
    fn count_above(self, bound: i16) -> usize;

    #[inline(always)]
    fn to_array(self) -> Sixteen {
        let mut numbers = [0; 16];
        self.store(&mut numbers);
        numbers
    }
}

/// Work that is compiled for each kind of lanes. Mark `run`, and the hot functions that it calls,
/// `#[inline(always)]`.
pub trait OnLanes {
    type Output;
    fn run<L: Lanes>(self) -> Self::Output;
}

/// Runs `work` on the best kind that the processor has.
pub fn run<W: OnLanes>(work: W) -> W::Output {
    #[cfg(target_arch = "x86_64")]
    if super::cpu::has_avx2() {
        // SAFETY: `has_avx2` found every feature that the function enables.
        return unsafe { avx2::run(work) };
    }
    work.run::<Portable>()
}

#[derive(Clone, Copy)]
pub struct Portable(i16x16);

impl Lanes for Portable {
    #[inline(always)]
    fn load(numbers: &Sixteen) -> Self {
        Self(cast(*numbers))
    }

    #[inline(always)]
    fn store(self, numbers: &mut Sixteen) {
        *numbers = cast(self.0);
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline(always)]
    fn scaled(self, factor: i16) -> Self {
        Self(self.0.mul_scale_round(i16x16::splat(factor)))
    }

    #[inline(always)]
    fn count_above(self, bound: i16) -> usize {
        self.0.simd_gt(i16x16::splat(bound)).to_bitmask().count_ones() as usize
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::{Lanes, OnLanes, Sixteen};
    use std::arch::x86_64::*;

    /// Invariant: this type is named only by [`run`], so its methods run only where AVX2 is.
    #[derive(Clone, Copy)]
    struct Avx2(__m256i);

    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
    pub fn run<W: OnLanes>(work: W) -> W::Output {
        work.run::<Avx2>()
    }

    impl Lanes for Avx2 {
        #[inline(always)]
        fn load(numbers: &Sixteen) -> Self {
            // SAFETY: by the invariant, and both are 32 bytes. A cast would be compiled lane by lane.
            Self(unsafe { _mm256_loadu_si256(numbers.as_ptr().cast()) })
        }

        #[inline(always)]
        fn store(self, numbers: &mut Sixteen) {
            // SAFETY: as in `load`.
            unsafe { _mm256_storeu_si256(numbers.as_mut_ptr().cast(), self.0) }
        }

        #[inline(always)]
        fn plus(self, other: Self) -> Self {
            // SAFETY: by the invariant.
            Self(unsafe { _mm256_add_epi16(self.0, other.0) })
        }

        #[inline(always)]
        fn minus(self, other: Self) -> Self {
            // SAFETY: by the invariant.
            Self(unsafe { _mm256_sub_epi16(self.0, other.0) })
        }

        #[inline(always)]
        fn and(self, other: Self) -> Self {
            // SAFETY: by the invariant.
            Self(unsafe { _mm256_and_si256(self.0, other.0) })
        }

        #[inline(always)]
        fn scaled(self, factor: i16) -> Self {
            // SAFETY: by the invariant.
            Self(unsafe { _mm256_mulhrs_epi16(self.0, _mm256_set1_epi16(factor)) })
        }

        #[inline(always)]
        fn count_above(self, bound: i16) -> usize {
            // SAFETY: by the invariant.
            let bytes = unsafe {
                _mm256_movemask_epi8(_mm256_cmpgt_epi16(self.0, _mm256_set1_epi16(bound)))
            };
            bytes.count_ones() as usize / 2
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Check;

    impl OnLanes for Check {
        type Output = ();

        fn run<L: Lanes>(self) {
            for seed in 0..2000u32 {
                let number = |at: u32| ((seed * 17 + at).wrapping_mul(0x9E37_79B1) >> 16) as i16;
                let (numbers, other): (Sixteen, _) =
                    (std::array::from_fn(|at| number(at as u32)), number(16));
                let (lanes, factor) = (L::load(&numbers), other & i16::MAX);
                let scaled = numbers.map(|number| {
                    ((i32::from(number) * i32::from(factor) + (1 << 14)) >> 15) as i16
                });
                assert_eq!(lanes.scaled(factor).to_array(), scaled);
                assert_eq!(
                    lanes.count_above(other),
                    numbers.iter().filter(|&&number| number > other).count()
                );
            }
        }
    }

    #[test]
    fn every_kind_computes_what_is_defined() {
        run(Check);
        Check.run::<Portable>();
    }
}
