//! What the filters that read and write decimal numbers share.

/// Every power of ten that fits 64 bits, by exponent.
pub const POWERS_OF_TEN: [u64; 20] = {
    let mut powers = [1; 20];
    let mut index = 1;
    while index < 20 {
        powers[index] = powers[index - 1] * 10;
        index += 1;
    }
    powers
};
