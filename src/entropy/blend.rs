//! Adaptive tables of sixteen symbols, and blends of several.
//!
//! A table has where each symbol's share starts, so it fills one vector. Finding a symbol is one
//! comparison, and learning it moves every start a step toward where it would be if that symbol were
//! certain. A blend is a weighted mean of the tables that several contexts choose. Its weights are learned
//! too, so each kind of data finds its own contexts.

use super::ans::{Coded, Coder, SHARE_BITS, share};
use crate::machine::lanes::{Lanes, Sixteen};

/// The most tables in a blend.
pub const MOST_TABLES: usize = 3;
/// The starts leave out the one count that every symbol always has.
const TOP: i16 = ((1 << SHARE_BITS) - 16) as i16;
const FLOORS: Sixteen = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
const WITHOUT_AGE: Sixteen = [0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1];

/// A table learns 1 / (its age + this) of each symbol.
const HEAD_START: usize = 6;
/// The weight of a later table at first, of 2^15.
const FIRST_WEIGHT: i32 = 12_000;
/// A weight is kept with so many bits more than are used.
const FINE_BITS: u32 = 8;
/// A weight moves by about 2 to this power, of 2^23, times the share that its table would have added.
const WEIGHT_RATE_BITS: u32 = 16;
/// This is added to the size of a share, so that a very rare symbol does not throw a weight about.
const DAMPING: u32 = 16;

/// Invariant: the starts never fall, and lie from 0 to `TOP`. The first is always 0, so its place holds
/// the table's *age*: how many symbols it has seen, up to a limit.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Shares(Sixteen);

impl Shares {
    /// A table that has seen nothing.
    pub const EVEN: Self = {
        let (mut starts, mut symbol) = ([0; 16], 0);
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
    fn starts<L: Lanes>(&self) -> L {
        L::load(&self.0).and(L::load(&WITHOUT_AGE))
    }
}

/// What is looked up, and not worked out, for each symbol.
struct Lookups {
    /// For each symbol, the starts of a table that is certain of it.
    certain: [Shares; 16],
    /// For each age: itself as a table holds it, and the rate of learning.
    ages: [Shares; 256],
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

/// The weights for one kind of symbol: of each later table against the mean of those before it.
#[derive(Clone, Copy)]
pub struct Blend([i32; MOST_TABLES - 1]);

impl Default for Blend {
    fn default() -> Self {
        Self([FIRST_WEIGHT << FINE_BITS; MOST_TABLES - 1])
    }
}

impl Blend {
    /// The starts of the blend, and each later table's difference from the mean of those before it. A
    /// table that has seen nothing stands for that mean.
    #[inline(always)]
    fn mean<L: Lanes>(&self, tables: &[Shares], chosen: &[usize]) -> (L, [(L, L); MOST_TABLES]) {
        let mut mean = tables[chosen[0]].starts::<L>();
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
        (mean.plus(L::load(&FLOORS)), each)
    }

    #[inline(always)]
    pub fn prices<L: Lanes>(&self, tables: &[Shares], chosen: &[usize]) -> Prices {
        Prices(self.mean::<L>(tables, chosen).0.to_array())
    }

    /// Codes a symbol by the `chosen` ones of `tables`, and learns it. Each ages up to its `oldest`.
    #[inline(always)]
    pub fn code<L: Lanes>(
        &mut self,
        coder: &mut impl Coder,
        (tables, chosen, oldest): (&mut [Shares], &[usize], [u8; MOST_TABLES]),
        symbol: usize,
    ) -> usize {
        let (mean, each) = self.mean::<L>(tables, chosen);
        let Coded { symbol, size } = coder.symbol(mean, symbol);
        let certain = L::load(&LOOKUPS.certain[symbol % 16].0);
        for at in 0..chosen.len() {
            let (table, (starts, difference)) = (&mut tables[chosen[at]], each[at]);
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
            learned.plus(L::load(&older.0)).store(&mut table.0);
        }
        symbol
    }
}

/// A price is in bits, times this.
pub const BIT: u32 = 64;

/// What each symbol of a blend would cost now. None of this is part of the format.
pub struct Prices(Sixteen);

impl Prices {
    #[inline(always)]
    pub fn of(&self, symbol: usize) -> u32 {
        // A float's bits are nearly its logarithm. This bends the straight line between two powers.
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
    use crate::machine::lanes::Portable;

    #[test]
    fn the_weight_goes_to_the_context_that_tells_and_prices_are_what_coding_costs() {
        let (mut tables, mut blend) = (vec![Shares::EVEN; 17], Blend::default());
        let (mut writer, mut payload, mut priced) = (Writer::default(), Vec::new(), 0);
        let noise = crate::testing::skewed_bytes(1, 20_000, 256);
        for (at, &byte) in noise.iter().enumerate() {
            // One time in eight, the context lies.
            let context = usize::from(byte % 16);
            let (chosen, symbol) = ([16, context], context ^ usize::from(at % 8 == 0));
            priced += blend.prices::<Portable>(&tables, &chosen).of(symbol);
            blend.code::<Portable>(&mut writer, (&mut tables, &chosen, [128; 3]), symbol);
        }
        writer.end_batch(&mut payload);
        // That is 0.544 bits a symbol.
        assert!((1_300..1_500).contains(&payload.len()), "{}", payload.len());
        assert!(payload.len().abs_diff((priced / BIT / 8) as usize) < 70);
    }
}
