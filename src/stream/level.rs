//! The levels, -1 to -9, as one table.

use crate::codec::Method;
use crate::codec::registry::METHODS;
use std::sync::LazyLock;

/// How much time to spend for a smaller result, from 1 to 9. The default is 6.
///
/// It guides the method `auto`, and DEFLATE in a `.gz` file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

/// What `auto` may use at one level.
pub(super) struct Plan {
    pub general: Method,
    pub block_size: usize,
}

/// The general method and the block size in MiB.
const TABLE: [(&str, usize); 9] = [
    ("lzhuf:effort=1", 1),
    ("lzhuf", 1),
    ("lzhuf:effort=5", 8),
    ("bwt", 2),
    ("bwt", 8),
    ("bwt", 16),
    ("bwt", 16),
    ("bwt", 16),
    ("bwt", 16),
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
            let method = |spec| Method::parse(spec, METHODS, "method").expect("the table is valid");
            TABLE.map(|(general, mebibytes)| Plan {
                general: method(general),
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
