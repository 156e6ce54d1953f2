//! `pipes::SharedBytes` for the systems that have no files in memory.

use std::io::{self, Write};
use std::path::PathBuf;
use tempfile::{NamedTempFile, TempPath};

/// Bytes that any child process can open by a path and read from their start, while this lives.
pub struct SharedBytes(TempPath);

impl SharedBytes {
    pub fn new(bytes: &[u8]) -> io::Result<Self> {
        let mut file = NamedTempFile::new()?;
        file.write_all(bytes)?;
        Ok(Self(file.into_temp_path()))
    }

    pub fn path(&self) -> PathBuf {
        self.0.to_path_buf()
    }
}
