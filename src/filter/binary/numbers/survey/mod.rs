//! Finds the arrays in a block. None of this is part of the format.
//!
//! The layout of the records is [guessed](guess) at a few places. Then each short chunk of the
//! block gets a cost for each layout at each alignment, and as plain bytes. The cheapest path
//! through all the chunks is taken, as in the Viterbi algorithm. So an array may start at any byte,
//! as the tensors of a model do.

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
/// How many bytes each guess is based on.
const GUESSED_LEN: usize = 32 << 10;
const MOST_GUESSES: usize = 12;
/// A block is cut into about this many chunks, unless they would be shorter than
/// [`SHORTEST_CHUNK`].
const CHUNKS: usize = 768;
const SHORTEST_CHUNK: usize = 2 << 10;
/// How many bytes of a chunk are sampled.
const CHUNK_SAMPLE: usize = 256;
/// The cost of changing layout between chunks. A chunk's cost is only accurate to about a tenth of
/// this.
const CHANGE_COST: u32 = 3 * UNIT;
/// Records up to this length are tried at every alignment, and longer ones only at the guessed one.
const LONGEST_SHIFTED: usize = 24;

/// A part of a block that holds one or more whole records.
pub struct Array {
    pub place: Range<usize>,
    pub fields: Rc<[Field]>,
}

/// The fields of a record, and its alignment: records start at `phase` and at every multiple of
/// their length from there.
#[derive(Clone)]
struct Layout {
    fields: Rc<[Field]>,
    phase: usize,
}

/// Where the numbers of one field lie.
#[derive(Clone, Copy)]
struct Column {
    /// The position of any one record.
    phase: usize,
    record_len: usize,
    /// The field's offset within a record.
    offset: usize,
}

impl Column {
    /// The column of a plain array, whose records have only this `field`.
    fn of_array(field: Field, phase: usize) -> Self {
        Self { phase, record_len: field.width, offset: 0 }
    }
}

/// The bits, times [`UNIT`], that a number of `column` takes as its difference from the number
/// `back` bytes earlier. It is the mean over the records that start in `sample`.
fn number_cost(
    field: Field,
    block: &[u8],
    sample: &[Range<usize>],
    column: Column,
    back: usize,
) -> u32 {
    let Column { phase, record_len: len, offset } = column;
    let mut widths = [[0; 65]; 2];
    let spare = 64 - field.bits();
    let mut count = 0;
    let mut zeros = 0;
    let folded_width = |difference: i64, least: u64| {
        width((difference << 1 ^ difference >> 63) as u64 | least) as usize
    };
    for range in sample {
        for at in
            (aligned(range.start.max(back), phase, len) + offset..range.end + offset).step_by(len)
        {
            let [own, other] =
                [field.load(block, at) << spare, field.load(block, at - back) << spare];
            let difference = own.wrapping_sub(other) >> spare;
            widths[0][folded_width(difference, 0)] += 1;
            zeros += difference.trailing_zeros() % 64;
            // The second histogram drops the top bit, for floats whose sign is noise.
            widths[1][folded_width((own << 1).wrapping_sub(other << 1) >> spare, 1)] += 1;
            count += 1;
        }
    }
    // Low bits that are zero more often than by chance cost little. They are not quite free,
    // because a wrong alignment gives such bits too.
    let spared = zeros.saturating_sub((count - widths[0][0]) * 5 / 4) * 15 / 16;
    let cost = |widths: &[u32; 65]| {
        let widths = &widths[..=field.bits() as usize];
        let raw: u32 =
            widths.iter().zip(0u32..).map(|(count, width)| count * width.saturating_sub(1)).sum();
        let (bits, different) = entropy(widths);
        (raw.saturating_sub(spared) + bits as u32 + different as u32 - 1) * UNIT / count
    };
    if count == 0 {
        return field.bits() * UNIT;
    }
    let as_integer = cost(&widths[0]);
    if field.width.is_multiple_of(2) { as_integer.min(cost(&widths[1])) } else { as_integer }
}

/// The cost of a byte of `sample` under an order-0 model, raised by a twelfth. Costs of numbers use
/// only the nearest neighbour, and the real predictor saves about that much more.
fn plain_cost(block: &[u8], sample: &[Range<usize>]) -> u32 {
    let mut counts = [0; 256];
    sample
        .iter()
        .flat_map(|range| &block[range.clone()])
        .for_each(|&byte| counts[usize::from(byte)] += 1);
    let (bits, different) = entropy(&counts);
    let len = sample.iter().map(Range::len).sum::<usize>();
    ((bits + different) * u64::from(UNIT + UNIT / 12) / len.max(1) as u64) as u32
}

/// Picks `count` evenly spaced ranges of `place`, with `len` bytes in all. All layouts are judged
/// on the same ranges, so that chance favours none.
fn sample_of(place: &Range<usize>, count: usize, len: usize) -> Vec<Range<usize>> {
    let step = place.len() / count;
    let len = len.min(place.len()) / count;
    (0..count).map(|index| place.start + index * step).map(|start| start..start + len).collect()
}

/// The first place from `position` on that lies a multiple of `len` from `phase`.
fn aligned(position: usize, phase: usize, len: usize) -> usize {
    position + (phase + len - position % len) % len
}

impl Layout {
    fn is_uniform(&self) -> bool {
        self.fields.iter().all(|&field| field == self.fields[0])
    }

