//! The inner loop of the `rans` decoder, written in AVX2 and in NEON. Each round advances sixteen
//! states at once. The portable version is the loop in `codec/rans` that finishes each section.

/// The shares add up to 2 to this power. At 12, a byte, a size and an offset fit one 32-bit lane.
pub const PRECISION: u32 = 12;
const STATES: usize = 16;

/// The decoding table: a packed [`step`] for each value of a state's low bits.
pub type Steps = [u32; 1 << PRECISION];

/// Packs the table entry for a state that lies `offset` into the `size` states that `byte` owns.
pub fn step(byte: u8, size: u16, offset: u16) -> u32 {
    u32::from(size) << (8 + PRECISION) | u32::from(offset) << 8 | u32::from(byte)
}

/// Decodes whole rounds for as long as `words` cannot run out within one. Returns how many bytes
/// were written and how many words were read. Both are 0 on a processor without the instructions.
pub fn decode(
    states: &mut [u32; STATES],
    steps: &Steps,
    words: &[[u8; 2]],
    out: &mut [u8],
) -> (usize, usize) {
    #[cfg(target_arch = "x86_64")]
    if super::cpu::HasAvx2::detect().is_some() {
        // SAFETY: `HasAvx2` covers the features that the function enables.
        return unsafe { avx2::decode(states, steps, words, out) };
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little", target_feature = "neon"))]
    if super::cpu::HasNeon::detect().is_some() {
        // SAFETY: the whole build has NEON.
        return unsafe { neon::decode(states, steps, words, out) };
    }
    let _ = (states, steps, words, out);
    (0, 0)
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::{PRECISION, STATES, Steps};
    use bytemuck::{cast, pod_read_unaligned};
    use std::arch::x86_64::*;

    /// The shuffles that hand out the next input words. The index is a bit mask of the lanes that
    /// need a word, and the entry says which word each lane gets.
    static SHUFFLES: [[u32; 8]; 256] = {
        let mut shuffles = [[0; 8]; 256];
        let mut index = 0;
        while index < 256 * 8 {
            shuffles[index / 8][index % 8] = ((index / 8) % (1 << (index % 8))).count_ones();
            index += 1;
        }
        shuffles
    };

    #[target_feature(enable = "avx2,popcnt")]
    pub fn decode(
        states: &mut [u32; STATES],
        steps: &Steps,
        words: &[[u8; 2]],
        out: &mut [u8],
    ) -> (usize, usize) {
        let mut halves: [__m256i; 2] = cast(*states);
        let mask = _mm256_set1_epi32((1 << PRECISION) - 1);
        let mut done = 0;
        let mut taken = 0;
        for round in out.as_chunks_mut::<STATES>().0 {
            if taken + STATES > words.len() {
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
                let refill =
                    _mm256_permutevar8x32_epi32(next, cast(SHUFFLES[usize::from(low_lanes)]));
                *state = _mm256_blendv_epi8(
                    back,
                    _mm256_or_si256(_mm256_slli_epi32::<16>(back), refill),
                    is_low,
                );
                taken += low_lanes.count_ones() as usize;
            }
            // The pack instruction works within each half of a register, so the quarters must be
            // put back in order before the second pack.
            let pairs =
                _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packus_epi32(bytes[0], bytes[1]));
            *round = cast(_mm_packus_epi16(
                _mm256_castsi256_si128(pairs),
                _mm256_extracti128_si256::<1>(pairs),
            ));
            done += STATES;
        }
        *states = cast(halves);
        (done, taken)
    }
}

#[cfg(all(target_arch = "aarch64", target_endian = "little", target_feature = "neon"))]
mod neon {
    use super::{PRECISION, STATES, Steps};
    use bytemuck::{cast, pod_read_unaligned};
    use std::arch::aarch64::*;

    /// The shuffles that hand out the next input words. The index is a bit mask of the lanes that
    /// need a word, and the entry says which input byte each byte of a lane gets. An index that is
    /// out of range gives zero.
    static SHUFFLES: [[u8; 16]; 16] = {
        let mut shuffles = [[u8::MAX; 16]; 16];
        let mut index = 0usize;
        while index < 16 * 4 {
            let set = index / 4;
            let lane = index % 4;
            let word = (set % (1 << lane)).count_ones() as u8;
            shuffles[set][4 * lane] = 2 * word;
            shuffles[set][4 * lane + 1] = 2 * word + 1;
            index += 1;
        }
        shuffles
    };

    #[target_feature(enable = "neon")]
    pub fn decode(
        states: &mut [u32; STATES],
        steps: &Steps,
        words: &[[u8; 2]],
        out: &mut [u8],
    ) -> (usize, usize) {
        let mut quarters: [uint32x4_t; 4] = cast(*states);
        let mask = vdupq_n_u32((1 << PRECISION) - 1);
        let mut done = 0;
        let mut taken = 0;
        for round in out.as_chunks_mut::<STATES>().0 {
            if taken + STATES > words.len() {
                break;
            }
            let mut found = quarters;
            for (state, step) in quarters.iter_mut().zip(&mut found) {
                // NEON has no gather instruction, so each step is loaded on its own.
                *step = cast(
                    cast::<_, [u32; 4]>(*state).map(|state| steps[state as usize % steps.len()]),
                );
                let offset = vandq_u32(vshrq_n_u32::<8>(*step), mask);
                let back = vmlaq_u32(offset, vshrq_n_u32::<12>(*state), vshrq_n_u32::<20>(*step));
                let is_low = vcltq_u32(back, vdupq_n_u32(1 << 16));
                let low_lanes = vaddvq_u32(vandq_u32(is_low, cast([1u32, 2, 4, 8])));
                let next: uint8x8_t = pod_read_unaligned(words[taken..][..4].as_flattened());
                let refill =
                    vqtbl1q_u8(vcombine_u8(next, next), cast(SHUFFLES[low_lanes as usize % 16]));
                *state = vbslq_u32(is_low, vsliq_n_u32::<16>(cast(refill), back), back);
                taken += low_lanes.count_ones() as usize;
            }
            let halves = [0, 2].map(|at| vuzp1q_u16(cast(found[at]), cast(found[at + 1])));
            *round = cast(vuzp1q_u8(cast(halves[0]), cast(halves[1])));
            done += STATES;
        }
        *states = cast(quarters);
        (done, taken)
    }
}
