//! All that differs between operating systems. The folder for each system has the same modules,
//! with the same items.
//!
//! | module | what it hides |
//! |---|---|
//! | `memory` | how much there is, and huge pages |
//! | `files` | names as bytes, a file's status, opening, locking, syncing and renaming |
//! | `holes` | sparse files |
//! | `folder` | working in a folder without following links, and the names that are unsafe there |
//! | `extended`, `users` | extended attributes, and the names of owners |
//! | `pipes` | waiting for a pipe |
//! | `process` | the command line and signals |
//! | `locale` | patterns and the local time |
//!
//! The core of the library needs only `memory`, and that is all that any other system gets.

#[cfg(all(feature = "archive", not(target_os = "linux")))]
mod named_bytes;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
#[cfg_attr(not(any(unix, windows)), path = "other.rs")]
#[allow(unsafe_code)]
mod own;
#[cfg(feature = "archive")]
pub mod status;

pub use own::*;
