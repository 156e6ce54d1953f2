//! Training a [`Dictionary`]: which samples are used, and what it gains on those held out.

use super::encoder::compress;
use super::options::Options;
use crate::codec::train::train;
use crate::codec::{Dictionary, ensure_encodes};
use crate::error::{Error, Result};
use std::ops::RangeInclusive;

/// One sample in this many is held out. So training needs at least this many.
const SAMPLES_FOR_ONE_HELD_OUT: usize = 10;
/// The sizes that a dictionary may be trained to. Its codes alone take half a kilobyte.
const SIZES: RangeInclusive<usize> = 2 << 10..=Dictionary::MAX_LEN;
/// Training uses this many times the dictionary's size in samples, but within the range below. More
/// would take longer, and gain next to nothing.
const SAMPLE_BYTES_PER_BYTE: usize = 200;
const SAMPLE_BYTES_USED: RangeInclusive<usize> = 4 << 20..=128 << 20;

/// A newly trained dictionary, and what it gains on the samples that were held out from training.
/// The compressed sizes are at the default level, and include each message's frame.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Training {
    /// The dictionary.
    pub dictionary: Dictionary,
    /// How many samples were held out.
    pub held_out: usize,
    /// Their total length.
    pub original: u64,
    /// Their total size if each is compressed without the dictionary.
    pub without_dictionary: u64,
    /// Their total size if each is compressed with it.
    pub with_dictionary: u64,
}

/// A number for each `index`. Those below any bound are spread evenly, and fall into step with no
/// pattern among the samples: they are the multiples of the golden ratio.
fn lot(index: usize) -> u32 {
    (index as u32).wrapping_mul(0x9E37_79B9)
}

/// Evenly spread `samples` that have about `len` bytes together, or all of them if they have fewer.
fn thinned<'a>(samples: &[&'a [u8]], len: usize) -> Vec<&'a [u8]> {
    let total: u64 = samples.iter().map(|sample| sample.len() as u64).sum();
    let bound = ((len as u64) << 32) / total;
    let drawn = (0..samples.len()).filter(|&index| u64::from(lot(index)) < bound);
    drawn.map(|index| samples[index]).collect()
}

/// How many bytes of samples go into a dictionary of this `size`. Fails if that is out of range.
fn sample_bytes_used(size: usize) -> Result<usize> {
    if !SIZES.contains(&size) {
        return Err(Error::InvalidOption("a dictionary's size must be from 2K to 8M".into()));
    }
    Ok((SAMPLE_BYTES_PER_BYTE * size).clamp(*SAMPLE_BYTES_USED.start(), *SAMPLE_BYTES_USED.end()))
}

/// Collects any number of samples in bounded memory. Whenever it holds several times what training
/// uses, it drops half of them, and from then on keeps only half as many.
///
/// It is public only for the command, and is no part of the API.
#[derive(Debug)]
pub struct SampleStore {
    dictionary_size: usize,
    used_len: usize,
    /// Each with its [`lot`].
    samples: Vec<(u32, Vec<u8>)>,
    /// What those take, with their bookkeeping.
    held_len: usize,
    offered_count: usize,
    highest_lot: u32,
}

impl SampleStore {
    const BOOKKEEPING_PER_SAMPLE: usize = 96;
    const MOST_HELD_OVER_USED: usize = 4;

    /// A store for training a dictionary of at most this many bytes.
    pub fn new(dictionary_size: usize) -> Result<Self> {
        Ok(Self {
            dictionary_size,
            used_len: sample_bytes_used(dictionary_size)?,
            samples: Vec::new(),
            held_len: 0,
            offered_count: 0,
            highest_lot: u32::MAX,
        })
    }

    /// Keeps a copy of the `sample`, if its lot is drawn.
    pub fn offer(&mut self, sample: &[u8]) {
        let held_len = |sample: &[u8]| sample.len() + Self::BOOKKEEPING_PER_SAMPLE;
        let lot = lot(self.offered_count);
        self.offered_count += 1;
        if lot <= self.highest_lot {
            self.samples.push((lot, sample.to_vec()));
            self.held_len += held_len(sample);
        }
        while self.held_len > Self::MOST_HELD_OVER_USED * self.used_len {
            self.highest_lot /= 2;
            self.samples.retain(|&(lot, _)| lot <= self.highest_lot);
            self.held_len = self.samples.iter().map(|(_, sample)| held_len(sample)).sum();
        }
    }

