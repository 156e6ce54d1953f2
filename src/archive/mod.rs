//! Tar: members in and out, and their catalog. It knows no flags, and prints nothing.
//!
//! GNU tar defines what is right. Its formats are read and written here byte by byte, because
//! a name, a link or a member that is copied must come out exactly as it went in.

mod catalog;
mod collect;
mod compare;
mod edit;
mod entry;
mod extract;
mod header;
mod lists;
mod owners;
mod patterns;
mod pax;
mod read;
mod salvage;
mod selection;
mod target;
mod write;

pub use catalog::Catalog;
pub use collect::{Found, collect, tar_len};
pub use compare::Comparer;
pub use edit::{Edit, verify};
pub use entry::{Entry, Kind, NANOSECONDS, Owner};
pub use extract::{Extractor, Settings};
pub use header::is_tar;
pub use patterns::Excluded;
pub use read::Reader;
pub use salvage::salvage;
pub use selection::{Chosen, Root, Selection};
pub use write::{Keeping, Sink, Writer};

use std::path::{Component, Path, PathBuf};

/// A tar is made of records of this size.
const RECORD: u64 = 512;

/// Hears how the work on a file or a member went, where a fault does not end the job.
pub type Report<'a> = &'a dyn Fn(&Path, anyhow::Result<()>);

/// `path` without `.` parts, or a doubled or final slash: the form in which names are compared.
fn plain(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != Component::CurDir).collect()
}

pub fn path_of(bytes: &[u8]) -> PathBuf {
    <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into()
}

/// `bytes` up to their first zero.
fn until_zero(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}
