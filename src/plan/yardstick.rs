//! A second opinion on a filter. A probe sees only a sample, and a block that merely looks like records
//! or an array can come out larger than under xz. What the quickest method makes of it shows that.

use crate::codec::registry::method;
use crate::filter::FilterChoice;
use crate::filter::probe::trial_size;

pub const QUICKEST: &str = "lzhuf:effort=2";
/// In hundredths of the yardstick: records that are records, and arrays that are arrays, stay below these.
const RECORDS_PERCENT: u64 = 62;
const ARRAYS_PERCENT: u64 = 95;
/// Of a longer block, the yardstick takes this fraction, in one piece so that it finds the repeats.
const SHORTEST_PIECE: usize = 256 << 10;
const FRACTION: usize = 8;

/// Whether `size` is too much for what `filter` makes of a `block` that suits it.
pub fn falls_short(filter: FilterChoice, block: &[u8], size: usize) -> bool {
    let percent = match filter.row.name {
        "fields" => RECORDS_PERCENT,
        "numbers" | "delta" => ARRAYS_PERCENT,
        _ => return false,
    };
    let len = SHORTEST_PIECE.max(block.len() / FRACTION).min(block.len());
    let on_piece = trial_size(method(QUICKEST), &block[(block.len() - len) / 2..][..len]);
    100 * size as u64 * len as u64 > percent * on_piece as u64 * block.len() as u64
}
