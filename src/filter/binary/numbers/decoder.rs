//! Decodes one table, which is a run of records that share their fields and their streams.

use super::record::{Field, Form, LONGEST_RECORD, record_len, with_offsets};
use super::series::{CLASSES, Coding, Expected, History};
use super::steps::Step;
use super::{MOST_NUMBERS, MOST_RECORDS, mixed};
use crate::entropy::bits::BitReader;
use crate::entropy::bytes::ByteReader;
use crate::entropy::range::RangeDecoder;
use crate::entropy::tokens::read_difference;
use crate::error::{Error, OrDamaged, Result, ensure};
use crate::machine::memory;

/// The most steps that may lie between a field and one of its series.
const MOST_STEPS: usize = 4;

/// A table whose header has been read, but whose numbers are not yet decoded.
pub struct Table<'a> {
    records: usize,
    fields: Vec<Field>,
    /// The rest of the table's first stream, which describes its steps and series.
    plans: ByteReader<'a>,
    text: &'a [u8],
    raw: BitReader<'a>,
    mixed: ByteReader<'a>,
    pools: &'a [Vec<u8>],
}

/// An upper bound on what decoding a table of `len` bytes allocates, besides those bytes.
pub fn memory(len: usize) -> usize {
    let numbers = len.min(MOST_NUMBERS);
    let records = len.min(MOST_RECORDS);
    (8 + 4) * (numbers + records)
        + 8 * (MOST_STEPS + 2) * records
        + LONGEST_RECORD * 2 * size_of::<Field>()
        + mixed::memory(records)
}

impl<'a> Table<'a> {
    pub fn read(streams: &'a [Vec<u8>]) -> Result<Self> {
        let [plans, text, raw, mixed, pools @ ..] = streams else {
            return Err(Error::Damaged("a table has too few streams"));
        };
        let mut plans = ByteReader::new(plans);
        let records = plans.size(MOST_RECORDS)?;
        let count = plans.size(LONGEST_RECORD)?;
        let fields: Vec<Field> =
            (0..count).map(|_| Field::read(&mut plans)).collect::<Result<_>>()?;
        let fits = (1..=MOST_NUMBERS).contains(&(records * count))
            && record_len(&fields) <= LONGEST_RECORD;
        ensure(fits && pools.len() <= CLASSES, "a table is too large")?;
        Ok(Self {
            records,
            fields,
            plans,
            text,
            raw: BitReader::new(raw),
            mixed: ByteReader::new(mixed),
            pools,
        })
    }

    pub fn len(&self) -> usize {
        self.records * record_len(&self.fields)
    }

    pub fn decode(self) -> Result<Vec<u8>> {
        let mut records = memory::zeroed(self.len());
        let len = record_len(&self.fields);
        let room = self.records * (self.fields.len() + 1);
        let mut source = Source {
            plans: self.plans,
            raw: self.raw,
            mixed: self.mixed,
            pools: std::array::from_fn(|pool| {
                self.pools.get(pool).map_or(&[][..], Vec::as_slice).iter()
            }),
            history: History { numbers: memory::reserved(room), sizes: memory::reserved(room) },
            keepable: self.records * self.fields.len(),
        };
        let mut text = ByteReader::new(self.text);
        for (field, offset) in with_offsets(&self.fields) {
            if field.form == Form::Text {
                for record in records.chunks_exact_mut(len) {
                    record[offset..][..field.width].copy_from_slice(text.take(field.width)?);
                }
            } else {
                field.scatter(
                    &source.numbers(self.records, MOST_STEPS)?,
                    &mut records,
                    len,
                    offset,
                );
            }
        }
        ensure(source.pools.iter().all(|pool| pool.len() == 0), "tokens are left over")?;
        source.plans.finish()?;
        text.finish()?;
        source.raw.finish()?;
        source.mixed.finish()?;
        Ok(records)
    }
}

/// The streams from which a table's numbers are read.
struct Source<'a> {
    plans: ByteReader<'a>,
    raw: BitReader<'a>,
    mixed: ByteReader<'a>,
    pools: [std::slice::Iter<'a, u8>; CLASSES],
    history: History,
    /// The most numbers that the history may keep.
    keepable: usize,
}

impl Source<'_> {
    /// Decodes the next list, of `len` numbers. It may take at most `steps` more steps.
    fn numbers(&mut self, len: usize, steps: usize) -> Result<Vec<i64>> {
        let step = Step::read(&mut self.plans, len)?;
        if let Step::Series { .. } | Step::Mixed(_) = step {
            return self.series(len, step);
        }
        let steps = steps.checked_sub(1).or_damaged("some numbers take too many steps")?;
        let first = self.numbers(step.first_len(len), steps)?;
        let second =
            step.second_len(len, &first).map(|len| self.numbers(len, steps)).transpose()?;
        step.undo(first, second.unwrap_or_default(), &mut self.raw)
    }

    fn series(&mut self, len: usize, step: Step) -> Result<Vec<i64>> {
        let coding = Coding::read(&mut self.plans, len)?;
        let start = self.history.numbers.len();
        let is_kept = step != Step::Series { is_kept: false };
        ensure(!is_kept || start + len <= self.keepable, "too many numbers are kept")?;
        self.history.numbers.resize(start + len, 0);
        self.history.sizes.resize(start + len, 0);
        if let Step::Mixed(span) = step {
            let mut decoder = RangeDecoder::new(self.mixed.counted()?);
            mixed::code(&mut decoder, span, &coding, &mut self.history, start);
            decoder.finish()?;
        } else {
            self.read_tokens(&coding, start)?;
        }
        let mut numbers = memory::reserved(len);
        numbers.extend_from_slice(&self.history.numbers[start..]);
        self.history.truncate(if is_kept { start + len } else { start });
        Ok(numbers)
    }

    fn read_tokens(&mut self, coding: &Coding, start: usize) -> Result<()> {
        let mut pool_of = [0; CLASSES];
        let first_class = usize::from(self.plans.byte()?);
        let listed = self.plans.counted()?;
        pool_of[first_class..]
            .get_mut(..listed.len())
            .or_damaged("a series has too many classes")?
            .copy_from_slice(listed);
        let &Coding { precision, noise_bits, .. } = coding;
        let pools = &mut self.pools;
        let mut raw = self.raw;
        let mut has_run_out = false;
        coding.walk(
            &mut self.history,
            start,
            #[inline(always)]
            |_: &[_], _, Expected { number: prediction, class, .. }| {
                let token = pools[usize::from(pool_of[usize::from(class)])]
                    .next()
                    .copied()
                    .unwrap_or_else(|| {
                        has_run_out = true;
                        0
                    });
                let mut difference = read_difference(token, precision, &mut raw);
                if noise_bits > 0 {
                    difference = difference << noise_bits | raw.read_wide(noise_bits) as i64;
                }
                prediction.wrapping_add(difference)
            },
        );
        self.raw = raw;
        ensure(!has_run_out, "a series has too few tokens")
    }
}
