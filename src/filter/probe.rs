//! What a filter looks at to say whether it suits a block. None of this is part of the format.

use crate::codec::Method;
use crate::progress;
use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::Range;

/// Bytes on which filters are tried.
pub const SAMPLE_LEN: usize = 96 << 10;

/// How well a filter suits a block. The least is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Fit {
    /// No other filter need be asked.
    Sure,
    /// A trial came to this many millionths of the size at which the filter stops paying.
    Weighed(u64),
}

/// A block, and a sample of it that all filters share.
pub struct Probe<'a> {
    pub block: &'a [u8],
    pub sample: Cow<'a, [u8]>,
    /// The method that the sample is coded with, filtered and unfiltered.
    trial_method: Method,
    unfiltered: OnceCell<usize>,
}

impl<'a> Probe<'a> {
    pub fn new(block: &'a [u8], trial_method: Method) -> Self {
        Self { block, sample: sample(block, SAMPLE_LEN), trial_method, unfiltered: OnceCell::new() }
    }

    /// The same, with all of the block as its sample.
    pub fn whole(&self) -> Self {
        Self { sample: self.block.into(), ..Self::new(self.block, self.trial_method) }
    }

    /// What `streams` come to together.
    pub fn trial_size(&self, streams: impl IntoIterator<Item: AsRef<[u8]>>) -> usize {
        streams.into_iter().map(|stream| trial_size(self.trial_method, stream.as_ref())).sum()
    }

    /// The fit of a filter that took the sample to `size`, and that pays up to `percent`
    /// hundredths of the size without it.
    pub fn fit(&self, size: usize, percent: usize) -> Option<Fit> {
        let limit =
            (self.unfiltered.get_or_init(|| self.trial_size([&self.sample])) * percent) as u64;
        let size = size as u64 * 100;
        (size <= limit).then(|| Fit::Weighed(size * 1_000_000 / limit.max(1)))
    }
}

/// About `len` bytes of `block`, from three places, in whole lines where it has lines.
pub fn sample(block: &[u8], len: usize) -> Cow<'_, [u8]> {
    const PIECES: usize = 3;
    if block.len() <= len {
        return block.into();
    }
    /// Pieces of binary data keep their alignment to this, which most widths of numbers divide.
    const ALIGNMENT: usize = 48;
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

/// Cuts `block` into so many pieces of like lengths, in whole lines where it has lines.
pub fn like_pieces(block: &[u8], count: usize) -> Vec<Range<usize>> {
    let mut end = 0;
    let next = |left| {
        let (start, rest) = (end, &block[end..]);
        end += if left == 1 { rest.len() } else { line_end_before(rest, rest.len() / left) };
        start..end
    };
    (1..=count).rev().map(next).collect()
}

/// What `bytes` take as a stream under `method`, in a trial that does not count as progress.
pub fn trial_size(method: Method, bytes: &[u8]) -> usize {
    const TOO_SHORT_TO_CODE: usize = 8;
    match bytes.len() {
        len @ ..TOO_SHORT_TO_CODE => len,
        len => progress::aside(|| method.build().encode(bytes)).len().min(len),
    }
}

/// Whether next to none of `bytes` are control bytes below the tab.
pub fn is_text(bytes: &[u8]) -> bool {
    let sample = sample(bytes, SAMPLE_LEN / 2);
    sample.iter().filter(|&&byte| byte < b'\t').count() <= sample.len() / 256
}
