//! The levels, -1 to -9, as one table.

use crate::codec::Method;
use crate::codec::registry::method;
use std::sync::LazyLock;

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
pub(super) struct Plan {
    /// The method for most data.
    pub general: Method,
    /// A slower, stronger method, and when to use it.
    pub mixing: Option<(Method, Usage)>,
    pub uses_filters: bool,
    pub block_size: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Usage {
    /// Where a sample shows that it wins a lot, and on short streams.
    Sparing,
    /// On text, unless a sample shows that it will lose. Other data is coded both ways, and the smaller kept.
    Usual,
    /// Everything is coded both ways, unless mixing is far ahead.
    Thorough,
}

const SMALL_LIGHT: &str = "luisa-mix:model=light,memory=64M";
const LIGHT: &str = "luisa-mix:model=light";
const MIDDLE: &str = "luisa-mix:model=middle";
const FULL: &str = "luisa-mix:model=full";

/// The general method, the mixing one, whether to filter, and the block size in MiB.
type Row = (&'static str, Option<(&'static str, Usage)>, bool, usize);

const TABLE: [Row; 9] = [
    ("lzhuf:effort=1", None, false, 1),
    ("lzhuf", None, false, 1),
    ("lzhuf:effort=5", None, false, 8),
    ("bwt", None, true, 2),
    ("bwt", None, true, 16),
    ("bwt", Some((SMALL_LIGHT, Usage::Sparing)), true, 16),
    ("bwt", Some((LIGHT, Usage::Usual)), true, 16),
    ("bwt", Some((MIDDLE, Usage::Thorough)), true, 16),
    ("bwt", Some((FULL, Usage::Thorough)), true, 16),
];

impl Level {
    /// The level with this number, if it is from 1 to 9.
    pub fn new(number: u8) -> Option<Level> {
        (1..=9).contains(&number).then_some(Level(number))
    }

    /// Its number.
    pub fn get(self) -> u8 {
        self.0
    }

    pub(super) fn plan(self) -> &'static Plan {
        static PLANS: LazyLock<[Plan; 9]> = LazyLock::new(|| {
            TABLE.map(|(general, mixing, uses_filters, mebibytes)| Plan {
                general: method(general),
                mixing: mixing.map(|(spec, usage)| (method(spec), usage)),
                uses_filters,
                block_size: mebibytes << 20,
            })
        });
        &PLANS[usize::from(self.0) - 1]
    }
}

impl Default for Level {
    fn default() -> Self {
        Level(6)
    }
}
