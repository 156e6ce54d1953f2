//! Arithmetic coding of bytes by their frequency after the 0, 1 or 2 bytes before them.
//!
//! A byte that fills a quarter of the data narrows the range coder's interval to a quarter, and
//! so costs 2 bits; unlike a prefix code, the cost need not be a whole number.
//!
//! Decoding a byte is one long chain of dependent steps. At order 0 the bytes take turns on
//! [`CODERS`] range coders, so that the processor works on several chains at once.

use super::Codec;
use super::options::{Knob, Settings, Values};
use crate::entropy::bits::{BitReader, BitWriter};
use crate::entropy::bytes::{ByteReader, put_counted};
use crate::entropy::frequency::{FrequencyTable, LONGEST_PERIOD};
use crate::entropy::range::{RangeDecoder, RangeEncoder};
use crate::error::{OrDamaged, Result, ensure};
use crate::machine::{cpu::accelerated, memory};

const CODERS: usize = 4;
/// With `model=freeze`, a table stops learning after this many bytes.
const FREEZE_AFTER: u32 = 1 << 15;
/// A young table is refreshed each time the bytes that it has seen grow by one part in this many.
/// At 4, files come out 0.3% larger.
const GROWTH_PER_REFRESH: u32 = 32;
/// Stored counts are scaled down to this. A lower limit gives smaller tables and coarser shares.
const LARGEST_STORED_COUNT: u32 = 1 << 14;
/// The size of a table's decoding lookup. Order 0 has one table, which can afford a large lookup.
/// Higher orders have many.
const SLOTS_ALONE: usize = 1024;
const SLOTS_AMONG_MANY: usize = 64;

pub const KNOBS: &[Knob] = &[
    Knob { key: "order", values: Values::Number(0, 2), default: "0", help: "bytes of context" },
    Knob {
        key: "model",
        values: Values::Word(&["adaptive", "static", "freeze"]),
        default: "adaptive",
        help: "keep learning, store the counts, or learn and then stop",
    },
];

#[derive(Clone, Copy, PartialEq)]
enum Learning {
    Adaptive,
    Static,
    Freeze,
}

struct Arithmetic {
    order: usize,
    learning: Learning,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    let learning = [Learning::Adaptive, Learning::Static, Learning::Freeze][settings.get("model")];
    Arithmetic { order: settings.get("order"), learning }
}

/// A table and the schedule of its refreshes.
#[derive(Clone)]
struct Learner<const SLOTS: usize> {
    table: FrequencyTable<SLOTS>,
    seen: u32,
    /// Bytes left before the next refresh.
    due: u32,
    lifetime: u32,
}

impl<const SLOTS: usize> Learner<SLOTS> {
    fn new(counts: [u32; 256], lifetime: u32) -> Self {
        Self { table: FrequencyTable::new(counts), seen: 0, due: 1, lifetime }
    }

    /// Learns `bytes`, of which there must be at most `due`. Returns true if the shares changed.
    #[inline(always)]
    fn learn(&mut self, bytes: &[u8]) -> bool {
        if self.seen >= self.lifetime {
            self.due = LONGEST_PERIOD;
            return false;
        }
        bytes.iter().for_each(|&byte| self.table.count(byte));
        self.seen += bytes.len() as u32;
        self.due -= bytes.len() as u32;
        if self.due > 0 {
            return false;
        }
        self.table.refresh();
        self.due = (self.seen / GROWTH_PER_REFRESH).clamp(1, LONGEST_PERIOD);
        true
    }
}

/// The table of each context, made when the context first occurs.
struct Contexts<const SLOTS: usize> {
    learners: Vec<Option<Box<Learner<SLOTS>>>>,
    unlearned: Learner<SLOTS>,
}

impl<const SLOTS: usize> Contexts<SLOTS> {
    /// Reads the tables from `stored`, which is empty unless the model is static.
    fn new(method: &Arithmetic, stored: &[u8]) -> Result<Self> {
        let lifetime = match method.learning {
            Learning::Adaptive => u32::MAX,
            Learning::Static => 0,
            Learning::Freeze => FREEZE_AFTER,
        };
        let mut learners = vec![None; method.context_count()];
        if method.learning == Learning::Static {
            let mut reader = BitReader::new(stored);
            read_sparse(&mut reader, &mut learners, |reader| {
                let mut counts = [0; 256];
                read_sparse(reader, &mut counts, |reader| {
                    Ok(reader.read_gamma()?.min(LARGEST_STORED_COUNT) + 1)
                })?;
                ensure(counts != [0; 256], "a frequency table is empty")?;
                Ok(Some(Box::new(Learner::new(counts, lifetime))))
            })?;
            reader.finish()?;
        }
        Ok(Self { learners, unlearned: Learner::new([1; 256], lifetime) })
    }

    /// The learner for the byte after `history`, whose latest byte is the lowest.
    #[inline(always)]
    fn after(&mut self, history: usize) -> &mut Learner<SLOTS> {
        let context = history & (self.learners.len() - 1);
        self.learners[context].get_or_insert_with(|| Box::new(self.unlearned.clone()))
    }
}

/// Writes how many items there are. Then writes, for each, the gap since the previous index and the
/// item itself.
fn write_sparse<T>(
    writer: &mut BitWriter,
    items: Vec<(usize, T)>,
    write_item: impl Fn(&mut BitWriter, T),
) {
    writer.write_gamma(items.len() as u32);
    let mut next = 0;
    for (index, item) in items {
        writer.write_gamma((index - next) as u32);
        write_item(writer, item);
        next = index + 1;
    }
}

