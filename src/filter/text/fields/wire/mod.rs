//! This module is the format of `fields`. It holds what the encoder and the decoder must agree on,
//! and nothing else. docs/format/fields.md specifies it.

pub mod coding;
pub mod keys;
pub mod rows;
pub mod shape;

pub const MOST_SECTIONS: usize = 16;

/// The most that a block may ask of a decoder. These limits bound the decoder's memory by the
/// block's length.
pub struct Limits {
    /// Bytes in the layout.
    pub layout: usize,
    /// Bytes in all shapes.
    pub shapes: usize,
    /// Entries in all dictionaries.
    pub entries: usize,
    /// Rows in all tables of contexts, beyond the first of each.
    pub rows: usize,
    /// Visits to slots.
    pub visits: usize,
}

impl Limits {
    pub fn new(len: usize) -> Self {
        let layout = (len / 2 + 4096).min(1 << 20);
        Self {
            layout,
            shapes: layout.min(1 << 18),
            entries: len / 2 + 4096,
            rows: len / 4 + 4096,
            visits: len + 4096,
        }
    }
}

/// Subtracts `amount` from what is `left` of a limit. Returns false if too little is left.
pub fn take(left: &mut usize, amount: usize) -> bool {
    left.checked_sub(amount).map(|rest| *left = rest).is_some()
}
