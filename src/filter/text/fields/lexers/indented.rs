//! This lexer is for lines of indented keys, as in YAML. Each line gives two values. The first is
//! its indentation and key, and all lines share one slot for that. The second is the rest of the
//! line, and its slot is the key.

use super::inner;
use crate::filter::parts::scan::{any_of, find, find_where};
use crate::filter::text::fields::cuts::{Cuts, Name};
use std::ops::Range;

const LONGEST_KEY: usize = 128;

/// The key of a `line`, which may be empty, and where its value starts.
#[inline(always)]
fn parts(block: &[u8], line: Range<usize>) -> (Range<usize>, usize) {
    let text = &block[..line.end];
    let start = find_where(text, line.start, |chunk| !any_of(chunk, *b" -"));
    let end = find(&text[..line.end.min(start + LONGEST_KEY)], start, *b" ");
    match text[start..end] {
        [b'"', ..] | [] => (start..start, start),
        [.., b':'] => (start..end, line.end.min(end + 1)),
        _ => (start..start, start),
    }
}

#[inline(always)]
fn lines(block: &[u8], mut start: usize) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        if start >= block.len() {
            return None;
        }
        let end = find(block, start, [b'\n']);
        let from = std::mem::replace(&mut start, end + 1);
        Some(from..end - usize::from(end > from && block[end - 1] == b'\r'))
    })
}

/// True if more than two fifths of the lines of `sample` are indented keys without quotes.
pub fn suits(sample: &[u8]) -> bool {
    let is_keyed = |line: &Range<usize>| {
        let (key, _) = parts(sample, line.clone());
        !key.is_empty() && key.start > line.start
    };
    lines(sample, 0).filter(is_keyed).count() * 5 > 2 * lines(sample, 0).count()
}

#[inline(always)]
pub fn cut(cuts: &mut Cuts) {
    let block = cuts.block;
    let mut latest = Name::default();
    for line in lines(block, cuts.start) {
        let (key, value) = parts(block, line.clone());
        cuts.cut(line.start..value, Name::default());
        // The items of a list, and the lines of a long text, belong to the key above them.
        let name = if key.is_empty() {
            latest.and(0)
        } else {
            Name::default().and_text(block, key.clone())
        };
        latest = if key.is_empty() { latest } else { name };
        if value < line.end {
            inner::cut(cuts, value..line.end, name);
        }
    }
}
