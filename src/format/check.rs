//! The CRC-32 of a block's bytes.
//!
//! WebAssembly has no carry-less multiplication, and a table-driven CRC would take a seventh of the
//! time of level 3. So on that target the bytes are first *folded*: reduced with XORs alone to a
//! short message that has the same CRC.

use wide::u64x2;

/// The distances, in words, at which a word is folded into later ones.
///
/// x^300 + x^155 + x^117 + x^89 + 1 is a multiple of the CRC's polynomial. So is its 128th power,
/// whose terms lie whole 128-bit words apart. Adding a multiple of the polynomial leaves a CRC
/// unchanged, so a word can be cleared if it is XORed into the four words at these distances.
const LAGS: [usize; 4] = [300 - 155, 300 - 117, 300 - 89, LONGEST_LAG];
const LONGEST_LAG: usize = 300;
const WORD_LEN: usize = size_of::<u64x2>();
/// How many of the latest folded words are kept: a power of two above [`LONGEST_LAG`].
const RING_LEN: usize = 512;

pub fn of(bytes: &[u8]) -> u32 {
    if cfg!(target_family = "wasm") { by_folding(bytes) } else { crc32fast::hash(bytes) }
}

fn by_folding(bytes: &[u8]) -> u32 {
    let (words, tail) = bytes.as_chunks::<WORD_LEN>();
    // The last words cannot be cleared, because too few words follow them.
    let cleared = words.len().saturating_sub(LONGEST_LAG);
    if cleared < RING_LEN {
        return crc32fast::hash(bytes);
    }
    let mut ring = [u64x2::ZERO; RING_LEN];
    let folded_word = |ring: &[u64x2; RING_LEN], index: usize| {
        let word: u64x2 = bytemuck::cast(words[index]);
        LAGS.iter().fold(word, |sum, lag| sum ^ ring[index.wrapping_sub(*lag) % RING_LEN])
    };
    // CRC-32 inverts the first four bytes of a message. That must happen before they are folded
    // away, so it is done here, and the hasher is set up not to do it again.
    ring[0] = folded_word(&ring, 0) ^ bytemuck::cast::<_, u64x2>([u32::MAX, 0, 0, 0]);
    let mut hasher = crc32fast::Hasher::new_with_initial(u32::MAX);
    for index in 1..cleared {
        ring[index % RING_LEN] = folded_word(&ring, index);
    }
    for index in cleared..words.len() {
        hasher.update(bytemuck::bytes_of(&folded_word(&ring, index)));
        ring[index % RING_LEN] = u64x2::ZERO;
    }
    hasher.update(tail);
    hasher.finalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folding_keeps_the_check() {
        let bytes = crate::testing::skewed_bytes(1, 70_001, 256);
        let shortest = (RING_LEN + LONGEST_LAG) * WORD_LEN;
        for len in (shortest - 20..shortest + 40).chain([0, 1, 40_000, bytes.len()]) {
            assert_eq!(by_folding(&bytes[..len]), crc32fast::hash(&bytes[..len]), "{len}");
        }
    }
}
