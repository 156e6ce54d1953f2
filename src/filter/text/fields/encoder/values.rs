//! This module codes a slot of numbers. One series of keys picks each value's shape. The first
//! numbers of all values are another series, the second numbers a third, and so on.

use super::cost::Best;
use super::decode_time::Step;
use super::keys::Keys;
use super::numeric::Numeric;
use super::series::Series;
use super::table::Table;
use super::writer::Writer;
use super::{Effort, numbers, period};
use crate::entropy::bytes::put_varint;
use crate::filter::text::fields::wire::coding::{NumberCoding, Register};

/// The first number of each value, or the second of each that has two, and so on.
struct Numbers<'t> {
    series: Series<'t, i64>,
    coding: NumberCoding,
    /// For each value that has the number before this one, whether it has this one too.
    continues: Vec<bool>,
}

/// The plan for the values that a slot formats from numbers: all of them, or only the new ones if
/// it has keys.
pub struct Values<'t> {
    numeric: &'t Numeric,
    shapes: Option<Keys<'t>>,
    numbers: Vec<Numbers<'t>>,
    pub cost: u64,
}

/// Keeps the differences of only those values that have a further number.
fn kept(differences: Vec<i64>, continues: &[bool]) -> Vec<i64> {
    differences
        .into_iter()
        .zip(continues)
        .filter(|(_, continues)| **continues)
        .map(|(difference, _)| difference)
        .collect()
}

impl<'t> Values<'t> {
    pub fn plan(
        table: &'t Table,
        slot: usize,
        numeric: &'t Numeric,
        mut visits: Vec<u32>,
        effort: &Effort,
    ) -> Self {
        let ids = &table.columns[slot].dictionary.ids;
        let id = |&visit: &u32| ids[visit as usize] as usize;
        let shape = |visit: &u32| numeric.shape_ids[id(visit)];
        let count = |id: usize| usize::from(numeric.counts[numeric.shape_ids[id] as usize]);
        let shapes = (numeric.shapes.len() > 1)
            .then(|| Keys::plan(table, slot, visits.clone(), visits.iter().map(shape), effort));
        let cost = shapes.as_ref().map_or(0, |keys| keys.cost);
        let mut values = Self { numeric, shapes, numbers: Vec::new(), cost };
        // `starts` says where each value's numbers begin in `later_numbers`.
        let mut starts = vec![0];
        if !numeric.later_numbers.is_empty() {
            (0..numeric.meanings.len())
                .for_each(|id| starts.push(starts[id] + count(id).saturating_sub(1) as u32));
        }
        let later = |id: usize| {
            starts
                .get(id + 1)
                .map_or(&[][..], |&end| &numeric.later_numbers[starts[id] as usize..end as usize])
        };
        for place in 0..numeric.counts.iter().copied().max().map_or(0, usize::from) {
            let mut continues = vec![true; visits.len()];
            if numeric.counts.iter().any(|&count| usize::from(count) == place) {
                continues = visits.iter().map(|visit| count(id(visit)) > place).collect();
                visits.retain(|visit| count(id(visit)) > place);
            }
            let value_ids = visits.iter().map(id);
            let numbers = match place {
                0 if numeric.later_numbers.is_empty() => {
                    value_ids.map(|id| numeric.meanings[id]).collect()
                }
                0 => value_ids
                    .map(|id| {
                        later(id)
                            .iter()
                            .fold(numeric.meanings[id], |sum, &number| sum.wrapping_sub(number))
                    })
                    .collect(),
                _ => value_ids.map(|id| later(id)[place - 1]).collect(),
            };
            let mut series = Series::new(table, slot, visits.clone(), numbers);
            let period = period::find(&series.values);
            if let Some(period) = period {
                let phases = (0..period.into()).cycle().take(visits.len());
                series = series.with_local(Register::PHASE, phases.collect());
            }
            if values.shapes.is_some() {
                series = series.with_local(
                    Register::SHAPE,
                    visits.iter().map(|visit| shape(visit).into()).collect(),
                );
            }
            if let Some(before) = values.numbers.last() {
                series = series.with_local(
                    Register::DIFFERENCE,
                    kept(numbers::differences(&before.series, &before.coding), &continues),
                );
            }
            let Best { plan: mut coding, cost } = numbers::plan(&series, effort);
            coding.period = period.filter(|_| coding.channel.reads(Register::PHASE)).unwrap_or(0);
            values.numbers.push(Numbers { series, coding, continues });
            values.cost += cost + effort.decoding.surcharge(Step::Number, visits.len(), cost);
        }
        values
    }

    pub fn write(self, writer: &mut Writer) {
        put_varint(&mut writer.layout, self.numeric.shapes.len() as u64 - 1);
        self.numeric.shapes.iter().for_each(|shape| writer.shape(shape));
        if let Some(keys) = self.shapes {
            keys.write(writer);
        }
        let mut differences = None;
        for Numbers { mut series, coding, continues } in self.numbers {
            // The differences are not those of the plan if the writer allowed fewer rows.
            if let Some(differences) = differences {
                series = series.with_local(Register::DIFFERENCE, kept(differences, &continues));
            }
            differences = Some(numbers::write(&series, coding, writer));
        }
    }
}
