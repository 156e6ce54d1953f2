//! Codes the *address fixups* of rough copies: where each differs from the reference, and by how
//! much. The same code serves the encoder and the decoder.
//!
//! When a program is built again, its parts move, and every address of a part changes by as much as
//! the part has moved. So a fixup is a number that is added to a word of four bytes. The word in
//! the reference gives the old target of the address, and the patch's own copies tell how far that
//! target has moved. That distance is usually the number to add.
//!
//! Nearly all bytes are almost surely unchanged, and are coded with one adaptive probability. Only
//! the uncertain ones are worth the time of a mixer.

use super::copies::Copied;
use crate::entropy::beliefs::Belief;
use crate::entropy::bytes::load_u64;
use crate::entropy::direction::Direction;
use crate::entropy::logistic::Mixer;

const WORD: usize = 4;
/// Moves are recorded for pages of 2 to this power bytes, as well as for single addresses.
const PAGE_BITS: u32 = 8;
/// A word is taken for an address or a distance only if its target fits in this many bits.
const ADDRESS_BITS: u32 = 27;
/// The tables grow with the total length of the rough copies, within these powers of two.
const LEAST_TABLE_BITS: u32 = 12;
const MOST_TABLE_BITS: u32 = 16;
const MOST_PAGE_BITS: u32 = 18;
/// The mixer is used only if the quick probability, out of 2¹⁶, lies in this range.
const UNCERTAIN: std::ops::Range<u32> = 10 << 10..61 << 10;
const GUESSES: usize = 5;
/// Marks a page whose move is not known.
const UNKNOWN: u32 = 1 << 31;

pub const MEMORY: usize = (4 << MOST_PAGE_BITS) + (32 << MOST_TABLE_BITS);

struct Model {
    /// How far each page has moved.
    pages: Vec<u32>,
    /// A hash table of single addresses: the complement of each, and how far it has moved.
    addresses: Vec<(u32, u32)>,
    /// The latest two different changes.
    changes: [u32; 2],
    /// The distances between the latest three fixups.
    gaps: [u32; 2],
    /// The index of the guess that was right last time, or [`GUESSES`] if none was.
    latest: u32,
    quick_beliefs: Vec<Belief>,
    is_changed: Mixer<4>,
    is_guessed: Mixer<3>,
    /// For a change that was not guessed: whether it has more bytes, and their bits.
    is_longer: [[Belief; WORD]; 4],
    bits: Vec<Belief>,
}

/// What a word points to.
#[derive(Clone, Copy)]
struct Target {
    address: u32,
    /// The word counts in units of `1 << unit_bits` bytes.
    unit_bits: u32,
}

/// The change that is expected of a word.
#[derive(Clone, Copy)]
struct Guess {
    change: u32,
    /// 0 if the target's move is not known, 1 if no change is expected, and 2 if one is.
    state: u32,
}

