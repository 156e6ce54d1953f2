//! Adaptive distributions over sixteen symbols.
//!
//! A distribution is kept as sixteen running totals, which fill one cache line. Finding a symbol
//! takes a vector comparison. Learning it takes a shift and an add, with no branch to mispredict.

use super::direction::{Direction, SHARE_BITS};

/// The running totals leave out the one count that every symbol always has.
const TOP: i32 = (1 << SHARE_BITS) - 16;
/// A new table learns as if it had already seen this many symbols.
const HEAD_START: u16 = 8;

/// For each symbol, the totals of a distribution that is certain of it.
static CERTAIN: [[i32; 16]; 16] = {
    let mut rows = [[0; 16]; 16];
    let mut cell = 0;
    while cell < 256 {
        if cell % 16 >= cell / 16 {
            rows[cell / 16][cell % 16] = TOP;
        }
        cell += 1;
    }
    rows
};

/// Invariant: the totals never fall, and the last is `TOP`.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Nibbles([i32; 16]);

impl Nibbles {
    #[inline(always)]
    pub fn code(mut self, direction: &mut impl Direction, symbol: usize) -> usize {
        for (end, floor) in self.0.iter_mut().zip(1..17) {
            *end += floor;
        }
        direction.symbol(&self.0, symbol)
    }

    /// Returns the distribution halfway between this one and `other`.
    #[inline(always)]
    pub fn mean(mut self, other: &Self) -> Self {
        for (end, other) in self.0.iter_mut().zip(other.0) {
            *end = (*end + other) >> 1;
        }
        self
    }
}

/// `COUNT` adaptive distributions. Each moves `1 / 2^rate` of the way toward a symbol that it sees.
/// `rate` starts small, which learns fast, and grows to `RATE`.
pub struct NibbleTables<const COUNT: usize, const RATE: u32> {
    pub nibbles: Vec<Nibbles>,
    seen: [u16; COUNT],
}

impl<const COUNT: usize, const RATE: u32> Default for NibbleTables<COUNT, RATE> {
    fn default() -> Self {
        let uniform = Nibbles(std::array::from_fn(|symbol| TOP / 16 * (symbol as i32 + 1)));
        Self { nibbles: vec![uniform; COUNT], seen: [HEAD_START; COUNT] }
    }
}

impl<const COUNT: usize, const RATE: u32> NibbleTables<COUNT, RATE> {
    #[inline(always)]
    pub fn is_new(&self, table: usize) -> bool {
        self.seen[table] == HEAD_START
    }

    #[inline(always)]
    pub fn learn(&mut self, table: usize, symbol: usize) {
        let seen = &mut self.seen[table];
        let rate = (*seen | 1).ilog2();
        *seen += u16::from(*seen < 1 << RATE);
        for (end, certain) in self.nibbles[table].0.iter_mut().zip(CERTAIN[symbol % 16]) {
            *end += (certain - *end) >> rate;
        }
    }

    #[inline(always)]
    pub fn code(&mut self, direction: &mut impl Direction, table: usize, symbol: usize) -> usize {
        let symbol = self.nibbles[table].code(direction, symbol);
        self.learn(table, symbol);
        symbol
    }
}

/// Codes a byte as two nibbles, the high one under one of sixteen contexts.
#[derive(Default)]
pub struct ByteTables {
    high: NibbleTables<16, 7>,
    low: NibbleTables<16, 7>,
}

impl ByteTables {
    #[inline(always)]
    pub fn code(&mut self, direction: &mut impl Direction, context: usize, byte: usize) -> usize {
        let high = self.high.code(direction, context, byte / 16);
        high * 16 + self.low.code(direction, high, byte % 16)
    }
}
