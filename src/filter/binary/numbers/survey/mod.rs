//! Finds the arrays in a block. None of this is part of the format.
//!
//! The records at a few places are [guessed](guess). Then each short chunk of the block is weighed as
//! each kind of record at each alignment, and as plain bytes, and the cheapest way through all the
//! chunks is taken. So an array may start at any byte, as the tensors of a model do.

mod guess;
pub mod ids;

use super::record::{Field, Form, record_len, with_offsets};
use crate::entropy::histogram::entropy;
use crate::entropy::tokens::width;
use guess::guess;
use std::ops::Range;
use std::rc::Rc;

/// Costs are in bits for each byte, times this.
const UNIT: u32 = 1024;
/// Bytes on which a guess is made, and the most guesses for a block.
const GUESSED_LEN: usize = 32 << 10;
const MOST_GUESSES: usize = 12;
/// A block is weighed in about this many chunks, of no fewer bytes than that.
const CHUNKS: usize = 768;
const SHORTEST_CHUNK: usize = 2 << 10;
/// Bytes that are looked at in a chunk.
const CHUNK_SAMPLE: usize = 256;
/// A change of reading must save this much on one chunk. A cost is only good to about a tenth of it.
const CHANGE_COST: u32 = 3 * UNIT;
/// Longer records are tried only where they were guessed to start.
const LONGEST_SHIFTED: usize = 24;

/// Whole records, and at least one.
pub struct Array {
    pub place: Range<usize>,
    pub fields: Rc<[Field]>,
}

/// Records that start at `phase`, and at every record's length from there.
#[derive(Clone)]
struct Reading {
    fields: Rc<[Field]>,
    phase: usize,
}

/// What numbers take in bits, times [`UNIT`], as differences from those that lie so far `back`. They lie
/// `offset` into each record of `len` bytes that starts in the `sample`, and one starts at `phase`.
fn number_cost(
    field: Field,
    block: &[u8],
    sample: &[Range<usize>],
    [phase, len, offset]: [usize; 3],
    back: usize,
) -> u32 {
    let (mut widths, spare, mut count) = ([[0; 65]; 2], 64 - field.bits(), 0);
    let mut zeros = 0;
    let folded_width = |difference: i64, least: u64| {
        width((difference << 1 ^ difference >> 63) as u64 | least) as usize
    };
    for stretch in sample {
        for at in (aligned(stretch.start.max(back), phase, len) + offset..stretch.end + offset)
            .step_by(len)
        {
            let [own, other] =
                [field.load(block, at) << spare, field.load(block, at - back) << spare];
            let difference = own.wrapping_sub(other) >> spare;
            widths[0][folded_width(difference, 0)] += 1;
            zeros += difference.trailing_zeros() % 64;
            // For a float whose sign is noise.
            widths[1][folded_width((own << 1).wrapping_sub(other << 1) >> spare, 1)] += 1;
            count += 1;
        }
    }
    // Low bits that are zeros more often than by chance cost little, but so do those of a wrong alignment.
    let spared = zeros.saturating_sub((count - widths[0][0]) * 5 / 4) * 15 / 16;
    let cost = |widths: &[u32; 65]| {
        let widths = &widths[..=field.bits() as usize];
        let raw: u32 =
            widths.iter().zip(0u32..).map(|(count, width)| count * width.saturating_sub(1)).sum();
        let (bits, different) = entropy(widths);
        (raw.saturating_sub(spared) + bits as u32 + different as u32 - 1) * UNIT / count
    };
    let ways = &widths[..if count == 0 {
        0
    } else if field.width.is_multiple_of(2) {
        2
    } else {
        1
    }];
    ways.iter().map(cost).min().unwrap_or(field.bits() * UNIT)
}

/// What the bytes of a `sample` take, each coded by its frequency, and a little more: for numbers, the
/// neighbours beyond the nearest will save as much.
fn plain_cost(block: &[u8], sample: &[Range<usize>]) -> u32 {
    let mut counts = [0; 256];
    sample
        .iter()
        .flat_map(|stretch| &block[stretch.clone()])
        .for_each(|&byte| counts[usize::from(byte)] += 1);
    let ((bits, different), len) = (entropy(&counts), sample.iter().map(Range::len).sum::<usize>());
    ((bits + different) * u64::from(UNIT + UNIT / 12) / len.max(1) as u64) as u32
}

/// Some stretches of `place`, of `len` bytes together. All readings are judged on the same, so that
/// chance favours none.
fn sample_of(place: &Range<usize>, stretches: usize, len: usize) -> Vec<Range<usize>> {
    let (step, len) = (place.len() / stretches, len.min(place.len()) / stretches);
    (0..stretches).map(|index| place.start + index * step).map(|start| start..start + len).collect()
}

/// The first place from `position` on that lies a multiple of `len` from `phase`.
fn aligned(position: usize, phase: usize, len: usize) -> usize {
    position + (phase + len - position % len) % len
}

impl Reading {
    fn is_uniform(&self) -> bool {
        self.fields.iter().all(|&field| field == self.fields[0])
    }

    /// For each byte of the `sample`.
    fn cost(&self, block: &[u8], sample: &[Range<usize>]) -> u32 {
        let (len, has_channels) =
            (record_len(&self.fields), self.fields.len() > 1 && self.is_uniform());
        let cost = |(field, offset): (Field, usize)| {
            let from = |back| number_cost(field, block, sample, [self.phase, len, offset], back);
            match field.form {
                Form::Text => field.width as u32 * UNIT,
                _ if has_channels => from(len).min(from(field.width)),
                _ => from(len),
            }
        };
        with_offsets(&self.fields).map(cost).sum::<u32>() / len as u32
    }

