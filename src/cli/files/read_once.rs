//! Refusing a command line that would read one pipe twice.
//!
//! A pipe gives its bytes only once. If an option read the pipe that carries the data, the run
//! would compress what was left, and call that a success.

use crate::cli::args::Args;
use anyhow::{Result, bail};
use luisa::system::pipes;
use luisa::system::status::{HasStatus, Identity, Type};
use std::io;
use std::path::Path;

/// Something that a run reads.
#[derive(Clone, Copy)]
pub enum Origin<'a> {
    StandardInput,
    File(&'a Path),
}

impl<'a> Origin<'a> {
    /// The origin that `name` stands for, where `-` means standard input.
    pub fn of(name: &'a Path) -> Self {
        if name == "-" { Self::StandardInput } else { Self::File(name) }
    }

    /// Its identity, if it is a pipe or a socket.
    fn pipe(self) -> Option<Identity> {
        let status = match self {
            Self::StandardInput => pipes::file_of(io::stdin()).and_then(|file| file.status()),
            Self::File(path) => path.status(),
        };
        let status = status.ok()?;
        matches!(status.kind, Type::Fifo | Type::Socket).then_some(status.identity)
    }

    fn shares_bytes_with(self, other: Self) -> bool {
        matches!((self, other), (Self::StandardInput, Self::StandardInput))
            || self.pipe().is_some_and(|pipe| other.pipe() == Some(pipe))
    }
}

/// Each option of `args` that reads a file, by its name, with what it reads.
fn options_that_read(args: &Args) -> Vec<(&'static str, Origin<'_>)> {
    let mut options = Vec::new();
    for (name, paths) in [
        ("--passphrase-file", args.encryption.passphrase_file.as_slice()),
        ("--identity", &args.encryption.identity),
        ("--patch-from", args.patch_from.as_slice()),
        ("--dictionary", args.dictionaries.dictionary.as_slice()),
    ] {
        options.extend(paths.iter().map(|path| (name, Origin::File(path))));
    }
    for (name, lists) in [
        ("--files-from", &args.archives.files_from),
        ("--exclude-from", &args.archives.exclude_from),
    ] {
        options.extend(lists.iter().map(|list| (name, Origin::of(list))));
    }
    options
}

/// Fails if an option of `args` would take the bytes of the `data`, or those of another option.
pub fn ensure_no_shared_pipe(args: &Args, data: &[Origin]) -> Result<()> {
    let options = options_that_read(args);
    for (index, &(name, origin)) in options.iter().enumerate() {
        if data.iter().any(|&data| origin.shares_bytes_with(data)) {
            bail!("one input cannot hold both the data and what {name} reads");
        }
        for &(earlier_name, earlier) in &options[..index] {
            if origin.shares_bytes_with(earlier) {
                bail!("one input cannot hold both what {earlier_name} and what {name} reads");
            }
        }
    }
    Ok(())
}
