//! What a filter looks at to say whether it suits a block. None of this is part of the format.

use crate::codec::Method;
use crate::progress;
use std::borrow::Cow;
use std::cell::OnceCell;
use std::fmt;
use std::ops::Range;

/// The length of the sample on which filters are tried.
pub const SAMPLE_LEN: usize = 96 << 10;
/// Samples of binary data start and end at multiples of this, which most widths of numbers divide.
pub const ALIGNMENT: usize = 48;

/// How well a filter suits a block. The least is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Fit {
    /// No other filter need be asked.
    Sure,
    Measured {
        /// The filtered sample came to this share of the size at which the filter stops paying.
        millionths: u64,
        /// What the filtered sample came to.
        size: usize,
    },
}

impl Fit {
    /// True if it is at least as good as a measured fit of `most_millionths`.
    pub fn is_within(self, most_millionths: u64) -> bool {
        match self {
            Fit::Sure => true,
            Fit::Measured { millionths, .. } => millionths <= most_millionths,
        }
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Fit::Sure => formatter.write_str("fits clearly"),
            Fit::Measured { millionths, .. } => {
                write!(formatter, "fits with {}% to spare", 100 - millionths / 10_000)
            }
        }
    }
}

/// A block, and a sample of it that all filters share.
pub struct Probe<'a> {
    pub block: &'a [u8],
    pub sample: Cow<'a, [u8]>,
    /// The method that the sample is coded with, both filtered and unfiltered.
    trial_method: Method,
    unfiltered_size: OnceCell<usize>,
}

impl<'a> Probe<'a> {
    pub fn new(block: &'a [u8], trial_method: Method) -> Self {
        let sample = sample(block, SAMPLE_LEN);
        Self { block, sample, trial_method, unfiltered_size: OnceCell::new() }
    }

    /// The same probe, with all of the block as its sample.
    pub fn whole(&self) -> Self {
        Self { sample: self.block.into(), ..Self::new(self.block, self.trial_method) }
    }

    /// What `streams` come to together under the trial method.
    pub fn trial_size(&self, streams: impl IntoIterator<Item: AsRef<[u8]>>) -> usize {
        streams.into_iter().map(|stream| trial_size(self.trial_method, stream.as_ref())).sum()
    }

    /// The fit of a filter that took the sample to `size`. The filter pays only if that is at most
    /// `percent` of the size without it.
    pub fn fit(&self, size: usize, percent: usize) -> Option<Fit> {
        let unfiltered = self.unfiltered_size.get_or_init(|| self.trial_size([&self.sample]));
        let limit = *unfiltered as u64 * percent as u64;
        let hundredfold = size as u64 * 100;
        let millionths = hundredfold * 1_000_000 / limit.max(1);
        (hundredfold <= limit).then_some(Fit::Measured { millionths, size })
    }
}

/// About `len` bytes of `block`, from three places, in whole lines where it has lines.
pub fn sample(block: &[u8], len: usize) -> Cow<'_, [u8]> {
    const PIECES: usize = 3;
    if block.len() <= len {
        return block.into();
    }
    let is_binary =
        |piece: &[u8]| piece.iter().take(1024).filter(|&&byte| byte < b'\t').count() > 2;
    let pieces = (0..PIECES).map(|index| {
        let start = block.len() / PIECES * index + (block.len() - len) / PIECES / 2;
        let piece = &block[start..][..len / PIECES];
        if is_binary(piece) {
            return &block[start / ALIGNMENT * ALIGNMENT..][..piece.len() / ALIGNMENT * ALIGNMENT];
        }
        match (memchr::memchr(b'\n', piece), memchr::memrchr(b'\n', piece)) {
            (Some(first), Some(last)) if last - first > piece.len() / 4 => &piece[first + 1..=last],
            _ => piece,
        }
    });
    pieces.collect::<Vec<_>>().concat().into()
}

/// Where to cut `bytes`, at or a little before `end`, so that no line is torn.
pub fn line_end_before(bytes: &[u8], end: usize) -> usize {
    /// Only this last fraction is searched.
    const FRACTION: usize = 8;
    let from = end - end / FRACTION;
    match memchr::memrchr(b'\n', &bytes[from..end]).map(|at| from + at + 1) {
        // In UTF-16 the newline has a second byte.
        Some(cut) if cut % 2 == 1 && cut < end && bytes[cut] == 0 => cut + 1,
        cut => cut.unwrap_or(end),
    }
}

/// Cuts `block` into `count` pieces of like lengths, in whole lines where it has lines.
pub fn even_pieces(block: &[u8], count: usize) -> Vec<Range<usize>> {
    let mut pieces = Vec::new();
    let mut start = 0;
    for left in (1..=count).rev() {
        let rest = &block[start..];
        let len = if left == 1 { rest.len() } else { line_end_before(rest, rest.len() / left) };
        pieces.push(start..start + len);
        start += len;
    }
    pieces
}

/// What `bytes` take as a stream under `method`. The trial does not move the progress bar.
pub fn trial_size(method: Method, bytes: &[u8]) -> usize {
    const TOO_SHORT_TO_CODE: usize = 8;
    if bytes.len() < TOO_SHORT_TO_CODE {
        return bytes.len();
    }
    progress::aside(|| method.build().encode(bytes)).len().min(bytes.len())
}

/// True if hardly any of `bytes` are control bytes below the tab.
pub fn is_text(bytes: &[u8]) -> bool {
    let sample = sample(bytes, SAMPLE_LEN / 2);
    sample.iter().filter(|&&byte| byte < b'\t').count() <= sample.len() / 256
}
