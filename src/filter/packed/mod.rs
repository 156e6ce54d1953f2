//! Filters that look inside what another program has packed, and can pack it again bit for bit.
//!
//! All but [`base64`] are slow to undo, and their contents may be far longer than their block. So they
//! [unpack](super::Filter::unpack) one piece of a block at a time, as much as there is [`Room`] for.

pub mod base64;
mod deflate;
pub mod inflate;
pub mod jpeg;

pub use inflate::walk::Lead;

use super::Peeled;

/// What the contents of one piece may take.
#[derive(Clone, Copy)]
pub struct Room {
    /// Their length; and how many times the length of what they came from, over a long stretch.
    pub len: usize,
    pub growth: usize,
    /// What the work on one region may allocate.
    pub memory: usize,
    /// Whether to stop where an archive that is not packed goes on.
    pub is_leading: bool,
}

impl Room {
    /// The most growth that is allowed. What grows more is a bomb, or so repetitive that it compresses as it is.
    pub const GROWTH: usize = 256;

    /// For a look that keeps no contents.
    const PASSING: Self =
        Self { len: 4 << 20, growth: Self::GROWTH, memory: usize::MAX, is_leading: false };
}

/// A piece at the start of a block.
pub struct Unpacked {
    pub len: usize,
    /// Whether what follows it is for the other scanners.
    pub is_last: bool,
    /// There is none if it must stay as it is.
    pub peeled: Option<Peeled>,
    /// Whether that has been seen to give the piece back. If not, it may not be trusted until it has.
    pub is_proven: bool,
    /// An option that the filter must have to join it, with its value.
    pub option: Option<(&'static str, usize)>,
}

/// Whether `block` has anything to unpack. What base64 hides may be.
pub fn is_in(block: &[u8]) -> bool {
    inflate::walk::is_in(block) || !jpeg::images(block).is_empty() || base64::is_in(block)
}

/// Whether `block` is a packed file, or the rest of one. Other scanners must then wait, as what they see in it is not theirs.
pub fn starts_packed(block: &[u8], lead: &Lead) -> bool {
    lead.is_open() || inflate::starts::is_file(block)
}

/// Takes the `lead` past `block`. Gives how many of its bytes are in streams.
pub fn follow(block: &[u8], lead: &mut Lead) -> usize {
    let (mut rest, mut packed) = (block, 0);
    while !rest.is_empty() {
        let piece = inflate::walk::walk(rest, lead, Room::PASSING);
        packed += piece.packed_len();
        rest = &rest[piece.len..];
    }
    packed
}

/// As [`follow`], and images count too.
pub fn measure(block: &[u8], lead: &mut Lead) -> usize {
    let in_images: usize = jpeg::images(block).iter().map(|image| image.len()).sum();
    block.len().min(follow(block, lead) + in_images)
}

/// Where to end a full `block`, if something that cannot be cut runs past its end.
pub fn end_before(block: &[u8]) -> Option<usize> {
    jpeg::unfinished(block)
}
