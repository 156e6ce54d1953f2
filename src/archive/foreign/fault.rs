//! The errors that the readers of zip and 7z have in common.

use crate::Error;
use anyhow::anyhow;
use std::io::{self, ErrorKind};

/// Whether the data of a member was encrypted. A wrong password looks just like damage.
#[derive(Clone, Copy, PartialEq)]
pub enum Protection {
    None,
    Password,
}

impl Protection {
    pub fn of(is_encrypted: bool) -> Self {
        if is_encrypted { Self::Password } else { Self::None }
    }

    /// The error for data that does not decode, or that decodes to other bytes than were stored.
    pub fn invalid_data(self) -> Error {
        Error::Damaged(match self {
            Self::None => "the member is invalid or fails its check",
            Self::Password => "the member fails its check, or else the password is wrong",
        })
    }

    /// Converts an `error` of a member's decoder. One that comes from the disk, or from a limit on
    /// memory, stays as it is.
    pub fn decoding_error(self, error: io::Error) -> Error {
        match Error::from(error) {
            Error::Io(error) if !is_os_error(&error) => self.invalid_data(),
            other => other,
        }
    }
}

/// Whether `error` comes from the system, and so says nothing of the data.
pub fn is_os_error(error: &io::Error) -> bool {
    error.raw_os_error().is_some() || error.kind() == ErrorKind::OutOfMemory
}

pub fn invalid_directory() -> anyhow::Error {
    anyhow!("the list of members at its end is damaged, or the file is cut short")
}

pub fn unknown_method(name: impl std::fmt::Display) -> anyhow::Error {
    anyhow!("is compressed with the method {name}, which luisa does not read")
}
