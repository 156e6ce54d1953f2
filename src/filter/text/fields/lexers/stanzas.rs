//! This lexer is for *stanzas*: records of several lines, the first of which starts with a mark, as
//! in FASTQ and FASTA. The first line is cut like a line of a log. Each later line is a value,
//! whose slot is its place in the record. The last value takes everything up to the next mark.

use super::log;
use crate::filter::parts::scan::find;
use crate::filter::text::fields::cuts::{Cuts, Name};

const KNOWN: [Stanzas; 2] = [Stanzas { mark: b'>', lines: 2 }, Stanzas { mark: b'@', lines: 4 }];
const FEWEST_RECORDS: usize = 6;

#[derive(Clone, Copy)]
pub struct Stanzas {
    pub mark: u8,
    /// The fewest lines in a record. Within them, a line that starts with the mark does so by
    /// chance.
    lines: usize,
}

impl Stanzas {
    /// Recognises a `sample` that has enough marked lines, and whose other lines are mostly one
    /// word.
    pub fn find(sample: &[u8]) -> Option<Self> {
        let lines: Vec<&[u8]> = sample.split(|&byte| byte == b'\n').collect();
        KNOWN.into_iter().find(|known| {
            let is_marked = |line: &[u8]| line.first() == Some(&known.mark);
            let is_word = |line: &[u8]| {
                line.starts_with(b"+") || memchr::memchr2(b' ', b'\t', line).is_none()
            };
            let marked = lines.iter().filter(|line| is_marked(line)).count();
            let strays = lines.iter().filter(|line| !is_marked(line) && !is_word(line)).count();
            (FEWEST_RECORDS..=lines.len() * 2 / 3).contains(&marked) && strays * 16 <= lines.len()
        })
    }

    pub fn cut(self, cuts: &mut Cuts) {
        let block = cuts.block;
        let mut start = cuts.start;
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
