//! The filter for binary arrays: samples, pixels, floats and fixed-width records.
//!
//! A byte-wise method sees a 16-bit sample as two symbols, and does not know that 255 lies next to
//! 256. Here some reversible [steps] turn each [field](record) of a record into a list of integers.
//! Each integer is predicted from its neighbours, and the [difference](series) is coded as a token
//! and raw bits, as in the filter `fields`.
//!
//! The [`survey`] finds the arrays of a block and the layout of their records, from the bytes
//! alone. Arrays with the same layout are joined and cut into *tables*, which the [`encoder`] and
//! the [`decoder`] code in parallel.

mod decoder;
mod encoder;
mod mixed;
mod record;
mod series;
mod steps;
mod survey;

use crate::codec::options::{Knob, Settings, Values};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::entropy::histogram::{entropy, histogram};
use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::probe::{Fit, Probe};
use crate::filter::{Filter, Inverse, Kind, Stream, append_within};
use crate::machine::memory;
use crate::progress;
use crate::workers::{self, Cost};
use encoder::Effort;
use record::{Field, record_len};
use survey::Array;

pub const KNOBS: &[Knob] = &[Knob {
    key: "effort",
    values: Values::Number(1, 3),
    default: "2",
    help: "how many neighbours predict a number",
}];

/// The most records and numbers that a table may have. They bound the memory for coding one.
const MOST_RECORDS: usize = 1 << 20;
const MOST_NUMBERS: usize = 1 << 21;
/// The filter is used if a filtered sample takes at most this percentage of its plain compressed
/// size. It is over 100 because a sample has few rows, and is coded at the lowest effort.
const ARRAYS_PERCENT: usize = 103;
/// The percentage for a sample that is largely words. It is lower because a method gains much more
/// on a whole text than on a sample of it.
const WORDY_PERCENT: usize = 80;

struct Numbers {
    effort: &'static Effort,
}

pub fn build(settings: &Settings) -> impl Filter + use<> {
    Numbers { effort: &encoder::EFFORTS[settings.get("effort") - 1] }
}

/// A table that is being gathered, as the slices of the block that hold its records.
struct Gathered<'a> {
    fields: &'a [Field],
    slices: Vec<&'a [u8]>,
    /// How many more bytes the table can take.
    room: usize,
}

impl<'a> Gathered<'a> {
    /// Starts the first table for `len` bytes of records, which are cut into tables of equal
    /// length.
    fn new(fields: &'a [Field], len: usize) -> Self {
        let records = len / record_len(fields);
        let most = MOST_RECORDS.min(MOST_NUMBERS / fields.len());
        Self {
            fields,
            slices: Vec::new(),
            room: records.div_ceil(records.div_ceil(most)) * record_len(fields),
        }
    }

    fn cost(&self) -> Cost {
        let len = self.slices.iter().map(|slice| slice.len()).sum();
        Cost { len, memory: encoder::memory(len) }
    }
}

fn split_at(block: &[u8], arrays: &[Array], effort: &Effort) -> Vec<Stream> {
    let mut tables = Vec::<Gathered>::new();
    let mut runs = Vec::new();
    let mut others = Vec::new();
    let mut position = 0;
    for (number, Array { place, fields }) in arrays.iter().enumerate() {
        let mut gap = &block[position..place.start];
        let mut records = &block[place.clone()];
        while !records.is_empty() {
            let open =
                tables.iter().rposition(|table| table.room > 0 && table.fields == &fields[..]);
            let index = open.unwrap_or_else(|| {
                let later = arrays[number + 1..].iter().filter(|later| later.fields == *fields);
                tables.push(Gathered::new(
                    fields,
                    records.len() + later.map(|later| later.place.len()).sum::<usize>(),
                ));
                tables.len() - 1
            });
            let table = &mut tables[index];
            let (slice, later_records) = records.split_at(table.room.min(records.len()));
            records = later_records;
            table.slices.push(slice);
            table.room -= slice.len();
            for number in [gap.len(), index, slice.len()] {
                put_varint(&mut runs, number as u64);
            }
            others.extend_from_slice(std::mem::take(&mut gap));
        }
        position = place.end;
    }
    others.extend_from_slice(&block[position..]);
    let encode = |table: Gathered| match table.slices[..] {
        [records] => encoder::encode(records, table.fields, effort),
        _ => encoder::encode(&table.slices.concat(), table.fields, effort),
    };
    let tables = progress::aside(|| workers::map(tables, Gathered::cost, encode));
    let mut layout = Vec::new();
    let counts = [tables.len()].into_iter().chain(tables.iter().map(Vec::len));
    counts.for_each(|count| put_varint(&mut layout, count as u64));
    layout.extend(runs);
    [Kind::Keys.of(layout), Kind::Plain.of(others)]
        .into_iter()
        .chain(tables.into_iter().flatten())
        .collect()
}

