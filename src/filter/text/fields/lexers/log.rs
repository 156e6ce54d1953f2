//! This lexer is for logs. A value is a quoted string, or a word with a digit or a slash in it. Its
//! slot is named by the last gap with letters in it, and by the gaps since then.

use crate::filter::parts::scan::{any_of, find_where, string_end, within};
use crate::filter::text::fields::cuts::{Cuts, Name};
use std::ops::Range;
use wide::u8x16;

/// After this many values with no letters between them, the next ones share a slot.
const LONGEST_RUN: u32 = 24;
/// In a log, at least one byte in this many is a digit.
const DIGIT_SHARE: usize = 48;

#[inline(always)]
fn letters(chunk: u8x16) -> u8x16 {
    within(chunk | u8x16::splat(0x20), b'a', b'z')
}

#[inline(always)]
fn is_in_word(byte: u8) -> bool {
    static IN_WORD: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = 0;
        while byte < 256 {
            table[byte] = matches!(byte as u8, b'-'..=b':' | b'A'..=b'Z' | b'a'..=b'z' | b'_' | b'%' | b'@' | b'+' | 0x80..);
            byte += 1;
        }
        table
    };
    IN_WORD[usize::from(byte)]
}

#[inline(always)]
fn word_end(text: &[u8], mut at: usize) -> usize {
    loop {
        at = find_where(text, at, |chunk| {
            !(letters(chunk)
                | within(chunk, b'-', b':')
                | within(chunk, 0x80, 0xFF)
                | any_of(chunk, *b"_%@+"))
        });
        if !is_comma_of_a_time(text, at) {
            return at;
        }
        at += 1;
    }
}

/// True if the byte at `at` is the comma in a time like `16:31:49,665`.
#[inline(always)]
pub fn is_comma_of_a_time(text: &[u8], at: usize) -> bool {
    text.get(at) == Some(&b',')
        && matches!(
            text.get(at.wrapping_sub(3)..at + 5),
            Some([b':', _, _, _, b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', b' ' | b']'])
        )
}

pub fn has_enough_digits(sample: &[u8]) -> bool {
    sample.iter().filter(|byte| byte.is_ascii_digit()).count() * DIGIT_SHARE > sample.len()
}

/// Cuts some `lines` of the block. For a log inside a string, `line_end` is a backslash, because
/// its lines end in an escaped `\n`.
#[inline(always)]
pub fn cut(cuts: &mut Cuts, lines: Range<usize>, line_end: u8, outer: Name) {
    let text = &cuts.block[..lines.end];
    let is_in_string = line_end == b'\\';
    let mut gap = lines.start;
    let mut at = lines.start;
    let mut name = outer;
    let mut run = 0;
    while at < text.len() {
        let found = find_where(text, at, |chunk| {
            within(chunk, b'/', b'9') | any_of(chunk, [b'"', line_end])
        });
        let value = match text.get(found) {
            // An escaped quote opens no string. So only a line's last quote can start a search that
            // fails, and the time stays linear.
            Some(b'"') if text[..found].ends_with(b"\\") => found..found + 1,
            Some(b'"') => {
                match string_end(text, found + 1, b'"', if is_in_string { b'\n' } else { line_end })
                {
                    // A key belongs to the gap.
                    close if text[close..].starts_with(b"\":") => {
                        at = close + 2;
                        continue;
                    }
                    close if text.get(close) == Some(&b'"') => found..close + 1,
                    _ => found..found + 1,
                }
            }
            Some(b'/'..=b'9') => {
                found - text[at..found].iter().rev().take_while(|&&byte| is_in_word(byte)).count()
                    ..word_end(text, found)
            }
            _ => {
                at = found + 1 + usize::from(is_in_string);
                gap = at;
                name = outer;
                run = 0;
                continue;
            }
        };
        if find_where(&text[..text.len().min(value.start + 16)], gap, letters) < value.start {
            name = outer;
            run = 0;
        }
        if run < LONGEST_RUN {
            // Leading spaces are not part of the name, as they vary with a value's width.
            let padding = text[gap..value.start].iter().take_while(|&&byte| byte == b' ').count();
            name = name.and_text(text, gap + padding..value.start);
            run += 1;
        }
        gap = value.end;
        at = value.end;
        cuts.cut(value, name);
    }
}
