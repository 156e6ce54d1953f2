//! One number that joins a candidate's size and its decoding time. The least wins.
//!
//! ```text
//! score = size × (1 + decoding time / waiting time) ^ price
//! ```
//!
//! The *waiting time* is what a reader waits anyway: a moment to start, and then for the compressed
//! bytes to arrive over a slow link. Decoding that is quick compared with that is nearly free, so a
//! short stream may have the slowest method. The *price* is the one number that a level sets. At a
//! price of 0 the score is the size.

use crate::format::unit::Unit;

/// What a candidate came to, or is predicted to.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub size: usize,
    /// The decoding time that the registries state. It is never measured while choosing.
    pub decode_nanos: u64,
}

impl Outcome {
    pub fn of(unit: &Unit) -> Self {
        Self { size: unit.payload.len(), decode_nanos: unit.decode_nanos() }
    }

    /// The same, with this `percent` of its size.
    pub fn scaled(self, percent: usize) -> Self {
        Self { size: (self.size as u64 * percent as u64 / 100) as usize, ..self }
    }
}

/// What decoding time costs.
#[derive(Clone, Copy)]
pub struct TimePrice {
    /// The exponent on time, in 32nds.
    pub exponent: u32,
    /// The part of the waiting time that does not depend on the size.
    pub nanos_to_start: u64,
    /// The waiting time for each compressed byte.
    pub nanos_per_byte: u64,
}

impl TimePrice {
    pub const FREE: Self = Self { exponent: 0, nanos_to_start: 1, nanos_per_byte: 0 };

    /// The score of an `outcome`. It reads as a number of bytes.
    pub fn score(self, outcome: Outcome) -> u64 {
        let waiting = self.nanos_to_start + self.nanos_per_byte * outcome.size as u64;
        let slowdown = 1.0 + outcome.decode_nanos as f64 / waiting as f64;
        // Square roots and products round alike on every machine. A library's `powf` does not.
        let root_32 = slowdown.sqrt().sqrt().sqrt().sqrt().sqrt();
        (0..self.exponent).fold(outcome.size as f64, |score, _| score * root_32) as u64
    }
}
