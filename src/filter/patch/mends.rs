//! Where rough copies differ from their reference, and by how much. It is written once for both directions.
//!
//! When a program is built again, its parts move, and every address of one changes by as much as that part has.
//! So a change is taken as a number that is added to four bytes. The old bytes tell what they pointed to, and the
//! patch's own copies tell how far that has moved, which is mostly just the change.
//!
//! Nearly all bytes are plainly unchanged, and take one quick question. Only the others are worth a mixer.

use super::copies::Copied;
use crate::entropy::beliefs::Belief;
use crate::entropy::bytes::load_u64;
use crate::entropy::direction::Direction;
use crate::entropy::logistic::Mixer;

const WORD: usize = 4;
/// How far things have moved is kept for pages of this width, and for single addresses.
const PAGE_BITS: u32 = 8;
/// A word is taken for an address or a distance only if it is within so many bits.
const ADDRESS_BITS: u32 = 27;
/// Tables have from the first to the second of these bits, as the copies are short or long.
const TABLE_BITS: [u32; 2] = [12, 16];
const MOST_PAGE_BITS: u32 = 18;
/// Only a chance within these, out of 2¹⁶, is in doubt.
const DOUBTFUL: std::ops::Range<u32> = 10 << 10..61 << 10;
const GUESSES: usize = 5;
/// What stands for a move that is not known.
const UNKNOWN: u32 = 1 << 31;

pub const MEMORY: usize = (4 << MOST_PAGE_BITS) + (32 << TABLE_BITS[1]);

struct Model {
    /// How far each page has moved, and some addresses, each with its complement.
    pages: Vec<u32>,
    addresses: Vec<(u32, u32)>,
    /// The latest two changes, and how far apart the latest three were.
    changes: [u32; 2],
    gaps: [u32; 2],
    /// Which guess was right the last time, or none.
    latest: u32,
    glances: Vec<Belief>,
    is_changed: Mixer<4>,
    is_guessed: Mixer<3>,
    /// For a change that was not guessed: whether it has more bytes, and their bits.
    is_longer: [[Belief; WORD]; 4],
    bits: Vec<Belief>,
}

/// What a `word` at `place` points to if it is a distance, and the bits that its unit has: in a jump of ARM64, or in x86 code.
#[inline(always)]
fn target(word: u32, place: u32) -> (u32, u32) {
    match place.is_multiple_of(4) & (word >> 26 & 0x1F == 5) {
        true => (place.wrapping_add(((word << 6) as i32 >> 4) as u32), 2),
        false => (place.wrapping_add(word).wrapping_add(4), 0),
    }
}

#[inline(always)]
fn hash(one: u32, other: u32) -> u32 {
    (one.wrapping_mul(0x2545_F491).rotate_left(11) ^ other).wrapping_mul(0x2545_F491)
}

/// The place of a `hash` in a table of `len`.
#[inline(always)]
fn slot(hash: u32, len: usize) -> usize {
    ((u64::from(hash) * len as u64) >> 32) as usize
}

impl Model {
    /// The slot of the page of an `address`. The last stands for all that are out of range, and stays unknown.
    #[inline(always)]
    fn page(&self, address: u32) -> usize {
        let last = self.pages.len() - 1;
        if address >> ADDRESS_BITS == 0 {
            (address >> PAGE_BITS) as usize & (last - 1)
        } else {
            last
        }
    }

    /// The change that is expected of a pointer to `address`, which counts in units of `1 << bits` from something that has `moved`;
    /// and 0 if nothing is known, 1 if that is no change, and else 2.
    #[inline(always)]
    fn guess(&self, (address, bits): (u32, u32), moved: u32) -> (u32, u32) {
        let own = self.pages[self.page(address)];
        let change = (own.wrapping_sub(moved) as i32 >> bits) as u32 * u32::from(own != UNKNOWN);
        (change, u32::from(own != UNKNOWN) + u32::from(change != 0))
    }

