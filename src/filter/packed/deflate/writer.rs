//! Writes DEFLATE blocks exactly as they are described. It makes no choices of its own.

use super::syntax::*;
use crate::entropy::bits::BitWriter;
use crate::entropy::prefix::canonical_codes;

/// The code and its length for each symbol of an alphabet. A symbol that has no code is written as
/// no bits.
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
            let [litlens, distances] = header.lengths.each_ref().map(Vec::len);
            for (value, bits) in
                [(2, 2), (litlens - END - 1, 5), (distances - 1, 5), (header.listed - 4, 4)]
            {
                out.write(value as u32, bits);
            }
            for &symbol in &RUN_ORDER[..header.listed] {
                out.write(header.run_lengths[symbol].into(), 3);
            }
            let codes = codes::<RUN_ALPHABET>(&header.run_lengths);
            for run in &header.runs {
                let (code, length) = codes[usize::from(run.symbol)];
                let (least, extra_bits) = Run::least(run.symbol);
                out.write(code, length);
                out.write((run.count - least).into(), extra_bits);
            }
        }
    }
}

/// Writes what follows the head of a `block` of `contents`. A block that `is_cut` goes on in the
/// next fragment, so it gets no end symbol.
pub fn write_body(out: &mut BitWriter, block: &Block, contents: &[u8], is_cut: bool) {
    if let Body::Stored { .. } = block.head.body {
        for &byte in &contents[block.range.clone()] {
            out.write(byte.into(), 8);
        }
        return;
    }
    let [litlens, distances] = block.head.body.lengths();
    let litlens = codes::<LITLEN_ALPHABET>(litlens);
    let distances = codes::<DISTANCE_ALPHABET>(distances);
    let mut position = block.range.start;
    for &token in &block.tokens {
        if token == Token::LITERAL {
            let (code, length) = litlens[usize::from(contents[position])];
            out.push(code.into(), length);
        } else {
            let len = encode_length(token.written_len.into());
            let distance = encode_distance(token.distance.into());
            for ((code, length), coded) in
                [(litlens[len.symbol], len), (distances[distance.symbol], distance)]
            {
                out.push((code | coded.extra << length).into(), length + coded.extra_bits);
            }
        }
        out.flush();
        position += token.len();
    }
    if !is_cut {
        out.write(litlens[END].0, litlens[END].1);
    }
}
