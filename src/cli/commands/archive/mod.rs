//! The commands that create, edit, list, compare and extract archives.
//!
//! `luisa::archive` does the work. These modules turn options into its calls, and print messages.

mod action;
mod create;
mod edit;
mod extract;
mod lone_links;
mod members;
mod names;
mod new;
mod strip;
#[cfg(feature = "zip-7z")]
mod zip;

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
    let named = names::NamedFiles::of(args)?;
    let outcome = match args.mode() {
        Mode::Archive => create::create(args, name, &named),
        Mode::Extract | Mode::Diff => {
            extract::extract(args, &existing_compressed(args, name), &named)
        }
        Mode::Members => members::list(args, &existing_compressed(args, name), &named),
        _ => edit::run(args, &existing_compressed(args, name), &named),
    };
    report_on(name, outcome);
    Ok(())
}

fn report_on(path: &Path, outcome: Result<()>) {
    report::outcome(Some(path), outcome);
}

/// Reports the names that no member had, and fails if there are any.
fn ensure_found(selection: &Selection) -> Result<()> {
    let not_found = |name: &Path| anyhow!("{}: not found in the archive", Name(name));
    let mut unfound = selection.unfound();
    // The last name is left for the caller to report, as the error that is returned.
    let Some(last) = unfound.next_back() else { return Ok(()) };
    for name in unfound {
        report::outcome(None, Err(not_found(name)));
    }
    Err(not_found(last))
}
