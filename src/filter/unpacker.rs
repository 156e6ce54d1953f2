//! What the planner knows of a filter that looks inside another program's format.
//!
//! Unpacked contents may be far longer than their block. So an [`Unpacker`] takes one piece of a
//! block at a time, as much as there is [`Room`] for. A packed stream may also run on into the next
//! piece or block, so an unpacker keeps what it needs to go on there.

use super::Carved;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// Limits on the contents of one piece.
#[derive(Clone, Copy)]
pub struct Room {
    /// The most bytes of contents.
    pub len: usize,
    /// Over a long stretch, the contents may be this many times as long as the packed bytes.
    pub growth: usize,
    /// What the work on one packed region may allocate.
    pub memory: usize,
    /// True to end the piece where packed data gives way to an archive that is not packed.
    pub stops_at_plain_data: bool,
}

impl Room {
    /// The most growth that is allowed. What grows more is a decompression bomb, or so repetitive
    /// that it compresses well as it is.
    pub const GROWTH: usize = 256;
}

/// A piece at the start of a block, unpacked.
pub struct Unpacked {
    /// How many bytes of the block it covers. It is never 0.
    pub len: usize,
    /// True if the unpacker has no use for the rest of the block.
    pub is_last: bool,
    /// Its streams. None if the piece must stay as it is.
    pub carved: Option<Carved>,
    /// True if the streams have been seen to give the piece back. Otherwise the caller must check.
    pub is_proven: bool,
    /// The key and value of each option that the filter needs in order to join these streams.
    pub options: Vec<(&'static str, String)>,
}

/// Goes through the blocks of one input in order, and unpacks one format.
pub trait Unpacker: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// Unpacks as much at the start of `block` as there is `room` for, and moves past that.
    fn unpack(&mut self, block: &[u8], room: Room) -> Option<Unpacked>;

    /// Moves past `block` and keeps no contents. Returns how many of its bytes are packed.
    fn skip(&mut self, block: &[u8]) -> usize;

    /// A copy in the same state, for the thread that will code the next block.
    fn duplicate(&self) -> Box<dyn Unpacker>;

    /// True if the next block begins in the middle of a packed stream.
    fn is_within_stream(&self) -> bool {
        false
    }

    /// True if `block` begins with a file in this format. Other filters must then wait, because
    /// whatever they see in the packed bytes is there by chance.
    fn begins_file(&self, _block: &[u8]) -> bool {
        false
    }

    /// Where to end a full `block`, if something that cannot be cut runs past its end. It is
    /// never 0. It may rest on the block alone, as the unpacker may still be some blocks behind.
    fn end_before(&self, _block: &[u8]) -> Option<usize> {
        None
    }
}
