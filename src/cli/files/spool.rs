//! A temporary file with no name. What came out of an encrypted file goes into it encrypted, under a key that dies with the run.

use super::cipher::{Key, Sealing};
use super::input::Input;
use super::key_pairs::Identity;
use super::keys::Lock;
use crate::cli::args::Args;
use anyhow::{Context, Result};
use luisa::host::pump::blame_output;
use std::fs::File;
use std::io::Seek;
use std::path::Path;

pub struct Spool {
    pub file: Sealing<File>,
    identity: Option<Identity>,
}

impl Spool {
    /// For what comes out of `input`; in a `folder`, or else where such files go.
    pub fn new(input: &Input, folder: Option<&Path>) -> Result<Self> {
        let file = folder.map_or_else(tempfile::tempfile, tempfile::tempfile_in);
        let identity = input.old_lock().map(|_| Identity::generate());
        let lock =
            identity.as_ref().map(|identity| Lock::Recipients(vec![identity.public.clone()]));
        let file =
            Sealing::new(file.context("cannot make a temporary file")?, lock.as_ref(), false)?;
        Ok(Self { file, identity })
    }

    pub fn into_input(self, args: &Args) -> Result<Input> {
        let mut file = self.file.finish().map_err(blame_output)?;
        file.rewind()?;
        let key = self.identity.map(|identity| Key::of_spool(&file, identity)).transpose()?;
        Input::unnamed(args, file, key)
    }
}
