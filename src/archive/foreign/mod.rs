//! *Foreign archives*: zip and 7z, through their crates.
//!
//! Their members are given as the same [`Entry`](super::Entry) and [`Reader`](super::Reader) as
//! those of a tar, so they are selected, extracted and compared by the same code. Unlike a tar,
//! these formats keep a *directory* of their members at the end, so the input must be able to seek.
//! After damage, reading goes on with the next member that can be decoded on its own.

#[cfg(feature = "zip-7z")]
mod data;
mod detect;
#[cfg(feature = "zip-7z")]
mod fault;
#[cfg(feature = "zip-7z")]
mod record;
#[cfg(feature = "zip-7z")]
mod seven_z;
mod visit;
#[cfg(feature = "zip-7z")]
mod zip_read;
#[cfg(feature = "zip-7z")]
mod zip_time;
#[cfg(feature = "zip-7z")]
mod zip_write;

pub use detect::{ArchiveKind, Stubs};
pub use visit::{ForeignArchive, ReadOptions, Visitor};
#[cfg(feature = "zip-7z")]
pub use zip_write::{ZipOptions, ZipOutput, write_zip};

use anyhow::Result;
use std::io::{Read, Seek};

/// Reads the directory of the archive in `input`, which has this `kind`.
#[cfg(feature = "zip-7z")]
pub fn open<'a>(
    input: impl Read + Seek + 'a,
    kind: ArchiveKind,
    read_options: ReadOptions,
) -> Result<Box<dyn ForeignArchive + 'a>> {
    Ok(match kind {
        ArchiveKind::Zip => Box::new(zip_read::Zip::open(input, read_options)?),
        ArchiveKind::SevenZ { start } => {
            Box::new(seven_z::SevenZ::open(input, start, read_options)?)
        }
    })
}

/// Fails, as this build has no readers.
#[cfg(not(feature = "zip-7z"))]
pub fn open<'a>(
    _: impl Read + Seek,
    _: ArchiveKind,
    _: ReadOptions,
) -> Result<Box<dyn ForeignArchive + 'a>> {
    anyhow::bail!("this is a zip or a 7z, and reading those takes the cargo feature zip-7z")
}
