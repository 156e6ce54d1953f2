//! Some values hold records of their own: JSON in a string, a `key=value;` list, or a whole log.
//! The other lexers pass their values through here, so that those are cut up further.

use super::log;
use crate::filter::parts::scan::find;
use crate::filter::text::fields::cuts::{Cuts, Name};
use std::ops::Range;

/// A shorter value is left whole.
const SHORTEST: usize = 40;
/// A part of a VCF sample may be a list. Its items get up to this many slots.
const ITEMS: u64 = 8;
const SHORTEST_LOG: usize = 32 << 10;

/// Cuts out a `value`, or else the values inside it.
#[inline(always)]
pub fn cut(cuts: &mut Cuts, value: Range<usize>, name: Name) {
    if value.len() < SHORTEST || !cut_inside(cuts, value.clone(), name) {
        cuts.cut(value, name);
    }
}

/// Cuts out the values inside `value`. Returns false if it holds no records.
fn cut_inside(cuts: &mut Cuts, value: Range<usize>, name: Name) -> bool {
    let text = &cuts.block[value.clone()];
    let unquoted = text.strip_prefix(b"\"").or(text.strip_prefix(b"'")).unwrap_or(text);
    match unquoted.strip_prefix(b"[").unwrap_or(unquoted) {
        [b'{', b'"' | b'\\', ..] => members(cuts, value, name),
        [b'A'..=b'z', ..] if starts_with_pairs(unquoted) => pairs(cuts, value, name),
        _ if text.len() >= SHORTEST_LOG
            && log::has_enough_digits(text)
            && memchr::memmem::find(text, b"\\n").is_some() =>
        {
            log::cut(cuts, value, b'\\', name);
        }
        _ => return false,
    }
    true
}

fn starts_with_pairs(text: &[u8]) -> bool {
    let equals = find(text, 0, *b"= /:");
    let next = find(text, equals + 1, *b"=;");
    text.get(equals) == Some(&b'=') && text.get(next) == Some(&b';')
}

/// Cuts out the values of a `key=value;` list.
fn pairs(cuts: &mut Cuts, Range { mut start, end }: Range<usize>, name: Name) {
    let text = &cuts.block[..end];
    while let equals = find(text, start, [b'='])
        && equals < end
    {
        let close = find(text, equals, [b';']);
        cuts.cut(equals + 1..close, name.and_text(text, start..equals));
        start = close;
    }
}

/// Cuts out the values of JSON that lies in a string. Its quotes may be plain, doubled or escaped.
fn members(cuts: &mut Cuts, Range { start: mut key, end }: Range<usize>, name: Name) {
    let text = &cuts.block[..end];
    let mut at = key;
    while let colon = find(text, at + 1, [b':'])
        && colon < end
    {
        at = colon;
        if text[colon - 1] != b'"' {
            continue;
        }
        let start = colon + 1 + usize::from(text.get(colon + 1) == Some(&b' '));
        let value = match text[start..] {
            [b'{' | b'[', ..] | [] => continue,
            [first @ (b'"' | b'\\'), ..] => {
                let quote_len = if matches!(text[colon - 2], b'"' | b'\\') { 2 } else { 1 };
                let open = end.min(start + quote_len);
                open..find(text, open, [first, b'"'])
            }
            _ => start..find(text, start, *b",}"),
        };
        let named = name.and_text(text, key..colon);
        key = value.end;
        at = value.end;
        cuts.cut(value, named);
    }
}

/// True if `cell` is a VCF sample, like `0|1:6,0:5:39.21`, or stands for a missing one. A time of
/// day never starts like that.
pub fn is_sample(cell: &[u8]) -> bool {
    matches!(cell, [b'.' | b'0'..=b'9', b'/' | b'|', b'.' | b'0'..=b'9', b':', ..] | b"./.")
}

/// Cuts a VCF sample into its parts. Each part has a slot, which all the samples share.
#[inline(always)]
pub fn cut_sample(cuts: &mut Cuts, Range { mut start, end }: Range<usize>, name: Name) {
    let text = &cuts.block[..end];
    let mut place = 0;
    // A missing sample is all dots. As one value, it takes a tenth of the time to write.
    if text[start..].starts_with(b".") && !text[start..].iter().any(u8::is_ascii_digit) {
        return cuts.cut(start..end, name.and(!place));
    }
    while start <= end {
        let close = find(text, start, *b":,");
        cuts.cut(start..close, name.and(!place));
        let is_listed = text.get(close) == Some(&b',');
        start = close + 1;
        place = if is_listed {
            place + u64::from(place % ITEMS < ITEMS - 1)
        } else {
            (place / ITEMS + 1) * ITEMS
        };
    }
}
