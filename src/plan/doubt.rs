//! A second opinion on a filter. A probe sees only a sample, and a block that merely looks like records
//! or an array can come out larger than under xz. A quick method shows that, as a *yardstick*.

use crate::codec::registry::method;
use crate::filter::filter;
use crate::filter::probe::{SAMPLE_LEN, trial_size};

pub const YARDSTICK: &str = "lzhuf:effort=2";
/// In hundredths of the yardstick: records that are records, and arrays that are arrays, stay below these.
const RECORDS_PERCENT: u64 = 62;
const ARRAYS_PERCENT: u64 = 95;
/// Of a longer block, the yardstick takes this fraction, in one piece so that it finds the repeats.
const SHORTEST_PIECE: usize = 256 << 10;
const FRACTION: usize = 8;
/// Now and then a table of up to this length does better whole or in columns, which takes about a
/// second to find out.
const SHORT_TABLE: usize = 1 << 20;

/// When a level tries the next best way too.
#[derive(Clone, Copy, PartialEq)]
pub enum Doubt {
    Never,
    /// Where the result falls short of the yardstick.
    OnEvidence,
    /// There, on short tables, and on arrays, in which mixing may find more than the probe's method did.
    Readily,
}

impl Doubt {
    /// Whether it does, after the filter with this `spec` took `block` to `size`.
    pub fn arises(self, spec: &'static str, block: &[u8], size: usize) -> bool {
        let (percent, readily_up_to) = match filter(spec).row.name {
            "fields" => (RECORDS_PERCENT, SHORT_TABLE),
            "numbers" | "delta" => (ARRAYS_PERCENT, usize::MAX),
            _ => return false,
        };
        match self {
            Doubt::Never => false,
            Doubt::Readily if block.len() <= readily_up_to => true,
            // A shorter block has been tried without a filter already.
            _ => block.len() > SAMPLE_LEN && exceeds(size, percent, block),
        }
    }
}

fn exceeds(size: usize, percent: u64, block: &[u8]) -> bool {
    let len = SHORTEST_PIECE.max(block.len() / FRACTION).min(block.len());
    let on_piece = trial_size(method(YARDSTICK), &block[(block.len() - len) / 2..][..len]);
    100 * size as u64 * len as u64 > percent * on_piece as u64 * block.len() as u64
}
