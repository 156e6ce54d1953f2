//! What a method or filter costs to decode, as data. The planner weighs this against size, and so
//! never needs to read a clock.

/// Decoding time on one core of a Zen 3. Only the ratios between rows matter, and they are much the
/// same on other processors. `cargo bench --bench costs` shows a row that is off by a factor of
/// 1.5.
#[derive(Clone, Copy)]
pub struct DecodeCost {
    /// For setting up tables, however short the data is.
    pub micros_per_call: u64,
    /// For each 1,000 bytes of the original.
    pub nanos_per_kilobyte: u64,
    /// For each 1,000 bytes that are read: a method's payload, or a filter's streams.
    pub nanos_per_coded_kilobyte: u64,
}

/// A cost from microseconds for each call, and nanoseconds for each original and each coded byte.
pub const fn cost(per_call: u64, per_byte: f64, per_coded_byte: f64) -> DecodeCost {
    DecodeCost {
        micros_per_call: per_call,
        nanos_per_kilobyte: (per_byte * 1000.0) as u64,
        nanos_per_coded_kilobyte: (per_coded_byte * 1000.0) as u64,
    }
}

impl DecodeCost {
    /// The nanoseconds that it takes to restore `len` bytes from `coded_len`.
    pub fn nanos(self, len: usize, coded_len: usize) -> u64 {
        let for_bytes = self.nanos_per_kilobyte * len as u64;
        let for_coded_bytes = self.nanos_per_coded_kilobyte * coded_len as u64;
        1000 * self.micros_per_call + (for_bytes + for_coded_bytes) / 1000
    }
}
