//! A *series* is a list of ids or numbers that share one coding, or [`Channel`]. A *register* is a
//! number that the decoder already knows, such as a slot's latest value. The series can tell what
//! any register will hold when the decoder reaches each of its items. The search for a coding uses
//! that to try registers as *predictors*.
//!
//! A *row* holds what one context has seen lately, and its *history* says how well that has
//! predicted. A value's *class* picks the stream that its token goes to.

use super::Effort;
use super::cost::Estimator;
use super::decode_time::{Decoding, Step};
use super::numeric::Numeric;
use super::table::Table;
use crate::entropy::tokens::width;
use crate::filter::text::fields::wire::coding::{Channel, MOST_ROW_BITS, Register, Selector};
use crate::filter::text::fields::wire::rows::{CLASSES, size_class};
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

/// A sample is this many runs of visits.
const WINDOWS: usize = 4;
/// A small table of rows gets this many spare bits, up to `SMALL_ROW_BITS` in all, so that few
/// contexts collide.
const SPARE_ROW_BITS: u32 = 4;
const SMALL_ROW_BITS: u32 = 9;
/// The assumed number of different values in a register that belongs to no slot.
const LOCAL_VALUES: usize = 512;
/// A table of rows with more bits than this misses the cache.
const CACHED_ROW_BITS: u32 = 12;
/// The largest table of rows that is used. It takes 4 MiB, a quarter of what the format allows.
const LARGEST_ROW_BITS: u32 = MOST_ROW_BITS - 2;

/// What a register holds at each value of a series.
pub type Readings = Rc<Vec<i64>>;

pub struct Series<'t, T> {
    pub table: &'t Table<'t>,
    pub slot: usize,
    /// For each value, the visit to the slot at which it is coded.
    visits: Vec<u32>,
    pub values: Vec<T>,
    /// The length of the whole series, of which this may be a sample.
    pub whole_len: usize,
    /// The registers that belong to no slot, such as the shape. The caller supplies their readings.
    locals: Vec<Register>,
    /// These two are from the [`Effort`]. Only a sample has them set, as only samples are costed.
    decode_cost_percent: u64,
    decoding: Decoding,
    /// The readings that have been worked out so far.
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
            decode_cost_percent: 0,
            decoding: Decoding::Usual,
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
        self.locals.iter().fold(
            Self {
                whole_len: len,
                decode_cost_percent: effort.decode_cost_percent,
                decoding: effort.decoding,
                ..sample
            },
            add_local,
        )
    }

    pub fn estimator(&self) -> Estimator {
        Estimator::new(self.values.len(), self.whole_len)
    }

    /// Raises `cost` for each feature of `channel` that slows decoding.
    pub fn with_decode_cost(&self, cost: u64, channel: &Channel) -> u64 {
        let slow_features = [
            channel.row_bits > 0,
            channel.row_bits > CACHED_ROW_BITS,
            channel.selector != Selector::None,
        ];
        let count = slow_features.into_iter().map(u64::from).sum::<u64>();
        let surcharge = self.decoding.surcharge(Step::Lookup, self.whole_len, cost);
        cost + cost * self.decode_cost_percent * count / 100 + surcharge * count
    }

    /// The registers that may predict the values: the local ones, this slot, and its neighbours.
    pub fn predictors(&self) -> Vec<Register> {
        let columns = &self.table.columns;
        let slots = [self.slot].into_iter().chain(columns[self.slot].neighbours.iter().copied());
        let slots = slots.filter(|&slot| !columns[slot].is_plain_text()).map(Register::latest);
        let varies = |&predictor: &Register| {
            self.read(predictor).array_windows().any(|[one, next]| one != next)
        };
        self.locals.iter().copied().chain(slots).filter(varies).collect()
    }

    pub fn holds_numbers(&self, register: Register) -> bool {
        register.slot().is_some_and(|slot| self.table.columns[slot].numeric.is_some())
    }

    /// Returns what `register` holds when each value is decoded. A local register that was not
    /// supplied reads as 0.
    pub fn read(&self, register: Register) -> Readings {
        let mut known = self.readings.borrow_mut();
        if let Some((_, readings)) = known.iter().find(|(other, _)| *other == register) {
            return readings.clone();
        }
        let readings = Rc::new(register.slot().map_or_else(
            || vec![0; self.values.len()],
            |other| {
                let column = &self.table.columns[other];
                let back = 1 + usize::from(register.is_prior());
                match &column.numeric {
                    Some(Numeric { meanings, .. }) => {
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

    /// Returns `channel` with this `context`, and with enough rows for it.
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
        Channel { context, row_bits: row_bits.min(LARGEST_ROW_BITS), ..channel }
    }

    /// The row bits to use for `channel`. A sample needs fewer than the whole series.
    pub fn row_bits(&self, channel: &Channel) -> u32 {
        let is_sample = self.values.len() < self.whole_len;
        if is_sample {
            channel.row_bits.min(width(self.values.len() as u64) + 1)
        } else {
            channel.row_bits
        }
    }

    /// The class that `selector` gives each value, where the rows had these `histories`.
    pub fn classes(&self, selector: Selector, histories: &[u8]) -> Vec<u8> {
        match selector {
            Selector::None => vec![0; histories.len()],
            Selector::History => histories.to_vec(),
            Selector::Low(register) => {
                self.read(register).iter().map(|&value| value as u8 % CLASSES as u8).collect()
            }
            Selector::Change(register) => {
                let now = self.read(register);
                let prior = self.read(register.prior());
                now.iter()
                    .zip(prior.iter())
                    .map(|(now, prior)| size_class(now.wrapping_sub(*prior)))
                    .collect()
            }
        }
    }
}
