//! Quick looks at what data is: text, or what no method or no model can compress, so that no time is spent on it.

use super::recipes::YARDSTICK;
use crate::entropy::bytes::load_u64;
use crate::entropy::histogram::histogram;
use crate::filter::probe::{sample, trial_size};

pub fn is_hopeless(bytes: &[u8]) -> bool {
    /// Nothing shorter pays for a method's header.
    const SHORTEST_CODED: usize = 12;
    bytes.len() < SHORTEST_CODED || looks_random(bytes)
}

/// Two bytes drawn at random are equal once in 256 times. This allows one part in `tolerance` more.
fn is_flat(stretch: &[u8], tolerance: u64) -> bool {
    let pairs = |count: usize| count as u64 * (count as u64).saturating_sub(1);
    let equal: u64 = histogram(stretch).into_iter().map(|count| pairs(count as usize)).sum();
    equal * 256 <= pairs(stretch.len()) / tolerance * (tolerance + 1)
}

/// Whether most of some short, evenly spread looks at `bytes` pass a `test`.
fn is_mostly(bytes: &[u8], test: impl Fn(&[u8]) -> bool) -> bool {
    const LOOKS: usize = 32;
    const LOOK_LEN: usize = 1 << 10;
    let stride = bytes.len() / LOOKS;
    let passed =
        (0..LOOKS).filter(|look| stride >= LOOK_LEN && test(&bytes[look * stride..][..LOOK_LEN]));
    passed.count() >= LOOKS * 5 / 8
}

/// As in a photo, or a file of packed files.
pub fn is_mostly_packed(bytes: &[u8]) -> bool {
    is_mostly(bytes, |look| is_flat(look, 2))
}

/// As in a tree of sources with other files among them.
pub fn is_mostly_text(bytes: &[u8]) -> bool {
    is_mostly(bytes, |look| {
        let controls = look.iter().filter(|&&byte| byte < b'\t').count();
        controls + look.utf8_chunks().map(|chunk| chunk.invalid().len()).sum::<usize>()
            <= look.len() / 16
    })
}

/// Whether a quick method leaves clearly more of a text than it does of prose, as of hashes or Chinese.
pub fn is_dense(text: &[u8]) -> bool {
    const SAMPLE_LEN: usize = 48 << 10;
    const PERCENT: usize = 54;
    let sample = sample(text, SAMPLE_LEN);
    trial_size(*YARDSTICK, &sample) * 100 > sample.len() * PERCENT
}

/// Whether every stretch of `bytes` has all byte values about equally often, and none repeats.
fn looks_random(bytes: &[u8]) -> bool {
    const STRETCH: usize = 64 << 10;
    let last = &bytes[bytes.len().saturating_sub(STRETCH)..];
    bytes.len() >= 1024
        && bytes.chunks_exact(STRETCH).chain([last]).all(|stretch| is_flat(stretch, 64))
        && !has_repeats(bytes)
}

/// Whether the bytes before one tell clearly more of it than its frequency alone does.
pub fn has_patterns(bytes: &[u8]) -> bool {
    const LOOKED_AT: usize = 64 << 10;
    const TABLE_BITS: u32 = 12;
    /// The most misses, in hundredths of those that chance would give.
    const MISS_PERCENT: u64 = 80;
    let bytes = &bytes[bytes.len().saturating_sub(LOOKED_AT) / 2..][..bytes.len().min(LOOKED_AT)];
    let (mut followers, mut context, mut misses) = ([0; 1 << TABLE_BITS], 0u32, 0);
    for &byte in bytes {
        let follower =
            &mut followers[(context.wrapping_mul(0x9E37_79B1) >> (32 - TABLE_BITS)) as usize];
        misses += u64::from(std::mem::replace(follower, byte) != byte);
        context = context << 8 | u32::from(byte);
    }
    let len = bytes.len() as u64;
    let alike: u64 = histogram(bytes).into_iter().map(|count| u64::from(count).pow(2)).sum();
    misses * len * 100 < (len * len - alike) * MISS_PERCENT
}

/// Compares what follows each occurrence of one byte, so a copy shows at any distance.
fn has_repeats(bytes: &[u8]) -> bool {
    let mut marks: Vec<u32> =
        memchr::memchr_iter(0x5A, bytes).map(|at| load_u64(bytes, at + 1) as u32).collect();
    marks.sort_unstable();
    marks.windows(2).filter(|pair| pair[0] == pair[1]).count() > marks.len() / 256
}
