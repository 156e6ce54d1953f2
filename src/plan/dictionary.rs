//! The race of a block that has a dictionary.
//!
//! `lzdict` is the favourite. The usual steps challenge it, since a block may be unlike the samples
//! or too long to need the dictionary. The exhaustive levels also try primed mixing.

use super::level::Effort;
use super::methods::FOR_TINY_BLOCKS;
use super::race::{Candidate, Trial};
use super::score::Outcome;
use super::tuning::{LONGEST_BLOCK_OVER_CONTENT, LONGEST_MESSAGE, TRUSTED_PERCENT};
use super::{Plan, Unpackers};
use crate::codec::Dictionary;
use crate::codec::lzdict::LzDict;
use crate::filter::probe::trial_size;
use crate::format::unit::Unit;
use crate::progress;

/// The `dictionary` could hardly help a block that is longer than this.
fn longest_helped(dictionary: &Dictionary) -> usize {
    LONGEST_MESSAGE.max(LONGEST_BLOCK_OVER_CONTENT * dictionary.content().len())
}

impl Plan<'_> {
    pub fn dictionary(&self) -> Option<&Dictionary> {
        self.context.dictionary
    }

    /// Codes a `block` with the help of the dictionary, if there is one and it pays. `unpackers`
    /// hold the state at its start.
    pub fn code_trying_dictionary(&self, block: &[u8], unpackers: &Unpackers) -> Unit<'static> {
        let alone = || self.code_block(block, unpackers);
        let Some(dictionary) =
            self.dictionary().filter(|dictionary| block.len() <= longest_helped(dictionary))
        else {
            return alone();
        };
        let methods = &self.level.with_dictionary;
        let coded = LzDict::new(&methods.lz.settings).code(block, dictionary);
        let by_lz = Unit::of_primed(**methods.lz, block.len(), coded.payload);
        let is_message_at_fast_level =
            self.level.effort == Effort::Sampling && block.len() <= LONGEST_MESSAGE;
        if is_message_at_fast_level
            && 100 * coded.found_in_dictionary >= TRUSTED_PERCENT * block.len()
        {
            return by_lz;
        }
        let mut candidates = vec![Candidate::new(methods.lz.spec(), || Some(by_lz))];
        if let Some(mixing) = methods.mixing {
            let code = || Some(Unit::primed(**mixing, block, dictionary));
            candidates.push(Candidate::new(mixing.spec(), code));
        }
        // "No dictionary" is estimated by plain LZ, so it is tried only if that beats `lzdict`. It
        // could come out smaller than the estimate by mixing, but that is far slower to read.
        let predict_alone = |trial| {
            if trial != Trial::ShortCheck
                || !is_message_at_fast_level
                || self.level.filters.is_empty()
            {
                return None;
            }
            Some(Outcome { size: trial_size(*FOR_TINY_BLOCKS, block), decode_nanos: 0 })
        };
        candidates
            .push(Candidate::new("no dictionary", || Some(alone())).predicted_by(predict_alone));
        progress::aside(|| self.race(block).run(candidates)).unwrap_or_else(alone)
    }

    /// The most that coding up to `len` bytes with the `dictionary` allocates, beyond
    /// [`Plan::memory`].
    pub fn memory_with(&self, len: usize, dictionary: &Dictionary) -> usize {
        let len = len.min(longest_helped(dictionary));
        let methods = &self.level.with_dictionary;
        let each = methods.mixing.into_iter().chain([methods.lz]);
        each.map(|method| method.build().memory_with(len, dictionary)).sum()
    }
}
