//! Finds earlier copies of the bytes ahead, for the LZ77 family, and copies them back out.
//!
//! The first few bytes at a position choose a bucket, which keeps the latest `WAYS` positions
//! that hashed to it. Unlike a hash chain, a search reads one cache line, and a tag beside each
//! position spares it a trip into the text for strings that only share the bucket.

use crate::entropy::bytes::load_u64;
use crate::error::{Result, ensure};
use crate::machine::{cpu::prefetch, memory::Table};
use wide::u8x32;

/// A bucket entry has a position, modulo a power of two, in its high bits, and a tag in its low
/// bits. Windows of up to 2 to this power leave a whole byte for the tag.
pub const WINDOW_BITS: u32 = 24;
/// [`copy_match`] may write this far past the end of a match.
pub const COPY_SLACK: usize = 32;

#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Match {
    pub len: usize,
    pub distance: usize,
}

/// Returns how many bytes from `later` on equal those from `earlier`, up to `limit`.
#[inline(always)]
pub fn common_len(text: &[u8], earlier: usize, later: usize, limit: usize) -> usize {
    let mut len = 0;
    loop {
        let difference = load_u64(text, earlier + len) ^ load_u64(text, later + len);
        len += difference.trailing_zeros() as usize / 8;
        if difference != 0 || len >= limit {
            return len.min(limit);
        }
    }
}

/// Like [`common_len`], but faster for long matches: it compares 32 bytes at a time, and no step
/// waits for the one before.
#[inline(always)]
pub fn common_prefix(one: &[u8], other: &[u8]) -> usize {
    let limit = one.len().min(other.len());
    let mut len = 0;
    for (one, other) in one.as_chunks::<32>().0.iter().zip(other.as_chunks::<32>().0) {
        let equal = u8x32::from_array(*one).simd_eq(u8x32::from_array(*other)).to_bitmask();
        if equal != u32::MAX {
            return len + equal.trailing_ones() as usize;
        }
        len += 32;
    }
    len + (len..limit).take_while(|&at| one[at] == other[at]).count()
}

/// A hash table of earlier positions, with `WAYS` in each bucket. If `IS_LONG`, the hash covers
/// eight bytes more than `hashed_len`.
pub struct MatchFinder<'a, const WAYS: usize, const IS_LONG: bool = false> {
    text: &'a [u8],
    buckets: Table<[u32; WAYS]>,
    hashed_len: usize,
    window: usize,
    tag_bits: u32,
}

impl<'a, const WAYS: usize, const IS_LONG: bool> MatchFinder<'a, WAYS, IS_LONG> {
    /// Finds matches of about `hashed_len` bytes or more, less than `window` bytes back, among
    /// the latest `capacity` positions or so.
    pub fn new(text: &'a [u8], hashed_len: usize, window: usize, capacity: usize) -> Self {
        let buckets = (capacity.min(text.len()).min(window) / WAYS).next_power_of_two();
        let tag_bits = 32 - window.next_power_of_two().ilog2().max(WINDOW_BITS);
        Self { text, buckets: Table::new(buckets), hashed_len, window, tag_bits }
    }

    #[inline(always)]
    fn tag_mask(&self) -> u32 {
        (1 << self.tag_bits) - 1
    }

    /// Returns the index of the bucket for `position`, and the entry to store there.
    #[inline(always)]
    fn locate(&self, position: usize) -> (usize, u32) {
        let scrambled = |bytes: u64| bytes.wrapping_mul(0x9E37_79B1_85EB_CA87);
        let bytes = load_u64(self.text, position) << (64 - 8 * self.hashed_len);
        let more = if IS_LONG {
            scrambled(load_u64(self.text, position + self.hashed_len)) >> 32
        } else {
            0
        };
        let hash = scrambled(bytes | more);
        // The high bits of a product are the well-mixed ones.
        let bucket = ((hash >> 32) * self.buckets.len() as u64) >> 32;
        (
            bucket as usize,
            (position as u32) << self.tag_bits
                | (hash >> 32 >> self.tag_bits) as u32 & self.tag_mask(),
        )
    }

