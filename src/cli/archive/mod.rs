//! The options for archives, and their messages.

mod create;
mod extract;
mod members;
mod names;

use super::args::{Args, Mode};
use super::input::Input;
use super::names::existing_compressed;
use super::report;
use crate::archive::{Catalog, Selection};
use crate::host::paths::Name;
use anyhow::{Result, anyhow};
use std::path::Path;

pub fn run(args: &Args) -> Result<()> {
    let (name, typed) = args.archives.archive_among(&args.files)?;
    if args.rm {
        report::note(name, "--rm does not apply to archives; nothing is removed");
    }
    let (named, existing) = (names::named(args, name, typed)?, || existing_compressed(args, name));
    let outcome = match args.mode() {
        Mode::Archive => create::create(args, name, &named),
        Mode::Extract => extract::extract(args, &existing(), &named),
        Mode::Members => members::list(args, &existing(), &named),
        _ => create::rewrite(args, &existing(), &named),
    };
    report_on(name, outcome);
    Ok(())
}

/// The catalog in the note of `input`, if it has one.
pub fn stored_catalog(input: &Input) -> Result<Option<Catalog>> {
    input.note()?.map_or(Ok(None), |note| Catalog::from_note(&note))
}

fn report_on(path: &Path, outcome: Result<()>) {
    report::outcome(Some(path), outcome);
}

/// Reports the names that no member had, and fails if there are any.
fn ensure_found(selection: &Selection) -> Result<()> {
    let mut unfound =
        selection.unfound().map(|name| anyhow!("{}: not found in the archive", Name(name)));
    let last = unfound.next_back();
    unfound.for_each(|error| report::outcome(None, Err(error)));
    last.map_or(Ok(()), Err)
}
