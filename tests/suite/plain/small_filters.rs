//! small-filters.md: those that a level may choose, apart from `words`.

use super::lists::differences;
use super::{Bytes, byte, copy_match, counted, take, varint};
use base64::prelude::{BASE64_STANDARD, Engine};

/// The next `len` bytes of a tar header, whose runs of zeros are shortened in `headers`.
fn header_range(headers: &mut Bytes, len: usize) -> Vec<u8> {
    let mut range = Vec::new();
    while range.len() < len {
        range.push(byte(headers));
        if range.last() == Some(&0) {
            range.resize(range.len() + usize::from(byte(headers)), 0);
        }
    }
    range
}

pub fn tar(streams: Vec<Bytes>) -> Vec<u8> {
    let [mut gaps, mut headers, mut contents] = streams.try_into().unwrap();
    let mut out = Vec::new();
    while !gaps.is_empty() {
        let gap = varint(&mut gaps);
        out.extend(take(&mut contents, gap / 2));
        let start = header_range(&mut headers, 148);
        let mut header = [start, vec![b' '; 8], header_range(&mut headers, 512 - 156)].concat();
        let sum: u32 = header.iter().copied().map(u32::from).sum();
        let check =
            if gap.is_multiple_of(2) { format!("{sum:06o}\0 ") } else { format!("{sum:07o}\0") };
        header[148..156].copy_from_slice(check.as_bytes());
        let len = u64::from_str_radix(str::from_utf8(&header[124..135]).unwrap(), 8).unwrap();
        let source = if b"LKxg".contains(&header[156]) { &mut headers } else { &mut contents };
        out.extend(header);
        out.extend(take(source, len));
        out.resize(out.len() + (len.next_multiple_of(512) - len) as usize, 0);
    }
    out.extend(contents);
    out
}

pub fn repeats(streams: Vec<Bytes>) -> Vec<u8> {
    let mut streams = streams.into_iter();
    let mut stream = || streams.next().unwrap();
    let [mut gaps, mut lengths, mut distances] =
        [0; 3].map(|_| differences(stream(), stream()).map(Option::unwrap));
    let ranks = stream();
    let mut rest = stream();
    let mut recent = vec![0; 4];
    let mut out = Vec::new();
    for rank in ranks.into_iter().map(usize::from) {
        out.extend(take(&mut rest, gaps.next().unwrap() as u64));
        let distance = distances.next().unwrap() + recent.get(rank).unwrap_or(&0);
        copy_match(&mut out, distance as usize, lengths.next().unwrap() as usize);
        recent.remove(rank.min(3));
        recent.insert(0, distance);
    }
    out.extend(rest);
    out
}

pub fn base64(streams: Vec<Bytes>) -> Vec<u8> {
    let [mut layout, mut contents, mut rest] = streams.try_into().unwrap();
    let mut out = Vec::new();
    while !layout.is_empty() {
        let [gap, len, width] = [0; 3].map(|_| varint(&mut layout));
        let line_break = Vec::from(counted(&mut layout));
        out.extend(take(&mut rest, gap));
        let text = BASE64_STANDARD.encode(Vec::from(take(&mut contents, len)));
        let width = if width == 0 { usize::MAX } else { width as usize };
        out.extend(text.as_bytes().chunks(width).collect::<Vec<_>>().join(&line_break[..]));
    }
    out.extend(rest);
    out
}

pub fn delta(streams: Vec<Bytes>) -> Vec<u8> {
    let [mut header, differences] = streams.try_into().unwrap();
    let period = varint(&mut header) as usize;
    let mut out = Vec::from(differences);
    for position in period..out.len() {
        out[position] = out[position].wrapping_add(out[position - period]);
    }
    out
}

pub fn utf16(streams: Vec<Bytes>) -> Vec<u8> {
    let [mut header, mut text] = streams.try_into().unwrap();
    let is_big_endian = byte(&mut header) == 1;
    let mut out = Vec::new();
    while let Some(first) = text.pop_front() {
        let (high_bits, later_bytes) = match first {
            ..0x80 => (first, 0),
            0x80..0xE0 => (first % 32, 1),
            _ => (first % 16, 2),
        };
        let mut unit = u16::from(high_bits);
        for _ in 0..later_bytes {
            unit = 64 * unit + u16::from(byte(&mut text) % 64);
        }
        out.extend(if is_big_endian { unit.to_be_bytes() } else { unit.to_le_bytes() });
    }
    out.extend(header);
    out
}

pub fn x86(streams: Vec<Bytes>) -> Vec<u8> {
    const REACH: i64 = 1 << 24;
    let [mut code] = streams.try_into().unwrap();
    let mut out = Vec::new();
    while let Some(opcode) = code.pop_front() {
        out.push(opcode);
        if matches!(opcode, 0xE8 | 0xE9) && code.len() >= 4 {
            let mut operand = i64::from(i32::from_be_bytes([0; 4].map(|_| byte(&mut code))));
            if (-REACH..REACH).contains(&operand) {
                let offset_after = out.len() as i64 + 4;
                operand = (operand - offset_after + REACH).rem_euclid(2 * REACH) - REACH;
            }
            out.extend((operand as i32).to_le_bytes());
        }
    }
    out
}
