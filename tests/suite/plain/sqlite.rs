//! sqlite.md.

use super::{Bytes, Uses, byte, take, varint};

/// A number as SQLite writes it.
fn number(value: u64) -> Vec<u8> {
    let (mut bytes, mut rest) = match value >> 56 {
        0 => (vec![value as u8 % 128], value >> 7),
        _ => (vec![value as u8], value >> 8),
    };
    while rest > 0 || value >> 56 > 0 && bytes.len() < 9 {
        bytes.insert(0, rest as u8 | 128);
        rest >>= 7;
    }
    bytes
}

fn len_of(kind: u64) -> u64 {
    if kind >= 12 { (kind - 12) / 2 } else { [0, 1, 2, 3, 4, 6, 8, 8, 0, 0][kind as usize] }
}

fn integer(field: &[u8]) -> i64 {
    str::from_utf8(field).unwrap().parse().unwrap()
}

fn text(field: &[u8], encoding: u64) -> Vec<u8> {
    let (mut rest, mut bytes) = (field.strip_prefix(b"'").unwrap_or(field).iter(), Vec::new());
    while let Some(&byte) = rest.next() {
        bytes.push(match (byte == b'\\').then(|| *rest.next().unwrap()) {
            Some(b't') => b'\t',
            Some(b'n') => b'\n',
            escaped => escaped.unwrap_or(byte),
        });
    }
    match encoding {
        0 => bytes,
        _ => {
            let order = if encoding == 1 { u16::to_le_bytes } else { u16::to_be_bytes };
            String::from_utf8(bytes).unwrap().encode_utf16().flat_map(order).collect()
        }
    }
}

/// Its type and its bytes.
fn value(field: &[u8], encoding: u64, blobs: &mut Bytes, uses: &mut Uses) -> (u64, Vec<u8>) {
    let (name, kind, bytes) = match field {
        [] => ("null", 0, vec![]),
        [b'#', kind @ ..] => {
            let kind = integer(kind) as u64;
            ("blob", kind, take(blobs, len_of(kind)).into())
        }
        [b'+', kind @ ..] => ("absent", integer(kind) as u64, vec![]),
        [b'-' | b'0'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit) => {
            let value = integer(field);
            let fits = |&kind: &u64| [0, -1].contains(&(value >> (8 * len_of(kind) - 1)));
            let kind =
                if let 0 | 1 = value { 8 + value as u64 } else { (1..=6).find(fits).unwrap() };
            ("integer", kind, value.to_be_bytes()[8 - len_of(kind) as usize..].into())
        }
        [b'-' | b'0'..=b'9', ..] => {
            let value: f64 = str::from_utf8(field).unwrap().parse().unwrap();
            ("double", 7, value.to_be_bytes().into())
        }
        _ => {
            let bytes = text(field, encoding);
            (
                ["text", "little-endian", "big-endian"][encoding as usize],
                13 + 2 * bytes.len() as u64,
                bytes,
            )
        }
    };
    uses.insert(name.into());
    (kind, bytes)
}

/// Its bytes, and whether it is cut.
fn cell(
    line: &[u8],
    kind: u8,
    encoding: u64,
    blobs: &mut Bytes,
    uses: &mut Uses,
) -> (Vec<u8>, bool) {
    let mut fields = line.split(|&byte| byte == b'\t');
    let mut cell = Vec::new();
    if let 2 | 5 = kind {
        cell.extend((integer(fields.next().unwrap()) as u32).to_be_bytes());
    }
    let id =
        if let 5 | 13 = kind { number(integer(fields.next().unwrap()) as u64) } else { vec![] };
    if kind == 5 {
        return ([cell, id].concat(), false);
    }
    let (kinds, values): (Vec<u64>, Vec<Vec<u8>>) =
        fields.map(|field| value(field, encoding, blobs, uses)).unzip();
    let (types, values) =
        (kinds.iter().copied().flat_map(number).collect::<Vec<_>>(), values.concat());
    let len = types.len() as u64;
    let header = len + number(len + number(len).len() as u64).len() as u64;
    let whole: u64 = kinds.into_iter().map(len_of).sum();
    let is_cut = whole != values.len() as u64;
    ([cell, number(header + whole), id, number(header), types, values].concat(), is_cut)
}

fn flip(page: &mut [u8], at: usize, value: usize) {
    page[at] ^= (value >> 8) as u8;
    page[at + 1] ^= value as u8;
}

pub fn join(streams: Vec<Bytes>, uses: &mut Uses) -> Vec<u8> {
    let [mut layout, mut order, mut gaps, mut blobs, mut rows, mut rest] =
        streams.try_into().unwrap();
    let mut groups: Vec<_> = (0..varint(&mut layout))
        .map(|_| {
            let lines = Vec::from(take(&mut rows, varint(&mut layout)));
            Vec::from_iter(lines.split(|&byte| byte == b'\n').skip(1).map(Vec::from)).into_iter()
        })
        .collect();
    let mut original = Vec::new();
    while !layout.is_empty() {
        original.extend(take(&mut rest, varint(&mut layout)));
        let [len, group, encoding] = [0; 3].map(|_| varint(&mut layout));
        let kind = layout[0];
        uses.insert(format!("page {kind}"));
        let mut page: Vec<u8> =
            (0..if kind < 10 { 12 } else { 8 }).map(|_| byte(&mut layout)).collect();
        let (header, count) = (page.len(), 256 * usize::from(page[3]) + usize::from(page[4]));
        page.resize(len as usize, 0);
        let lines = groups[group as usize].by_ref().take(count);
        let mut left: Vec<_> =
            lines.map(|line| cell(&line, kind, encoding, &mut blobs, uses)).enumerate().collect();

        let (mut top, mut at, mut lowest) = (page.len(), 0, None);
        let (mut next_free, mut fragments) = (0, 0);
        while !left.is_empty() {
            let token = varint(&mut order);
            at = (at as i64 + super::unfold(token / 2)).rem_euclid(left.len() as i64) as usize;
            let (index, (bytes, is_cut)) = left.remove(at);
            match lowest.filter(|_| !is_cut).map(|above| above - top) {
                Some(gap @ 4..) => {
                    uses.insert("free".into());
                    flip(&mut page, top, next_free);
                    flip(&mut page, top + 2, gap);
                    next_free = top;
                }
                gap => fragments += gap.unwrap_or(0),
            }
            top -= bytes.len();
            page[top..][..bytes.len()].copy_from_slice(&bytes);
            flip(&mut page, header + 2 * index, top);
            lowest = Some(top);
            if token % 2 == 1 {
                let token = varint(&mut gaps);
                let len =
                    if left.is_empty() { top - header - 2 * count } else { token as usize / 2 };
                top -= len;
                if token % 2 == 1 {
                    uses.insert("stale".into());
                    page[top..][..len]
                        .copy_from_slice(take(&mut rest, len as u64).make_contiguous());
                }
            }
        }
        flip(&mut page, 1, next_free);
        flip(&mut page, 5, lowest.unwrap_or(0));
        page[7] ^= fragments as u8;
        original.extend(page);
    }
    original.extend(rest);
    original
}
