//! range-coder.md.

use super::Bytes;
use std::ops::Range;

pub struct RangeDecoder {
    message: Bytes,
    /// How many bytes have been read past the end of the message.
    overrun: u32,
    code: u64,
    range: u64,
}

impl RangeDecoder {
    pub fn new(message: Bytes) -> Self {
        let mut decoder = Self { message, overrun: 0, code: 0, range: (1 << 63) - 1 };
        decoder.shift_in(8);
        decoder
    }

    fn shift_in(&mut self, count: usize) {
        for _ in 0..count {
            let byte = self.message.pop_front();
            self.overrun += u32::from(byte.is_none());
            self.code = 256 * self.code + u64::from(byte.unwrap_or(0));
        }
    }

    fn narrow(&mut self, offset: u64, size: u64) {
        self.code -= offset;
        self.range = size;
        if self.range < 1 << 31 {
            self.range <<= 32;
            self.shift_in(4);
        }
    }

    pub fn answer(&mut self, probability: u64) -> bool {
        let split = (self.range >> 16) * probability;
        let is_yes = self.code < split;
        if is_yes {
            self.narrow(0, split);
        } else {
            self.narrow(split, self.range - split);
        }
        is_yes
    }

    fn take_share(&mut self, unit: u64, share: Range<u64>) {
        self.narrow(unit * share.start, unit * (share.end - share.start));
    }

    /// A symbol among shares of 2^`bits`, which have these `ends`.
    pub fn symbol(&mut self, bits: u32, ends: &[u64]) -> usize {
        let unit = self.range >> bits;
        let target = self.code / unit;
        let symbol = ends.iter().position(|&end| target < end).unwrap();
        let start = if symbol == 0 { 0 } else { ends[symbol - 1] };
        self.take_share(unit, start..ends[symbol]);
        symbol
    }

    pub fn raw(&mut self, bits: usize) -> usize {
        let unit = self.range >> bits;
        let number = self.code / unit;
        self.take_share(unit, number..number + 1);
        number as usize
    }

    pub fn finish(&self) {
        let unwritten = self.range.ilog2() / 8 - 1;
        assert_eq!(self.overrun, unwritten);
        assert!(self.code < 1 << (8 * unwritten));
    }
}

#[derive(Clone, Copy)]
pub struct Chance {
    first: u64,
    second: u64,
}

impl Chance {
    pub const NEW: Self = Self { first: 32_768, second: 32_768 };

    pub fn answer(&mut self, decoder: &mut RangeDecoder) -> bool {
        let is_yes = decoder.answer((self.first + self.second) / 2);
        if is_yes {
            self.first += (65_535 - self.first) / 16;
            self.second += (65_535 - self.second) / 128;
        } else {
            self.first -= self.first / 16;
            self.second -= self.second / 128;
        }
        is_yes
    }
}

const TOP: i64 = (1 << 22) - 16;

#[derive(Clone)]
struct NibbleTable {
    totals: Vec<i64>,
    age: i64,
}

impl NibbleTable {
    fn new() -> Self {
        Self { totals: (1..=16).map(|count| count * TOP / 16).collect(), age: 8 }
    }

    fn symbol(&mut self, decoder: &mut RangeDecoder) -> usize {
        let ends = self.totals.iter().zip(1..).map(|(total, count)| (total + count) as u64);
        let symbol = decoder.symbol(22, &ends.collect::<Vec<_>>());
        for (index, total) in self.totals.iter_mut().enumerate() {
            let target = if index >= symbol { TOP } else { 0 };
            *total += (target - *total).div_euclid(1 << self.age.ilog2());
        }
        self.age = (self.age + 1).min(128);
        symbol
    }
}

pub struct AdaptiveBytes {
    high: NibbleTable,
    low: Vec<NibbleTable>,
}

impl AdaptiveBytes {
    pub fn new() -> Self {
        Self { high: NibbleTable::new(), low: vec![NibbleTable::new(); 16] }
    }

    pub fn byte(&mut self, decoder: &mut RangeDecoder) -> u8 {
        let high = self.high.symbol(decoder);
        (16 * high + self.low[high].symbol(decoder)) as u8
    }
}