    #[inline(always)]
    pub fn prefetch(&self, position: usize) {
        prefetch(&self.buckets, self.locate(position).0);
    }

    /// Inserts `position`. Returns its entry, and what its bucket held before.
    #[inline(always)]
    pub fn insert(&mut self, position: usize) -> (u32, [u32; WAYS]) {
        let (bucket, entry) = self.locate(position);
        let bucket = &mut self.buckets[bucket];
        let before = *bucket;
        bucket[1..].copy_from_slice(&before[..WAYS - 1]);
        bucket[0] = entry;
        (entry, before)
    }

    /// Inserts `position`, and calls `offer` with the distance of each earlier position that may
    /// match it, nearest first.
    #[inline(always)]
    pub fn visit(&mut self, position: usize, offer: impl FnMut(usize)) {
        let (entry, bucket) = self.insert(position);
        self.offer_each(position, entry, bucket, offer);
    }

    /// Returns true if `position` has a match of `len` bytes. The position is not inserted.
    #[inline(always)]
    pub fn has_match(&self, position: usize, len: usize) -> bool {
        let (bucket, entry) = self.locate(position);
        let mut has_one = false;
        let check =
            |distance| has_one |= common_len(self.text, position - distance, position, len) == len;
        self.offer_each(position, entry, self.buckets[bucket], check);
        has_one
    }

    #[inline(always)]
    fn offer_each(
        &self,
        position: usize,
        entry: u32,
        bucket: [u32; WAYS],
        mut offer: impl FnMut(usize),
    ) {
        let reach = position.min(self.window - 1);
        let mut candidates = 0u64;
        for (way, earlier) in bucket.into_iter().enumerate() {
            candidates |= u64::from((earlier ^ entry) & self.tag_mask() == 0) << way;
        }
        while candidates != 0 {
            let earlier = bucket[candidates.trailing_zeros() as usize % WAYS];
            candidates &= candidates - 1;
            let distance = (entry.wrapping_sub(earlier) >> self.tag_bits) as usize;
            if distance.wrapping_sub(1) >= reach {
                break;
            }
            offer(distance);
        }
    }

    /// Inserts `position`, and returns its longest match of up to `limit` bytes. On a tie the
    /// nearest wins.
    #[inline(always)]
    pub fn find(&mut self, position: usize, limit: usize) -> Match {
        // `best` has the length in its high half and the complement of the distance in its low
        // half. So the largest value is the longest match, and among those the nearest.
        let text = self.text;
        let mut best = u64::from(u32::MAX);
        self.visit(
            position,
            #[inline(always)]
            |distance| {
                let len = common_len(text, position - distance, position, limit);
                best = best.max((len as u64) << 32 | u64::from(!(distance as u32)));
            },
        );
        Match { len: (best >> 32) as usize, distance: !(best as u32) as usize }
    }
}

/// Copies the match `found` to `position`. `block` must have [`COPY_SLACK`] spare bytes at its end.
#[inline(always)]
pub fn copy_match(block: &mut [u8], position: usize, found: Match) -> Result<()> {
    let Match { len, distance } = found;
    let fits = distance.wrapping_sub(1) < position && position + len + COPY_SLACK <= block.len();
    ensure(fits, "a match lies outside its block")?;
    let from = position - distance;
    if len <= COPY_SLACK && distance >= len {
        // A copy of fixed size takes two instructions. The excess bytes are overwritten later.
        const HALF: usize = COPY_SLACK / 2;
        block.copy_within(from..from + HALF, position);
        if len > HALF {
            block.copy_within(from + HALF..from + COPY_SLACK, position + HALF);
        }
        return Ok(());
    }
    // A match may overlap itself. Each round doubles what there is to copy from.
    let mut copied = 0;
    while copied < len {
        let step = (distance + copied).min(len - copied);
        block.copy_within(from..from + step, position + copied);
        copied += step;
    }
    Ok(())
}
