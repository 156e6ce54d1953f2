//! What one coder has to code, with what the decoder will know at each step.

use super::Effort;
use super::cost::Scales;
use super::spelled::Spelled;
use super::table::Table;
use crate::entropy::tokens::width;
use crate::filter::text::fields::wire::coding::{Channel, MOST_ROW_BITS, Register, Selector};
use crate::filter::text::fields::wire::rows::{CLASSES, size_class};
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

/// A sample is this many runs of visits.
const WINDOWS: usize = 4;
/// A small table has this many more bits than its contexts need, up to this size, so that few collide.
const SPARE_ROW_BITS: u32 = 4;
const SMALL_ROW_BITS: u32 = 9;
/// How many values a register that is no slot's is taken to have.
const LOCAL_VALUES: usize = 512;
/// A larger table misses the cache.
const CACHED_ROW_BITS: u32 = 12;

/// A register's value at each step.
pub type Readings = Rc<Vec<i64>>;

pub struct Series<'t, T> {
    pub table: &'t Table<'t>,
    pub slot: usize,
    /// The visit to the slot at which each step is taken.
    visits: Vec<u32>,
    pub values: Vec<T>,
    /// For a sample, how many steps the whole has.
    pub whole_len: usize,
    /// The registers that tell only of the value in hand. Their readings are given.
    locals: Vec<Register>,
    /// See [`Effort::toll`].
    toll: u64,
    readings: RefCell<Vec<(Register, Readings)>>,
}

impl<'t, T: Copy> Series<'t, T> {
    pub fn new(table: &'t Table, slot: usize, visits: Vec<u32>, values: Vec<T>) -> Self {
        Self {
            table,
            slot,
            visits,
            whole_len: values.len(),
            values,
            locals: Vec::new(),
            toll: 0,
            readings: RefCell::default(),
        }
    }

    pub fn with_local(mut self, register: Register, readings: Vec<i64>) -> Self {
        self.locals.push(register);
        self.readings.get_mut().insert(0, (register, readings.into()));
        self
    }

    pub fn sample(&self, effort: &Effort) -> Self {
        let len = self.values.len();
        let window = (len / effort.sampled_share)
            .clamp(effort.sample_lens[0], effort.sample_lens[1])
            / WINDOWS;
        let windows: Vec<Range<usize>> = match len / WINDOWS {
            stride if stride > window => (0..WINDOWS)
                .map(|index| index * stride + (stride - window) / 2)
                .map(|start| start..start + window)
                .collect(),
            _ => std::iter::once(0..len).collect(),
        };
        fn pick<T: Copy>(all: &[T], windows: &[Range<usize>]) -> Vec<T> {
            windows.iter().map(|window| &all[window.clone()]).collect::<Vec<_>>().concat()
        }
        let sample = Self::new(
            self.table,
            self.slot,
            pick(&self.visits, &windows),
            pick(&self.values, &windows),
        );
        let add_local = |sample: Self, &register| {
            sample.with_local(register, pick(&self.read(register), &windows))
        };
        self.locals.iter().fold(Self { whole_len: len, toll: effort.toll, ..sample }, add_local)
    }

    pub fn scales(&self) -> Scales {
        Scales::new(self.values.len(), self.whole_len)
    }

    /// A `cost` with the toll for whatever in `channel` takes time.
    pub fn with_toll(&self, cost: u64, channel: &Channel) -> u64 {
        let steps = [
            channel.row_bits > 0,
            channel.row_bits > CACHED_ROW_BITS,
            channel.selector != Selector::None,
        ];
        cost + cost * self.toll * steps.into_iter().map(u64::from).sum::<u64>() / 100
    }

    /// The registers that may tell something of the values, nearest first.
    pub fn clues(&self) -> Vec<Register> {
        let columns = &self.table.columns;
        let slots = [self.slot].into_iter().chain(columns[self.slot].neighbours.iter().copied());
        let slots = slots.filter(|&slot| !columns[slot].is_plain_text()).map(Register::latest);
        let varies =
            |&clue: &Register| self.read(clue).array_windows().any(|[one, next]| one != next);
        self.locals.iter().copied().chain(slots).filter(varies).collect()
    }

    pub fn holds_numbers(&self, register: Register) -> bool {
        register.slot().is_some_and(|slot| self.table.columns[slot].spelled.is_some())
    }

    pub fn read(&self, register: Register) -> Readings {
        let mut known = self.readings.borrow_mut();
        if let Some((_, readings)) = known.iter().find(|(other, _)| *other == register) {
            return readings.clone();
        }
        let readings = Rc::new(register.slot().map_or_else(
            || vec![0; self.values.len()],
            |other| {
                let (column, back) =
                    (&self.table.columns[other], 1 + usize::from(register.is_prior()));
                match &column.spelled {
                    Some(Spelled { meanings, .. }) => {
                        self.table.look_back(self.slot, &self.visits, other, back, |id| {
                            id.map_or(0, |id| meanings[id as usize])
                        })
                    }
                    None => self.table.look_back(self.slot, &self.visits, other, back, |id| {
                        id.map_or(0, i64::from)
                    }),
                }
            },
        ));
        known.push((register, readings.clone()));
        readings
    }

    /// `channel` with this `context`, and enough rows for it.
    pub fn with_context(&self, channel: Channel, context: [Register; 2]) -> Channel {
        let values = |register: Register| match register.slot() {
            Some(slot) => self.table.columns[slot].dictionary.firsts.len(),
            None if register == Register::ZERO => 1,
            None => LOCAL_VALUES,
        };
        let needed =
            width((values(context[0]) * values(context[1])).min(self.whole_len) as u64 - 1);
        let row_bits = if needed == 0 {
            0
        } else {
            (needed + SPARE_ROW_BITS).min(SMALL_ROW_BITS).max(needed + 1)
        };
        Channel { context, row_bits: row_bits.min(MOST_ROW_BITS - 2), ..channel }
    }

    /// The bits of a row's number. A sample needs fewer than the whole.
    pub fn row_bits(&self, channel: &Channel) -> u32 {
        let is_sample = self.values.len() < self.whole_len;
        if is_sample {
            channel.row_bits.min(width(self.values.len() as u64) + 1)
        } else {
            channel.row_bits
        }
    }

    /// The class of each step, where the rows had these `histories`.
    pub fn classes(&self, selector: Selector, histories: &[u8]) -> Vec<u8> {
        match selector {
            Selector::None => vec![0; histories.len()],
            Selector::History => histories.to_vec(),
            Selector::Low(register) => {
                self.read(register).iter().map(|&value| value as u8 % CLASSES as u8).collect()
            }
            Selector::Change(register) => {
                let (now, prior) = (self.read(register), self.read(register.prior()));
                now.iter()
                    .zip(prior.iter())
                    .map(|(now, prior)| size_class(now.wrapping_sub(*prior)))
                    .collect()
            }
        }
    }
}
