//! What a compressed file may hold besides its contents.

use std::fmt;

/// Something in a compressed file that is not content, and that a [`Decoder`](crate::Decoder)
/// skips.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extra {
    /// The name of the original, in a gzip header.
    Name(Vec<u8>),
    /// A comment in a gzip header.
    Comment,
    /// An extra field in a gzip header, as BGZF and dictzip have for seeking.
    Field,
    /// A skippable frame of zstd.
    Frame,
    /// The [note](crate::note) of a luisa stream.
    Note,
}

impl fmt::Display for Extra {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Extra::Name(_) => "a stored name",
            Extra::Comment => "a comment",
            Extra::Field => "an extra field of gzip",
            Extra::Frame => "a skippable frame of zstd",
            Extra::Note => "a note",
        })
    }
}

/// The most extras that are remembered. A file of many members could have any number of names.
const MAX_EXTRAS: usize = 16;

/// The distinct extras seen so far, up to [`MAX_EXTRAS`].
#[derive(Default)]
pub struct Extras(pub Vec<Extra>);

impl Extras {
    pub fn add(&mut self, extra: Extra) {
        if self.0.len() < MAX_EXTRAS && !self.0.contains(&extra) {
            self.0.push(extra);
        }
    }
}
