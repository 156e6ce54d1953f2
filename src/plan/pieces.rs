//! Cutting data into pieces, where it is too long for its method or for the memory of its filter.

use super::Plan;
use super::methods::BASELINE;
use crate::filter::Kind;
use crate::filter::probe::even_pieces;
use crate::filter::registry::{FOR_FAR_REPEATS, FOR_PIECES};
use crate::format::unit::Unit;

impl Plan<'_> {
    /// The longest piece that `len` bytes give. They are cut only if clearly longer than a block.
    pub(super) fn piece_len(&self, len: usize) -> usize {
        if self.joins_blocks() { len.min(self.block_size + self.block_size / 2) } else { len }
    }

    pub(super) fn is_one_piece(&self, block: &[u8]) -> bool {
        self.piece_len(block.len()) == block.len()
    }

    /// As [`Plan::choose`], for a stream that may be too long for any of its methods.
    pub(super) fn choose_in_pieces(&self, kind: Kind, bytes: &[u8]) -> Unit<'static> {
        if self.is_one_piece(bytes) || self.takes_whole(kind, bytes) || kind == Kind::Noise {
            return self.choose(kind, bytes);
        }
        self.in_pieces_without_repeats(bytes, |plan, piece| plan.choose(kind, piece))
    }

    /// As [`Plan::in_ordinary_pieces`], for data with no shape to keep. A method sees only its own
    /// piece, so even short repeats are taken out before the cuts are made.
    pub(super) fn in_pieces_without_repeats(
        &self,
        block: &[u8],
        code: impl Fn(&Self, &[u8]) -> Unit<'static> + Sync,
    ) -> Unit<'static> {
        let streams = FOR_FAR_REPEATS.build().split(block);
        let unit =
            self.filtered(*FOR_FAR_REPEATS, block, streams, |plan, _, stream| match stream.kind {
                Kind::Block => plan.in_ordinary_pieces(&stream.bytes, &code),
                kind => plan.choose(kind, &stream.bytes),
            });
        unit.unwrap_or_else(|| self.in_ordinary_pieces(block, &code))
    }

    /// Cuts `block` into pieces of about the size of an ordinary block, and gives each to `code`.
    pub(super) fn in_ordinary_pieces(
        &self,
        block: &[u8],
        code: impl Fn(&Self, &[u8]) -> Unit<'static> + Sync,
    ) -> Unit<'static> {
        let count =
            if self.is_one_piece(block) { 1 } else { block.len().div_ceil(self.block_size) };
        self.in_pieces(block, count, code)
    }

    /// Cuts `block` into `count` pieces of like lengths, and gives each to `code`.
    pub(super) fn in_pieces(
        &self,
        block: &[u8],
        count: usize,
        code: impl Fn(&Self, &[u8]) -> Unit<'static> + Sync,
    ) -> Unit<'static> {
        if count == 1 {
            return code(self, block);
        }
        let streams = FOR_PIECES.build().split_at(block, &even_pieces(block, count));
        self.filtered(*FOR_PIECES, block, streams, |plan, _, piece| code(plan, &piece.bytes))
            .unwrap_or_else(|| Unit::coded(*BASELINE, block))
    }
}

/// One unit for `len` bytes, from the `units` of the pieces that they were cut into.
pub fn concatenated(len: usize, units: Vec<Unit<'static>>) -> Option<Unit<'static>> {
    // The streams before the pieces say only that nothing lies between them, so empty pieces will
    // do.
    let mut streams = FOR_PIECES.build().split_at(&[], &vec![0..0; units.len()]);
    streams.truncate(streams.len() - units.len());
    let layout = streams.iter().map(|stream| Unit::stored(&stream.bytes));
    Unit::of_parts(*FOR_PIECES, len, layout.chain(units).collect())
}
