//! Failures that a caller may want to tell apart.

use crate::host::paths::Name;
use std::path::PathBuf;

/// Why the work on an archive or a member failed. Look for it with `downcast_ref` on an
/// [`Error`](super::Error).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The member is a hard link to this name, which the extractor has not made.
    /// [`HardLinks`](super::HardLinks) tells which member has its data.
    #[error("is a hard link to {}, which was not extracted", Name(.0))]
    LinkWithoutData(PathBuf),
}
