//! Columns that spaces keep apart or line up, as in mmCIF, PDB and the reports of many programs. A value is a word with
//! its padding. Its slot is its place in the line, among the lines that have as many words.

use crate::filter::parts::scan::{any_of, find, find_where};
use crate::filter::text::fields::cuts::{Cuts, Name};
use std::collections::BTreeMap;
use std::ops::Range;

const FEWEST_WORDS: usize = 6;
/// Longer lines are left whole.
const MOST_WORDS: usize = 64;
/// So many kinds of line must make up most of a sample, and each have so many lines.
const MOST_KINDS: usize = 3;
const FEWEST_LINES: usize = 16;

#[derive(Clone, Copy)]
pub struct Aligned {
    /// Whether the padding goes with the word after it.
    is_right: bool,
}

/// Lists the words of the line at `start`, and gives where that ends.
#[inline(always)]
fn words(block: &[u8], mut start: usize, words: &mut Vec<Range<usize>>) -> usize {
    words.clear();
    loop {
        start = find_where(block, start, |chunk| !any_of(chunk, *b" \r"));
        if block.get(start).is_none_or(|&byte| byte == b'\n') {
            return start;
        }
        if words.len() == MOST_WORDS {
            words.clear();
            return find(block, start, [b'\n']);
        }
        let end = find(block, start, *b" \r\n");
        words.push(start..end);
        start = end;
    }
}

impl Aligned {
    /// Most lines of `sample` must have words that start, or end, where those of the like line before them do.
    pub fn find(sample: &[u8]) -> Option<Self> {
        // For each count of words: the latest line, the lines, their bytes, and the words that agree at each end.
        let mut kinds = BTreeMap::<usize, (Vec<Range<usize>>, usize, usize, [usize; 2])>::new();
        let (mut start, mut line) = (0, Vec::new());
        while start < sample.len() {
            let end = words(sample, start, &mut line);
            line.iter_mut().for_each(|word| *word = word.start - start..word.end - start);
            let (latest, lines, bytes, agreeing) = kinds.entry(line.len()).or_default();
            for (word, above) in line.iter().zip(&*latest) {
                agreeing[0] += usize::from(word.start == above.start);
                agreeing[1] += usize::from(word.end == above.end);
            }
            (*lines, *bytes, start) = (*lines + 1, *bytes + end + 1 - start, end + 1);
            latest.clone_from(&line);
        }
        let mut regular: Vec<_> = (kinds.range(FEWEST_WORDS..))
            .filter(|&(count, (_, lines, _, [left, right]))| {
                *lines >= FEWEST_LINES && left.max(right) * 16 >= 15 * count * (lines - 1)
            })
            .map(|(_, &(_, _, bytes, agreeing))| (bytes, agreeing))
            .collect();
        regular.sort_unstable_by(|one, other| other.cmp(one));
        regular.truncate(MOST_KINDS);
        let [left, right] =
            [0, 1].map(|end| regular.iter().map(|(_, agreeing)| agreeing[end]).sum::<usize>());
        (regular.iter().map(|&(bytes, _)| bytes).sum::<usize>() > sample.len() * 3 / 5)
            .then_some(Self { is_right: right > left })
    }

    #[inline(always)]
    pub fn cut(self, cuts: &mut Cuts) {
        let (block, mut start, mut line) = (cuts.block, cuts.start, Vec::new());
        while start < block.len() {
            let end = words(block, start, &mut line);
            let kind = Name::default().and(line.len() as u64);
            for (place, word) in line.iter().enumerate() {
                let padded = match self.is_right {
                    true => {
                        place.checked_sub(1).map_or(start, |before| line[before].end + 1)..word.end
                    }
                    false => word.start..line.get(place + 1).map_or(end, |next| next.start - 1),
                };
                cuts.cut(padded, kind.and(place as u64));
            }
            start = end + 1;
        }
    }
}