    /// How many samples have been offered.
    pub fn offered_count(&self) -> usize {
        self.offered_count
    }

    /// The most memory that training on the samples so far would take.
    pub fn memory(&self) -> u64 {
        self.memory_if_holding(self.held_len)
    }

    /// The same for any number of samples.
    pub fn most_memory(&self) -> u64 {
        self.memory_if_holding(Self::MOST_HELD_OVER_USED * self.used_len)
    }

    fn memory_if_holding(&self, held_len: usize) -> u64 {
        const FIXED: u64 = 128 << 20;
        const PER_BYTE_OF_DICTIONARY: u64 = 64;
        /// A byte that matches nothing takes a token of 12 bytes.
        const PER_BYTE_USED: u64 = 14;
        FIXED
            + PER_BYTE_OF_DICTIONARY * self.dictionary_size as u64
            + PER_BYTE_USED * held_len.min(self.used_len) as u64
            + held_len as u64
    }

    /// As [`Dictionary::train`].
    pub fn train(&self) -> Result<Training> {
        let samples: Vec<&[u8]> = self.samples.iter().map(|(_, sample)| &sample[..]).collect();
        Dictionary::train(&samples, self.dictionary_size)
    }
}

fn compressed_len(samples: &[&[u8]], options: &Options) -> Result<u64> {
    samples.iter().map(|sample| Ok(compress(sample, options)?.len() as u64)).sum()
}

impl Dictionary {
    /// The size that suits most dictionaries. It is that of zstd's.
    pub const USUAL_SIZE: usize = 110 << 10;
    /// Training uses only this many bytes from the start of a longer sample.
    pub const LONGEST_SAMPLE: usize = 128 << 10;

    /// Trains a dictionary of at most `size` bytes, from 2 KiB to 8 MiB, for messages that are like
    /// the `samples`. It needs at least ten that are not empty, and does best with a hundred times
    /// its size in them. The same samples in the same order give the same dictionary, in one
    /// release.
    ///
    /// The dictionary quotes the samples, so it is as private as they are.
    pub fn train(samples: &[impl AsRef<[u8]>], size: usize) -> Result<Training> {
        ensure_encodes()?;
        let used_len = sample_bytes_used(size)?;
        let mut usable = Vec::new();
        for sample in samples.iter().map(AsRef::as_ref).filter(|sample| !sample.is_empty()) {
            usable.push(&sample[..sample.len().min(Self::LONGEST_SAMPLE)]);
        }
        if usable.len() < SAMPLES_FOR_ONE_HELD_OUT {
            return Err(Error::InvalidOption(format!(
                "training needs at least {SAMPLES_FOR_ONE_HELD_OUT} samples, and has {}",
                usable.len()
            )));
        }
        let mut trained_on = Vec::new();
        let mut held_out = Vec::new();
        for (group, samples) in
            thinned(&usable, used_len).chunks(SAMPLES_FOR_ONE_HELD_OUT).enumerate()
        {
            // The place of the held-out sample moves, in case the samples follow a pattern.
            let held_place = group % SAMPLES_FOR_ONE_HELD_OUT;
            for (place, &sample) in samples.iter().enumerate() {
                if place == held_place { held_out.push(sample) } else { trained_on.push(sample) }
            }
        }
        let dictionary = Self::from_bytes(train(&trained_on, size))?;

        let with = Options { dictionary: Some(dictionary.clone()), ..Options::default() };
        Ok(Training {
            dictionary,
            held_out: held_out.len(),
            original: held_out.iter().map(|sample| sample.len() as u64).sum(),
            without_dictionary: compressed_len(&held_out, &Options::default())?,
            with_dictionary: compressed_len(&held_out, &with)?,
        })
    }
}