    /// The phase for the array at `place`. Among like channels any may come first, but a field is predicted
    /// only from its own record and earlier ones. So records are cut where neighbours least move together.
    fn best_phase(&self, block: &[u8], place: &Range<usize>) -> usize {
        let (field, len) = (self.fields[0], record_len(&self.fields));
        if self.fields.len() == 1 || !self.is_uniform() || field.form == Form::Text {
            return self.phase;
        }
        let (sample, spare) = (sample_of(place, 64, 2048 * len), 64 - field.bits());
        let direction = |at: usize| {
            (field.load(block, at).wrapping_sub(field.load(block, at - len)) << spare).signum()
        };
        let link = |&phase: &usize| {
            let starts = sample.iter().flat_map(|stretch| {
                (aligned(stretch.start.max(2 * len), phase, len)..stretch.end).step_by(len)
            });
            starts.map(|at| direction(at) * direction(at - field.width)).sum::<i64>().abs()
        };
        let phases = (0..len).step_by(field.width).map(|offset| (self.phase + offset) % len);
        phases.min_by_key(link).unwrap_or(self.phase)
    }

    /// It, and the same records at the other alignments that are worth a try.
    fn shifted(self) -> impl Iterator<Item = Self> {
        let len = record_len(&self.fields);
        let period = if self.is_uniform() { self.fields[0].width } else { len };
        (0..if period <= LONGEST_SHIFTED { period } else { 1 })
            .map(move |shift| Self { phase: (self.phase + shift) % len, ..self.clone() })
    }
}

/// The readings that the guesses for `block` lead to.
fn readings(block: &[u8]) -> Vec<Reading> {
    let count = (block.len() / GUESSED_LEN).clamp(1, 3).max(block.len() >> 19).min(MOST_GUESSES);
    let places = (0..count).map(|index| {
        let start =
            (block.len() / count * index + block.len() / count / 2).saturating_sub(GUESSED_LEN / 2);
        start..block.len().min(start + GUESSED_LEN)
    });
    let (mut readings, mut usual_cost) = (Vec::<Reading>::new(), 0);
    for place in places {
        let least = |readings: &[Reading], sample: &[Range<usize>]| {
            readings.iter().map(|known| known.cost(block, sample)).min().unwrap_or(u32::MAX)
        };
        // Where a known reading does about as well as it did, the data is likely to be the same.
        let known = least(&readings, &guess::sample(block, &place, 1));
        let Some(reading) = (known.abs_diff(usual_cost) > usual_cost / 8)
            .then(|| guess(block, place.clone()))
            .flatten()
        else {
            continue;
        };
        let sample = guess::sample(block, &place, record_len(&reading.fields));
        usual_cost = reading.cost(block, &sample);
        if usual_cost + usual_cost / 16 < least(&readings, &sample) {
            readings.extend(reading.shifted());
        }
    }
    readings
}

/// The length of any text at the start of `bytes`. So many formats have a header of text that it
/// pays to look for its end more finely than by chunks.
fn header_len(bytes: &[u8]) -> usize {
    const SHORTEST: usize = 32;
    const LONGEST: usize = 16 << 10;
    let len = bytes
        .iter()
        .take(LONGEST)
        .position(|byte| !byte.is_ascii_graphic() && !byte.is_ascii_whitespace());
    len.filter(|&len| len >= SHORTEST).unwrap_or(0)
}

pub fn arrays(block: &[u8]) -> Vec<Array> {
    if let Some((width, start)) = ids::find(block) {
        let place = start..block.len() - (block.len() - start) % width;
        return vec![Array { place, fields: [Field { width, form: Form::LittleEndian }].into() }];
    }
    let readings = readings(block);
    let Some(longest) = readings.iter().map(|reading| record_len(&reading.fields)).max() else {
        return Vec::new();
    };
    let chunk_len = (block.len() / CHUNKS).max(SHORTEST_CHUNK).max(16 * longest);
    let chunks =
        (0..block.len()).step_by(chunk_len).map(|start| start..block.len().min(start + chunk_len));
    // The cheapest way to each reading, and last to plain bytes; and for each chunk, from where.
    let (mut totals, mut origins) = (vec![0u64; readings.len() + 1], Vec::new());
    let cheapest =
        |totals: &[u64]| (0..totals.len()).min_by_key(|&index| totals[index]).unwrap_or(0);
    for chunk in chunks.clone() {
        let (best, sample) =
            (cheapest(&totals), sample_of(&chunk, 2, CHUNK_SAMPLE.max(12 * longest)));
        let changed = totals[best] + u64::from(CHANGE_COST);
        origins.push(
            (0..totals.len())
                .map(|own| if totals[own] <= changed { own } else { best })
                .collect::<Vec<_>>(),
        );
        let costs = readings.iter().map(|reading| reading.cost(block, &sample));
        for (total, cost) in totals.iter_mut().zip(costs.chain([plain_cost(block, &sample)])) {
            *total = changed.min(*total) + u64::from(cost);
        }
    }
    let (mut index, mut stretches) = (cheapest(&totals), Vec::<(usize, Range<usize>)>::new());
    for (chunk, origins) in chunks.zip(origins).rev() {
        match stretches.last_mut() {
            Some((latest, place)) if *latest == index => place.start = chunk.start,
            _ => stretches.push((index, chunk)),
        }
        index = origins[index];
    }
    let array = |(index, place): (usize, Range<usize>)| {
        let reading = readings.get(index)?;
        let (len, header) = (record_len(&reading.fields), header_len(&block[place.clone()]));
        let start = aligned(place.start + header, reading.best_phase(block, &place), len);
        let end = start + place.end.checked_sub(start)? / len * len;
        (start < end).then(|| Array { place: start..end, fields: Rc::clone(&reading.fields) })
    };
    stretches.into_iter().rev().filter_map(array).collect()
}
