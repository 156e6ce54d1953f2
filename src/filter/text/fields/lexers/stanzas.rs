//! Records of several lines, the first of which starts with a mark, as in FASTQ and FASTA. That line is cut as a
//! log's is. Each later one is a value, whose slot is its place in the record; the last takes all up to the next mark.

use super::log;
use crate::filter::parts::scan::find;
use crate::filter::text::fields::cuts::{Cuts, Name};

const MARKS: [u8; 2] = [b'>', b'@'];
const MOST_LINES: usize = 8;
const FEWEST_RECORDS: usize = 6;

#[derive(Clone, Copy)]
pub struct Stanzas {
    pub mark: u8,
    /// A record has at least so many lines. Until then, a line that starts with the mark does so by chance.
    lines: usize,
}

impl Stanzas {
    /// The lines after the first must be mostly one word each.
    pub fn find(sample: &[u8]) -> Option<Self> {
        let lines: Vec<&[u8]> = sample.split(|&byte| byte == b'\n').collect();
        MARKS.into_iter().find_map(|mark| {
            let is_marked = |line: &[u8]| line.first() == Some(&mark);
            let marked: Vec<usize> = (0..lines.len()).filter(|&at| is_marked(lines[at])).collect();
            let is_word = |line: &[u8]| memchr::memchr3(b' ', b'\t', b',', line).is_none();
            let strays = lines.iter().filter(|line| !is_marked(line) && !is_word(line)).count();
            (marked.len() >= FEWEST_RECORDS
                && strays * 16 <= lines.len()
                && marked.len() * 3 <= lines.len() * 2)
                .then_some(())?;
            let recurs = |&period: &usize| {
                let again = marked
                    .iter()
                    .filter(|&&at| lines.get(at + period).is_some_and(|line| is_marked(line)));
                again.count() * period * 4 >= lines.len() * 3
            };
            Some(Self { mark, lines: (2..=MOST_LINES).find(recurs).unwrap_or(2) })
        })
    }

    pub fn cut(self, cuts: &mut Cuts) {
        let (block, mut start) = (cuts.block, cuts.start);
        let next_record = |from: usize| {
            let found = memchr::memchr_iter(b'\n', &block[from..]).map(|at| from + at);
            found
                .into_iter()
                .find(|&at| block.get(at + 1) == Some(&self.mark))
                .unwrap_or(block.len())
        };
        while start < block.len() {
            for place in 0..self.lines {
                let from = start.min(block.len());
                let end = if place + 1 < self.lines {
                    find(block, from, [b'\n'])
                } else {
                    next_record(from)
                };
                let line = from..end - usize::from(end > from && block[end - 1] == b'\r');
                match place {
                    0 => log::cut(cuts, line, b'\n', Name::default()),
                    _ => cuts.cut(line, Name::default().and(place as u64)),
                }
                start = end + 1;
            }
        }
    }
}
