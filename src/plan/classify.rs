//! Quick looks at what some data is: text, packed data or noise. They pick the methods that race
//! for it, and save the time of those that could gain nothing.

use crate::entropy::bytes::load_u64;
use crate::entropy::histogram::histogram;
use crate::filter::probe::is_text;

/// True if `bytes` are too short, or look too random, for a model to make them smaller.
pub fn is_incompressible(bytes: &[u8]) -> bool {
    /// Nothing shorter pays for a method's header.
    const SHORTEST_CODED: usize = 12;
    bytes.len() < SHORTEST_CODED || looks_random(bytes)
}

/// True if most of `bytes` looks compressed already, as a photo or a zip does.
pub fn is_mostly_packed(bytes: &[u8]) -> bool {
    most_parts_pass(bytes, |part| is_flat(part, 2))
}

/// True if most of `bytes` is text, as in a tree of sources with other files among them.
pub fn is_mostly_text(bytes: &[u8]) -> bool {
    most_parts_pass(bytes, |part| {
        let controls = part.iter().filter(|&&byte| byte < b'\t').count();
        let invalid: usize = part.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
        controls + invalid <= part.len() / 16
    })
}

/// True if the four bytes before a byte predict it clearly better than its frequency alone does.
///
/// It guesses that each context is followed by the same byte as last time, and counts the misses.
pub fn has_patterns(bytes: &[u8]) -> bool {
    const MOST_LOOKED_AT: usize = 64 << 10;
    const TABLE_BITS: u32 = 12;
    /// The misses may be at most this share of those that chance would give.
    const MISS_PERCENT: u64 = 80;
    let start = bytes.len().saturating_sub(MOST_LOOKED_AT) / 2;
    let middle = &bytes[start..][..bytes.len().min(MOST_LOOKED_AT)];
    let mut guesses = [0; 1 << TABLE_BITS];
    let mut context = 0u32;
    let mut misses = 0;
    for &byte in middle {
        let slot = (context.wrapping_mul(0x9E37_79B1) >> (32 - TABLE_BITS)) as usize;
        misses += u64::from(guesses[slot] != byte);
        guesses[slot] = byte;
        context = context << 8 | u32::from(byte);
    }
    // By chance a guess misses as often as two bytes drawn at random differ.
    let len = middle.len() as u64;
    let equal_pairs: u64 = histogram(middle).into_iter().map(|count| u64::from(count).pow(2)).sum();
    misses * len * 100 < (len * len - equal_pairs) * MISS_PERCENT
}

/// True if all byte values are about equally common in `bytes`.
///
/// Two random bytes are equal once in 256 times. This allows one part in `tolerance` more than
/// that.
fn is_flat(bytes: &[u8], tolerance: u64) -> bool {
    let pairs = |count: usize| count as u64 * (count as u64).saturating_sub(1);
    let equal: u64 = histogram(bytes).into_iter().map(|count| pairs(count as usize)).sum();
    equal * 256 <= pairs(bytes.len()) / tolerance * (tolerance + 1)
}

/// True if most of some short, evenly spread parts of `bytes` pass a `test`.
fn most_parts_pass(bytes: &[u8], test: impl Fn(&[u8]) -> bool) -> bool {
    const PARTS: usize = 32;
    const PART_LEN: usize = 1 << 10;
    let stride = bytes.len() / PARTS;
    if stride < PART_LEN {
        return false;
    }
    let passed = (0..PARTS).filter(|part| test(&bytes[part * stride..][..PART_LEN])).count();
    passed >= PARTS * 5 / 8
}

/// True if every part of `bytes` has all byte values about equally often, and none repeats.
fn looks_random(bytes: &[u8]) -> bool {
    const PART_LEN: usize = 64 << 10;
    let last = &bytes[bytes.len().saturating_sub(PART_LEN)..];
    bytes.len() >= 1024
        && bytes.chunks_exact(PART_LEN).chain([last]).all(|part| is_flat(part, 64))
        && !has_repeats(bytes)
}

/// True if random-looking `bytes` hold copies of themselves. It compares the four bytes after each
/// occurrence of one arbitrary value, so a copy shows at any distance.
fn has_repeats(bytes: &[u8]) -> bool {
    let mut followers: Vec<u32> =
        memchr::memchr_iter(0x5A, bytes).map(|at| load_u64(bytes, at + 1) as u32).collect();
    followers.sort_unstable();
    followers.windows(2).filter(|pair| pair[0] == pair[1]).count() > followers.len() / 256
}

/// True for text that is mostly words, such as prose, source code or a log. Text with many digits
/// may be a table or a list of codes, on which filters and the choice of method matter far more.
pub fn is_wordy(bytes: &[u8]) -> bool {
    let digits = bytes.iter().filter(|byte| byte.is_ascii_digit()).count();
    digits < bytes.len() / 3 && is_text(bytes)
}
