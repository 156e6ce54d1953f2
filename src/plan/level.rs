//! The levels, -1 to -9, as one table.

use super::Filters;
use super::doubt::Doubt;
use super::memory::FILTERED_COPIES;
use super::recipe::{Recipe, SMALL_LIGHT, Usage};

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
#[derive(Clone, Copy)]
pub struct Plan {
    pub block_size: usize,
    pub(super) filters: Filters,
    pub(super) doubt: Doubt,
    /// Whether headers and repeats are taken out, and longer blocks cut into pieces.
    pub has_layers: bool,
    /// Whether the block at hand is a tar of many members.
    pub(super) is_mixed: bool,
    /// For the text and the keys of records, and for everything else. Raw bits are stored.
    pub(super) text: Recipe,
    pub(super) keys: Recipe,
    pub(super) plain: Recipe,
    /// The memory for a block, and for a filter's own work. A filter that needs more gets shorter pieces.
    pub(super) memory_limit: usize,
    pub(super) filter_limit: usize,
}

const SMALLEST_BLOCK: usize = 1 << 20;

const QUICK: Filters = &["utf16", "fields:effort=1", "sorted", "numbers:effort=1", "delta"];
const USUAL: Filters = &["utf16", "x86", "fields", "sorted", "collate", "numbers", "delta"];
const THOROUGH: Filters = &[
    "utf16",
    "x86",
    "fields:effort=3",
    "columns",
    "sorted",
    "collate",
    "numbers:effort=3",
    "delta",
];

const fn only(general: &'static str) -> Recipe {
    Recipe { general, long: general, has_words: false, order_0: None, mixing: None }
}

/// The thorough levels leave words as they are, which is now and then smaller.
const fn mixing(mix: &'static str, usage: Usage) -> Recipe {
    let has_words = matches!(usage, Usage::Brief | Usage::Sparing);
    Recipe { mixing: Some((mix, usage)), has_words, ..SORTING }
}

const MATCHING: Recipe = Recipe { has_words: true, ..only("lzhuf:effort=4") };
const SORTING: Recipe = Recipe {
    general: "bwt",
    long: "bwt:parts=several",
    has_words: true,
    order_0: Some("arithmetic"),
    mixing: None,
};
const QUICK_SORTING: Recipe = Recipe { long: "bwt:coder=rans,parts=several", ..SORTING };
const BRIEF: Recipe = mixing(SMALL_LIGHT, Usage::Brief);
const SPARING: Recipe = mixing(SMALL_LIGHT, Usage::Sparing);
const LIGHT: Recipe = mixing("luisa-mix:model=light", Usage::Usual);
const MIDDLE: Recipe = mixing("luisa-mix:model=middle", Usage::Thorough);
const FULL: Recipe = mixing("luisa-mix:model=full", Usage::Thorough);

/// Keys get `rans`, unless their recipe beats it.
const fn row(mebibytes: usize, filters: Filters, [text, keys, plain]: [Recipe; 3]) -> Plan {
    let keys = Recipe { order_0: Some("rans"), has_words: false, ..keys };
    Plan {
        block_size: mebibytes << 20,
        filters,
        has_layers: !filters.is_empty(),
        is_mixed: false,
        doubt: Doubt::Never,
        text,
        keys,
        plain,
        memory_limit: usize::MAX,
        filter_limit: usize::MAX,
    }
}

const fn usual(mebibytes: usize, recipes: [Recipe; 3]) -> Plan {
    Plan { doubt: Doubt::OnEvidence, ..row(mebibytes, USUAL, recipes) }
}

const fn thorough(recipe: Recipe) -> Plan {
    Plan { doubt: Doubt::Readily, ..row(16, THOROUGH, [recipe; 3]) }
}

static TABLE: [Plan; 9] = [
    row(1, &[], [only("lzhuf:effort=1"); 3]),
    row(2, &[], [only("lzhuf:effort=2"); 3]),
    row(8, QUICK, [MATCHING, MATCHING, Recipe { has_words: true, ..only("lzhuf:effort=5") }]),
    usual(8, [QUICK_SORTING, SORTING, QUICK_SORTING]),
    usual(16, [SORTING; 3]),
    usual(16, [BRIEF, SORTING, SPARING]),
    thorough(LIGHT),
    thorough(MIDDLE),
    thorough(FULL),
];

impl Default for Plan {
    fn default() -> Self {
        Level::default().row()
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

    fn row(self) -> Plan {
        TABLE[usize::from(self.0) - 1]
    }

    /// Unless a `block_size` is given, blocks shrink to fit the memory. They get at most half of it, and
    /// filters get the rest, so that a higher limit takes nothing from either.
    pub(crate) fn plan(self, memory_limit: usize, block_size: Option<usize>) -> Plan {
        let full = self.row();
        let for_blocks = (memory_limit / 2).min(FILTERED_COPIES * full.block_size);
        let fits = |&len: &usize| {
            FILTERED_COPIES * len <= for_blocks
                && FILTERED_COPIES * len + full.coding_memory(len) <= memory_limit
        };
        let mut halved =
            (0..).map(|times| full.block_size >> times).take_while(|&len| len >= SMALLEST_BLOCK);
        let block_size = block_size.or_else(|| halved.find(fits)).unwrap_or(SMALLEST_BLOCK);
        Plan { block_size, memory_limit, filter_limit: memory_limit - for_blocks, ..full }
    }
}

impl Default for Level {
    fn default() -> Self {
        Level(6)
    }
}
