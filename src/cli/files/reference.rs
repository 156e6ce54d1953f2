//! The *reference*: the old file that `--patch-from` names. Nothing in a run may write to it or
//! remove it.

use super::cipher;
use super::input::{Expecting, Input};
use crate::cli::args::{Args, Mode};
use crate::cli::report;
use anyhow::{Context, Result, anyhow, ensure};
use luisa::host::paths::Name;
use luisa::host::protected_files::{self, Role};
use luisa::system::status::{HasStatus, Identity, Status, Type};
use luisa::{Error, Reference, Resources};
use std::path::Path;
use std::sync::OnceLock;

/// The file of the reference, or each of its volumes.
static FILES: OnceLock<Vec<Identity>> = OnceLock::new();

struct Opened {
    reference: Reference,
    files: Vec<Identity>,
    is_encrypted: bool,
}

/// Gives `args` the reference that it names, if its mode has a use for one.
pub fn open(args: &Args) -> Result<()> {
    let is_used = !matches!(
        args.mode(),
        Mode::List | Mode::Methods | Mode::Help | Mode::HelpAll | Mode::Generate(_)
    );
    if !is_used {
        return Ok(());
    }
    let Some(named) = &args.patch_from else { return Ok(()) };
    // Here `-` is a file's name, and not standard input.
    let path = if named == "-" { Path::new("./-") } else { named };
    let opened = open_path(args, path).map_err(|error| match error.downcast_ref() {
        Some(Error::WrongReference(_)) => anyhow!("is a patch itself; decompress it first"),
        _ => error,
    });
    let opened = opened.with_context(|| format!("the reference {}", Name(named)))?;
    if args.writes_compressed() && !args.encrypts() {
        ensure!(opened.is_encrypted || args.encryption.identity.is_empty(), Args::IDENTITY_ALONE);
        if opened.is_encrypted {
            report::note(named, "is encrypted, but the patch will not be; see --encrypt");
        }
    }
    FILES.get_or_init(|| opened.files);
    args.reference.get_or_init(|| opened.reference);
    Ok(())
}

/// Opens the reference at `path`. The library can open an ordinary file by its name. What is
/// encrypted, in volumes, after a program or in a pipe must be read through an [`Input`].
fn open_path(args: &Args, path: &Path) -> Result<Opened> {
    let mut resources = args.resources();
    if args.coding.reproducible && args.writes_compressed() {
        // A reproducible patch must not depend on the memory limit. If the reference then takes too
        // much memory, the encoder refuses it.
        resources.memory = u64::MAX;
    }
    let status = path.status()?;
    protected_files::note(&status, Role::Input);
    let by_library = || {
        let reference = Reference::open(path, resources)?;
        Ok(Opened { reference, files: vec![status.identity], is_encrypted: false })
    };
    if !matches!(status.kind, Type::File | Type::Fifo | Type::Socket) {
        return by_library();
    }
    match Input::open_as(args, path, Expecting::Compressed) {
        Ok(input) if input.is_wrapped() || !status.is_file() => read(args, input, resources),
        Ok(_) => by_library(),
        // A patch of release 1.2.0 refers to the stored bytes of an encrypted file, so it can be
        // read without that file's key.
        Err(error) if args.reads_compressed() && cipher::is_at(path) => {
            report::note(
                path,
                format_args!("{error}; it is taken as it is, without decrypting it"),
            );
            by_library()
        }
        Err(error) => Err(error),
    }
}

/// The reference for an `input` that the library cannot open by its name.
fn read(args: &Args, mut input: Input, resources: Resources) -> Result<Opened> {
    let files = input.files().map(|file| file.identity).collect();
    let is_encrypted = input.is_encrypted();
    // A patch of release 1.2.0 refers to the stored bytes of an encrypted or self-extracting file,
    // and not to the data in it. So a run that reads patches needs both.
    let needs_stored_bytes =
        args.reads_compressed() && (is_encrypted || input.after_program.is_some());
    if !needs_stored_bytes {
        let reference = Reference::read(input.reader(), resources)?;
        return Ok(Opened { reference, files, is_encrypted });
    }
    input.make_seekable()?;
    let stored_bytes = if input.status.is_file() {
        Reference::open(input.name(), resources)?
    } else {
        Reference::read(input.stored_from(0), resources)?
    };
    let reference = Reference::read(input.reader(), resources)?.with_stored(stored_bytes);
    Ok(Opened { reference, files, is_encrypted })
}

/// Whether `file` is the reference, or one of its volumes.
pub fn is_reference_file(file: &Status) -> bool {
    FILES.get().is_some_and(|files| files.contains(&file.identity))
}
