//! A kind of scan whose contents may outgrow the block. So it takes a piece at a time, and plans the contents of
//! each as a block of their own, within what is left of the budget.

use super::Plan;
use super::budget::{BLOCK_COPIES, Budget, FILTERED_COPIES, LAYER_COPIES};
use super::recipes::YARDSTICK;
use super::scan::closed_up;
use crate::filter::FilterChoice;
use crate::filter::probe::trial_size;
use crate::filter::registry::FOR_PIECES;
use crate::filter::unpacker::{Room, Unpacked, Unpacker};
use crate::filter::{Carved, Kind, Stream};
use crate::format::unit::{MAX_FILTER_DEPTH, Unit};
use crate::progress;
use crate::workers::{self, Cost};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The contents of a piece may be so long. What is packed within them gets this fraction of that, and so on.
pub const LONGEST_CONTENTS: usize = 64 << 20;
const INNER_FRACTION: usize = 4;
/// Contents are held so many times over while they are split and proven, and while they are coded.
const CONTENTS_COPIES: usize = LAYER_COPIES + 3;
/// With less room, the pieces would not pay for their history.
const LEAST_ROOM: usize = 256 << 10;
/// The most that the work on one region may take.
const REGION_MEMORY: usize = 1 << 30;
/// A piece is tried as it is too, if unpacking beat a quick method by less than this fraction, or if as much as that one is corrections.
const CLEAR_GAIN_FRACTION: usize = 12;
const CORRECTIONS_FRACTION: usize = 4;