impl Filter for Numbers {
    fn probe(&self, probe: &Probe) -> Option<Fit> {
        // A sample is too short to pay for a dictionary.
        if survey::ids::find(probe.block).is_some() {
            return Some(Fit::Sure);
        }
        let arrays = survey::arrays(&probe.sample);
        let covered: usize = arrays.iter().map(|array| array.place.len()).sum();
        let streams = (covered > probe.sample.len() / 4)
            .then(|| split_at(&probe.sample, &arrays, &encoder::EFFORTS[0]))?;
        // Descriptions and tables of frequencies do not grow with the block, but runs and patterns
        // do count.
        let sizes = streams.iter().map(|stream| {
            match (stream.kind, entropy(&histogram(&stream.bytes)).0 as usize / 8) {
                (Kind::Noise, _) => stream.bytes.len(),
                (Kind::Keys, size) if size > stream.bytes.len() / 4 => size,
                (_, size) => probe.trial_size([stream]).min(size),
            }
        });
        let counts = histogram(&probe.sample).map(|count| count as usize);
        let percent = |bytes: std::ops::RangeInclusive<u8>| {
            100 * bytes.map(|byte| counts[usize::from(byte)]).sum::<usize>() / probe.sample.len()
        };
        let is_wordy = percent(b' '..=b' ') >= 5 && percent(b'a'..=b'z') >= 33
            || percent(b'\t'..=b'~') == 100 && percent(b'a'..=b'z') >= 20;
        probe.fit(sizes.sum(), if is_wordy { WORDY_PERCENT } else { ARRAYS_PERCENT })
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        split_at(block, &survey::arrays(block), self.effort)
    }
}

impl Inverse for Numbers {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        const UNFIT: &str = "the tables do not make up their block";
        let [layout, others, table_streams @ ..] = streams else {
            return Err(Error::Damaged(UNFIT));
        };
        let mut layout = ByteReader::new(layout);
        let mut others = ByteReader::new(others);
        let mut rest = table_streams;
        let mut heads = Vec::new();
        let mut room = len;
        for _ in 0..layout.size(rest.len())? {
            let own = rest.split_off(..layout.size(rest.len())?).or_damaged(UNFIT)?;
            let table_len = decoder::Table::read(own)?.len();
            room = room.checked_sub(table_len).or_damaged(UNFIT)?;
            heads.push((own, Cost { len: table_len, memory: decoder::memory(table_len) }));
        }
        ensure(rest.is_empty() && room == others.rest().len(), UNFIT)?;
        let tables =
            workers::map(heads, |&(_, cost)| cost, |(own, _)| decoder::Table::read(own)?.decode());
        let tables: Vec<Vec<u8>> = tables.into_iter().collect::<Result<_>>()?;
        let mut tables: Vec<ByteReader> =
            tables.iter().map(|table| ByteReader::new(table)).collect();
        let mut block = memory::reserved(len);
        while !layout.is_empty() {
            append_within(&mut block, others.take(layout.size(len)?)?, len)?;
            let table = tables.get_mut(layout.size(len)?).or_damaged(UNFIT)?;
            append_within(&mut block, table.take(layout.size(len)?)?, len)?;
        }
        append_within(&mut block, others.rest(), len).map(|()| block)
    }

    fn memory(&self, len: usize) -> usize {
        len + encoder::memory(len).max(decoder::memory(len))
    }

    fn join_memory(&self, stream_lens: &[usize], len: usize) -> usize {
        len + decoder::memory(len) + 256 * stream_lens.len()
    }
}

#[cfg(test)]
mod tests;
