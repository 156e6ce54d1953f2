//! The samples that a race predicts from, and the baseline that corrects them.
//!
//! A sample may be unlike the rest of the data, and it hides far matches. So a method's size on a
//! sample is not simply scaled up. It is held against the *baseline*, a method that is quick enough
//! to run on much more: if the method needs 80% of the baseline's bytes on the sample, it is
//! predicted to need 80% of them on the whole.

use super::methods::BASELINE;
use super::tuning::{
    FAR_MATCHES_PERCENT, LONG_SAMPLE_DIVISOR, LONG_SAMPLE_LENS, LONGEST_STRETCH,
    PERMILLE_PER_DOUBLING, SHORT_SAMPLE_LEN,
};
use crate::filter::probe::{ALIGNMENT, sample, trial_size};
use std::borrow::Cow;
use std::cell::OnceCell;

/// How much of the data a trial sees.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Short,
    /// Long, unbroken stretches, in which far matches show.
    Long,
    Whole,
}

/// The samples of some bytes. Each is cut and measured once, when it is first needed.
pub struct Samples<'a> {
    whole: &'a [u8],
    short: OnceCell<Cow<'a, [u8]>>,
    long: OnceCell<Cow<'a, [u8]>>,
    /// For each extent.
    baseline_sizes: [OnceCell<usize>; 3],
}

impl<'a> Samples<'a> {
    pub fn of(whole: &'a [u8]) -> Self {
        let baseline_sizes = Default::default();
        Self { whole, short: OnceCell::new(), long: OnceCell::new(), baseline_sizes }
    }

    pub fn get(&self, extent: Extent) -> &[u8] {
        match extent {
            Extent::Short => self.short.get_or_init(|| short_sample(self.whole)),
            Extent::Long => self.long.get_or_init(|| long_stretches(self.whole)),
            Extent::Whole => self.whole,
        }
    }

    pub fn whole_len(&self) -> usize {
        self.whole.len()
    }

    /// What `size`, measured on one sample, comes to if all the data is like that sample.
    pub fn scaled_up(&self, size: usize, extent: Extent) -> usize {
        scale(size, self.whole.len(), self.get(extent).len())
    }

    /// As [`Samples::scaled_up`], but corrected by the baseline on a `larger` extent.
    pub fn corrected(&self, size: usize, extent: Extent, larger: Extent) -> usize {
        scale(size, self.baseline_on_whole(larger), self.baseline_on_sample(extent))
    }

    /// What a predicted `size` may come to, with the matches that no sample shows.
    ///
    /// If the baseline gains much from the step between the short sample and the long stretches,
    /// the data has far matches. Any method is then taken to gain again from the step to the whole.
    pub fn with_far_matches(&self, size: usize) -> usize {
        let with_gain = |size: usize| size / 100 * FAR_MATCHES_PERCENT;
        let has_far_matches = self.get(Extent::Long).len() < self.whole.len()
            && self.baseline_on_whole(Extent::Long)
                < with_gain(self.baseline_on_whole(Extent::Short));
        if has_far_matches { with_gain(size) } else { size }
    }

    /// What `size`, measured on one sample, comes to for a method that learns as the data goes on.
    pub fn with_learning(&self, size: usize, extent: Extent) -> usize {
        let doublings = (self.whole.len() / self.get(extent).len().max(1)).max(1).ilog2();
        (0..doublings).fold(size, |size, _| scale(size, PERMILLE_PER_DOUBLING, 1000))
    }

    /// What the baseline comes to on all the data, judged by one `extent` of it.
    pub fn baseline_on_whole(&self, extent: Extent) -> usize {
        self.scaled_up(self.baseline_on_sample(extent), extent)
    }

    fn baseline_on_sample(&self, extent: Extent) -> usize {
        let bytes = self.get(extent);
        let extent = if bytes.len() == self.whole.len() { Extent::Whole } else { extent };
        *self.baseline_sizes[extent as usize].get_or_init(|| trial_size(*BASELINE, bytes))
    }
}

/// `value` times `numerator`, divided by `denominator`.
pub fn scale(value: usize, numerator: usize, denominator: usize) -> usize {
    (value as u64 * numerator as u64 / denominator.max(1) as u64) as usize
}

fn short_sample(bytes: &[u8]) -> Cow<'_, [u8]> {
    if bytes.len() <= SHORT_SAMPLE_LEN {
        return bytes.into();
    }
    sample(bytes, SHORT_SAMPLE_LEN.min(bytes.len() / 3))
}

/// A few long stretches from all over `bytes`, one after another.
fn long_stretches(bytes: &[u8]) -> Cow<'_, [u8]> {
    let wanted = bytes.len() / LONG_SAMPLE_DIVISOR;
    let len = wanted.clamp(*LONG_SAMPLE_LENS.start(), *LONG_SAMPLE_LENS.end());
    if len >= bytes.len() {
        return bytes.into();
    }
    let count = len.div_ceil(LONGEST_STRETCH).max(2);
    let section_len = bytes.len() / count;
    let stretch_len = len / count / ALIGNMENT * ALIGNMENT;
    let mut stretches = Vec::with_capacity(len);
    for section in 0..count {
        let centred = section * section_len + (section_len - stretch_len) / 2;
        stretches.extend_from_slice(&bytes[centred / ALIGNMENT * ALIGNMENT..][..stretch_len]);
    }
    stretches.into()
}
