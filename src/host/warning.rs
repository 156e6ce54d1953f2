//! Warnings: failures by which no data is lost.

/// An error by which nothing is lost. The command gives exit status 2 for it, instead of 1.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// A warning that `-q` hides.
    #[error("{0}")]
    Minor(String),
    /// An output with this name exists already. As in gzip, `-q` does not hide that.
    #[error("{0} already exists; not overwritten")]
    Exists(String),
    /// Something that was asked for has not been done, so `-q` does not hide it.
    #[error("{0}")]
    Major(String),
}

/// Fails with a [`Warning::Minor`].
pub fn warning<T>(cause: impl Into<String>) -> anyhow::Result<T> {
    Err(Warning::Minor(cause.into()).into())
}

/// The text of an error, without the system's number for it.
pub fn without_errno(error: &(impl ToString + ?Sized)) -> String {
    error.to_string().split(" (os error ").next().unwrap_or_default().to_owned()
}

/// Turns the file system's refusal to `set` an `attribute`, such as the mode, into a warning.
pub fn if_refused(attribute: &str, set: Result<(), impl ToString>) -> anyhow::Result<()> {
    match set {
        Ok(()) => Ok(()),
        Err(error) => warning(format!("cannot set the {attribute}: {}", without_errno(&error))),
    }
}
