//! Training a dictionary: it [picks](cover) the content from the samples, and then has `lzdict`
//! learn its statistics. None of this is part of the format.
//!
//! A sample that the content quotes would match itself, as no later message will. So the statistics
//! are learned only from samples that are not quoted.

mod cover;

use super::dictionary::{Dictionary, MOST_FRAME_LEN};
use super::lz::lzdict::learn;
use cover::{Grams, Picked};

/// The share of a dictionary that is kept for its statistics. From 15 to 25 it hardly matters.
const STATISTICS_PERCENT: usize = 20;
/// One sample in this many is never quoted, so that some are left however few there are.
const SAMPLES_FOR_ONE_UNQUOTED: usize = 4;

/// The file of a dictionary of at most `size` bytes, trained on these `samples`. The size is at
/// least 2 KiB.
pub fn train(samples: &[&[u8]], size: usize) -> Vec<u8> {
    let room = size - MOST_FRAME_LEN;
    let statistics_room = (room * STATISTICS_PERCENT / 100).max(learn::LEAST_ROOM);
    let mut quotable = Vec::new();
    let mut unquoted = Vec::new();
    for (number, &sample) in (1..).zip(samples) {
        if number % SAMPLES_FOR_ONE_UNQUOTED == 0 {
            unquoted.push(sample);
        } else {
            quotable.push(sample);
        }
    }
    let Picked { content, is_quoted } =
        cover::pick(Grams::count(samples), &quotable, room - statistics_room);
    for (sample, is_quoted) in quotable.into_iter().zip(is_quoted) {
        if !is_quoted {
            unquoted.push(sample);
        }
    }
    let statistics = learn::statistics(&content, &unquoted, room - content.len());
    Dictionary::file_of(&content, &statistics)
}
