//! This lexer is for SQL dumps. A value is an item of a tuple after `VALUES`, or a cell of a
//! `COPY`. Its slot is named by its table and its place in the row.

use super::delimited::Delimited;
use super::inner;
use crate::filter::parts::scan::{find, skip_blanks, string_end};
use crate::filter::text::fields::cuts::{Cuts, Name};

/// Finds the end of the string that opens at `start`. Dialects differ on whether a backslash
/// escapes, so both ways are tried, and the one after which the tuple continues is taken. Bytes
/// that are read in vain are charged to `retry_budget`, which keeps the time linear.
#[inline(always)]
fn quoted_end(block: &[u8], start: usize, retry_budget: &mut usize) -> Option<usize> {
    [true, false].into_iter().find_map(|has_escapes| {
        let mut at = start;
        while block.get(at) == Some(&b'\'') {
            at = 1 + if has_escapes {
                string_end(block, at + 1, b'\'', b'\'')
            } else {
                find(block, at + 1, [b'\''])
            };
        }
        let goes_on = matches!(block.get(at), Some(b',' | b')' | b':' | b' '));
        *retry_budget = retry_budget.saturating_sub(if goes_on { 0 } else { at - start });
        (goes_on && *retry_budget > 0).then_some(at)
    })
}

/// Cuts the tuple whose items begin at `at`. Returns where it ends, or where it stops making sense.
#[inline(always)]
fn tuple(cuts: &mut Cuts, mut at: usize, table: Name, retry_budget: &mut usize) -> usize {
    let block = cuts.block;
    let mut place = 0;
    let mut depth = 0;
    let mut start = skip_blanks(block, at);
    loop {
        at = find(block, at, *b",()'\n");
        match block.get(at) {
            Some(b'\'') => match quoted_end(block, at, retry_budget) {
                Some(end) => at = end - 1,
                None => return find(block, at + 1, [b'\'']),
            },
            Some(b'(') => depth += 1,
            Some(b')') if depth > 0 => depth -= 1,
            Some(b',') if depth > 0 => {}
            Some(b',') => {
                inner::cut(cuts, start..at, table.and(place));
                start = at + 1 + usize::from(block.get(at + 1) == Some(&b' '));
                place += 1;
            }
            Some(b')') => {
                inner::cut(cuts, start..at, table.and(place));
                return at + 1;
            }
            Some(_) if block[at - 1] == b',' || block[at - 1] == b'(' => {
                start = skip_blanks(block, at)
            }
            _ => return at,
        }
        at += 1;
    }
}

#[inline(always)]
pub fn cut(cuts: &mut Cuts) {
    let block = cuts.block;
    let mut table = Name::default();
    let mut at = cuts.start;
    let mut retry_budget = 4 * (block.len() - at);
    while at < block.len() && retry_budget > 0 {
        let rest = &block[at..];
        let starts_with = |word: &[u8]| {
            rest.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        at = match rest {
            [b'(', ..] => tuple(cuts, at + 1, table, &mut retry_budget),
            [b',' | b';' | ..=b' ', ..] => at + 1,
            _ if starts_with(b"VALUES") => at + 6,
            _ if starts_with(b"INSERT ") || starts_with(b"REPLACE ") => {
                let end = find(block, at, *b"(\n");
                table = Name::default().and_text(block, at..end);
                // A list of columns is passed over.
                let lists_columns = block[at..end]
                    .trim_ascii_end()
                    .last_chunk::<6>()
                    .is_none_or(|word| !word.eq_ignore_ascii_case(b"VALUES"));
                if lists_columns && block.get(end) == Some(&b'(') {
                    find(block, end, [b')']) + 1
                } else {
                    end
                }
            }
            _ if starts_with(b"COPY ") => {
                let mut row = find(block, at, [b'\n']) + 1;
                while row < block.len() && !block[row..].starts_with(b"\\.") {
                    row = Delimited::OF_DUMPS.cut_row(cuts, row, Name::default().and(at as u64));
                }
                row
            }
            // Skip any other statement, or the rest of a tuple that began before the block.
            _ => loop {
                at = find(block, at + 1, *b"(\n");
                if block.get(at) != Some(&b'(') || block[..at].ends_with(b"),") {
                    break at;
                }
            },
        };
    }
}
