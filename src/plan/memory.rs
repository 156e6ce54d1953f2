//! What a plan allocates, and so what it can afford.

use super::level::Plan;
use crate::filter::{Kind, Stream, filter};

/// How many times over a block is held: itself, its payload, which may outgrow it, and the next
/// block as it fills.
pub const BLOCK_COPIES: usize = 4;
/// How many times over the layers of a joined block hold it.
pub const LAYER_COPIES: usize = 3;

impl Plan {
    /// An upper bound on what [`Plan::pack`] allocates for `len` bytes; a closer one if they are known.
    pub fn memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        let piece = self.piece_len(len);
        let layers = if len > self.block_size && self.has_layers { LAYER_COPIES * len } else { 0 };
        layers + self.piece_memory(piece, block.filter(|_| piece == len))
    }

    /// The longest piece that `len` bytes may give. They are cut only if clearly longer than a block.
    pub(super) fn piece_len(&self, len: usize) -> usize {
        if self.has_layers { len.min(self.block_size + self.block_size / 2) } else { len }
    }

    fn piece_memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        let coding = [self.text, self.keys, self.plain]
            .iter()
            .fold(0, |most, recipe| recipe.memory(len).max(most));
        let splitting = self.filters.iter().map(|&name| {
            let filter = filter(name).build();
            block.map_or_else(|| filter.memory(len), |block| filter.split_memory(block))
        });
        let splitting = splitting.filter(|&memory| self.affords(memory, len)).max();
        splitting.map_or(coding, |splitting| 2 * len + coding.max(splitting))
    }

    pub(super) fn stream_memory(&self, stream: &Stream) -> usize {
        let len = stream.bytes.len();
        // Two ways of coding it may be held, and each may outgrow it.
        3 * len
            + match stream.kind {
                Kind::Block | Kind::List => self.memory(len, Some(&stream.bytes)),
                kind => self.recipe(kind).memory(len),
            }
    }

    /// Whether a filter may take so much `memory` for `len` bytes, which the encoder and the filter's
    /// streams hold six times over.
    pub(super) fn affords(&self, memory: usize, len: usize) -> bool {
        6 * len + memory.max(self.plain.memory(len)) <= self.memory_limit
    }
}
