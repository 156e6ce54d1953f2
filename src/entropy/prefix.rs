//! Prefix codes: choosing their lengths, storing them, and the tables that code with them.
//!
//! The codes are canonical: shorter before longer, and in symbol order within a length. So the
//! lengths alone fix the code. A symbol of length 0 does not occur.

use super::bits::{BitReader, BitWriter};
use crate::error::{Result, ensure};

/// Returns the symbols that occur, rarest first.
fn by_count(counts: &[u32]) -> Vec<usize> {
    let present = counts.iter().zip(0..).filter(|&(&count, _)| count > 0);
    let mut keys = Vec::with_capacity(counts.len());
    keys.extend(present.map(|(&count, symbol)| u64::from(count) << 32 | symbol));
    keys.sort_unstable();
    keys.into_iter().map(|key| key as u32 as usize).collect()
}

/// Returns Huffman code lengths: the two rarest nodes are joined until one is left. No length is
/// above `limit`.
pub fn huffman_lengths(counts: &[u32], limit: u8) -> Vec<u8> {
    let symbols = by_count(counts);
    let leaves = symbols.len();
    // Joined nodes come out in rising order too, so two queues do the work of a heap.
    let mut weights: Vec<u64> = symbols.iter().map(|&symbol| counts[symbol].into()).collect();
    let mut parents = vec![0; (2 * leaves).saturating_sub(1)];
    let mut leaf = 0;
    let mut joined = leaves;
    for node in leaves..parents.len() {
        let mut weight = 0;
        for _ in 0..2 {
            let takes_leaf = leaf < leaves && (joined == node || weights[leaf] <= weights[joined]);
            let child = if takes_leaf { &mut leaf } else { &mut joined };
            weight += weights[*child];
            parents[*child] = node;
            *child += 1;
        }
        weights.push(weight);
    }
    let mut depths = vec![0; parents.len()];
    for node in (0..parents.len().saturating_sub(1)).rev() {
        depths[node] = depths[parents[node]] + 1;
    }
    limited(counts.len(), &symbols, &depths[..leaves], limit)
}

/// Shannon and Fano's lengths: split the symbols, in order of count, into halves as equal in weight
/// as can be, and so on down. This is never better than Huffman's rule, and often as good.
pub fn shannon_fano_lengths(counts: &[u32], limit: u8) -> Vec<u8> {
    fn split(weights: &[u64], depths: &mut [usize]) {
        let total: u64 = weights.iter().sum();
        let below =
            weights.iter().scan(0, |sum, weight| Some(std::mem::replace(sum, *sum + weight)));
        let Some((cut, _)) =
            below.enumerate().skip(1).min_by_key(|&(_, sum)| total.abs_diff(2 * sum))
        else {
            return;
        };
        depths.iter_mut().for_each(|depth| *depth += 1);
        split(&weights[..cut], &mut depths[..cut]);
        split(&weights[cut..], &mut depths[cut..]);
    }
    let symbols = by_count(counts);
    let weights: Vec<u64> = symbols.iter().map(|&symbol| counts[symbol].into()).collect();
    let mut depths = vec![0; symbols.len()];
    split(&weights, &mut depths);
    limited(counts.len(), &symbols, &depths, limit)
}

/// Turns the `depths` of a tree's leaves into code lengths for `symbols`, which are rarest first.
/// Leaves that are deeper than `limit` move up to it, and the cheapest others move down to make
/// room.
fn limited(alphabet: usize, symbols: &[usize], depths: &[usize], limit: u8) -> Vec<u8> {
    let limit = usize::from(limit);
    let mut at_length = vec![0usize; limit + 1];
    depths.iter().for_each(|&depth| at_length[depth.clamp(1, limit)] += 1);
    let used: usize = (1..=limit).map(|length| at_length[length] << (limit - length)).sum();
    for _ in 1 << limit..used {
        // A leaf moves one down, and one of the deepest becomes its sibling.
        let length = (1..limit).rfind(|&length| at_length[length] > 0).expect("the symbols fit");
        at_length[length] -= 1;
        at_length[length + 1] += 2;
        at_length[limit] -= 1;
    }
    let longest_first =
        (1..=limit).rev().flat_map(|length| std::iter::repeat_n(length as u8, at_length[length]));
    let mut lengths = vec![0; alphabet];
    symbols.iter().zip(longest_first).for_each(|(&symbol, length)| lengths[symbol] = length);
    lengths
}

