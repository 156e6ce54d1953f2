//! zip and 7z archives, through their crates.
//!
//! Their members are given as the same [`Entry`](super::Entry) and [`Reader`](super::Reader) as
//! those of a tar, so they are selected, extracted and compared by the same code. Unlike a tar, these formats keep a directory
//! of their members at the end, so the input must be able to seek. Damage to one member does not
//! keep the others from being read.

mod detect;
#[cfg(feature = "zip-7z")]
mod fault;
#[cfg(feature = "zip-7z")]
mod member;
#[cfg(feature = "zip-7z")]
mod seven_z;
mod visit;
#[cfg(feature = "zip-7z")]
mod zip_read;
#[cfg(feature = "zip-7z")]
mod zip_time;
#[cfg(feature = "zip-7z")]
mod zip_write;

pub use detect::{Layout, Stubs};
pub use visit::{ForeignArchive, Means, Visitor};
#[cfg(feature = "zip-7z")]
pub use zip_write::{ZipOptions, ZipOutput, write_zip};

use anyhow::Result;
use std::io::{Read, Seek};

/// Reads the directory of the archive in `input`, which has this `layout`.
#[cfg(feature = "zip-7z")]
pub fn open<'a>(
    input: impl Read + Seek + 'a,
    layout: Layout,
    means: Means,
) -> Result<Box<dyn ForeignArchive + 'a>> {
    Ok(match layout {
        Layout::Zip => Box::new(zip_read::Zip::open(input, means)?),
        Layout::SevenZ { start } => Box::new(seven_z::SevenZ::open(input, start, means)?),
    })
}

/// Fails, as this build has no readers.
#[cfg(not(feature = "zip-7z"))]
pub fn open<'a>(_: impl Read + Seek, _: Layout, _: Means) -> Result<Box<dyn ForeignArchive + 'a>> {
    anyhow::bail!("this is a zip or a 7z, and reading those takes the cargo feature zip-7z")
}
