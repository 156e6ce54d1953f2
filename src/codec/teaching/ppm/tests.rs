//! Tests PPM against a naive version that follows the definition.

use super::*;
use crate::testing::skewed_bytes;
use std::collections::{BTreeMap, BTreeSet, HashMap};

fn steps(options: Ppm, text: &[u8]) -> Vec<(u32, u32)> {
    let mut picks = Vec::new();
    options.record(text, |step| picks.extend(step.recorder.picks));
    picks
}

/// PPM straight from its definition.
fn naive_steps(options: Ppm, text: &[u8]) -> Vec<(u32, u32)> {
    let mut contexts: HashMap<&[u8], BTreeMap<u8, u32>> = HashMap::new();
    let mut steps = Vec::new();
    'bytes: for (position, byte) in text.iter().enumerate() {
        let mut excluded = BTreeSet::new();
        for order in (0..=options.order.min(position)).rev() {
            let counts = contexts.entry(&text[position - order..position]).or_default();
            let offers: BTreeMap<u8, u32> = (counts.iter())
                .map(|(&symbol, &count)| (symbol, options.escape.weight(count, 1)))
                .filter(|(symbol, weight)| *weight > 0 && !excluded.contains(symbol))
                .collect();
            let escape = options.escape.escape_weight(counts.len() as u32);
            *counts.entry(*byte).or_default() += 1;
            if !offers.is_empty() {
                let total = offers.values().sum::<u32>() + escape;
                steps.push((*offers.get(byte).unwrap_or(&escape), total));
            }
            if offers.contains_key(byte) {
                continue 'bytes;
            }
            excluded.extend(offers.into_keys().filter(|_| options.exclusion));
        }
        steps.push((1, 256 - excluded.len() as u32));
    }
    steps
}

fn options(escape: Escape, order: usize, exclusion: bool) -> Ppm {
    Ppm { escape, order, memory: 1 << 24, exclusion, freeze_after: usize::MAX }
}

#[test]
fn the_tree_gives_the_probabilities_of_the_naive_model() {
    for escape in [Escape::A, Escape::B, Escape::C, Escape::D] {
        for (order, alphabet) in [(1, 256), (2, 40), (5, 4), (16, 2)] {
            for exclusion in [true, false] {
                let text = skewed_bytes(order as u64, 4_000, alphabet);
                let options = options(escape, order, exclusion);
                assert_eq!(steps(options, &text), naive_steps(options, &text));
            }
        }
    }
}

#[test]
fn method_c_gives_the_escape_a_count_for_each_distinct_byte() {
    let steps = steps(options(Escape::C, 1, true), b"abracadabrab");
    assert_eq!(steps.last(), Some(&(2, 7)));
}
