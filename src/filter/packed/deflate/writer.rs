//! Writes blocks, just as they are described.

use super::syntax::*;
use crate::entropy::bits::BitWriter;
use crate::entropy::prefix::canonical_codes;

/// A code and its length for each symbol of an alphabet. One that has none is written as no bits.
fn codes<const N: usize>(lengths: &[u8]) -> [(u32, u32); N] {
    let codes = canonical_codes(lengths);
    std::array::from_fn(|symbol| {
        codes.get(symbol).map_or((0, 0), |&code| (code, lengths[symbol].into()))
    })
}

/// Fills the present byte with the low bits of `padding`.
pub fn pad(out: &mut BitWriter, padding: u32) {
    let spare = out.bits().wrapping_neg() as u32 % 8;
    out.write(padding % (1 << spare), spare);
}

pub fn write_head(out: &mut BitWriter, head: &Head) {
    out.write(head.is_final.into(), 1);
    match &head.body {
        &Body::Stored { padding, len } => {
            out.write(0, 2);
            pad(out, padding.into());
            [len as u16, !(len as u16)].into_iter().for_each(|half| out.write(half.into(), 16));
        }
        Body::Fixed => out.write(1, 2),
        Body::Dynamic(header) => {
            let [first, second] = header.lengths.each_ref().map(Vec::len);
            for (value, bits) in
                [(2, 2), (first - END - 1, 5), (second - 1, 5), (header.listed - 4, 4)]
            {
                out.write(value as u32, bits);
            }
            for &symbol in &RUN_ORDER[..header.listed] {
                out.write(header.run_lengths[symbol].into(), 3);
            }
            let codes = codes::<RUN_ALPHABET>(&header.run_lengths);
            for run in &header.runs {
                let ((code, length), (least, extra_bits)) =
                    (codes[usize::from(run.symbol)], Run::least(run.symbol));
                out.write(code, length);
                out.write((run.count - least).into(), extra_bits);
            }
        }
    }
}

/// Writes what follows the header of a `block` of `contents`. One that `is_cut` gets no end.
pub fn write_body(out: &mut BitWriter, block: &Block, contents: &[u8], is_cut: bool) {
    if let Body::Stored { .. } = block.head.body {
        return contents[block.place.clone()].iter().for_each(|&byte| out.write(byte.into(), 8));
    }
    let [first, second] = block.head.body.lengths();
    let (first, second) = (codes::<FIRST_ALPHABET>(first), codes::<SECOND_ALPHABET>(second));
    let mut position = block.place.start;
    for &token in &block.tokens {
        if token == Token::LITERAL {
            let (code, length) = first[usize::from(contents[position])];
            out.push(code.into(), length);
        } else {
            let (len, distance) =
                (spell_length(token.spelled_len.into()), spell_distance(token.distance.into()));
            for ((code, length), spelling) in
                [(first[len.symbol], len), (second[distance.symbol], distance)]
            {
                out.push((code | spelling.extra << length).into(), length + spelling.extra_bits);
            }
        }
        out.flush();
        position += token.len();
    }
    if !is_cut {
        out.write(first[END].0, first[END].1);
    }
}
