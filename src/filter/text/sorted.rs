//! This filter is for sorted lists. Words and paths are front-coded: each line is stored as the
//! length of the prefix that it shares with the line before, and the rest. Numbers are stored as
//! the gaps between them.
//!
//! Real lists are sorted by locale, in reverse, or only roughly. So the filter never tests the
//! order. It only measures how much neighbouring lines share.

use crate::entropy::bytes::ByteReader;
use crate::error::{Error, Result};
use crate::filter::parts::differences::{DifferenceReader, DifferenceWriter};
use crate::filter::parts::lines::{Joiner, LineEnd};
use crate::filter::parts::pattern::Pattern;
use crate::filter::probe::{Fit, Probe, sample};
use crate::filter::{Filter, Inverse, Kind, Stream};
use crate::model::front;

/// Data looks like a list if more than one byte in this many repeats the start of the line before.
const SHARED_FRACTION: usize = 8;
const SAMPLE_LEN: usize = 48 << 10;
/// The filter is used only if it takes a sample to at most this percentage of its unfiltered size.
/// Data that gains less is ordinary text.
pub const LIST_PERCENT: usize = 90;

pub struct Sorted;

/// True if neighbouring lines share prefixes, or the lines are numbers. This test is cheap, so it
/// comes before any trial compression.
pub fn looks_like_list(sample: &[u8]) -> bool {
    let lines: Vec<&[u8]> = LineEnd::find(sample).lines(sample).collect();
    let shared: usize = lines.windows(2).map(|pair| front::shared_prefix(pair[0], pair[1]).0).sum();
    shared > sample.len() / SHARED_FRACTION || (lines.len() > 2 && Pattern::find(&lines).is_some())
}

impl Filter for Sorted {
    fn probe(&self, probe: &Probe) -> Option<Fit> {
        if !looks_like_list(&probe.sample) {
            return None;
        }
        let size = probe.trial_size(self.split(&probe.sample));
        probe.fit(size, LIST_PERCENT)
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        let sample = sample(block, SAMPLE_LEN);
        let end = LineEnd::find(&sample);
        let mut header = Vec::new();
        end.write(&mut header);
        let sampled: Vec<&[u8]> = end.lines(&sample).collect();
        let Some(pattern) = Pattern::find(&sampled) else {
            return Kind::Reshaped.of_each([header, front::encode(end.lines(block))]);
        };
        pattern.write(&mut header);
        let mut gaps = DifferenceWriter::default();
        let mut previous = 0;
        let others = front::encode(end.lines(block).filter(|line| {
            let number = pattern.parse(line);
            gaps.put(number.map(|number| number - std::mem::replace(&mut previous, number)));
            number.is_none()
        }));
        Kind::Reshaped.of_each([header, others].into_iter().chain(gaps.finish()))
    }
}

impl Inverse for Sorted {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        let [header, texts, numbers @ ..] = streams else {
            return Err(Error::Damaged("a list has too few streams"));
        };
        let mut header = ByteReader::new(header);
        let mut block = Joiner::new(LineEnd::read(&mut header)?, len);
        if let [tokens, low_bits] = numbers {
            let pattern = Pattern::read(&mut header)?;
            let mut gaps = DifferenceReader::new(tokens, low_bits);
            let mut number = 0i64;
            let mut formatted = Vec::new();
            // This writes the numbers up to the next line that is not a number, or to the end.
            let mut put_numbers = |block: &mut Joiner| {
                while !gaps.is_empty()
                    && let Some(gap) = gaps.next()?
                {
                    number = number.wrapping_add(gap);
                    formatted.clear();
                    pattern.spell(number, &mut formatted);
                    block.put(&formatted)?;
                }
                Ok(())
            };
            front::decode(texts, |line| put_numbers(&mut block).and_then(|()| block.put(line)))?;
            put_numbers(&mut block)?;
            gaps.finish()?;
        } else {
            front::decode(texts, |line| block.put(line))?;
        }
        header.finish().map(|()| block.finish())
    }

    fn memory(&self, len: usize) -> usize {
        2 * len + 16 * len.min(SAMPLE_LEN)
    }
}
