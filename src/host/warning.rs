//! Failures that lose nothing.

/// An error by which nothing is lost. The command gives exit status 2 for it, instead of 1.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// `-q` hides it.
    #[error("{0}")]
    Minor(String),
    /// As in gzip, this one always shows.
    #[error("{0} already exists; not overwritten")]
    Exists(String),
    /// So does this one, as something that was asked for has not been done.
    #[error("{0}")]
    Major(String),
}

pub fn warning<T>(cause: impl Into<String>) -> anyhow::Result<T> {
    Err(Warning::Minor(cause.into()).into())
}

/// The text of an error, without the system's number for it.
pub fn plainly(error: &(impl ToString + ?Sized)) -> String {
    error.to_string().split(" (os error ").next().unwrap_or_default().to_owned()
}

/// A warning if the file system refused to set some `attribute`.
pub fn if_refused(attribute: &str, set: Result<(), impl ToString>) -> anyhow::Result<()> {
    set.or_else(|error| warning(format!("cannot set the {attribute}: {}", plainly(&error))))
}