fn read_sparse<T>(
    reader: &mut BitReader,
    items: &mut [T],
    read_item: impl Fn(&mut BitReader) -> Result<T>,
) -> Result<()> {
    let mut slots = items.iter_mut();
    for _ in 0..reader.read_gamma()? {
        let slot = slots.nth(reader.read_gamma()? as usize).or_damaged("a table is too long")?;
        *slot = read_item(reader)?;
    }
    Ok(())
}

impl Arithmetic {
    fn context_count(&self) -> usize {
        1 << (8 * self.order)
    }

    fn stored_tables(&self, block: &[u8]) -> Vec<u8> {
        let mut tables: Vec<Option<Box<[u32; 256]>>> = vec![None; self.context_count()];
        let mut history = 0;
        for &byte in block {
            tables[history].get_or_insert_with(|| Box::new([0; 256]))[usize::from(byte)] += 1;
            history = (history << 8 | usize::from(byte)) & (tables.len() - 1);
        }
        let used = tables.into_iter().enumerate().filter_map(|(at, counts)| Some((at, counts?)));
        let mut writer = BitWriter::default();
        write_sparse(&mut writer, used.collect(), |writer, counts| {
            let divisor = counts.iter().max().map_or(1, |max| max.div_ceil(LARGEST_STORED_COUNT));
            let used = counts.into_iter().enumerate().filter(|&(_, count)| count > 0).collect();
            write_sparse(writer, used, |writer, count| writer.write_gamma((count - 1) / divisor));
        });
        writer.finish()
    }
}

/// Visits each item with the range coder whose turn it is.
#[inline(always)]
fn in_turns<L, T>(coders: &mut [L; CODERS], items: &mut [T], visit: impl Fn(&mut L, &mut T)) {
    let (rounds, rest) = items.as_chunks_mut::<CODERS>();
    for round in rounds {
        (0..CODERS).for_each(|turn| visit(&mut coders[turn], &mut round[turn]));
    }
    coders.iter_mut().zip(rest).for_each(|(coder, item)| visit(coder, item));
}

#[inline(always)]
fn encode_order_0(learner: &mut Learner<SLOTS_ALONE>, mut block: &[u8], out: &mut Vec<u8>) {
    let mut coders: [RangeEncoder; CODERS] = Default::default();
    let mut buffer = [0; LONGEST_PERIOD as usize];
    while !block.is_empty() {
        let period = &mut buffer[..block.len().min(learner.due as usize)];
        period.copy_from_slice(&block[..period.len()]);
        in_turns(&mut coders, period, |coder, byte| learner.table.encode(coder, *byte));
        learner.learn(period);
        block = &block[period.len()..];
    }
    coders.into_iter().for_each(|coder| put_counted(out, &coder.finish()));
}

#[inline(always)]
fn decode_order_0(
    learner: &mut Learner<SLOTS_ALONE>,
    mut reader: ByteReader,
    mut block: &mut [u8],
) -> Result<()> {
    let mut streams = [&[][..]; CODERS];
    for stream in &mut streams {
        *stream = reader.counted()?;
    }
    reader.finish()?;
    let mut coders = streams.map(RangeDecoder::new);
    while !block.is_empty() {
        let (period, rest) = block.split_at_mut(block.len().min(learner.due as usize));
        block = rest;
        in_turns(&mut coders, period, |coder, byte| *byte = learner.table.decode(coder));
        if learner.learn(period) {
            learner.table.index();
        }
    }
    coders.into_iter().try_for_each(RangeDecoder::finish)
}

impl Codec for Arithmetic {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        const SOUND: &str = "the tables were just written";
        let mut payload = Vec::new();
        let mut stored = Vec::new();
        if self.learning == Learning::Static {
            stored = self.stored_tables(block);
            put_counted(&mut payload, &stored);
        }
        if self.order == 0 {
            let mut contexts = Contexts::new(self, &stored).expect(SOUND);
            accelerated(
                #[inline(always)]
                || encode_order_0(contexts.after(0), block, &mut payload),
            );
            return payload;
        }
        let mut contexts = Contexts::<SLOTS_AMONG_MANY>::new(self, &stored).expect(SOUND);
        let mut encoder = RangeEncoder::default();
        let mut history = 0;
        for &byte in block {
            let learner = contexts.after(history);
            learner.table.encode(&mut encoder, byte);
            learner.learn(&[byte]);
            history = history << 8 | usize::from(byte);
        }
        payload.extend(encoder.finish());
        payload
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let stored = if self.learning == Learning::Static { reader.counted()? } else { &[] };
        let mut block = memory::zeroed(len);
        if self.order == 0 {
            let mut contexts = Contexts::new(self, stored)?;
            accelerated(
                #[inline(always)]
                || decode_order_0(contexts.after(0), reader, &mut block),
            )?;
            return Ok(block);
        }
        let mut contexts = Contexts::<SLOTS_AMONG_MANY>::new(self, stored)?;
        let mut decoder = RangeDecoder::new(reader.rest());
        let mut history = 0;
        for byte in &mut block {
            let learner = contexts.after(history);
            *byte = learner.table.decode(&mut decoder);
            if learner.learn(&[*byte]) {
                learner.table.index();
            }
            history = history << 8 | usize::from(*byte);
        }
        decoder.finish()?;
        Ok(block)
    }

    fn memory(&self, len: usize) -> usize {
        // Stored tables may name contexts that the block never uses.
        let tables = if self.learning == Learning::Static { usize::MAX } else { len + 1 };
        len + tables.min(self.context_count()) * (size_of::<Learner<SLOTS_AMONG_MANY>>() + 64)
    }

    fn block_size(&self) -> usize {
        if self.order == 0 { 1 << 20 } else { 16 << 20 }
    }
}
