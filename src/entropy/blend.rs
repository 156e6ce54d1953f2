//! Adaptive tables of sixteen symbols, and blends of several.
//!
//! A table holds cumulative frequencies: where each symbol's share starts. So it fills one vector.
//! Finding a symbol takes one comparison. Learning a symbol moves every start a step toward where
//! it would be if that symbol were certain.
//!
//! A *blend* is a weighted mean of the tables that several contexts choose. Its weights are learned
//! too, so each kind of data comes to rely on the contexts that suit it.

use super::ans::{Coded, Coder, SHARE_BITS, share};
use crate::machine::vector::{ShortArray, Shorts};

/// The most tables in a blend.
pub const MOST_TABLES: usize = 3;
/// The largest start in a table. It leaves room for [`FLOORS`].
const TOP: i16 = ((1 << SHARE_BITS) - 16) as i16;
/// These are added to the starts before coding, so that every symbol has at least one count.
const FLOORS: ShortArray = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
/// This mask clears lane 0, where a table keeps its age.
const WITHOUT_AGE: ShortArray = [0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1];

/// A table's learning rate is 1 / (its age + `HEAD_START`).
const HEAD_START: usize = 6;
/// The starting weight of each table after the first, out of 2^15.
const FIRST_WEIGHT: i32 = 12_000;
/// A weight is stored with this many extra low bits, so that small steps can add up.
const FINE_BITS: u32 = 8;
/// The learning rate of the weights. A weight, out of 2^23, moves by about 2 to this power times
/// the fraction by which its table would have raised the coded symbol's share.
const WEIGHT_RATE_BITS: u32 = 16;
/// This is added to the size of a share, so that a very rare symbol does not throw a weight about.
const DAMPING: u32 = 16;

/// One adaptive table: where the share of each symbol starts.
///
/// Invariant: the starts never fall, and lie from 0 to `TOP`. The first is always 0, so its lane
/// holds the table's *age* instead: how many symbols it has seen, up to a limit.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Shares(ShortArray);

impl Shares {
    /// A table that has seen nothing.
    pub const EVEN: Self = {
        let mut starts = [0; 16];
        let mut symbol = 0;
        while symbol < 16 {
            starts[symbol] = TOP / 16 * symbol as i16;
            symbol += 1;
        }
        Self(starts)
    };

    #[inline(always)]
    fn age(&self) -> usize {
        usize::from(self.0[0] as u8)
    }

    #[inline(always)]
    fn starts<S: Shorts>(&self) -> S {
        S::load(&self.0).and(S::load(&WITHOUT_AGE))
    }
}

/// Values that are computed at compile time, to save work on each symbol.
struct Lookups {
    /// For each symbol, the starts of a table that is certain of it.
    certain: [Shares; 16],
    /// For each age, a vector with that age in lane 0 and zeros elsewhere.
    ages: [Shares; 256],
    /// For each age, the learning rate, out of 2^15.
    rates: [i16; 256],
}

static LOOKUPS: Lookups = {
    let zeros = Shares([0; 16]);
    let mut all = Lookups { certain: [zeros; 16], ages: [zeros; 256], rates: [0; 256] };
    let mut at = 0;
    while at < 256 {
        all.certain[at / 16].0[at % 16] = if at % 16 > at / 16 { TOP } else { 0 };
        all.ages[at].0[0] = at as i16;
        all.rates[at] = ((1 << SHARE_BITS) / (at + HEAD_START)) as i16;
        at += 1;
    }
    all
};

/// The weights for one kind of symbol. Each table after the first has one, which weighs it against
/// the mean of the tables before it.
#[derive(Clone, Copy)]
pub struct Blend([i32; MOST_TABLES - 1]);

impl Default for Blend {
    fn default() -> Self {
        Self([FIRST_WEIGHT << FINE_BITS; MOST_TABLES - 1])
    }
}

