//! arithmetic.md.

use super::range::RangeDecoder;
use super::{BitStream, Bytes, counted};
use std::collections::HashMap;

/// The values of the option `model`.
const STATIC: u64 = 1;
const FREEZE: u64 = 2;

struct Table {
    counts: Vec<u64>,
    /// Where the share of each byte ends.
    ends: Vec<u64>,
    learned: usize,
    period: usize,
    /// How many bytes of the period have been decoded.
    done: usize,
}

impl Table {
    fn new(counts: Vec<u64>) -> Self {
        let mut table = Self { counts, ends: Vec::new(), learned: 0, period: 1, done: 0 };
        table.share_out();
        table
    }

    fn share_out(&mut self) {
        let scale = (((1 << 20) - 256) << 32) / self.counts.iter().sum::<u64>();
        let mut end = 0;
        self.ends.clear();
        for count in &self.counts {
            end += 1 + ((count * scale) >> 32);
            self.ends.push(end);
        }
        self.ends[255] = 1 << 20;
    }

    fn learn(&mut self, byte: usize) {
        self.counts[byte] += 8;
        self.learned += 1;
        self.done += 1;
        if self.done < self.period {
            return;
        }
        self.share_out();
        if self.counts.iter().sum::<u64>() > 1 << 17 {
            self.counts.iter_mut().for_each(|count| *count = count.div_ceil(2));
        }
        self.period = (self.learned / 32).clamp(1, 1024);
        self.done = 0;
    }

    fn pass_without_learning(&mut self) {
        self.done += 1;
        if self.done == self.period {
            self.period = 1024;
            self.done = 0;
        }
    }
}

fn sparse_list<T>(bits: &mut BitStream, item: impl Fn(&mut BitStream) -> T) -> HashMap<usize, T> {
    let mut items = HashMap::new();
    let mut place = 0;
    for _ in 0..bits.gamma() {
        place += bits.gamma();
        items.insert(place, item(bits));
        place += 1;
    }
    items
}

fn stored_table(bits: &mut BitStream) -> Table {
    let counts = sparse_list(bits, |bits| (1 + bits.gamma() as u64).min(16_385));
    Table::new((0..256).map(|byte| counts.get(&byte).copied().unwrap_or(0)).collect())
}

pub fn decode(mut payload: Bytes, order: u64, model: u64, len: usize) -> Vec<u8> {
    let mut tables = HashMap::new();
    if model == STATIC {
        tables = sparse_list(&mut BitStream::new(&mut counted(&mut payload)), stored_table);
    }
    let messages = match order {
        0 => (0..4).map(|_| counted(&mut payload)).collect(),
        _ => vec![payload],
    };
    let mut decoders: Vec<_> = messages.into_iter().map(RangeDecoder::new).collect();
    let mut out = Vec::new();
    let mut context = 0;
    while out.len() < len {
        let table = tables.entry(context).or_insert_with(|| Table::new(vec![1; 256]));
        let message = if order == 0 { table.done % 4 } else { 0 };
        let byte = decoders[message].symbol(20, &table.ends);
        let completes_period = order == 0 && table.learned > out.len() - table.done;
        let is_frozen = model == FREEZE && table.learned >= 32_768 && !completes_period;
        if model == STATIC || is_frozen {
            table.pass_without_learning();
        } else {
            table.learn(byte);
        }
        out.push(byte as u8);
        context = (256 * context + byte) % (1 << (8 * order));
    }
    decoders.iter().for_each(RangeDecoder::finish);
    out
}
