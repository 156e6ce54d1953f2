//! Loading a [`Dictionary`], with every check.

use crate::codec::{Dictionary, lzdict};
use crate::error::{Error, Result};
use std::fs::File;
use std::io::Read;
use std::path::Path;

impl Dictionary {
    /// The dictionary whose file has these `bytes`. Unless that is a trained dictionary, all of it
    /// is the content. It may not be empty, or longer than [`Dictionary::MAX_LEN`].
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        if !(1..=Self::MAX_LEN).contains(&bytes.len()) {
            return Err(Error::InvalidOption("a dictionary must hold from 1 byte to 8M".into()));
        }
        let dictionary = Self::parse(bytes)?;
        lzdict::check(&dictionary)?;
        Ok(dictionary)
    }

    /// The dictionary in the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)?.take(Self::MAX_LEN as u64 + 1).read_to_end(&mut bytes)?;
        Self::from_bytes(bytes)
    }
}
