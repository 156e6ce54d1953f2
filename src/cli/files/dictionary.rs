//! The dictionary that `-D` names. Nothing in a run may write to it or remove it.

use crate::cli::args::{Args, Mode};
use anyhow::{Context, Result};
use luisa::Dictionary;
use luisa::host::file_start::start_of_file;
use luisa::host::paths::Name;
use luisa::host::protected_files::{self, Role};
use luisa::system::status::{HasStatus, Identity, Status};
use std::path::Path;
use std::sync::OnceLock;

static FILE: OnceLock<Identity> = OnceLock::new();

/// Gives `args` the dictionary that it names, if any.
pub fn open(args: &Args) -> Result<()> {
    let Some(path) = &args.dictionaries.dictionary else { return Ok(()) };
    if matches!(args.mode(), Mode::Methods | Mode::Help | Mode::HelpAll | Mode::Generate(_)) {
        return Ok(());
    }
    let dictionary = load(path).with_context(|| format!("the dictionary {}", Name(path)))?;
    args.dictionaries.loaded.get_or_init(|| dictionary);
    args.check_with_dictionary()
}

fn load(path: &Path) -> Result<Dictionary> {
    let status = path.status()?;
    protected_files::note(&status, Role::Input);
    FILE.get_or_init(|| status.identity);
    Ok(Dictionary::open(path)?)
}

/// True if `file` is the one that `-D` names.
pub fn is_the_dictionary(file: &Status) -> bool {
    FILE.get() == Some(&file.identity)
}

/// True if `path` leads to the file that `-D` names.
pub fn is_dictionary_path(path: &Path) -> bool {
    FILE.get().is_some() && path.status().is_ok_and(|file| is_the_dictionary(&file))
}

/// True if the run has a dictionary, and `path` is a zstd file that neither names one nor has a
/// checksum. With a wrong dictionary, such a file decodes to wrong bytes and no error.
pub fn cannot_be_checked_by(path: &Path) -> bool {
    const ZSTD_MAGIC: [u8; 4] = [0x28, 0xB5, 0x2F, 0xFD];
    const HAS_ID_OR_CHECKSUM: u8 = 0b111;
    if FILE.get().is_none() {
        return false;
    }
    let start = start_of_file(path).unwrap_or_default();
    let Some(&[ref magic @ .., flags]) = start.first_chunk::<5>() else { return false };
    *magic == ZSTD_MAGIC && flags & HAS_ID_OR_CHECKSUM == 0
}
