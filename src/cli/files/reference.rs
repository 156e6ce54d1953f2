//! The reference of `--patch-from`, which nothing in a run may write to or remove.

use crate::cli::args::{Args, Mode};
use anyhow::{Context, Result, anyhow};
use luisa::host::ledger::{self, Role};
use luisa::host::paths::Name;
use luisa::system::status::{HasStatus, Status};
use luisa::{Error, Reference};

/// Gives `args` the reference that it names, if its mode has a use for one.
pub fn open(args: &Args) -> Result<()> {
    let is_used = !matches!(
        args.mode(),
        Mode::List | Mode::Methods | Mode::Help | Mode::HelpAll | Mode::Generate(_)
    );
    let Some(path) = args.patch_from.as_ref().filter(|_| is_used) else { return Ok(()) };
    let open = || -> Result<Reference> {
        ledger::note(&path.status()?, Role::Input);
        let mut resources = args.resources();
        if args.coding.reproducible && args.writes_compressed() {
            // The encoder refuses a reference that then takes too much.
            resources.memory = u64::MAX;
        }
        Reference::open(path, resources).map_err(|error| match error {
            Error::WrongReference(_) => anyhow!("is a patch itself; decompress it first"),
            error => error.into(),
        })
    };
    let reference = open().with_context(|| format!("the reference {}", Name(path)))?;
    args.reference.get_or_init(|| reference);
    Ok(())
}

pub fn is(args: &Args, file: &Status) -> bool {
    let reference = args.patch_from.as_ref().and_then(|path| path.status().ok());
    reference.is_some_and(|reference| reference.is_same_file(file))
}
