//! The vector operations in AVX-512, where sixteen floats are one register.
//!
//! [`Avx512`] is private. Only [`run`] hands it to other code, and that demands proof that the
//! processor has AVX-512. So wherever one of its methods runs, the instructions exist, and AVX2's
//! do too.

use super::avx2::{Avx2, Avx2Shorts};
use super::{EXP_LIMIT, EXPONENT_UNIT, Floats, Kernel, LANES, Lanes, ONE_BITS};
use crate::machine::cpu::HasAvx512;
use bytemuck::cast;
use std::arch::x86_64::*;

pub(super) fn run<K: Kernel>(avx512: HasAvx512, kernel: K) -> K::Output {
    avx512.run(
        #[inline(always)]
        || kernel.run::<Avx512>(),
    )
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

/// For each lane, the number of the lane before it.
const BEFORE: [i32; LANES] = [0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14];

impl Floats for Avx512 {
    type Narrow = Avx2<false>;
    type Bytes = Avx2<true>;
    type Shorts = Avx2Shorts;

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
