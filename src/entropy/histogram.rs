//! Counts how often each byte occurs, and estimates from that what coding the bytes would cost.

pub type Counts = [u32; 256];

/// [`log2`] has this many bits after the point.
pub const FRACTION_BITS: u32 = 16;

/// A `rans` table takes about this many bits for each byte value that occurs.
pub const TABLE_BITS_PER_BYTE: u64 = 6;

/// The base-2 logarithms of the numbers from 1 to 2, in 256 steps. They are found a bit at a time:
/// squaring a number doubles its logarithm, which moves the next bit in front of the point.
static LOGS: [u32; 257] = {
    let mut logs = [1 << FRACTION_BITS; 257];
    let mut index = 0;
    while index < 256 {
        let mut value = (256 + index as u64) << 22;
        let mut log = 0;
        let mut bits = 0;
        while bits < FRACTION_BITS {
            value = (value * value) >> 30;
            let next_bit = value >> 31;
            log = log << 1 | next_bit as u32;
            value >>= next_bit;
            bits += 1;
        }
        logs[index] = log;
        index += 1;
    }
    logs
};

/// Returns the base-2 logarithm of `count` in fixed point, or 0 for 0. It uses only integers, so
/// choices that are based on it are the same on every machine.
#[inline]
pub fn log2(count: u32) -> u64 {
    let whole = count.max(1).ilog2();
    let fraction = count << (31 - whole);
    let index = usize::from((fraction >> 23) as u8);
    let between = u32::from((fraction >> 15) as u8);
    u64::from(
        (whole << FRACTION_BITS) + LOGS[index] + (LOGS[index + 1] - LOGS[index]) * between / 256,
    )
}

/// Returns the order-0 entropy, in bits, of all the symbols that `counts` counts, and how many
/// different symbols occur.
pub fn entropy(counts: &[u32]) -> (u64, u64) {
    let mut total = 0;
    let mut saved = 0;
    let mut different = 0;
    for &count in counts.iter().filter(|&&count| count > 0) {
        total += count;
        saved += u64::from(count) * log2(count);
        different += 1;
    }
    ((u64::from(total) * log2(total) - saved) >> FRACTION_BITS, different)
}

/// Estimates the bits that `rans` needs for bytes with these `counts`, including its table.
pub fn coded_bits(counts: &Counts) -> u64 {
    let (bits, different) = entropy(counts);
    bits + TABLE_BITS_PER_BYTE * different
}

pub fn add_counts(one: &Counts, other: &Counts) -> Counts {
    std::array::from_fn(|byte| one[byte] + other[byte])
}

pub fn histogram(bytes: &[u8]) -> Counts {
    // The counts go to four tables in turn, so that in a run of one byte an increment need not wait
    // for the one before.
    let mut partial = [[0; 256]; 4];
    let (groups, rest) = bytes.as_chunks::<4>();
    for group in groups {
        (0..4).for_each(|lane| partial[lane][usize::from(group[lane])] += 1);
    }
    rest.iter().for_each(|&byte| partial[0][usize::from(byte)] += 1);
    std::array::from_fn(|byte| partial.iter().map(|counts| counts[byte]).sum())
}

/// Cuts `block` into sections, and returns the length and counts of each.
///
/// Each chunk of `chunk_len` bytes joins the section before it, if one table for both is cheaper
/// than two. A section costs `section_bits` beside its table.
pub fn cut_where_counts_change(
    block: &[u8],
    chunk_len: usize,
    section_bits: u64,
) -> Vec<(usize, Counts)> {
    let mut sections = Vec::<(usize, Counts)>::new();
    let mut open_bits = 0;
    for chunk in block.chunks(chunk_len) {
        let counts = histogram(chunk);
        let bits = coded_bits(&counts);
        if let Some((len, open)) = sections.last_mut() {
            let joined = add_counts(open, &counts);
            let joined_bits = coded_bits(&joined);
            if joined_bits <= open_bits + bits + section_bits {
                *len += chunk.len();
                *open = joined;
                open_bits = joined_bits;
                continue;
            }
        }
        sections.push((chunk.len(), counts));
        open_bits = bits;
    }
    sections
}

/// Returns true if a sample of `bytes` consists almost entirely of four letters, none of them rare,
/// as DNA does.
pub fn has_four_letters(bytes: &[u8]) -> bool {
    const LOOKS: usize = 8;
    const LOOK_LEN: usize = 512;
    let mut counts = [0; 256];
    let looks = bytes
        .chunks(bytes.len().div_ceil(LOOKS).max(1))
        .flat_map(|part| part.iter().take(LOOK_LEN));
    // Case is ignored, because DNA files use lower case to mark masked regions.
    looks.for_each(|&byte| counts[usize::from(byte.to_ascii_uppercase())] += 1);
    let all: usize = counts.iter().sum();
    let common =
        counts[usize::from(b'A')..=usize::from(b'Z')].iter().filter(|&&count| count * 12 > all);
    common.clone().count() == 4 && common.sum::<usize>() * 8 >= all * 7
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logarithms_are_right_to_four_places() {
        for count in [1, 2, 3, 10, 255, 257, 1_000_003, u32::MAX] {
            let found = log2(count) as f64 / f64::from(1 << FRACTION_BITS);
            assert!((found - f64::from(count).log2()).abs() < 1e-4, "{count}");
        }
        assert_eq!(entropy(&[400, 0, 200, 200]), (1_200, 3));
    }
}
