//! Seeded inputs and measures for the unit tests.

/// What `work` gives, and the most that it had allocated at once.
pub fn peak<T>(work: impl FnOnce() -> T) -> (T, usize) {
    let mut result = None;
    let peak = allocation_counter::measure(|| result = Some(work())).bytes_max as usize;
    (result.unwrap(), peak)
}

/// `len` bytes below `alphabet`, the low ones more often, with stretches repeated.
pub fn skewed_bytes(seed: u64, len: usize, alphabet: usize) -> Vec<u8> {
    let mut state = seed;
    let mut below = |limit: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % limit
    };
    let mut bytes = Vec::new();
    while bytes.len() < len {
        bytes.push(below(alphabet).min(below(alphabet)) as u8);
        if below(20) == 0 {
            let start = below(bytes.len());
            (start..start + below(30)).for_each(|at| bytes.push(bytes[at]));
        }
    }
    bytes.truncate(len);
    bytes
}
