//! The vector operations in AVX2.
//!
//! [`Avx2`] and [`Avx2Shorts`] cannot be named outside `vector`. They reach other code only through
//! [`run`] or its AVX-512 counterpart, which both demand proof that the processor has AVX2. So
//! wherever one of their methods runs, the instructions exist.

use super::{ByteQueue, Bytes, EXP_LIMIT, EXPONENT_UNIT, Floats, Kernel, LANES, Lanes, ONE_BITS};
use super::{ShortArray, Shorts};
use crate::machine::cpu::HasAvx2;
use bytemuck::cast;
use std::arch::x86_64::*;

pub(super) fn run<K: Kernel>(avx2: HasAvx2, kernel: K) -> K::Output {
    avx2.run(
        #[inline(always)]
        || kernel.run::<Avx2<true>>(),
    )
}

/// Applies the same instructions to both halves of a vector.
macro_rules! each_half {
    ($vector:expr, |$half:ident| $instructions:expr) => {{
        let Avx2(low, high) = $vector;
        let $half = low;
        let low = in_registers!($instructions);
        let $half = high;
        Self::new(low, in_registers!($instructions))
    }};
}

#[derive(Clone, Copy)]
/// Sixteen floats in two registers. If `WIDE` is false, only the lower eight are kept.
pub(super) struct Avx2<const WIDE: bool>(__m256, __m256);

impl<const WIDE: bool> Avx2<WIDE> {
    /// A narrow vector forgets its upper half, so the compiler drops the work on it.
    #[inline(always)]
    fn new(low: __m256, high: __m256) -> Self {
        Self(low, if WIDE { high } else { cast([0u8; 32]) })
    }
}

operators!(
    Avx2<WIDE> where WIDE,
    |one, other, apply| in_registers!(Self::new(apply(one.0, other.0), apply(one.1, other.1))),
    _mm256_add_ps,
    _mm256_sub_ps,
    _mm256_mul_ps
);

impl<const WIDE: bool> Floats for Avx2<WIDE> {
    type Narrow = Avx2<false>;
    type Bytes = Self;
    type Shorts = Avx2Shorts;

    #[inline(always)]
    fn load(lanes: &Lanes) -> Self {
        let [low, high] = cast(*lanes);
        Self::new(low, high)
    }

