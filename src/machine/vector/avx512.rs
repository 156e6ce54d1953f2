//! The vector operations in AVX-512, where sixteen floats are one register.
//!
//! [`Avx512`] is private, and only [`try_run`] hands it to other code, after checking the processor.
//! So wherever one of its methods runs, the instructions exist, and AVX2's do too.

use super::avx2::Avx2;
use super::{EXP_LIMIT, EXPONENT_UNIT, Floats, Kernel, LANES, Lanes, ONE_BITS};
use crate::machine::cpu::has_avx2;
use bytemuck::cast;
use std::arch::x86_64::*;

/// Gives `kernel` back if the processor cannot run it.
pub fn try_run<K: Kernel>(kernel: K) -> Result<K::Output, K> {
    #[target_feature(enable = "avx512f,avx512vl,avx512bw,avx512dq,bmi1,bmi2,lzcnt,popcnt")]
    fn run<K: Kernel>(kernel: K) -> K::Output {
        kernel.run::<Avx512>()
    }
    let has_avx512 = is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512dq");
    // SAFETY: between them, the two checks find every feature that `run` enables.
    if has_avx2() && has_avx512 { Ok(unsafe { run(kernel) }) } else { Err(kernel) }
}

#[derive(Clone, Copy)]
struct Avx512(__m512);

operators!(
    Avx512,
    |one, other, apply| Self(in_registers!(apply(one.0, other.0))),
    _mm512_add_ps,
    _mm512_sub_ps,
    _mm512_mul_ps
);

impl Avx512 {
    /// Each lane whose bit is in `mask` takes the lane that `from` names; the others are zero.
    #[inline(always)]
    fn moved(self, mask: u16, from: [i32; LANES]) -> Self {
        Self(in_registers!(_mm512_maskz_permutexvar_ps(mask, cast(from), self.0)))
    }
}

const BEFORE: [i32; LANES] = [0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14];

impl Floats for Avx512 {
    type Narrow = Avx2<false>;
    type Bytes = Avx2<true>;

    #[inline(always)]
    fn load(lanes: &Lanes) -> Self {
        Self(cast(*lanes))
    }

    #[inline(always)]
    fn lanes(self) -> Lanes {
        cast(self.0)
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self(in_registers!(_mm512_set1_ps(value)))
    }

    #[inline(always)]
    fn exp2(self) -> Self {
        let power = self.min(Self::splat(EXP_LIMIT)).max(Self::splat(-EXP_LIMIT));
        let bits = cast((power * Self::splat(EXPONENT_UNIT)).whole());
        Self(cast(in_registers!(_mm512_add_epi32(bits, _mm512_set1_epi32(ONE_BITS)))))
    }

    #[inline(always)]
    fn log2(self) -> Self {
        let bits = in_registers!(_mm512_sub_epi32(cast(self.0), _mm512_set1_epi32(ONE_BITS)));
        Self::from_whole(cast(bits)) * Self::splat(1.0 / EXPONENT_UNIT)
    }

    #[inline(always)]
    fn running_sums(self) -> Self {
        let sums = self + Self(cast(in_registers!(_mm512_bslli_epi128::<4>(cast(self.0)))));
        let sums = sums + Self(cast(in_registers!(_mm512_bslli_epi128::<8>(cast(sums.0)))));
        let sums = sums + sums.moved(0xF0F0, [0, 0, 0, 0, 3, 3, 3, 3, 0, 0, 0, 0, 11, 11, 11, 11]);
        sums + sums.moved(0xFF00, [7; LANES])
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        Avx2::<true>::load(&self.lanes()).sum()
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(in_registers!(_mm512_min_ps(self.0, other.0)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(in_registers!(_mm512_max_ps(self.0, other.0)))
    }

    #[inline(always)]
    fn floor(self) -> Self {
        Self(in_registers!(_mm512_roundscale_ps::<_MM_FROUND_FLOOR>(self.0)))
    }

    #[inline(always)]
    fn from_bytes(lanes: [u8; LANES]) -> Self {
        Self::from_whole(cast(in_registers!(_mm512_cvtepu8_epi32(cast(lanes)))))
    }

    #[inline(always)]
    fn from_whole(lanes: [i32; LANES]) -> Self {
        Self(in_registers!(_mm512_cvtepi32_ps(cast(lanes))))
    }

    #[inline(always)]
    fn positive(self) -> u32 {
        in_registers!(_mm512_cmp_ps_mask::<_CMP_GT_OQ>(self.0, _mm512_setzero_ps())).into()
    }

    #[inline(always)]
    fn whole(self) -> [i32; LANES] {
        cast(in_registers!(_mm512_cvttps_epi32(self.0)))
    }

    #[inline(always)]
    fn push_front(self, first: f32, dropped: usize) -> Self {
        let moves = ((2u32 << (dropped % LANES)) - 1) as u16;
        Self(in_registers!({
            let pushed = _mm512_mask_permutexvar_ps(self.0, moves, cast(BEFORE), self.0);
            _mm512_mask_mov_ps(pushed, 1, _mm512_set1_ps(first))
        }))
    }
}
