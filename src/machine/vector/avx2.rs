//! The vector operations in AVX2.
//!
//! [`Avx2`] is private, and only [`try_run`] hands it to other code, after checking the processor.
//! So wherever one of its methods runs, the instructions exist.

use super::{EXP_LIMIT, EXPONENT_UNIT, Floats, Kernel, LANES, Lanes, ONE_BITS};
use crate::machine::cpu::{accelerated, has_avx2};
use bytemuck::cast;
use std::arch::x86_64::*;
use std::ops::{Add, Mul, Sub};

/// Gives `kernel` back if the processor cannot run it.
pub fn try_run<K: Kernel>(kernel: K) -> Result<K::Output, K> {
    if !has_avx2() {
        return Err(kernel);
    }
    Ok(accelerated(
        #[inline(always)]
        || kernel.run::<Avx2>(),
    ))
}

/// Register-only AVX2 instructions.
macro_rules! avx2 {
    ($instructions:expr) => {
        // SAFETY: they touch no memory, and the module's note says why the processor has them.
        unsafe { $instructions }
    };
}

/// The same instructions on both halves of a vector.
macro_rules! each_half {
    ($vector:expr, |$half:ident| $instructions:expr) => {{
        let Avx2(low, high) = $vector;
        let $half = low;
        let low = avx2!($instructions);
        let $half = high;
        Avx2(low, avx2!($instructions))
    }};
}

#[derive(Clone, Copy)]
struct Avx2(__m256, __m256);

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident $instruction:ident),*) => {$(
        impl $operator for Avx2 {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                avx2!(Self($instruction(self.0, other.0), $instruction(self.1, other.1)))
            }
        }
    )*};
}

lane_by_lane!(Add add _mm256_add_ps, Sub sub _mm256_sub_ps, Mul mul _mm256_mul_ps);

impl Floats for Avx2 {
    #[inline(always)]
    fn load(lanes: &Lanes) -> Self {
        let [low, high] = cast(*lanes);
        Self(low, high)
    }

    #[inline(always)]
    fn lanes(self) -> Lanes {
        cast([self.0, self.1])
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        avx2!(Self(_mm256_set1_ps(value), _mm256_set1_ps(value)))
    }

    #[inline(always)]
    fn exp2(self) -> Self {
        each_half!(self, |power| {
            let power = _mm256_min_ps(power, _mm256_set1_ps(EXP_LIMIT));
            let power = _mm256_max_ps(power, _mm256_set1_ps(-EXP_LIMIT));
            let bits = _mm256_cvttps_epi32(_mm256_mul_ps(power, _mm256_set1_ps(EXPONENT_UNIT)));
            _mm256_castsi256_ps(_mm256_add_epi32(bits, _mm256_set1_epi32(ONE_BITS)))
        })
    }

    #[inline(always)]
    fn log2(self) -> Self {
        each_half!(self, |value| {
            let bits = _mm256_sub_epi32(_mm256_castps_si256(value), _mm256_set1_epi32(ONE_BITS));
            _mm256_mul_ps(_mm256_cvtepi32_ps(bits), _mm256_set1_ps(1.0 / EXPONENT_UNIT))
        })
    }

    #[inline(always)]
    fn running_sums(self) -> Self {
        let Self(low, high) = each_half!(self, |sums| {
            let sums = _mm256_add_ps(sums, cast(_mm256_slli_si256::<4>(cast(sums))));
            let sums = _mm256_add_ps(sums, cast(_mm256_slli_si256::<8>(cast(sums))));
            let lasts = _mm256_permute_ps::<0xFF>(sums);
            _mm256_add_ps(sums, _mm256_permute2f128_ps::<0x08>(lasts, lasts))
        });
        avx2!(Self(low, _mm256_add_ps(high, _mm256_permutevar8x32_ps(low, _mm256_set1_epi32(7)))))
    }

    #[inline(always)]
    fn whole(self) -> [i32; LANES] {
        avx2!(cast([_mm256_cvttps_epi32(self.0), _mm256_cvttps_epi32(self.1)]))
    }

    #[inline(always)]
    fn push_front(self, first: f32, dropped: usize) -> Self {
        let Self(low, high) = each_half!(self, |half| {
            _mm256_permutevar8x32_ps(half, _mm256_setr_epi32(7, 0, 1, 2, 3, 4, 5, 6))
        });
        avx2!({
            let (low, high) =
                (_mm256_blend_ps::<1>(low, _mm256_set1_ps(first)), _mm256_blend_ps::<1>(high, low));
            let dropped = _mm256_set1_epi32(dropped as i32);
            let low_stays = _mm256_cmpgt_epi32(_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7), dropped);
            let high_stays =
                _mm256_cmpgt_epi32(_mm256_setr_epi32(8, 9, 10, 11, 12, 13, 14, 15), dropped);
            Self(
                _mm256_blendv_ps(low, self.0, cast(low_stays)),
                _mm256_blendv_ps(high, self.1, cast(high_stays)),
            )
        })
    }
}
