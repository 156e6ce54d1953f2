//! The format of `fields`: what the encoder and the decoder must agree on, and nothing else.

pub mod coding;
pub mod keys;
pub mod rows;
pub mod shape;

pub const MOST_SECTIONS: usize = 16;

/// What a block may ask of a decoder. These make its memory a function of the block's length.
pub struct Limits {
    /// Bytes in the layout, and in all shapes.
    pub layout: usize,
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

/// Takes an `amount` from what is `left` of a limit, if there is so much.
pub fn take(left: &mut usize, amount: usize) -> bool {
    left.checked_sub(amount).map(|rest| *left = rest).is_some()
}
