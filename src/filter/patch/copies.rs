//! Codes the list of a patch's copies. The same code serves the encoder and the decoder.
//!
//! A copy mostly continues from where a recent one ended in the reference. Either the new bytes
//! between the two replaced as many old ones, so that both lie on one diagonal, or the copy starts
//! a short way from that end.

use crate::entropy::beliefs::{Belief, Numbers};
use crate::entropy::direction::Direction;
use crate::error::{OrDamaged, Result, ensure};

const RECENT: usize = 16;

/// The `len` bytes at `start` in a block equal those at `from` in the reference. If the copy
/// `is_rough`, they do so only after their fixups.
#[derive(Clone, Copy, Default)]
pub struct Copied {
    pub start: usize,
    pub len: usize,
    pub from: u64,
    pub is_rough: bool,
}

impl Copied {
    pub fn end(&self) -> usize {
        self.start + self.len
    }

    /// The position in the reference less the position in the block.
    pub fn diagonal(&self) -> i64 {
        self.from as i64 - self.start as i64
    }
}

type Wide = Numbers<62>;

/// How a copy's position in the reference is coded.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    /// On the diagonal of a recent copy.
    Along,
    /// By its distance after the end of a recent copy.
    After,
    /// By its distance before the end of a recent copy.
    Before,
    /// As an absolute position.
    Anywhere,
}

const WAYS: [Way; 4] = [Way::Along, Way::After, Way::Before, Way::Anywhere];

/// The *kind* of a copy is its way and whether it is rough. It is the context for the next copy.
const KINDS: usize = 2 * WAYS.len();
const GAP_CLASSES: usize = 4;

struct Model {
    gaps: [Wide; KINDS],
    ways: [[Numbers<2>; GAP_CLASSES]; KINDS],
    ranks: [[Numbers<4>; 3]; KINDS],
    /// Indexed by direction, by whether the base is the latest copy, and by the class of the gap.
    distances: [[[Wide; GAP_CLASSES]; 2]; 2],
    /// A binary tree over the top bits of an absolute position.
    regions: [Belief; 256],
    is_rough: [[Belief; 4]; KINDS],
    is_last: Belief,
    lens: [[Wide; 2]; KINDS],
}

/// The cheapest way to code the position of `copy`, with the rank of a `recent` copy and the
/// distance from its end. An absolute position takes `width` bits.
fn cheapest(copy: &Copied, recent: &[Copied; RECENT], width: u32) -> (Way, usize, u64) {
    let each = recent.iter().enumerate().map(|(rank, other)| {
        let end = other.from + other.len as u64;
        let (way, distance) = match copy.from.checked_sub(end) {
            _ if copy.diagonal() == other.diagonal() => (Way::Along, 0),
            Some(distance) => (Way::After, distance),
            None => (Way::Before, end - 1 - copy.from),
        };
        let bits = if way == Way::Along { 0 } else { 3 + (distance + 1).ilog2() };
        (bits + 2 * (rank as u32 + 1).ilog2(), (way, rank, distance))
    });
    each.min_by_key(|&(bits, _)| bits)
        .filter(|&(bits, _)| bits < width)
        .map_or((Way::Anywhere, 0, 0), |best| best.1)
}

impl Model {
    /// Codes an absolute position of `width` bits. Its top bits are modelled, and the rest are raw.
    fn code_place(&mut self, direction: &mut impl Direction, width: u32, place: u64) -> u64 {
        (0..width).rev().fold(1u64, |high, bit| {
            let own = place >> bit & 1;
            2 * high
                + match self.regions.get_mut(high.min(256) as usize) {
                    Some(belief) => u64::from(belief.code(direction, own == 1)),
                    None => direction.raw(1, own as u32).into(),
                }
        }) - (1 << width)
    }
}

/// Codes the `count` copies of a block of `len` bytes that lies at `offset` in its file, and
/// returns them. The reference has `old_len` bytes. The encoder passes the copies as `given`, and
/// the decoder passes an empty slice.
pub fn code(
    direction: &mut impl Direction,
    given: &[Copied],
    count: usize,
    offset: u64,
    len: usize,
    old_len: u64,
) -> Result<Vec<Copied>> {
    const OUTSIDE: &str = "a copy lies outside its block or its reference";
    let mut model = Box::new(Model {
        gaps: [Wide::ANY; _],
        ways: [[Numbers::ANY; _]; _],
        ranks: [[Numbers::ANY; _]; _],
        distances: [[[Wide::ANY; _]; _]; _],
        regions: [Belief::EVEN; _],
        is_rough: [[Belief::EVEN; _]; _],
        is_last: Belief::UNLIKELY,
        lens: [[Wide::ANY; _]; _],
    });
    let mut copies = Vec::with_capacity(count);
    let mut recent = [Copied { from: offset, ..Copied::default() }; RECENT];
    let mut end = 0;
    let mut kind = 0;
    let width = u64::BITS - old_len.leading_zeros();
    for index in 0..count {
        let own = given.get(index).copied().unwrap_or_default();
        let gap = model.gaps[kind].code_wide(direction, own.start.saturating_sub(end) as u64);
        ensure(gap < (len - end) as u64, OUTSIDE)?;
        let start = end + gap as usize;
        let class = [0, 7, 63].iter().filter(|&&bound| gap > bound).count();
        let (way, rank, distance) = cheapest(&own, &recent, width);
        let way = WAYS[model.ways[kind][class].code(direction, way as usize)];
        let rank = if way == Way::Anywhere {
            RECENT - 1
        } else {
            model.ranks[kind][way as usize].code(direction, rank)
        };
        let other = recent[rank];
        let distances = &mut model.distances[usize::from(way == Way::Before)][rank.min(1)][class];
        let from = match way {
            Way::Along => other.from.checked_add((start - other.start) as u64),
            Way::After => (other.from + other.len as u64)
                .checked_add(distances.code_wide(direction, distance)),
            Way::Before => (other.from + other.len as u64)
                .checked_sub(distances.code_wide(direction, distance) + 1),
            Way::Anywhere => Some(model.code_place(direction, width, own.from)),
        };
        let from = from.filter(|&from| from < old_len).or_damaged(OUTSIDE)?;
        let is_rough = model.is_rough[kind][way as usize].code(direction, own.is_rough);
        kind = 2 * way as usize + usize::from(is_rough);
        let room = (old_len - from).min((len - start) as u64);
        let copied = if model.is_last.code(direction, own.len as u64 == room) {
            room
        } else {
            1 + model.lens[kind][rank.min(1)].code_wide(direction, own.len.saturating_sub(1) as u64)
        };
        ensure(copied <= room, OUTSIDE)?;
        let copy = Copied { start, len: copied as usize, from, is_rough };
        // A copy near its base replaces it among the recent ones. A far one replaces the oldest,
        // because later copies may come back to the base.
        let is_near = way == Way::Along || from.abs_diff(other.from + other.len as u64) < 64;
        recent[..=if is_near { rank } else { RECENT - 1 }].rotate_right(1);
        recent[0] = copy;
        end = copy.end();
        copies.push(copy);
    }
    Ok(copies)
}