/// What `word`, at `place`, points to if it is a distance: in an ARM64 branch, or else in x86 code.
#[inline(always)]
fn target(word: u32, place: u32) -> Target {
    if place.is_multiple_of(4) & (word >> 26 & 0x1F == 5) {
        Target { address: place.wrapping_add(((word << 6) as i32 >> 4) as u32), unit_bits: 2 }
    } else {
        Target { address: place.wrapping_add(word).wrapping_add(4), unit_bits: 0 }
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
    /// The slot in `pages` for an `address`. All addresses out of range share the last slot, which
    /// stays unknown.
    #[inline(always)]
    fn page(&self, address: u32) -> usize {
        let last = self.pages.len() - 1;
        if address >> ADDRESS_BITS == 0 {
            (address >> PAGE_BITS) as usize & (last - 1)
        } else {
            last
        }
    }

    /// Guesses the change of a pointer to `target` that counts from a base which has `moved` so
    /// far.
    #[inline(always)]
    fn guess(&self, target: Target, moved: u32) -> Guess {
        let own = self.pages[self.page(target.address)];
        let change =
            (own.wrapping_sub(moved) as i32 >> target.unit_bits) as u32 * u32::from(own != UNKNOWN);
        Guess { change, state: u32::from(own != UNKNOWN) + u32::from(change != 0) }
    }

    fn learn(&mut self, address: u32, moved: u32) {
        if address >> ADDRESS_BITS == 0 {
            let page = self.page(address);
            self.pages[page] = moved;
        }
    }

    /// Codes a change that was not guessed, as the fewest low bytes that give it by sign extension.
    fn code_bytes(&mut self, direction: &mut impl Direction, word: u32, own: u32) -> u32 {
        let mut change = 0;
        for byte in 0..WORD as u32 {
            let context = hash(change, if byte == 0 { word & 0xFF } else { byte << 8 });
            let mut high = 1;
            for bit in (0..8).rev() {
                // The probabilities for one half of a byte lie together, to share a cache line.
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
            let spare = 24 - 8 * byte;
            let is_distance = matches!(word >> 24, 0 | 0xFF);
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
        word: u32,
        before: u32,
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

    /// Codes the fixups that turn the old `bytes` into the `new` ones, and applies them. The bytes
    /// lay at `from` in the reference, and have `moved` so far. The decoder passes an empty `new`.
    fn fix_up(
        &mut self,
        direction: &mut impl Direction,
        bytes: &mut [u8],
        new: &[u8],
        from: u32,
        moved: u32,
    ) {
        let mut at = 0;
        let mut gap = 0u32;
        let mut before = 0u32;
        while at < bytes.len() {
            let word = load_u64(bytes, at) as u32;
            let place = from.wrapping_add(at as u32);
            let target = target(word, place);
            let differs = new.get(at) != Some(&bytes[at]);
            let as_distance = self.guess(target, moved);
            let as_address = self.guess(Target { address: word, unit_bits: 0 }, 0);
            let states = 3 * as_distance.state + as_address.state;
            let rhythm = u32::from(gap == self.gaps[0])
                + u32::from(gap == self.gaps[1])
                + u32::from(gap < 4);
            let quick =
                &mut self.quick_beliefs[((4 * states + rhythm) << 8 | before & 0xFF) as usize];
            let is_changed = if !UNCERTAIN.contains(&quick.chance()) {
                quick.code(direction, differs)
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
                quick.learn(is_changed);
                is_changed
            };
            if !is_changed {
                before = before << 8 | word & 0xFF;
                at += 1;
                gap += 1;
                continue;
            }
            let known = slot(hash(target.address, 0), self.addresses.len());
            let (address, its_move) = self.addresses[known];
            let as_before = (its_move.wrapping_sub(moved) as i32 >> target.unit_bits) as u32
                * u32::from(address == !target.address);
            let guesses = [
                as_before,
                as_distance.change,
                as_address.change,
                self.changes[0],
                self.changes[1],
            ];
            let own = (load_u64(new, at) as u32).wrapping_sub(word);
            let change = self.code_change(direction, guesses, word, before & 0xFF, own);
            let fixed = word.wrapping_add(change);
            let its_move = moved.wrapping_add(change << target.unit_bits);
            bytes[at..].iter_mut().zip(fixed.to_le_bytes()).for_each(|(byte, fixed)| *byte = fixed);
            self.addresses[known] = (!target.address, its_move);
            // A small word is more likely a size or a stack offset than an address, so no page
            // learns from it.
            if (word as i32).unsigned_abs() >> 12 > 0
                && ![as_distance.change, as_address.change].contains(&change)
            {
                self.learn(target.address, its_move);
                if place.is_multiple_of(8) {
                    self.learn(word, change);
                }
            }
            if change != self.changes[0] {
                self.changes = [change, self.changes[0]];
            }
            self.gaps = [gap, self.gaps[0]];
            before = fixed.swap_bytes();
            at += WORD;
            gap = 0;
        }
    }
}

/// Codes the fixups of the rough `copies` of a block that lies at `offset`. For each such copy,
/// `with_old_bytes` must call its second argument on the copy's old bytes, which are then fixed up
/// in place. The encoder passes the block as `new`, and the decoder passes an empty slice.
pub fn code(
    direction: &mut impl Direction,
    copies: &[Copied],
    offset: u64,
    new: &[u8],
    mut with_old_bytes: impl FnMut(&Copied, &mut dyn FnMut(&mut [u8])),
) {
    let rough = || copies.iter().filter(|copy| copy.is_rough);
    let Some(bits) = rough().map(|copy| copy.len).sum::<usize>().checked_ilog2() else { return };
    let page_bits = bits.clamp(LEAST_TABLE_BITS, MOST_PAGE_BITS);
    let bits = bits.clamp(LEAST_TABLE_BITS, MOST_TABLE_BITS);
    let moved = |copy: &Copied| (offset as i64 - copy.diagonal()) as u32;
    let mut model = Model {
        pages: vec![UNKNOWN; (1 << page_bits) + 1],
        addresses: vec![(0, 0); 1 << bits],
        changes: [0; 2],
        gaps: [0; 2],
        latest: 0,
        quick_beliefs: vec![Belief::UNLIKELY; (9 * 4) << 8],
        is_changed: Mixer::new(bits + 1, 9 * 4),
        is_guessed: Mixer::new(bits - 1, GUESSES),
        is_longer: [[Belief::EVEN; _]; _],
        bits: vec![Belief::EVEN; 2 << bits],
    };
    for copy in copies {
        // A page is taken to have moved with the copy that holds its middle.
        let [first, end] =
            [0, copy.len].map(|at| (copy.from + at as u64 + (1 << PAGE_BITS) / 2) >> PAGE_BITS);
        (first..end.min(1 << (ADDRESS_BITS - PAGE_BITS)))
            .for_each(|page| model.learn((page as u32) << PAGE_BITS, moved(copy)));
    }
    for copy in rough() {
        let new = new.get(copy.start..copy.end()).unwrap_or_default();
        with_old_bytes(copy, &mut |old| {
            model.fix_up(direction, old, new, copy.from as u32, moved(copy))
        });
    }
}
