//! Searches for a few byte values with vector compares, sixteen positions at a time.
//!
//! What is sought is nearly always within the first sixteen, so a call to `memchr` would cost more
//! than the search.

use wide::u8x16;

/// Pads the last bytes of the input with zeros, to fill a vector.
#[cold]
fn padded(rest: &[u8]) -> [u8; 16] {
    let mut bytes = [0; 16];
    bytes[..rest.len()].copy_from_slice(rest);
    bytes
}

/// The first position from `start` for which `test` sets its vector lane, or the end of `bytes`.
#[inline(always)]
pub fn find_where(bytes: &[u8], mut start: usize, test: impl Fn(u8x16) -> u8x16) -> usize {
    loop {
        let Some(chunk) = bytes.get(start..start + 16) else {
            let found = test(u8x16::from_array(padded(bytes.get(start..).unwrap_or_default())))
                .to_bitmask();
            return bytes.len().min(start + found.trailing_zeros() as usize);
        };
        match test(bytemuck::pod_read_unaligned(chunk)).to_bitmask() {
            0 => start += 16,
            found => return start + found.trailing_zeros() as usize,
        }
    }
}

#[inline(always)]
pub fn any_of<const N: usize>(chunk: u8x16, sought: [u8; N]) -> u8x16 {
    let mut found = u8x16::splat(0);
    for byte in sought {
        found |= chunk.simd_eq(u8x16::splat(byte));
    }
    found
}

#[inline(always)]
pub fn within(chunk: u8x16, first: u8, last: u8) -> u8x16 {
    let offset = chunk - u8x16::splat(first);
    offset.min(u8x16::splat(last - first)).simd_eq(offset)
}

/// The first place from `start` that holds one of the bytes `sought`, or the end of `bytes`.
#[inline(always)]
pub fn find<const N: usize>(bytes: &[u8], start: usize, sought: [u8; N]) -> usize {
    find_where(bytes, start, |chunk| any_of(chunk, sought))
}

/// The first place from `start` that holds no white space.
#[inline(always)]
pub fn skip_blanks(bytes: &[u8], start: usize) -> usize {
    find_where(bytes, start, |chunk| !within(chunk, 0, b' '))
}

/// The place of the `quote` or other `end` that closes a string whose text begins at `start`. A
/// backslash hides the byte after it.
#[inline(always)]
pub fn string_end(bytes: &[u8], mut start: usize, quote: u8, end: u8) -> usize {
    loop {
        start = find(bytes, start, [quote, end, b'\\']);
        if bytes.get(start) != Some(&b'\\') {
            return start;
        }
        start += 2;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_is_found_from_any_start_and_never_past_the_end() {
        let bytes: Vec<u8> = (1..=50).collect();
        for start in 0..60 {
            assert_eq!(
                find(&bytes, start, [41, 45]),
                [40, 44, 50].into_iter().find(|&at| at >= start).unwrap_or(50)
            );
            assert_eq!(find(&bytes, start, [0]), 50);
            assert_eq!(skip_blanks(&bytes, start), start.clamp(32, 50));
        }
    }
}
