//! Converts one value of a row between SQLite's binary form and text.
//!
//! SQLite gives each value a *serial type*, which also fixes its length. In text, the first byte
//! tells the kinds of value apart:
//!
//! | text | value |
//! |---|---|
//! | nothing | null |
//! | `-17`, `2.5` | an integer in the fewest bytes; or a double, if it has a point or an exponent |
//! | `ann`, `'17 Main St` | text, with a quote before it if it could be taken for something else |
//! | `#44` | any value of that type, whose bytes are among the blobs |
//! | `+9001` | a value of that type that is not all in its page |

use super::buffer::Buffer;
use crate::entropy::bytes::{ByteReader, load_u64};
use crate::filter::decimal::POWERS_OF_TEN;
use crate::filter::parts::scan::find;

pub const NULL: u64 = 0;
const DOUBLE: u64 = 7;
/// The integers 0 and 1 take no bytes.
const ZERO: u64 = 8;
const ONE: u64 = 9;
/// From this type on, even types are blobs and odd types are texts, each one byte longer than the
/// last.
pub const EMPTY_BLOB: u64 = 12;
const EMPTY_TEXT: u64 = 13;
/// The length of each type of integer. Any four bits are an index.
const INTEGER_LENS: [usize; 16] = [0, 1, 2, 3, 4, 6, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0];
/// A double holds every integer of up to this many digits exactly.
const MOST_EXACT_DIGITS: usize = 15;

const QUOTE: u8 = b'\'';
const RAW: u8 = b'#';
const SPILLED: u8 = b'+';

#[derive(Clone, Copy, PartialEq, Default)]
pub enum Encoding {
    #[default]
    Bytes,
    Utf16Little,
    Utf16Big,
}

impl Encoding {
    pub const ALL: [Self; 3] = [Self::Bytes, Self::Utf16Little, Self::Utf16Big];

    /// Converts a UTF-16 unit between this byte order and little-endian, in either direction.
    fn ordered(self, [first, second]: [u8; 2]) -> [u8; 2] {
        if self == Self::Utf16Big { [second, first] } else { [first, second] }
    }
}

pub fn is_text(kind: u64) -> bool {
    kind >= EMPTY_TEXT && kind % 2 == 1
}

/// The length of a value of the serial type `kind`, or `None` if there is no such type.
#[inline(always)]
pub fn len_of(kind: u64) -> Option<u64> {
    match kind {
        ..DOUBLE => Some(INTEGER_LENS[kind as usize] as u64),
        DOUBLE => Some(8),
        ZERO | ONE => Some(0),
        _ => kind.checked_sub(EMPTY_BLOB).map(|twice| twice / 2),
    }
}

#[inline(always)]
fn integer_type(number: i64) -> u64 {
    /// The serial type for each number of bytes that an integer needs, with its sign.
    const TYPES: [u8; 9] = [0, 1, 2, 3, 4, 5, 5, 6, 6];
    match number {
        0 | 1 => ZERO + number as u64,
        _ => TYPES[(72 - (number ^ number >> 63).leading_zeros() as usize) / 8].into(),
    }
}

#[inline(always)]
pub fn write_integer(number: i64, line: &mut Vec<u8>) {
    line.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

pub fn write_spilled(kind: u64, line: &mut Vec<u8>) {
    line.push(SPILLED);
    write_integer(kind as i64, line);
}

#[inline(always)]
fn write_text(mut text: &[u8], line: &mut Vec<u8>) {
    // Text is quoted if it could be read as another kind of value. That includes a leading double
    // quote, which the lexer of `fields` would take for the start of a quoted field.
    if matches!(text.first(), None | Some(b'0'..=b'9' | b'-' | b'"' | &QUOTE | &RAW | &SPILLED)) {
        line.push(QUOTE);
    }
    while let Some(at) = text.iter().position(|byte| b"\t\n\\".contains(byte)) {
        line.extend_from_slice(&text[..at]);
        let escaped = match text[at] {
            b'\t' => b't',
            b'\n' => b'n',
            _ => b'\\',
        };
        line.extend([b'\\', escaped]);
        text = &text[at + 1..];
    }
    line.extend_from_slice(text);
}

fn from_utf16(bytes: &[u8], encoding: Encoding) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    let units = pairs.iter().map(|&pair| u16::from_le_bytes(encoding.ordered(pair)));
    char::decode_utf16(units).map(|letter| letter.ok()).collect()
}

