//! Table ANS: fractions of a bit for each symbol, with no multiplication.
//!
//! A table has 2 to some power of *states*, and each symbol owns a share of them that matches its
//! frequency. The decoder's state names the next symbol. The decoder then reads a few bits, which
//! choose the next state from a range. A common symbol owns many states, so its ranges are short
//! and it reads few bits.
//!
//! The table may change from one coded symbol to the next, as long as all are of one size.
//! As in all ANS, the encoder works from the last symbol to the first.

/// The most symbols in a table.
pub const SYMBOLS: usize = 16;

/// How many states each symbol owns. The sum is a power of two, and at least 16.
pub type Shares = [u16; SYMBOLS];

/// What the decoder does in one state.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Step(u32);

impl Step {
    /// The next state is this, plus the next [`Step::bits`] bits.
    #[inline(always)]
    pub fn next_base(self) -> usize {
        self.0 as usize >> 16
    }

    #[inline(always)]
    pub fn bits(self) -> u8 {
        self.0 as u8
    }

    #[inline(always)]
    pub fn symbol(self) -> usize {
        usize::from((self.0 >> 8) as u8)
    }
}

/// Returns the owner of each state. Each symbol's states are spread over the whole table, by
/// strides of an odd length.
fn owners(shares: &Shares) -> Vec<u8> {
    let states: usize = shares.iter().map(|&share| usize::from(share)).sum();
    let stride = states / 8 * 5 + 3;
    let mut owners = vec![0; states];
    let mut state = 0;
    for (&share, symbol) in shares.iter().zip(0..) {
        for _ in 0..share {
            owners[state] = symbol;
            state = (state + stride) & (states - 1);
        }
    }
    owners
}

/// Fills in the step of each state.
pub fn fill_steps(shares: &Shares, steps: &mut [Step]) {
    let owners = owners(shares);
    let states = owners.len() as u32;
    // A symbol's states get the numbers `share..2 * share`, in order.
    let mut numbers = shares.map(u32::from);
    for (step, symbol) in steps.iter_mut().zip(owners) {
        let number = &mut numbers[usize::from(symbol) % SYMBOLS];
        let bits = number.leading_zeros() - states.leading_zeros();
        let next_base = (*number << bits) - states;
        *number += 1;
        *step = Step(next_base << 16 | u32::from(symbol) << 8 | bits);
    }
}

/// Some bits for the decoder to read.
#[derive(Clone, Copy)]
pub struct Bits {
    pub value: u64,
    pub count: u32,
}

impl Bits {
    #[inline(always)]
    pub fn followed_by(self, later: Self) -> Self {
        Self { value: self.value | later.value << self.count, count: self.count + later.count }
    }
}

/// Undoes the decoder's steps.
pub struct Encoder {
    shares: Shares,
    /// Where each symbol's states start in `owned`.
    starts: [u16; SYMBOLS],
    /// All the states, by owner and then in order.
    owned: Vec<u16>,
}

impl Encoder {
    pub fn new(shares: &Shares) -> Self {
        let mut starts = [0; SYMBOLS];
        for symbol in 1..SYMBOLS {
            starts[symbol] = starts[symbol - 1] + shares[symbol - 1];
        }
        let owners = owners(shares);
        let mut owned = vec![0; owners.len()];
        let mut next = starts;
        for (symbol, state) in owners.into_iter().zip(0..) {
            let next = &mut next[usize::from(symbol)];
            owned[usize::from(*next)] = state;
            *next += 1;
        }
        Self { shares: *shares, starts, owned }
    }

    /// Replaces `state` with the one in which the decoder reads `symbol`. Returns the bits that
    /// lead from there to the old state.
    #[inline(always)]
    pub fn step_back(&self, state: &mut u32, symbol: usize) -> Bits {
        let share = u32::from(self.shares[symbol]);
        let reached = *state + self.owned.len() as u32;
        let most_bits = share.leading_zeros() - reached.leading_zeros();
        let count = most_bits - u32::from(reached >> most_bits < share);
        let index = u32::from(self.starts[symbol]) + (reached >> count) - share;
        *state = self.owned[index as usize].into();
        Bits { value: (reached & ((1 << count) - 1)).into(), count }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_back_is_undone_by_a_step_from_every_state() {
        let shares = [100, 1, 0, 2, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 6, 16];
        let encoder = Encoder::new(&shares);
        let mut steps = bytemuck::zeroed_vec(128);
        fill_steps(&shares, &mut steps);
        for symbol in (0..SYMBOLS).filter(|&symbol| shares[symbol] > 0) {
            for after in 0..128 {
                let mut state = after;
                let bits = encoder.step_back(&mut state, symbol);
                let step = steps[state as usize];
                assert_eq!(step.symbol(), symbol);
                assert_eq!(u32::from(step.bits()), bits.count);
                assert_eq!(step.next_base() as u64 + bits.value, after.into());
            }
        }
    }
}
