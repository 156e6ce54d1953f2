//! lzari.md.

use super::range::{AdaptiveBytes, Chance, RangeDecoder};
use super::{Bytes, copy_match};

struct Numbers {
    tree: [Chance; 32],
    second: [Chance; 32],
}

impl Numbers {
    const NEW: Self = Self { tree: [Chance::NEW; 32], second: [Chance::NEW; 32] };

    fn read(&mut self, decoder: &mut RangeDecoder) -> usize {
        let mut node = 1;
        for _ in 0..5 {
            node = 2 * node + usize::from(self.tree[node].answer(decoder));
        }
        let width = node - 32;
        if width == 0 {
            return 1;
        }
        let mut number = 2 + usize::from(self.second[width].answer(decoder));
        let mut left = width - 1;
        while left > 0 {
            let bits = left.min(16);
            number = (number << bits) + decoder.raw(bits);
            left -= bits;
        }
        number
    }
}

/// Decodes `len` bytes, which follow the `content` of a dictionary.
pub fn decode(payload: Bytes, content: &[u8], len: usize) -> Vec<u8> {
    let decoder = &mut RangeDecoder::new(payload);
    let mut is_match = [Chance::NEW; 2];
    let mut bytes = AdaptiveBytes::new();
    let mut lengths = Numbers::NEW;
    let mut distances = Numbers::NEW;
    let mut was_match = false;
    let mut out = content.to_vec();
    while out.len() < content.len() + len {
        was_match = is_match[usize::from(was_match)].answer(decoder);
        if was_match {
            let match_len = 2 + lengths.read(decoder);
            copy_match(&mut out, distances.read(decoder), match_len);
        } else {
            out.push(bytes.byte(decoder));
        }
    }
    decoder.finish();
    out.split_off(content.len())
}
