//! This module decides whether a slot's values are numbers. It tries several styles on a sample,
//! and uses the cheapest to take every value apart into a shape and its numbers.

use super::style::{Notation, Parsed, Style, decimal_run};
use super::template::Templates;
use crate::entropy::tokens::width;
use crate::filter::text::fields::cuts::Span;
use crate::filter::text::fields::wire::shape::{MOST_NUMBERS, WIDEST};
use std::collections::HashMap;

/// With fewer different values, text is cheaper than a coding for numbers.
const FEWEST_VALUES: usize = 12;
/// Styles are tried on this many runs of values, each of this length.
const RUNS: usize = 8;
const RUN: usize = 8;
/// Values stay text if their shapes take more than one in this many of their bytes, plus
/// `FREE_SHAPE_BYTES`.
const SHAPES_SHARE: usize = 6;
const FREE_SHAPE_BYTES: usize = 48;
const LONGEST_VALUE: usize = 256;
/// From this many digits, a decimal may be a printed double.
const DOUBLE_DIGITS: usize = 15;

/// A slot's different values as shapes and numbers.
#[derive(Default)]
pub struct Numeric {
    pub shapes: Vec<Vec<u8>>,
    /// For each shape, how many numbers it has.
    pub counts: Vec<u8>,
    /// For each value, its shape and its meaning.
    pub shape_ids: Vec<u32>,
    pub meanings: Vec<i64>,
    /// The numbers of all values in turn, except the first of each, which follows from its meaning.
    pub later_numbers: Vec<i64>,
}

/// How a style did on a sample.
struct Trial {
    /// The style, with the zero padding that the sample showed.
    style: Style,
    /// The total length of the sample's different shapes.
    shape_bytes: usize,
    /// An estimate of the sample's cost.
    bits: usize,
}

impl Style {
    /// The styles that may suit values like this `sample`.
    fn candidates(sample: &[&[u8]]) -> Vec<Self> {
        let plain = |notation| Self { notation, ..Self::default() };
        let mut styles = vec![plain(Notation::Apart)];
        if sample.iter().all(|value| value.iter().all(u8::is_ascii_digit)) {
            return styles;
        }
        styles.push(plain(Notation::Joined));
        let numeric = sample.iter().filter(|value| value.iter().any(u8::is_ascii_digit));
        let has = |point: u8| sample.iter().filter(|value| value.contains(&point)).count();
        let has_comma = has(b',') > has(b'.');
        let plain = |notation| Self { has_comma, ..plain(notation) };
        let decimals = |value: &&[u8]| {
            value
                .iter()
                .rposition(|&byte| byte == if has_comma { b',' } else { b'.' })
                .map_or(0, |point| decimal_run(&value[point + 1..]).0)
        };
        let mut lens: Vec<u8> =
            numeric.map(|value| decimals(value).min(WIDEST.into()) as u8).collect();
        lens.sort_unstable();
        if let [shown, .., places] = lens[..]
            && shown < places
        {
            // A few long values should not make all the others long.
            let usual = Some(lens[lens.len() * 7 / 8]).filter(|&usual| usual < places);
            styles.extend(usual.into_iter().chain([places]).map(|places| Self {
                shown,
                places,
                ..plain(Notation::Joined)
            }));
            if sample.iter().any(|value| value.len() > DOUBLE_DIGITS) {
                styles.push(Self { shown: shown.min(1), ..plain(Notation::Double) });
            }
        }
        for (notation, letters) in
            [(Notation::LowerHex, b'a'..=b'f'), (Notation::UpperHex, b'A'..=b'F')]
        {
            if sample.iter().filter(|value| value.iter().any(|byte| letters.contains(byte))).count()
                > sample.len() / 8
            {
                styles.push(plain(notation));
            }
        }
        styles
    }

