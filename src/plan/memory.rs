//! What a plan allocates, and so what it can afford.

use super::level::Plan;
use crate::filter::{Kind, Stream, filter};

/// How many times over a block is held: itself, its payload, which may outgrow it, and the next
/// block as it fills.
pub const BLOCK_COPIES: usize = 4;
/// How many times over the layers of a joined block hold it.
pub const LAYER_COPIES: usize = 3;
/// And how many times over the encoder and a filter's streams do.
pub const FILTERED_COPIES: usize = 6;
/// A filter that cannot have the memory for a piece of this length is left out.
const SMALLEST_PIECE: usize = 256 << 10;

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

    pub(super) fn coding_memory(&self, len: usize) -> usize {
        [self.text, self.keys, self.plain]
            .iter()
            .fold(0, |most, recipe| recipe.memory(len).max(most))
    }

    fn piece_memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        let coding = self.coding_memory(len);
        let splitting = self.filters.iter().map(|&name| {
            let filter = filter(name).build();
            block.map_or_else(|| filter.most_split_memory(len), |block| filter.split_memory(block))
        });
        let splitting = splitting.max().zip(self.allowance(len));
        splitting
            .map_or(coding, |(splitting, allowance)| 2 * len + coding.max(splitting.min(allowance)))
    }

    /// As [`Plan::memory`], and for decoding too.
    pub fn memory_either_way(&self, len: usize) -> usize {
        let joining = self.filters.iter().map(|&name| filter(name).build().memory(len)).max();
        self.memory(len, None).max(joining.map_or(0, |joining| 2 * len + joining))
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

    /// What a filter may take for `len` bytes, if its streams can be coded at all.
    fn allowance(&self, len: usize) -> Option<usize> {
        let spare = self.memory_limit.checked_sub(FILTERED_COPIES * len)?;
        (spare >= self.plain.memory(len)).then_some(spare.min(self.filter_limit))
    }

    /// Into how many pieces `block` must be cut for the filter `name` to have its memory, if that can be done.
    pub(super) fn pieces_for(&self, name: &'static str, block: &[u8]) -> Option<usize> {
        let (filter, allowance) = (filter(name).build(), self.allowance(block.len())?);
        let fits = |count: &usize| filter.split_memory(&block[..block.len() / count]) <= allowance;
        (1..=(block.len() / SMALLEST_PIECE).max(1)).find(fits)
    }
}