/// Returns each symbol's code, with its first bit lowest, as [`BitWriter`] needs it.
pub fn canonical_codes(lengths: &[u8]) -> Vec<u32> {
    let mut next = [0u32; 33];
    lengths
        .iter()
        .filter(|&&length| length > 0)
        .for_each(|&length| next[usize::from(length) + 1] += 1);
    (1..32).for_each(|length| next[length] = (next[length] + next[length - 1]) << 1);
    let code = |&length: &u8| {
        if length == 0 {
            return 0;
        }
        next[usize::from(length)] += 1;
        (next[usize::from(length)] - 1).reverse_bits() >> (32 - length)
    };
    lengths.iter().map(code).collect()
}

/// Writes each length in four bits. A run of zeros is written as one zero and a count.
pub fn write_lengths(writer: &mut BitWriter, lengths: &[u8]) {
    for run in lengths.chunk_by(|&one, &next| one == 0 && next == 0) {
        writer.write(run[0].into(), 4);
        if run[0] == 0 {
            writer.write_gamma(run.len() as u32 - 1);
        }
    }
}

/// Reads the lengths of a complete code, with none longer than `limit`.
pub fn read_lengths(reader: &mut BitReader, alphabet: usize, limit: u8) -> Result<Vec<u8>> {
    let mut lengths = vec![0; alphabet];
    let mut symbol = 0;
    let mut used = 0u64;
    while symbol < alphabet {
        match reader.read(4) as u8 {
            0 => symbol += reader.read_gamma()? as usize,
            length => {
                ensure(length <= limit, "a prefix code is too long")?;
                lengths[symbol] = length;
                used += 1 << (limit - length);
            }
        }
        symbol += 1;
    }
    ensure(symbol == alphabet && used == 1 << limit, "a prefix code is not complete")?;
    Ok(lengths)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cost(counts: &[u32], lengths: &[u8]) -> u32 {
        counts.iter().zip(lengths).map(|(&count, &length)| count * u32::from(length)).sum()
    }

    /// `AEBEGCEAEDBEAFG`. The course notes say 33 bits, but their own terms add up to 39.
    #[test]
    fn the_example_of_the_course_notes_takes_39_bits() {
        let counts = [3, 2, 1, 1, 5, 1, 2];
        assert_eq!(cost(&counts, &huffman_lengths(&counts, 15)), 39);
    }

    #[test]
    fn shannon_fano_can_lose_to_huffman() {
        let counts = [15, 7, 6, 6, 5];
        assert_eq!(shannon_fano_lengths(&counts, 15)[..2], [2, 2]);
        assert_eq!(cost(&counts, &shannon_fano_lengths(&counts, 15)), 89);
        assert_eq!(cost(&counts, &huffman_lengths(&counts, 15)), 87);
    }

    #[test]
    fn codes_are_canonical() {
        assert_eq!(canonical_codes(&[2, 1, 0, 3, 3]), [0b01, 0b0, 0, 0b011, 0b111]);
    }

    #[test]
    fn a_limited_code_is_still_complete() {
        let counts: Vec<u32> = (0..28).map(|symbol| 1 << symbol).collect();
        assert_eq!(huffman_lengths(&counts, 31)[..3], [27, 27, 26]);
        let lengths = huffman_lengths(&counts, 8);
        assert_eq!(lengths.iter().map(|length| 256 >> length).sum::<u32>(), 256);
        assert!(lengths.is_sorted_by(|rarer, commoner| rarer >= commoner) && lengths[0] == 8);
    }
}