    fn learn(&mut self, address: u32, moved: u32) {
        if address >> ADDRESS_BITS == 0 {
            let page = self.page(address);
            self.pages[page] = moved;
        }
    }

    /// Codes a change that was not guessed, as few of its low bytes as give it with their sign.
    fn code_bytes(&mut self, direction: &mut impl Direction, word: u32, own: u32) -> u32 {
        let mut change = 0;
        for byte in 0..WORD as u32 {
            let (context, mut high) =
                (hash(change, if byte == 0 { word & 0xFF } else { byte << 8 }), 1);
            for bit in (0..8).rev() {
                // The questions of one half of a byte lie together.
                let (half, within) = if bit >= 4 {
                    (0, high)
                } else {
                    (high >> (3 - bit), high % (8 >> bit) + (8 >> bit))
                };
                let slot = slot(hash(context, half), self.bits.len()) & !15 | within as usize;
                high = 2 * high
                    + u32::from(self.bits[slot].code(direction, own >> (8 * byte + bit) & 1 == 1));
            }
            change |= (high & 0xFF) << (8 * byte);
            let (spare, is_distance) = (24 - 8 * byte, matches!(word >> 24, 0 | 0xFF));
            let extended = ((change << spare) as i32 >> spare) as u32;
            let kind = 2 * usize::from(is_distance) + usize::from(matches!(high & 0xFF, 0 | 0xFF));
            if spare == 0 || !self.is_longer[kind][byte as usize].code(direction, own != extended) {
                return extended;
            }
        }
        change
    }

    /// Codes a change to `word`, which follows the byte `before`.
    fn code_change(
        &mut self,
        direction: &mut impl Direction,
        guesses: [u32; GUESSES],
        [word, before]: [u32; 2],
        own: u32,
    ) -> u32 {
        for (index, &change) in guesses.iter().enumerate() {
            let agreeing = guesses
                .iter()
                .fold(index as u32, |bits, &other| 2 * bits + u32::from(other == change));
            if change == 0 || guesses[..index].contains(&change) {
                continue;
            }
            let contexts = [
                agreeing << 16 | self.gaps[0].min(255) << 8 | self.latest,
                agreeing << 16 | before << 8 | word >> 24,
                hash(agreeing, change),
            ];
            if self.is_guessed.code(direction, index, contexts, own == change) {
                self.latest = index as u32;
                return change;
            }
        }
        self.latest = GUESSES as u32;
        self.code_bytes(direction, word, own)
    }

