//! This lexer is for columns that are separated or lined up by spaces, as in mmCIF, PDB and the
//! reports of many programs. A value is a word with its padding. Its slot is its place in the line,
//! among the lines that have as many words.

use crate::filter::parts::scan::{any_of, find, find_where};
use crate::filter::text::fields::cuts::{Cuts, Name};
use std::collections::BTreeMap;
use std::ops::Range;

const FEWEST_WORDS: usize = 6;
/// A line with more words than this is left whole.
const MOST_WORDS: usize = 64;
/// At most this many kinds of line must make up most of a sample. A kind is a count of words.
const MOST_KINDS: usize = 3;
/// A kind counts only if the sample has this many lines of it.
const FEWEST_LINES: usize = 16;

#[derive(Clone, Copy)]
pub struct Aligned {
    /// Whether the padding goes with the word after it.
    is_right: bool,
}

/// Lists the words of the line at `start`, and returns where the line ends.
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

/// What a sample shows of the lines with one count of words.
#[derive(Default)]
struct LineKind {
    /// The words of the latest such line, as offsets from its start.
    latest: Vec<Range<usize>>,
    lines: usize,
    bytes: usize,
    /// How many words start, and how many end, at the same offset as the word above them.
    agreeing: [usize; 2],
}

impl Aligned {
    /// Recognises a `sample` in which most lines have words that start, or end, at the same offsets
    /// as in the previous line of their kind.
    pub fn find(sample: &[u8]) -> Option<Self> {
        let mut kinds = BTreeMap::<usize, LineKind>::new();
        let mut start = 0;
        let mut line = Vec::new();
        while start < sample.len() {
            let end = words(sample, start, &mut line);
            line.iter_mut().for_each(|word| *word = word.start - start..word.end - start);
            let LineKind { latest, lines, bytes, agreeing } = kinds.entry(line.len()).or_default();
            for (word, above) in line.iter().zip(&*latest) {
                agreeing[0] += usize::from(word.start == above.start);
                agreeing[1] += usize::from(word.end == above.end);
            }
            *lines += 1;
            *bytes += end + 1 - start;
            start = end + 1;
            latest.clone_from(&line);
        }
        let mut regular: Vec<_> = (kinds.range(FEWEST_WORDS..))
            .filter(|&(count, kind)| {
                let [left, right] = kind.agreeing;
                kind.lines >= FEWEST_LINES && left.max(right) * 16 >= 15 * count * (kind.lines - 1)
            })
            .map(|(_, kind)| (kind.bytes, kind.agreeing))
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
        let block = cuts.block;
        let mut start = cuts.start;
        let mut line = Vec::new();
        while start < block.len() {
            let end = words(block, start, &mut line);
            let kind = Name::default().and(line.len() as u64);
            for (place, word) in line.iter().enumerate() {
                let padded = if self.is_right {
                    place.checked_sub(1).map_or(start, |before| line[before].end + 1)..word.end
                } else {
                    word.start..line.get(place + 1).map_or(end, |next| next.start - 1)
                };
                cuts.cut(padded, kind.and(place as u64));
            }
            start = end + 1;
        }
    }
}