    #[inline(always)]
    fn lanes(self) -> Lanes {
        cast([self.0, self.1])
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        in_registers!(Self::new(_mm256_set1_ps(value), _mm256_set1_ps(value)))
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
        in_registers!(Self::new(
            low,
            _mm256_add_ps(high, _mm256_permutevar8x32_ps(low, _mm256_set1_epi32(7)))
        ))
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        in_registers!({
            let eight = if WIDE { _mm256_add_ps(self.0, self.1) } else { self.0 };
            let four = _mm_add_ps(_mm256_castps256_ps128(eight), _mm256_extractf128_ps::<1>(eight));
            let two = _mm_add_ps(four, _mm_movehl_ps(four, four));
            _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)))
        })
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        in_registers!(Self::new(_mm256_min_ps(self.0, other.0), _mm256_min_ps(self.1, other.1)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        in_registers!(Self::new(_mm256_max_ps(self.0, other.0), _mm256_max_ps(self.1, other.1)))
    }

    #[inline(always)]
    fn floor(self) -> Self {
        each_half!(self, |half| _mm256_floor_ps(half))
    }

    #[inline(always)]
    fn from_bytes(lanes: [u8; LANES]) -> Self {
        let low = cast(lanes);
        let high = in_registers!(_mm_srli_si128::<8>(cast(lanes)));
        Self::from_whole(cast(in_registers!([
            _mm256_cvtepu8_epi32(low),
            _mm256_cvtepu8_epi32(high)
        ])))
    }

    #[inline(always)]
    fn add_to(self, lanes: &mut Lanes) {
        let sum = (Self::load(lanes) + self).lanes();
        let kept = if WIDE { LANES } else { LANES / 2 };
        lanes.0[..kept].copy_from_slice(&sum.0[..kept]);
    }

    #[inline(always)]
    fn from_whole(lanes: [i32; LANES]) -> Self {
        let [low, high] = cast(lanes);
        in_registers!(Self::new(_mm256_cvtepi32_ps(low), _mm256_cvtepi32_ps(high)))
    }

    #[inline(always)]
    fn positive(self) -> u32 {
        let Self(low, high) =
            each_half!(self, |half| _mm256_cmp_ps::<_CMP_GT_OQ>(half, _mm256_setzero_ps()));
        in_registers!(_mm256_movemask_ps(low) | _mm256_movemask_ps(high) << 8) as u32
    }

    #[inline(always)]
    fn whole(self) -> [i32; LANES] {
        in_registers!(cast([_mm256_cvttps_epi32(self.0), _mm256_cvttps_epi32(self.1)]))
    }

    #[inline(always)]
    fn push_front(self, first: f32, dropped: usize) -> Self {
        let Self(low, high) = each_half!(self, |half| {
            _mm256_permutevar8x32_ps(half, _mm256_setr_epi32(7, 0, 1, 2, 3, 4, 5, 6))
        });
        in_registers!({
            // The high half goes first, because it takes its first lane from the rotated low half.
            let high = _mm256_blend_ps::<1>(high, low);
            let low = _mm256_blend_ps::<1>(low, _mm256_set1_ps(first));
            let dropped = _mm256_set1_epi32(dropped as i32);
            let low_stays = _mm256_cmpgt_epi32(_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7), dropped);
            let high_stays =
                _mm256_cmpgt_epi32(_mm256_setr_epi32(8, 9, 10, 11, 12, 13, 14, 15), dropped);
            Self::new(
                _mm256_blendv_ps(low, self.0, cast(low_stays)),
                _mm256_blendv_ps(high, self.1, cast(high_stays)),
            )
        })
    }
}

/// The shuffles for `push_front_byte`. Entry `dropped` says which old lane each new lane takes.
static PUSHED: [[u8; LANES]; LANES] = {
    let mut shuffles = [[0; LANES]; LANES];
    let mut cell = 0;
    while cell < LANES * LANES {
        let dropped = cell / LANES;
        let lane = cell % LANES;
        shuffles[dropped][lane] = (lane - (0 < lane && lane <= dropped) as usize) as u8;
        cell += 1;
    }
    shuffles
};

impl<const WIDE: bool> Bytes for Avx2<WIDE> {
    #[inline(always)]
    fn find(bytes: &[u8; LANES], byte: u8) -> usize {
        let equal = in_registers!(_mm_movemask_epi8(_mm_cmpeq_epi8(
            cast(*bytes),
            _mm_set1_epi8(byte as i8)
        )));
        (equal | 1 << (LANES - 1)).trailing_zeros() as usize
    }

    #[inline(always)]
    fn with_first(bytes: [u8; LANES], first: u8) -> [u8; LANES] {
        cast(in_registers!(_mm_insert_epi8::<0>(cast(bytes), first.into())))
    }

    #[inline(always)]
    fn total(bytes: &[u8; LANES]) -> u32 {
        in_registers!({
            let halves = _mm_sad_epu8(cast(*bytes), _mm_setzero_si128());
            _mm_cvtsi128_si32(_mm_add_epi32(halves, _mm_unpackhi_epi64(halves, halves))) as u32
        })
    }

