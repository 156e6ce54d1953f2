//! This lexer is for XML. A value is that of an attribute, or text that is not blank. Its slot is
//! named by its tag, together with the attribute's name or the enclosing tag.

use crate::filter::parts::scan::{any_of, find, find_where, skip_blanks, within};
use crate::filter::text::fields::cuts::{Cuts, Name};

/// This many of the innermost open tags are remembered.
const DEPTH: usize = 64;

#[inline(always)]
pub fn cut(cuts: &mut Cuts) {
    let block = cuts.block;
    let mut open = [Name::default(); DEPTH];
    let mut depth = 0usize;
    let mut at = cuts.start;
    let mut has_just_opened = false;
    while at < block.len() {
        let tag = find(block, at, [b'<']);
        // An empty element has an empty value, so that its gaps are those of the others.
        let is_whole = has_just_opened && block.get(tag + 1) == Some(&b'/');
        if is_whole || skip_blanks(block, at) < tag {
            let outer = open[depth.wrapping_sub(1) % DEPTH];
            cuts.cut(at..tag, open[depth % DEPTH].and_name(outer).and(is_whole.into()));
        }
        at = find_where(block, tag + 1, |chunk| any_of(chunk, [b'>']) | within(chunk, 0, b' '));
        has_just_opened = false;
        match block.get(tag + 1) {
            Some(b'/') => depth = depth.wrapping_sub(1),
            Some(b'!' | b'?') | None => at = find(block, at, [b'>']),
            Some(_) => {
                let name = Name::default().and_text(block, tag..at);
                loop {
                    let from = at;
                    let quote = find(block, at, *b"\"'>");
                    at = quote;
                    let Some(&mark @ (b'"' | b'\'')) = block.get(quote) else { break };
                    at = find(block, quote + 1, [mark, b'<']);
                    cuts.cut(quote + 1..at, name.and_text(block, skip_blanks(block, from)..quote));
                    at = block.len().min(at + 1);
                }
                if block[at - 1] != b'/' {
                    depth = depth.wrapping_add(1);
                    open[depth % DEPTH] = name;
                    has_just_opened = true;
                }
            }
        }
        at += 1;
    }
}