/// Appends to `line` the value of the serial type `kind` that is stored as `bytes`.
#[inline(always)]
pub fn write(kind: u64, bytes: &[u8], encoding: Encoding, line: &mut Vec<u8>, blobs: &mut Vec<u8>) {
    let number = || {
        let sign = bytes.first().map_or(0, |&first| i64::from(first as i8) >> 8);
        bytes.iter().fold(sign, |number, &byte| number << 8 | i64::from(byte))
    };
    match kind {
        NULL => {}
        ZERO | ONE => line.push(b'0' + (kind - ZERO) as u8),
        ..DOUBLE if integer_type(number()) == kind => write_integer(number(), line),
        DOUBLE if f64::from_bits(number() as u64).is_finite() => line.extend_from_slice(
            zmij::Buffer::new().format_finite(f64::from_bits(number() as u64)).as_bytes(),
        ),
        _ if is_text(kind) && encoding == Encoding::Bytes => write_text(bytes, line),
        _ if is_text(kind)
            && let Some(text) = from_utf16(bytes, encoding) =>
        {
            write_text(text.as_bytes(), line)
        }
        _ => {
            line.push(RAW);
            write_integer(kind as i64, line);
            blobs.extend_from_slice(bytes);
        }
    }
}

/// Takes the digits from the front of `lines`, eight at a time, and appends them to `number`. With
/// too many, it wraps around. Returns how many there were.
#[inline(always)]
fn read_digits(lines: &mut &[u8], number: &mut u64) -> usize {
    const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
    let mut count = 0;
    loop {
        let values = load_u64(lines, count) ^ (EACH_BYTE * u64::from(b'0'));
        // A value from 10 up gets its top bit set. A carry can only spoil later bytes.
        let not_digits = (values | values.wrapping_add(EACH_BYTE * 0x76)) & (EACH_BYTE * 0x80);
        let len = not_digits.trailing_zeros() / 8;
        // Neighbours are merged: digits into pairs, those into fours, and those into one number.
        let digits = values.unbounded_shl(64 - 8 * len);
        let pairs = digits.wrapping_mul(10).wrapping_add(digits >> 8) & 0x00FF_00FF_00FF_00FF;
        let fours = pairs.wrapping_mul(100).wrapping_add(pairs >> 16) & 0x0000_FFFF_0000_FFFF;
        let all = fours.wrapping_mul(10_000).wrapping_add(fours >> 32) & 0xFFFF_FFFF;
        *number = number.wrapping_mul(POWERS_OF_TEN[len as usize]).wrapping_add(all);
        count += len as usize;
        if len < 8 {
            *lines = &lines[count..];
            return count;
        }
    }
}

#[inline(always)]
fn read_sign(lines: &mut &[u8]) -> bool {
    let is_negative = lines.first() == Some(&b'-');
    *lines = &lines[usize::from(is_negative)..];
    is_negative
}

/// Takes an integer from the front of `lines`. An integer with too many digits wraps around.
#[inline(always)]
pub fn read_integer(lines: &mut &[u8]) -> i64 {
    let is_negative = read_sign(lines);
    let mut number = 0;
    read_digits(lines, &mut number);
    (if is_negative { number.wrapping_neg() } else { number }) as i64
}

/// Takes a double from the front of `lines`.
#[inline(always)]
fn read_double(lines: &mut &[u8]) -> Option<f64> {
    let whole = *lines;
    let is_negative = read_sign(lines);
    let mut digits = 0;
    let before_point = read_digits(lines, &mut digits);
    if let Some(decimals) = lines.strip_prefix(b".") {
        *lines = decimals;
        let places = read_digits(lines, &mut digits);
        // So few digits and their power of ten are both exact, and a division rounds correctly.
        if (1..=MOST_EXACT_DIGITS).contains(&(before_point + places))
            && matches!(lines, [b'\t' | b'\n', ..])
        {
            let size = digits as i64 as f64 / POWERS_OF_TEN[places] as i64 as f64;
            return Some(if is_negative { -size } else { size });
        }
    }
    let (text, rest) = whole.split_at(find(whole, 0, *b"\t\n"));
    *lines = rest;
    str::from_utf8(text).ok()?.parse().ok()
}

