//! Guesses the statistics for a dictionary that was not trained, from its content alone.
//!
//! A decoder must guess the same. So every number here is part of the format, and so is the way in
//! which [`huffman_lengths`] breaks ties.

use super::statistics::{CodeLengths, LONGEST_OWN_CODE, LONGEST_SHARED_CODE, Statistics};
use super::symbols::{
    BY_DISTANCE_HEAD, DISTANCE_CONTEXT, Family, MATCH_HEADS, NUMBER_CLASSES, RESUMPTIONS,
    head_context, range_of_class,
};
use crate::entropy::histogram::histogram;
use crate::entropy::prefix::huffman_lengths;

/// The heads after a byte get their own code if that byte occurs this often in the content.
const FEWEST_FOR_OWN_CODE: u32 = 64;

pub fn statistics(content: &[u8]) -> Statistics {
    let byte_counts = histogram(content);
    let codes = [heads(content, &byte_counts), sources(&byte_counts), lengths()];
    Statistics { codes, anchors: Vec::new() }
}

/// The code for these `weights`, and an escape with a sixteenth of their sum.
fn own_code(mut weights: Vec<u32>) -> Option<Vec<u8>> {
    weights.push(weights.iter().sum::<u32>() / 16 + 1);
    Some(huffman_lengths(&weights, LONGEST_OWN_CODE))
}

/// The weight of each head, where the next byte has these `counts`.
fn head_weights(counts: &[u32; 256]) -> Vec<u32> {
    let mut weights = vec![0; Family::Heads.alphabet_len()];
    for (byte, &count) in counts.iter().enumerate() {
        weights[byte] = 3 * count;
        weights[MATCH_HEADS + byte] = 2 * count;
    }
    weights[BY_DISTANCE_HEAD] = counts.iter().sum();
    weights
}

fn heads(content: &[u8], byte_counts: &[u32; 256]) -> CodeLengths {
    let mut followers = vec![[0; 256]; 256];
    for &[previous, byte] in content.array_windows() {
        followers[usize::from(previous)][usize::from(byte)] += 1;
    }
    let mut own = vec![None; Family::Heads.context_count()];
    for (previous, counts) in (0..=u8::MAX).zip(&followers) {
        if byte_counts[usize::from(previous)] >= FEWEST_FOR_OWN_CODE {
            let code = own_code(head_weights(counts));
            own[head_context(previous, true)] = code.clone();
            own[head_context(previous, false)] = code;
        }
    }
    // The shared code is for what the content did not foresee, so no byte is rare in it.
    let floor = content.len() as u32 / 256 + 1;
    let weights = head_weights(&byte_counts.map(|count| count + floor));
    CodeLengths { shared: huffman_lengths(&weights, LONGEST_SHARED_CODE), own }
}

fn sources(byte_counts: &[u32; 256]) -> CodeLengths {
    let mut own = vec![None; Family::Sources.context_count()];
    for (code, &count) in own.iter_mut().zip(byte_counts).filter(|(_, count)| **count > 0) {
        let mut weights: Vec<u32> = (0..RESUMPTIONS).map(|skips| count >> (2 + skips)).collect();
        // Every rank that the byte has is as likely as any other.
        for (least, low_bit_count) in (0..NUMBER_CLASSES).map(range_of_class) {
            weights.push(count.saturating_sub(least as u32).min(1 << low_bit_count));
        }
        *code = own_code(weights);
    }
    // Every class of distances below 4,096 is as likely as any other.
    let mut weights = vec![0; RESUMPTIONS];
    weights.extend((0..NUMBER_CLASSES).map(|class| u32::from(range_of_class(class).0 < 4096)));
    own[DISTANCE_CONTEXT] = own_code(weights);
    let even = vec![1; Family::Sources.alphabet_len()];
    CodeLengths { shared: huffman_lengths(&even, LONGEST_SHARED_CODE), own }
}

fn lengths() -> CodeLengths {
    // With no anchors, no length is the usual one.
    let mut weights = vec![1];
    // The chance of a length falls with its square.
    for (least, low_bit_count) in (0..NUMBER_CLASSES).map(range_of_class) {
        let weight = (1u64 << (16 + low_bit_count)) / (least as u64 + 8).pow(2);
        weights.push(weight as u32 + 1);
    }
    let own = vec![None; Family::Lengths.context_count()];
    CodeLengths { shared: huffman_lengths(&weights, LONGEST_SHARED_CODE), own }
}
