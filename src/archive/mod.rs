//! Many files in one: a standard tar, compressed, with a [`Catalog`] of its members.
//!
//! ```
//! use luisa::archive::{self, Catalog, Edit, Extractor, Keeping, Reader, Root, Writer};
//! use std::{fs, io::Cursor, path::Path};
//!
//! let home = tempfile::tempdir()?;
//! let options = luisa::Options::default();
//! fs::write(home.path().join("a.txt"), "so much")?;
//! let report = |_: &Path, outcome: archive::Result<()>| outcome.unwrap();
//! let roots = [Root::new(home.path(), ".")];
//!
//! let mut writer = Writer::new(Vec::new(), &options, Keeping::All)?;
//! let found = archive::collect(&roots, &Default::default(), &report);
//! writer.add_all(&found, &report, |_added| ())?;
//! let (old, _) = writer.finish()?;
//!
//! // Bring the archive up to date. The old one is only read.
//! fs::write(home.path().join("b.txt"), "depends")?;
//! let found = archive::collect(&roots, &Default::default(), &report);
//! let mut edit = Edit::open(|| Cursor::new(&old), options.resources)?;
//! edit.update(&found, Keeping::All, None);
//! let mut writer = Writer::new(Vec::new(), &options, Keeping::All)?;
//! edit.write(&mut writer, &report, |_added| ())?;
//! let (new, proof) = writer.finish()?;
//! proof.verify(|| Cursor::new(&new), options.resources, drop)?;
//! assert_eq!(Catalog::read(Cursor::new(&new))?.unwrap().members.len(), 3);
//!
//! let copy = home.path().join("copy");
//! let mut tar = Reader::new(luisa::Decoder::new(&new[..]));
//! let mut extractor = Extractor::new(&copy, Default::default())?;
//! while let Some(entry) = tar.next_entry()? {
//!     extractor.extract(&entry, &mut tar)?;
//! }
//! extractor.finish(&report);
//! assert_eq!(fs::read(copy.join("b.txt"))?, b"depends");
//! # Ok::<(), archive::Error>(())
//! ```
//!
//! This module prints nothing. To tell its failures apart, call `downcast_ref` on an [`Error`]. It
//! may hold a [`Cause`], a [`crate::Error`], an I/O error, or a [`Warning`] if nothing is lost.
//!
//! GNU tar is the reference for this module's behaviour. The module reads and writes tar's formats
//! itself, byte by byte, because a name, a link or a member that is copied must come out exactly as
//! it went in.

mod acl;
mod catalog;
mod cause;
mod changes;
mod collect;
mod compare;
mod describe;
mod displace;
mod edit;
mod entry;
mod extract;
mod fates;
/// No part of the API.
#[doc(hidden)]
#[allow(missing_debug_implementations)]
pub mod foreign;
mod format_headers;
mod hard_links;
mod header;
mod kin;
mod likeness;
mod old;
mod order;
mod owners;
mod patterns;
mod pax;
mod proof;
mod prune;
mod read;
mod salvage;
mod selection;
mod source;
mod stamp;
mod target;
mod write;

pub use crate::host::warning::Warning;
pub use anyhow::{Error, Result};
pub use catalog::{Catalog, Member};
pub use cause::{Cause, EditFault, Mismatch, Misuse, NameFault, TarFault};
pub use collect::{Found, collect};
pub use compare::Comparer;
pub use describe::Keeping;
pub use edit::Edit;
pub use entry::{Entry, Kind, Omissions};
pub use extract::{Extractor, Settings};
pub use hard_links::HardLinks;
pub use header::is_tar;
pub use owners::Owner;
pub use patterns::Excluded;
pub use proof::Proof;
pub use read::{Reader, Stretch};
pub use salvage::{Losses, salvage};
pub use selection::{Chosen, Root, Selection, WalkRules};
pub use write::Writer;

use crate::system::files::{bytes_of, path_of};
use std::borrow::Cow;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

/// A tar is made of records of this size.
const RECORD: u64 = 512;

/// A tar ends with two records of zeros.
const END_MARKER: [u8; 2 * RECORD as usize] = [0; _];

/// A callback for the outcome of one file or member, where a failure does not end the whole job.
pub type Report<'a> = &'a dyn Fn(&Path, Result<()>);

/// The parts of a member's `name`, without empty ones and `.`. On any system, only a slash
/// separates them.
fn parts(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    name.split(|&byte| byte == b'/').filter(|part| !matches!(*part, b"" | b"."))
}

/// `name` without `.` parts, or a doubled or final slash: the form in which names are compared.
fn plain(name: &Path) -> PathBuf {
    let name = bytes_of(name);
    let mut plain = Vec::with_capacity(name.len());
    if name.starts_with(b"/") {
        plain.push(b'/');
    }
    for (index, part) in parts(&name).enumerate() {
        if index > 0 {
            plain.push(b'/');
        }
        plain.extend_from_slice(part);
    }
    path_of(&plain)
}

/// The bytes of the [`plain`] form of a member's `name`, by which members and files are matched.
fn key(name: &Path) -> Cow<'_, [u8]> {
    let bytes = name.as_os_str().as_encoded_bytes();
    let bytes = bytes.strip_suffix(b"/").unwrap_or(bytes);
    // Most names are plain already, but for a folder's final slash.
    let is_plain = !bytes.split(|&byte| byte == b'/').any(|part| matches!(part, b"" | b"."));
    if is_plain {
        return bytes.into();
    }
    plain(name).into_os_string().into_encoded_bytes().into()
}

/// The keys of the folders that the member with this `key` lies in, the outermost first.
fn parents(key: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    memchr::memchr_iter(b'/', key).map(|end| &key[..end])
}

/// The member's name for a `child` of a `folder`. An empty child gives the final slash.
fn joined(folder: &Path, child: &OsStr) -> PathBuf {
    let slash =
        if matches!(folder.as_os_str().as_encoded_bytes(), [] | [.., b'/']) { "" } else { "/" };
    [folder.as_os_str(), child].join(slash.as_ref()).into()
}

/// `bytes` up to their first zero.
fn until_zero(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}
