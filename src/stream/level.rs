//! The levels, -1 to -9, as one table.

use crate::codec::Method;
use crate::codec::registry::method;
use std::sync::LazyLock;

/// How much time to spend for a smaller result, from 1 to 9. The default is 6.
///
/// It guides the method `auto`, and DEFLATE in a `.gz` file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

/// What `auto` may use at one level.
pub(super) struct Plan {
    pub general: Method,
    /// A slower, stronger method, for where it wins a lot for little time.
    pub light: Option<Method>,
    pub uses_filters: bool,
    pub block_size: usize,
}

/// The general method, the light one, whether to filter, and the block size in MiB.
const TABLE: [(&str, Option<&str>, bool, usize); 9] = [
    ("lzhuf:effort=1", None, false, 1),
    ("lzhuf", None, false, 1),
    ("lzhuf:effort=5", None, false, 8),
    ("bwt", None, true, 2),
    ("bwt", None, true, 16),
    ("bwt", None, true, 16),
    ("bwt", None, true, 16),
    ("bwt", None, true, 16),
    ("bwt", None, true, 16),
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
TABLE.map(|(general, light, uses_filters, mebibytes)| Plan {
general: method(general), light: light.map(method), uses_filters, block_size: mebibytes << 20 })
        });
        &PLANS[usize::from(self.0) - 1]
    }
}

impl Default for Level {
    fn default() -> Self {
        Level(6)
    }
}
