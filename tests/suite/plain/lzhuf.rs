//! lzhuf.md.

use super::lzfast::{Lengths, dealt_codes};
use super::{BitStream, Bytes, byte, copy_match, counted, take, varint};

fn code_lengths(mut stored: Bytes) -> Lengths {
    let mut bits = BitStream::new(&mut stored);
    let mut lengths = Lengths::new();
    let mut next = 0;
    while next < 256 {
        match bits.number(4) {
            0 => next += bits.gamma(),
            length => drop(lengths.insert(next, length)),
        }
        next += 1;
    }
    bits.finish();
    lengths
}

fn coded_string(payload: &mut Bytes, len: usize) -> Bytes {
    match byte(payload) {
        0 => take(payload, len as u64),
        1 => vec![byte(payload); len].into(),
        2 => {
            let lengths = code_lengths(counted(payload));
            dealt_codes(payload, 4, len, &lengths).into()
        }
        other => panic!("no coded string starts with {other}"),
    }
}

/// The methods `huffman` and `shannon-fano`.
pub fn decode_huffman(mut payload: Bytes, len: usize) -> Vec<u8> {
    let mut out = Vec::new();
    while out.len() < len {
        out.extend(coded_string(&mut payload, (len - out.len()).min(32_768)));
    }
    assert!(payload.is_empty());
    out
}

fn put_section(payload: &mut Bytes, recent: &mut Vec<usize>, out: &mut Vec<u8>) {
    let [literal_count, token_count, overflow_len] = [0; 3].map(|_| varint(payload) as usize);
    let [mut literals, tokens, mut overflow, slots] =
        [literal_count, token_count, overflow_len, token_count]
            .map(|len| coded_string(payload, len));
    let mut stored = counted(payload);
    let mut extra = BitStream::new(&mut stored);
    for (token, slot) in tokens.into_iter().zip(slots.into_iter().map(usize::from)) {
        let more_literals = if token / 32 == 7 { varint(&mut overflow) } else { 0 };
        out.extend(take(&mut literals, u64::from(token / 32) + more_literals));
        let more_len = if token % 32 == 31 { varint(&mut overflow) } else { 0 };
        let distance = match slot.checked_sub(3) {
            None => recent.remove(slot),
            Some(code) => ((4 + code % 4) << (code / 4)) - 3 + extra.number(code / 4),
        };
        recent.insert(0, distance);
        recent.truncate(3);
        copy_match(out, distance, 4 + usize::from(token % 32) + more_len as usize);
    }
    out.extend(literals);
    extra.finish();
    assert!(overflow.is_empty() && stored.is_empty());
}

/// Decodes `len` bytes, which follow the `content` of a dictionary.
pub fn decode(mut payload: Bytes, content: &[u8], len: usize) -> Vec<u8> {
    let mut recent = vec![1, 2, 4];
    let mut out = content.to_vec();
    for start in (0..len).step_by(131_072) {
        put_section(&mut payload, &mut recent, &mut out);
        assert_eq!(out.len(), content.len() + len.min(start + 131_072));
    }
    assert!(payload.is_empty());
    out.split_off(content.len())
}
