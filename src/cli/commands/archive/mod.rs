//! The options for archives, and their messages.

mod create;
mod edit;
mod extract;
mod lone_links;
mod members;
mod names;

use crate::cli::args::{Args, Mode};
use crate::cli::files::names::existing_compressed;
use crate::cli::report;
use anyhow::{Result, anyhow};
use luisa::archive::Selection;
use luisa::host::paths::Name;
use std::path::Path;

pub fn run(args: &Args) -> Result<()> {
    let name = args.archives.archive_among(&args.files)?;
    if args.rm {
        report::note(name, "--rm does not apply to archives; nothing is removed");
    }
    let (named, existing) = (names::Named::of(args)?, || existing_compressed(args, name));
    let outcome = match args.mode() {
        Mode::Archive => create::create(args, name, &named),
        Mode::Extract | Mode::Diff => extract::extract(args, &existing(), &named),
        Mode::Members => members::list(args, &existing(), &named),
        _ => edit::run(args, &existing(), &named),
    };
    report_on(name, outcome);
    Ok(())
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
