//! lists.md: the filters `sorted` and `collate`.

use super::{Bits, Bytes, byte, counted, varint};
use std::collections::HashMap;

const SEPARATORS: [&[u8]; 4] = [b"\n", b"\r\n", b"\0", b"\r"];

const BLANK: u8 = 28;
const LONG_DROP: u8 = 29;
const FLIP: u8 = 30;
const ESCAPE: u8 = 31;

fn is_code(byte: u8) -> bool {
    byte < ESCAPE && byte != b'\t' && byte != b'\r'
}

fn front_decoded(mut stream: Bytes) -> Vec<Vec<u8>> {
    let mut lines = Vec::new();
    let mut line = Vec::new();
    while let Some(mut code) = stream.pop_front() {
        if code == BLANK {
            lines.push(Vec::new());
            continue;
        }
        if code == FLIP {
            line[0] ^= 0x20;
            code = byte(&mut stream);
        }
        let dropped = match code {
            LONG_DROP => 26 + varint(&mut stream) as usize,
            _ => (0..code).filter(|&lower| is_code(lower)).count(),
        };
        line.truncate(line.len() - dropped);
        while let Some(next) = stream.pop_front_if(|next| !is_code(*next)) {
            line.push(if next == ESCAPE { byte(&mut stream) } else { next });
        }
        lines.push(line.clone());
    }
    lines
}

struct Pattern {
    prefix: Vec<u8>,
    suffix: Vec<u8>,
    digits: u8,
    least_digits: usize,
    places: usize,
    point: u8,
}

impl Pattern {
    fn read(header: &mut Bytes) -> Self {
        Self {
            prefix: counted(header).into(),
            suffix: counted(header).into(),
            digits: byte(header),
            least_digits: byte(header).into(),
            places: byte(header).into(),
            point: byte(header),
        }
    }

    fn spell(&self, number: i64) -> Vec<u8> {
        let size = number.unsigned_abs();
        let width = self.least_digits;
        let mut digits = Vec::from(match self.digits {
            0 => format!("{size:0width$}"),
            1 => format!("{size:0width$X}"),
            _ => format!("{size:0width$x}"),
        });
        if self.places > 0 {
            digits.insert(digits.len() - self.places, self.point);
        }
        let sign: &[u8] = if number < 0 { b"-" } else { b"" };
        [&self.prefix, sign, &digits, &self.suffix].concat()
    }
}

/// The differences in a stream of tokens, with their low bits. `None` stands for token 1.
pub fn differences(tokens: Bytes, low_bits: Bytes) -> impl Iterator<Item = Option<i64>> {
    let mut bits = Bits::new(low_bits);
    tokens.into_iter().map(u64::from).map(move |token| {
        let size = match token / 2 {
            _ if token == 1 => return None,
            class @ ..32 => class,
            class @ 32..72 => {
                let count = 2 + (class - 32) / 8;
                ((8 + class % 8) << count) + bits.raw(count)
            }
            class => (1 << (class - 62)) + bits.raw(class - 62),
        };
        Some(if token % 2 == 1 { -(size as i64) } else { size as i64 })
    })
}

pub fn sorted(mut streams: Vec<Bytes>) -> Vec<u8> {
    let mut header = streams.remove(0);
    let separator = SEPARATORS[usize::from(byte(&mut header))];
    let lines = front_decoded(streams.remove(0));
    let Ok([tokens, low_bits]) = <[Bytes; 2]>::try_from(streams) else {
        return lines.join(separator);
    };
    let pattern = Pattern::read(&mut header);
    let mut other_lines = lines.into_iter();
    let mut number = 0;
    let mut lines = Vec::new();
    for difference in differences(tokens, low_bits) {
        lines.push(match difference {
            Some(difference) => {
                number += difference;
                pattern.spell(number)
            }
            None => other_lines.next().unwrap(),
        });
    }
    lines.join(separator)
}

fn characters(mut bytes: &[u8]) -> Vec<&[u8]> {
    let mut characters = Vec::new();
    while !bytes.is_empty() {
        let len = if matches!(bytes, [0xC0..=0xFF, 0x80..0xC0, ..]) { 2 } else { 1 };
        characters.push(bytes.split_off(..len).unwrap());
    }
    characters
}

fn cut_at<'a>(separator: &[u8], mut text: &'a [u8]) -> Vec<&'a [u8]> {
    let mut lines = Vec::new();
    while let Some(end) = text.windows(separator.len()).position(|bytes| bytes == separator) {
        lines.push(&text[..end]);
        text = &text[end + separator.len()..];
    }
    lines.push(text);
    lines
}

#[derive(Clone, Copy)]
struct Figures {
    weight: usize,
    place: usize,
}

fn read_groups(mut header: Bytes) -> HashMap<Vec<u8>, Figures> {
    let mut figures = HashMap::new();
    let mut places = 0..;
    let mut weight = 0;
    while !header.is_empty() {
        for (character, place) in
            characters(&Vec::from(counted(&mut header))).into_iter().zip(&mut places)
        {
            figures.insert(
                character.into(),
                Figures { weight: weight.min(255), place: place.min(255) },
            );
        }
        weight += 1;
    }
    figures
}

pub fn collate(mut streams: Vec<Bytes>) -> Vec<u8> {
    let text = Vec::from(streams.remove(0));
    let Ok([mut header, tokens, low_bits]) = <[Bytes; 3]>::try_from(streams) else { return text };
    let is_reversed = byte(&mut header) == 1;
    let separator = SEPARATORS[usize::from(byte(&mut header))];
    let listed = read_groups(header);
    let mut lines = cut_at(separator, &text);
    lines.sort_by_cached_key(|&line| {
        let unlisted = Figures { weight: 255, place: 255 };
        let figures = characters(&line[..line.len().min(256)]).into_iter();
        let figures = figures.map(|character| listed.get(character).copied().unwrap_or(unlisted));
        let weights = figures.clone().map(|figures| figures.weight).filter(|&weight| weight > 0);
        (
            weights.collect::<Vec<_>>(),
            figures.map(|figures| figures.place).collect::<Vec<_>>(),
            line,
        )
    });
    if is_reversed {
        lines.reverse();
    }

    let mut taken: Vec<&[u8]> = Vec::new();
    let mut cursor = 0;
    let mut differences = differences(tokens, low_bits);
    while let Some(first) = differences.next() {
        let Some(distance) = first else {
            taken.push(b"");
            continue;
        };
        cursor += distance;
        let count = differences.next().flatten().unwrap();
        taken.extend(&lines[cursor as usize..][..count as usize]);
        cursor += count;
    }
    taken.join(separator)
}
