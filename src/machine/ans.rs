//! The inner loop of `rans` in AVX2 and in NEON: sixteen states a round. Its plain twin is the loop that
//! finishes each section.

/// A step packs a byte and two numbers of this many bits into one lane.
pub const PRECISION: u32 = 12;
const WAYS: usize = 16;

pub type Steps = [u32; 1 << PRECISION];

/// What to do for a state that lies `offset` into a share of `size` states, owned by `byte`.
pub fn step(byte: u8, size: u16, offset: u16) -> u32 {
    u32::from(size) << (8 + PRECISION) | u32::from(offset) << 8 | u32::from(byte)
}

/// Decodes whole rounds while `words` surely last. Gives the bytes made and the words taken, which
/// are none on a processor without the instructions.
pub fn decode(
    states: &mut [u32; WAYS],
    steps: &Steps,
    words: &[[u8; 2]],
    out: &mut [u8],
) -> (usize, usize) {
    #[cfg(target_arch = "x86_64")]
    if super::cpu::has_avx2() {
        // SAFETY: `has_avx2` found the features that the function enables.
        return unsafe { avx2::decode(states, steps, words, out) };
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little", target_feature = "neon"))]
    if super::cpu::allows_vectors() {
        // SAFETY: the whole build has NEON.
        return unsafe { neon::decode(states, steps, words, out) };
    }
    let _ = (states, steps, words, out);
    (0, 0)
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::{PRECISION, Steps, WAYS};
    use bytemuck::{cast, pod_read_unaligned};
    use std::arch::x86_64::*;

    /// For each set of lanes that need a word, which of the next words each gets.
    static DEALS: [[u32; 8]; 256] = {
        let (mut deals, mut index) = ([[0; 8]; 256], 0);
        while index < 256 * 8 {
            deals[index / 8][index % 8] = ((index / 8) % (1 << (index % 8))).count_ones();
            index += 1;
        }
        deals
    };

    #[target_feature(enable = "avx2,popcnt")]
    pub fn decode(
        states: &mut [u32; WAYS],
        steps: &Steps,
        words: &[[u8; 2]],
        out: &mut [u8],
    ) -> (usize, usize) {
        let mut halves: [__m256i; 2] = cast(*states);
        let (mask, mut done, mut taken) = (_mm256_set1_epi32((1 << PRECISION) - 1), 0, 0);
        for round in out.as_chunks_mut::<WAYS>().0 {
            if taken + WAYS > words.len() {
                break;
            }
            let mut bytes = halves;
            for (state, bytes) in halves.iter_mut().zip(&mut bytes) {
                let places = _mm256_and_si256(*state, mask);
                // SAFETY: the mask keeps every place below the length of `steps`.
                let step = unsafe { _mm256_i32gather_epi32::<4>(steps.as_ptr().cast(), places) };
                *bytes = _mm256_and_si256(step, _mm256_set1_epi32(0xFF));
                let scaled = _mm256_mullo_epi32(
                    _mm256_srli_epi32::<12>(*state),
                    _mm256_srli_epi32::<20>(step),
                );
                let back =
                    _mm256_add_epi32(scaled, _mm256_and_si256(_mm256_srli_epi32::<8>(step), mask));
                let is_low =
                    _mm256_cmpeq_epi32(_mm256_srli_epi32::<16>(back), _mm256_setzero_si256());
                let low_lanes = _mm256_movemask_ps(_mm256_castsi256_ps(is_low)) as u8;
                let next =
                    _mm256_cvtepu16_epi32(pod_read_unaligned(words[taken..][..8].as_flattened()));
                let dealt = _mm256_permutevar8x32_epi32(next, cast(DEALS[usize::from(low_lanes)]));
                *state = _mm256_blendv_epi8(
                    back,
                    _mm256_or_si256(_mm256_slli_epi32::<16>(back), dealt),
                    is_low,
                );
                taken += low_lanes.count_ones() as usize;
            }
            // Packing works within each half of a register, so the quarters are put in order between.
            let pairs =
                _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packus_epi32(bytes[0], bytes[1]));
            *round = cast(_mm_packus_epi16(
                _mm256_castsi256_si128(pairs),
                _mm256_extracti128_si256::<1>(pairs),
            ));
            done += WAYS;
        }
        *states = cast(halves);
        (done, taken)
    }
}

#[cfg(all(target_arch = "aarch64", target_endian = "little", target_feature = "neon"))]
mod neon {
    use super::{PRECISION, Steps, WAYS};
    use bytemuck::{cast, pod_read_unaligned};
    use std::arch::aarch64::*;

    /// For each set of lanes that need a word, which of the next bytes each byte of a lane gets. One past them all is zero.
    static DEALS: [[u8; 16]; 16] = {
        let (mut deals, mut index) = ([[u8::MAX; 16]; 16], 0usize);
        while index < 16 * 4 {
            let (set, lane) = (index / 4, index % 4);
            let word = (set % (1 << lane)).count_ones() as u8;
            (deals[set][4 * lane], deals[set][4 * lane + 1]) = (2 * word, 2 * word + 1);
            index += 1;
        }
        deals
    };

    #[target_feature(enable = "neon")]
    pub fn decode(
        states: &mut [u32; WAYS],
        steps: &Steps,
        words: &[[u8; 2]],
        out: &mut [u8],
    ) -> (usize, usize) {
        let mut quarters: [uint32x4_t; 4] = cast(*states);
        let (mask, mut done, mut taken) = (vdupq_n_u32((1 << PRECISION) - 1), 0, 0);
        for round in out.as_chunks_mut::<WAYS>().0 {
            if taken + WAYS > words.len() {
                break;
            }
            let mut found = quarters;
            for (state, step) in quarters.iter_mut().zip(&mut found) {
                // There is no gather, so each step is loaded on its own.
                *step = cast(
                    cast::<_, [u32; 4]>(*state).map(|state| steps[state as usize % steps.len()]),
                );
                let offset = vandq_u32(vshrq_n_u32::<8>(*step), mask);
                let back = vmlaq_u32(offset, vshrq_n_u32::<12>(*state), vshrq_n_u32::<20>(*step));
                let is_low = vcltq_u32(back, vdupq_n_u32(1 << 16));
                let low_lanes = vaddvq_u32(vandq_u32(is_low, cast([1u32, 2, 4, 8])));
                let next: uint8x8_t = pod_read_unaligned(words[taken..][..4].as_flattened());
                let dealt =
                    vqtbl1q_u8(vcombine_u8(next, next), cast(DEALS[low_lanes as usize % 16]));
                *state = vbslq_u32(is_low, vsliq_n_u32::<16>(cast(dealt), back), back);
                taken += low_lanes.count_ones() as usize;
            }
            let halves = [0, 2].map(|at| vuzp1q_u16(cast(found[at]), cast(found[at + 1])));
            *round = cast(vuzp1q_u8(cast(halves[0]), cast(halves[1])));
            done += WAYS;
        }
        *states = cast(quarters);
        (done, taken)
    }
}
