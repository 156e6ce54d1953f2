//! The levels, -1 to -9, as one table.

use super::Plan;
use super::budget::{Budget, FILTERED_COPIES};
use super::recipes::{self, LZHUF, Recipes, Smallest};
use super::unpack::LONGEST_CONTENTS;
use crate::codec::registry::{BWT, MethodPreset};
use crate::filter::Kind;
use crate::filter::registry::{Filters, QUICK, THOROUGH, USUAL};
use crate::filter::unpacker::Room;
use crate::format::unit::{MAX_FILTER_DEPTH, MAX_UNPACKINGS};

/// How much time to spend for a smaller result, from 1 to 9. The default is 6.
///
/// It guides the method `auto`, and DEFLATE in a `.gz` file.
///
/// ```
/// let mut options = luisa::Options::default();
/// options.level = luisa::Level::new(9).unwrap();
/// assert!(luisa::Level::new(10).is_none());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

/// What `auto` may use at one level.
pub(super) struct Policy {
    block_size: usize,
    pub scans: bool,
    pub filters: Filters,
    /// The method that filters are probed with.
    pub scales: &'static MethodPreset,
    /// Whether a filter that falls short of the yardstick gets a rival; and whether all that may win is tried in full.
    pub has_doubts: bool,
    pub is_thorough: bool,
    pub recipes: Recipes,
}

const SMALLEST_BLOCK: usize = 1 << 20;

const fn unfiltered(mebibytes: usize, recipes: Recipes) -> Policy {
    Policy {
        block_size: mebibytes << 20,
        scans: false,
        filters: &[],
        scales: &LZHUF[3],
        has_doubts: false,
        is_thorough: false,
        recipes,
    }
}

const fn usual(mebibytes: usize, recipes: Recipes) -> Policy {
    Policy {
        scans: true,
        filters: USUAL,
        scales: &BWT,
        has_doubts: true,
        ..unfiltered(mebibytes, recipes)
    }
}

const fn thorough(recipes: Recipes) -> Policy {
    Policy { filters: THOROUGH, is_thorough: true, ..usual(16, recipes) }
}

static TABLE: [Policy; 9] = [
    unfiltered(1, recipes::FASTEST),
    unfiltered(2, recipes::FAST),
    Policy { scans: true, filters: QUICK, ..unfiltered(8, recipes::MATCHING) },
    usual(8, recipes::QUICK),
    usual(16, recipes::UNMIXED),
    usual(16, recipes::USUAL),
    thorough(Smallest::<0>::RECIPES),
    thorough(Smallest::<1>::RECIPES),
    thorough(Smallest::<2>::RECIPES),
];

impl Default for Plan<'static> {
    fn default() -> Self {
        Level::default().unlimited()
    }
}

impl Plan<'_> {
    /// The same, for the streams of so many `filters`. They are no blocks, so they are not cut.
    pub fn after(self, filters: usize) -> Self {
        Self {
            budget: Budget { depth: MAX_FILTER_DEPTH - filters, ..self.budget },
            is_whole: filters == 0,
            ..self
        }
    }

    /// Unless a `block_size` is given, blocks shrink to fit the `memory`. They get at most half of it, and
    /// filters get the rest, so that a higher limit takes nothing from either.
    pub(super) fn within(self, memory: usize, block_size: Option<usize>) -> Self {
        let budget = Budget { memory: usize::MAX, filter_memory: usize::MAX, ..self.budget };
        let full = Self { block_size: self.policy.block_size, budget, ..self };
        let for_blocks = (memory / 2).min(FILTERED_COPIES * full.block_size);
        let fits = |&len: &usize| {
            FILTERED_COPIES * len <= for_blocks
                && FILTERED_COPIES * len + full.coding_memory(len) <= memory
        };
        let mut halved =
            (0..).map(|times| full.block_size >> times).take_while(|&len| len >= SMALLEST_BLOCK);
        let block_size = block_size.or_else(|| halved.find(fits)).unwrap_or(SMALLEST_BLOCK);
        Self {
            block_size,
            budget: Budget { memory, filter_memory: memory - for_blocks, ..budget },
            ..full
        }
    }

    /// Whether it looks inside packed data.
    pub fn unpacks(&self) -> bool {
        self.joins_blocks() && self.budget.unpackings > 0
    }

    /// Whether it makes use of a block that is longer than its own.
    pub fn joins_blocks(&self) -> bool {
        self.is_whole && self.policy.scans
    }
}

impl Level {
    /// The level with this number, if it is from 1 to 9.
    pub fn new(number: u8) -> Option<Level> {
        (1..=9).contains(&number).then_some(Level(number))
    }

    /// Its number.
    pub fn get(self) -> u8 {
        self.0
    }

    /// What each of its own candidates makes of a `block`: every filter, with the methods that the level gives to its
    /// streams, and every method, with the toll for its decoding time. Beside these, a benchmark can tell how well it chooses.
    #[doc(hidden)]
    pub fn candidate_sizes(self, block: &[u8]) -> Vec<(String, u64)> {
        let plan = self.unlimited();
        let filters = plan.policy.filters;
        let filtered =
            (0..filters.len()).map(|first| plan.split_by_first(&filters[first..], block));
        let filtered = filtered.map(|unit| (unit.to_string(), unit.payload.len() as u64));
        let methods = plan.candidates(plan.recipe(Kind::Block, block), block.len());
        let coded = methods.into_iter().map(|one| {
            let unit = one.code(block, true);
            (unit.to_string(), one.with_toll(unit.payload.len()) / 100)
        });
        filtered.chain(coded).collect()
    }

    fn unlimited(self) -> Plan<'static> {
        let policy = &TABLE[usize::from(self.0) - 1];
        let budget = Budget {
            depth: MAX_FILTER_DEPTH,
            memory: usize::MAX,
            filter_memory: usize::MAX,
            unpackings: 0,
            contents: LONGEST_CONTENTS,
            growth: Room::GROWTH,
        };
        Plan {
            policy,
            block_size: policy.block_size,
            budget,
            is_whole: true,
            is_mixed: false,
            are_apart: false,
            context: Default::default(),
        }
    }

    /// The thorough levels `unpack`, unless they are told not to.
    pub(crate) fn plan(
        self,
        memory: usize,
        block_size: Option<usize>,
        unpack: Option<bool>,
    ) -> Plan<'static> {
        let mut plan = self.unlimited().within(memory, block_size);
        if unpack.unwrap_or(plan.policy.is_thorough) {
            plan.budget.unpackings = MAX_UNPACKINGS;
        }
        plan
    }
}

impl Default for Level {
    fn default() -> Self {
        Level(6)
    }
}
