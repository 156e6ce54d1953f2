//! lzmix.md.

use super::{Bytes, Uses, byte, copy_match, counted, take};
use std::collections::HashMap;

const TOP: i64 = 32_752;

fn scaled(number: i64, factor: i64) -> i64 {
    (number * factor + (1 << 14)).div_euclid(1 << 15)
}

#[derive(Clone)]
struct Table {
    starts: Vec<i64>,
    age: i64,
}

struct Decoder {
    payload: Bytes,
    states: [u64; 2],
    /// How many contexts count.
    contexts: usize,
    /// By part, the number of its context, and that one's value.
    tables: HashMap<(&'static str, usize, Vec<usize>), Table>,
    weights: HashMap<(&'static str, bool, usize), i64>,
    follows_match: bool,
}

impl Decoder {
    fn word(&mut self, len: u64) -> u64 {
        take(&mut self.payload, len).iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }

    fn pass_turn(&mut self, mut state: u64) {
        if state < 1 << 31 {
            state = state << 32 | self.word(4);
        }
        self.states = [self.states[1], state];
    }

    fn bits(&mut self, count: usize) -> usize {
        let state = self.states[0];
        self.pass_turn(state >> count);
        state as usize % (1 << count)
    }

    /// Each context is its values and the age of its oldest table. One with an age of 0 is absent.
    fn symbol(&mut self, part: &'static str, contexts: [(&[usize], i64); 3]) -> usize {
        let used = contexts
            .into_iter()
            .enumerate()
            .take(self.contexts)
            .filter(|(_, (_, oldest))| *oldest > 0);
        let used: Vec<_> = used
            .map(|(number, (values, oldest))| ((part, number, values.to_vec()), oldest))
            .collect();
        let after_match = self.follows_match && ["high", "low"].contains(&part);
        let (mut mean, mut seen) = (Vec::<i64>::new(), Vec::new());
        for (place, (key, _)) in used.iter().enumerate() {
            let even = Table { starts: (0..16).map(|symbol| TOP / 16 * symbol).collect(), age: 0 };
            let mut table = self.tables.get(key).cloned().unwrap_or(even);
            if place == 0 {
                mean = table.starts.clone();
            } else if table.age == 0 {
                table.starts = mean.clone();
            }
            let difference: Vec<i64> =
                (0..16).map(|at| table.starts[at] - mean[at]).chain([0]).collect();
            let weight = *self.weights.entry((part, after_match, place)).or_insert(12_000 << 8);
            (0..16).for_each(|at| mean[at] += scaled(difference[at], weight >> 8));
            seen.push((table, difference));
        }
        let starts: Vec<u64> =
            (0..16).map(|at| mean[at] as u64 + at as u64).chain([1 << 15]).collect();
        let place = self.states[0] % (1 << 15);
        let symbol = starts.iter().rposition(|&start| start <= place).unwrap();
        let size = starts[symbol + 1] - starts[symbol];
        self.pass_turn((self.states[0] >> 15) * size + place - starts[symbol]);
        for (place, ((key, oldest), (mut table, difference))) in
            used.into_iter().zip(seen).enumerate()
        {
            let step = ((difference[symbol + 1] - difference[symbol]) << 16)
                .div_euclid(1 << (size + 16).ilog2());
            let weight = self.weights.get_mut(&(part, after_match, place)).unwrap();
            *weight = (*weight + step).clamp(0, 32_767 << 8);
            for (at, start) in table.starts.iter_mut().enumerate() {
                *start +=
                    scaled(if at > symbol { TOP } else { 0 } - *start, 32_768 / (table.age + 6));
            }
            table.age = oldest.min(table.age + 1);
            self.tables.insert(key, table);
        }
        symbol
    }

    fn length(&mut self, whose: usize, phase: usize, previous: usize, uses: &mut Uses) -> usize {
        let first =
            self.symbol("length", [(&[whose, phase], 128), (&[whose, previous], 64), (&[], 0)]);
        let mut tail =
            |table: usize| self.symbol("tail", [(&[whose, table], 128), (&[], 0), (&[], 0)]);
        if first < 15 {
            return first;
        }
        match tail(16) {
            high @ ..15 => 15 + 16 * high + tail(high),
            _ => {
                uses.insert("long length".into());
                let count = tail(17);
                254 + (1 << count) + self.bits(count)
            }
        }
    }

    fn distance(&mut self, head: usize, position: usize, previous: usize) -> usize {
        const POWERS: [usize; 16] = [8, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 21, 23, 28];
        let group = self.symbol("group", [(&[head], 128), (&[], 0), (&[head, previous], 64)]);
        let sixteenth = self.symbol("sixteenth", [(&[group], 128), (&[], 0), (&[], 0)]);
        let middle = self.bits(POWERS[group] - 8);
        let third = if group == 0 { vec![sixteenth] } else { vec![head, position % 8] };
        let lowest = self.symbol("alignment", [(&[group.min(2)], 128), (&[], 0), (&third, 64)]);
        let start: usize = POWERS[..group].iter().map(|power| 1 << power).sum();
        start + (sixteenth << (POWERS[group] - 4)) + 16 * middle + lowest
    }
}

/// Decodes `len` bytes, which follow the `content` of a dictionary. Notes the heads that it `uses`.
pub fn decode(
    payload: Bytes,
    contexts: usize,
    content: &[u8],
    len: usize,
    uses: &mut Uses,
) -> Vec<u8> {
    let (tables, weights) = Default::default();
    let mut decoder =
        Decoder { payload, states: [0; 2], contexts, tables, weights, follows_match: false };
    let mut out = content.to_vec();
    let mut recent = vec![1, 2, 3, 4];
    let mut kinds = vec![0; 3];
    let len = content.len() + len;
    while out.len() < len {
        let (end, mut raw) = (len.min(out.len() + (1 << 18)), counted(&mut decoder.payload));
        decoder.states = [decoder.word(8), decoder.word(8)];
        while out.len() < end {
            let position = out.len();
            let back = |distance: usize| {
                position.checked_sub(distance).map_or(0, |at| usize::from(out[at]))
            };
            let (previous, expected, after) = (back(1), back(recent[0]), usize::from(kinds[0] > 0));
            let phase = 4 * after + position % 4;
            decoder.follows_match = after == 1;
            let head = decoder.symbol(
                "head",
                [
                    (&[kinds[0], kinds[1], kinds[2], position % 4], 80),
                    (&[previous, kinds[0], kinds[1]], 80),
                    (&[expected, kinds[0]], 40),
                ],
            );
            uses.insert(format!("head {head}"));
            let (kind, copied) = match head {
                0 => {
                    let first =
                        [expected / 16, phase, if contexts == 1 { previous / 16 } else { 0 }];
                    let high = decoder.symbol(
                        "high",
                        [(&first, 64), (&[previous], 48), (&[expected, after], 40)],
                    );
                    let first = match (expected / 16 == high, contexts) {
                        (true, _) => [1, expected, after],
                        (false, 1) => [0, high, previous / 16],
                        (false, _) => [0, high, position % 4],
                    };
                    let low = decoder.symbol(
                        "low",
                        [(&first, 64), (&[previous, high], 48), (&[expected, after, high], 40)],
                    );
                    out.push((16 * high + low) as u8);
                    (0, 0)
                }
                1 => (1, 1),
                2..=5 => {
                    recent[..head - 1].rotate_right(1);
                    (2, 2 + decoder.length(usize::from(head > 2), phase, previous, uses))
                }
                6 => {
                    (0..2 + decoder.length(3, phase, previous, uses))
                        .for_each(|_| out.push(byte(&mut raw)));
                    (0, 0)
                }
                _ => {
                    let copied = head - 4
                        + if head == 15 { decoder.length(2, phase, previous, uses) } else { 0 };
                    recent.insert(0, decoder.distance(head, position, previous));
                    recent.pop();
                    (3, copied)
                }
            };
            copy_match(&mut out, recent[0], copied);
            kinds = vec![kind, kinds[0], kinds[1]];
        }
        assert_eq!((out.len(), decoder.states, raw.len()), (end, [1 << 31; 2], 0));
    }
    assert!(decoder.payload.is_empty());
    out.split_off(content.len())
}