    /// Tries this style on `sample`.
    fn tried(mut self, sample: &[&[u8]]) -> Trial {
        let mut parsed = Parsed::default();
        sample.iter().for_each(|value| parsed.read(self, value));
        self.padded = parsed.padded;
        let mut shapes = Vec::<Vec<u8>>::new();
        let mut previous = [0; MOST_NUMBERS];
        let mut bits = [[0; 2]; MOST_NUMBERS];
        for (index, value) in sample.iter().enumerate() {
            parsed.read(self, value);
            if !shapes.contains(&parsed.shape) {
                shapes.push(parsed.shape.clone());
            }
            for ((&number, previous), bits) in
                parsed.numbers.iter().zip(&mut previous).zip(&mut bits)
            {
                // The low zero bits of a double are free, because a unit removes them.
                let cost = |number: i64| match width(number.unsigned_abs()) {
                    0 => 1,
                    width if self.notation == Notation::Double => {
                        3 + width - number.trailing_zeros()
                    }
                    width => 3 + width,
                };
                let difference = number.wrapping_sub(std::mem::replace(previous, number));
                if index % RUN > 0 {
                    *bits = [bits[0] + cost(number), bits[1] + cost(difference)];
                }
            }
        }
        let shape_bytes = shapes.iter().map(Vec::len).sum::<usize>();
        let shape_id_bits = sample.len() * shapes.len().ilog2() as usize;
        let number_bits: usize =
            bits.iter().map(|&[plain, differences]| plain.min(differences) as usize).sum();
        Trial { style: self, shape_bytes, bits: number_bits + shape_id_bits + 2 * shape_bytes }
    }
}

impl Numeric {
    /// Takes apart the `values` of a slot, unless they are better left as text.
    pub fn new(block: &[u8], values: &[Span]) -> Option<Self> {
        let stride = (values.len() / RUNS).max(RUN);
        let sample: Vec<&[u8]> = values
            .chunks(stride)
            .flat_map(|run| run.iter().take(RUN))
            .map(|span| span.of(block))
            .collect();
        let is_numeric =
            |value: &&&[u8]| value.len() <= LONGEST_VALUE && value.iter().any(u8::is_ascii_digit);
        if values.len() < FEWEST_VALUES
            || sample.iter().filter(is_numeric).count() < sample.len() * 3 / 4
        {
            return None;
        }
        let sample: Vec<&[u8]> =
            sample.into_iter().filter(|value| value.len() <= LONGEST_VALUE).collect();
        let tried = Style::candidates(&sample).into_iter().map(|style| style.tried(&sample));
        let Trial { style, shape_bytes, .. } = tried.min_by_key(|trial| trial.bits)?;
        let sampled_bytes = sample.iter().map(|value| value.len()).sum::<usize>();
        if shape_bytes > FREE_SHAPE_BYTES + sampled_bytes / 2 {
            return None;
        }
        let all_bytes = values.iter().map(|span| span.len()).sum::<usize>();
        Self::in_style(
            style,
            values.iter().map(|span| span.of(block)),
            FREE_SHAPE_BYTES + all_bytes / SHAPES_SHARE,
        )
    }

    /// Takes all `values` apart in `style`. Returns `None` if their shapes outgrow `shape_room`
    /// bytes.
    fn in_style<'a>(
        style: Style,
        values: impl ExactSizeIterator<Item = &'a [u8]>,
        mut shape_room: usize,
    ) -> Option<Self> {
        let mut all = Self {
            shape_ids: Vec::with_capacity(values.len()),
            meanings: Vec::with_capacity(values.len()),
            ..Self::default()
        };
        let mut parsed = Parsed::default();
        let mut id = 0;
        let mut template = Templates::default();
        let mut ids = HashMap::<Vec<u8>, usize, foldhash::fast::RandomState>::default();
        for value in values {
            if let Some((shape, number)) = template.read(value) {
                all.shape_ids.push(shape);
                all.meanings.push(number);
                continue;
            }
            parsed.read(style, value);
            let is_same = all.shapes.get(id) == Some(&parsed.shape);
            if is_same && let [_] = parsed.numbers[..] {
                template.learn(value, &parsed.shape, id as u32);
            } else if !is_same {
                id = ids.get(&parsed.shape).copied().unwrap_or(all.shapes.len());
            }
            if id == all.shapes.len() {
                shape_room = shape_room.checked_sub(parsed.shape.len() + 1)?;
                ids.insert(parsed.shape.clone(), id);
                all.shapes.push(parsed.shape.clone());
                all.counts.push(parsed.numbers.len() as u8);
            }
            all.shape_ids.push(id as u32);
            all.meanings.push(
                parsed.numbers.iter().copied().reduce(i64::wrapping_add).unwrap_or(!(id as i64)),
            );
            all.later_numbers.extend(parsed.numbers.iter().skip(1));
        }
        Some(all)
    }
}
