//! The race of a block that has a dictionary.
//!
//! `lzdict` is the favourite. The usual steps challenge it, since a block may be unlike the samples
//! or long enough to do without them. The exhaustive levels also try primed mixing.

use super::level::Effort;
use super::race::Candidate;
use super::tuning::{LONGEST_BLOCK_OVER_CONTENT, LONGEST_TRUSTED, TRUSTED_SHARES};
use super::{Plan, Unpackers};
use crate::codec::Dictionary;
use crate::codec::lzdict::LzDict;
use crate::format::unit::Unit;
use crate::progress;

/// True if the usual steps need not be tried on a block of `len` bytes, of which `found` are in the
/// dictionary.
fn is_like_the_samples(len: usize, found: usize) -> bool {
    let trusted = TRUSTED_SHARES.iter().find(|share| len <= share.longest_block);
    trusted.is_some_and(|share| 100 * found >= share.percent * len)
}

/// False if a block of `len` bytes is so long that the `dictionary` could hardly help.
fn may_help(dictionary: &Dictionary, len: usize) -> bool {
    len <= LONGEST_TRUSTED.max(LONGEST_BLOCK_OVER_CONTENT * dictionary.content().len())
}

impl Plan<'_> {
    pub fn dictionary(&self) -> Option<&Dictionary> {
        self.context.dictionary
    }

    /// Codes a `block` with the help of the dictionary, if there is one and it pays. `unpackers`
    /// hold the state at its start.
    pub fn code_beside_dictionary(&self, block: &[u8], unpackers: &Unpackers) -> Unit<'static> {
        let alone = || self.code_block(block, unpackers);
        let Some(dictionary) =
            self.dictionary().filter(|dictionary| may_help(dictionary, block.len()))
        else {
            return alone();
        };
        let methods = &self.level.with_dictionary;
        let coded = LzDict::new(&methods.lz.settings).code(block, dictionary);
        let by_lz = Unit::of_primed(**methods.lz, block.len(), coded.payload);
        let is_trusted = self.level.effort == Effort::Sampling
            && is_like_the_samples(block.len(), coded.found_in_dictionary);
        if is_trusted {
            return by_lz;
        }
        let mut candidates = vec![Candidate::new(methods.lz.spec(), || Some(by_lz))];
        if let Some(mixing) = methods.mixing {
            let code = || Some(Unit::primed(**mixing, block, dictionary));
            candidates.push(Candidate::new(mixing.spec(), code));
        }
        candidates.push(Candidate::new("no dictionary", || Some(alone())));
        progress::aside(|| self.race(block).run(candidates)).unwrap_or_else(alone)
    }

    /// The most that coding `len` bytes with the `dictionary` allocates, beyond [`Plan::memory`].
    pub fn memory_with(&self, len: usize, dictionary: &Dictionary) -> usize {
        if !may_help(dictionary, len) {
            return 0;
        }
        let methods = &self.level.with_dictionary;
        let each = methods.mixing.into_iter().chain([methods.lz]);
        each.map(|method| method.build().memory_with(len, dictionary)).sum()
    }
}
