//! How often each byte occurs.

pub fn histogram(bytes: &[u8]) -> [u32; 256] {
    // Four tables, so that a run of one byte does not wait on its own last increment.
    let mut partial = [[0; 256]; 4];
    let (groups, rest) = bytes.as_chunks::<4>();
    for group in groups {
        (0..4).for_each(|lane| partial[lane][usize::from(group[lane])] += 1);
    }
    rest.iter().for_each(|&byte| partial[0][usize::from(byte)] += 1);
    std::array::from_fn(|byte| partial.iter().map(|counts| counts[byte]).sum())
}
