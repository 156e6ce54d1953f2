//! Guesses the records at one place: like numbers in up to four channels, or else any fields in a
//! record whose length shows as the distance at which bytes are most alike.

use super::{LONGEST_SHIFTED, Reading, UNIT, number_cost, plain_cost, sample_of};
use crate::filter::binary::delta::period;
use crate::filter::binary::numbers::record::{Field, Form, record_len};
use std::ops::Range;

/// Records that are looked at for their text.
const TEXT_SAMPLE: usize = 192;
const MOST_CHANNELS: usize = 4;
/// What a field must save to stand apart from its neighbour, as two halves of a number cost about as
/// much as the whole.
const FIELD_COST: u32 = UNIT / 4;
/// What a record may cost, in hundredths of the cost of like numbers; and a long one, of which few are seen.
const RECORD_PERCENT: [u32; 2] = [90, 80];
const SHORTEST_TEXT: usize = 5;

/// What is looked at of `place`, for records of `len` bytes.
pub fn sample(block: &[u8], place: &Range<usize>, len: usize) -> Vec<Range<usize>> {
    const STRETCHES: usize = 8;
    // A flat stretch fits any reading, so the busier are taken. Most widths divide this distance.
    const BACK: usize = 24;
    let mut stretches = sample_of(place, 2 * STRETCHES, 2 * (128 * len).clamp(2048, 24 << 10));
    stretches.sort_by_cached_key(|stretch| {
        let bytes = &block[stretch.clone()];
        bytes.iter().zip(bytes.iter().skip(BACK)).filter(|(one, other)| one == other).count()
    });
    stretches.truncate(STRETCHES);
    stretches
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
fn record(block: &[u8], place: &Range<usize>, len: usize) -> Option<Reading> {
    let (texts, sample) = (text_widths(&block[place.clone()], len), sample(block, place, len));
    let options = |offset: usize| {
        let text = (texts[offset] >= SHORTEST_TEXT)
            .then(|| (Field { width: texts[offset], form: Form::Text }, 0));
        let numbers = number_fields().map(|field| {
            (field, number_cost(field, block, &sample, [place.start, len, offset], len))
        });
        text.into_iter().chain(numbers).collect::<Vec<_>>()
    };
    let options: Vec<_> = (0..len).map(options).collect();
    let from = |start: usize| {
        // For each place, the least cost of the rest of the record, and the field that starts there.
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
        Some((best[0].0, Reading { fields: fields.collect(), phase: (place.start + start) % len }))
    };
    let starts = (0..len.min(8)).chain((0..len).max_by_key(|&offset| texts[offset]));
    starts.filter_map(from).min_by_key(|&(cost, _)| cost).map(|(_, reading)| reading)
}

/// The cheapest reading of `place` whose fields are all alike.
fn like_numbers(block: &[u8], place: &Range<usize>) -> Option<Reading> {
    let sample = sample(block, place, 1);
    let aligned = |field: Field| {
        // Whatever the channels, the same one lies a few numbers back.
        let cost = |&phase: &usize| {
            let backs = (1..=MOST_CHANNELS).map(|channels| channels * field.width);
            backs
                .map(|back| number_cost(field, block, &sample[..4], [phase, field.width, 0], back))
                .min()
        };
        let phase = (0..field.width).min_by_key(cost).unwrap_or(0);
        (1..=MOST_CHANNELS)
            .map(move |channels| Reading { fields: vec![field; channels].into(), phase })
    };
    // Of readings that cost about the same, the one with the fewest numbers and channels is taken.
    let cost = |reading: &Reading| {
        let (cost, Field { width, form }) = (reading.cost(block, &sample), reading.fields[0]);
        let for_width = (FIELD_COST / width as u32).min(cost / 16);
        let channels = reading.fields.len() as u32;
        let for_channels = if channels > 1 { cost * (4 + channels) / 200 } else { 0 };
        cost + for_width + for_channels + u32::from(form == Form::BigEndian) * cost / 256
    };
    number_fields().flat_map(aligned).min_by_key(cost)
}

/// There is none if the bytes at `place` cost least as they are.
pub fn guess(block: &[u8], place: Range<usize>) -> Option<Reading> {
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
    let like = like_numbers(block, &place)?;
    let (field, phase) = (like.fields[0], like.phase);
    let record = period(bytes).and_then(|len| {
        let sample = sample(block, &place, len);
        // The row of a picture shows in the same way, but its columns are all alike.
        let as_rows = (len > LONGEST_SHIFTED)
            .then(|| number_cost(field, block, &sample, [phase, field.width, 0], len));
        let to_beat = like
            .cost(block, &sample)
            .min(as_rows.map_or(u32::MAX, |cost| cost / field.width as u32));
        record(block, &place, len).filter(|record| {
            record.cost(block, &sample) * 100
                < to_beat * RECORD_PERCENT[usize::from(as_rows.is_some())]
        })
    });
    let best = record.unwrap_or(like);
    let sample = sample(block, &place, record_len(&best.fields));
    (best.cost(block, &sample) < plain_cost(block, &sample)).then_some(best)
}
