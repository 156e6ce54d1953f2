//! A slot of numbers: the coding of its shapes, and of each number in them.

use super::cost::Best;
use super::keys::Keys;
use super::series::Series;
use super::spelled::Spelled;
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

/// The values that are spelled out at some visits to a slot: all of them, or the new ones.
pub struct Values<'t> {
    spelled: &'t Spelled,
    shapes: Option<Keys<'t>>,
    numbers: Vec<Numbers<'t>>,
    pub cost: u64,
}

fn kept(steps: Vec<i64>, continues: &[bool]) -> Vec<i64> {
    steps
        .into_iter()
        .zip(continues)
        .filter(|(_, continues)| **continues)
        .map(|(step, _)| step)
        .collect()
}

impl<'t> Values<'t> {
    pub fn plan(
        table: &'t Table,
        slot: usize,
        spelled: &'t Spelled,
        mut visits: Vec<u32>,
        effort: &Effort,
    ) -> Self {
        let ids = &table.columns[slot].dictionary.ids;
        let id = |&visit: &u32| ids[visit as usize] as usize;
        let shape = |visit: &u32| spelled.shape_ids[id(visit)];
        let count = |id: usize| usize::from(spelled.counts[spelled.shape_ids[id] as usize]);
        let shapes = (spelled.shapes.len() > 1)
            .then(|| Keys::plan(table, slot, visits.clone(), visits.iter().map(shape), effort));
        let cost = shapes.as_ref().map_or(0, |keys| keys.cost);
        let mut values = Self { spelled, shapes, numbers: Vec::new(), cost };
        let mut starts = vec![0];
        if !spelled.later_numbers.is_empty() {
            (0..spelled.meanings.len())
                .for_each(|id| starts.push(starts[id] + count(id).saturating_sub(1) as u32));
        }
        let later = |id: usize| {
            starts
                .get(id + 1)
                .map_or(&[][..], |&end| &spelled.later_numbers[starts[id] as usize..end as usize])
        };
        for place in 0..spelled.counts.iter().copied().max().map_or(0, usize::from) {
            let mut continues = vec![true; visits.len()];
            if spelled.counts.iter().any(|&count| usize::from(count) == place) {
                continues = visits.iter().map(|visit| count(id(visit)) > place).collect();
                visits.retain(|visit| count(id(visit)) > place);
            }
            let having = visits.iter().map(id);
            let numbers = match place {
                0 if spelled.later_numbers.is_empty() => {
                    having.map(|id| spelled.meanings[id]).collect()
                }
                0 => having
                    .map(|id| {
                        later(id)
                            .iter()
                            .fold(spelled.meanings[id], |sum, &number| sum.wrapping_sub(number))
                    })
                    .collect(),
                _ => having.map(|id| later(id)[place - 1]).collect(),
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
                    Register::STEP,
                    kept(numbers::steps(&before.series, &before.coding), &continues),
                );
            }
            let Best { plan: mut coding, cost } = numbers::plan(&series, effort);
            coding.period = period.filter(|_| coding.channel.reads(Register::PHASE)).unwrap_or(0);
            values.numbers.push(Numbers { series, coding, continues });
            values.cost += cost;
        }
        values
    }

    pub fn write(self, writer: &mut Writer) {
        put_varint(&mut writer.layout, self.spelled.shapes.len() as u64 - 1);
        self.spelled.shapes.iter().for_each(|shape| writer.shape(shape));
        if let Some(keys) = self.shapes {
            keys.write(writer);
        }
        let mut steps = None;
        for Numbers { mut series, coding, continues } in self.numbers {
            // They differ from those that were planned if the writer allowed fewer rows.
            if let Some(steps) = steps {
                series = series.with_local(Register::STEP, kept(steps, &continues));
            }
            steps = Some(numbers::write(&series, coding, writer));
        }
    }
}
