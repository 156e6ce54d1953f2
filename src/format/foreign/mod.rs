//! The formats of other compressors, through their crates. xz, zstd, bzip2, lzip and lzma are read,
//! and xz and zstd are written too.

pub mod read;
pub mod write;
mod xz;