#[inline(always)]
fn read_text(lines: &mut &[u8], out: &mut Buffer) -> Option<()> {
    loop {
        let len = find(lines, 0, *b"\t\n\\");
        out.put_start(lines, len)?;
        let [b'\\', escaped, after @ ..] = &lines[len..] else {
            *lines = &lines[len..];
            return Some(());
        };
        let byte = match *escaped {
            b't' => b'\t',
            b'n' => b'\n',
            other => other,
        };
        out.put_some([byte], 1)?;
        *lines = after;
    }
}

/// Rewrites the UTF-8 text that `body` has from `start` on.
#[cold]
fn to_utf16(body: &mut Buffer, start: usize, encoding: Encoding) -> Option<()> {
    let text = str::from_utf8(&body.bytes[start..body.len]).ok()?.to_owned();
    body.len = start;
    text.encode_utf16().try_for_each(|unit| body.put_some(encoding.ordered(unit.to_le_bytes()), 2))
}

/// Takes a value from the front of `lines`, and appends its bytes to a cell's `body`. Returns its
/// serial type. If the value is not in the page, its length is added to `spilled`.
#[inline(always)]
pub fn read(
    lines: &mut &[u8],
    encoding: Encoding,
    blobs: &mut ByteReader,
    body: &mut Buffer,
    spilled: &mut u64,
) -> Option<u64> {
    let whole = *lines;
    match *lines.first()? {
        b'0'..=b'9' | b'-' => {
            let number = read_integer(lines);
            if let [b'\t' | b'\n', ..] = lines {
                let kind = integer_type(number);
                let len = INTEGER_LENS[kind as usize % 16];
                body.put_some(number.wrapping_shl(64 - 8 * len as u32).to_be_bytes(), len)?;
                return Some(kind);
            }
            *lines = whole;
            body.put_some(read_double(lines)?.to_be_bytes(), 8)?;
            Some(DOUBLE)
        }
        b'\t' | b'\n' => Some(NULL),
        mark @ (RAW | SPILLED) => {
            *lines = &lines[1..];
            let kind = read_integer(lines) as u64;
            if mark == RAW {
                let blob = blobs.take(len_of(kind)?.try_into().ok()?).ok()?;
                body.put_start(blob, blob.len())?;
            } else {
                *spilled = spilled.wrapping_add(len_of(kind)?);
            }
            Some(kind)
        }
        first => {
            let start = body.len;
            *lines = &lines[usize::from(first == QUOTE)..];
            read_text(lines, body)?;
            if encoding != Encoding::Bytes {
                to_utf16(body, start, encoding)?;
            }
            Some(EMPTY_TEXT + 2 * (body.len - start) as u64)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn digits_are_read_up_to_any_other_byte(digits in "[0-9]{0,30}", earlier in 0..1000u64) {
            let expected = format!("{earlier}{digits}").parse::<u128>().unwrap() as u64;
            let others = (0..=255u8).filter(|byte| !byte.is_ascii_digit());
            for after in others.map(|other| vec![other, b'7']).chain([Vec::new()]) {
                let text = [digits.as_bytes(), &after].concat();
                let mut rest = &text[..];
                let mut number = earlier;
                prop_assert_eq!(read_digits(&mut rest, &mut number), digits.len());
                prop_assert_eq!(number, expected);
                prop_assert_eq!(rest, &after[..]);
            }
        }
    }

    /// Reading `text` must give the same bits as the standard library, or fail where that does.
    fn assert_is_read_as_usual(text: &str) {
        let expected = text.parse().ok().map(f64::to_bits);
        for after in ["\t12", "\n"] {
            let line = format!("{text}{after}");
            let mut rest = line.as_bytes();
            assert_eq!(read_double(&mut rest).map(f64::to_bits), expected, "{text}");
            assert_eq!(rest, after.as_bytes());
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(3000))]

        #[test]
        fn a_decimal_is_read_as_the_nearest_double(
            text in r"-?[0-9]{0,12}\.[0-9]{0,12}(|||e-?[0-9]{1,3}|x)|-?0\.0{1,20}[0-9]",
        ) {
            assert_is_read_as_usual(&text);
        }

        #[test]
        fn every_double_is_read_as_it_was_written(bits: u64) {
            let number = f64::from_bits(bits);
            if number.is_finite() {
                assert_is_read_as_usual(zmij::Buffer::new().format_finite(number));
            }
        }
    }
}
