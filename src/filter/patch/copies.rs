//! The list of a patch's copies, in either direction.
//!
//! A copy mostly goes on from where a recent one ended. Either the new bytes between them took the place of as many old
//! ones, or it starts a short way from that end.

use crate::entropy::beliefs::{Belief, Numbers};
use crate::entropy::direction::Direction;
use crate::error::{OrDamaged, Result, ensure};

const RECENT: usize = 16;

/// The `len` bytes at `start` of a block are those at `from` in the reference; or nearly, if it `is_rough`.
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

    pub fn diagonal(&self) -> i64 {
        self.from as i64 - self.start as i64
    }
}

type Wide = Numbers<62>;

/// How a copy's place is given.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    /// On the diagonal of a recent copy, after that one's end, or before it.
    Along,
    After,
    Before,
    Anywhere,
}

const WAYS: [Way; 4] = [Way::Along, Way::After, Way::Before, Way::Anywhere];

/// The kind of the copy before: its way, and whether it is rough.
const KINDS: usize = 2 * WAYS.len();
const GAP_CLASSES: usize = 4;

struct Model {
    gaps: [Wide; KINDS],
    ways: [[Numbers<2>; GAP_CLASSES]; KINDS],
    ranks: [[Numbers<4>; 3]; KINDS],
    /// Forward and back, by whether it is from the latest copy, and by the gap.
    distances: [[[Wide; GAP_CLASSES]; 2]; 2],
    /// The top bits of a place anywhere.
    regions: [Belief; 256],
    is_rough: [[Belief; 4]; KINDS],
    is_last: Belief,
    lens: [[Wide; 2]; KINDS],
}

/// The cheapest way to give the place of a `copy`, with a rank and a distance.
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
    /// A place among `1 << width`. Its top bits are learned.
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

/// Codes the `count` copies, `own`, of a block of `len` bytes that lies at `offset`, from a reference of `old_len`. A decoder passes none.
pub fn code(
    direction: &mut impl Direction,
    (own, count): (&[Copied], usize),
    (offset, len): (u64, usize),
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
    let (mut copies, mut recent) =
        (Vec::with_capacity(count), [Copied { from: offset, ..Copied::default() }; RECENT]);
    let (mut end, mut kind, width) = (0, 0, u64::BITS - old_len.leading_zeros());
    for index in 0..count {
        let own = own.get(index).copied().unwrap_or_default();
        let gap = model.gaps[kind].code_wide(direction, own.start.saturating_sub(end) as u64);
        ensure(gap < (len - end) as u64, OUTSIDE)?;
        let (start, class) =
            (end + gap as usize, [0, 7, 63].iter().filter(|&&bound| gap > bound).count());
        let (way, rank, distance) = cheapest(&own, &recent, width);
        let way = WAYS[model.ways[kind][class].code(direction, way as usize)];
        let rank = if way == Way::Anywhere {
            RECENT - 1
        } else {
            model.ranks[kind][way as usize].code(direction, rank)
        };
        let (other, distances) = (
            recent[rank],
            &mut model.distances[usize::from(way == Way::Before)][rank.min(1)][class],
        );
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
        let copied = match model.is_last.code(direction, own.len as u64 == room) {
            true => room,
            false => {
                1 + model.lens[kind][rank.min(1)]
                    .code_wide(direction, own.len.saturating_sub(1) as u64)
            }
        };
        ensure(copied <= room, OUTSIDE)?;
        let copy = Copied { start, len: copied as usize, from, is_rough };
        // One that has gone far from the recent one leaves that to come back to.
        let is_near = way == Way::Along || from.abs_diff(other.from + other.len as u64) < 64;
        recent[..=if is_near { rank } else { RECENT - 1 }].rotate_right(1);
        (recent[0], end) = (copy, copy.end());
        copies.push(copy);
    }
    Ok(copies)
}
