//! rans.md.

use super::{BitStream, Bytes, Uses, little_endian, varint};
use std::ops::Range;

/// Reads a table of roots, and returns the share of each symbol up to the last.
pub fn shares(payload: &mut Bytes, precision: usize) -> Vec<Range<usize>> {
    let mut bits = BitStream::new(payload);
    let last = bits.number(8);
    let mut roots = Vec::new();
    while roots.len() <= last {
        let latest = roots.iter().rfind(|&&root| root > 0);
        let low_bits = latest.map_or(0, |&root: &usize| root.ilog2() as usize);
        let root = (bits.gamma() << low_bits) + bits.number(low_bits);
        roots.push(root);
        if root == 0 {
            roots.extend(vec![0; bits.gamma()]);
        }
    }
    bits.finish();

    let count = |roots: &[usize]| roots.iter().filter(|&&root| root > 0).count();
    let weight = |roots: &[usize]| roots.iter().map(|root| root * root).sum::<usize>();
    let spare = (1 << precision) - count(&roots);
    let total = weight(&roots);
    let held_by = |first: &[usize]| count(first) + weight(first) * spare / total;
    (0..=last).map(|symbol| held_by(&roots[..symbol])..held_by(&roots[..=symbol])).collect()
}

/// The symbol whose share holds `number`.
pub fn owner(shares: &[Range<usize>], number: usize) -> usize {
    shares.iter().position(|share| share.contains(&number)).unwrap()
}

fn section(payload: &mut Bytes, len: usize, state_count: usize, uses: &mut Uses) -> Vec<u8> {
    let digits = format!("{len:b}").len();
    let precision = if state_count == 16 { 12 } else { digits.clamp(9, 14) };
    let shares = shares(payload, precision);
    if shares.iter().filter(|share| !share.is_empty()).count() == 1 {
        uses.insert("one symbol".into());
        return vec![owner(&shares, 0) as u8; len];
    }
    uses.insert(format!("states: {state_count}"));
    let mut states: Vec<usize> = (0..state_count).map(|_| little_endian(payload, 4)).collect();
    let mut out = Vec::new();
    for index in 0..len {
        let state = &mut states[index % state_count];
        let place = *state % (1 << precision);
        let symbol = owner(&shares, place);
        *state = (*state >> precision) * shares[symbol].len() + place - shares[symbol].start;
        if *state < 1 << 16 {
            *state = (*state << 16) + little_endian(payload, 2);
        }
        out.push(symbol as u8);
    }
    assert_eq!(states, vec![1 << 16; state_count]);
    out
}

/// Takes the coded form of `len` bytes from the front of `payload`, and notes what it `uses`.
pub fn decode(payload: &mut Bytes, len: usize, uses: &mut Uses) -> Vec<u8> {
    let mut out = Vec::new();
    while out.len() < len {
        let head = varint(payload) as usize;
        let section_len = if head / 4 == 0 { len - out.len() } else { 4_096 * (head / 4) };
        out.extend(section(payload, section_len, [1, 4, 16][head % 4], uses));
    }
    out
}
