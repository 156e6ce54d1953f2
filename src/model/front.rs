//! Front coding: each line as how many bytes to drop from the end of the line before, then its
//! new tail.
//!
//! `walk walked walking` becomes (0) `walk` (0) `ed` (2) `ing`. Counting from the end matters:
//! every verb then has the same `(0)ed(2)ing`, which the method after the filter finds.
//!
//! The count is a control byte, so it also ends the line before.

use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, OrDamaged, Result, ensure};

/// The bytes that stand for dropping 0, 1, 2 and so on. Tab and carriage return stay themselves.
const DROPS: [u8; 26] =
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 12, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27];
/// Stands for an empty line. The next line is coded against the last line that was not empty.
const BLANK: u8 = 28;
/// Stands for a drop too large for [`DROPS`]. The excess follows as a varint.
const LONG_DROP: u8 = 29;
/// Comes before a drop, and flips the case of the first letter. That is common in text that was
/// sorted by a locale's order.
const FLIP_CASE: u8 = 30;
/// Marks the next byte as a literal, although it looks like a code.
const ESCAPE: u8 = 31;
const CASE_BIT: u8 = 0x20;

fn is_code(byte: u8) -> bool {
    byte <= ESCAPE && byte != b'\t' && byte != b'\r'
}

/// Returns how many leading bytes `line` shares with `previous`, and whether the first of them is
/// shared only after flipping its case.
pub fn shared_prefix(previous: &[u8], line: &[u8]) -> (usize, bool) {
    let flips = matches!((previous, line), ([old, ..], [new, ..]) if old ^ new == CASE_BIT);
    let pairs = previous.iter().zip(line).skip(flips.into());
    match pairs.take_while(|(old, new)| old == new).count() {
        0 => (0, false),
        equal => (equal + usize::from(flips), flips),
    }
}

pub fn encode<'a>(lines: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut out = Vec::new();
    let mut previous = &[][..];
    for line in lines {
        if line.is_empty() {
            out.push(BLANK);
            continue;
        }
        let (shared, flips) = shared_prefix(previous, line);
        if flips {
            out.push(FLIP_CASE);
        }
        let dropped = previous.len() - shared;
        out.push(*DROPS.get(dropped).unwrap_or(&LONG_DROP));
        if let Some(more) = dropped.checked_sub(DROPS.len()) {
            put_varint(&mut out, more as u64);
        }
        for &byte in &line[shared..] {
            if is_code(byte) {
                out.push(ESCAPE);
            }
            out.push(byte);
        }
        previous = line;
    }
    out
}

/// Passes each line to `take`, which must return an error if the output grows too long.
pub fn decode(coded: &[u8], mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let mut reader = ByteReader::new(coded);
    let mut line = Vec::new();
    while !reader.is_empty() {
        let mut code = reader.byte()?;
        if code == BLANK {
            take(&[])?;
            continue;
        }
        if code == FLIP_CASE {
            *line.first_mut().or_damaged("an empty line changes case")? ^= CASE_BIT;
            code = reader.byte()?;
        }
        let dropped = match DROPS.binary_search(&code) {
            Ok(dropped) => dropped,
            Err(_) if code == LONG_DROP => DROPS.len() + reader.size(line.len())?,
            Err(_) => return Err(Error::Damaged("a line does not start with a drop")),
        };
        ensure(dropped <= line.len(), "a line drops more than there is")?;
        line.truncate(line.len() - dropped);
        while let Some(&byte) =
            reader.rest().first().filter(|&&byte| byte == ESCAPE || !is_code(byte))
        {
            reader.byte()?;
            line.push(if byte == ESCAPE { reader.byte()? } else { byte });
        }
        take(&line)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_line_is_a_drop_and_a_tail() {
        let lines = ["walk", "", "walked", "walking", "Wall"].map(str::as_bytes);
        assert_eq!(super::encode(lines), b"\0walk\x1C\0ed\x02ing\x1E\x04l");
    }
}