    /// The mean cost of a byte of `sample` in this layout.
    fn cost(&self, block: &[u8], sample: &[Range<usize>]) -> u32 {
        let len = record_len(&self.fields);
        let has_channels = self.fields.len() > 1 && self.is_uniform();
        let cost = |(field, offset): (Field, usize)| {
            let column = Column { phase: self.phase, record_len: len, offset };
            let from = |back| number_cost(field, block, sample, column, back);
            match field.form {
                Form::Text => field.width as u32 * UNIT,
                _ if has_channels => from(len).min(from(field.width)),
                _ => from(len),
            }
        };
        with_offsets(&self.fields).map(cost).sum::<u32>() / len as u32
    }

    /// The best phase for the array at `place`. Any of several uniform channels may come first, but
    /// a field is predicted only from its own record and earlier ones. So records are cut between
    /// the two channels that correlate least.
    fn best_phase(&self, block: &[u8], place: &Range<usize>) -> usize {
        let field = self.fields[0];
        let len = record_len(&self.fields);
        if self.fields.len() == 1 || !self.is_uniform() || field.form == Form::Text {
            return self.phase;
        }
        let sample = sample_of(place, 64, 2048 * len);
        let spare = 64 - field.bits();
        let direction = |at: usize| {
            (field.load(block, at).wrapping_sub(field.load(block, at - len)) << spare).signum()
        };
        let link = |&phase: &usize| {
            let starts = sample.iter().flat_map(|range| {
                (aligned(range.start.max(2 * len), phase, len)..range.end).step_by(len)
            });
            starts.map(|at| direction(at) * direction(at - field.width)).sum::<i64>().abs()
        };
        let phases = (0..len).step_by(field.width).map(|offset| (self.phase + offset) % len);
        phases.min_by_key(link).unwrap_or(self.phase)
    }

    /// This layout, and the same records at the other alignments that are worth a try.
    fn shifted(self) -> impl Iterator<Item = Self> {
        let len = record_len(&self.fields);
        let period = if self.is_uniform() { self.fields[0].width } else { len };
        (0..if period <= LONGEST_SHIFTED { period } else { 1 })
            .map(move |shift| Self { phase: (self.phase + shift) % len, ..self.clone() })
    }
}

/// The candidate layouts for `block`, from guesses at a few places in it.
fn layouts(block: &[u8]) -> Vec<Layout> {
    let count = (block.len() / GUESSED_LEN).clamp(1, 3).max(block.len() >> 19).min(MOST_GUESSES);
    let places = (0..count).map(|index| {
        let start =
            (block.len() / count * index + block.len() / count / 2).saturating_sub(GUESSED_LEN / 2);
        start..block.len().min(start + GUESSED_LEN)
    });
    let mut layouts = Vec::<Layout>::new();
    let mut usual_cost = 0;
    for place in places {
        let least = |layouts: &[Layout], sample: &[Range<usize>]| {
            layouts.iter().map(|known| known.cost(block, sample)).min().unwrap_or(u32::MAX)
        };
        // Where a known layout does about as well as before, the data is likely the same, and no
        // new guess is needed.
        let known = least(&layouts, &guess::sample(block, &place, 1));
        if known.abs_diff(usual_cost) <= usual_cost / 8 {
            continue;
        }
        let Some(layout) = guess(block, place.clone()) else { continue };
        let sample = guess::sample(block, &place, record_len(&layout.fields));
        usual_cost = layout.cost(block, &sample);
        if usual_cost + usual_cost / 16 < least(&layouts, &sample) {
            layouts.extend(layout.shifted());
        }
    }
    layouts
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
    let layouts = layouts(block);
    let Some(longest) = layouts.iter().map(|layout| record_len(&layout.fields)).max() else {
        return Vec::new();
    };
    let chunk_len = (block.len() / CHUNKS).max(SHORTEST_CHUNK).max(16 * longest);
    let chunks =
        (0..block.len()).step_by(chunk_len).map(|start| start..block.len().min(start + chunk_len));
    // `totals` has the cost of the cheapest path that ends in each layout, and last in plain bytes.
    // For each chunk, `origins` has the layout from which each of those paths came.
    let mut totals = vec![0u64; layouts.len() + 1];
    let mut origins = Vec::new();
    let cheapest =
        |totals: &[u64]| (0..totals.len()).min_by_key(|&index| totals[index]).unwrap_or(0);
    for chunk in chunks.clone() {
        let best = cheapest(&totals);
        let sample = sample_of(&chunk, 2, CHUNK_SAMPLE.max(12 * longest));
        let changed = totals[best] + u64::from(CHANGE_COST);
        origins.push(
            (0..totals.len())
                .map(|own| if totals[own] <= changed { own } else { best })
                .collect::<Vec<_>>(),
        );
        let costs = layouts.iter().map(|layout| layout.cost(block, &sample));
        for (total, cost) in totals.iter_mut().zip(costs.chain([plain_cost(block, &sample)])) {
            *total = changed.min(*total) + u64::from(cost);
        }
    }
    let mut index = cheapest(&totals);
    let mut runs = Vec::<(usize, Range<usize>)>::new();
    for (chunk, origins) in chunks.zip(origins).rev() {
        match runs.last_mut() {
            Some((latest, place)) if *latest == index => place.start = chunk.start,
            _ => runs.push((index, chunk)),
        }
        index = origins[index];
    }
    let array = |(index, place): (usize, Range<usize>)| {
        let layout = layouts.get(index)?;
        let len = record_len(&layout.fields);
        let header = header_len(&block[place.clone()]);
        let start = aligned(place.start + header, layout.best_phase(block, &place), len);
        let end = start + place.end.checked_sub(start)? / len * len;
        (start < end).then(|| Array { place: start..end, fields: Rc::clone(&layout.fields) })
    };
    runs.into_iter().rev().filter_map(array).collect()
}