    #[inline(always)]
    fn largest(bytes: &[u8; LANES], skipped: u32) -> usize {
        const BITS: [u16; LANES] =
            [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768];
        const PLACES: [u16; LANES] =
            [!0, !1, !2, !3, !4, !5, !6, !7, !8, !9, !10, !11, !12, !13, !14, !15];
        // SSE4.1 can find the smallest of eight 16-bit keys, but not the largest. So each key has
        // the complement of a value in its high byte, and the lane's number in its low byte.
        in_registers!({
            let bits = _mm256_and_si256(_mm256_set1_epi16(skipped as i16), cast(BITS));
            let kept = _mm256_cmpeq_epi16(bits, _mm256_setzero_si256());
            let values =
                _mm256_and_si256(_mm256_slli_epi16::<8>(_mm256_cvtepu8_epi16(cast(*bytes))), kept);
            let keys =
                _mm256_xor_si256(_mm256_xor_si256(values, cast(PLACES)), _mm256_set1_epi16(0xFF));
            let keys =
                _mm_min_epu16(_mm256_castsi256_si128(keys), _mm256_extracti128_si256::<1>(keys));
            _mm_cvtsi128_si32(_mm_minpos_epu16(keys)) as usize % LANES
        })
    }

    #[inline(always)]
    fn push_front_byte(bytes: &mut [u8; LANES], first: u8, dropped: usize) {
        let shuffle = cast(PUSHED[dropped % LANES]);
        *bytes =
            Self::with_first(cast(in_registers!(_mm_shuffle_epi8(cast(*bytes), shuffle))), first);
    }

    #[inline(always)]
    fn requeue(queue: &mut ByteQueue, byte: u8, place: u8) {
        // Every store is of a whole, aligned vector, so that the next call's loads need not wait.
        // Far places are rare enough to be worth a branch.
        const NEAR_VECTORS: usize = 2;
        let vectors: &mut [__m256i; 9] = bytemuck::cast_mut(&mut queue.0);
        for index in 0..NEAR_VECTORS {
            requeue_within(vectors, index, byte, place);
        }
        if usize::from(place) >= 32 * NEAR_VECTORS {
            for index in NEAR_VECTORS..8 {
                requeue_within(vectors, index, byte, place);
            }
        }
    }
}

/// Does the part of [`Bytes::requeue`] that falls in the vector with this `index`.
#[inline(always)]
fn requeue_within(vectors: &mut [__m256i; 9], index: usize, byte: u8, place: u8) {
    // Comparisons are signed, so all places have their top bit flipped.
    let places: [u8; 32] = std::array::from_fn(|lane| (32 * index + lane) as u8 ^ 0x80);
    let old = vectors[index];
    vectors[index] = in_registers!({
        let place = _mm256_set1_epi8((place ^ 0x80) as i8);
        let following = _mm256_permute2x128_si256::<0x21>(old, vectors[index + 1]);
        let moved = _mm256_alignr_epi8::<1>(following, old);
        let with_byte = _mm256_blendv_epi8(
            old,
            _mm256_set1_epi8(byte as i8),
            _mm256_cmpeq_epi8(place, cast(places)),
        );
        _mm256_blendv_epi8(with_byte, moved, _mm256_cmpgt_epi8(place, cast(places)))
    });
}

#[derive(Clone, Copy)]
pub(super) struct Avx2Shorts(__m256i);

impl Shorts for Avx2Shorts {
    #[inline(always)]
    fn load(numbers: &ShortArray) -> Self {
        // A cast would be compiled lane by lane, so this uses the load instruction.
        // SAFETY: the module's note says why AVX2 exists, and the array has 32 bytes.
        Self(unsafe { _mm256_loadu_si256(numbers.as_ptr().cast()) })
    }

    #[inline(always)]
    fn store(self, numbers: &mut ShortArray) {
        // SAFETY: as in `load`.
        unsafe { _mm256_storeu_si256(numbers.as_mut_ptr().cast(), self.0) }
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(in_registers!(_mm256_add_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        Self(in_registers!(_mm256_sub_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(in_registers!(_mm256_and_si256(self.0, other.0)))
    }

    #[inline(always)]
    fn scaled(self, factor: i16) -> Self {
        Self(in_registers!(_mm256_mulhrs_epi16(self.0, _mm256_set1_epi16(factor))))
    }

    #[inline(always)]
    fn count_above(self, bound: i16) -> usize {
        let is_above = in_registers!(_mm256_cmpgt_epi16(self.0, _mm256_set1_epi16(bound)));
        in_registers!(_mm256_movemask_epi8(is_above)).count_ones() as usize / 2
    }
}
