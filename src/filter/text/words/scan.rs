//! This module finds the words of a text, 64 bytes at a time. It makes a bit mask of the letters,
//! and reads the start and end of each word from that mask.

use super::dictionary::{LONGEST_WORD, Word};
use crate::machine::cpu::accelerated;
use std::ops::Range;
use wide::u8x32;

/// Returns a bit for each byte, which is set if it [`is_letter`](super::dictionary::is_letter).
#[inline(always)]
fn letters(bytes: &[u8; 32]) -> u64 {
    let bytes = u8x32::from_array(*bytes);
    let place = (bytes | u8x32::splat(b'a' - b'A')) - u8x32::splat(b'a');
    (place.min(u8x32::splat(25)).simd_eq(place) | bytes).to_bitmask().into()
}

/// Calls `visit` with each run of letters that is short enough for a word.
#[inline(always)]
pub fn each_word(text: &[u8], mut visit: impl FnMut(Range<usize>, Word)) {
    accelerated(
        #[inline(always)]
        || {
            let (whole, rest) = text.as_chunks::<64>();
            let mut last = [0; 64];
            last[..rest.len()].copy_from_slice(rest);
            // `open` is the start of the run of letters, if any, that ends the previous chunk.
            let mut open = 0;
            for (chunk, first) in whole.iter().chain([&last]).zip((0..).step_by(64)) {
                let halves = chunk.as_chunks().0;
                let letters = letters(&halves[0]) | letters(&halves[1]) << 32;
                let after = |others: u64| match others {
                    0 => open,
                    _ => first + 64 - others.leading_zeros() as usize,
                };
                let mut ends = !letters & (letters << 1 | u64::from(open < first));
                while ends != 0 {
                    let end = ends.trailing_zeros();
                    let place = after(!letters & ((1 << end) - 1))..first + end as usize;
                    if place.len() <= LONGEST_WORD {
                        visit(place.clone(), Word::new(&text[place.start..], place.len()));
                    }
                    ends &= ends - 1;
                }
                open = after(!letters);
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::super::dictionary::is_letter;
    use super::*;
    use crate::testing::skewed_bytes;

    #[test]
    fn the_words_are_those_of_a_plain_split() {
        let every_byte = (0..=255).flat_map(|byte| [b'.', byte]).collect();
        let prose = |len: usize| -> Vec<u8> {
            let bytes = skewed_bytes(len as u64, len, 9);
            bytes.iter().map(|&byte| b"aZ\xC3e \xA9`{@"[usize::from(byte)]).collect()
        };
        for text in (0..300).map(prose).chain([every_byte, vec![b'a'; 200]]) {
            let mut found = Vec::new();
            each_word(&text, |place, word| {
                assert_eq!(word.0[..word.len()], text[place.clone()]);
                found.push(&text[place]);
            });
            let runs = text.split(|&byte| !is_letter(byte));
            assert!(runs.filter(|run| (1..=LONGEST_WORD).contains(&run.len())).eq(found));
        }
    }
}
