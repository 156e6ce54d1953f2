//! The CRC-32 of a block's bytes.
//!
//! WebAssembly has no multiplication without carries, and by tables alone the check would take a seventh
//! of the time of level 3. So there the bytes are first shortened to a few with the same check.

use wide::u64x2;

/// x^300 + x^155 + x^117 + x^89 + 1 is a multiple of the CRC's polynomial, and so is its 128th power, whose terms
/// lie whole words apart. A word can therefore be cleared, if it is added to those that come so many later.
const LAGS: [usize; 4] = [300 - 155, 300 - 117, 300 - 89, 300];
const WORD: usize = size_of::<u64x2>();
const RING: usize = 512;

pub fn of(bytes: &[u8]) -> u32 {
    if cfg!(target_family = "wasm") { by_folding(bytes) } else { crc32fast::hash(bytes) }
}

fn by_folding(bytes: &[u8]) -> u32 {
    let (words, odd) = bytes.as_chunks::<WORD>();
    let Some(cleared @ RING..) = words.len().checked_sub(LAGS[3]) else {
        return crc32fast::hash(bytes);
    };
    let mut ring = [u64x2::ZERO; RING];
    let sum = |ring: &[u64x2; RING], at: usize| {
        let own: u64x2 = bytemuck::cast(words[at]);
        LAGS.iter().fold(own, |sum, lag| sum ^ ring[at.wrapping_sub(*lag) % RING])
    };
    // A CRC starts by inverting four bytes. With that done here, the hasher starts from nothing.
    ring[0] = sum(&ring, 0) ^ bytemuck::cast::<_, u64x2>([u32::MAX, 0, 0, 0]);
    let mut hasher = crc32fast::Hasher::new_with_initial(u32::MAX);
    for at in 1..cleared {
        ring[at % RING] = sum(&ring, at);
    }
    for at in cleared..words.len() {
        hasher.update(bytemuck::bytes_of(&sum(&ring, at)));
        ring[at % RING] = u64x2::ZERO;
    }
    hasher.update(odd);
    hasher.finalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folding_keeps_the_check() {
        let (bytes, shortest) = (crate::testing::skewed_bytes(1, 70_001, 256), (RING + 300) * WORD);
        for len in (shortest - 20..shortest + 40).chain([0, 1, 40_000, bytes.len()]) {
            assert_eq!(by_folding(&bytes[..len]), crc32fast::hash(&bytes[..len]), "{len}");
        }
    }
}
