//! Guesses the layout of the records at one place in a block.
//!
//! The first guess is numbers of one type, in up to four channels. The second is a record of any
//! fields, whose length is the distance at which bytes are most alike.

use super::{Column, LONGEST_SHIFTED, Layout, UNIT, number_cost, plain_cost, sample_of};
use crate::filter::binary::delta::period;
use crate::filter::binary::numbers::record::{Field, Form, record_len};
use std::ops::Range;

/// How many records are examined to find their text fields.
const TEXT_SAMPLE: usize = 192;
const MOST_CHANNELS: usize = 4;
/// Each field is charged this much. Two halves of a number cost about as much as the whole, so
/// without it numbers would be split by chance.
const FIELD_COST: u32 = UNIT / 4;
/// A record of mixed fields must cost less than this percentage of what uniform numbers cost.
const RECORD_PERCENT: u32 = 90;
/// The percentage for a long record. It is lower because the sample holds few of them.
const LONG_RECORD_PERCENT: u32 = 80;
const SHORTEST_TEXT: usize = 5;

/// The ranges of `place` on which records of `len` bytes are judged.
pub fn sample(block: &[u8], place: &Range<usize>, len: usize) -> Vec<Range<usize>> {
    const RANGES: usize = 8;
    // Flat data fits any layout, so the ranges that change most are kept. Bytes are compared at
    // this distance, which most widths divide.
    const BACK: usize = 24;
    let mut ranges = sample_of(place, 2 * RANGES, 2 * (128 * len).clamp(2048, 24 << 10));
    ranges.sort_by_cached_key(|range| {
        let bytes = &block[range.clone()];
        bytes.iter().zip(bytes.iter().skip(BACK)).filter(|(one, other)| one == other).count()
    });
    ranges.truncate(RANGES);
    ranges
}

fn number_fields() -> impl Iterator<Item = Field> + Clone {
    let forms = |width| [Form::LittleEndian, Form::BigEndian].map(|form| Field { width, form });
    [8, 4, 3, 2].into_iter().flat_map(forms).chain([Field { width: 1, form: Form::LittleEndian }])
}

/// For each place in a record of `len` bytes, how many bytes of text start there. A text starts
/// with letters, and ends where its padding does.
fn text_widths(bytes: &[u8], len: usize) -> Vec<usize> {
    let share = |offset: usize, test: fn(&u8) -> bool| {
        let column = bytes[offset % len..].iter().step_by(len).take(TEXT_SAMPLE);
        16 * column.clone().filter(|byte| test(byte)).count() / column.count()
    };
    let is_text: Vec<bool> = (0..len)
        .map(|offset| share(offset, |&byte| byte == 0 || (b' '..0x7F).contains(&byte)) >= 14)
        .collect();
    let letters: Vec<usize> =
        (0..len).map(|offset| share(offset, u8::is_ascii_alphabetic)).collect();
    let padding: Vec<usize> =
        (0..len).map(|offset| share(offset, |byte| b" \0".contains(byte))).collect();
    let width = |start: usize| {
        let goes_on = |&at: &usize| {
            is_text[at % len] && (at == start || padding[(at - 1) % len] < padding[at % len] + 4)
        };
        let has_letters = (start..start + 3).all(|at| letters[at % len] >= 4);
        if has_letters { (start..start + len).take_while(goes_on).count() } else { 0 }
    };
    (0..len).map(width).collect()
}

