//! This filter puts a list that is sorted by locale, or in reverse, into byte order.
//!
//! A locale interleaves stems, as in `cédera cèdera céderai cèderai`, which breaks up the prefixes
//! that neighbours share. In byte order each stem stays together, and `sorted` does better.
//!
//! To restore the list, the decoder sorts it by a [`Collation`] that the encoder learned. *Runs*
//! correct whatever that order gets wrong: each says how far to jump in the sorted lines, and how
//! many lines to take there. Blank lines have no place in the order, so they are stored among the
//! runs.

mod collation;
mod learner;

use super::sorted::{LIST_PERCENT, Sorted, looks_like_list};
use crate::entropy::bytes::ByteReader;
use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::parts::differences::{DifferenceReader, DifferenceWriter};
use crate::filter::parts::lines::{Joiner, LineEnd};
use crate::filter::probe::{Fit, Probe, sample};
use crate::filter::{Filter, Inverse, Kind, Stream};
use collation::Collation;

const SAMPLE_LEN: usize = 48 << 10;
/// A list has little to gain unless more than one line in this many breaks byte order.
const DESCENT_FRACTION: usize = 256;
/// If the runs take a byte for this many bytes of text, the collation has missed the list's order.
const RUNS_FRACTION: usize = 24;
/// The bytes that one more filter adds for its directory and its stream headers.
const FILTER_COST: usize = 24;
/// Bytes to keep track of a line while sorting.
const MEMORY_PER_LINE: usize = 48;
const MEMORY_FOR_TABLES: usize = 2 << 20;

pub struct Collate;

/// The most lines that are sorted in a block of `len` bytes. More would take too much memory, so
/// such a block is left as it is.
fn most_lines(len: usize) -> usize {
    len / 6 + 1024
}

/// Counts the lines that sort before the line above them in byte order, and those that sort after.
fn descents_and_rises(lines: &[&[u8]]) -> (usize, usize) {
    let count = |order| lines.windows(2).filter(|pair| pair[1].cmp(pair[0]) == order).count();
    (count(std::cmp::Ordering::Less), count(std::cmp::Ordering::Greater))
}

fn breaks_byte_order(sample: &[u8]) -> bool {
    let lines: Vec<&[u8]> = LineEnd::find(sample).lines(sample).collect();
    descents_and_rises(&lines).0 > 1 + lines.len() / DESCENT_FRACTION
}

/// The place of each of `lines` in their collated order.
fn places(lines: &[&[u8]], collation: &Collation, is_reversed: bool) -> Vec<u32> {
    let mut collated = collation.sort(lines);
    if is_reversed {
        // Equal lines keep their order, so that they make one run.
        collated.reverse();
        let are_equal = |&one: &u32, &next: &u32| lines[one as usize] == lines[next as usize];
        collated.chunk_by_mut(are_equal).for_each(<[u32]>::reverse);
    }
    let mut places = vec![0; lines.len()];
    collated.iter().zip(0..).for_each(|(&line, place)| places[line as usize] = place);
    places
}

/// Encodes `places` as runs of consecutive places. `None` stands for a blank line.
fn runs(places: impl Iterator<Item = Option<u32>>) -> [Vec<u8>; 2] {
    let mut places = places.peekable();
    let mut runs = DifferenceWriter::default();
    let mut cursor = 0;
    while let Some(first) = places.next() {
        runs.put(first.map(|start| i64::from(start) - i64::from(cursor)));
        let Some(start) = first else { continue };
        cursor = start + 1;
        while places.next_if_eq(&Some(cursor)).is_some() {
            cursor += 1;
        }
        runs.put(Some((cursor - start).into()));
    }
    runs.finish()
}

impl Filter for Collate {
    /// The trial includes `sorted`, since reordering the lines gains nothing without it.
    fn probe(&self, probe: &Probe) -> Option<Fit> {
        let sample = &probe.sample;
        if !looks_like_list(sample) || !breaks_byte_order(sample) {
            return None;
        }
        let [text, header, runs @ ..] = &self.split(sample)[..] else {
            return None;
        };
        if runs.iter().map(|run| run.bytes.len()).sum::<usize>() >= text.bytes.len() / RUNS_FRACTION
        {
            return None;
        }
        // The whole list needs the header only once.
        let header =
            (probe.trial_size([header]) + FILTER_COST) / (probe.block.len() / sample.len());
        probe.fit(
            probe.trial_size(Sorted.split(&text.bytes)) + header + probe.trial_size(runs),
            LIST_PERCENT,
        )
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        let end = LineEnd::find(&sample(block, SAMPLE_LEN));
        let filled = end.lines(block).filter(|line| !line.is_empty());
        let mut lines: Vec<&[u8]> = filled.take(most_lines(block.len()) + 1).collect();
        lines.shrink_to_fit();
        if lines.len() > most_lines(block.len()) {
            return vec![Kind::List.of(block.to_vec())];
        }
        let (descents, rises) = descents_and_rises(&lines);
        let is_reversed = descents > rises;
        let collation = if is_reversed {
            learner::learn(&lines.iter().copied().rev().collect::<Vec<_>>())
        } else {
            learner::learn(&lines)
        };
        let mut header = vec![is_reversed.into()];
        end.write(&mut header);
        collation.write(&mut header);
        let mut places = places(&lines, &collation, is_reversed).into_iter();
        let place_of = |line: &[u8]| if line.is_empty() { None } else { places.next() };
        let [tokens, low_bits] = runs(end.lines(block).map(place_of));
        lines.sort();
        let order_streams = Kind::Reshaped.of_each([header, tokens, low_bits]);
        [Kind::List.of(lines.join(end.bytes()))].into_iter().chain(order_streams).collect()
    }
}

impl Inverse for Collate {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        const OUTSIDE: &str = "a run lies outside its list";
        if let [text] = streams {
            return Ok(text.clone());
        }
        let [text, header, tokens, low_bits] = streams else {
            return Err(Error::Damaged("a list has the wrong number of streams"));
        };
        let mut header = ByteReader::new(header);
        let mut runs = DifferenceReader::new(tokens, low_bits);
        let is_reversed = header.byte()? == 1;
        let end = LineEnd::read(&mut header)?;
        let collation = Collation::read(header.rest())?;
        let mut lines: Vec<&[u8]> = end.lines(text).take(most_lines(len) + 1).collect();
        lines.shrink_to_fit();
        ensure(lines.len() <= most_lines(len), "a list has too many lines")?;
        let mut collated = collation.sort(&lines);
        if is_reversed {
            collated.reverse();
        }
        let mut block = Joiner::new(end, len);
        let mut cursor = 0;
        let moved = |from: usize, by: i64| {
            by.try_into().ok().and_then(|by| from.checked_add_signed(by)).or_damaged(OUTSIDE)
        };
        while !runs.is_empty() {
            let Some(jump) = runs.next()? else {
                block.put(&[])?;
                continue;
            };
            let start = moved(cursor, jump)?;
            cursor = moved(start, runs.next()?.or_damaged(OUTSIDE)?)?;
            for &line in collated.get(start..cursor).or_damaged(OUTSIDE)? {
                block.put(lines[line as usize])?;
            }
        }
        runs.finish().map(|()| block.finish())
    }

    fn memory(&self, len: usize) -> usize {
        MEMORY_PER_LINE * most_lines(len) + len + MEMORY_FOR_TABLES
    }
}
