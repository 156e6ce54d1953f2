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

use crate::entropy::bytes::ByteReader;
use crate::error::{OrDamaged, Result, ensure};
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
const INTEGER_LENS: [usize; 7] = [0, 1, 2, 3, 4, 6, 8];

/// The values of one cell are never longer than this, even as UTF-8.
const LONGEST_BODY: usize = 1 << 17;

const QUOTE: u8 = b'\'';
const RAW: u8 = b'#';
const SPILLED: u8 = b'+';
const INVALID: &str = "a value of a row is not valid";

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

/// Takes an integer from the front of `lines`. An integer with too many digits wraps around.
#[inline(always)]
pub fn read_integer(lines: &mut &[u8]) -> i64 {
    let is_negative = lines.first() == Some(&b'-');
    let mut number = 0i64;
    *lines = &lines[usize::from(is_negative)..];
    while let [digit @ b'0'..=b'9', rest @ ..] = lines {
        number = number.wrapping_mul(10).wrapping_add((digit - b'0').into());
        *lines = rest;
    }
    if is_negative { number.wrapping_neg() } else { number }
}

#[inline(always)]
fn read_text(lines: &mut &[u8], out: &mut Vec<u8>) -> Result<()> {
    loop {
        let (text, rest) = lines.split_at(find(lines, 0, *b"\t\n\\"));
        ensure(out.len() + text.len() <= LONGEST_BODY, INVALID)?;
        out.extend_from_slice(text);
        let [b'\\', escaped, after @ ..] = rest else {
            *lines = rest;
            return Ok(());
        };
        out.push(match *escaped {
            b't' => b'\t',
            b'n' => b'\n',
            other => other,
        });
        *lines = after;
    }
}

/// Takes a value from the front of `lines`, and appends its bytes to a cell's `body`. Returns its
/// serial type.
#[inline(always)]
pub fn read(
    lines: &mut &[u8],
    encoding: Encoding,
    blobs: &mut ByteReader,
    body: &mut Vec<u8>,
) -> Result<u64> {
    let whole = *lines;
    let start = body.len();
    match *lines.first().or_damaged(INVALID)? {
        b'\t' | b'\n' => Ok(NULL),
        b'0'..=b'9' | b'-' => {
            let number = read_integer(lines);
            if let [b'\t' | b'\n', ..] = lines {
                let kind = integer_type(number);
                let len = INTEGER_LENS.get(kind as usize).copied().unwrap_or(0);
                body.extend(number.wrapping_shl(64 - 8 * len as u32).to_be_bytes());
                body.truncate(start + len);
                return Ok(kind);
            }
            let (text, rest) = whole.split_at(find(whole, 0, *b"\t\n"));
            *lines = rest;
            let double = str::from_utf8(text).ok().and_then(|text| text.parse::<f64>().ok());
            body.extend(double.or_damaged(INVALID)?.to_be_bytes());
            Ok(DOUBLE)
        }
        mark @ (RAW | SPILLED) => {
            *lines = &lines[1..];
            let kind = read_integer(lines) as u64;
            if mark == RAW {
                let len = len_of(kind).filter(|&len| len <= LONGEST_BODY as u64);
                body.extend_from_slice(blobs.take(len.or_damaged(INVALID)? as usize)?);
            }
            Ok(kind)
        }
        first => {
            *lines = &lines[usize::from(first == QUOTE)..];
            read_text(lines, body)?;
            if encoding != Encoding::Bytes {
                let text = String::from_utf8(body.split_off(start)).ok().or_damaged(INVALID)?;
                body.extend(
                    text.encode_utf16().flat_map(|unit| encoding.ordered(unit.to_le_bytes())),
                );
            }
            Ok(EMPTY_TEXT + 2 * (body.len() - start) as u64)
        }
    }
}
