//! The modules of `system` for Windows. Apart from the read-only flag, it has no owners, modes,
//! attributes or holes that a tar could keep.

#[cfg(feature = "archive")]
mod lacking;
#[cfg(feature = "archive")]
pub use lacking::{extended, holes, users};

#[cfg(feature = "archive")]
pub mod files;
#[cfg(feature = "archive")]
pub mod folder;
#[cfg(feature = "archive")]
pub mod locale;
pub mod memory;
#[cfg(feature = "archive")]
pub mod pipes;
#[cfg(feature = "archive")]
pub mod process;
