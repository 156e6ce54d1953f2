//! What a plan may spend, what it allocates, and so what it can afford.

use super::Plan;
use super::recipes::{Candidate, LAST_RESORT, LONG_STREAM, Recipe};
use crate::filter::registry::{FOR_PROSE, FilterPreset};
use crate::filter::{Kind, Stream};

/// How many times over a block is held: itself, its payload, which may outgrow it, and the next
/// block as it fills.
pub const BLOCK_COPIES: usize = 4;
/// How many times over the scanners of a joined block hold it, with the tables of a method that takes it whole.
pub const LAYER_COPIES: usize = 5;
/// And how many times over the encoder and a filter's streams hold an ordinary one.
pub const FILTERED_COPIES: usize = 6;
/// A filter that cannot have the memory for a piece of this length is left out.
const SMALLEST_PIECE: usize = 256 << 10;

#[derive(Clone, Copy)]
pub struct Budget {
    /// How many more filters may lie between these bytes and a method.
    pub depth: usize,
    /// The memory for a block, and for a filter's own work. A filter that needs more gets shorter pieces.
    pub memory: usize,
    pub filter_memory: usize,
    /// How many more times they may be unpacked, how long the contents of a piece may be, and by how many
    /// times they may still grow.
    pub unpackings: usize,
    pub contents: usize,
    pub growth: usize,
}

impl Budget {
    pub(super) fn deeper(self) -> Option<Self> {
        Some(Self { depth: self.depth.checked_sub(1)?, ..self })
    }
}

impl Candidate {
    pub(super) fn memory(&self, len: usize) -> usize {
        let len = len.min(*self.lens.end());
        let own = self.long.filter(|_| len >= LONG_STREAM).unwrap_or(self.method).build();
        let shortened = (self.has_words && len >= LONG_STREAM).then(|| {
            len + own
                .memory(FOR_PROSE.build().most_worthwhile_len(len))
                .max(FOR_PROSE.build().memory(len))
        });
        own.memory(len).max(shortened.unwrap_or(0))
    }
}

impl Plan<'_> {
    /// An upper bound on what [`Plan::pack`] allocates for `len` bytes; a closer one if they are known.
    pub fn memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        let piece = self.piece_len(len);
        let layers =
            if len > self.block_size && self.joins_blocks() { LAYER_COPIES * len } else { 0 };
        layers + self.piece_memory(piece, block.filter(|_| piece == len))
    }

    /// As [`Plan::memory`], and for decoding too.
    pub fn memory_either_way(&self, len: usize) -> usize {
        let joining = self.policy.filters.iter().map(|filter| filter.build().memory(len)).max();
        self.memory(len, None).max(joining.map_or(0, |joining| 2 * len + joining))
    }

    /// The longest piece that `len` bytes may give. They are cut only if clearly longer than a block.
    pub(super) fn piece_len(&self, len: usize) -> usize {
        if self.joins_blocks() { len.min(self.block_size + self.block_size / 2) } else { len }
    }

    /// What a method may take for `len` bytes. A candidate that needs more is left out.
    pub(super) fn for_method(&self, len: usize) -> usize {
        let spare = self.budget.memory.saturating_sub(FILTERED_COPIES * self.piece_len(len));
        spare.max(LAST_RESORT.memory(len))
    }

    /// For `len` bytes or fewer.
    fn recipe_memory(&self, recipe: &Recipe, len: usize) -> usize {
        let candidates =
            recipe.candidates.iter().filter(|candidate| *candidate.lens.start() <= len);
        let order_0 =
            recipe.order_0.map(|(method, longest)| method.build().memory(len.min(longest)));
        let wanted = candidates.map(|candidate| candidate.memory(len)).max().unwrap_or(0);
        wanted.min(self.for_method(len)).max(order_0.unwrap_or(0))
    }

    pub(super) fn coding_memory(&self, len: usize) -> usize {
        self.policy.recipes.each().fold(0, |most, recipe| self.recipe_memory(recipe, len).max(most))
    }

    fn piece_memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        let coding = self.coding_memory(len);
        let splitting = self.policy.filters.iter().map(|filter| {
            let filter = filter.build();
            block.map_or_else(|| filter.most_split_memory(len), |block| filter.split_memory(block))
        });
        let splitting = splitting.max().zip(self.allowance(len));
        splitting
            .map_or(coding, |(splitting, allowance)| 2 * len + coding.max(splitting.min(allowance)))
    }

    pub(super) fn stream_memory(&self, stream: &Stream) -> usize {
        let len = stream.bytes.len();
        // Two ways of coding it may be held, and each may outgrow it.
        3 * len
            + match stream.kind {
                Kind::Files if self.unpacks() => {
                    self.memory(len, None) + self.unpacking_memory(len)
                }
                Kind::Block | Kind::Files | Kind::Arrays | Kind::List => {
                    self.memory(len, Some(&stream.bytes))
                }
                _ if len > self.piece_len(len) => self.memory(len, None),
                kind => self.recipe_memory(self.recipe(kind, &stream.bytes), len),
            }
    }

    /// What a filter may take for `len` bytes, if its streams can be coded at all.
    fn allowance(&self, len: usize) -> Option<usize> {
        let spare = self.budget.memory.checked_sub(FILTERED_COPIES * len)?;
        (spare >= self.coding_memory(len)).then_some(spare.min(self.budget.filter_memory))
    }

    /// Into how many pieces `block` must be cut for a `filter` to have its memory, if that can be done.
    pub(super) fn pieces_for(&self, filter: &FilterPreset, block: &[u8]) -> Option<usize> {
        let (filter, allowance) = (filter.build(), self.allowance(block.len())?);
        let most = if self.budget.depth > 1 { block.len() / SMALLEST_PIECE } else { 0 };
        (1..=most.max(1))
            .find(|count| filter.split_memory(&block[..block.len() / count]) <= allowance)
    }
}
