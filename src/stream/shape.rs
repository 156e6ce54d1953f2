//! What kind of data a block holds, and so which filter suits it.
//!
//! Cheap tests propose a filter, and a trial on a sample decides. None of this is part of the format.

use crate::entropy::bytes::load_u64;
use crate::entropy::histogram::histogram;
use crate::filter::{collate, columns, filter, sample, sorted, trial_size, utf16, x86};

/// Bytes on which filters are tried.
pub const SAMPLE_LEN: usize = 96 << 10;
/// Nothing shorter pays for a filter's header.
const SHORTEST_FILTERED: usize = 256;
/// On a sample, a filter must come to at most this many hundredths of the plain size. A table
/// gains more the longer it is; a list whose sample gains little is really text.
const TABLE_PERCENT: usize = 102;
const LIST_PERCENT: usize = 90;
/// A collation that leaves runs of this fraction of the text has not found its order.
const RUNS_FRACTION: usize = 24;
/// What one more filter's directory and streams take.
const FILTER_COST: usize = 24;

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Plain,
    Utf16,
    Code,
    Table,
    List,
    /// A list that does better in byte order than in its own.
    CollatedList,
}

impl Shape {
    pub fn of(bytes: &[u8]) -> Shape {
        if bytes.len() < SHORTEST_FILTERED {
            Shape::Plain
        } else if utf16::looks_like_utf16(bytes) {
            Shape::Utf16
        } else if x86::looks_like_code(bytes) {
            Shape::Code
        } else {
            Shape::of_text(bytes)
        }
    }

    /// The list or table that does best on a sample, if either does well enough.
    pub fn of_text(text: &[u8]) -> Shape {
        if text.len() < SHORTEST_FILTERED {
            return Shape::Plain;
        }
        let mut sample = sample(text, SAMPLE_LEN);
        let is_table = columns::looks_like_table(text);
        if is_table && !columns::looks_like_table(&sample) {
            // The rows are so long that only the whole block has enough of them.
            sample = text.into();
        }
        let table =
            is_table.then(|| (Shape::Table, filtered_size("columns", &sample), TABLE_PERCENT));
        let list = sorted::looks_like_list(&sample).then(|| {
            let (shape, size) = better_list(&sample, text.len());
            (shape, size, LIST_PERCENT)
        });
        let best =
            table.into_iter().chain(list).min_by_key(|(_, size, percent)| size * 100 / percent);
        best.filter(|&(_, size, percent)| size * 100 <= trial_size(&sample) * percent)
            .map_or(Shape::Plain, |(shape, ..)| shape)
    }

    /// The name of the first filter to apply.
    pub fn filter(self) -> Option<&'static str> {
        match self {
            Shape::Plain => None,
            Shape::Utf16 => Some("utf16"),
            Shape::Code => Some("x86"),
            Shape::Table => Some("columns"),
            Shape::List => Some("sorted"),
            Shape::CollatedList => Some("collate"),
        }
    }
}

fn filtered_size(name: &str, sample: &[u8]) -> usize {
    filter(name).build().split(sample).iter().map(|stream| trial_size(stream)).sum()
}

/// The better way to filter a `sample` of a list of `len` bytes, and the size that it gives.
fn better_list(sample: &[u8], len: usize) -> (Shape, usize) {
    let as_it_stands = filtered_size("sorted", sample);
    if collate::breaks_byte_order(sample)
        && let [text, header, runs @ ..] = &filter("collate").build().split(sample)[..]
        && runs.iter().map(Vec::len).sum::<usize>() < text.len() / RUNS_FRACTION
    {
        // The whole list needs the header only once.
        let size = filtered_size("sorted", text)
            + (trial_size(header) + FILTER_COST) / (len / sample.len())
            + runs.iter().map(|stream| trial_size(stream)).sum::<usize>();
        if size < as_it_stands {
            return (Shape::CollatedList, size);
        }
    }
    (Shape::List, as_it_stands)
}

/// Whether next to none of `bytes` are control bytes below the tab.
pub fn is_text(bytes: &[u8]) -> bool {
    let sample = sample(bytes, SAMPLE_LEN / 2);
    sample.iter().filter(|&&byte| byte < b'\t').count() <= sample.len() / 256
}

/// Whether every stretch of `bytes` has all byte values about equally often, and none repeats.
pub fn looks_random(bytes: &[u8]) -> bool {
    const STRETCH: usize = 64 << 10;
    // Two bytes drawn at random are equal once in 256 times. Allow a sixty-fourth more.
    let is_flat = |stretch: &[u8]| {
        let pairs = |count: usize| count as u64 * (count as u64).saturating_sub(1);
        let equal: u64 = histogram(stretch).into_iter().map(|count| pairs(count as usize)).sum();
        equal * 256 <= pairs(stretch.len()) / 64 * 65
    };
    let last = &bytes[bytes.len().saturating_sub(STRETCH)..];
    bytes.len() >= 1024
        && bytes.chunks_exact(STRETCH).chain([last]).all(is_flat)
        && !has_repeats(bytes)
}

/// Compares what follows each occurrence of one byte, so a copy shows at any distance.
fn has_repeats(bytes: &[u8]) -> bool {
    let mut marks: Vec<u32> =
        memchr::memchr_iter(0x5A, bytes).map(|at| load_u64(bytes, at + 1) as u32).collect();
    marks.sort_unstable();
    marks.windows(2).filter(|pair| pair[0] == pair[1]).count() > marks.len() / 256
}
