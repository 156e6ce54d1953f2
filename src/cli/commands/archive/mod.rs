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
use luisa::archive::{Cause, Selection, TarFault};
use luisa::host::paths::Name;
use std::path::Path;

pub fn run(args: &Args) -> Result<()> {
    let name = args.archives.archive_among(&args.files)?;
    if args.rm {
        report::note(name, "--rm does not apply to archives; nothing is removed");
    }
    let named = names::NamedFiles::of(args)?;
    if args.mode() == Mode::Archive {
        let subject = if name == "-" { Path::new("stdout") } else { name };
        report_on(subject, create::create(args, name, &named));
        return Ok(());
    }
    let archive = &existing_compressed(args, name);
    let outcome = match args.mode() {
        Mode::Extract | Mode::Diff => extract::extract(args, archive, &named),
        Mode::Members => members::list(args, archive, &named),
        _ => edit::run(args, archive, &named),
    };
    let cause = outcome.as_ref().err().and_then(|error| error.downcast_ref());
    let may_be_no_tar = cause == Some(&Cause::InvalidTar(TarFault::Checksum));
    report_on(name, outcome);
    if may_be_no_tar {
        report::hint(format_args!(
            "if {} holds just one file, luisa -d decompresses it",
            Name(archive)
        ));
    }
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
