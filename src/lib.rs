//! A compressor that knows the shape of its data: records, text, programs, databases, arrays and
//! packed files.
//!
//! ```
//! let text = "the rain in Spain stays mainly in the plain\n".repeat(100);
//! let compressed = luisa::compress(text.as_bytes(), &luisa::Options::default())?;
//! assert!(compressed.len() < text.len() / 10);
//! assert_eq!(luisa::decompress(&compressed)?, text.as_bytes());
//! # Ok::<(), luisa::Error>(())
//! ```
//!
//! [`Encoder`] and [`Decoder`] do the same for streams of any length, on all cores, in bounded
//! memory, and a [`Reader`] seeks in one. With a [`Reference`] they write and read patches. A
//! [`Dictionary`] makes short messages much smaller. [`Options`] chooses the method, and
//! [`codec()`] gives one method without the container.
//!
//! The default feature `cli` builds the command. The library needs none of it. The default feature
//! `archive` adds the module of that name, for many files in one. With the default feature
//! `foreign`, a [`Decoder`] reads xz, zstd, bzip2, lzip and lzma too, and an [`Encoder`] can write
//! xz and zstd.

#![warn(missing_debug_implementations)]
// Some of the core is there only for archives.
#![cfg_attr(not(feature = "archive"), allow(dead_code))]

// Each module imports only from those after it.
#[cfg(feature = "archive")]
pub mod archive;

/// What the command shares with [`archive`]. It is no part of the API, and may change in any
/// release.
#[cfg(feature = "archive")]
#[doc(hidden)]
#[allow(missing_debug_implementations)]
pub mod host;

mod recovery;

mod stream;

mod plan;

mod format;

mod filter;

mod codec;

mod model;

mod entropy;

mod machine;

/// No part of the API.
#[doc(hidden)]
#[allow(missing_debug_implementations)]
pub mod system;

/// No part of the API.
#[doc(hidden)]
#[allow(missing_debug_implementations)]
pub mod scratch;

/// No part of the API.
#[doc(hidden)]
pub mod expected_panics;

mod workers;

mod progress;

mod error;

mod debug;

#[cfg(test)]
mod testing;

pub use codec::options::parse_size;
pub use codec::{Codec, Dictionary, Steps};
pub use error::{DictionaryId, Error, ReferenceName, Result};
pub use format::extra::Extra;
pub use format::{Format, MAX_BLOCK_SIZE};
pub use plan::level::Level;
pub use progress::{Meter, interruptible};
pub use recovery::{Recovery, parity, recover, recover_patch, recover_with_dictionary};
pub use stream::catalog::{MethodInfo, OptionInfo, filters, methods};
pub use stream::decoder::{Decoder, decompress, decompress_with};
pub use stream::encoder::{Encoder, compress};
pub use stream::listing::{
    BlockInfo, Sizes, blocks, blocks_with_dictionary, blocks_within, note, sizes, sizes_within,
};
#[doc(hidden)]
pub use stream::message::decompress as decompress_message;
pub use stream::options::Options;
pub use stream::reference::Reference;
pub use stream::resources::Resources;
pub use stream::seeker::Reader;
pub use stream::spec::{Spec, codec};
#[doc(hidden)]
pub use stream::training::SampleStore;
pub use stream::training::Training;