/// The cheapest fields for records of `len` bytes at `place`.
fn record(block: &[u8], place: &Range<usize>, len: usize) -> Option<Layout> {
    let texts = text_widths(&block[place.clone()], len);
    let sample = sample(block, place, len);
    let options = |offset: usize| {
        let text = (texts[offset] >= SHORTEST_TEXT)
            .then(|| (Field { width: texts[offset], form: Form::Text }, 0));
        let column = Column { phase: place.start, record_len: len, offset };
        let numbers =
            number_fields().map(|field| (field, number_cost(field, block, &sample, column, len)));
        text.into_iter().chain(numbers).collect::<Vec<_>>()
    };
    let options: Vec<_> = (0..len).map(options).collect();
    let from = |start: usize| {
        // For each place, the least cost of the rest of the record, and the field that starts
        // there.
        let mut best: Vec<(u32, Option<Field>)> = vec![(0, None); len + 1];
        for at in (0..len).rev() {
            let fitting =
                options[(start + at) % len].iter().filter(|(field, _)| at + field.width <= len);
            let totals = fitting
                .map(|&(field, cost)| (cost + FIELD_COST + best[at + field.width].0, Some(field)));
            best[at] = totals.min_by_key(|&(total, _)| total)?;
        }
        let mut at = 0;
        let fields = std::iter::from_fn(|| best[at].1.inspect(|field| at += field.width));
        Some((best[0].0, Layout { fields: fields.collect(), phase: (place.start + start) % len }))
    };
    let starts = (0..len.min(8)).chain((0..len).max_by_key(|&offset| texts[offset]));
    starts.filter_map(from).min_by_key(|&(cost, _)| cost).map(|(_, layout)| layout)
}

/// The cheapest layout for `place` whose fields are all of one type.
fn uniform_numbers(block: &[u8], place: &Range<usize>) -> Option<Layout> {
    let sample = sample(block, place, 1);
    let aligned = |field: Field| {
        // However many channels there are, the previous number of the same channel lies a few back.
        let cost = |&phase: &usize| {
            let backs = (1..=MOST_CHANNELS).map(|channels| channels * field.width);
            backs
                .map(|back| {
                    number_cost(field, block, &sample[..4], Column::of_array(field, phase), back)
                })
                .min()
        };
        let phase = (0..field.width).min_by_key(cost).unwrap_or(0);
        (1..=MOST_CHANNELS)
            .map(move |channels| Layout { fields: vec![field; channels].into(), phase })
    };
    // Of layouts that cost about the same, the one with the fewest numbers and channels is taken.
    let cost = |layout: &Layout| {
        let cost = layout.cost(block, &sample);
        let Field { width, form } = layout.fields[0];
        let for_width = (FIELD_COST / width as u32).min(cost / 16);
        let channels = layout.fields.len() as u32;
        let for_channels = if channels > 1 { cost * (4 + channels) / 200 } else { 0 };
        cost + for_width + for_channels + u32::from(form == Form::BigEndian) * cost / 256
    };
    number_fields().flat_map(aligned).min_by_key(cost)
}

/// Guesses the layout of the records at `place`. Returns `None` if they cost least as plain bytes.
pub fn guess(block: &[u8], place: Range<usize>) -> Option<Layout> {
    let bytes = &block[place.clone()];
    let is_prose =
        |&&byte: &&u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace() || byte >= 0x80;
    let is_break = |&&byte: &&u8| byte == b' ' || byte == b'\n' || byte == b',';
    let start = &bytes[..bytes.len().min(2048)];
    if bytes.len() < 64
        || start.iter().all(|byte| is_prose(&byte))
            && start.iter().filter(is_break).count() > start.len() / 64
    {
        return None;
    }
    let uniform = uniform_numbers(block, &place)?;
    let field = uniform.fields[0];
    let phase = uniform.phase;
    let record = period(bytes).and_then(|len| {
        let sample = sample(block, &place, len);
        // The row of a picture also shows as a period, but all its columns are of one type.
        let as_rows = (len > LONGEST_SHIFTED)
            .then(|| number_cost(field, block, &sample, Column::of_array(field, phase), len));
        let to_beat = uniform
            .cost(block, &sample)
            .min(as_rows.map_or(u32::MAX, |cost| cost / field.width as u32));
        let percent = if as_rows.is_some() { LONG_RECORD_PERCENT } else { RECORD_PERCENT };
        record(block, &place, len)
            .filter(|record| record.cost(block, &sample) * 100 < to_beat * percent)
    });
    let best = record.unwrap_or(uniform);
    let sample = sample(block, &place, record_len(&best.fields));
    (best.cost(block, &sample) < plain_cost(block, &sample)).then_some(best)
}