impl Blend {
    /// Returns the starts of the blend. With them come each table's own starts, and their
    /// difference from the mean of the tables before it. A table that has seen nothing counts as
    /// equal to that mean.
    #[inline(always)]
    fn mean<S: Shorts>(&self, tables: &[Shares], chosen: &[usize]) -> (S, [(S, S); MOST_TABLES]) {
        let mut mean = tables[chosen[0]].starts::<S>();
        let mut each = [(mean, mean); MOST_TABLES];
        for at in 1..chosen.len() {
            let table = &tables[chosen[at]];
            let starts = if table.age() == 0 {
                std::hint::cold_path();
                mean
            } else {
                table.starts()
            };
            each[at] = (starts, starts.minus(mean));
            mean = mean.plus(each[at].1.scaled((self.0[at - 1] >> FINE_BITS) as i16));
        }
        (mean.plus(S::load(&FLOORS)), each)
    }

    #[inline(always)]
    pub fn prices<S: Shorts>(&self, tables: &[Shares], chosen: &[usize]) -> Prices {
        Prices(self.mean::<S>(tables, chosen).0.to_array())
    }

    /// Codes a symbol with the blend of the `chosen` tables, and updates them and the weights.
    /// `oldest` gives the age at which each chosen table's learning rate stops falling.
    #[inline(always)]
    pub fn code<S: Shorts>(
        &mut self,
        coder: &mut impl Coder,
        tables: &mut [Shares],
        chosen: &[usize],
        oldest: [u8; MOST_TABLES],
        symbol: usize,
    ) -> usize {
        let (mean, each) = self.mean::<S>(tables, chosen);
        let Coded { symbol, size } = coder.symbol(mean, symbol);
        let certain = S::load(&LOOKUPS.certain[symbol % 16].0);
        for at in 0..chosen.len() {
            let table = &mut tables[chosen[at]];
            let (starts, difference) = each[at];
            if at > 0 {
                let difference = difference.to_array();
                let gain =
                    i32::from(difference[(symbol + 1) % 16]) - i32::from(difference[symbol % 16]);
                let step = gain << WEIGHT_RATE_BITS >> (size + DAMPING).ilog2();
                self.0[at - 1] = (self.0[at - 1] + step).clamp(0, i32::from(i16::MAX) << FINE_BITS);
            }
            let age = table.age();
            let learned = starts.plus(certain.minus(starts).scaled(LOOKUPS.rates[age]));
            let older = &LOOKUPS.ages[(age + 1).min(oldest[at].into())];
            learned.plus(S::load(&older.0)).store(&mut table.0);
        }
        symbol
    }
}

/// The price of one bit. A price is an estimated cost, in fixed point.
pub const BIT: u32 = 64;

/// What each symbol of a blend would cost now. None of this is part of the format.
pub struct Prices(ShortArray);

impl Prices {
    #[inline(always)]
    pub fn of(&self, symbol: usize) -> u32 {
        // The bits of a float are nearly its logarithm, but run straight between powers of two.
        // This table adds the missing curve.
        const BEND: [u8; 16] = [1, 2, 3, 4, 5, 5, 5, 6, 5, 5, 5, 4, 3, 3, 2, 1];
        let bits = (share(&self.0, symbol).1 as f32).to_bits();
        ((127 + SHARE_BITS) * BIT)
            .saturating_sub((bits >> 17) + u32::from(BEND[(bits >> 19) as usize % 16]))
    }
}

#[cfg(test)]
mod tests {
    use super::super::ans::Writer;
    use super::*;
    use crate::machine::vector::PlainShorts;

    #[test]
    fn the_weight_goes_to_the_context_that_tells_and_prices_are_what_coding_costs() {
        let mut tables = vec![Shares::EVEN; 17];
        let mut blend = Blend::default();
        let mut writer = Writer::default();
        let mut payload = Vec::new();
        let mut priced = 0;
        let noise = crate::testing::skewed_bytes(1, 20_000, 256);
        for (at, &byte) in noise.iter().enumerate() {
            // One time in eight, the context lies.
            let context = usize::from(byte % 16);
            let chosen = [16, context];
            let symbol = context ^ usize::from(at % 8 == 0);
            priced += blend.prices::<PlainShorts>(&tables, &chosen).of(symbol);
            blend.code::<PlainShorts>(&mut writer, &mut tables, &chosen, [128; 3], symbol);
        }
        writer.end_batch(&mut payload);
        // That is 0.544 bits a symbol.
        assert!((1_300..1_500).contains(&payload.len()), "{}", payload.len());
        assert!(payload.len().abs_diff((priced / BIT / 8) as usize) < 70);
    }
}