    /// Turns `bytes`, which were at `from` and have `moved`, into the `new` ones. A decoder passes none of those.
    fn mend(
        &mut self,
        direction: &mut impl Direction,
        bytes: &mut [u8],
        new: &[u8],
        (from, moved): (u32, u32),
    ) {
        let (mut at, mut gap, mut before) = (0, 0u32, 0u32);
        while at < bytes.len() {
            let (word, place) = (load_u64(bytes, at) as u32, from.wrapping_add(at as u32));
            let (target, differs) = (target(word, place), new.get(at) != Some(&bytes[at]));
            let (as_distance, as_address) = (self.guess(target, moved), self.guess((word, 0), 0));
            let states = 3 * as_distance.1 + as_address.1;
            let rhythm = u32::from(gap == self.gaps[0])
                + u32::from(gap == self.gaps[1])
                + u32::from(gap < 4);
            let glance = &mut self.glances[((4 * states + rhythm) << 8 | before & 0xFF) as usize];
            let is_changed = if !DOUBTFUL.contains(&glance.chance()) {
                glance.code(direction, differs)
            } else {
                let contexts = [
                    before << 8 | states << 2 | rhythm,
                    (before & 0xFF) << 16 | (word >> 24) << 8 | states << 3 | (place % 8),
                    hash(word, before & 0xFF),
                    gap.min(255) << 24
                        | self.gaps[0].min(255) << 16
                        | self.gaps[1].min(255) << 8
                        | states << 3
                        | self.latest,
                ];
                let is_changed = self.is_changed.code(
                    direction,
                    (4 * states + rhythm) as usize,
                    contexts,
                    differs,
                );
                glance.learn(is_changed);
                is_changed
            };
            if !is_changed {
                (before, at, gap) = (before << 8 | word & 0xFF, at + 1, gap + 1);
                continue;
            }
            let known = slot(hash(target.0, 0), self.addresses.len());
            let (address, its_move) = self.addresses[known];
            let as_before = (its_move.wrapping_sub(moved) as i32 >> target.1) as u32
                * u32::from(address == !target.0);
            let guesses =
                [as_before, as_distance.0, as_address.0, self.changes[0], self.changes[1]];
            let own = (load_u64(new, at) as u32).wrapping_sub(word);
            let change = self.code_change(direction, guesses, [word, before & 0xFF], own);
            let (mended, its_move) =
                (word.wrapping_add(change), moved.wrapping_add(change << target.1));
            bytes[at..]
                .iter_mut()
                .zip(mended.to_le_bytes())
                .for_each(|(byte, mended)| *byte = mended);
            self.addresses[known] = (!target.0, its_move);
            // A small number is more likely a size or a place on the stack.
            if (word as i32).unsigned_abs() >> 12 > 0
                && ![as_distance.0, as_address.0].contains(&change)
            {
                self.learn(target.0, its_move);
                if place.is_multiple_of(8) {
                    self.learn(word, change);
                }
            }
            if change != self.changes[0] {
                self.changes = [change, self.changes[0]];
            }
            (self.gaps, before, at, gap) = ([gap, self.gaps[0]], mended.swap_bytes(), at + WORD, 0);
        }
    }
}

/// Mends the rough ones of the `copies` of a block that lies at `offset`. `bytes` gives each one's old bytes to its last
/// argument, and an encoder's `new` is the block.
pub fn code(
    direction: &mut impl Direction,
    (copies, offset): (&[Copied], u64),
    new: &[u8],
    mut bytes: impl FnMut(&Copied, &mut dyn FnMut(&mut [u8])),
) {
    let rough = || copies.iter().filter(|copy| copy.is_rough);
    let Some(bits) = rough().map(|copy| copy.len).sum::<usize>().checked_ilog2() else { return };
    let (page_bits, bits) =
        (bits.clamp(TABLE_BITS[0], MOST_PAGE_BITS), bits.clamp(TABLE_BITS[0], TABLE_BITS[1]));
    let moved = |copy: &Copied| (offset as i64 - copy.diagonal()) as u32;
    let mut model = Model {
        pages: vec![UNKNOWN; (1 << page_bits) + 1],
        addresses: vec![(0, 0); 1 << bits],
        changes: [0; 2],
        gaps: [0; 2],
        latest: 0,
        glances: vec![Belief::UNLIKELY; (9 * 4) << 8],
        is_changed: Mixer::new(bits + 1, 9 * 4),
        is_guessed: Mixer::new(bits - 1, GUESSES),
        is_longer: [[Belief::EVEN; _]; _],
        bits: vec![Belief::EVEN; 2 << bits],
    };
    for copy in copies {
        // A copy speaks for the pages whose middles it has.
        let [first, end] =
            [0, copy.len].map(|at| (copy.from + at as u64 + (1 << PAGE_BITS) / 2) >> PAGE_BITS);
        (first..end.min(1 << (ADDRESS_BITS - PAGE_BITS)))
            .for_each(|page| model.learn((page as u32) << PAGE_BITS, moved(copy)));
    }
    for copy in rough() {
        let new = new.get(copy.start..copy.end()).unwrap_or_default();
        bytes(copy, &mut |old| model.mend(direction, old, new, (copy.from as u32, moved(copy))));
    }
}
