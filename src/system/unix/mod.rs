//! The modules of `system` for Linux and macOS.

#[cfg(feature = "archive")]
pub mod extended;
#[cfg(feature = "archive")]
pub mod files;
#[cfg(feature = "archive")]
pub mod folder;
#[cfg(feature = "archive")]
pub mod holes;
#[cfg(feature = "archive")]
pub mod locale;
pub mod memory;
#[cfg(feature = "archive")]
pub mod pipes;
#[cfg(feature = "archive")]
pub mod process;
#[cfg(feature = "archive")]
pub mod users;
