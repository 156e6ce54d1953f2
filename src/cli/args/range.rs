//! The value of `--range`.

use anyhow::{Context, Result, ensure};
use luisa::parse_size;
use std::ops::Range;
use std::str::FromStr;

/// A place in the original data.
#[derive(Clone, Copy)]
enum Offset {
    FromStart(u64),
    /// It is written with a minus sign.
    FromEnd(u64),
}

impl Offset {
    fn parse(text: &str, if_empty: u64) -> Result<Self> {
        Ok(match text.strip_prefix('-') {
            Some(distance) => Self::FromEnd(parse_size(distance)?),
            None if text.is_empty() => Self::FromStart(if_empty),
            None => Self::FromStart(parse_size(text)?),
        })
    }

    fn within(self, len: u64) -> u64 {
        match self {
            Self::FromStart(offset) => offset,
            Self::FromEnd(distance) => len.saturating_sub(distance),
        }
    }
}

/// `START:END`.
#[derive(Clone, Copy)]
pub struct ByteRange {
    start: Offset,
    end: Offset,
}

impl FromStr for ByteRange {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (start, end) = text.split_once(':').context("write it as START:END, such as 4K:8K")?;
        let range = Self { start: Offset::parse(start, 0)?, end: Offset::parse(end, u64::MAX)? };
        let is_in_order = match (range.start, range.end) {
            (Offset::FromStart(start), Offset::FromStart(end)) => start <= end,
            (Offset::FromEnd(start), Offset::FromEnd(end)) => start >= end,
            // The order depends on the length of the data.
            _ => true,
        };
        ensure!(is_in_order, "it ends before it starts");
        Ok(range)
    }
}

impl ByteRange {
    /// Whether the length of the data must be known to place it.
    pub fn counts_from_end(self) -> bool {
        matches!(self.start, Offset::FromEnd(_)) || matches!(self.end, Offset::FromEnd(_))
    }

    /// Its offsets in data of this `len`. It is empty if the data is too short to have it.
    pub fn within(self, len: u64) -> Range<u64> {
        let start = self.start.within(len);
        start..self.end.within(len).max(start)
    }
}