impl Plan<'_> {
    /// What unpacking may add to the [memory](Plan::memory) for `len` bytes, if the limit allows it.
    pub fn unpacking_memory(&self, len: usize) -> usize {
        let contents = self.budget.contents.min(len.saturating_mul(self.budget.growth) + (4 << 20));
        let regions = REGION_MEMORY.min(len.saturating_mul(Room::GROWTH) + (16 << 20));
        // Those of the inner levels come to a third more.
        let held = CONTENTS_COPIES * contents * 4 / 3;
        (held + self.within(usize::MAX, None).memory(contents, None)).max(regions)
    }

    /// The room for the contents of `len` bytes, and the memory for them and their coding.
    fn room(&self, len: usize, stops_at_plain_data: bool) -> Option<(Room, usize)> {
        let copies =
            if len > self.piece_len(len) { BLOCK_COPIES + LAYER_COPIES } else { FILTERED_COPIES };
        // A tenth is kept for the blocks that wait their turn.
        let spare = self.budget.memory.saturating_sub(copies * len) / 10 * 9;
        let len = self.budget.contents.min(spare / 2 / CONTENTS_COPIES);
        let room = Room {
            len,
            growth: self.budget.growth,
            memory: REGION_MEMORY.min(spare),
            stops_at_plain_data,
        };
        (self.budget.unpackings > 0 && len >= LEAST_ROOM && room.growth > 0)
            .then_some((room, spare))
    }

    /// Unpacks what `filter` finds in `block`, if anything. The other bytes go to the `later` scanners. With a `lead`, the
    /// block starts packed, and the filter stops where it is so no longer.
    pub(super) fn unpack(
        &self,
        (filter, later): (FilterChoice, &[FilterChoice]),
        block: &[u8],
        members: &[Range<usize>],
        mut unpacker: Box<dyn Unpacker>,
        is_leading: bool,
    ) -> Option<Unit<'static>> {
        let (room, memory) = self.room(block.len(), is_leading)?;
        let (mut units, mut start, mut is_done) = (Vec::new(), 0, false);
        let among_pieces = Self { budget: self.budget.deeper()?, ..*self };
        while start < block.len() {
            let unpack = || progress::aside(|| unpacker.unpack(&block[start..], room));
            let unpacked = (!is_done).then(unpack).flatten();
            if unpacked.is_none() && start == 0 {
                return None;
            }
            let place =
                start..unpacked.as_ref().map_or(block.len(), |unpacked| start + unpacked.len);
            let (piece, members) =
                (&block[place.clone()], closed_up(members, vec![0..start, place.end..block.len()]));
            (start, is_done) =
                (place.end, unpacked.as_ref().is_none_or(|unpacked| unpacked.is_last));
            let plan =
                if unpacked.is_some() { among_pieces.without_unpacking() } else { among_pieces };
            let as_it_is = || plan.scan(later, piece, &members);
            units.push(progress::part(place, block.len(), || {
                match unpacked.and_then(|unpacked| {
                    self.pack_unpacked((filter, later), (piece, unpacked), &members, memory)
                }) {
                    Some((unit, false)) => unit,
                    Some((unit, true)) => unit.or_smaller(progress::aside(as_it_is)),
                    None => as_it_is(),
                }
                .or_stored(piece)
            }));
        }
        if units.len() == 1 {
            return units.pop();
        }
        let frame = [vec![0; units.len()], Vec::new()].map(|bytes| Unit::stored(&bytes));
        let unit =
            Unit::of_parts(*FOR_PIECES, block.len(), frame.into_iter().chain(units).collect())?;
        // Pieces cannot share what they repeat of each other, and a joined block is known to have such repeats.
        let without = || self.without_unpacking().scan(later, block, members);
        Some(if block.len() > self.block_size {
            unit.or_smaller(progress::aside(without))
        } else {
            unit
        })
    }

    /// The unit of a piece, and whether that may well do better as it is.
    fn pack_unpacked(
        &self,
        (filter, later): (FilterChoice, &[FilterChoice]),
        (piece, unpacked): (&[u8], Unpacked),
        members: &[Range<usize>],
        memory: usize,
    ) -> Option<(Unit<'static>, bool)> {
        let (Carved { streams, removed }, mut filter) = (unpacked.carved?, filter);
        if let Some((key, value)) = unpacked.option {
            filter.settings.set(key, &value.to_string()).ok()?;
        }
        let len_of = |kind| {
            streams
                .iter()
                .filter(|stream| stream.kind == kind)
                .map(|stream| stream.bytes.len())
                .sum::<usize>()
        };
        let (contents, corrections) =
            (len_of(Kind::Files) + len_of(Kind::Arrays), len_of(Kind::Bits));
        let packed: Vec<&[u8]> = removed.iter().map(|part| &piece[part.clone()]).collect();
        let packed = trial_size(*YARDSTICK, &packed.concat());
        let (members, last, rest) =
            (closed_up(members, removed), streams.len() - 1, AtomicUsize::new(0));
        let budget = Budget {
            depth: MAX_FILTER_DEPTH,
            unpackings: self.budget.unpackings - 1,
            ..self.budget
        };
        let outer = Self { budget, ..*self }
            .within(memory.saturating_sub(CONTENTS_COPIES * contents), None);
        let budget = Budget {
            contents: self.budget.contents / INNER_FRACTION,
            growth: self.budget.growth / (contents / unpacked.len).max(1),
            ..outer.budget
        };
        let inner = Self { budget, is_mixed: false, ..outer };
        let copies = (!unpacked.is_proven)
            .then(|| streams.iter().map(|stream| stream.bytes.clone()).collect::<Vec<_>>());
        let pack = |index, stream: &Stream| match index == last {
            true => {
                let unit =
                    Self { is_mixed: self.is_mixed, ..inner }.scan(later, &stream.bytes, &members);
                rest.store(unit.payload.len().min(stream.bytes.len()), Relaxed);
                unit
            }
            false => inner.pack_carved(later, stream),
        };
        let code = || {
            Unit::filtered(filter, piece.len(), streams, |stream| inner.stream_memory(stream), pack)
        };
        let unit = match copies {
            None => code(),
            // A core that the coding leaves idle does the proof.
            Some(copies) => {
                let lens: Vec<usize> = copies.iter().map(Vec::len).collect();
                let cost =
                    Cost { len: contents, memory: filter.build().join_memory(&lens, piece.len()) };
                let prove = || {
                    filter.build().join(&copies, piece.len()).is_ok_and(|joined| joined == piece)
                };
                let (unit, is_proven) = workers::beside(code, (cost, prove));
                unit.filter(|_| is_proven)
            }
        }?;
        let size = unit.payload.len() - rest.into_inner();
        let is_doubtful = size + packed / CLEAR_GAIN_FRACTION > packed
            || corrections > size / CORRECTIONS_FRACTION;
        Some((unit, is_doubtful))
    }
}
